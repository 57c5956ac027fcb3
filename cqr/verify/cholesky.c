/* Calls LAPACK and CHOLMOD directly, so that no fault of the solver's factorizations is shared. */
#include "cqr/verify/cholesky.h"

#include <cholmod.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "cqr/verify/fill.h"
#include "kernels/base/blas.h"
#include "kernels/base/threads.h"

/* Of one core in a factorization, on the slow side for today's processors. */
static const double FLOPS_PER_SECOND = 1e10;

/* Both libraries read the entries (i, j) with i <= j of a matrix by rows as a lower triangle by
 * columns. */
struct cholesky {
    int64_t n;
    double bytes, flops;
    long double *scale;
    double *right_side;
    double *dense;
    csr_matrix sparse;
    double *roundings; /* that the sparse factorization can commit in each row */
    cholmod_common *common;
    cholmod_sparse view; /* of `sparse` */
    cholmod_factor *factor;
};

static void finish_cholmod(void *resource)
{
    cholesky *self = resource;
    cholmod_l_free_factor(&self->factor, self->common);
    cholmod_l_finish(self->common);
}

static error_code cholmod_outcome(const cholesky *self, error_record *error)
{
    switch (self->common->status) {
    case CHOLMOD_OK:
    case CHOLMOD_NOT_POSDEF:
        return OK;
    case CHOLMOD_OUT_OF_MEMORY:
    case CHOLMOD_TOO_LARGE:
        return FAIL(error, ERROR_MEMORY, "out of memory in the verifier's sparse factorization");
    default:
        return FAIL(error, ERROR_NUMERICAL, "the verifier's sparse factorization has status %d",
                    self->common->status);
    }
}

static error_code analyze(arena *owner, cholesky *self, triplets pattern, error_record *error)
{
    TRY(csr_from_triplets(owner, self->n, self->n, pattern, true, &self->sparse, error));
    const int64_t count = csr_entries(&self->sparse);
    int64_t *indices = NEW(owner, int64_t, count);
    self->common = NEW(owner, cholmod_common, 1);
    TRY(arena_check(owner, error));
    for (int64_t k = 0; k < count; k++)
        indices[k] = self->sparse.column[k];
    self->view = (cholmod_sparse){.nrow = (size_t)self->n,
                                  .ncol = (size_t)self->n,
                                  .nzmax = (size_t)count,
                                  .p = self->sparse.start,
                                  .i = indices,
                                  .x = self->sparse.value,
                                  .stype = -1,
                                  .itype = CHOLMOD_LONG,
                                  .xtype = CHOLMOD_REAL,
                                  .dtype = CHOLMOD_DOUBLE,
                                  .sorted = true,
                                  .packed = true};
    cholmod_l_start(self->common);
    arena_defer(owner, finish_cholmod, self);
    TRY(arena_check(owner, error));
    self->common->method[0].ordering = CHOLMOD_AMD;
    self->common->nmethods = 1;
    self->common->final_ll = true; /* L D L' goes on past a negative pivot */
    self->common->useGPU = self->common->print = 0;
    self->common->quick_return_if_not_posdef = true;
    self->factor = cholmod_l_analyze(&self->view, self->common);
    self->bytes = 1.5 * sizeof(double) * self->common->lnz;
    self->flops = self->common->fl;
    return cholmod_outcome(self, error);
}

error_code cholesky_create(arena *owner, int64_t n, const triplets *pattern, cholesky **created,
                           error_record *error)
{
    cholesky *self = *created = NEW(owner, cholesky, 1);
    TRY(arena_check(owner, error));
    self->n = n;
    self->bytes = sizeof(double) * (double)n * (double)n;
    self->flops = pow((double)n, 3) / 3;
    return pattern ? analyze(owner, self, *pattern, error) : OK;
}

double cholesky_bytes(const cholesky *self)
{
    return self->bytes;
}

