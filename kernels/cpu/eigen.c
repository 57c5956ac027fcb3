/* Symmetric eigenproblems on the CPU: one tridiagonalization, then the cheapest LAPACK route to the
 * part of the spectrum that is wanted. */
#include "kernels/cpu/cpu.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/dense.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"
#include "kernels/cpu/divide_and_conquer.h"

enum {
    MAX_ORDER = 46000,               /* LAPACK counts its n^2 workspace in 32 bits */
    ORDER_PER_BISECTED_VALUE = 24,   /* bisection beats QR for fewer values than order / this */
    ORDER_PER_INVERSE_ITERATION = 4, /* inverse iteration beats divide and conquer likewise */
    /* Those three cannot be stopped, so divide and conquer takes over where they would last for
     * over half a second: by order * values for bisection, order * vectors^2 for inverse iteration,
     * and order for QR. */
    MAX_BISECTION_WORK = 2000000,
    MAX_INVERSE_ITERATION_WORK = 300000000,
    LARGEST_QR_ORDER = 5000,
    SMALL_ORDER = 384,
    BACK_TRANSFORM_COLUMNS = 192,
    BLOCK_WORK = 64, /* workspace per column, for LAPACK's blocked routines */
    BLOCK_TRIANGLE = 65 * 64,
};

typedef enum { FROM_VALUES, FROM_TRIDIAGONAL_VECTORS } vector_source;

struct backend_eigen {
    int n, work_size;
    vector_source source;
    double *diagonal, *off_diagonal, *tau; /* of the tridiagonalization */
    double *values, *scratch, *vectors, *work;
    int *integers;
};

static double eigen_bytes(backend *self, int64_t order, int64_t batch)
{
    (void)self;
    (void)batch;
    return sizeof(double) * 2 * (double)order * (double)order;
}

static backend_eigen *create_eigen(backend *self, arena *owner, int64_t order, int64_t batch)
{
    (void)batch;
    if (order > MAX_ORDER)
        error_set(&self->error, ERROR_MEMORY,
                  "a dense eigenproblem of order %lld is beyond LAPACK's limit of %d",
                  (long long)order, MAX_ORDER);
    backend_eigen *solver = backend_failed(self) ? NULL : NEW(owner, backend_eigen, 1);
    if (solver) {
        const int64_t work_size = order * (order + BLOCK_WORK) + BLOCK_TRIANGLE;
        *solver = (backend_eigen){
            .n = (int)order,
            .work_size = (int)work_size,
            .diagonal = NEW(owner, double, order),
            .off_diagonal = NEW(owner, double, order),
            .tau = NEW(owner, double, order),
            .values = NEW(owner, double, order),
            .scratch = NEW(owner, double, order),
            .vectors = NEW(owner, double, order *order),
            .work = NEW(owner, double, work_size),
            .integers = NEW(owner, int, 6 * order + 3),
        };
    }
    arena_check(owner, &self->error);
    return backend_failed(self) ? NULL : solver;
}

static void copy_tridiagonal(backend_eigen *solver)
{
    copy_doubles(solver->n, solver->diagonal, solver->values);
    copy_doubles(solver->n, solver->off_diagonal, solver->scratch);
}

static bool divide_and_conquer(backend_eigen *solver)
{
    copy_tridiagonal(solver);
    solver->source = FROM_TRIDIAGONAL_VECTORS;
    return tridiagonal_eigenpairs(solver->values, solver->scratch,
                                  dense_of(solver->vectors, solver->n, solver->n),
                                  LARGEST_UNDIVIDED, solver->work, solver->integers);
}

static bool suits_inverse_iteration(int64_t n, int64_t count)
{
    return count * ORDER_PER_INVERSE_ITERATION <= n &&
           n * count * count <= MAX_INVERSE_ITERATION_WORK;
}

static bool bisect(backend_eigen *solver, index_range range)
{
    const int64_t n = solver->n;
    int found = 0, blocks = 0;
    const int info = LAPACKE_dstebz_work(
        'I', 'E', solver->n, 0, 0, (int)range.first + 1, (int)(range.first + range.count), 0,
        solver->diagonal, solver->off_diagonal, &found, &blocks, solver->scratch, solver->integers,
        solver->integers + n, solver->work, solver->integers + 2 * n);
    copy_doubles(range.count, solver->scratch, solver->values + range.first);
    return info == 0 && found == range.count;
}

static bool inverse_iteration(backend_eigen *solver, index_range range)
{
    const int64_t n = solver->n;
    int *block = solver->integers, *split = block + n;
    for (int64_t i = 0; i < range.count; i++)
        block[i] = 1;
    split[0] = solver->n;
    return LAPACKE_dstein_work(LAPACK_COL_MAJOR, solver->n, solver->diagonal, solver->off_diagonal,
                               (int)range.count, solver->values + range.first, block, split,
                               solver->vectors + range.first * n, solver->n, solver->work,
                               split + n, split + 2 * n) == 0 &&
           first_not_finite(n * range.count, solver->vectors + range.first * n) < 0;
}

