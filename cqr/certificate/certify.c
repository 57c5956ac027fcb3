/* The last stage, on the CPU and on the user's unscaled data. It lifts the model's minimizers, and
 * recomputes their values, their residuals and the bound of bound.h. Of what the earlier stages
 * computed it believes only the proof that H + lambda W is definite. */
#include "cqr/certificate/result.h"

#include <math.h>

#include "kernels/base/vector.h"

/* A set's basis is cut to about this many numbers, but never below a few vectors. */
enum { BASIS_ENTRIES = 1 << 20, MIN_BASIS_VECTORS = 16 };

/* A cheap overestimate of an error will do while it takes less than this share of the allowed gap.
 */
static const double NEGLIGIBLE_SHARE = 1e-3;
/* The sampled |s|'|H||s| of an operator has the size of typical rounding errors. This allows for
 * those that are not typical. */
static const double SAMPLING_SAFETY = 4;

typedef struct {
    cqr_problem *problem;
    reduced_basis *base;
    const spectral_model *model;
    const model_solution *solution;
    cqr_result *result;
    double negligible; /* an error in M */
    double *coordinates;
    double *s, *Hs, *Ws, *residual, *spare; /* of the point last measured */
    point_terms terms;
} certifier;

/* An estimate of |s|'|H||s| from above. Row sums and the norm give one at no cost, but it is far
 * too high where the variables have different units. */
static error_code form_magnitude(certifier *work, wide square, wide *magnitude, error_record *error)
{
    const pencil *pair = &work->problem->pair;
    const error_levels *levels = &work->base->H->levels;
    *magnitude = pair->entries ? 0 : fmax(levels->norm, levels->perturbation.of_H) * square;
    for (int64_t i = 0; pair->entries && i < pair->H->n; i++)
        *magnitude += (wide)work->s[i] * work->s[i] * pair->entries->row_sums[i];
    if (pair->entries ? DBL_EPSILON * *magnitude <= work->negligible
                      : work->base->op->kind != ENERGY_BASIS)
        return OK;
    TRY(pencil_absolute_form(pair, work->s, work->residual, work->spare, magnitude, error));
    *magnitude *= pair->entries ? 1 : SAMPLING_SAFETY;
    return OK;
}

/* Sets work->Ws, and returns s'Ws and |s|'|W||s| as the radius and the weight's magnitude. */
static point_terms measure_weight(certifier *work)
{
    const pencil *pair = &work->problem->pair;
    point_terms terms = {0};
    if (pair->W)
        pencil_weight_product(pair, work->s, work->Ws);
    for (int64_t i = 0; i < pair->H->n; i++)
        terms.radius += (wide)work->s[i] * work->Ws[i];
    terms.weight_magnitude = pair->W ? matrix_absolute_form(pair->W, work->s) : terms.radius;
    return terms;
}

/* A minimizer is scaled into the trust region, and onto its boundary if the model puts it there. */
static void fit_to_trust_region(certifier *work, const model_set *set)
{
    const regularization regularizer = work->problem->regularizer;
    if (regularizer.trust_radius == 0)
        return;
    const point_terms weight = measure_weight(work);
    const double factor = factor_to_boundary(regularizer, weight.radius, weight.weight_magnitude);
    for (int64_t i = 0; i < work->problem->n; i++)
        work->s[i] *= factor < 1 || (set->radius == regularizer.trust_radius && isfinite(factor))
                          ? factor
                          : 1;
}

static error_code measure_point(certifier *work, error_record *error)
{
    const cqr_problem *problem = work->problem;
    TRY(pencil_hessian_product(&problem->pair, work->s, work->Hs, error));
    point_terms terms = measure_weight(work);
    TRY(form_magnitude(work, terms.radius, &terms.magnitude, error));
    for (int64_t i = 0; i < problem->n; i++) {
        const wide s = work->s[i];
        terms.linear += s * problem->g[i];
        terms.quadratic += s * work->Hs[i];
        terms.magnitude += fabsl(s * problem->g[i]);
    }
    terms.noise = work->model->noise * terms.radius / 2;
    terms.radius = sqrtl(terms.radius);
    work->terms = terms;
    if (isfinite((double)point_value(problem->regularizer, &terms)))
        return OK;
    return FAIL(error, ERROR_NUMERICAL, "the minimum is beyond the range of double precision");
}

