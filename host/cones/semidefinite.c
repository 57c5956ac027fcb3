/* The semidefinite cone, which is its own dual, by eigendecompositions. */
#include "host/cones/cone.h"

#include <math.h>

#include "host/cones/cone_threshold.h"
#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* Up to this order the eigenvalues take so little time that a stopped run computes them too. */
enum { LARGEST_QUICK_ORDER = 1000 };

_Static_assert(CONE_DEPTH_WORK >= TRIDIAGONAL_WORK + 3, "the eigenvalues and their workspace");

error_code cone_workspace_create(arena *owner, const standard_form *form, cone_workspace *workspace,
                                 error_record *error)
{
    int64_t n = 1;
    for (int64_t b = 0; b < form->block_count; b++)
        if (!form->blocks[b].on_backend && block_is_matrix(&form->blocks[b].shape))
            n = max_index(n, form->blocks[b].shape.order);
    *workspace = (cone_workspace){NEW(owner, double, n *n), NEW(owner, double, n *n),
                                  NEW(owner, double, n), NEW(owner, double, 3 * n), (int)(3 * n)};
    return arena_check(owner, error);
}

/* Writes a host block of w as the lower triangle of a full matrix. */
static void cone_unpack(const cone_block *block, const double *w, double *matrix)
{
    const int64_t n = block->shape.order;
    const double *packed = w + block->first;
    for (int64_t j = 0; j < n; j++) {
        matrix[j + j * n] = *packed++;
        for (int64_t i = j + 1; i < n; i++)
            matrix[i + j * n] = M_SQRT1_2 * *packed++;
    }
}

/* The vectors are destroyed. */
static void cone_project_from_eigenpairs(const cone_block *block, const double *values,
                                         double *vectors, const double *w, double *projected,
                                         cone_workspace *workspace)
{
    const int n = (int)block->shape.order;
    double threshold = 0;
    if (block->trace >= 0) {
        threshold = cone_threshold(n, values, block->shape.trace_weight, w[block->trace]);
        projected[block->trace] = cone_trace(threshold, block->shape.trace_weight, w[block->trace]);
    }
    int64_t first = n;
    for (; first > 0 && values[first - 1] > threshold; first--)
        cblas_dscal(n, sqrt(values[first - 1] - threshold), vectors + (first - 1) * n, 1);
    double *packed = projected + block->first;
    if (first == n) {
        zero_doubles(block->count, packed);
        return;
    }
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, n, n, n - (int)first, 1,
                vectors + first * n, n, vectors + first * n, n, 0, workspace->product, n);
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = j; i < n; i++)
            *packed++ = (i == j ? 1 : M_SQRT2) * workspace->product[i + j * n];
}

/* The cone of order two is a circular cone about the identity. */
static void project_order_two(const double *w, double *projected)
{
    const double mean = (w[0] + w[2]) / 2, tilt = (w[0] - w[2]) / 2;
    const double radius = sqrt(tilt * tilt + w[1] * w[1] / 2);
    if (mean >= radius || mean <= -radius) {
        for (int i = 0; i < 3; i++)
            projected[i] = mean > 0 ? w[i] : 0;
        return;
    }
    const double half = (mean + radius) / 2;
    projected[0] = half * (1 + tilt / radius);
    projected[1] = half * w[1] / radius;
    projected[2] = half * (1 - tilt / radius);
}

static error_code project(const cone_block *block, const double *w, double *projected,
                          cone_workspace *workspace, error_record *error)
{
    const int n = (int)block->shape.order;
    if (n == 1 && block->trace < 0)
        return NONNEGATIVE_CONE.project(block, w, projected, workspace, error);
    if (n == 2 && block->trace < 0) {
        project_order_two(w + block->first, projected + block->first);
        return OK;
    }
    cone_unpack(block, w, workspace->matrix);
    if (LAPACKE_dsyev_work(LAPACK_COL_MAJOR, 'V', 'L', n, workspace->matrix, n, workspace->values,
                           workspace->work, workspace->work_size) != 0)
        return FAIL(error, ERROR_NUMERICAL, "the eigensolver failed on a block of order %d", n);
    cone_project_from_eigenpairs(block, workspace->values, workspace->matrix, w, projected,
                                 workspace);
    return OK;
}

/* matrix = U^-1/2 values U^-1/2, with the units on U's diagonal. */
static void divide_by_units(const membership_query *query)
{
    const int64_t n = query->order;
    double *weight = query->work;
    for (int64_t j = 0; j < n; j++)
        weight[j] = 1 / sqrt(unit_of(query, j));
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = j; i < n; i++)
            query->matrix[i + j * n] = weight[i] * query->values[i + j * n] * weight[j];
}

/* A Cholesky factorization that succeeds spares the eigenvalues. */
static double least_shift(const membership_query *query)
{
    const int64_t n = query->order;
    divide_by_units(query);
    if (host_cholesky(n, query->matrix, n))
        return 0;
    divide_by_units(query);
    return dense_eigenvalues(dense_of(query->matrix, n, n), query->work, query->work + n)
               ? fmax(-query->work[0], 0)
               : NAN;
}

static double depth(const membership_query *query)
{
    if (query->order > LARGEST_QUICK_ORDER)
        return work_should_stop(0) ? NAN : least_shift(query);
    thread_scope unstoppable;
    threads_enter(&unstoppable, 0);
    const double shift = least_shift(query);
    threads_leave(&unstoppable);
    return shift;
}

const cone_geometry SEMIDEFINITE_CONE = {project, depth};
