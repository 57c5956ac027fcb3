/* A program written against release 0.1.0. It uses every function, constant and field of that
 * release's headers, and must keep working unchanged. */
#include <cqr_batch.h>
#include <cqr_minimize.h>
#include <cqr_sdp.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(holds) ((holds) ? (void)0 : (printf("line %d: %s\n", __LINE__, #holds), exit(1)))
#define SUCCEEDS(call) CHECK((call) == CQR_OK)
#define NEAR(a, b) (fabs((a) - (b)) < 1e-6)
#define IS(text, word) (strcmp((text), (word)) == 0)

static const double H[] = {0, 0, 0, 4}, G[] = {0, -4}, DIAGONAL[] = {0, 4};
static const int64_t INDICES[] = {0, 1};
static cqr_error error;

static int multiply(const double *x, double *y, void *context)
{
    y[0] = 0;
    y[1] = 4 * x[1];
    return context != NULL;
}

static int count_progress(const cqr_progress *progress, void *context)
{
    CHECK(progress->phase[0] && progress->iteration >= 0 && progress->seconds >= 0);
    CHECK(!(progress->residual < 0) && !isinf(progress->objective));
    ++*(int *)context;
    return 0;
}

static void count_messages(int is_warning, const char *message, void *context)
{
    *(int *)context += !is_warning && message[0];
}

static void check_hard_case(const cqr_result *result)
{
    const cqr_summary *s = cqr_result_summary(result);
    CHECK(s->status == CQR_OPTIMAL && s->tight && s->n == 2 && NEAR(s->value, -19.0 / 3));
    CHECK(s->lower_bound <= s->value && NEAR(s->sdp_value, s->value) && s->residual < 1e-9);
    CHECK(NEAR(s->minimizer[1], 1) && s->minimizer_count == 2 && s->set_count == 1);
    CHECK(s->minimizer_count != CQR_INFINITE && IS(s->certificate, "numerical") && s->proof[0]);
    CHECK(s->failure_probability == 0 && IS(s->method, "admm") && IS(s->device, "cpu"));
    CHECK(s->admm_iterations > 0 && s->admm_converged && s->polished && s->seconds > 0);
    const cqr_minimizer_set *set = cqr_result_set(result, 0);
    CHECK(NEAR(set->radius, 2) && NEAR(set->multiplier, 0) && set->nullity == 1);
    CHECK(!set->nullity_is_lower_bound && set->basis_count == 1);
    CHECK(NEAR(set->center[1], 1) && NEAR(fabs(set->basis[0]), 1));
}

static void solve_and_verify(const cqr_matrix *A, const cqr_matrix *W, const cqr_options *options,
                             int verifies)
{
    cqr_problem *problem = NULL;
    cqr_result *result = NULL, *in_batch = NULL;
    char *text = NULL;
    SUCCEEDS(cqr_problem_create(A, W, DIAGONAL, 1, 1, &problem, &error));
    SUCCEEDS(cqr_problem_set_gradient(problem, G, &error));
    SUCCEEDS(cqr_problem_set_regularization(problem, -16, 4, &error));
    SUCCEEDS(cqr_problem_set_constant(problem, 1, &error));
    SUCCEEDS(cqr_solve(problem, options, &result, &error));
    check_hard_case(result);
    SUCCEEDS(cqr_result_json(result, 1, &text, &error));
    CHECK(strstr(text, "\"minimizer_sets\""));
    cqr_text_free(text);
    SUCCEEDS(cqr_result_certificate(result, &text, &error));
    cqr_verdict verdict;
    CHECK(cqr_verify(problem, text, options, &verdict, &error) ==
          (verifies ? CQR_OK : CQR_ERROR_INPUT));
    CHECK(!verifies ||
          (verdict.accepted && verdict.lower_bound <= verdict.value && !verdict.reason[0]));
    cqr_error own;
    SUCCEEDS(cqr_solve_many(1, &problem, options, &in_batch, &own, &error));
    check_hard_case(in_batch);
    cqr_text_free(text);
    cqr_result_free(in_batch);
    cqr_result_free(result);
    cqr_problem_free(problem);
}

