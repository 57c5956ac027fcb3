/* The gateway, in the C API that MATLAB and Octave share. private/run_job.m drives it, and the .m
 * files have checked the shapes, and made every array full, real and double.
 *
 * A job owns all that a call allocates, the copies of its arguments included, and is released by an
 * onCleanup object. So an error may be raised at any point. */
#include <float.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <mex.h>

#include "cqr_batch.h"
#include "cqr_fields.h"
#include "cqr_sdp.h"
#include "worker.h"

/* The arguments of each kind of job. A matrix takes four: its form, values, rows and columns. */
enum { FORM, VALUES, ROWS, COLUMNS, MATRIX_ARGUMENTS };
enum { ABSENT, DENSE, SPARSE, DIAGONAL, FUNCTION };
enum {
    SOLVE_H = 0,
    SOLVE_W = MATRIX_ARGUMENTS,
    SOLVE_G = 2 * MATRIX_ARGUMENTS,
    SOLVE_SCALARS,
    SOLVE_RADIUS,
    MAX_ARGUMENTS
};
enum { FLAGS, BETA, SIGMA, CONSTANT };
enum { BATCH_SIZES, BATCH_H, BATCH_G, BATCH_BETA, BATCH_SIGMA, BATCH_RADIUS };
enum { SDP_CONES, SDP_SIZES, SDP_B, SDP_ENTRIES };
enum { ENTRY_NUMBERS = 5, WORD_SIZE = 64 };

typedef struct {
    worker thread;
    double *values[MAX_ARGUMENTS]; /* NULL for an empty one */
    int64_t counts[MAX_ARGUMENTS];
    cqr_options *options;
    double time_limit; /* as in the options; 0 for none */
    cqr_matrix *H, *W;
    cqr_problem *problem;
    cqr_result *result;
    cqr_batch *batch;
    cqr_sdp *sdp;
    cqr_sdp_result *sdp_result;
    cqr_error error;
    char warning[sizeof(cqr_error)];
} job;

static void raise_unless_ok(const cqr_error *error)
{
    static const char *const identifiers[] = {"cqr:input", "cqr:memory", "cqr:device",
                                              "cqr:numerical", "cqr:callback"};
    if (error->code != CQR_OK)
        mexErrMsgIdAndTxt(identifiers[error->code - 1], "%s", error->message);
}

static void require_memory(bool obtained)
{
    if (obtained)
        return;
    mexErrMsgIdAndTxt("cqr:memory", "out of memory");
    __builtin_unreachable();
}

/* ---- On the worker's thread ---- */

static int64_t *as_indices(job *self, int argument)
{
    for (int64_t k = 0; k < self->counts[argument]; k++) {
        const int64_t index = (int64_t)self->values[argument][k];
        memcpy(self->values[argument] + k, &index, sizeof index);
    }
    return (int64_t *)(void *)self->values[argument];
}

