/* A few solves on each of the GPU's routes. Each must be certified there, with the CPU's value. */
#include <math.h>
#include <string.h>

#include "cqr/cli/device_checks.h"
#include "cqr/context/device_choice.h"
#include "cqr_sdp.h"
#include "kernels/base/vector.h"

static const double BETA = -1, SIGMA = 4;

typedef enum { DENSE, SPARSE, DENSE_ON_DEVICE, SPARSE_ON_DEVICE, BATCH, MAX_CUT } route;

typedef struct {
    const char *name;
    route kind;
    int64_t n, count; /* of problems in a batch, or of blocks */
    method_option method;
    subspace_option subspace;
} solve_check;

typedef struct {
    const solve_check *check;
    cqr_options options;
    arena memory;
    backend *device;
    double value; /* the sum of the optimal values */
    cqr_error error;
} trial;

static cqr_code refuse(trial *run, cqr_code code, const char *message)
{
    error_record cause = {0};
    return publish(FAIL(&cause, (error_code)code, "%s", message), &cause, &run->error);
}

static cqr_code take_answer(trial *run, cqr_status status, const char *device, double value)
{
    run->value += value;
    if (status == CQR_OPTIMAL && strcmp(device, run->device->name) == 0)
        return CQR_OK;
    return refuse(run, CQR_ERROR_DEVICE, "the answer was not certified on this device");
}

static void *on_device(trial *run, const void *host, size_t bytes)
{
    backend *device = run->device;
    const view array = backend_matrix(device, &run->memory, (int64_t)(bytes / 8) + 1, 1);
    if (!backend_failed(device))
        device->device_op->copy(device, TO_DEVICE, host, device_data(array), bytes);
    device->memory->wait(device);
    return array.array;
}

/* A sparse matrix is H's tridiagonal part. */
static cqr_code create_matrix(trial *run, const double *H, cqr_matrix **matrix)
{
    const int64_t n = run->check->n;
    const route kind = run->check->kind;
    const bool resident =
        run->device->device_op && (kind == DENSE_ON_DEVICE || kind == SPARSE_ON_DEVICE);
    if (kind == DENSE || kind == DENSE_ON_DEVICE)
        return resident
                   ? cqr_matrix_dense_on_device(n, on_device(run, H, 8 * (size_t)(n * n)),
                                                CQR_SYMMETRIZE, &run->options, matrix, &run->error)
                   : cqr_matrix_dense(n, H, CQR_SYMMETRIZE, matrix, &run->error);
    int64_t *start = NEW(&run->memory, int64_t, 7 * n + 1), count = 0;
    double *values = NEW(&run->memory, double, 3 * n);
    if (!start || !values)
        return refuse(run, CQR_ERROR_MEMORY, "out of memory");
    int64_t *rows = start + n + 1, *columns = rows + 3 * n;
    for (int64_t i = 0; i < n; start[++i] = count) {
        for (int64_t j = max_index(i - 1, 0); j < min_index(i + 2, n); j++, count++) {
            rows[count] = i;
            columns[count] = j;
            values[count] = H[i + j];
        }
    }
    if (!resident)
        return cqr_matrix_sparse(n, count, rows, columns, values, 0, matrix, &run->error);
    return cqr_matrix_csr_on_device(
        n, count, sizeof *start, on_device(run, start, 8 * (size_t)(n + 1)),
        on_device(run, columns, 8 * (size_t)count), on_device(run, values, 8 * (size_t)count), 0,
        &run->options, matrix, &run->error);
}

static cqr_code solve_one(trial *run, const double *H, const double *g)
{
    cqr_matrix *matrix = NULL;
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    cqr_code code = create_matrix(run, H, &matrix);
    if (code == CQR_OK)
        code = cqr_problem_create(matrix, NULL, g, BETA, SIGMA, &problem, &run->error);
    if (code == CQR_OK)
        code = cqr_solve(problem, &run->options, &result, &run->error);
    const cqr_summary *summary = cqr_result_summary(result);
    if (summary)
        code = take_answer(run, summary->status, summary->device, summary->value);
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(matrix);
    return code;
}

static cqr_code solve_batch(trial *run, const double *H, const double *g)
{
    cqr_batch *batch = NULL;
    cqr_code code = cqr_solve_batch(run->check->count, run->check->n, H, g, &BETA, &SIGMA,
                                    CQR_SYMMETRIZE | CQR_SHARED_BETA | CQR_SHARED_SIGMA,
                                    &run->options, &batch, &run->error);
    for (int64_t k = 0; k < run->check->count && code == CQR_OK; k++) {
        const cqr_summary *summary = cqr_batch_summary(batch, k);
        code = take_answer(run, summary->status, summary->device, summary->value);
    }
    cqr_batch_free(batch);
    return code;
}

