/* Projections on the semidefinite cone, by an eigendecomposition. */
#include "host/cones/psd_projection.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

#include "kernels/base/vector.h"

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

static void project_second_order(int64_t n, const double *w, double *projected)
{
    const double radius = host_norm(n - 1, w + 1);
    const double share = w[0] >= radius ? 1 : w[0] <= -radius ? 0 : (1 + w[0] / radius) / 2;
    projected[0] = share * fmax(w[0], radius);
    for (int64_t i = 1; i < n; i++)
        projected[i] = share * w[i];
}

error_code cone_project(const cone_block *block, const double *w, double *projected,
                        cone_workspace *workspace, error_record *error)
{
    const int n = (int)block->shape.order;
    if (block->shape.cone == CONE_FREE) {
        copy_doubles(n, w + block->first, projected + block->first);
        return OK;
    }
    if (block->shape.cone == CONE_SECOND_ORDER) {
        project_second_order(n, w + block->first, projected + block->first);
        return OK;
    }
    if (block->shape.cone == CONE_NONNEGATIVE || (n == 1 && block->trace < 0)) {
        for (int64_t k = block->first; k < block->first + block->count; k++)
            projected[k] = w[k] > 0 ? w[k] : 0;
        return OK;
    }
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
