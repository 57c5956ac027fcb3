/* The two proofs of slack_test.h. The Lanczos vectors are not kept: a second run forms the Ritz
 * vectors. */
#include "host/low_rank/slack_test.h"

#include "kernels/base/vector.h"
#include "kernels/krylov/definiteness.h"

/* A factorization is affordable if its flops and its entries are within these multiples of Z's
 * entries, or below these numbers. The first is about the cost of the probabilistic test. */
static const double FLOPS_PER_ENTRY = 1e5, FEW_FLOPS = 1e9, FILL_PER_ENTRY = 50, LITTLE_FILL = 3e6;

enum {
    MAX_STEPS = 200000,
    MAX_FACTORED_ORDER = 200000,
    SHARPENING_STEPS = 18,
    MIN_PROBE_STEPS = 9, /* even after a stop, since the answer's fourth DIMACS error needs them */
};

/* y = (Z + diag(margin)) x */
static void multiply(const linear_operator *self, view x, view y)
{
    const slack_test *test = self->context;
    lagrangian *L = test->L;
    backend *device = self->device;
    const view row = view_reshaped(x, 1, self->n), image = view_reshaped(y, 1, self->n);
    device->sparse->multiply(device, L->cost_pattern, test->shifted_cost, row, 0, image);
    if (L->general_count > 0)
        device->sparse->multiply(device, L->pattern, L->entries, row, 1, image);
    L->flops += 4 * L->flops_per_rank;
}

static void release_arena(void *resource)
{
    arena_release(resource);
}

error_code slack_test_create(arena *owner, lagrangian *L, uint64_t seed, slack_test *test,
                             error_record *error)
{
    const int64_t order = L->form->order;
    arena *factor_memory = NEW(owner, arena, 1);
    TRY(arena_check(owner, error));
    arena_defer(owner, release_arena, factor_memory);
    *test = (slack_test){L,
                         factor_memory,
                         NEW(owner, double, order),
                         {seed},
                         backend_matrix(L->device, owner, L->cost.rows, 1)};
    lanczos_create(owner, (linear_operator){L->device, order, multiply, test, .queued = true},
                   (lanczos_plan){MAX_STEPS, .kept = 1}, &test->process);
    return backend_check(L->device, error);
}

static error_code least_ritz_pairs(slack_test *test, int count, double *values, double *vectors,
                                   error_record *error)
{
    if (lanczos_ritz_pairs(&test->process, (index_range){0, count}, values, vectors))
        return OK;
    TRY(backend_check(test->L->device, error));
    return FAIL(error, ERROR_NUMERICAL, "the Lanczos iteration on the dual slack overflowed");
}

/* A proof that fails goes on for about as many steps again, to sharpen the negative Ritz vectors.
 */
static error_code run_lanczos(slack_test *test, int64_t limit, bool proving, bool *passed,
                              error_record *error)
{
    const lagrangian *L = test->L;
    backend *device = L->device;
    lanczos *process = &test->process;
    const view diagonal = view_segment(test->shifted_cost, 0, L->form->order);
    backend_scale(device, 1, L->cost, test->shifted_cost);
    device->memory->upload(device, test->margin, diagonal);
    device->vector->combine(device, 1, view_segment(L->cost, 0, diagonal.rows), -1,
                            L->sphere_multipliers, 1, diagonal);
    lanczos_start_at_random(process, &test->random);
    lanczos_pivots read = {0};
    for (*passed = false; process->steps < limit && !process->ended && !*passed;) {
        lanczos_advance(process,
                        min_index(operator_steps_per_sync(&process->A), limit - process->steps));
        const cg_outcome outcome = definiteness_so_far(process, 0, &read);
        *passed = outcome == CG_CONVERGED;
        if (proving && outcome == CG_NEGATIVE_CURVATURE)
            limit = min_index(limit, 2 * read.steps + SHARPENING_STEPS);
        if ((proving || process->steps >= MIN_PROBE_STEPS) && work_should_stop(0))
            break;
    }
    return least_ritz_pairs(test, 1, &test->least, NULL, error);
}

error_code slack_probe(slack_test *test, int64_t steps, error_record *error)
{
    bool passed = false;
    return run_lanczos(test, steps, false, &passed, error);
}

static error_code analyze(slack_test *test, error_record *error)
{
    const double entries = (double)test->L->form->size;
    TRY(lagrangian_cost_matrix(test->factor_memory, test->L, false, &test->matrix, error));
    TRY(sparse_cholesky_analyze(test->factor_memory, &test->matrix, NULL, &test->cholesky, error));
    const cholesky_cost cost = sparse_cholesky_cost(test->cholesky);
    if (cost.flops > fmax(FLOPS_PER_ENTRY * entries, FEW_FLOPS) ||
        cost.entries > fmax(FILL_PER_ENTRY * entries, LITTLE_FILL))
        test->cholesky = NULL;
    return OK;
}

static error_code factor(slack_test *test, const double *y, bool *definite, error_record *error)
{
    const standard_form *form = test->L->form;
    const csr_matrix *columns = &form->A_transposed;
    for (int64_t j = 0; j < form->size; j++) {
        const int64_t row = test->L->position[j] % form->order,
                      column = test->L->position[j] / form->order;
        double z = form->c[j];
        for (int64_t k = columns->start[j]; k < columns->start[j + 1]; k++)
            z -= columns->value[k] * y[columns->column[k]];
        test->matrix.value[csr_find(&test->matrix, row, column)] =
            row == column ? z + test->margin[row] : M_SQRT1_2 * z;
    }
    return sparse_cholesky_factor(test->cholesky, 0, NULL, definite, error);
}

/* A factorization that runs out of memory is given up for good, like one that is too dear. */
static error_code factor_if_affordable(slack_test *test, const double *y, bool *definite,
                                       error_record *error)
{
    error_record cause = {0};
    if (!test->analyzed && test->L->form->order <= MAX_FACTORED_ORDER)
        analyze(test, &cause);
    test->analyzed = true;
    if (cause.code == OK && test->cholesky)
        factor(test, y, definite, &cause);
    if (cause.code != OK && cause.code != ERROR_MEMORY)
        return FAIL(error, cause.code, "%s", cause.message);
    if (cause.code == ERROR_MEMORY || !test->cholesky) {
        test->cholesky = NULL;
        arena_release(test->factor_memory);
    }
    return OK;
}

error_code slack_prove(slack_test *test, const double *y, slack_proof *proof, error_record *error)
{
    bool passed = false;
    TRY(factor_if_affordable(test, y, &passed, error));
    *proof = passed ? SLACK_FACTORED : SLACK_UNPROVED;
    if (!passed)
        TRY(run_lanczos(test, MAX_STEPS, true, &passed, error));
    if (passed && !test->cholesky)
        *proof = SLACK_PROBABLE;
    return OK;
}

error_code slack_directions(arena *scratch, slack_test *test, int count, double *values,
                            double *vectors, error_record *error)
{
    backend *device = test->L->device;
    const int64_t steps = test->process.steps;
    double *weights = NEW(scratch, double, (steps * count));
    const double *columns[MAX_DIRECTIONS];
    const view sums = backend_matrix(device, scratch, test->L->form->order, count);
    TRY(arena_check(scratch, error));
    TRY(least_ritz_pairs(test, count, values, weights, error));
    for (int j = 0; j < count; j++)
        columns[j] = weights + j * steps;
    lanczos_combine(&test->process, columns, sums);
    if (test->process.steps < steps)
        return FAIL(error, ERROR_STOPPED, "the search for directions was stopped");
    backend_download(device, sums, vectors);
    return backend_check(device, error);
}
