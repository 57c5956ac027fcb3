/* A program written against release 0.2.0. It uses every function, constant, field and option that
 * the release added, but for those of cqr_device.h and cqr_mpi.h, and must keep working unchanged.
 */
#include <cqr_batch.h>
#include <cqr_minimize.h>
#include <cqr_sdp.h>

#include "check.h"

/* In the unit ball the minimizer is (0.6, 0.8), with the multiplier 1. Without it, it is -H\g. */
static const double H[] = {1, 0, 0, 3}, G[] = {-1.2, -3.2}, ZERO = 0;
static cqr_error error;

/* From names and values in turn, up to a NULL. */
static cqr_options *options_of(const char *const *settings)
{
    cqr_options *options = NULL;
    SUCCEEDS(cqr_options_create(&options, &error));
    for (; *settings; settings += 2) {
        CHECK(cqr_options_has(settings[0]));
        SUCCEEDS(cqr_options_set(options, settings[0], settings[1], &error));
    }
    return options;
}

#define OPTIONS(...) options_of((const char *const[]){__VA_ARGS__, NULL})

static void check_work(const cqr_work *work)
{
    CHECK(work->device_name[0] && work->subspace_dimension >= 0 && work->subspace_dimension <= 2);
    CHECK(work->products >= 0 && work->products < 100000);
    CHECK(work->factorizations >= 0 && work->factorizations < 100000);
    const double phases[] = {work->validate, work->reduce, work->admm, work->extract,
                             work->certify};
    for (int k = 0; k < 5; k++)
        CHECK(phases[k] >= 0 && phases[k] < 1000);
}

static void trust_region(const char *projection)
{
    cqr_options *options = OPTIONS("projection", projection);
    cqr_matrix *matrix = NULL;
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    cqr_verdict verdict;
    char *text = NULL;
    SUCCEEDS(cqr_matrix_dense(2, H, 0, &matrix, &error));
    SUCCEEDS(cqr_problem_create(matrix, NULL, G, 0, 0, &problem, &error));
    CHECK(cqr_problem_set_radius(problem, -1, &error) == CQR_ERROR_INPUT);
    SUCCEEDS(cqr_problem_set_radius(problem, 1, &error));
    SUCCEEDS(cqr_solve(problem, options, &result, &error));
    const cqr_summary *s = cqr_result_summary(result);
    CHECK(s->status == CQR_OPTIMAL && NEAR(s->value, -2.14) && NEAR(s->minimizer[1], 0.8));
    CHECK(s->noise == 0 && s->message == NULL && NEAR(cqr_result_set(result, 0)->multiplier, 1));
    check_work(cqr_result_work(result));
    SUCCEEDS(cqr_result_certificate(result, &text, &error));
    SUCCEEDS(cqr_verify(problem, text, NULL, &verdict, &error));
    CHECK(verdict.accepted && NEAR(verdict.lower_bound, -2.14));
    cqr_text_free(text);
    cqr_result_free(result);

    cqr_problem_clear_radius(problem);
    SUCCEEDS(cqr_solve(problem, options, &result, &error));
    CHECK(NEAR(cqr_result_summary(result)->minimizer[0], 1.2));
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(matrix);
    cqr_options_free(options);
}

static int multiply(const double *x, double *y, void *context)
{
    for (int k = 0; k < N; k++)
        y[k] = (k + 1) * x[k];
    return context != NULL;
}

static int precondition(const double *x, double *y, void *shift)
{
    for (int k = 0; k < N; k++)
        y[k] = x[k] / (k + 1 + *(double *)shift);
    return 0;
}

static void products(void)
{
    double g[N], shift = 1;
    for (int k = 0; k < N; k++)
        g[k] = GRADIENT(k);
    cqr_options *options = OPTIONS("noise", "1e-12");
    cqr_matrix *matrix = NULL;
    cqr_problem *problem = NULL;
    SUCCEEDS(cqr_matrix_operator(N, multiply, NULL, &matrix, &error));
    SUCCEEDS(cqr_problem_create(matrix, NULL, g, 0, 1, &problem, &error));
    for (int with = 1; with >= 0; with--) {
        cqr_result *result = NULL;
        cqr_problem_set_preconditioner(problem, with ? precondition : NULL, &shift);
        SUCCEEDS(cqr_solve(problem, options, &result, &error));
        const cqr_summary *s = cqr_result_summary(result);
        CHECK(s->status == CQR_OPTIMAL && NEAR(s->value, QUARTIC_MINIMUM) && s->noise == 1e-12);
        CHECK(!with || cqr_result_work(result)->products > 0);
        cqr_result_free(result);
    }
    cqr_problem_free(problem);
    cqr_matrix_free(matrix);
    cqr_options_free(options);
}

