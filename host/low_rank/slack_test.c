/* The two proofs of slack_test.h. The Lanczos vectors are not kept: a second run forms the Ritz
 * vectors. */
#include "host/low_rank/slack_test.h"

#include <float.h>
#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/probabilistic_test.h"
#include "kernels/base/vector.h"

/* A factorization is affordable if its flops and its entries are within these multiples of Z's
 * entries, or below these numbers. The first is about the cost of the probabilistic test. */
static const double FLOPS_AN_ENTRY = 1e5, FEW_FLOPS = 1e9, FILL_AN_ENTRY = 50, LITTLE_FILL = 3e6;

enum { MOST_STEPS = 200000, LARGEST_ORDERED = 200000, EXTRA_STEPS = 20 };
enum {
    LEAST_PROBE_STEPS = 8
}; /* taken even after a stop, since the errors of the answer need them */

static view row_vector(backend *device, arena *owner, int64_t length)
{
    return backend_matrix(device, owner, 1, length);
}

error_code slack_test_create(arena *owner, const lagrangian *L, uint64_t seed, slack_test *test,
                             error_record *error)
{
    const int64_t order = L->form->order;
    *test = (slack_test){L,
                         owner,
                         NEW(owner, double, order),
                         {seed},
                         backend_matrix(L->device, owner, L->cost.rows, 1),
                         row_vector(L->device, owner, order),
                         {row_vector(L->device, owner, order), row_vector(L->device, owner, order),
                          row_vector(L->device, owner, order)},
                         backend_matrix(L->device, owner, 2, MOST_STEPS),
                         NEW(owner, double, MOST_STEPS),
                         NEW(owner, double, MOST_STEPS)};
    TRY(arena_check(owner, error));
    return backend_check(L->device, error);
}

/* Step k makes vector k + 1 from vectors k and k - 1, which are kept modulo 3. */
static void lanczos_step(slack_test *test, int64_t k)
{
    const lagrangian *L = test->L;
    backend *device = L->device;
    const lanczos_vectors step = {test->vectors[(k + 2) % 3], test->vectors[k % 3],
                                  test->vectors[(k + 1) % 3]};
    if (k == 0)
        backend_scale(device, 1, test->start, step.current);
    device->sparse->multiply(device, L->cost_pattern, test->shifted_cost, step.current, 0,
                             step.next);
    if (L->general_count > 0)
        device->sparse->multiply(device, L->pattern, L->entries, step.current, 1, step.next);
    backend_lanczos_step(device, step, test->recurrence, k, false);
    test->flops += 4 * L->flops_a_row;
}

/* Takes steps from the first on, and reads their coefficients. Returns the step after them. */
static int64_t take_steps(slack_test *test, int64_t first, int64_t limit)
{
    backend *device = test->L->device;
    const int64_t count = min_index(device->steps_per_sync, limit - first);
    double fetched[MAX_STEPS_PER_SYNC][2] = {{0}};
    for (int64_t k = first; k < first + count; k++)
        lanczos_step(test, k);
    backend_download(device, view_columns(test->recurrence, first, count), fetched[0]);
    for (int64_t k = 0; k < count; k++) {
        test->diagonal[first + k] = fetched[k][0];
        test->below[first + k] = fetched[k][1];
    }
    return first + count;
}

/* With `vectors`, also those of the tridiagonal matrix. */
static error_code least_ritz_values(const slack_test *test, int count, double *values,
                                    double *vectors, error_record *error)
{
    const int n = (int)test->steps;
    arena scratch = {0};
    double *work = NEW(&scratch, double, 8 * (int64_t)n), *diagonal = NULL;
    int *indices = NEW(&scratch, int, 6 * (int64_t)n), found = 0;
    error_code code = arena_check(&scratch, error);
    if (code == OK) {
        diagonal = work + 5 * (int64_t)n;
        copy_doubles(n, test->diagonal, diagonal);
        copy_doubles(n, test->below, diagonal + n);
        if (first_not_finite(2 * (int64_t)n, diagonal) >= 0 ||
            LAPACKE_dstevx_work(LAPACK_COL_MAJOR, vectors ? 'V' : 'N', 'I', n, diagonal,
                                diagonal + n, 0, 0, 1, count, 0, &found, diagonal + 2 * (int64_t)n,
                                vectors, n, work, indices, indices + 5 * (int64_t)n) < 0 ||
            found != count)
            code =
                FAIL(error, ERROR_NUMERICAL, "the Lanczos iteration on the dual slack overflowed");
        copy_doubles(count, diagonal + 2 * (int64_t)n, values);
    }
    arena_release(&scratch);
    return code;
}

/* After a pivot that is not positive, a proof goes on for a while, to sharpen the negative Ritz
 * vectors. */
