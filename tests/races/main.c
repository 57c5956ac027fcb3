/* Every kind of solve at once, each with helper threads, for ThreadSanitizer to watch. It is a
 * program of its own, because Criterion's runner cannot start under that sanitizer. */
#include <cqr_batch.h>
#include <cqr_sdp.h>
#include <math.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ORDER = 800, SPARSE_ORDER = 100000, BATCH_ORDER = 20, BATCH_COUNT = 400, GRAPH_ORDER = 150 };
enum { ENDLESS_COUNT = 200000 }; /* problems in a batch, which would take minutes */

typedef struct job {
    bool (*solve)(const struct job *self, cqr_options *options);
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

static bool dense(const job *self, cqr_options *options)
{
    cqr_matrix *H = NULL;
    return cqr_matrix_dense(ORDER, self->numbers, CQR_SYMMETRIZE, &H, NULL) == CQR_OK &&
           solve_with(H, self->numbers, options);
}

static bool sparse(const job *self, cqr_options *options)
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

static bool batch(const job *self, cqr_options *options)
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

/* Asks for a stop at its first call once the run has lasted so long. */
static int stop_after(const cqr_progress *progress, void *seconds)
{
    return progress->seconds >= *(const double *)seconds;
}

/* The callback, or else the time limit, stops members that are under way on other threads. */
static bool stopped_batch(const job *self, cqr_options *options)
{
    static const int FLAGS =
        CQR_SYMMETRIZE | CQR_SHARED_H | CQR_SHARED_G | CQR_SHARED_BETA | CQR_SHARED_SIGMA;
    const double weight = 1;
    double seconds = 0.5;
    cqr_batch *results = NULL;
    cqr_options_set_progress(options, stop_after, &seconds);
    const bool stopped =
        cqr_options_set(options, "method", "admm", NULL) == CQR_OK &&
        cqr_solve_batch(ENDLESS_COUNT, BATCH_ORDER, self->numbers, self->numbers, &weight, &weight,
                        FLAGS, options, &results, NULL) == CQR_OK &&
        cqr_batch_summary(results, ENDLESS_COUNT - 1)->status == CQR_FAILED;
    cqr_batch_free(results);
    return stopped;
}

/* The ordering of a random graph is long, and so is abandoned to its thread. It is asked for by
 * taking the matrix as W. Then it is H, in a solve that stops at its first report. */
static bool stopped_sparse(const job *self, cqr_options *options)
{
    enum { COUNT = 4 * SPARSE_ORDER };
    int64_t *rows = malloc(sizeof *rows * 2 * COUNT), *columns = rows + COUNT;
    double *values = malloc(sizeof *values * COUNT), seconds = 0;
    if (!rows || !values)
        abort();
    for (int64_t k = 0; k < COUNT; k++) {
        rows[k] = k % SPARSE_ORDER;
        columns[k] = k < SPARSE_ORDER ? k : (int64_t)(fabs(self->numbers[k]) * 1e9) % SPARSE_ORDER;
        values[k] = 1e6; /* beside g, so that diagonal dominance proves nothing */
    }
    cqr_matrix *H = NULL;
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    cqr_options_set_progress(options, stop_after, &seconds);
    bool stopped = cqr_matrix_sparse(SPARSE_ORDER, COUNT, rows, columns, values, CQR_SYMMETRIZE, &H,
                                     NULL) == CQR_OK &&
                   cqr_problem_create_with_options(H, H, self->numbers, 1, 4, options, &problem,
                                                   NULL) == CQR_ERROR_CALLBACK;
    stopped = stopped &&
              cqr_problem_create(H, NULL, self->numbers, 1, 4, &problem, NULL) == CQR_OK &&
              cqr_solve(problem, options, &result, NULL) == CQR_OK &&
              cqr_result_summary(result)->status == CQR_UNCERTIFIED;
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(H);
    free(rows);
    free(values);
    return stopped;
}

static bool max_cut(const job *self, cqr_options *options)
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

/* A folder has a link from its parent, from itself, and from each folder in it. */
static int count_threads(void)
{
    struct stat status;
    return stat("/proc/self/task", &status) == 0 ? (int)status.st_nlink - 2 : 0;
}

int main(void)
{
    static double numbers[ORDER * ORDER];
    for (int k = 0; k < ORDER * ORDER; k++)
        numbers[k] = sin((double)k * k);
    job jobs[] = {{dense, "method", "auto", numbers},
                  {dense, "threads", "1", numbers},
                  {dense, "subspace", "off", numbers},
                  {sparse, "method", "auto", numbers},
                  {batch, "method", "auto", numbers},
                  {max_cut, "method", "admm", numbers},
                  {max_cut, "method", "low-rank", numbers},
                  {stopped_batch, "time_limit", "0.2", numbers},
                  {stopped_batch, "time_limit", "1000", numbers},
                  {stopped_sparse, "method", "auto", numbers}};
    enum { COUNT = sizeof jobs / sizeof *jobs };
    pthread_t threads[COUNT];
    const int threads_before = count_threads();
    int failures = 0;
    for (int k = 0; k < COUNT; k++)
        if (pthread_create(&threads[k], NULL, run, &jobs[k]) != 0)
            abort();
    for (int k = 0; k < COUNT; k++) {
        pthread_join(threads[k], NULL);
        if (!jobs[k].solved)
            fprintf(stderr, "job %d did not end as it should\n", k);
        failures += !jobs[k].solved;
    }
    /* An abandoned ordering frees its memory as it ends, which is to be watched too. */
    while (count_threads() > threads_before + 1 /* the sanitizer starts one */)
        usleep(10000);
    return failures;
}
