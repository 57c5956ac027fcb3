/* Reproducible random numbers: the SplitMix64 generator (Steele, Lea and Flood, 2014), which can
 * jump ahead, and normal deviates from it by the Box-Muller method. */
#ifndef KERNELS_BASE_RANDOM_H
#define KERNELS_BASE_RANDOM_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#include "kernels/base/portable.h"

/* The state is the seed. */
typedef struct {
    uint64_t state;
} random_stream;

static inline PORTABLE void random_skip(random_stream *stream, int64_t uniforms)
{
    stream->state += (uint64_t)uniforms * 0x9E3779B97F4A7C15U;
}

/* In (0, 1). */
static inline PORTABLE double random_uniform(random_stream *stream)
{
    random_skip(stream, 1);
    uint64_t bits = stream->state;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBU;
    bits ^= bits >> 31;
    return ((double)(bits >> 12) + 0.5) * 0x1p-52;
}

/* Writes the stream's deviate i, for an even i, and the next one unless that is at the end. */
static inline PORTABLE void random_normal_pair(random_stream stream, int64_t i, int64_t end,
                                               double *values)
{
    random_skip(&stream, i);
    const double length = sqrt(-2 * log(random_uniform(&stream)));
    const double angle = 2 * M_PI * random_uniform(&stream);
    values[i] = length * cos(angle);
    if (i + 1 < end)
        values[i + 1] = length * sin(angle);
}

void random_normals(random_stream *stream, int64_t count, double *values);

#endif
