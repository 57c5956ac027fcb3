/* Dense, sparse and matrix-free symmetric matrices. Checking one also gives the bounds of
 * kernels/base/row_measure.h. */
#include "cqr/problem/matrix.h"

#include <math.h>

#include "cqr/problem/device_matrix.h"
#include "kernels/base/dense.h"
#include "kernels/base/row_measure.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { MAX_CHUNKS = 256 };

error_code matrix_begin(matrix_kind kind, int64_t n, cqr_matrix **matrix, error_record *error)
{
    if (n < 1 || n > INT32_MAX)
        return FAIL(error, ERROR_INPUT, "the order must be from 1 to %d, not %lld", INT32_MAX,
                    (long long)n);
    *matrix = handle_create(sizeof **matrix, error);
    if (!*matrix)
        return ERROR_MEMORY;
    (*matrix)->seconds = -clock_seconds();
    (*matrix)->kind = kind;
    (*matrix)->n = n;
    (*matrix)->gershgorin_bound = -INFINITY;
    return OK;
}

static error_code discard_on_failure(error_code code, cqr_matrix **matrix)
{
    if (code != OK) {
        cqr_matrix_free(*matrix);
        *matrix = NULL;
    }
    return code;
}

static error_code finish(error_code code, cqr_matrix **matrix)
{
    (*matrix)->seconds += clock_seconds();
    return discard_on_failure(code, matrix);
}

static const double *row_values(const cqr_matrix *A, int64_t i, int64_t *count)
{
    const bool dense = A->kind == MATRIX_DENSE;
    *count = dense ? A->n : A->sparse.start[i + 1] - A->sparse.start[i];
    return dense ? A->dense + i * A->n : A->sparse.value + A->sparse.start[i];
}

double matrix_diagonal_entry(const cqr_matrix *A, int64_t i)
{
    if (A->diagonal)
        return A->diagonal[i];
    if (A->kind == MATRIX_DENSE)
        return A->dense[i * (A->n + 1)];
    const int64_t at = csr_find(&A->sparse, i, i);
    return at < 0 ? 0 : A->sparse.value[at];
}

bool matrix_is_diagonal(const cqr_matrix *A)
{
    for (int64_t i = 0, count = 0; i < A->n; i++) {
        const double *values = row_values(A, i, &count);
        int64_t nonzeros = 0;
        for (int64_t k = 0; k < count; k++)
            nonzeros += values[k] != 0;
        if (nonzeros > (matrix_diagonal_entry(A, i) != 0))
            return false;
    }
    return true;
}

error_code refuse_entry(int64_t i, int64_t j, double value, error_record *error)
{
    return FAIL(error, ERROR_INPUT, "entry (%lld, %lld) is %s", (long long)i + 1, (long long)j + 1,
                isnan(value) ? "NaN" : "infinite");
}

error_code refuse_row(int64_t i, error_record *error)
{
    return FAIL(error, ERROR_INPUT, "the sum of row %lld overflows", (long long)i + 1);
}

static error_code report_bad_row(const cqr_matrix *A, int64_t i, error_record *error)
{
    int64_t count = 0;
    const double *values = row_values(A, i, &count);
    const int64_t k = first_not_finite(count, values);
    if (k < 0)
        return refuse_row(i, error);
    const int64_t j = A->kind == MATRIX_DENSE ? k : A->sparse.column[A->sparse.start[i] + k];
    return refuse_entry(i, j, values[k], error);
}

typedef struct {
    cqr_matrix *matrix;
    int64_t grain;
    double longest[MAX_CHUNKS], lowest[MAX_CHUNKS];
} measurement;

