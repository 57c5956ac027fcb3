/* The measurements of rounding_floor.h. */
#include "cqr/optimize/rounding_floor.h"

#include "cqr/optimize/differences.h"
#include "cqr/optimize/scales.h"
#include "kernels/base/vector.h"

/* An error may be this multiple of what a few samples show. */
static const double MARGIN = 8;
/* A kink also changes g in the last place of x, but by about as much as g has ever been. */
static const double MANY_DECADES = 1e-8;
/* Noise is a small share of the gradient's change over the line, and differences of two orders
 * agree on it within that factor. Otherwise the line is too long, or g is not smooth. */
static const double MAX_NOISE = 0.003, ORDERS_AGREE = 4;
/* A second, longer line changes g by this multiple of itself, but its spacing is at most that share
 * of the distance that the run has covered. */
static const double LONG_LINE_CHANGE = 100, LONG_LINE_SHARE = 1e-4;
/* A measurement holds within this many intervals of its point. */
static const double NEIGHBOURHOOD = 1000;

enum {
    PROBES = 3,
    LAST_PLACE_UNITS = 8,
    POINTS = 10,
    ORDER = 3,
    MAX_LINES = 8,
    LINE_GROWTH = 10,
    MAX_DOUBLINGS = 30
};

error_code gradient_is_in_last_place(local_model *model, const gradient_test *test, bool *found,
                                     error_record *error)
{
    const int64_t n = model->n;
    const double *g = model->gradient;
    double *point = model->work, *nearby = point + n, *allowed = nearby + n;
    random_stream random = {1};
    *found = false;
    for (int64_t i = 0; i < n; i++) {
        allowed[i] = gradient_test_tolerance(test, i);
        if (fabs(g[i]) > fmax(allowed[i], MANY_DECADES * test->largest[i]))
            return OK;
    }
    for (int k = 0; k < PROBES && !*found; k++) {
        for (int64_t i = 0; i < n; i++)
            point[i] = model->x[i] *
                       (1 + LAST_PLACE_UNITS * DBL_EPSILON * (2 * random_uniform(&random) - 1));
        TRY(local_model_probe(model, point, nearby, error));
        if (first_not_finite(n, nearby) >= 0)
            continue;
        *found = true;
        for (int64_t i = 0; i < n; i++) {
            allowed[i] = fmax(allowed[i], MARGIN * fabs(nearby[i] - g[i]));
            *found &= fabs(g[i]) <= allowed[i];
        }
    }
    return OK;
}

/* f and g at the points x + t_k d. */
typedef struct {
    local_model *model;
    random_stream random;
    double t[POINTS], values[POINTS];
    double *direction, *gradients;
    double *noise[2];   /* of g, by two orders of differences */
    double spacing;     /* |d_i| over the interval h_i */
    double change;      /* of g over the line, in the scaled norm */
    double noise_share; /* of that change; infinite if the differences do not look like noise */
} line_samples;

/* The root mean square of the divided differences of the samples y[k * stride]. Each is scaled to
 * coefficients of norm 1, so that it has the variance of one sample's error. */
static double noise_level(const double *t, const double *y, int64_t stride, int order)
{
    double level = 0;
    for (int first = 0; first + order < POINTS; first++) {
        double sum = 0, norm = 0;
        for (int j = first; j <= first + order; j++) {
            double coefficient = 1;
            for (int k = first; k <= first + order; k++)
                coefficient /= k == j ? 1 : t[j] - t[k];
            sum += coefficient * (y[j * stride] - y[first * stride]);
            norm += coefficient * coefficient;
        }
        level = hypot(level, sum / sqrt(norm * (POINTS - order)));
    }
    return level;
}

static error_code sample_line(line_samples *line, error_record *error)
{
    local_model *model = line->model;
    const int64_t n = model->n;
    const double *scales = model->calls->measured.intervals;
    line->noise_share = INFINITY;
    for (int k = 0; k < POINTS; k++) {
        line->t[k] = k + 1 + random_uniform(&line->random) / 2;
        displace(model, model->x, line->t[k], line->direction, model->work);
        TRY(local_model_sample(model, model->work, &line->values[k], line->gradients + k * n,
                               error));
        if (first_not_finite(n, line->gradients + k * n) >= 0)
            return OK;
    }
    for (int64_t i = 0; i < n; i++)
        for (int k = 0; k < 2; k++)
            line->noise[k][i] = noise_level(line->t, line->gradients + i, n, ORDER + 2 * k);
    const double noise = scaled_distance(n, scales, line->noise[0], NULL);
    line->change = scaled_distance(n, scales, line->gradients + (POINTS - 1) * n, line->gradients);
    if (noise <= ORDERS_AGREE * scaled_distance(n, scales, line->noise[1], NULL) &&
        line->change > 0)
        line->noise_share = noise / line->change;
    return OK;
}

