/* Affinity masks, OpenMP's places and the CPU quota. */
#include "kernels/base/cores.h"

#include <math.h>
#include <omp.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#include "kernels/base/system_files.h"

enum { MAX_CPUS = 8 * sizeof(cpu_mask) };

/* A thread maps a stack of 8 MiB, and glibc gives it a heap of 64 MiB. Of limited address space,
 * all helpers together may take this share. */
static const double THREAD_BYTES = 72 << 20, THREAD_SHARE = 0.125;

static void get_place(int place, cpu_mask *cpus)
{
    int ids[MAX_CPUS];
    const int count = omp_get_place_num_procs(place);
    *cpus = (cpu_mask){0};
    if (count > MAX_CPUS)
        return;
    omp_get_place_proc_ids(place, ids);
    for (int k = 0; k < count; k++)
        CPU_SET_S((size_t)ids[k], sizeof *cpus, cpus->set);
}

int job_cpus(cpu_mask *cpus)
{
    if (sched_getaffinity(0, sizeof *cpus, cpus->set) != 0)
        memset(cpus, 0xff, sizeof *cpus);
    cpu_mask all = {0}, place;
    bool pinned = false; /* by OpenMP: any other mask is the user's own choice */
    for (int k = 0; k < omp_get_num_places(); k++) {
        get_place(k, &place);
        pinned |= CPU_EQUAL_S(sizeof place, place.set, cpus->set);
        CPU_OR_S(sizeof all, all.set, all.set, place.set);
    }
    if (pinned)
        *cpus = all;
    return CPU_COUNT_S(sizeof *cpus, cpus->set);
}

int job_thread_limit(void)
{
    static atomic_int limit;
    if (limit == 0) {
        const double affordable = 1 + THREAD_SHARE * system_free_address_space("") / THREAD_BYTES;
        limit = (int)fmax(fmin(fmin(ceil(system_cpu_quota("")), affordable), MAX_CPUS), 1);
    }
    return limit;
}

int job_cores(void)
{
    cpu_mask cpus;
    const int count = job_cpus(&cpus), limit = job_thread_limit();
    return count < limit ? count : limit;
}