VECTORIZED static void measure_rows(void *context, int64_t begin, int64_t end)
{
    measurement *job = context;
    double longest = 0, lowest = INFINITY;
    for (int64_t i = begin; i < end; i++) {
        int64_t count = 0;
        const double *values = row_values(job->matrix, i, &count);
        double sum = 0, squares = 0;
#pragma omp simd reduction(+ : sum, squares)
        for (int64_t k = 0; k < count; k++) {
            sum += fabs(values[k]);
            squares += values[k] * values[k];
        }
        const double length = row_length(squares, sum, count),
                     disc = row_gershgorin_bound(matrix_diagonal_entry(job->matrix, i), sum, count);
        job->matrix->row_sums[i] = sum;
        longest = length > longest ? length : longest;
        lowest = disc < lowest ? disc : lowest;
    }
    job->longest[begin / job->grain] = longest;
    job->lowest[begin / job->grain] = lowest;
}

error_code matrix_measure(cqr_matrix *matrix, error_record *error)
{
    const int64_t n = matrix->n;
    if (!matrix->row_sums)
        matrix->row_sums = NEW(&matrix->memory, double, n);
    TRY(arena_check(&matrix->memory, error));
    measurement job;
    job.matrix = matrix;
    job.grain = max_index(matrix_rows_per_chunk(matrix), n / MAX_CHUNKS + 1);
    parallel_for(n, job.grain, measure_rows, &job);
    matrix->norm_estimate = 0;
    matrix->gershgorin_bound = INFINITY;
    for (int64_t k = 0; k * job.grain < n; k++) {
        matrix->norm_estimate = fmax(matrix->norm_estimate, job.longest[k]);
        matrix->gershgorin_bound = fmin(matrix->gershgorin_bound, job.lowest[k]);
    }
    const int64_t bad = first_not_finite(n, matrix->row_sums);
    return bad < 0 ? OK : report_bad_row(matrix, bad, error);
}

int64_t matrix_rows_per_chunk(const cqr_matrix *A)
{
    return A->kind == MATRIX_SPARSE ? csr_rows_per_chunk(&A->sparse)
                                    : 8 * (int64_t)VECTOR_CHUNK / A->n + 1;
}

error_code matrix_check_flags(int flags, error_record *error)
{
    const int choice = flags & ~CQR_IN_PLACE;
    if (choice == 0 || choice == CQR_SYMMETRIZE || choice == CQR_LOWER || choice == CQR_UPPER)
        return OK;
    return FAIL(error, ERROR_INPUT, "give at most one of CQR_SYMMETRIZE, CQR_LOWER and CQR_UPPER");
}

error_code matrix_create_dense(int64_t n, const double *values, int flags, cqr_matrix **matrix,
                               error_record *error)
{
    REQUIRE(matrix, error);
    *matrix = NULL;
    REQUIRE(values, error);
    TRY(matrix_check_flags(flags, error));
    TRY(matrix_begin(MATRIX_DENSE, n, matrix, error));
    (*matrix)->dense = values;
    return finish(matrix_make_symmetric(*matrix, flags, error), matrix);
}

static error_code check_indices(int64_t n, triplets entries, error_record *error)
{
    if (entries.count < 0 ||
        (entries.count > 0 && !(entries.row && entries.column && entries.value)))
        return FAIL(error, ERROR_INPUT, "the count of entries is negative, or an array is NULL");
    for (int64_t k = 0; k < entries.count; k++)
        if (entries.row[k] < 0 || entries.row[k] >= n || entries.column[k] < 0 ||
            entries.column[k] >= n)
            return FAIL(error, ERROR_INPUT,
                        "entry %lld has indices (%lld, %lld), outside 0 to %lld", (long long)k,
                        (long long)entries.row[k], (long long)entries.column[k], (long long)n - 1);
    return OK;
}

error_code matrix_create_sparse(int64_t n, triplets entries, int flags, cqr_matrix **matrix,
                                error_record *error)
{
    REQUIRE(matrix, error);
    *matrix = NULL;
    TRY(matrix_check_flags(flags, error));
    TRY(check_indices(n, entries, error));
    TRY(matrix_begin(MATRIX_SPARSE, n, matrix, error));
    TRY(discard_on_failure(
        csr_from_triplets(&(*matrix)->memory, n, n, entries, false, &(*matrix)->sparse, error),
        matrix));
    return finish(matrix_make_symmetric(*matrix, flags, error), matrix);
}