/* A factorization is one call of a library, which cannot be stopped once it has begun. */
static error_code require_time(const cholesky *self, error_record *error)
{
    const double seconds = self->flops / FLOPS_PER_SECOND;
    if (work_should_stop(seconds))
        return FAIL(error, ERROR_STOPPED, "no time is left for a factorization of about %.2g s",
                    seconds);
    return OK;
}

error_code cholesky_allocate(arena *owner, cholesky *self, error_record *error)
{
    TRY(require_time(self, error));
    TRY(memory_require(self->bytes, error, "the factor of a rigorous proof"));
    self->scale = NEW(owner, long double, self->n);
    self->right_side = NEW(owner, double, self->n);
    if (!self->factor) {
        self->dense = NEW(owner, double, self->n * self->n);
        return arena_check(owner, error);
    }
    self->roundings = NEW(owner, double, self->n);
    TRY(arena_check(owner, error));
    return count_roundings(&self->sparse, self->factor->Perm, self->roundings, error);
}

/* The hundredth stands for the terms of higher order in u. */
double cholesky_error(const cholesky *self, int64_t i)
{
    const double n = (double)self->n;
    return 1.01 * DBL_EPSILON / 2 * (self->dense ? n * (n + OTHER_ROUNDINGS) : self->roundings[i]);
}

void cholesky_clear(cholesky *self)
{
    if (self->dense)
        memset(self->dense, 0, sizeof(double) * (size_t)(self->n * self->n));
    else
        memset(self->sparse.value, 0, sizeof(double) * self->view.nzmax);
}

void cholesky_set_size(cholesky *self, int64_t i, long double D)
{
    self->scale[i] = D > 0 && isfinite(D) ? scalbnl(1, -ilogbl(D) / 2) : 1;
}

void cholesky_add(cholesky *self, int64_t i, int64_t j, long double value)
{
    double *entry = self->dense ? &self->dense[i * self->n + j]
                                : &self->sparse.value[csr_find(&self->sparse, i, j)];
    *entry += (double)(value * self->scale[i] * self->scale[j]);
}

static void factor_sparse(void *context)
{
    cholesky *self = context;
    cholmod_l_factorize(&self->view, self->factor, self->common);
}

/* Either library may let a pivot pass that is not a number. */
error_code cholesky_factor(cholesky *self, bool *definite, error_record *error)
{
    const int n = (int)self->n;
    TRY(require_time(self, error));
    if (self->dense) {
        *definite = LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, self->dense, n) == 0;
        for (int64_t i = 0; i < n; i++)
            *definite &= isfinite(self->dense[i * (n + 1)]) != 0;
        return OK;
    }
    run_serial_library(factor_sparse, self);
    TRY(cholmod_outcome(self, error));
    *definite = self->factor->minor == (size_t)n && cholmod_l_rcond(self->factor, self->common) > 0;
    return OK;
}

static error_code solve_scaled(cholesky *self, error_record *error)
{
    const size_t n = (size_t)self->n;
    if (self->dense) {
        LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', (int)n, 1, self->dense, (int)n, self->right_side,
                            (int)n);
        return OK;
    }
    cholmod_dense given = {n, 1, n, n, self->right_side, NULL, CHOLMOD_REAL, CHOLMOD_DOUBLE};
    blas_enter();
    cholmod_dense *solution = cholmod_l_solve(CHOLMOD_A, self->factor, &given, self->common);
    blas_leave();
    TRY(cholmod_outcome(self, error));
    memcpy(self->right_side, solution->x, sizeof(double) * n);
    cholmod_l_free_dense(&solution, self->common);
    return OK;
}

error_code cholesky_solve(cholesky *self, long double *x, error_record *error)
{
    long double largest = LDBL_MIN;
    for (int64_t i = 0; i < self->n; i++)
        largest = fmaxl(largest, fabsl(x[i] * self->scale[i]));
    for (int64_t i = 0; i < self->n; i++)
        self->right_side[i] = (double)(x[i] * self->scale[i] / largest);
    TRY(solve_scaled(self, error));
    for (int64_t i = 0; i < self->n; i++)
        x[i] = self->right_side[i] * self->scale[i] * largest;
    return OK;
}
