/* Conjugate gradients on the least-squares problem of geometric_scaling.h. */
#include "host/problem/geometric_scaling.h"

#include <math.h>

#include "kernels/base/vector.h"
#include "kernels/krylov/conjugate_gradients.h"

/* On the root mean square of the logarithms: the least that is worth treating, and the largest
 * share of it that may remain. */
static const double LEAST_SPREAD = 1, REMAINING_SHARE = 0.7;
/* The iteration ends at this reduction of the gradient. */
static const double REDUCTION = 1e-4;

enum { MAX_STEPS = 100 };

/* An entry's three unknowns: those of the rows, then the cost's, b's, and the indices'. */
typedef struct {
    int32_t unknown[3];
    float logarithm;
} log_entry;

typedef struct {
    int64_t count, unknowns;
    log_entry *entries;
    double *inverse_weight; /* of each unknown, as a preconditioner */
} log_problem;

static void add_entry(log_problem *problem, int64_t row, const int32_t *ends, double value)
{
    if (value != 0)
        problem->entries[problem->count++] =
            (log_entry){{(int32_t)row, ends[0], ends[1]}, (float)log(fabs(value))};
}

static error_code list_entries(arena *scratch, const standard_form *form, log_problem *problem,
                               error_record *error)
{
    const csr_matrix *A = &form->A;
    const int64_t m = form->constraints;
    int32_t *ends = NEW(scratch, int32_t, 2 * form->size);
    *problem = (log_problem){0, m + 2 + form->order,
                             NEW(scratch, log_entry, csr_entries(A) + form->size + m),
                             NEW(scratch, double, m + 2 + form->order)};
    TRY(arena_check(scratch, error));
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        const int64_t first = m + 2 + block->first_index;
        const bool as_a_whole = block->shape.cone == CONE_SECOND_ORDER;
        for (int64_t k = 0; k < block->count; k++) {
            int32_t *at = ends + 2 * (block->first + k);
            at[0] = (int32_t)(first + (as_a_whole ? 0 : entry_row(block, k)));
            at[1] = (int32_t)(first + (as_a_whole ? 0 : entry_column(block, k)));
            add_entry(problem, m, at, form->c[block->first + k]);
        }
    }
    for (int64_t i = 0; i < m; i++) {
        for (int64_t k = A->start[i]; k < A->start[i + 1]; k++)
            add_entry(problem, i, ends + 2 * (int64_t)A->column[k], A->value[k]);
        add_entry(problem, i, (const int32_t[]){(int32_t)m + 1, (int32_t)m + 1}, form->b[i]);
    }
    for (int64_t k = 0; k < 3 * problem->count; k++)
        problem->inverse_weight[problem->entries[k / 3].unknown[k % 3]]++;
    for (int64_t j = 0; j < problem->unknowns; j++)
        problem->inverse_weight[j] = 1 / fmax(problem->inverse_weight[j], 1);
    return OK;
}

/* The gradient of half the sum of squares, which is returned, with the data times `weight`. */
static double evaluate(const log_problem *problem, double weight, const double *u, double *gradient)
{
    double squares = 0;
    zero_doubles(problem->unknowns, gradient);
    for (int64_t k = 0; k < problem->count; k++) {
        const int32_t *at = problem->entries[k].unknown;
        const double residual =
            weight * problem->entries[k].logarithm + u[at[0]] + u[at[1]] + u[at[2]];
        for (int side = 0; side < 3; side++)
            gradient[at[side]] += residual;
        squares += residual * residual;
    }
    return squares;
}

static void multiply(const linear_operator *self, view x, view y)
{
    evaluate(self->context, 0, cpu_data(x), cpu_data(y));
}

static void precondition(const linear_operator *self, view x, view y)
{
    const log_problem *problem = self->context;
    for (int64_t j = 0; j < self->n; j++)
        cpu_data(y)[j] = problem->inverse_weight[j] * cpu_data(x)[j];
}

/* Newton's step. `work` holds the gradient at u, and room for three more vectors. */
static void minimize(log_problem *problem, double *u, double *work)
{
    const int64_t n = problem->unknowns;
    backend cpu;
    backend_open_cpu(&cpu);
    cg_solve(&(cg_system){{&cpu, n, multiply, problem},
                          host_vector(work + n, n),
                          host_vector(work, n),
                          host_vector(work + 2 * n, n),
                          host_vector(work + 3 * n, n),
                          .P = {&cpu, n, precondition, problem}},
             (cg_stopping){REDUCTION, MAX_STEPS});
    host_add_multiple(n, -1, work + n, u);
}

error_code geometric_scaling(arena *scratch, const standard_form *form, double *factors,
                             bool *badly_scaled, error_record *error)
{
    const int64_t m = form->constraints;
    log_problem problem;
    *badly_scaled = false;
    if (m + 2 + form->order > INT32_MAX)
        return OK;
    TRY(list_entries(scratch, form, &problem, error));
    double *u = NEW(scratch, double, problem.unknowns),
           *work = NEW(scratch, double, 4 * problem.unknowns);
    TRY(arena_check(scratch, error));
    evaluate(&problem, 1, u, work);
    for (int64_t i = 0; i <= m; i++)
        u[i] = -problem.inverse_weight[i] * work[i];
    const double before = evaluate(&problem, 1, u, work);
    if (before <= LEAST_SPREAD * LEAST_SPREAD * (double)problem.count)
        return OK;
    minimize(&problem, u, work);
    *badly_scaled = evaluate(&problem, 1, u, work) < REMAINING_SHARE * REMAINING_SHARE * before;
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        for (int64_t i = 0; i < block->shape.order; i++)
            factors[block->first_index + i] = exp(
                u[m + 2 + block->first_index + (block->shape.cone == CONE_SECOND_ORDER ? 0 : i)]);
    }
    return OK;
}