error_code matrix_create_diagonal(int64_t n, const double *diagonal, cqr_matrix **matrix,
                                  error_record *error)
{
    REQUIRE(matrix, error);
    *matrix = NULL;
    REQUIRE(diagonal, error);
    TRY(matrix_begin(MATRIX_SPARSE, n, matrix, error));
    csr_matrix *A = &(*matrix)->sparse;
    TRY(discard_on_failure(csr_allocate(&(*matrix)->memory, n, n, n, A, error), matrix));
    for (int64_t i = 0; i < n; i++) {
        A->start[i + 1] = i + 1;
        A->column[i] = (int32_t)i;
        A->value[i] = diagonal[i];
    }
    return finish(matrix_measure(*matrix, error), matrix);
}

error_code matrix_create_operator(int64_t n, cqr_product product, void *context,
                                  cqr_matrix **matrix, error_record *error)
{
    REQUIRE(matrix, error);
    *matrix = NULL;
    REQUIRE(product, error);
    TRY(matrix_begin(MATRIX_OPERATOR, n, matrix, error));
    (*matrix)->product = product;
    (*matrix)->context = context;
    return finish(OK, matrix);
}

int call_product(cqr_product product, const double *x, double *y, void *context)
{
    thread_scope *scope = threads_suspend();
    const int returned = product(x, y, context);
    threads_resume(scope);
    return returned;
}

error_code matrix_link_create(arena *owner, backend *device, int64_t n, matrix_link *link,
                              error_record *error)
{
    *link =
        (matrix_link){owner, device, .in = backend_matrix(device, owner, n, 1),
                      .out = backend_matrix(device, owner, n, 1), .image = NEW(owner, double, n)};
    TRY(arena_check(owner, error));
    return backend_check(device, error);
}

/* A matrix with a link is its problem's own, so it may be changed. */
error_code matrix_fetch(const cqr_matrix *A, error_record *error)
{
    return A && matrix_is_remote(A) && A->kind != MATRIX_OPERATOR
               ? A->link->fetch(A->link, (cqr_matrix *)A, error)
               : OK;
}

int64_t matrix_entry_count(const cqr_matrix *A)
{
    return A->on_device ? A->on_device->sparse.entries : csr_entries(&A->sparse);
}

/* After a failure, y holds NaN. */
static void apply_remotely(const cqr_matrix *A, bool absolute, const double *x, double *y)
{
    matrix_link *link = A->link;
    backend *device = link->device;
    device->memory->upload(device, x, link->in);
    (absolute ? link->absolute_product : link->product)(link, link->in, link->out);
    backend_download(device, link->out, y);
    for (int64_t i = 0; backend_failed(device) && i < A->n; i++)
        y[i] = NAN;
}

error_code matrix_product(const cqr_matrix *A, const double *x, double *y, error_record *error)
{
    if (matrix_is_remote(A)) {
        apply_remotely(A, false, x, y);
        TRY(backend_check(A->link->device, error));
    } else if (A->kind == MATRIX_DENSE) {
        host_symmetric_product(A->n, A->dense, A->n, x, y);
    } else if (A->kind == MATRIX_SPARSE) {
        csr_product(&A->sparse, x, y);
    } else if (call_product(A->product, x, y, A->context) != 0) {
        return FAIL(error, ERROR_CALLBACK, "the product callback reported failure");
    }
    if (A->kind == MATRIX_OPERATOR && first_not_finite(A->n, y) >= 0)
        return FAIL(error, ERROR_CALLBACK,
                    "the product callback returned NaN or infinity in entry %lld",
                    (long long)first_not_finite(A->n, y) + 1);
    return OK;
}