static void batches(void)
{
    const double radii[] = {1, 9}, beta[] = {0, 0}, downward[] = {-1, 0, 0, -1};
    const int shared = CQR_SHARED_H | CQR_SHARED_G | CQR_SHARED_SIGMA;
    for (int flag = 0; flag <= CQR_SHARED_RADIUS; flag += CQR_SHARED_RADIUS) {
        cqr_batch *batch = NULL;
        SUCCEEDS(cqr_solve_batch_with_radius(2, 2, H, G, beta, &ZERO, radii, shared | flag, NULL,
                                             &batch, &error));
        CHECK(NEAR(cqr_batch_summary(batch, 0)->value, -2.14));
        CHECK(NEAR(cqr_batch_minimizers(batch)[2], flag ? 0.6 : 1.2));
        cqr_batch_free(batch);
    }
    cqr_batch *batch = NULL;
    SUCCEEDS(
        cqr_solve_batch_with_radius(1, 2, downward, G, beta, &ZERO, NULL, 0, NULL, &batch, &error));
    CHECK(cqr_batch_summary(batch, 0)->status == CQR_UNBOUNDED);
    CHECK(cqr_batch_summary(batch, 0)->message[0]);
    cqr_batch_free(batch);
}

/* f = exp(x) - 2x, whose higher derivatives are all exp(x). */
static int value(const double *x, double *out, void *context)
{
    *out = exp(*x) - 2 * *x;
    return context == NULL;
}

static int gradient(const double *x, double *out, void *context)
{
    *out = exp(*x) - 2;
    return context == NULL;
}

static int hessian(const double *x, double *out, void *context)
{
    *out = exp(*x);
    return context == NULL;
}

static int once_along(const double *x, const double *direction, double *out, void *context)
{
    *out = exp(*x) * *direction;
    return context == NULL;
}

static int twice_along(const double *x, const double *direction, double *out, void *context)
{
    *out = exp(*x) * *direction * *direction;
    return context == NULL;
}

static int inverse(const double *x, const double *direction, double *out, void *context)
{
    *out = exp(-*x) * *direction;
    return context == NULL;
}

static int observe(const double *x, double f, const double *slope, void *last)
{
    CHECK(NEAR(f, exp(*x) - 2 * *x) && NEAR(*slope, exp(*x) - 2));
    *(double *)last = *x;
    return 0;
}

typedef enum { TENSOR_VECTOR, TENSOR_MATRIX, PRODUCTS, NO_CURVATURE } variant;

static void minimization(variant kind)
{
    const double start = 3;
    double last = NAN;
    cqr_options *options = OPTIONS("scheme", kind <= TENSOR_MATRIX ? "ar3" : "cqr", "step_tol",
                                   "1e-12", "initial_radius", "0.5", "curvature_products", "50",
                                   "curvature", kind == NO_CURVATURE ? "off" : "on");
    cqr_function *function = NULL;
    cqr_run *run = NULL;
    SUCCEEDS(cqr_function_create(1, value, gradient, &last, &function, &error));
    const cqr_iterate_callback observer = observe;
    cqr_function_set_observer(function, observer);
    if (kind == PRODUCTS) {
        cqr_function_set_hessian_product(function, once_along);
        cqr_function_set_preconditioner(function, inverse);
    } else {
        cqr_function_set_dense_hessian(function, hessian);
    }
    if (kind == TENSOR_VECTOR)
        cqr_function_set_tensor_vector(function, twice_along);
    if (kind == TENSOR_MATRIX)
        cqr_function_set_tensor_matrix(function, once_along);
    SUCCEEDS(cqr_minimize(function, &start, options, &run, &error));
    const cqr_run_summary *s = cqr_run_get_summary(run);
    CHECK(s->converged && NEAR(s->x[0], log(2)) && last == s->x[0]);
    CHECK(kind == NO_CURVATURE ? s->curvature_bound == -INFINITY : s->status == CQR_OPTIMAL);
    CHECK(kind == NO_CURVATURE || (s->curvature_bound > -1e-3 && s->curvature_bound < 2 + 1e-6));
    CHECK(s->curvature_products >= 0 && s->curvature_products <= s->hessian_evaluations);
    CHECK((s->third_evaluations > 0) == (kind <= TENSOR_MATRIX));
    cqr_run_free(run);
    cqr_function_free(function);
    cqr_options_free(options);
}