static cqr_options *all_options(int *reports, int *messages)
{
    static const char *const settings[] = {
        "method",       "admm", "device",  "auto", "subspace", "off",  "polish",         "on",
        "proof",        "auto", "scheme",  "cqr",  "tol",      "1e-8", "max_iterations", "5000",
        "time_limit",   "100",  "threads", "1",    "seed",     "3",    "max_vectors",    "64",
        "gradient_tol", "1e-9"};
    cqr_options *options = NULL;
    SUCCEEDS(cqr_options_create(&options, &error));
    for (size_t k = 0; k < sizeof settings / sizeof *settings; k += 2)
        SUCCEEDS(cqr_options_set(options, settings[k], settings[k + 1], &error));
    SUCCEEDS(cqr_options_set_number(options, "gpu_threshold", 1e6, &error));
    CHECK(cqr_options_set(options, "tol", "-1", &error) == CQR_ERROR_INPUT);
    CHECK(error.code == CQR_ERROR_INPUT && strstr(error.message, "tol"));
    cqr_options_set_progress(options, count_progress, reports);
    cqr_options_set_messages(options, count_messages, messages);
    return options;
}

static void single_problems(const cqr_options *options)
{
    double lopsided[] = {0, 1, -1, 4}, upper[] = {0, 0, 9, 4}, lower[] = {0, 9, 0, 4};
    const double ones[] = {1, 1};
    cqr_matrix *A[6], *W = NULL;
    SUCCEEDS(cqr_matrix_dense(2, lopsided, CQR_SYMMETRIZE | CQR_IN_PLACE, &A[0], &error));
    SUCCEEDS(cqr_matrix_dense(2, upper, CQR_UPPER, &A[1], &error));
    SUCCEEDS(cqr_matrix_dense(2, lower, CQR_LOWER, &A[2], &error));
    SUCCEEDS(cqr_matrix_sparse(2, 2, INDICES, INDICES, DIAGONAL, 0, &A[3], &error));
    SUCCEEDS(cqr_matrix_diagonal(2, DIAGONAL, &A[4], &error));
    SUCCEEDS(cqr_matrix_operator(2, multiply, NULL, &A[5], &error));
    SUCCEEDS(cqr_matrix_diagonal(2, ones, &W, &error));
    for (int k = 0; k < 6; k++) {
        solve_and_verify(A[k], k == 0 ? W : NULL, options, k < 5);
        cqr_matrix_free(A[k]);
    }
    cqr_matrix_free(W);
}

static void batches(void)
{
    const double beta[] = {-16, -1, NAN}, sigma[] = {4, 0, 1};
    cqr_batch *batch = NULL;
    SUCCEEDS(cqr_solve_batch(3, 2, H, G, beta, sigma, CQR_SHARED_H | CQR_SHARED_G, NULL, &batch,
                             &error));
    CHECK(NEAR(cqr_batch_summary(batch, 0)->value, -22.0 / 3) &&
          NEAR(cqr_batch_minimizers(batch)[1], 1));
    CHECK(cqr_batch_summary(batch, 1)->status == CQR_UNBOUNDED);
    CHECK(cqr_batch_summary(batch, 2)->status == CQR_FAILED &&
          strstr(cqr_batch_message(batch, 2), "beta"));
    cqr_batch_free(batch);
    SUCCEEDS(cqr_solve_batch(1, 2, H, G, beta, sigma, CQR_SHARED_BETA | CQR_SHARED_SIGMA, NULL,
                             &batch, &error));
    cqr_batch_free(batch);
}

/* f = exp(x) - 2x. */
static int value(const double *x, double *out, void *context)
{
    *out = exp(*x) - 2 * *x;
    return context != NULL;
}

static int gradient(const double *x, double *out, void *context)
{
    *out = exp(*x) - 2;
    return context != NULL;
}

static int hessian(const double *x, double *out, void *context)
{
    *out = exp(*x);
    return context != NULL;
}

static int along(const double *x, const double *direction, double *out, void *context)
{
    *out = exp(*x) * *direction;
    return context != NULL;
}