/* Rows must be taken in order, from the first. */
static double absolute_row_product(const cqr_matrix *A, int64_t i, const double *x)
{
    if (matrix_is_remote(A)) {
        if (i == 0)
            apply_remotely(A, true, x, A->link->image);
        return A->link->image[i];
    }
    int64_t count = 0;
    const double *values = row_values(A, i, &count);
    double sum = 0;
    if (A->kind == MATRIX_SPARSE) {
        for (int64_t k = 0; k < count; k++)
            sum += fabs(values[k] * x[A->sparse.column[A->sparse.start[i] + k]]);
        return sum;
    }
#pragma omp simd reduction(+ : sum)
    for (int64_t k = 0; k < count; k++)
        sum += fabs(values[k] * x[k]);
    return sum;
}

long double matrix_absolute_form(const cqr_matrix *A, const double *x)
{
    long double form = 0;
    for (int64_t i = 0; i < A->n; i++)
        form += (long double)absolute_row_product(A, i, x) * fabs(x[i]);
    return form;
}

void matrix_add_absolute_product(const cqr_matrix *A, double factor, const double *x, double *y)
{
    for (int64_t i = 0; i < A->n; i++)
        y[i] += factor * absolute_row_product(A, i, x);
}

void matrix_add_to_dense(const cqr_matrix *A, double factor, double *dense)
{
    for (int64_t i = 0, count = 0; i < A->n; i++) {
        const double *values = row_values(A, i, &count);
        if (A->kind == MATRIX_DENSE)
            host_add_multiple(count, factor, values, dense + i * A->n);
        for (int64_t k = 0; k < count && A->kind == MATRIX_SPARSE; k++)
            dense[i * A->n + A->sparse.column[A->sparse.start[i] + k]] += factor * values[k];
    }
}

error_code matrix_copy_entries(arena *owner, const cqr_matrix *A, double **entries,
                               error_record *error)
{
    const int64_t n = A->n;
    TRY(matrix_fetch(A, error));
    double *all = *entries = NEW(owner, double, n *n), *unit = NEW(owner, double, n);
    TRY(arena_check(owner, error));
    if (A->kind == MATRIX_DENSE)
        copy_doubles(n * n, A->dense, all);
    else if (A->kind == MATRIX_SPARSE)
        csr_expand(&A->sparse, all);
    for (int64_t j = 0; j < n && A->kind == MATRIX_OPERATOR; j++) {
        unit[j] = 1;
        TRY(matrix_product(A, unit, all + j * n, error));
        unit[j] = 0;
    }
    return OK;
}

error_code matrix_entries(arena *owner, const cqr_matrix *A, const double **entries,
                          error_record *error)
{
    double *copy = NULL;
    TRY(matrix_fetch(A, error));
    if (A->kind != MATRIX_DENSE)
        TRY(matrix_copy_entries(owner, A, &copy, error));
    *entries = copy ? copy : A->dense;
    return OK;
}

cqr_code cqr_matrix_dense(int64_t n, const double *values, int flags, cqr_matrix **matrix,
                          cqr_error *error)
{
    error_record cause = {0};
    return publish(matrix_create_dense(n, values, flags, matrix, &cause), &cause, error);
}

cqr_code cqr_matrix_sparse(int64_t n, int64_t count, const int64_t *rows, const int64_t *columns,
                           const double *values, int flags, cqr_matrix **matrix, cqr_error *error)
{
    error_record cause = {0};
    const triplets entries = {count, rows, columns, values};
    return publish(matrix_create_sparse(n, entries, flags, matrix, &cause), &cause, error);
}

cqr_code cqr_matrix_diagonal(int64_t n, const double *diagonal, cqr_matrix **matrix,
                             cqr_error *error)
{
    error_record cause = {0};
    return publish(matrix_create_diagonal(n, diagonal, matrix, &cause), &cause, error);
}

cqr_code cqr_matrix_operator(int64_t n, cqr_product product, void *context, cqr_matrix **matrix,
                             cqr_error *error)
{
    error_record cause = {0};
    return publish(matrix_create_operator(n, product, context, matrix, &cause), &cause, error);
}

void cqr_matrix_free(cqr_matrix *matrix)
{
    handle_free(matrix);
}
