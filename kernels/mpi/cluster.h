/* The ranks of one job. Rank 0 is the root. A function is collective unless it says otherwise. */
#ifndef KERNELS_MPI_CLUSTER_H
#define KERNELS_MPI_CLUSTER_H

#include <mpi.h>

#include "kernels/base/arena.h"
#include "kernels/base/cores.h"

typedef struct {
    MPI_Comm all, machine; /* the second holds the ranks that share this one's memory */
    int rank, size, local_rank, local_size;
    int cores; /* this rank's share of those that the job has on its machine */
    bool raised_alarm;
} cluster;

/* It works on a copy of the communicator, so its messages do not mix with the caller's. */
void cluster_open(MPI_Comm communicator, cluster *ranks);
void cluster_close(cluster *ranks);

/* Gives every rank the error of the lowest rank that has one. */
error_code cluster_agree(const cluster *ranks, error_record *error);

/* Fails everywhere if some rank's bytes do not fit: alone, or with those of the ranks that share
 * its control group or its machine. */
error_code cluster_reserve(const cluster *ranks, double bytes, error_record *error);

/* The cores that fall to a rank which may run on `cpus`, at least 1. A CPU on which k ranks may run
 * counts 1/k for each. The quota, in cores, is for the machine's ranks together. */
int cluster_share_cores(const cluster *ranks, const cpu_mask *cpus, double quota);

/* Whether MPI was initialized for a process with several threads. Not collective. */
bool cluster_allows_threads(void);

/* Fails unless MPI is running, and this thread may call it. Not collective. */
error_code cluster_check_caller(error_record *error);

/* Any rank may tell all to stop, at any time; neither of these two waits. */
void cluster_raise_alarm(cluster *ranks);
bool cluster_alarm_is_raised(const cluster *ranks);

/* From any other rank to the root. Only those two call them. */
void cluster_send(const cluster *ranks, const void *bytes, int64_t size);
void cluster_receive(const cluster *ranks, int from, void *bytes, int64_t size);

#endif
