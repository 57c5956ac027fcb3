/* Reproducible random numbers. */
#ifndef KERNELS_BASE_RANDOM_H
#define KERNELS_BASE_RANDOM_H

#include <stdbool.h>
#include <stdint.h>

/* SplitMix64. The state is the seed. */
typedef struct {
    uint64_t state;
} random_stream;

double random_uniform(random_stream *stream); /* in (0, 1) */
void random_normals(random_stream *stream, int64_t count, double *values);

#endif