static void form_residual(certifier *work, double lambda)
{
    for (int64_t i = 0; i < work->problem->n; i++)
        work->residual[i] = work->Hs[i] + lambda * work->Ws[i] + work->problem->g[i];
}

/* The norm of (H + lambda W) s + g that is dual to W's. */
static error_code measure_residual(certifier *work, double lambda, double *norm,
                                   error_record *error)
{
    form_residual(work, lambda);
    return pencil_dual_norm(&work->problem->pair, work->residual, norm, error);
}

/* On the trust region's boundary the multiplier exceeds the one that the radius gives. */
static wide multiplier_of_point(const certifier *work, const model_set *set)
{
    const regularization regularizer = work->problem->regularizer;
    return regularizer.trust_radius > 0 && set->radius == regularizer.trust_radius
               ? multiplier_value(set->lambda)
               : multiplier_at(regularizer, work->terms.radius);
}

static error_code lift_set(certifier *work, const model_set *found, cqr_minimizer_set *set,
                           error_record *error)
{
    cqr_problem *problem = work->problem;
    const int64_t n = problem->n;
    const int64_t shown =
        min_index(found->nullity, max_index(MIN_BASIS_VECTORS, BASIS_ENTRIES / n));
    double *center = NEW(&work->result->memory, double, n *(1 + shown));
    TRY(arena_check(&work->result->memory, error));
    *set = (cqr_minimizer_set){
        .radius = (double)work->terms.radius,
        .multiplier = (double)(found->nullity > 0 ? multiplier_value(found->lambda)
                                                  : multiplier_of_point(work, found)) +
                      0.0,
        .nullity = found->nullity,
        .nullity_is_lower_bound = !nullity_is_complete(work->base, work->solution, found),
        .basis_count = shown,
        .center = center,
        .basis = center + n,
    };
    copy_doubles(n, work->s, center);
    if (found->nullity == 0)
        return OK;
    model_stationary_point(work->model, found->lambda, found->nullity, work->coordinates);
    TRY(reduction_lift(problem->reduced, work->coordinates, center, error));
    for (int64_t j = 0; j < shown; j++) {
        zero_doubles(work->model->size, work->coordinates);
        work->coordinates[j] = 1;
        TRY(reduction_lift(problem->reduced, work->coordinates, center + (j + 1) * n, error));
    }
    return OK;
}

static int64_t count_minimizers(const model_solution *solution)
{
    int64_t count = 0;
    for (int k = 0; k < solution->set_count; k++) {
        if (solution->sets[k].nullity > (solution->affine ? 0 : 1))
            return CQR_INFINITE;
        count += 1 + solution->sets[k].nullity;
    }
    return count;
}

/* No result is worse than s = 0. */
static error_code fall_back_to_origin(certifier *work, double *minimizer, error_record *error)
{
    cqr_result *result = work->result;
    zero_doubles(work->problem->n, minimizer);
    result->sets[0] = (cqr_minimizer_set){.center = minimizer, .basis = minimizer};
    result->summary.set_count = result->summary.minimizer_count = 1;
    copy_doubles(work->problem->n, work->problem->g, work->residual);
    return pencil_dual_norm(&work->problem->pair, work->residual, &result->summary.residual, error);
}

