/* The SplitMix64 generator (Steele, Lea and Flood, 2014), and normal deviates from it. */
#include "kernels/base/random.h"

#include <math.h>

static const uint64_t SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15U;

double random_uniform(random_stream *stream)
{
    uint64_t bits = stream->state += SPLITMIX_INCREMENT;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBU;
    bits ^= bits >> 31;
    return ((double)(bits >> 12) + 0.5) * 0x1p-52;
}

/* Box-Muller. SplitMix64 can jump ahead, so the values do not depend on the number of threads. */
void random_normals(random_stream *stream, int64_t count, double *values)
{
    const uint64_t start = stream->state;
#pragma omp parallel for if (count > 4096)
    for (int64_t i = 0; i < count; i += 2) {
        random_stream pair = {start + (uint64_t)i * SPLITMIX_INCREMENT};
        const double length = sqrt(-2 * log(random_uniform(&pair)));
        const double angle = 2 * M_PI * random_uniform(&pair);
        values[i] = length * cos(angle);
        if (i + 1 < count)
            values[i + 1] = length * sin(angle);
    }
    stream->state = start + (uint64_t)(count + count % 2) * SPLITMIX_INCREMENT;
}