/* Each block has a unit diagonal, and a cost on its first few subdiagonals. */
static cqr_code solve_max_cut(trial *run, const double *weights)
{
    enum { MAX_BLOCKS = 4, BANDS = 3 };
    const int64_t n = run->check->n, blocks = run->check->count, orders[MAX_BLOCKS] = {n, n, n, n};
    double *ones = NEW(&run->memory, double, (n * blocks));
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    for (int64_t k = 0; ones && k < n * blocks; k++)
        ones[k] = 1;
    cqr_code code = cqr_sdp_create(blocks, orders, n * blocks, ones, &sdp, &run->error);
    for (int64_t k = 0; k < n * blocks && code == CQR_OK; k++) {
        code = cqr_sdp_add_entry(sdp, k, k / n, k % n, k % n, 1, &run->error);
        for (int64_t band = 1; band <= BANDS && band <= k % n && code == CQR_OK; band++)
            code = cqr_sdp_add_entry(sdp, CQR_SDP_COST, k / n, k % n, k % n - band,
                                     weights[BANDS * k + band], &run->error);
    }
    if (code == CQR_OK)
        code = cqr_sdp_solve(sdp, &run->options, &result, &run->error);
    const cqr_sdp_summary *summary = cqr_sdp_result_summary(result);
    if (summary)
        code = take_answer(run, summary->status, summary->device, summary->primal_objective);
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
    return code;
}

static error_code run_trial(const solve_check *check, const cqr_options *options, bool on_gpu,
                            double *value, error_record *error)
{
    const int64_t entries = check->count * check->n * (check->n + 1);
    backend cpu;
    random_stream random = {1};
    trial run = {check, *options};
    run.options.device = on_gpu ? DEVICE_CUDA : DEVICE_CPU;
    run.options.method = check->method;
    run.options.subspace = check->subspace;
    run.options.tol = check->kind == MAX_CUT ? 1e-6 : 0;
    double *g = NEW(&run.memory, double, entries);
    if (arena_check(&run.memory, error) == OK &&
        device_choice_open(&run.memory, options, on_gpu, &cpu, &run.device, error) == OK) {
        const double *H = g + check->count * check->n;
        random_normals(&random, entries, g);
        const cqr_code code = check->kind == BATCH     ? solve_batch(&run, H, g)
                              : check->kind == MAX_CUT ? solve_max_cut(&run, H)
                                                       : solve_one(&run, H, g);
        if (backend_check(run.device, error) == OK && code != CQR_OK)
            error_set(error, (error_code)code, "%s", run.error.message);
    }
    arena_release(&run.memory);
    *value = run.value;
    return error->code;
}

void check_solves(const cqr_options *options, check_listener listener, void *context)
{
    static const solve_check checks[] = {
        {"dense solve", DENSE, 200, 1},
        {"sparse solve", SPARSE, 301, 1},
        {"full-block ADMM", DENSE, 100, 1, METHOD_ADMM, SUBSPACE_OFF},
        {"dense matrix on the GPU", DENSE_ON_DEVICE, 200, 1},
        {"sparse matrix on the GPU", SPARSE_ON_DEVICE, 301, 1},
        {"batch of order 20", BATCH, 20, 50},
        {"batch of order 70, by ADMM", BATCH, 70, 4, METHOD_ADMM},
        {"batch of order 260", BATCH, 260, 2},
        {"SDP with three blocks", MAX_CUT, 40, 3, METHOD_ADMM},
        {"low-rank SDP", MAX_CUT, 60, 1, METHOD_LOW_RANK}};
    for (const solve_check *check = checks; check < checks + sizeof checks / sizeof *checks;
         check++) {
        /* Two answers that each meet the tolerance. */
        const double agreement = check->kind == MAX_CUT ? 1e-5 : 1e-10;
        double expected = 0, found = 0;
        error_record error = {0};
        if (run_trial(check, options, false, &expected, &error) == OK &&
            run_trial(check, options, true, &found, &error) == OK &&
            !(fabs(found - expected) <= agreement * fabs(expected)))
            error_set(&error, ERROR_DEVICE, "the value is %.15g, and %.15g on the CPU", found,
                      expected);
        listener(context, check->name, error.code == OK ? NULL : error.message);
    }
}
