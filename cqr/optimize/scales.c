/* The two searches of scales.h. */
#include "cqr/optimize/scales.h"

#include "cqr/optimize/differences.h"
#include "kernels/base/vector.h"

/* Row norms within this factor are equal, as far as a few random products can tell. */
static const double EVEN_ROWS = 50;
/* No scale grows by more in one pass, lest a difference leave the region where g is linear. */
static const double MAX_GROWTH = 1e3;
/* Difference quotients that agree to the first level are good enough, and to the second if their
 * intervals are long. At the third they are of use, and from the fourth on they say nothing. */
static const double GOOD_AGREEMENT = 1e-6, FAIR_AGREEMENT = 3e-3, SOME_AGREEMENT = 0.03,
                    NO_AGREEMENT = 0.2;
/* The two lengths of a comparison are in this ratio, which is far from all simple fractions, so
 * that the roundings of x do not agree by chance. */
static const double LENGTH_RATIO = 2.618033988749895;
/* The search for t starts here, and goes up by that factor. */
static const double LEAST_FACTOR = 1e-20, RUNG = 10;
/* Beside the distance that its variable has covered. */
static const double SHORT_INTERVAL = 1e-4;
/* Beside that distance, its variable and 1. Farther away, the function may not be defined. */
static const double LONGEST_INTERVAL = 10;

enum { BLIND_PASSES = 10, RUNGS = 48, MAX_ROUNDS = 3 };
/* The precisions that are looked for: from well above single to half. */
enum { FINEST_BITS = 34, COARSEST_BITS = 10 };

typedef struct {
    local_model *model;
    const double *distances; /* that the variables have covered; NULL with products */
    random_stream random;
    double *scales, *previous, *first; /* h; h before the last pass, and before all of them */
    double *rows;                      /* the norms of the rows of D H D */
    double *direction, *point, *near, *far;
} equilibration;

void scaled_direction(random_stream *random, int64_t n, const double *scales, double *direction)
{
    for (int64_t i = 0; i < n; i++) {
        const double u = random_uniform(random);
        direction[i] = scales[i] * (u < 0.5 ? u - 1 : u);
    }
}

double scaled_distance(int64_t n, const double *scales, const double *a, const double *b)
{
    long double sum = 0;
    for (int64_t i = 0; i < n; i++) {
        const long double entry = (long double)scales[i] * (a[i] - (b ? b[i] : 0));
        sum += entry * entry;
    }
    return (double)sqrtl(sum);
}

/* Writes g(x + t d) - g(x). */
static error_code gradient_change(equilibration *self, double t, double *change,
                                  error_record *error)
{
    local_model *model = self->model;
    displace(model, model->x, t, self->direction, self->point);
    TRY(local_model_probe(model, self->point, change, error));
    host_add_multiple(model->n, -1, model->gradient, change);
    return OK;
}

/* h_i = factor from_i, if a difference allows that. Returns whether h_i has changed. */
static bool set_scale(equilibration *self, int64_t i, double factor, const double *from)
{
    const double old = self->scales[i];
    double scale = factor * from[i];
    if (self->distances) {
        const double size = fmax(fmax(fabs(self->model->x[i]), self->distances[i]), 1);
        scale = fmax(fmin(scale, LONGEST_INTERVAL * size), least_interval(self->model, i));
    }
    self->scales[i] = scale;
    return self->scales[i] != old;
}

static error_code estimate_rows(equilibration *self, error_record *error)
{
    const int64_t n = self->model->n;
    zero_doubles(n, self->rows);
    for (int k = 0; k < PRODUCTS_A_PASS; k++) {
        scaled_direction(&self->random, n, self->scales, self->direction);
        TRY(!self->distances ? matrix_product(self->model->H, self->direction, self->near, error)
                             : gradient_change(self, 1, self->near, error));
        for (int64_t i = 0; i < n; i++)
            self->rows[i] = hypot(self->rows[i], self->scales[i] * self->near[i]);
    }
    return OK;
}

/* Brings each row's norm to the largest first one. A variable whose row is zero may be below the
 * resolution of g, so its scale grows for some passes. If that shows nothing, it keeps its first.
 */
static error_code equilibrate(equilibration *self, bool *changed, error_record *error)
{
    const int64_t n = self->model->n;
    double target = 0;
    *changed = false;
    copy_doubles(n, self->scales, self->first);
    copy_doubles(n, self->scales, self->previous);
    for (int pass = 0; pass < MAX_PASSES; pass++) {
        TRY(estimate_rows(self, error));
        if (first_not_finite(n, self->rows) >= 0) {
            copy_doubles(n, self->previous, self->scales);
            return OK;
        }
        target = pass == 0 ? host_largest(n, self->rows) : target;
        bool even = true;
        for (int64_t i = 0; i < n; i++)
            even &= self->rows[i] == 0
                        ? pass >= BLIND_PASSES
                        : fmax(self->rows[i] / target, target / self->rows[i]) <= EVEN_ROWS;
        if (even || target == 0)
            break;
        *changed = true;
        copy_doubles(n, self->scales, self->previous);
        for (int64_t i = 0; i < n; i++)
            if (self->rows[i] > 0 || pass < BLIND_PASSES)
                set_scale(self, i, fmin(sqrt(target / self->rows[i]), MAX_GROWTH), self->previous);
    }
    for (int64_t i = 0; i < n; i++)
        self->scales[i] = self->rows[i] == 0 ? self->first[i] : self->scales[i];
    return OK;
}