static cqr_code make_matrix(job *self, int first, int flags, cqr_matrix **matrix)
{
    const int form = (int)self->values[first + FORM][0];
    const int64_t n = self->counts[SOLVE_G];
    const double *values = self->values[first + VALUES];
    if (form == SPARSE)
        return cqr_matrix_sparse(n, self->counts[first + VALUES], as_indices(self, first + ROWS),
                                 as_indices(self, first + COLUMNS), values, flags, matrix,
                                 &self->error);
    return form == DENSE ? cqr_matrix_dense(n, values, flags | CQR_IN_PLACE, matrix, &self->error)
           : form == DIAGONAL ? cqr_matrix_diagonal(n, values, matrix, &self->error)
           : form == FUNCTION ? cqr_matrix_operator(n, worker_product, self, matrix, &self->error)
                              : CQR_OK;
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* The time since `started` counts toward the limit. */
static cqr_code spend_time(job *self, double started)
{
    const double left = self->time_limit - (seconds_now() - started);
    return self->time_limit > 0 ? cqr_options_set_number(self->options, "time_limit",
                                                         left > 0 ? left : DBL_MIN, &self->error)
                                : CQR_OK;
}

static void solve(worker *thread)
{
    const double started = seconds_now();
    job *self = (job *)thread;
    const double *scalars = self->values[SOLVE_SCALARS], *radius = self->values[SOLVE_RADIUS];
    if (make_matrix(self, SOLVE_H, (int)scalars[FLAGS], &self->H) == CQR_OK &&
        make_matrix(self, SOLVE_W, (int)scalars[FLAGS], &self->W) == CQR_OK &&
        cqr_problem_create_with_options(self->H, self->W, self->values[SOLVE_G], scalars[BETA],
                                        scalars[SIGMA], self->options, &self->problem,
                                        &self->error) == CQR_OK &&
        spend_time(self, started) == CQR_OK &&
        cqr_problem_set_constant(self->problem, scalars[CONSTANT], &self->error) == CQR_OK &&
        (!radius || cqr_problem_set_radius(self->problem, *radius, &self->error) == CQR_OK))
        cqr_solve(self->problem, self->options, &self->result, &self->error);
}

/* The sizes are the count, n and the flags. */
static void solve_batch(worker *thread)
{
    job *self = (job *)thread;
    double *const *v = self->values;
    cqr_solve_batch_with_radius((int64_t)v[BATCH_SIZES][0], (int64_t)v[BATCH_SIZES][1], v[BATCH_H],
                                v[BATCH_G], v[BATCH_BETA], v[BATCH_SIGMA], v[BATCH_RADIUS],
                                (int)v[BATCH_SIZES][2], self->options, &self->batch, &self->error);
}

/* An entry is a constraint, a block, a row, a column and a value. */
static void solve_sdp(worker *thread)
{
    job *self = (job *)thread;
    for (int64_t k = 0; k < self->counts[SDP_CONES]; k++) {
        const cqr_cone cone = (cqr_cone)self->values[SDP_CONES][k];
        memcpy((char *)self->values[SDP_CONES] + (size_t)k * sizeof cone, &cone, sizeof cone);
    }
    cqr_code code = cqr_sdp_create_with_cones(
        self->counts[SDP_CONES], (void *)self->values[SDP_CONES], as_indices(self, SDP_SIZES),
        self->counts[SDP_B], self->values[SDP_B], &self->sdp, &self->error);
    for (int64_t k = 0; k < self->counts[SDP_ENTRIES] && code == CQR_OK; k += ENTRY_NUMBERS) {
        const double *e = self->values[SDP_ENTRIES] + k;
        code = cqr_sdp_add_entry(self->sdp, (int64_t)e[0], (int64_t)e[1], (int64_t)e[2],
                                 (int64_t)e[3], e[4], &self->error);
    }
    if (code == CQR_OK)
        cqr_sdp_solve(self->sdp, self->options, &self->sdp_result, &self->error);
}

static void keep_warning(int is_warning, const char *message, void *context)
{
    if (is_warning)
        snprintf(((job *)context)->warning, sizeof((job *)context)->warning, "%s", message);
}

/* ---- Results ---- */

/* Empty for NULL. */
static mxArray *matrix_of(int64_t rows, int64_t cols, const double *values)
{
    mxArray *A = mxCreateDoubleMatrix(values ? (mwSize)rows : 0, values ? (mwSize)cols : 0, mxREAL);
    if (values && rows * cols > 0)
        memcpy(mxGetPr(A), values, sizeof *values * (size_t)(rows * cols));
    return A;
}

typedef struct {
    mxArray *array;
    mwIndex index;
} record;

/* Released fields keep their positions, for struct2cell. All others follow them. */
#define MEMBER_ORDER                                                              \
    "status value lower_bound sdp_value tight minimizer_count certificate proof " \
    "failure_probability residual method device admm_iterations admm_converged message "
#define SOLVE_ORDER MEMBER_ORDER "minimizer_sets products seconds "
#define SET_ORDER "radius multiplier nullity nullity_is_lower_bound center basis "
#define SDP_ORDER                                                                              \
    "status primal_objective dual_objective dimacs_errors lower_bound certificate iterations " \
    "method device seconds z factor "

static mxArray *records(int64_t count, const char *order)
{
    mxArray *array = mxCreateStructMatrix(1, (mwSize)count, 0, NULL);
    for (char name[WORD_SIZE]; sscanf(order, "%63s", name) == 1; order += strlen(name) + 1)
        mxAddField(array, name);
    return array;
}

static void put(record to, const char *name, mxArray *value)
{
    if (mxGetFieldNumber(to.array, name) < 0)
        mxAddField(to.array, name);
    mxSetField(to.array, to.index, name, value);
}

/* No text is '', an infinite count is Inf, and a list is a row. */
static mxArray *value_of(const cqr_field *field, const void *from)
{
    const char *text = cqr_field_text(field, from);
    if (field->type == CQR_FIELD_TEXT)
        return mxCreateString(text ? text : "");
    if (field->type == CQR_FIELD_FLAG)
        return mxCreateLogicalScalar(cqr_field_number(field, from, 0) != 0);
    if (field->length == 0)
        return mxCreateDoubleScalar(cqr_field_number(field, from, 0));
    mxArray *row = mxCreateDoubleMatrix(1, (mwSize)field->length, mxREAL);
    for (int k = 0; k < field->length; k++)
        mxGetPr(row)[k] = cqr_field_number(field, from, k);
    return row;
}

static void put_fields(record to, cqr_record kind, const void *from)
{
    const cqr_field *field = NULL;
    for (int64_t k = 0; (field = cqr_field_at(kind, k)); k++)
        put(to, field->name, value_of(field, from));
}

static void describe_result(const cqr_result *result, mxArray **out)
{
    const cqr_summary *s = cqr_result_summary(result);
    const record info = {out[1] = records(1, SOLVE_ORDER), 0};
    mxArray *sets = records(s->set_count, SET_ORDER);
    out[0] = matrix_of(s->n, 1, s->minimizer);
    put_fields(info, CQR_RECORD_SUMMARY, s);
    put_fields(info, CQR_RECORD_RESULT, result);
    for (record to = {sets, 0}; (int64_t)to.index < s->set_count; to.index++) {
        const cqr_minimizer_set *set = cqr_result_set(result, (int64_t)to.index);
        put_fields(to, CQR_RECORD_SET, set);
        put(to, "center", matrix_of(s->n, 1, set->center));
        put(to, "basis",
            matrix_of(s->n, set->basis_count, set->basis_count ? set->basis : set->center));
    }
    put(info, "minimizer_sets", sets);
}

static void describe_batch(const job *self, mxArray **out)
{
    const int64_t count = (int64_t)self->values[BATCH_SIZES][0];
    out[0] =
        matrix_of((int64_t)self->values[BATCH_SIZES][1], count, cqr_batch_minimizers(self->batch));
    for (record to = {out[1] = records(count, MEMBER_ORDER), 0}; (int64_t)to.index < count;
         to.index++)
        put_fields(to, CQR_RECORD_SUMMARY, cqr_batch_summary(self->batch, (int64_t)to.index));
}

static void describe_sdp(const job *self, mxArray **out)
{
    const cqr_sdp_summary *s = cqr_sdp_result_summary(self->sdp_result);
    const record info = {out[1] = records(1, SDP_ORDER), 0};
    int64_t size = 0, order = 0;
    for (int64_t k = 0; k < self->counts[SDP_CONES]; k++) {
        const int64_t n = ((const int64_t *)(void *)self->values[SDP_SIZES])[k];
        size += ((const cqr_cone *)(void *)self->values[SDP_CONES])[k] == CQR_CONE_SEMIDEFINITE
                    ? n * n
                    : n;
        order += n;
    }
    out[0] = matrix_of(size, 1, s->X);
    put_fields(info, CQR_RECORD_SDP, s);
    put(info, "y", matrix_of(self->counts[SDP_B], 1, s->y));
    put(info, "z", matrix_of(size, 1, s->Z));
    put(info, "factor", matrix_of(s->rank, order, s->factor));
}

/* ---- The commands ---- */

/* Each value is text or a number. */
static void set_options(job *self, const mxArray *options)
{
    cqr_options_create(&self->options, &self->error);
    for (int k = 0; k < mxGetNumberOfFields(options) && self->error.code == CQR_OK; k++) {
        const mxArray *value = mxGetFieldByNumber(options, 0, k);
        const char *name = mxGetFieldNameByNumber(options, k);
        char word[WORD_SIZE] = "";
        if (mxIsChar(value)) {
            mxGetString(value, word, sizeof word);
            cqr_options_set(self->options, name, word, &self->error);
        } else {
            cqr_options_set_number(self->options, name, mxGetScalar(value), &self->error);
        }
        if (strcmp(name, "time_limit") == 0)
            self->time_limit = mxIsChar(value) ? strtod(word, NULL) : mxGetScalar(value);
    }
    raise_unless_ok(&self->error);
    cqr_options_set_progress(self->options, worker_progress, self);
    cqr_options_set_messages(self->options, keep_warning, self);
}

static void start(job *self, void (*task)(worker *), int count, const mxArray **in)
{
    set_options(self, in[0]);
    for (int k = 0; k < count - 1 && k < MAX_ARGUMENTS; k++) {
        const size_t bytes = sizeof(double) * mxGetNumberOfElements(in[k + 1]);
        if (bytes == 0)
            continue;
        require_memory((self->values[k] = malloc(bytes)) != NULL);
        memcpy(self->values[k], mxGetPr(in[k + 1]), bytes);
        self->counts[k] = (int64_t)(bytes / sizeof(double));
    }
    require_memory(worker_start(&self->thread, task));
}

/* Takes the product that was wanted, if one is given. Returns whether the job is done, and the
 * vector whose product is wanted next. */
static void advance(job *self, const mxArray *product, mxArray **out)
{
    if (!mxIsEmpty(product)) {
        memcpy(self->thread.y, mxGetPr(product), sizeof(double) * (size_t)self->counts[SOLVE_G]);
        worker_resume(&self->thread);
    }
    const worker_state state = worker_wait(&self->thread);
    out[0] = mxCreateLogicalScalar(state == WORKER_DONE);
    out[1] =
        matrix_of(self->counts[SOLVE_G], 1, state == WORKER_WANTS_PRODUCT ? self->thread.x : NULL);
}

static void finish(const job *self, mxArray **out)
{
    raise_unless_ok(&self->error);
    if (self->warning[0])
        mexWarnMsgIdAndTxt("cqr:warning", "%s", self->warning);
    if (self->result)
        describe_result(self->result, out);
    else
        (self->batch ? describe_batch : describe_sdp)(self, out);
}

static void release(job *self)
{
    worker_end(&self->thread);
    cqr_sdp_result_free(self->sdp_result);
    cqr_sdp_free(self->sdp);
    cqr_batch_free(self->batch);
    cqr_result_free(self->result);
    cqr_problem_free(self->problem);
    cqr_matrix_free(self->W);
    cqr_matrix_free(self->H);
    cqr_options_free(self->options);
    for (int k = 0; k < MAX_ARGUMENTS; k++)
        free(self->values[k]);
    free(self);
}

/* With no arguments it returns a new job; otherwise they are a job, a command and what that takes.
 */
void mexFunction(int nlhs, mxArray **plhs, int nrhs, const mxArray **prhs)
{
    (void)nlhs;
    char command[WORD_SIZE] = "";
    if (nrhs == 0) {
        if (!mexIsLocked())
            mexLock(); /* a callback's "clear all" must not unload code that a worker runs */
        plhs[0] = mxCreateNumericMatrix(1, 1, mxUINT64_CLASS, mxREAL);
        require_memory((*(job **)mxGetData(plhs[0]) = calloc(1, sizeof(job))) != NULL);
        return;
    }
    job *self = *(job **)mxGetData(prhs[0]);
    mxGetString(prhs[1], command, sizeof command);
    if (strcmp(command, "advance") == 0)
        advance(self, prhs[2], plhs);
    else if (strcmp(command, "finish") == 0)
        finish(self, plhs);
    else if (strcmp(command, "release") == 0)
        release(self);
    else
        start(self,
              strcmp(command, "solve") == 0   ? solve
              : strcmp(command, "batch") == 0 ? solve_batch
                                              : solve_sdp,
              nrhs - 2, prhs + 2);
}
