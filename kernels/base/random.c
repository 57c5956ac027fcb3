/* The SplitMix64 generator (Steele, Lea and Flood, 2014), and normal deviates from it. */
#include "kernels/base/random.h"

#include <math.h>

#include "kernels/base/threads.h"

static const uint64_t SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15U;

double random_uniform(random_stream *stream)
{
    uint64_t bits = stream->state += SPLITMIX_INCREMENT;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9U;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBU;
    bits ^= bits >> 31;
    return ((double)(bits >> 12) + 0.5) * 0x1p-52;
}

typedef struct {
    uint64_t start;
    double *values;
} normals_job;

/* Box-Muller. SplitMix64 can jump ahead, so a chunk can start anywhere. */
static void fill_normals(void *context, int64_t begin, int64_t end)
{
    const normals_job *job = context;
    random_stream stream = {job->start + (uint64_t)begin * SPLITMIX_INCREMENT};
    for (int64_t i = begin; i < end; i += 2) {
        const double length = sqrt(-2 * log(random_uniform(&stream)));
        const double angle = 2 * M_PI * random_uniform(&stream);
        job->values[i] = length * cos(angle);
        if (i + 1 < end)
            job->values[i + 1] = length * sin(angle);
    }
}

void random_normals(
    random_stream *stream, int64_t count,
    double *values) // NOLINT(readability-non-const-parameter): the job writes to them
{
    normals_job job = {stream->state, values};
    parallel_for(count, 1 << 13, fill_normals, &job);
    stream->state += (uint64_t)(count + count % 2) * SPLITMIX_INCREMENT;
}