/* The relative distance of the quotients over d and 2.6 d, or 1 if there are none. */
static error_code disagreement(equilibration *self, random_stream random, double *distance,
                               error_record *error)
{
    const int64_t n = self->model->n;
    *distance = 1;
    scaled_direction(&random, n, self->scales, self->direction);
    TRY(gradient_change(self, 1, self->near, error));
    const double size = scaled_distance(n, self->scales, self->near, NULL);
    if (!isnormal(size))
        return OK;
    TRY(gradient_change(self, LENGTH_RATIO, self->far, error));
    for (int64_t i = 0; i < n; i++)
        self->far[i] /= LENGTH_RATIO;
    *distance = fmin(scaled_distance(n, self->scales, self->near, self->far) / size, 1);
    return OK;
}

/* Whether g may be far from linear over longer intervals, though one direction does not show it. */
static bool are_long(const equilibration *self)
{
    bool moved = false;
    for (int64_t i = 0; i < self->model->n; i++) {
        if (self->distances[i] > 0 && self->scales[i] > SHORT_INTERVAL * self->distances[i])
            return true;
        moved |= self->distances[i] > 0;
    }
    return !moved;
}

/* The search goes upward, because g may look linear again from very far away. Intervals that are
 * known to be short are tried first. */
static error_code choose_length(equilibration *self, double *least, error_record *error)
{
    const int64_t n = self->model->n;
    double best = 1;
    copy_doubles(n, self->scales, self->first);
    *least = 1;
    if (intervals_are_short(self->model, self->distances))
        TRY(disagreement(self, self->random, least, error));
    for (int k = 0; k < RUNGS && GOOD_AGREEMENT < *least; k++) {
        const double t = LEAST_FACTOR * pow(RUNG, k);
        double distance = 1;
        bool changed = false;
        for (int64_t i = 0; i < n; i++)
            changed |= set_scale(self, i, t, self->first);
        if (changed)
            TRY(disagreement(self, self->random, &distance, error));
        if (distance < *least) {
            *least = distance;
            best = t;
            if (distance <= FAIR_AGREEMENT && are_long(self))
                break;
        } else if (t > best && *least <= SOME_AGREEMENT &&
                   distance >= fmin(RUNG * RUNG * *least, NO_AGREEMENT)) {
            break;
        }
    }
    for (int64_t i = 0; i < n; i++)
        set_scale(self, i, *least < NO_AGREEMENT ? best : 1, self->first);
    return OK;
}

/* A function may round x to a lower precision. Then g is constant under small relative changes. */
static error_code find_resolution(equilibration *self, error_record *error)
{
    local_model *model = self->model;
    double *resolution = &model->calls->measured.resolution;
    *resolution = 0;
    if (host_largest(model->n, model->x) == 0)
        return OK;
    for (int bits = FINEST_BITS; bits >= COARSEST_BITS; bits -= 2) {
        scaled_direction(&self->random, model->n, model->x, self->direction);
        TRY(gradient_change(self, ldexp(1, -bits), self->near, error));
        if (first_not_finite(model->n, self->near) >= 0 || host_largest(model->n, self->near) > 0) {
            *resolution = bits < FINEST_BITS ? ldexp(1, -bits) : 0;
            break;
        }
    }
    return OK;
}

static error_code equilibration_create(arena *owner, local_model *model, double *scales,
                                       equilibration *self, error_record *error)
{
    *self = (equilibration){model, .random = {(uint64_t)model->calls->counts->iterations}};
    self->scales = scales;
    double **const vectors[] = {&self->previous, &self->first, &self->rows, &self->direction,
                                &self->point,    &self->near,  &self->far};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = NEW(owner, double, model->n);
    return arena_check(owner, error);
}

error_code scales_from_products(local_model *model, double *scales, error_record *error)
{
    SCRATCH(scratch);
    equilibration self;
    bool changed = false;
    TRY(equilibration_create(scratch, model, scales, &self, error));
    return equilibrate(&self, &changed, error);
}

bool intervals_are_short(const local_model *model, const double *distances)
{
    bool is_short = true;
    for (int64_t i = 0; i < model->n; i++)
        is_short &= forward_interval(model, i) <= SHORT_INTERVAL * distances[i];
    return is_short;
}

error_code scales_from_gradient(local_model *model, const double *distances, error_record *error)
{
    SCRATCH(scratch);
    measurements *measured = &model->calls->measured;
    equilibration self;
    TRY(equilibration_create(scratch, model, measured->intervals, &self, error));
    self.distances = distances;
    TRY(find_resolution(&self, error));
    for (int64_t i = 0; i < model->n; i++)
        measured->intervals[i] = forward_interval(model, i);
    measured->noise_is_current = false;
    measured->has_intervals = true;
    bool changed = true;
    for (int round = 0; changed; round++) {
        TRY(choose_length(&self, &measured->forward_error, error));
        if (round == MAX_ROUNDS)
            break;
        TRY(equilibrate(&self, &changed, error));
    }
    measured->is_smooth = measured->forward_error <= SOME_AGREEMENT;
    return OK;
}
