/* Problems whose relaxation is not tight, by branch and bound on the radius.
 *
 * Here beta < 0 and H is definite. Let F(z) be the least M on the sphere of radius z. The cut
 * q(lambda) + rho(lambda, z) lies below F everywhere, and touches it at z = |s(lambda)|. As lambda
 * falls from 0, that radius sweeps upward through every minimizer, on both branches. Between two
 * samples, the larger of their cuts bounds F; where that bound is too weak, a sample is added. */
#include "cqr/spectral/model.h"

#include <float.h>
#include <math.h>

enum { MAX_DEPTH = 200, MAX_CUTS = 8192 };

/* The share of the allowed gap that the cuts may use. The rest is left for rounding. */
static const double CUT_SHARE = 0.25;

typedef struct {
    multiplier lambda;
    wide radius, q, value;
    wide slope; /* has the sign of F' */
    wide tie;   /* values this close cannot be told apart */
} radial_sample;

typedef struct {
    const spectral_model *model;
    model_solution *solution;
    wide best, best_tie;
    wide target;    /* what the cuts have to prove */
    bool separated; /* whether F has risen since the last minimizer */
    int found_count;
    radial_sample found[MAX_SETS];
} radial_search;

static radial_sample sample_at_radius(const spectral_model *model, multiplier lambda, wide radius,
                                      wide q)
{
    const wide value = multiplier_value(lambda);
    const wide tie = model_cluster_width(model, lambda, radius) * radius * radius / 4 +
                     DBL_EPSILON * (radial_magnitude(model->regularizer, value, radius) - q);
    return (radial_sample){lambda,
                           radius,
                           q,
                           q + radial_term(model->regularizer, value, radius),
                           multiplier_at(model->regularizer, radius) - value,
                           tie};
}

static radial_sample sample_at(const spectral_model *model, multiplier lambda)
{
    const model_sample at = model_evaluate(model, lambda, 0);
    return sample_at_radius(model, lambda, at.norm, at.q);
}

/* In all that follows, `inner` has the smaller radius and the larger multiplier. */
static multiplier between(const radial_sample *inner, const radial_sample *outer)
{
    const wide high = inner->lambda.offset, low = outer->lambda.offset;
    return (multiplier){inner->lambda.base,
                        low > 0 && high > 16 * low ? sqrtl(low * high) : (low + high) / 2};
}

static bool can_split(const radial_sample *inner, const radial_sample *outer, int depth)
{
    const wide middle = between(inner, outer).offset;
    return depth < MAX_DEPTH && middle > outer->lambda.offset && middle < inner->lambda.offset;
}

/* The radius at which the two cuts cross. */
static wide crossing(const radial_sample *inner, const radial_sample *outer)
{
    const wide square = 2 * (inner->q - outer->q) / (inner->lambda.offset - outer->lambda.offset);
    return fminl(fmaxl(sqrtl(square), inner->radius), outer->radius);
}

static wide cut_minimum(const radial_search *search, const radial_sample *cut, wide from, wide to)
{
    wide radius = 0;
    return cut->q + radial_minimum(search->model->regularizer, multiplier_value(cut->lambda), from,
                                   to, &radius);
}

static wide bound_between(const radial_search *search, const radial_sample *inner,
                          const radial_sample *outer)
{
    const wide middle = crossing(inner, outer);
    return fminl(cut_minimum(search, inner, inner->radius, middle),
                 cut_minimum(search, outer, middle, outer->radius));
}

static void consider_value(radial_search *search, const radial_sample *sample)
{
    if (sample->value < search->best) {
        search->best = sample->value;
        search->best_tie = sample->tie;
    }
}

static void find_minimum(radial_search *search, const radial_sample *inner,
                         const radial_sample *outer, int depth)
{
    if (bound_between(search, inner, outer) >= search->best - search->best_tie ||
        !can_split(inner, outer, depth))
        return;
    const radial_sample middle = sample_at(search->model, between(inner, outer));
    consider_value(search, &middle);
    /* Downhill first, so that the other half is more likely to be cut off. */
    const bool inward = middle.slope > 0;
    find_minimum(search, inward ? inner : &middle, inward ? &middle : outer, depth + 1);
    find_minimum(search, inward ? &middle : inner, inward ? outer : &middle, depth + 1);
}

/* Stationary points with no rise between them are one minimizer, split by rounding. */
static void record_minimizer(radial_search *search, const radial_sample *sample)
{
    if (sample->value > search->best + search->best_tie + sample->tie)
        return;
    if (search->separated && search->found_count < MAX_SETS)
        search->found[search->found_count++] = *sample;
    else if (sample->value <= search->found[search->found_count - 1].value)
        search->found[search->found_count - 1] = *sample;
    search->separated = false;
}