/* Minimizes 3 X11 + 2 X22 + 5 t + f + q0 subject to X11 + X22 + t = 1, f = -2 and q = (q0, 3, 4).
 */
static void cones(void)
{
    const cqr_cone kinds[] = {CQR_CONE_SEMIDEFINITE, CQR_CONE_NONNEGATIVE, CQR_CONE_FREE,
                              CQR_CONE_SECOND_ORDER};
    const int64_t sizes[] = {2, 1, 1, 3};
    const double b[] = {1, -2, 3, 4}, X[] = {0, 0, 0, 1, 0, -2, 5, 3, 4}, y[] = {2, 1, 0.6, 0.8};
    const double Z[] = {1, 0, 0, 0, 3, 0, 1, -0.6, -0.8};
    /* The block, the index, the cost, and the constraint that holds the variable, if any. */
    const int variables[7][4] = {{0, 0, 3, 0},  {0, 1, 2, 0}, {1, 0, 5, 0}, {2, 0, 1, 1},
                                 {3, 0, 1, -1}, {3, 1, 0, 2}, {3, 2, 0, 3}};
    cqr_options *options = OPTIONS("tol", "1e-9", "method", "admm", "polish", "on");
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    SUCCEEDS(cqr_sdp_create_with_cones(4, kinds, sizes, 4, b, &sdp, &error));
    for (int k = 0; k < 7; k++) {
        const int *v = variables[k];
        SUCCEEDS(cqr_sdp_add_entry(sdp, CQR_SDP_COST, v[0], v[1], v[1], v[2], &error));
        if (v[3] >= 0)
            SUCCEEDS(cqr_sdp_add_entry(sdp, v[3], v[0], v[1], v[1], 1, &error));
    }
    SUCCEEDS(cqr_sdp_solve(sdp, options, &result, &error));
    const cqr_sdp_summary *s = cqr_sdp_result_summary(result);
    CHECK(s->status == CQR_OPTIMAL && NEAR(s->primal_objective, 5) && s->method[0]);
    for (int k = 0; k < 9; k++)
        CHECK(fabs(s->X[k] - X[k]) + fabs(s->Z[k] - Z[k]) + fabs(s->y[k % 4] - y[k % 4]) < 1e-3);
    CHECK(s->admm_iterations >= 0 && s->interior_iterations >= 0);
    CHECK(s->admm_iterations + s->interior_iterations <= s->iterations);
    CHECK(IS(s->certificate, "numerical") && s->lower_bound <= 5 && s->rank == 0 && !s->factor);
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
    cqr_options_free(options);
}

/* The largest cut of a triangle: three unit vectors whose inner products are -1/2. */
static void low_rank(void)
{
    const int64_t size = 3;
    const double b[] = {1, 1, 1};
    cqr_options *options =
        OPTIONS("tol", "1e-8", "method", "low-rank", "rank", "2", "solution", "factor");
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    SUCCEEDS(cqr_sdp_create(1, &size, 3, b, &sdp, &error));
    for (int k = 0; k < 3; k++) {
        SUCCEEDS(cqr_sdp_add_entry(sdp, CQR_SDP_COST, 0, k, (k + 1) % 3, 1, &error));
        SUCCEEDS(cqr_sdp_add_entry(sdp, k, 0, k, k, 1, &error));
    }
    SUCCEEDS(cqr_sdp_solve(sdp, options, &result, &error));
    const cqr_sdp_summary *s = cqr_sdp_result_summary(result);
    CHECK(s->status == CQR_OPTIMAL && IS(s->method, "low-rank") && !IS(s->certificate, "none"));
    CHECK(NEAR(s->primal_objective, -3) && NEAR(s->lower_bound, -3) && !s->X && !s->Z);
    double product = 0;
    for (int64_t k = 0; k < s->rank; k++)
        product += s->factor[k] * s->factor[s->rank + k];
    CHECK(fabs(product + 0.5) < 1e-3 && fabs(s->y[0] + 1) < 1e-3);
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
    cqr_options_free(options);
}

int main(void)
{
    CHECK(!cqr_options_has("no such option"));
    trust_region("auto");
    trust_region("tracked");
    trust_region("full");
    products();
    batches();
    for (variant kind = TENSOR_VECTOR; kind <= NO_CURVATURE; kind++)
        minimization(kind);
    cones();
    low_rank();
    puts("compatible");
    return 0;
}
