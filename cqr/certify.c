/* The last stage, on the CPU and on the user's unscaled data: nothing that a back end or a model
 * computed is believed here, except the floor under the spectrum. Only this sets CQR_OPTIMAL. */
#include "cqr/result.h"

#include <math.h>

#include "cqr/flat.h"
#include "kernels/support.h"

/* A set's basis is cut to about this many numbers, but never below a few vectors. */
enum { BASIS_ENTRIES = 1 << 20, MIN_BASIS_VECTORS = 16 };

typedef struct {
    cqr_problem *problem;
    const spectral_model *model;
    const model_solution *solution;
    cqr_result *result;
    double *coordinates;
    double *s, *Hs, *Ws, *residual; /* of the point last measured */
    point_terms terms;
} certifier;

/* At least |s|'|A||s|. Row sums give that cheaply, but far too high where a weight allows the
 * variables very different units. */
static wide form_magnitude(const certifier *work, const cqr_matrix *A)
{
    if (work->problem->pair.W)
        return matrix_absolute_form(A, work->s);
    wide sum = 0;
    for (int64_t i = 0; i < A->n; i++)
        sum += (wide)work->s[i] * work->s[i] * A->row_sums[i];
    return sum;
}

static fault_code measure_point(certifier *work, fault *error)
{
    const cqr_problem *problem = work->problem;
    const cqr_matrix *H = problem->pair.H, *W = problem->pair.W;
    TRY(reduction_lift(&work->problem->reduced, work->coordinates, work->s, error));
    TRY(matrix_product(H, work->s, work->Hs, error));
    if (W)
        TRY(matrix_product(W, work->s, work->Ws, error));
    point_terms terms = {0};
    for (int64_t i = 0; i < problem->n; i++) {
        const wide s = work->s[i];
        terms.linear += s * problem->g[i];
        terms.quadratic += s * work->Hs[i];
        terms.radius += s * work->Ws[i];
        terms.magnitude += fabsl(s * problem->g[i]);
    }
    const hessian *standard = &problem->reduced.H;
    terms.magnitude += H->row_sums ? form_magnitude(work, H)
                                   : fmax(standard->norm, standard->blur.of_H) * terms.radius;
    terms.weight_magnitude = W ? form_magnitude(work, W) : terms.radius;
    terms.radius = sqrtl(terms.radius);
    work->terms = terms;
    if (isfinite((double)point_value(problem->penalty, &terms)))
        return OK;
    return FAIL(error, FAULT_NUMERICAL, "the minimum is beyond the range of double precision");
}

/* The norm of (H + lambda W) s + g that is dual to W's. */
static fault_code measure_residual(certifier *work, double lambda, double *norm, fault *error)
{
    const cqr_problem *problem = work->problem;
    for (int64_t i = 0; i < problem->n; i++)
        work->residual[i] = work->Hs[i] + lambda * work->Ws[i] + problem->g[i];
    TRY(pencil_standardize(&problem->pair, work->residual, error));
    *norm = host_norm(problem->n, work->residual);
    return OK;
}

static fault_code lift_set(certifier *work, const model_set *found, cqr_minimizer_set *set,
                           fault *error)
{
    cqr_problem *problem = work->problem;
    const int64_t n = problem->n;
    const int64_t shown =
        min_index(found->nullity, max_index(MIN_BASIS_VECTORS, BASIS_ENTRIES / n));
    double *center = NEW(&work->result->memory, double, n *(1 + shown));
    TRY(arena_check(&work->result->memory, error));
    *set = (cqr_minimizer_set){
        .radius = (double)work->terms.radius,
        .multiplier =
            (double)(found->nullity > 0 ? multiplier_value(found->lambda)
                                        : multiplier_at(problem->penalty, work->terms.radius)) +
            0.0,
        .nullity = found->nullity,
        .nullity_is_lower_bound = found->nullity > 0 && problem->reduced.nullity_is_lower_bound,
        .basis_count = shown,
        .center = center,
        .basis = center + n,
    };
    copy_doubles(n, work->s, center);
    if (found->nullity == 0)
        return OK;
    model_stationary_point(work->model, found->lambda, found->nullity, work->coordinates);
    TRY(reduction_lift(&problem->reduced, work->coordinates, center, error));
    for (int64_t j = 0; j < shown; j++) {
        zero_doubles(work->model->size, work->coordinates);
        work->coordinates[j] = 1;
        TRY(reduction_lift(&problem->reduced, work->coordinates, center + (j + 1) * n, error));
    }
    return OK;
}

static int64_t count_minimizers(const model_solution *solution, bool affine)
{
    int64_t count = 0;
    for (int k = 0; k < solution->set_count; k++) {
        if (solution->sets[k].nullity > (affine ? 0 : 1))
            return CQR_INFINITE;
        count += 1 + solution->sets[k].nullity;
    }
    return count;
}

/* Leaves the last set's point measured, and returns the least value. */
static fault_code lift_minimizers(certifier *work, wide *least, fault *error)
{
    const model_solution *solution = work->solution;
    const regularizer penalty = work->problem->penalty;
    cqr_summary *summary = &work->result->summary;
    double *minimizer = NEW(&work->result->memory, double, work->problem->n);
    TRY(arena_check(&work->result->memory, error));
    *least = INFINITY;
    for (int k = 0; k < solution->set_count; k++) {
        model_point(work->model, &solution->sets[k], work->coordinates);
        TRY(measure_point(work, error));
        TRY(lift_set(work, &solution->sets[k], &work->result->sets[k], error));
        if (point_value(penalty, &work->terms) < *least) {
            *least = point_value(penalty, &work->terms);
            copy_doubles(work->problem->n, work->s, minimizer);
            TRY(measure_residual(work, (double)multiplier_at(penalty, work->terms.radius),
                                 &summary->residual, error));
        }
    }
    summary->minimizer = minimizer;
    summary->set_count = solution->set_count;
    work->result->affine = regularizer_is_zero(penalty);
    summary->minimizer_count = count_minimizers(solution, work->result->affine);
    summary->value = (double)(work->problem->f0 + *least);
    return isfinite(summary->value) ? OK
                                    : FAIL(error, FAULT_NUMERICAL,
                                           "the minimum is beyond the range of double precision");
}

