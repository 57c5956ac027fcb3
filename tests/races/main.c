/* Every kind of solve at once, each with helper threads, for ThreadSanitizer to watch. It is a
 * program of its own, because Criterion's runner cannot start under that sanitizer. */
#include <cqr_batch.h>
#include <cqr_sdp.h>
#include <math.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { ORDER = 800, SPARSE_ORDER = 100000, BATCH_ORDER = 20, BATCH_COUNT = 400, GRAPH_ORDER = 150 };

typedef struct job {
    bool (*solve)(const struct job *self, const cqr_options *options);
    const char *option, *value;
    const double *numbers; /* ORDER * ORDER of them, which all the jobs read */
    bool solved;
} job;

static bool solve_with(cqr_matrix *H, const double *g, const cqr_options *options)
{
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    const bool solved = cqr_problem_create(H, NULL, g, 1, 4, &problem, NULL) == CQR_OK &&
                        cqr_solve(problem, options, &result, NULL) == CQR_OK &&
                        cqr_result_summary(result)->status == CQR_OPTIMAL;
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(H);
    return solved;
}

static bool dense(const job *self, const cqr_options *options)
{
    cqr_matrix *H = NULL;
    return cqr_matrix_dense(ORDER, self->numbers, CQR_SYMMETRIZE, &H, NULL) == CQR_OK &&
           solve_with(H, self->numbers, options);
}

static bool sparse(const job *self, const cqr_options *options)
{
    cqr_matrix *H = NULL;
    int64_t *index = malloc(sizeof *index * SPARSE_ORDER);
    for (int64_t i = 0; index && i < SPARSE_ORDER; i++)
        index[i] = i;
    const bool solved = cqr_matrix_sparse(SPARSE_ORDER, SPARSE_ORDER - 1, index + 1, index,
                                          self->numbers, CQR_SYMMETRIZE, &H, NULL) == CQR_OK &&
                        solve_with(H, self->numbers, options);
    free(index);
    return solved;
}

static bool batch(const job *self, const cqr_options *options)
{
    const double weight = 1;
    cqr_batch *results = NULL;
    bool solved = cqr_solve_batch(BATCH_COUNT, BATCH_ORDER, self->numbers, self->numbers, &weight,
                                  &weight, CQR_SYMMETRIZE | CQR_SHARED_BETA | CQR_SHARED_SIGMA,
                                  options, &results, NULL) == CQR_OK;
    for (int64_t k = 0; k < BATCH_COUNT && solved; k++)
        solved = cqr_batch_summary(results, k)->status == CQR_OPTIMAL;
    cqr_batch_free(results);
    return solved;
}

static bool max_cut(const job *self, const cqr_options *options)
{
    const int64_t order = GRAPH_ORDER;
    double ones[GRAPH_ORDER];
    cqr_sdp *sdp = NULL;
    cqr_sdp_result *result = NULL;
    for (int64_t i = 0; i < order; i++)
        ones[i] = 1;
    bool solved = cqr_sdp_create(1, &order, order, ones, &sdp, NULL) == CQR_OK;
    for (int64_t i = 0; i < order && solved; i++) {
        solved = cqr_sdp_add_entry(sdp, i, 0, i, i, 1, NULL) == CQR_OK;
        for (int64_t j = 0; j < i && solved; j++)
            solved = cqr_sdp_add_entry(sdp, CQR_SDP_COST, 0, i, j, self->numbers[i * order + j],
                                       NULL) == CQR_OK;
    }
    solved = solved && cqr_sdp_solve(sdp, options, &result, NULL) == CQR_OK &&
             cqr_sdp_result_summary(result)->status == CQR_OPTIMAL;
    cqr_sdp_result_free(result);
    cqr_sdp_free(sdp);
    return solved;
}

static void *run(void *argument)
{
    job *self = argument;
    cqr_options *options = NULL;
    self->solved = cqr_options_create(&options, NULL) == CQR_OK &&
                   cqr_options_set(options, "threads", "4", NULL) == CQR_OK &&
                   cqr_options_set(options, "device", "cpu", NULL) == CQR_OK &&
                   cqr_options_set(options, self->option, self->value, NULL) == CQR_OK &&
                   self->solve(self, options);
    cqr_options_free(options);
    return NULL;
}

int main(void)
{
    static double numbers[ORDER * ORDER];
    for (int k = 0; k < ORDER * ORDER; k++)
        numbers[k] = sin((double)k * k);
    job jobs[] = {{dense, "method", "auto", numbers},      {dense, "threads", "1", numbers},
                  {dense, "subspace", "off", numbers},     {sparse, "method", "auto", numbers},
                  {batch, "method", "auto", numbers},      {max_cut, "method", "admm", numbers},
                  {max_cut, "method", "low-rank", numbers}};
    enum { COUNT = sizeof jobs / sizeof *jobs };
    pthread_t threads[COUNT];
    int failures = 0;
    for (int k = 0; k < COUNT; k++)
        if (pthread_create(&threads[k], NULL, run, &jobs[k]) != 0)
            abort();
    for (int k = 0; k < COUNT; k++) {
        pthread_join(threads[k], NULL);
        if (!jobs[k].solved)
            fprintf(stderr, "job %d was not solved\n", k);
        failures += !jobs[k].solved;
    }
    return failures;
}
