/* The commands of cqr-mpi, and how its ranks end together. */
#include <stdlib.h>

#include "cqr/cli/mpi/cli_mpi.h"

static const command COMMANDS[] = {
    {"solve", FOR_SOLVE | FOR_RANKS, command_mpi_solve,
     "as cqr solve, with a dense H spread over the ranks",
     "  mpirun -n 4 cqr-mpi solve --hessian H.npy --gradient g.npy --beta 1 --sigma 4 --output "
     "s.npy\n"
     "  mpirun -n 4 cqr-mpi solve --random 20000 --beta 1 --sigma 4 --json\n"},
    {"batch", FOR_BATCH, command_mpi_batch,
     "as cqr batch, with stacked problems shared among the ranks",
     "  mpirun -n 4 cqr-mpi batch --hessian H.npy --gradient g.npy --beta 1 --sigma 4 --output "
     "s.npy\n"},
    {NULL},
};

static bool relay_stop(session *run)
{
    if (was_interrupted())
        cluster_raise_alarm(ranks_of(run));
    return cluster_alarm_is_raised(ranks_of(run));
}

static error_code begin(session *run, error_record *error)
{
    spread_place_rank(ranks_of(run), run->options);
    if (ranks_of(run)->rank > 0) {
        run->given.quiet = "quiet";
        run->given.verbose = NULL;
    }
    return cluster_agree(ranks_of(run), error);
}

int main(int argc, char **argv)
{
    int provided = 0;
    error_record error = {0};
    mpi_session run = {{.objective_sign = 1, .relay_stop = relay_stop}};
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    cluster_open(MPI_COMM_WORLD, &run.ranks);
    const program self = {"cqr-mpi", COMMANDS, begin, .silent = run.ranks.rank > 0};
    int status = program_run(&self, &run.base, argc - 1, argv + 1, &error);
    /* The root has printed everything before any rank's exit can make the launcher end the job. */
    MPI_Bcast(&status, 1, MPI_INT, 0, run.ranks.all);
    cluster_close(&run.ranks);
    MPI_Finalize();
    return status;
}
