/* The entry point of cqr_mpi.h. */
#include "cqr_mpi.h"

#include <math.h>

#include "cqr/mpi/spread_solve.h"
#include "cqr/problem/problem.h"
#include "kernels/base/vector.h"

typedef struct {
    const double *g;
    regularization regularizer;
    cqr_options options;
    cqr_result *result;
} request;

static error_code solve_on_root(const cqr_matrix *H, void *context, error_record *error)
{
    request *asked = context;
    cqr_problem *problem = NULL;
    cqr_error cause;
    if (asked->regularizer.trust_radius != 0)
        TRY(check_trust_radius(asked->regularizer.trust_radius, error));
    TRY(problem_create(H, NULL, asked->g, asked->regularizer, &problem, error));
    const cqr_code code = cqr_solve(problem, &asked->options, &asked->result, &cause);
    cqr_problem_free(problem);
    return code == CQR_OK ? OK : FAIL(error, (error_code)cause.code, "%s", cause.message);
}

static error_code solve(arena *scratch, spread_matrix *H, request *asked, double *minimizer,
                        error_record *error)
{
    const cluster *ranks = H->stored.ranks;
    const int64_t n = H->stored.n;
    cqr_matrix *matrix = NULL;
    double *shared = NEW(scratch, double, n);
    if (ranks->rank == 0)
        spread_check_options(&asked->options, error);
    arena_check(scratch, error);
    TRY(cluster_reserve(
        ranks, 2 * sizeof(double) * (double)H->stored.local.rows * (double)H->stored.local.cols,
        error));
    TRY(spread_matrix_check(scratch, H, &matrix, error));
    TRY(spread_solve(&H->stored, matrix, &asked->options, (spread_job){solve_on_root, NULL, asked},
                     error));
    const double *found = asked->result ? cqr_result_summary(asked->result)->minimizer : NULL;
    for (int64_t i = 0; i < n; i++)
        shared[i] = found ? found[i] : NAN;
    share_vector(&H->stored, shared);
    if (minimizer)
        copy_doubles(n, shared, minimizer);
    return OK;
}

cqr_code cqr_mpi_solve(MPI_Comm communicator, const double *H, const int descriptor[9], int flags,
                       const double *g, double beta, double sigma, double radius,
                       const cqr_options *options, double *minimizer, cqr_result **result,
                       cqr_error *error)
{
    error_record cause = {0};
    if (result)
        *result = NULL;
    if (cluster_check_caller(&cause) == OK && communicator == MPI_COMM_NULL)
        error_set(&cause, ERROR_INPUT, "the communicator is null");
    if (cause.code != OK)
        return publish(cause.code, &cause, error);
    cluster ranks;
    cluster_open(communicator, &ranks);
    request asked = {g, {beta, sigma, radius}, *options_or_defaults(options)};
    spread_place_rank(&ranks, &asked.options);
    if (ranks.rank > 0)
        asked.options.messages = NULL;
    arena scratch = {0};
    spread_matrix spread = {.flags = flags};
    thread_scope scope;
    threads_enter(&scope, asked.options.threads);
    if (block_cyclic_wrap(&ranks, descriptor, H, &spread.stored, &cause) == OK)
        solve(&scratch, &spread, &asked, minimizer, &cause);
    threads_leave(&scope);
    arena_release(&scratch);
    cluster_close(&ranks);
    if (result)
        *result = asked.result;
    else
        cqr_result_free(asked.result);
    return publish(cause.code, &cause, error);
}
