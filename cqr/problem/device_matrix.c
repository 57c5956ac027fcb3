/* Checks a matrix that is on a GPU, there. Only its row sums and its diagonal come to the host.
 * Whatever is irregular comes down whole, so that the host's checks name the cause or mend it. */
#include "cqr/problem/device_matrix.h"

#include <math.h>

#include "kernels/base/vector.h"

enum { PARTIAL_MAXIMA = 1024, FOLDED = ROW_MEASURES - ROW_LENGTH };

typedef struct {
    const cqr_options *options;
    int flags;
    arena scratch;
    backend *device;
    cqr_matrix *matrix;
    struct device_entries *entries;
} construction;

static error_code begin(construction *job, matrix_kind kind, int64_t n, int gpu,
                        error_record *error)
{
    TRY(matrix_check_flags(job->flags, error));
    TRY(matrix_begin(kind, n, &job->matrix, error));
    arena *owner = &job->matrix->memory;
    job->matrix->on_device = job->entries = NEW(owner, struct device_entries, 1);
    context_retain(owner, job->options->context);
    TRY(arena_check(owner, error));
    *job->entries = (struct device_entries){gpu, job->options->context};
    return OK;
}

/* Memory that lives as long as the matrix. */
static error_code allocate(construction *job, size_t bytes, void **memory, error_record *error)
{
    const device_module *module = NULL;
    TRY(device_module_load(&module, error));
    TRY(module->allocate(job->entries->gpu, bytes, memory, error));
    arena_defer(&job->matrix->memory, module->release, *memory);
    return arena_check(&job->matrix->memory, error);
}

/* Fills in the matrix's row sums and bounds, and returns the largest defect of device.h. */
static error_code measure(construction *job, double *defect, error_record *error)
{
    cqr_matrix *A = job->matrix;
    backend *device = job->device;
    const int64_t n = A->n, kept = min_index(n, PARTIAL_MAXIMA);
    const view rows = backend_matrix(device, &job->scratch, n, ROW_MEASURES),
               folded = backend_matrix(device, &job->scratch, kept, FOLDED);
    double maxima[FOLDED * PARTIAL_MAXIMA], largest[ROW_MEASURES];
    if (!A->row_sums)
        A->row_sums = NEW(&A->memory, double, 2 * n);
    TRY(arena_check(&A->memory, error));
    A->diagonal = A->row_sums + n;
    device->device_op->inspect(device, device_view(job->entries->dense, n, n),
                               job->entries->dense ? NULL : &job->entries->sparse, rows);
    device->device_op->fold_maxima(device, view_columns(rows, ROW_LENGTH, FOLDED), folded);
    device->memory->fetch(device, view_columns(rows, ROW_SUM, 2), A->row_sums);
    backend_download(device, folded, maxima);
    TRY(backend_check(device, error));
    for (int j = ROW_LENGTH; j < ROW_MEASURES; j++) {
        largest[j] = -INFINITY;
        for (int64_t i = 0; i < kept; i++)
            largest[j] = fmax(largest[j], maxima[i + (j - ROW_LENGTH) * kept]);
    }
    A->norm_estimate = largest[ROW_LENGTH];
    A->gershgorin_bound = -largest[ROW_MINUS_BOUND];
    *defect = largest[ROW_ASYMMETRY];
    return OK;
}

/* The host's matrix takes the place of the device's, and the memory of its entries. */
static void replace(construction *job, cqr_matrix *on_host, arena *entries)
{
    if (on_host)
        arena_merge(&on_host->memory, entries);
    arena_release(entries);
    cqr_matrix_free(job->matrix);
    job->matrix = on_host;
}

static error_code dense_on_host(construction *job, const double *values, error_record *error)
{
    const int64_t n = job->matrix->n;
    arena entries = {0};
    cqr_matrix *on_host = NULL;
    double *copy = NEW(&entries, double, (n * n));
    TRY(arena_check(&entries, error));
    backend_download(job->device, device_view(values, n, n), copy);
    if (backend_check(job->device, error) == OK)
        matrix_create_dense(n, copy, job->flags | CQR_IN_PLACE, &on_host, error);
    replace(job, on_host, &entries);
    return error->code;
}

static error_code check_aligned(const void *address, size_t bytes, const char *name,
                                error_record *error)
{
    return (uintptr_t)address % bytes == 0
               ? OK
               : FAIL(error, ERROR_INPUT, "%s is not aligned to %zu bytes", name, bytes);
}

static error_code create_dense(construction *job, int64_t n, const double *values,
                               error_record *error)
{
    double defect = 0;
    void *merged = (void *)values;
    TRY(gpu_open_at(&job->scratch, job->options, values, "the array", &job->device, error));
    TRY(check_aligned(values, sizeof *values, "the array", error));
    TRY(begin(job, MATRIX_DENSE, n, job->device->gpu, error));
    job->entries->dense = values;
    TRY(measure(job, &defect, error));
    if (defect == 0)
        return OK;
    if (defect > ROUNDING_ASYMMETRY && (job->flags & ~CQR_IN_PLACE) == 0)
        return dense_on_host(job, values, error);
    if (!(job->flags & CQR_IN_PLACE))
        TRY(allocate(job, sizeof(double) * (size_t)(n * n), &merged, error));
    /* The caller's rows are the device's columns. */
    const double share = job->flags & CQR_UPPER ? 1 : job->flags & CQR_LOWER ? 0 : 0.5;
    job->device->device_op->merge_triangles(job->device, share, device_view(values, n, n),
                                            device_view(merged, n, n));
    job->entries->dense = merged;
    TRY(measure(job, &defect, error));
    return defect == 0 ? OK : dense_on_host(job, values, error);
}