static void minimization(int kind, const cqr_options *options)
{
    const double start = 3;
    cqr_function *function = NULL;
    cqr_run *run = NULL;
    SUCCEEDS(cqr_function_create(1, value, gradient, NULL, &function, &error));
    cqr_function_set_dense_hessian(function, hessian);
    if (kind == 1)
        SUCCEEDS(cqr_function_set_sparse_hessian(function, 1, INDICES, INDICES, hessian, &error));
    if (kind == 2)
        cqr_function_set_hessian_product(function, along);
    cqr_function_set_third_derivative(function, along);
    SUCCEEDS(cqr_minimize(function, &start, options, &run, &error));
    const cqr_run_summary *s = cqr_run_get_summary(run);
    CHECK(s->status == CQR_OPTIMAL && s->message[0] && NEAR(s->x[0], log(2)) &&
          NEAR(s->gradient[0], 0));
    CHECK(NEAR(s->value, 2 - 2 * log(2)) && s->gradient_norm <= 1e-9 && s->iterations > 0);
    CHECK(s->value_evaluations > 0 && s->gradient_evaluations > 0 && s->hessian_evaluations > 0);
    CHECK(s->method[0] && IS(s->device, "cpu") && s->seconds > 0);
    const cqr_step *last = cqr_run_get_step(run, s->iterations);
    CHECK(last->accepted && last->value == s->value && last->gradient_norm == s->gradient_norm);
    CHECK(isfinite(last->beta) && last->sigma >= 0 && last->step_norm > 0 && last->ratio > 0);
    cqr_run_free(run);
    cqr_function_free(function);
}

/* Minimizes 3 X11 + 2 X22 + 5 t subject to X11 + X22 + t = b. */
static void semidefinite_program(double b, const cqr_options *options)
{
    const int64_t sizes[] = {2, -1};
    const double costs[] = {3, 2, 5}, X[5] = {1}, y = 1;
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    SUCCEEDS(cqr_sdp_create(2, sizes, 1, &b, &sdp, &error));
    for (int k = 0; k < 3; k++) {
        SUCCEEDS(cqr_sdp_add_entry(sdp, CQR_SDP_COST, k / 2, k % 2, k % 2, costs[k], &error));
        SUCCEEDS(cqr_sdp_add_entry(sdp, 0, k / 2, k % 2, k % 2, 1, &error));
    }
    SUCCEEDS(cqr_sdp_set_start(sdp, X, &y, &error));
    SUCCEEDS(cqr_sdp_solve(sdp, options, &result, &error));
    const cqr_sdp_summary *s = cqr_sdp_result_summary(result);
    CHECK(s->status == (b > 0 ? CQR_OPTIMAL : CQR_PRIMAL_INFEASIBLE) && !s->inconsistent);
    CHECK(b < 0 ||
          (NEAR(s->primal_objective, 2) && NEAR(s->dual_objective, 2) && s->errors[5] < 1e-7));
    CHECK(b < 0 || (NEAR(s->X[3], 1) && NEAR(s->y[0], 2) && NEAR(s->Z[4], 3)));
    CHECK(s->iterations > 0 && IS(s->device, "cpu") && s->seconds > 0);
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
}

int main(void)
{
    int reports = 0, messages = 0, gpus = 0;
    char description[128];
    cqr_options *options = all_options(&reports, &messages);
    single_problems(options);
    batches();
    for (int kind = 0; kind < 3; kind++)
        minimization(kind, options);
    semidefinite_program(1, options);
    semidefinite_program(-1, options);
    cqr_options_free(options);
    CHECK(reports > 0 && messages > 0 && cqr_version()[0]);
    CHECK(IS(cqr_status_name(CQR_UNCERTIFIED), "uncertified") &&
          IS(cqr_status_name(CQR_DUAL_INFEASIBLE), "dual_infeasible"));
    CHECK(cqr_gpu_count(&gpus, &error) == cqr_gpu_describe(0, description, &error));
    CHECK(gpus > 0 || error.code == CQR_ERROR_DEVICE);
    puts("compatible");
    return 0;
}
