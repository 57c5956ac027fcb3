/* Preloaded, this makes a machine of 256 cores, and watches OpenBLAS's allocator. It delays the
 * first allocations, so that as many threads hold a buffer at once as would on such a machine. At
 * exit it prints the most buffers that were held. It is linked to the OpenBLAS that it watches. */
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

enum { CORES = 256, DELAYED = 400, DELAY_MICROSECONDS = 5000 };

static atomic_int calls, held, most_held;

int sched_getaffinity(pid_t process, size_t size, cpu_set_t *set)
{
    (void)process;
    CPU_ZERO_S(size, set);
    for (size_t k = 0; k < CORES; k++)
        CPU_SET_S(k, size, set);
    return 0;
}

int pthread_getaffinity_np(pthread_t thread, size_t size, cpu_set_t *set)
{
    (void)thread;
    return sched_getaffinity(0, size, set);
}

long sysconf(int name)
{
    long (*real)(int) = dlsym(RTLD_NEXT, "sysconf");
    return name == _SC_NPROCESSORS_CONF || name == _SC_NPROCESSORS_ONLN ? CORES : real(name);
}

void *blas_memory_alloc(int position)
{
    void *(*real)(int) = dlsym(RTLD_NEXT, "blas_memory_alloc");
    const int now = ++held;
    for (int most = most_held; now > most && !atomic_compare_exchange_weak(&most_held, &most, now);)
        continue;
    void *buffer = real(position);
    if (++calls <= DELAYED)
        usleep(DELAY_MICROSECONDS);
    return buffer;
}

void blas_memory_free(void *buffer)
{
    void (*real)(void *) = dlsym(RTLD_NEXT, "blas_memory_free");
    real(buffer);
    held--;
}

__attribute__((destructor)) static void report(void)
{
    fprintf(stderr, "most buffers: %d\n", most_held);
}