/* Leaves eigenvalues in solver->values. Returns their range, which is empty on failure. */
static index_range exact_values(backend_eigen *solver, double *A, index_range wanted)
{
    const int n = solver->n;
    const bool reduced = dense_tridiagonalize(dense_of(A, n, n), solver->diagonal,
                                              solver->off_diagonal, solver->tau, solver->work);
    if (!reduced || first_not_finite(n, solver->diagonal) >= 0 ||
        first_not_finite(n - 1, solver->off_diagonal) >= 0)
        return (index_range){0, 0};
    solver->source = FROM_VALUES;
    if (wanted.count * ORDER_PER_BISECTED_VALUE <= n && wanted.count * n <= MAX_BISECTION_WORK &&
        bisect(solver, wanted))
        return wanted;
    copy_tridiagonal(solver);
    const bool solved = suits_inverse_iteration(n, wanted.count) && n <= LARGEST_QR_ORDER
                            ? LAPACKE_dsterf_work(n, solver->values, solver->scratch) == 0
                            : divide_and_conquer(solver);
    return (index_range){0, solved ? n : 0};
}

typedef struct {
    const backend_eigen *solver;
    const double *reflectors;
    double *vectors;
} back_transformation;

/* Each chunk has its own part of the workspace. Only LAPACK's unblocked routine writes to the
 * reflectors, and that serves only where there is a single chunk. */
static void transform_columns(void *context, int64_t begin, int64_t end)
{
    const back_transformation *job = context;
    const int n = job->solver->n, count = (int)(end - begin);
    const int64_t size = (int64_t)BLOCK_WORK * BACK_TRANSFORM_COLUMNS + BLOCK_TRIANGLE;
    /* With little workspace LAPACK applies reflectors one by one, which suits a few columns. */
    LAPACKE_dormtr_work(LAPACK_COL_MAJOR, 'L', 'L', 'N', n, count, job->reflectors, n,
                        job->solver->tau, job->vectors + begin * n, n,
                        job->solver->work + begin / BACK_TRANSFORM_COLUMNS * size,
                        end < 8 ? count : (int)min_index(size, job->solver->work_size));
}

/* Returns the eigenvectors, inside solver->vectors, or NULL. */
static const double *exact_vectors(backend_eigen *solver, const double *A, index_range range)
{
    const int n = solver->n;
    const bool few = suits_inverse_iteration(n, range.count);
    if (solver->source == FROM_VALUES && !(few && inverse_iteration(solver, range)) &&
        !divide_and_conquer(solver))
        return NULL;
    double *vectors = solver->vectors + range.first * n;
    back_transformation job = {solver, A, vectors};
    if (n > SMALL_ORDER)
        return parallel_for_or_stop(range.count, BACK_TRANSFORM_COLUMNS, transform_columns, &job)
                   ? vectors
                   : NULL;
    parallel_for(range.count, BACK_TRANSFORM_COLUMNS, transform_columns, &job);
    return vectors;
}

static void report_failure(backend *self, const backend_eigen *solver)
{
    if (work_should_stop(0))
        cpu_report_stop(self);
    error_set(&self->error, ERROR_NUMERICAL,
              "the eigensolver failed on a matrix of order %d: its entries may have overflowed",
              solver->n);
}

static index_range eigenvalues(backend *self, backend_eigen *solver, view A, index_range wanted,
                               double *values)
{
    if (backend_failed(self))
        return wanted;
    solver->n = (int)A.rows;
    const index_range known = exact_values(solver, cpu_data(A), wanted);
    if (known.count == 0)
        report_failure(self, solver);
    copy_doubles(known.count, solver->values + known.first, values + known.first);
    return known;
}

static view eigenvectors(backend *self, backend_eigen *solver, view A, index_range wanted)
{
    const view vectors = view_columns(A, 0, wanted.count);
    if (backend_failed(self) || wanted.count == 0)
        return vectors;
    const double *found = exact_vectors(solver, cpu_data(A), wanted);
    if (found)
        copy_doubles(A.rows * wanted.count, found, cpu_data(A));
    else
        report_failure(self, solver);
    return vectors;
}

static void eigen_batch(backend *self, backend_eigen *solver, view A, view values)
{
    const int64_t n = A.rows;
    const index_range all = {0, n};
    for (int64_t first = 0; first < A.cols && !backend_failed(self); first += n) {
        double *matrix = cpu_data(view_column(A, first));
        const double *vectors =
            exact_values(solver, matrix, all).count > 0 ? exact_vectors(solver, matrix, all) : NULL;
        if (!vectors && work_should_stop(0))
            cpu_report_stop(self);
        for (int64_t i = 0; i < n; i++)
            cpu_data(values)[first + i] = vectors ? solver->values[i] : NAN;
        if (vectors)
            copy_doubles(n * n, vectors, matrix);
    }
}

const eigen_operations CPU_EIGEN = {
    .create = create_eigen,
    .bytes = eigen_bytes,
    .values = eigenvalues,
    .vectors = eigenvectors,
    .batch = eigen_batch,
};