/* Intervals too short for the noise are lengthened to the line's spacing. */
static void take_noise(line_samples *line, double spacing)
{
    measurements *measured = &line->model->calls->measured;
    const int64_t n = line->model->n;
    const double noise = scaled_distance(n, measured->intervals, line->noise[0], NULL);
    const double error = POINTS * noise / line->change; /* of a difference over the spacing */
    const bool too_short = spacing > 1 && error * spacing > measured->forward_error * POINTS;
    for (int64_t i = 0; i < n; i++) {
        measured->gradient_noise[i] = fmax(measured->gradient_noise[i], MARGIN * line->noise[0][i]);
        measured->intervals[i] *= too_short ? spacing : 1;
    }
    measured->forward_error = too_short ? error : measured->forward_error;
    line->change *= too_short ? spacing : 1;
    line->spacing = too_short ? 1 : spacing;
    measured->value_noise =
        fmax(measured->value_noise, MARGIN * noise_level(line->t, line->values, 1, ORDER));
}

/* Lengthens the line while the noise is too large a share of the change in g. Each try has a new
 * direction, which may also miss a region where f is not finite. */
static error_code find_noise(line_samples *line, double spacing, error_record *error)
{
    const local_model *model = line->model;
    const double longest = LINE_GROWTH * fmax(spacing, 1);
    for (int k = 0; k < MAX_LINES && spacing <= longest; k++) {
        for (int64_t i = 0; i < model->n; i++)
            line->direction[i] =
                fmax(spacing * model->calls->measured.intervals[i], least_interval(model, i));
        scaled_direction(&line->random, model->n, line->direction, line->direction);
        TRY(sample_line(line, error));
        if (line->noise_share <= MAX_NOISE)
            break;
        spacing *= spacing < 1 || isfinite(line->noise_share) ? LINE_GROWTH : 1;
    }
    if (line->noise_share <= MAX_NOISE)
        take_noise(line, spacing);
    return OK;
}

/* If f is the same all along the line, its first change farther out shows its resolution. */
static error_code find_resolution(line_samples *line, error_record *error)
{
    local_model *model = line->model;
    double value = line->values[0], *noise = &model->calls->measured.value_noise;
    for (int k = 0; k < POINTS; k++)
        if (line->values[k] != value)
            return OK;
    for (int k = 1; k <= MAX_DOUBLINGS && value == model->value; k++) {
        displace(model, model->x, ldexp(POINTS, k), line->direction, model->work);
        TRY(local_model_value(model, model->work, &value, error));
    }
    /* No arithmetic in use is coarser than half precision. */
    if (fabs(value - model->value) <= 0x1p-10 * fabs(model->value))
        *noise = fmax(*noise, 2 * fabs(value - model->value));
    return OK;
}

/* Where a part of g is computed in lower precision than the rest, that part is constant over a
 * short line. This is the spacing of a line on which it would show. */
static double longer_spacing(const line_samples *line, const gradient_test *test)
{
    const local_model *model = line->model;
    const double *scales = model->calls->measured.intervals;
    double covered = 0;
    for (int64_t i = 0; i < model->n; i++)
        covered = fmax(covered, test->distance[i] / scales[i]);
    return fmin(LONG_LINE_SHARE * covered,
                line->spacing * LONG_LINE_CHANGE *
                    scaled_distance(model->n, scales, model->gradient, NULL) / line->change);
}

error_code rounding_floor_measure(local_model *model, const gradient_test *test,
                                  error_record *error)
{
    SCRATCH(scratch);
    measurements *measured = &model->calls->measured;
    const int64_t n = model->n;
    line_samples line = {model,
                         {(uint64_t)model->calls->counts->iterations + 1},
                         .direction = NEW(scratch, double, n),
                         .gradients = NEW(scratch, double, (POINTS * n)),
                         .noise = {NEW(scratch, double, n), NEW(scratch, double, n)}};
    TRY(arena_check(scratch, error));
    copy_doubles(n, model->x, measured->point);
    zero_doubles(n, measured->gradient_noise);
    measured->has_noise = measured->noise_is_current = true;
    measured->value = model->value;
    measured->value_noise = 0;
    if (!measured->is_smooth)
        return OK;
    /* Far from x, g is larger and so are its errors. So the first line is as short as can be. */
    TRY(find_noise(&line, fmin(fmax(measured->forward_error, sqrt(DBL_EPSILON)) / MAX_NOISE, 1),
                   error));
    if (line.noise_share > MAX_NOISE || gradient_is_noise(model, test))
        return OK;
    TRY(find_resolution(&line, error));
    const double spacing = longer_spacing(&line, test);
    return spacing > POINTS * line.spacing ? find_noise(&line, spacing, error) : OK;
}

bool noise_is_known(const local_model *model)
{
    const measurements *measured = &model->calls->measured;
    bool near = measured->noise_is_current;
    for (int64_t i = 0; i < model->n && near; i++)
        near = fabs(model->x[i] - measured->point[i]) <= NEIGHBOURHOOD * measured->intervals[i];
    return near;
}

bool gradient_is_noise(const local_model *model, const gradient_test *test)
{
    const double *noise = model->calls->measured.gradient_noise;
    bool hidden = noise_is_known(model);
    for (int64_t i = 0; i < model->n && hidden; i++)
        hidden = fabs(model->gradient[i]) <= fmax(noise[i], gradient_test_tolerance(test, i));
    return hidden;
}

double slope_noise(const local_model *model, const double *s)
{
    const measurements *measured = &model->calls->measured;
    double noise = measured->has_noise && measured->is_smooth ? 0 : INFINITY;
    for (int64_t i = 0; i < model->n; i++)
        noise = hypot(noise, measured->gradient_noise[i] * s[i]);
    return noise;
}