static radial_sample find_stationary(const spectral_model *model, radial_sample inner,
                                     radial_sample outer)
{
    for (int step = 0; can_split(&inner, &outer, step); step++) {
        const radial_sample middle = sample_at(model, between(&inner, &outer));
        *(middle.slope < 0 ? &inner : &outer) = middle;
    }
    return outer;
}

static void list_minimizers(radial_search *search, const radial_sample *inner,
                            const radial_sample *outer, int depth)
{
    const wide bound = bound_between(search, inner, outer),
               level = search->best + 2 * search->best_tie;
    if (bound > level) {
        search->separated = true;
    } else if (fminl(inner->value, outer->value) - bound > search->best_tie &&
               can_split(inner, outer, depth)) {
        const radial_sample middle = sample_at(search->model, between(inner, outer));
        list_minimizers(search, inner, &middle, depth + 1);
        list_minimizers(search, &middle, outer, depth + 1);
    } else {
        if (inner->slope < 0 && outer->slope > 0) {
            const radial_sample root = find_stationary(search->model, *inner, *outer);
            record_minimizer(search, &root);
        } else if (outer->slope == 0 && outer->lambda.offset > 0) {
            record_minimizer(search, outer);
        }
        search->separated |= outer->value > level + search->best_tie;
    }
}

static void start_cut(model_solution *solution, multiplier lambda, double from)
{
    if (solution->cut_count > 0)
        solution->cuts[solution->cut_count - 1].to = from;
    solution->cuts[solution->cut_count++] = (model_cut){lambda, from, INFINITY};
}

/* The certificate will lower a cut by the rounding error of its q, which near the pole can dwarf a
 * small minimum. The cut is taken as lowered already, by no more than the sample can spare. */
static radial_sample after_rounding(const radial_search *search, radial_sample sample)
{
    sample.q -= fminl(search->model->resolution * sample.radius * sample.radius,
                      fmaxl(sample.value - search->best, 0) / 2);
    return sample;
}

static void cover(radial_search *search, const radial_sample *inner, const radial_sample *outer,
                  int depth)
{
    model_solution *solution = search->solution;
    const radial_sample left = after_rounding(search, *inner),
                        right = after_rounding(search, *outer);
    if (bound_between(search, &left, &right) < search->target && can_split(inner, outer, depth) &&
        solution->cut_count + MAX_DEPTH + MAX_SETS + 2 < MAX_CUTS) {
        const radial_sample middle = sample_at(search->model, between(inner, outer));
        cover(search, inner, &middle, depth + 1);
        cover(search, &middle, outer, depth + 1);
    } else if (outer->lambda.offset < inner->lambda.offset) {
        const double previous = solution->cuts[solution->cut_count - 1].from;
        start_cut(solution, outer->lambda, fmax(previous, (double)crossing(&left, &right)));
    }
}

error_code model_search_radii(arena *owner, const spectral_model *model, double gap,
                              model_solution *solution, error_record *error)
{
    solution->cuts = NEW(owner, model_cut, MAX_CUTS);
    TRY(arena_check(owner, error));

    /* F falls up to the first sample and rises after the last. That is the upper branch's one
     * stationary point, in the hard case too, or else the turning point. */
    const multiplier lowest =
        model_lowest_multiplier(model, turning_multiplier(model->regularizer));
    const multiplier upper = model_polish(model, lowest, NAN);
    const radial_sample first = sample_at(model, (multiplier){lowest.base, -lowest.base});
    radial_sample last = sample_at(model, upper);
    model_set upper_set;
    const bool stationary = model_intersect(model, upper, lowest, &upper_set);
    if (stationary) {
        last = sample_at_radius(model, upper, upper_set.radius, last.q);
        last.slope = 0;
    }

    radial_search search = {
        .model = model, .solution = solution, .best = INFINITY, .separated = true};
    consider_value(&search, &first);
    consider_value(&search, &last);
    find_minimum(&search, &first, &last, 0);
    list_minimizers(&search, &first, &last, 0);
    if (stationary || search.found_count == 0)
        record_minimizer(&search, &last);
    if (search.found_count == 0)
        return FAIL(error, ERROR_NUMERICAL, "the search over radii found no stationary point");

    solution->value = search.best;
    search.target = search.best - fmaxl(CUT_SHARE * gap * fabsl(search.best), search.best_tie);
    start_cut(solution, first.lambda, 0);
    const radial_sample *inner = &first;
    for (int k = 0; k < search.found_count; k++) {
        const radial_sample *point = &search.found[k];
        const bool is_last = stationary && point->lambda.offset == upper.offset;
        solution->sets[solution->set_count++] =
            is_last ? upper_set : (model_set){point->lambda, point->radius, 0, 0};
        cover(&search, inner, point, 0);
        inner = point;
    }
    cover(&search, inner, &last, 0);
    return OK;
}