static error_code run_lanczos(slack_test *test, int64_t limit, bool proving, bool *passed,
                              error_record *error)
{
    const lagrangian *L = test->L;
    backend *device = L->device;
    const int64_t order = L->form->order;
    const view diagonal = view_segment(test->shifted_cost, 0, order),
               start = view_flat(test->start);
    backend_scale(device, 1, L->cost, test->shifted_cost);
    device->memory->upload(device, test->margin, start);
    device->vector->combine(device, 1, start, -1, L->sphere_multipliers, 1, diagonal);
    device->vector->normals(device, &test->random, start);
    backend_normalize(device, start, view_block(test->recurrence, 0, 0, 1, 1));
    int64_t taken = 0;
    double pivot = INFINITY, residual = 1;
    *passed = false;
    for (test->steps = 0; test->steps < limit && !*passed && !backend_failed(device);) {
        const int64_t k = test->steps++;
        taken = k < taken ? taken : take_steps(test, k, limit);
        if (pivot > 0) {
            pivot =
                test->diagonal[k] - (k > 0 ? test->below[k - 1] * test->below[k - 1] / pivot : 0);
            residual *= test->below[k] / pivot;
            *passed = pivot > 0 && residual <= probabilistic_reduction(order);
            limit = pivot > 0 || !proving ? limit : min_index(limit, 2 * k + EXTRA_STEPS);
        }
        if (!(test->below[k] > DBL_EPSILON * fabs(test->diagonal[k])) ||
            ((proving || k >= LEAST_PROBE_STEPS) && work_should_stop(0)))
            break;
    }
    TRY(backend_check(device, error));
    return least_ritz_values(test, 1, &test->least, NULL, error);
}

error_code slack_probe(slack_test *test, int64_t steps, error_record *error)
{
    bool passed = false;
    return run_lanczos(test, steps, false, &passed, error);
}

static error_code analyze(arena *scratch, slack_test *test, error_record *error)
{
    const standard_form *form = test->L->form;
    int64_t *row = NEW(scratch, int64_t, form->size), *column = NEW(scratch, int64_t, form->size);
    TRY(arena_check(scratch, error));
    for (int64_t j = 0; j < form->size; j++) {
        row[j] = test->L->position[j] % form->order;
        column[j] = test->L->position[j] / form->order;
    }
    TRY(csr_from_triplets(test->owner, form->order, form->order,
                          (triplets){form->size, row, column, form->c}, false, &test->matrix,
                          error));
    TRY(sparse_cholesky_analyze(test->owner, &test->matrix, NULL, &test->cholesky, error));
    const cholesky_cost cost = sparse_cholesky_cost(test->cholesky);
    if (cost.flops > fmax(FLOPS_AN_ENTRY * (double)form->size, FEW_FLOPS) ||
        cost.entries > fmax(FILL_AN_ENTRY * (double)form->size, LITTLE_FILL))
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

error_code slack_prove(slack_test *test, const double *y, slack_proof *proof, error_record *error)
{
    bool passed = false;
    if (!test->analyzed && test->L->form->order <= LARGEST_ORDERED) {
        arena scratch = {0};
        const error_code code = analyze(&scratch, test, error);
        arena_release(&scratch);
        TRY(code);
    }
    test->analyzed = true;
    if (test->cholesky)
        TRY(factor(test, y, &passed, error));
    *proof = passed ? SLACK_FACTORED : SLACK_UNPROVED;
    if (!passed)
        TRY(run_lanczos(test, MOST_STEPS, true, &passed, error));
    if (passed && !test->cholesky)
        *proof = SLACK_PROBABLE;
    return OK;
}

static error_code form_ritz_vectors(arena *scratch, slack_test *test, int count, double *values,
                                    double *vectors, error_record *error)
{
    backend *device = test->L->device;
    const int64_t steps = test->steps;
    double *weights = NEW(scratch, double, (steps * count));
    const view sums = backend_matrix(device, scratch, test->start.cols, count);
    TRY(arena_check(scratch, error));
    TRY(least_ritz_values(test, count, values, weights, error));
    for (int64_t k = 0; k < steps; k++) {
        if (work_should_stop(0))
            return FAIL(error, ERROR_STOPPED, "the search for directions was stopped");
        lanczos_step(test, k);
        const view last = view_flat(test->vectors[k % 3]);
        for (int j = 0; j < count; j++)
            device->vector->combine(device, weights[k + j * steps], last, 0, last, k > 0,
                                    view_column(sums, j));
    }
    backend_download(device, sums, vectors);
    return backend_check(device, error);
}

error_code slack_directions(slack_test *test, int count, double *values, double *vectors,
                            error_record *error)
{
    arena scratch = {0};
    const error_code code = form_ritz_vectors(&scratch, test, count, values, vectors, error);
    arena_release(&scratch);
    return code;
}