/* Leaves the last set's point measured, and returns the least value. */
static error_code lift_minimizers(certifier *work, wide *least, error_record *error)
{
    const model_solution *solution = work->solution;
    const regularization regularizer = work->problem->regularizer;
    cqr_summary *summary = &work->result->summary;
    double *minimizer = NEW(&work->result->memory, double, work->problem->n);
    TRY(arena_check(&work->result->memory, error));
    *least = INFINITY;
    for (int k = 0; k < solution->set_count; k++) {
        const model_set *set = &solution->sets[k];
        model_point(work->model, set, work->coordinates);
        TRY(reduction_lift(work->problem->reduced, work->coordinates, work->s, error));
        fit_to_trust_region(work, set);
        TRY(measure_point(work, error));
        TRY(lift_set(work, set, &work->result->sets[k], error));
        if (point_value(regularizer, &work->terms) < *least) {
            *least = point_value(regularizer, &work->terms);
            copy_doubles(work->problem->n, work->s, minimizer);
            TRY(measure_residual(work, (double)multiplier_of_point(work, set), &summary->residual,
                                 error));
        }
    }
    summary->minimizer = minimizer;
    summary->set_count = solution->set_count;
    summary->minimizer_count = count_minimizers(solution);
    work->result->affine = solution->affine;
    if (*least > 0) {
        TRY(fall_back_to_origin(work, minimizer, error));
        *least = 0;
    }
    summary->value = (double)(work->problem->f0 + *least);
    return isfinite(summary->value) ? OK
                                    : FAIL(error, ERROR_NUMERICAL,
                                           "the minimum is beyond the range of double precision");
}

/* From a lower bound on the leftmost eigenvalue, whose rounding error is normwise. */
static error_code prove_normwise(certifier *work, proved_cut *cut, error_record *error)
{
    const hessian *H = work->base->H;
    const definiteness_proof proof = work->base->proof;
    const double proved = proof.kind == BY_DOMINANCE
                              ? -proof.shift
                              : lambda_min_after_rounding(-proof.shift, H->levels.norm);
    double residual = 0;
    TRY(measure_residual(work, cut->multiplier, &residual, error));
    *cut = prove_cut(work->problem->regularizer, &work->terms,
                     residual +
                         residual_rounding(&work->terms, cut->multiplier, H->levels.perturbation) +
                         work->model->noise * work->terms.radius,
                     lambda_min_after_weight(proved - work->model->noise, cut->multiplier,
                                             H->levels.perturbation),
                     *cut);
    return OK;
}

/* From the energy basis's bound on r'A^-1 r, whose rounding error is componentwise. */
static error_code prove_componentwise(certifier *work, proved_cut *cut, error_record *error)
{
    const double lambda = fmax(cut->multiplier, energy_least_multiplier(work->base)),
                 noise = work->model->noise;
    double form = 0;
    form_residual(work, lambda);
    TRY(energy_inverse_form(work->base, work->residual, lambda,
                            fmax(work->negligible, (double)work->terms.noise), &form, error));
    /* An error e of the product adds at most |e| / sqrt(delta) to the root of the form. */
    const wide root = sqrt(form) + (noise > 0 ? noise * work->terms.radius /
                                                    sqrt(lambda - work->base->proof.shift - noise)
                                              : 0);
    *cut = cut_with_correction(work->problem->regularizer, &work->terms, lambda, root * root / 2,
                               *cut);
    return OK;
}

/* No rounded computation shows that a singular quadratic is bounded below. Its eigenvalues at
 * rounding level are taken to be zero. */
static void assume_singular(certifier *work, proved_cut *cut)
{
    if (work->model->noise > 0 || work->base->proof.shift > 8 * work->model->resolution)
        return;
    *cut = cut_with_correction(work->problem->regularizer, &work->terms, 0,
                               work->result->summary.residual * work->terms.radius, *cut);
    work->result->rests_on_null_space = true;
}

static error_code prove_cuts(certifier *work, proved_cut *weakest, error_record *error)
{
    const model_solution *solution = work->solution;
    const model_cut alone = {solution->dual, 0, INFINITY};
    cqr_result *result = work->result;
    result->cut_count = solution->cuts ? solution->cut_count : 1;
    result->cuts = NEW(&result->memory, proved_cut, result->cut_count);
    TRY(arena_check(&result->memory, error));
    for (int64_t k = 0; k < result->cut_count; k++) {
        const model_cut *claim = solution->cuts ? &solution->cuts[k] : &alone;
        proved_cut *cut = &result->cuts[k];
        *cut = (proved_cut){.multiplier = (double)multiplier_value(claim->lambda),
                            .from = claim->from,
                            .to = claim->to};
        if (solution->cuts) {
            model_stationary_point(work->model, claim->lambda, 0, work->coordinates);
            TRY(reduction_lift(work->problem->reduced, work->coordinates, work->s, error));
            TRY(measure_point(work, error));
        }
        TRY(work->base->op->kind == ENERGY_BASIS ? prove_componentwise(work, cut, error)
                                                 : prove_normwise(work, cut, error));
        if (regularizer_is_zero(work->problem->regularizer) && isinf(cut->bound))
            assume_singular(work, cut);
        if (k == 0 || !(cut->bound >= weakest->bound))
            *weakest = *cut;
    }
    return OK;
}

