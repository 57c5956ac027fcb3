/* Normal deviates on the host. */
#include "kernels/base/random.h"

#include "kernels/base/threads.h"

typedef struct {
    random_stream start;
    double *values;
} normals_job;

static void fill_normals(void *context, int64_t begin, int64_t end)
{
    const normals_job *job = context;
    for (int64_t i = begin; i < end; i += 2)
        random_normal_pair(job->start, i, end, job->values);
}

void random_normals(
    random_stream *stream, int64_t count,
    double *values) // NOLINT(readability-non-const-parameter): the job writes to them
{
    normals_job job = {*stream, values};
    parallel_for(count, 1 << 13, fill_normals, &job);
    random_skip(stream, count + count % 2);
}