static error_code sparse_on_host(construction *job, error_record *error)
{
    csr_matrix A;
    arena nothing = {0};
    cqr_matrix *on_host = NULL;
    TRY(download_csr(&job->scratch, job->device, job->entries->sparse, &A, error));
    const int64_t count = csr_entries(&A);
    int64_t *row = NEW(&job->scratch, int64_t, count), *column = NEW(&job->scratch, int64_t, count);
    TRY(arena_check(&job->scratch, error));
    for (int64_t i = 0; i < A.rows; i++) {
        for (int64_t k = A.start[i]; k < A.start[i + 1]; k++) {
            row[k] = i;
            column[k] = A.column[k];
        }
    }
    matrix_create_sparse(A.rows, (triplets){count, row, column, A.value}, job->flags, &on_host,
                         error);
    replace(job, on_host, &nothing);
    return error->code;
}

static error_code take_indices(construction *job, int64_t count, int bytes, const void *given,
                               const char *name, const int32_t **indices, error_record *error)
{
    int gpu = job->entries->gpu;
    void *narrow = (void *)given;
    if (count > 0) {
        TRY(gpu_locate(given, name, &gpu, error));
        TRY(check_aligned(given, (size_t)bytes, name, error));
    }
    if (bytes == sizeof(int64_t)) {
        TRY(allocate(job, sizeof(int32_t) * (size_t)count, &narrow, error));
        job->device->device_op->narrow_indices(job->device, count, given, narrow);
    }
    *indices = narrow;
    return OK;
}

static error_code create_sparse(construction *job, device_csr A, int index_bytes,
                                const void *offsets, const void *columns, error_record *error)
{
    double defect = 0;
    if (index_bytes != sizeof(int32_t) && index_bytes != sizeof(int64_t))
        return FAIL(error, ERROR_INPUT, "an index must have 4 or 8 bytes, not %d", index_bytes);
    if (A.entries < 0 || A.entries > INT32_MAX)
        return FAIL(error, ERROR_INPUT, "the count of entries must be from 0 to %d", INT32_MAX);
    TRY(gpu_open_at(&job->scratch, job->options, offsets, "the array of offsets", &job->device,
                    error));
    int gpu = job->device->gpu;
    TRY(begin(job, MATRIX_SPARSE, A.order, gpu, error));
    if (A.entries > 0) {
        TRY(gpu_locate(A.value, "the array of values", &gpu, error));
        TRY(check_aligned(A.value, sizeof(double), "the array of values", error));
    }
    TRY(take_indices(job, A.order + 1, index_bytes, offsets, "the array of offsets", &A.start,
                     error));
    TRY(take_indices(job, A.entries, index_bytes, columns, "the array of columns", &A.column,
                     error));
    job->entries->sparse = A;
    TRY(measure(job, &defect, error));
    return defect == 0 ? OK : sparse_on_host(job, error);
}

static error_code create_operator(construction *job, int64_t n, cqr_device_product product,
                                  void *context, error_record *error)
{
    const device_module *module = NULL;
    int gpu = options_gpu(job->options);
    REQUIRE(product, error);
    TRY(device_module_load(&module, error));
    TRY(module->resolve(&gpu, error));
    TRY(begin(job, MATRIX_OPERATOR, n, gpu, error));
    job->entries->product = product;
    job->entries->product_context = context;
    return OK;
}

/* The scratch goes first, since releasing it waits for the GPU. */
static cqr_code finish(construction *job, error_code code, error_record *cause, cqr_matrix **matrix,
                       cqr_error *error)
{
    arena_release(&job->scratch);
    if (code == OK && !matrix)
        code = FAIL(cause, ERROR_INPUT, "matrix is NULL");
    if (code != OK)
        cqr_matrix_free(job->matrix);
    else if (job->matrix->on_device)
        job->matrix->seconds += clock_seconds();
    if (matrix)
        *matrix = code == OK ? job->matrix : NULL;
    return publish(code, cause, error);
}

cqr_code cqr_matrix_dense_on_device(int64_t n, const double *values, int flags,
                                    const cqr_options *options, cqr_matrix **matrix,
                                    cqr_error *error)
{
    error_record cause = {0};
    construction job = {options_or_defaults(options), flags};
    return finish(&job, create_dense(&job, n, values, &cause), &cause, matrix, error);
}

cqr_code cqr_matrix_csr_on_device(int64_t n, int64_t entries, int index_bytes, const void *offsets,
                                  const void *columns, const double *values, int flags,
                                  const cqr_options *options, cqr_matrix **matrix, cqr_error *error)
{
    error_record cause = {0};
    construction job = {options_or_defaults(options), flags};
    const device_csr A = {.order = n, .entries = entries, .value = values};
    return finish(&job, create_sparse(&job, A, index_bytes, offsets, columns, &cause), &cause,
                  matrix, error);
}

cqr_code cqr_matrix_operator_on_device(int64_t n, cqr_device_product product, void *context,
                                       const cqr_options *options, cqr_matrix **matrix,
                                       cqr_error *error)
{
    error_record cause = {0};
    construction job = {options_or_defaults(options)};
    return finish(&job, create_operator(&job, n, product, context, &cause), &cause, matrix, error);
}
