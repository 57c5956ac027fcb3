/* The sparsity pattern of the Schur complement, and its two factorizations. */
#include "host/interior/schur_matrix.h"

#include <math.h>
#include <stdlib.h>

/* A flop of the sparse factorization costs this many of the dense one. */
static const double SPARSE_SLOWDOWN = 3;
/* A pattern with more than this share of the triangle, or this many entries, is not analysed. */
static const double MAX_FILL = 0.25, MAX_ENTRIES = 1e8;
static const double LEAST_PERTURBATION = 1e-15, MAX_PERTURBATION = 1e-5, PERTURBATION_STEP = 10;

enum { LEAST_SPARSE_ORDER = 100 };

/* A clique is a set of variables that joins all of its constraints. The incidence matrix has a row
 * for each clique, and a column for each constraint. */
static error_code find_cliques(arena *owner, const standard_form *form, csr_matrix *incidence,
                               error_record *error)
{
    const csr_matrix *columns = &form->A_transposed;
    int64_t *clique = NEW(owner, int64_t, csr_entries(columns));
    int64_t *constraint = NEW(owner, int64_t, csr_entries(columns));
    TRY(arena_check(owner, error));
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        for (int64_t j = block->first; j < block->first + block->count; j++) {
            for (int64_t k = columns->start[j]; k < columns->start[j + 1]; k++) {
                clique[k] = cone_is_separable(block->shape.cone) ? j : block->first;
                constraint[k] = columns->column[k];
            }
        }
    }
    return csr_from_triplets(owner, form->size, form->constraints,
                             (triplets){csr_entries(columns), clique, constraint, columns->value},
                             false, incidence, error);
}

static int compare_columns(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* Counts the lower triangle's entries, up to the limit, and lists them if there is a pattern. */
static int64_t join_constraints(const csr_matrix *members, const csr_matrix *memberships,
                                int64_t limit, int64_t *seen_in, const csr_matrix *pattern)
{
    int64_t count = 0;
    for (int64_t i = 0; i < memberships->rows && count <= limit; i++) {
        seen_in[i] = i;
        for (int64_t c = memberships->start[i]; c < memberships->start[i + 1]; c++) {
            const int64_t clique = memberships->column[c];
            for (int64_t k = members->start[clique]; members->column[k] < i; k++) {
                const int32_t j = members->column[k];
                if (seen_in[j] != i && pattern)
                    pattern->column[count] = j;
                count += seen_in[j] != i;
                seen_in[j] = i;
            }
        }
        count++;
        if (pattern) {
            pattern->column[count - 1] = (int32_t)i;
            pattern->start[i + 1] = count;
            qsort(pattern->column + pattern->start[i], (size_t)(count - pattern->start[i]),
                  sizeof(int32_t), compare_columns);
        }
    }
    return count;
}

static error_code plan_sparse(arena *owner, arena *scratch, const standard_form *form,
                              schur_matrix *M, error_record *error)
{
    const int64_t m = M->order,
                  limit = (int64_t)fmin(MAX_FILL * (double)m * (double)m / 2, MAX_ENTRIES);
    csr_matrix members, memberships;
    sparse_cholesky *cholesky = NULL;
    int64_t *seen_in = NEW(scratch, int64_t, m);
    TRY(find_cliques(scratch, form, &members, error));
    TRY(csr_transpose(scratch, &members, &memberships, error));
    const int64_t count = join_constraints(&members, &memberships, limit, seen_in, NULL);
    if (count > limit)
        return OK;
    TRY(csr_allocate(owner, m, m, count, &M->sparse, error));
    join_constraints(&members, &memberships, limit, seen_in, &M->sparse);
    TRY(sparse_cholesky_analyze(owner, &M->sparse, NULL, &cholesky, error));
    const cholesky_cost cost = sparse_cholesky_cost(cholesky);
    if (SPARSE_SLOWDOWN * cost.flops < M->flops) {
        M->sparse_factor = cholesky;
        M->flops = SPARSE_SLOWDOWN * cost.flops;
        M->bytes = 2.0 * sizeof(double) * cost.entries;
    }
    return OK;
}

error_code schur_matrix_plan(arena *owner, const standard_form *form, schur_matrix *M,
                             error_record *error)
{
    const double m = (double)form->constraints;
    *M = (schur_matrix){
        .order = form->constraints, .flops = m * m * m / 3, .bytes = 2.0 * sizeof(double) * m * m};
    SCRATCH(scratch);
    return m < LEAST_SPARSE_ORDER ? OK : plan_sparse(owner, scratch, form, M, error);
}

error_code schur_matrix_allocate(arena *owner, backend *device, schur_matrix *M,
                                 error_record *error)
{
    const int64_t m = M->order;
    M->device = device;
    M->value_count = M->sparse_factor ? csr_entries(&M->sparse) : m * m;
    M->values = M->sparse_factor ? M->sparse.value : NEW(owner, double, M->value_count);
    M->diagonal = NEW(owner, double, m);
    TRY(arena_check(owner, error));
    if (!M->sparse_factor && m > 0) {
        M->factor = backend_matrix(device, owner, m, m);
        M->right_side = backend_matrix(device, owner, m, 1);
        M->workspace = device->cholesky->create(device, owner, m);
    }
    return backend_check(device, error);
}

static error_code try_factor(schur_matrix *M, bool *factored, error_record *error)
{
    if (M->sparse_factor)
        return sparse_cholesky_factor(M->sparse_factor, 0, NULL, factored, error);
    M->device->memory->upload(M->device, M->values, M->factor);
    *factored = M->device->cholesky->factor(M->device, M->workspace, M->factor);
    return backend_check(M->device, error);
}

error_code schur_matrix_factor(schur_matrix *M, bool *factored, error_record *error)
{
    for (int64_t i = 0; i < M->order; i++) /* an empty constraint has none */
        M->diagonal[i] = *schur_entry(M, i, i) == 0 ? 1 : fabs(*schur_entry(M, i, i));
    double typical = 0;
    for (int64_t i = 0; i < M->order; i++)
        typical += log(M->diagonal[i]) / (double)M->order;
    typical = exp(typical);
    M->perturbation =
        M->perturbation > LEAST_PERTURBATION ? M->perturbation / PERTURBATION_STEP : 0;
    *factored = M->order == 0;
    while (!*factored && M->perturbation <= MAX_PERTURBATION && !work_should_stop(0)) {
        for (int64_t i = 0; i < M->order; i++)
            *schur_entry(M, i, i) = M->diagonal[i] + M->perturbation * (M->diagonal[i] + typical);
        TRY(try_factor(M, factored, error));
        if (!*factored)
            M->perturbation = fmax(PERTURBATION_STEP * M->perturbation, LEAST_PERTURBATION);
    }
    return OK;
}

error_code schur_matrix_solve(const schur_matrix *M, double *x, error_record *error)
{
    if (M->sparse_factor)
        return sparse_cholesky_solve(M->sparse_factor, SOLVE_MATRIX, x, error);
    if (M->order == 0)
        return OK;
    M->device->memory->upload(M->device, x, M->right_side);
    M->device->cholesky->solve(M->device, M->workspace, M->factor, M->right_side);
    backend_download(M->device, M->right_side, x);
    return backend_check(M->device, error);
}
