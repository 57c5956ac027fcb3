/* The agreements and the alarm of cluster.h. */
#include "kernels/mpi/cluster.h"

#include <limits.h>
#include <math.h>

#include "kernels/base/system_files.h"
#include "kernels/base/vector.h"

enum { TAG_ALARM = 1, TAG_DATA, LONGEST_MESSAGE = 1 << 30 };

void cluster_open(MPI_Comm communicator, cluster *ranks)
{
    *ranks = (cluster){0};
    MPI_Comm_dup(communicator, &ranks->all);
    MPI_Comm_set_errhandler(ranks->all, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(ranks->all, &ranks->rank);
    MPI_Comm_size(ranks->all, &ranks->size);
    MPI_Comm_split_type(ranks->all, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &ranks->machine);
    MPI_Comm_rank(ranks->machine, &ranks->local_rank);
    MPI_Comm_size(ranks->machine, &ranks->local_size);
    cpu_mask cpus;
    job_cpus(&cpus);
    ranks->cores = cluster_share_cores(ranks, &cpus, system_cpu_quota(""));
}

void cluster_close(cluster *ranks)
{
    int alarms = ranks->raised_alarm;
    MPI_Allreduce(MPI_IN_PLACE, &alarms, 1, MPI_INT, MPI_SUM, ranks->all);
    for (int k = 0; k < alarms; k++)
        MPI_Recv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, TAG_ALARM, ranks->all, MPI_STATUS_IGNORE);
    MPI_Comm_free(&ranks->machine);
    MPI_Comm_free(&ranks->all);
}

error_code cluster_agree(const cluster *ranks, error_record *error)
{
    const error_code own = error->code;
    int first = own == OK ? ranks->size : ranks->rank;
    MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, ranks->all);
    if (first == ranks->size)
        return own;
    if (first > 0 && first == ranks->rank)
        error_prefix(error, "rank %d", first);
    MPI_Bcast(error, sizeof *error, MPI_BYTE, first, ranks->all);
    return error->code;
}

error_code cluster_reserve(const cluster *ranks, double bytes, error_record *error)
{
    MPI_Comm group = MPI_COMM_NULL;
    double in_group = 0, on_machine = 0;
    MPI_Comm_split(ranks->machine, (int)(system_group_memory("").group % INT_MAX), 0, &group);
    MPI_Allreduce(&bytes, &in_group, 1, MPI_DOUBLE, MPI_SUM, group);
    MPI_Comm_free(&group);
    MPI_Allreduce(&bytes, &on_machine, 1, MPI_DOUBLE, MPI_SUM, ranks->machine);
    memory_require_shared(bytes, in_group, on_machine, error);
    return cluster_agree(ranks, error);
}

int cluster_share_cores(const cluster *ranks, const cpu_mask *cpus, double quota)
{
    static const double ROUNDING = 1e-9; /* so that k terms of 1/k make a whole core */
    enum { CPUS = CHAR_BIT * sizeof(cpu_mask) };
    int users[CPUS];
    for (size_t cpu = 0; cpu < CPUS; cpu++)
        users[cpu] = CPU_ISSET_S(cpu, sizeof *cpus, cpus->set) != 0;
    MPI_Allreduce(MPI_IN_PLACE, users, CPUS, MPI_INT, MPI_SUM, ranks->machine);
    double share = 0;
    for (size_t cpu = 0; cpu < CPUS; cpu++)
        share += CPU_ISSET_S(cpu, sizeof *cpus, cpus->set) ? 1.0 / users[cpu] : 0;
    return (int)fmax(fmin(share, quota / ranks->local_size) + ROUNDING, 1);
}

static int thread_level(void)
{
    int level = MPI_THREAD_SINGLE;
    MPI_Query_thread(&level);
    return level;
}

bool cluster_allows_threads(void)
{
    return thread_level() >= MPI_THREAD_FUNNELED;
}

error_code cluster_check_caller(error_record *error)
{
    int initialized = 0, finalized = 0, is_main = 0;
    MPI_Initialized(&initialized);
    MPI_Finalized(&finalized);
    if (!initialized || finalized)
        return FAIL(error, ERROR_INPUT, "MPI is %s", finalized ? "finalized" : "not initialized");
    MPI_Is_thread_main(&is_main);
    if (!is_main && thread_level() < MPI_THREAD_SERIALIZED)
        return FAIL(error, ERROR_INPUT,
                    "this thread did not initialize MPI, and so needs MPI_THREAD_SERIALIZED");
    return OK;
}

/* The messages stay in their queues, where a probe sees them, until cluster_close(). */
void cluster_raise_alarm(cluster *ranks)
{
    // NOLINTNEXTLINE(clang-analyzer-optin.mpi.MPI-Checker): a freed request needs no wait
    for (int rank = 0; rank < ranks->size && !ranks->raised_alarm; rank++) {
        MPI_Request request = MPI_REQUEST_NULL;
        MPI_Isend(NULL, 0, MPI_BYTE, rank, TAG_ALARM, ranks->all, &request);
        MPI_Request_free(&request);
    }
    ranks->raised_alarm = true;
}

bool cluster_alarm_is_raised(const cluster *ranks)
{
    int raised = 0;
    MPI_Iprobe(MPI_ANY_SOURCE, TAG_ALARM, ranks->all, &raised, MPI_STATUS_IGNORE);
    return raised || ranks->raised_alarm;
}

void cluster_send(const cluster *ranks, const void *bytes, int64_t size)
{
    for (int64_t at = 0; at < size; at += LONGEST_MESSAGE)
        MPI_Send((const char *)bytes + at, (int)min_index(size - at, LONGEST_MESSAGE), MPI_BYTE, 0,
                 TAG_DATA, ranks->all);
}

void cluster_receive(const cluster *ranks, int from, void *bytes, int64_t size)
{
    for (int64_t at = 0; at < size; at += LONGEST_MESSAGE)
        MPI_Recv((char *)bytes + at, (int)min_index(size - at, LONGEST_MESSAGE), MPI_BYTE, from,
                 TAG_DATA, ranks->all, MPI_STATUS_IGNORE);
}
