/* The regular case of a batch, without allocation: a tight relaxation with one minimizer.
 *
 * Eight problems go side by side in SIMD lanes through a Householder tridiagonalization, the
 * secular equation, and a Cholesky factorization of H + (lambda - margin) I. That proves the bound
 * of cqr/certificate/bound.h, and the margin shows that the minimizer is unique. A problem that
 * fails any of these steps is left to the general solver. */
#include "cqr/batch/batch.h"

#include <math.h>

#include "cqr/batch/regular_case.h"
#include "cqr/spectral/tridiagonal.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* A candidate, in arrays that may be lanes of wider ones. */
typedef struct {
    int64_t n, stride;
    const double *s, *Hs, *row_sums;
    double lambda, norm;
} candidate;

/* Scales a point that is on the trust region's boundary, to rounding, to just inside it. */
static void fit_to_boundary(regularization regularizer, int64_t n, int64_t stride, double *s)
{
    wide squares = 0;
    for (int64_t i = 0; i < n && regularizer.trust_radius > 0; i++)
        squares += (wide)s[i * stride] * s[i * stride];
    if (!(squares > NEAR_BOUNDARY * regularizer.trust_radius * regularizer.trust_radius))
        return;
    const double factor = factor_to_boundary(regularizer, squares, squares);
    for (int64_t i = 0; i < n; i++)
        s[i * stride] *= factor;
}

static void conclude(const simd_problem *problem, const candidate *point, definiteness_proof proof,
                     double tolerance)
{
    regular_point measured = {point->n, problem->regularizer, .multiplier = point->lambda,
                              .norm = point->norm, .proof = proof};
    proved_cut cut;
    for (int64_t i = 0, at = 0; i < point->n; i++, at += point->stride)
        point_sums_add(&measured.sums, point->lambda, point->s[at], point->Hs[at], problem->g[i],
                       point->row_sums[at]);
    if (!regular_case_accepts(&measured, tolerance, problem->summary, &cut))
        return;
    problem->summary->minimizer = problem->minimizer;
    for (int64_t i = 0; i < point->n; i++)
        problem->minimizer[i] = point->s[i * point->stride];
}

/* The length of a lane's longest row, from its tridiagonal form; 0 if the lane is not fit. */
static double usable_norm(int64_t n, int lane, const tridiagonal_problems *T, const lanes *row_sums,
                          const lanes *asymmetry, double allowed_asymmetry)
{
    double squares = 0;
    for (int64_t i = 0; i < n; i++) {
        if (!(asymmetry[i][lane] <= allowed_asymmetry * row_sums[i][lane] &&
              row_sums[i][lane] < LARGEST_NORM))
            return 0;
        const double row = T->diagonal[i][lane] * T->diagonal[i][lane] +
                           T->off_diagonal[i][lane] * T->off_diagonal[i][lane];
        squares = row > squares ? row : squares;
    }
    return sqrt(squares);
}

void simd_solve_lanes(int64_t n, int count, const simd_problem *problems, bool exactly_symmetric,
                      double tolerance, lanes *workspace)
{
    const int64_t packed = lanes_packed_size(n);
    lanes *H = workspace, *reflectors = H + packed, *row_sums = reflectors + packed,
          *asymmetry = row_sums + n;
    lanes *diagonal = asymmetry + n, *off_diagonal = diagonal + n, *minus_g = off_diagonal + n;
    lanes *s = minus_g + n, *Hs = s + n, *work = Hs + n;
    tridiagonal_problems T = {n, count, diagonal, off_diagonal, minus_g, {{0, 0}}};
    tridiagonal_solutions solved;
    const double *matrices[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        const simd_problem *problem = &problems[lane < count ? lane : 0];
        matrices[lane] = problem->H;
        T.regularizer[lane] = problem->regularizer;
        solved.multiplier[lane] = NAN;
        for (int64_t i = 0; i < n; i++)
            minus_g[i][lane] = -problem->g[i];
    }
    lanes_pack(n, matrices, H, row_sums, asymmetry);
    copy_doubles(packed * LANES, (const double *)H, (double *)reflectors);
    lanes_tridiagonalize(n, reflectors, diagonal, off_diagonal, work);
    lanes_reflect(n, reflectors, true, minus_g);
    tridiagonal_solve(&T, &solved, s, work);
    lanes_reflect(n, reflectors, false, s);
    for (int lane = 0; lane < count; lane++)
        fit_to_boundary(problems[lane].regularizer, n, LANES, (double *)s + lane);
    lanes_product(n, H, s, Hs);

    candidate points[LANES];
    lanes shift = {0};
    for (int lane = 0; lane < count; lane++) {
        candidate *point = &points[lane];
        *point = (candidate){.n = n,
                             .stride = LANES,
                             .s = (double *)s + lane,
                             .Hs = (double *)Hs + lane,
                             .row_sums = (double *)row_sums + lane,
                             .lambda = solved.multiplier[lane],
                             .norm = usable_norm(n, lane, &T, row_sums, asymmetry,
                                                 exactly_symmetric ? 0 : ROUNDING_ASYMMETRY)};
        shift[lane] = point->lambda - regular_case_margin(n) * (point->norm + fabs(point->lambda));
    }
    bool definite[LANES];
    lanes_cholesky(n, H, &shift, definite);
    for (int lane = 0; lane < count; lane++)
        if (definite[lane] && solved.definite[lane] && solved.regular[lane] &&
            points[lane].norm > SMALLEST_NORM)
            conclude(&problems[lane], &points[lane],
                     (definiteness_proof){shift[lane], BY_FACTORIZATION, 0}, tolerance);
}

void solve_with_shared_eigenvectors(const full_basis *full, const simd_problem *problem,
                                    double tolerance, double *work)
{
    const hessian *H = full->base.H;
    const int64_t n = H->n;
    double *components = work, *s = work + n, *Hs = s + n;
    if (regularizer_is_zero(problem->regularizer) ||
        !(H->levels.norm > SMALLEST_NORM && H->levels.norm < LARGEST_NORM))
        return;
    for (int64_t j = 0; j < n; j++)
        components[j] = host_dot(n, full->eigenvectors + j * n, problem->g);
    const spectral_model model = {n,
                                  full->eigenvalues,
                                  components,
                                  problem->regularizer,
                                  eigenvalue_resolution(n, H->levels.norm),
                                  0};
    const multiplier lowest =
        model_lowest_multiplier(&model, tight_multiplier(problem->regularizer));
    model_set set;
    if (!model_intersect(&model, model_polish(&model, lowest, NAN), lowest, &set) ||
        set.nullity > 0)
        return;
    model_point(&model, &set, Hs);
    zero_doubles(n, s);
    for (int64_t j = 0; j < n; j++)
        host_add_multiple(n, Hs[j], full->eigenvectors + j * n, s);
    fit_to_boundary(problem->regularizer, n, 1, s);
    host_symmetric_product(n, full->entries, n, s, Hs);
    candidate point = {.n = n,
                       .stride = 1,
                       .s = s,
                       .Hs = Hs,
                       .row_sums = H->pair->H->row_sums,
                       .lambda = (double)multiplier_value(set.lambda),
                       .norm = H->levels.norm};
    conclude(problem, &point, full->base.proof, tolerance);
}