/* The sensitivity of gap_is_closed(), at the minimizer. With g = 0 the origin has none, so there it
 * is taken along the leftmost eigenvector, at the radius where the bound is attained or a minimizer
 * ties with the origin. A row of H that is zero then counts as the least of the others. */
static error_code measure_sensitivity(certifier *work, const proved_cut *weakest, wide *sensitivity,
                                      error_record *error)
{
    cqr_problem *problem = work->problem;
    hessian *H = &problem->reduced->H;
    const double *s = work->result->summary.minimizer;
    const bool at_origin = host_norm(problem->n, s) == 0;
    *sensitivity = 0;
    if (at_origin && host_norm(problem->n, problem->g) > 0)
        return OK;
    copy_doubles(problem->n, s, work->s);
    if (at_origin) {
        zero_doubles(work->model->size, work->coordinates);
        work->coordinates[0] = fmax((double)weakest->radius, outer_radius(work->solution));
        TRY(reduction_lift(problem->reduced, work->coordinates, work->s, error));
        if (problem->pair.entries)
            TRY(equilibration_measure(H->owner, H->pair, &H->levels.scales, &H->cost.products,
                                      error));
    }
    const wide square = measure_weight(work).radius;
    TRY(pencil_absolute_form(&problem->pair, work->s, work->residual, work->spare, sensitivity,
                             error));
    *sensitivity = fmaxl(*sensitivity, at_origin ? H->levels.scales.least * square : 0) +
                   radial_magnitude(problem->regularizer, weakest->multiplier, sqrtl(square));
    for (int64_t i = 0; i < problem->n; i++)
        *sensitivity += fabsl((wide)s[i] * problem->g[i]);
    return OK;
}

static error_code run(certifier *work, const cqr_options *options, error_record *error)
{
    const definiteness_proof proof = work->base->proof;
    cqr_result *result = work->result;
    wide value = 0;
    TRY(lift_minimizers(work, &value, error));
    if (options->proof == PROOF_NONE || proof.kind == BY_NOTHING)
        return OK;
    const wide highest_value = value + (value < 0 ? work->terms.noise : 0);
    proved_cut weakest = {0};
    TRY(prove_cuts(work, &weakest, error));
    if (!isfinite((double)weakest.bound))
        return OK;
    result->terms = work->terms;
    if (!gap_is_closed(highest_value, weakest.bound, 0, work->problem->n, options_gap(options)))
        TRY(measure_sensitivity(work, &weakest, &result->sensitivity, error));
    result_judge(result, work->problem->f0, highest_value, weakest.bound, proof, options);
    return OK;
}

error_code certify(cqr_problem *problem, const model_solution *solution, const cqr_options *options,
                   cqr_result *result, error_record *error)
{
    SCRATCH(scratch);
    const int64_t n = problem->n;
    const spectral_model *model = &problem->reduced->current->model;
    certifier work = {.problem = problem,
                      .base = problem->reduced->current,
                      .model = model,
                      .solution = solution,
                      .result = result,
                      .negligible =
                          NEGLIGIBLE_SHARE * options_gap(options) * fabs((double)solution->value),
                      .coordinates = NEW(scratch, double, model->size),
                      .s = NEW(scratch, double, n),
                      .Hs = NEW(scratch, double, n),
                      .residual = NEW(scratch, double, n),
                      .spare = NEW(scratch, double, problem->pair.entries ? 0 : n)};
    work.Ws = problem->pair.W ? NEW(scratch, double, n) : work.s;
    TRY(arena_check(scratch, error));
    return run(&work, options, error);
}