static fault_code prove_cuts(certifier *work, proved_cut *weakest, fault *error)
{
    const model_solution *solution = work->solution;
    const hessian *H = &work->problem->reduced.H;
    const regularizer penalty = work->problem->penalty;
    const double standard_floor = H->proof.kind == BY_DOMINANCE
                                      ? H->proof.floor
                                      : floor_after_rounding(H->proof.floor, H->norm);
    const model_cut alone = {solution->dual, 0, INFINITY};
    cqr_result *result = work->result;
    result->cut_count = solution->cuts ? solution->cut_count : 1;
    result->cuts = NEW(&result->memory, proved_cut, result->cut_count);
    TRY(arena_check(&result->memory, error));
    for (int64_t k = 0; k < result->cut_count; k++) {
        const model_cut *cut = solution->cuts ? &solution->cuts[k] : &alone;
        const proved_cut claim = {
            .multiplier = (double)multiplier_value(cut->lambda), .from = cut->from, .to = cut->to};
        double residual = 0;
        if (solution->cuts) {
            model_stationary_point(work->model, cut->lambda, 0, work->coordinates);
            TRY(measure_point(work, error));
        }
        TRY(measure_residual(work, claim.multiplier, &residual, error));
        residual += residual_rounding(&work->terms, claim.multiplier, H->blur);
        const double floor = floor_after_blur(standard_floor, claim.multiplier, H->blur);
        result->cuts[k] = prove_cut(penalty, &work->terms, residual, floor, claim);
        bool singular = false;
        if (regularizer_is_zero(penalty) && isinf(result->cuts[k].bound) &&
            floor >= -8 * work->model->resolution)
            TRY(flat_confirm(work->problem, work->model, solution, &singular, error));
        if (singular) {
            /* No rounded computation shows that a singular quadratic is bounded. Its eigenvalues
             * at rounding level are taken to be zero. */
            result->cuts[k] = prove_cut(penalty, &work->terms, 0, 0, claim);
            result->cuts[k].bound -= residual * work->terms.radius;
        }
        if (k == 0 || !(result->cuts[k].bound >= weakest->bound))
            *weakest = result->cuts[k];
    }
    return OK;
}

/* The norm that sets the rounding level at a point whose length is `stretch` times its radius. An
 * ill-conditioned weight can make the standard matrix huge, which says nothing of the user's H.
 * The stretch is zero without a weight, and at the origin. */
static fault_code rounding_norm(certifier *work, double stretch, double *norm, fault *error)
{
    *norm = work->problem->reduced.H.norm;
    if (stretch == 0)
        return OK;
    double own = 0;
    TRY(matrix_norm_estimate(work->problem->pair.H, work->s, work->Hs, &own, error));
    *norm = fmin(*norm, own * stretch * stretch);
    return OK;
}

static fault_code run(certifier *work, const cqr_options *options, fault *error)
{
    static const char *const proofs[] = {[BY_NOTHING] = "none",
                                         [BY_LANCZOS] = "lanczos",
                                         [BY_DOMINANCE] = "diagonal-dominance",
                                         [BY_FACTORIZATION] = "factorization"};
    const hessian *H = &work->problem->reduced.H;
    cqr_summary *summary = &work->result->summary;
    wide value = 0;
    TRY(lift_minimizers(work, &value, error));
    if (options->proof == PROOF_NONE || H->proof.kind == BY_NOTHING)
        return OK;
    const wide radius = work->terms.radius;
    const double stretch = H->pair->W && radius > 0 ? host_norm(H->n, work->s) / (double)radius : 0;
    proved_cut weakest = {0};
    TRY(prove_cuts(work, &weakest, error));
    if (!isfinite((double)weakest.bound))
        return OK;
    summary->lower_bound = fmin(round_down(work->problem->f0, weakest.bound), summary->value);
    summary->certificate = H->proof.kind == BY_LANCZOS ? "probabilistic" : "numerical";
    summary->proof = proofs[H->proof.kind];
    summary->failure_probability = H->proof.failure_probability;
    double norm = 0;
    TRY(rounding_norm(work, stretch, &norm, error));
    if (gap_is_closed(value, &weakest, radius, H->n, norm, options_gap(options)))
        summary->status = CQR_OPTIMAL;
    return OK;
}

fault_code certify(cqr_problem *problem, const spectral_model *model,
                   const model_solution *solution, const cqr_options *options, cqr_result *result,
                   fault *error)
{
    arena scratch = {0};
    const int64_t n = problem->n;
    certifier work = {.problem = problem,
                      .model = model,
                      .solution = solution,
                      .result = result,
                      .coordinates = NEW(&scratch, double, model->size),
                      .s = NEW(&scratch, double, n),
                      .Hs = NEW(&scratch, double, n),
                      .residual = NEW(&scratch, double, n)};
    work.Ws = problem->pair.W ? NEW(&scratch, double, n) : work.s;
    fault_code code = arena_check(&scratch, error);
    if (code == OK)
        code = run(&work, options, error);
    arena_release(&scratch);
    return code;
}
