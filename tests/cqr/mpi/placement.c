/* The threads of 3 ranks, on made-up sets of CPUs, at the thread level that the argument names. It
 * exits with 1 at the first wrong answer. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cqr/mpi/spread_solve.h"
#include "cqr_mpi.h"
#include "kernels/mpi/scalapack.h"

static void expect(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "wrong: %s\n", what);
        exit(1);
    }
}

static int share(const cluster *ranks, int first, int count, double quota)
{
    cpu_mask cpus = {0};
    for (int cpu = first; cpu < first + count; cpu++)
        CPU_SET_S(cpu, sizeof cpus, cpus.set);
    return cluster_share_cores(ranks, &cpus, quota);
}

static void check_shares(const cluster *ranks)
{
    const int rank = ranks->rank;
    expect(share(ranks, 1020, 24, INFINITY) == 8, "unbound ranks divide the job's CPUs");
    expect(share(ranks, 50 * rank, 2 + rank, INFINITY) == 2 + rank, "bound ranks keep their own");
    expect(share(ranks, rank < 2 ? 0 : 16, 16, INFINITY) == (rank < 2 ? 8 : 16),
           "ranks on sockets");
    expect(share(ranks, 0, 256, 6.5) == 2, "the quota is divided");
    expect(share(ranks, 0, 2, INFINITY) == 1, "more ranks than CPUs");
}

static void *call_with_a_bad_descriptor(void *error)
{
    const int descriptor[DESC_LENGTH] = {1, -1};
    cqr_mpi_solve(MPI_COMM_WORLD, NULL, descriptor, 0, NULL, 1, 1, 0, NULL, NULL, NULL, error);
    return NULL;
}

int main(int argc, char **argv)
{
    const int wanted = strcmp(argv[1], "single") == 0     ? MPI_THREAD_SINGLE
                       : strcmp(argv[1], "funneled") == 0 ? MPI_THREAD_FUNNELED
                                                          : MPI_THREAD_SERIALIZED;
    int level = 0;
    cluster ranks;
    cqr_error error = {0};
    MPI_Init_thread(&argc, &argv, wanted, &level);
    expect(level == wanted, "the thread level");
    cluster_open(MPI_COMM_WORLD, &ranks);
    check_shares(&ranks);

    cqr_options options = *options_or_defaults(NULL);
    options.threads = 4;
    spread_place_rank(&ranks, &options);
    expect(options.threads == (level == MPI_THREAD_SINGLE ? 1 : 4), "the threads");
    cluster_close(&ranks);

    if (level != MPI_THREAD_SINGLE) {
        pthread_t other;
        pthread_create(&other, NULL, call_with_a_bad_descriptor, &error);
        pthread_join(other, NULL);
        expect(strstr(error.message, level == MPI_THREAD_FUNNELED ? "SERIALIZED" : "process grid"),
               error.message);
    }
    MPI_Finalize();
    call_with_a_bad_descriptor(&error);
    expect(strstr(error.message, "finalized"), error.message);
    return 0;
}
