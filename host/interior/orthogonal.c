/* The factorization of orthogonal.h, by Householder reflections on the host. */
#include "host/interior/orthogonal.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

static const double MAX_ENTRIES = 3e7;
/* The diagonal that is appended to G, relative to each column's norm. */
static const double REGULARIZATION = 1e-13;

enum { PANEL = 64 };

/* Enough for LAPACK's blocked routines. */
static int work_size(int64_t m)
{
    return (int)(PANEL * (m + PANEL + 1));
}

double orthogonal_flops(const standard_form *form)
{
    const double m = (double)form->constraints, entries = m * ((double)form->point_size + m);
    double flops = entries > MAX_ENTRIES || m == 0 ? INFINITY : 2 * m * entries;
    for (int64_t b = 0; b < form->block_count; b++) {
        const sdp_block *shape = &form->blocks[b].shape;
        flops += shape->cone == CONE_SECOND_ORDER ? INFINITY
                 : block_is_matrix(shape)         ? 2 * m * pow((double)shape->order, 3)
                                                  : 0;
    }
    return flops;
}

error_code orthogonal_create(arena *owner, const standard_form *form, interior_cone *cones,
                             orthogonal_solver *solver, error_record *error)
{
    const int64_t m = form->constraints, rows = form->point_size + m;
    *solver = (orthogonal_solver){
        form,
        cones,
        rows,
        NEW(owner, double, (rows * m)),
        NEW(owner, double, m),
        NEW(owner, double, work_size(m)),
        {NEW(owner, double, form->point_size), NEW(owner, double, form->point_size)},
        NEW(owner, double, form->point_size),
        NEW(owner, double, rows),
        NEW(owner, double, form->point_size)};
    return arena_check(owner, error);
}

/* W = K^-1 W L, or K^-T W L'. */
static void transform(const orthogonal_solver *solver, const cone_block *block,
                      CBLAS_TRANSPOSE transposed, double *W)
{
    const int n = (int)block->shape.order;
    const double *L = solver->factors[PRIMAL] + block->point_offset,
                 *K = solver->factors[DUAL] + block->point_offset;
    if (!block_is_matrix(&block->shape)) {
        for (int i = 0; i < n; i++)
            W[i] *= L[i];
        return;
    }
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, transposed, CblasNonUnit, n, n, 1, K, n, W,
                n);
    cblas_dtrmm(CblasColMajor, CblasRight, CblasLower, transposed, CblasNonUnit, n, n, 1, L, n, W,
                n);
}

static void form_column(const orthogonal_solver *solver, int64_t i, double *column)
{
    const standard_form *form = solver->form;
    zero_doubles(form->size, solver->spare);
    zero_doubles(solver->rows, column);
    for (int64_t k = form->A.start[i]; k < form->A.start[i + 1]; k++)
        solver->spare[form->A.column[k]] = form->A.value[k];
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        if (host_norm(block->count, solver->spare + block->first) == 0)
            continue;
        block_add_to_matrix(block, 1, solver->spare, column + block->point_offset);
        block_rescale(block, 1, 0, column + block->point_offset);
        transform(solver, block, CblasNoTrans, column + block->point_offset);
    }
    const double norm = host_norm(form->point_size, column);
    column[form->point_size + i] = norm > 0 ? REGULARIZATION * norm : 1;
}

/* LAPACK's dgeqrf, a panel at a time. */
static bool factor_panels(const orthogonal_solver *solver)
{
    const int rows = (int)solver->rows, m = (int)solver->form->constraints;
    for (int k = 0; k < m; k += PANEL) {
        const int width = (int)min_index(PANEL, m - k);
        double *panel = solver->G + k + k * solver->rows;
        if (work_should_stop(0))
            return false;
        LAPACKE_dgeqrf_work(LAPACK_COL_MAJOR, rows - k, width, panel, rows, solver->tau + k,
                            solver->work, work_size(m));
        LAPACKE_dormqr_work(LAPACK_COL_MAJOR, 'L', 'T', rows - k, m - k - width, width, panel, rows,
                            solver->tau + k, panel + width * solver->rows, rows, solver->work,
                            work_size(m));
    }
    return true;
}

bool orthogonal_factor(const orthogonal_solver *solver)
{
    const standard_form *form = solver->form;
    const int m = (int)form->constraints;
    for (int64_t b = 0; b < form->block_count; b++) {
        const interior_cone *cone = &solver->cones[b];
        double *L = solver->factors[PRIMAL] + cone->block->point_offset;
        if (cone->matrix)
            matrix_cone_download_factors(cone, L,
                                         solver->factors[DUAL] + cone->block->point_offset);
        for (int64_t k = 0; k < cone->block->count && !cone->matrix; k++)
            L[k] = sqrt(separable_weight(cone, k));
    }
    for (int64_t i = 0; i < m && !work_should_stop(0); i++)
        form_column(solver, i, solver->G + i * solver->rows);
    return factor_panels(solver);
}

/* W = K^-1 dZ L */
static void scale_dual_direction(const orthogonal_solver *solver, const interior_cone *cone,
                                 double *W)
{
    zero_doubles(sdp_block_size(&cone->block->shape), W);
    block_add_to_matrix(cone->block, 1, cone->direction[DUAL] - cone->block->first, W);
    block_rescale(cone->block, 1, 0, W);
    transform(solver, cone->block, CblasNoTrans, W);
}

void orthogonal_keep_predictor(const orthogonal_solver *solver, const interior_cone *cone)
{
    const int n = (int)cone->block->shape.order;
    const double *L = solver->factors[PRIMAL] + cone->block->point_offset;
    double *dual = solver->u, *primal = solver->spare,
           *product = solver->predictor + cone->block->point_offset;
    scale_dual_direction(solver, cone, dual);
    matrix_cone_download_direction(cone, primal);
    cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n, n, 1, L, n,
                primal, n);
    cblas_dtrsm(CblasColMajor, CblasRight, CblasLower, CblasTrans, CblasNonUnit, n, n, 1, L, n,
                primal, n);
    zero_doubles((int64_t)n * n, product);
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, dual, n, primal, n, 1,
                product, n);
}

void orthogonal_subtract(const orthogonal_solver *solver, interior_cone *cone, bool second_order)
{
    const double *predictor = solver->predictor + cone->block->point_offset;
    scale_dual_direction(solver, cone, solver->u);
    for (int64_t k = 0; k < sdp_block_size(&cone->block->shape); k++)
        solver->u[k] = -solver->u[k] - (second_order ? predictor[k] : 0);
    transform(solver, cone->block, CblasTrans, solver->u);
    matrix_cone_add_to_direction(cone, solver->u);
}

void orthogonal_correct(const orthogonal_solver *solver, double *defect)
{
    const int m = (int)solver->form->constraints, rows = (int)solver->rows;
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasTrans, CblasNonUnit, m, solver->G, rows, defect, 1);
    zero_doubles(rows, solver->u);
    copy_doubles(m, defect, solver->u);
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, m, solver->G, rows, defect,
                1);
    LAPACKE_dormqr_work(LAPACK_COL_MAJOR, 'L', 'N', rows, 1, m, solver->G, rows, solver->tau,
                        solver->u, rows, solver->work, 1);
    for (int64_t b = 0; b < solver->form->block_count; b++) {
        interior_cone *cone = &solver->cones[b];
        double *change = solver->u + cone->block->point_offset;
        transform(solver, cone->block, CblasTrans, change);
        if (cone->matrix)
            matrix_cone_add_to_direction(cone, change);
        else
            host_add_multiple(cone->block->count, 1, change, cone->direction[PRIMAL]);
    }
}
