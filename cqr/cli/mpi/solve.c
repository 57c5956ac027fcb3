/* cqr-mpi solve. */
#include <math.h>

#include "cqr/cli/mpi/cli_mpi.h"
#include "cqr/problem/problem.h"

typedef struct {
    session *run;
    problem_data data;
} solve_job;

static error_code solve_on_root(const cqr_matrix *H, void *context, error_record *error)
{
    solve_job *job = context;
    arena owner = {0};
    cqr_problem *problem = NULL;
    if (problem_of_data(&owner, &job->data, H, NULL, &problem, error) == OK)
        solve_and_report(job->run, problem, error);
    arena_release(&owner);
    return error->code;
}

static void pass_on_signals(void *context)
{
    session *run = ((solve_job *)context)->run;
    run->relay_stop(run);
}

error_code command_mpi_solve(session *run, error_record *error)
{
    solve_job job = {run};
    spread_matrix H;
    cqr_matrix *matrix = NULL;
    TRY(spread_check_options(run->options, error));
    TRY(load_spread_problem(run, &H, &job.data, error));
    if (spread_matrix_check(&run->memory, &H, &matrix, error) != OK)
        return blame_part(&job.data, PART_H, error);
    run->loaded = true;
    start_progress(run);
    return spread_solve(&H.stored, matrix, run->options,
                        (spread_job){solve_on_root, pass_on_signals, &job}, error);
}
