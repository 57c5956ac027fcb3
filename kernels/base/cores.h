/* The CPUs that this job was given. */
#ifndef KERNELS_BASE_CORES_H
#define KERNELS_BASE_CORES_H

#include <sched.h>

/* Room for Linux's largest number of CPUs, 8192. Use the CPU_*_S macros, with sizeof(cpu_mask). */
typedef struct {
    cpu_set_t set[8];
} cpu_mask;

/* The calling thread's affinity. With OMP_PROC_BIND or OMP_PLACES, OpenMP has pinned the thread to
 * one of its places, and the job's CPUs are those of all the places. Returns their number. */
int job_cpus(cpu_mask *cpus);

/* The most threads that the CPU quota can keep busy, and whose stacks and heaps fit in limited
 * address space. The system is asked once. */
int job_thread_limit(void);

/* The least of those two. */
int job_cores(void);

#endif
