/* Eigendecompositions and Cholesky factorizations, by cuSOLVER's 64-bit routines. A call counts as
 * done only when its status, its info and its output have all been checked. */
#include <math.h>

#include "kernels/cuda/context.h"
#include "kernels/cuda/kernels.h"

#define SOLVER(gpu, routine, ...) \
    (cuda_ensure_solver(gpu) &&   \
     CALL(gpu, routine, (gpu)->solver, (gpu)->solver_parameters, __VA_ARGS__))
#define VECTORS CUSOLVER_EIG_MODE_VECTOR
#define LOWER CUBLAS_FILL_MODE_LOWER
#define REAL CUDA_R_64F

typedef struct {
    arena *owner;
    int64_t order, matrices; /* that the sizes were last asked for */
    size_t device_bytes, host_bytes;
    void *device, *host;
    int *info; /* on the device: one per matrix, then a flag that launch_check_entries() sets */
} solver_workspace;

#define WORKSPACE(space) \
    (space).device, (space).device_bytes, (space).host, (space).host_bytes, (space).info

struct backend_eigen {
    solver_workspace space;
    double *values, *scales; /* on the device */
    int64_t first;           /* the index of the eigenvalue whose vector is the first column */
    /* cuSOLVER may use these until the next wait, so they do not live on a stack. */
    int64_t found;
    double unused_bound;
};

struct backend_cholesky {
    solver_workspace space;
};

static void allocate_workspace(cuda_backend *gpu, arena *owner, int64_t matrices,
                               solver_workspace *space)
{
    space->owner = owner;
    space->host = cuda_host_object(gpu, owner, space->host_bytes);
    space->device = cuda_allocate(gpu, owner, space->device_bytes);
    space->info = cuda_allocate(gpu, owner, sizeof(int) * (size_t)(matrices + 1));
}

/* That a smaller problem needs no more workspace is not documented, so each size is asked for. */
static void fit_workspace(cuda_backend *gpu, solver_workspace needed, solver_workspace *space)
{
    if (needed.host_bytes > space->host_bytes)
        space->host = cuda_host_object(gpu, space->owner, space->host_bytes = needed.host_bytes);
    if (needed.device_bytes > space->device_bytes)
        space->device = cuda_allocate(gpu, space->owner, space->device_bytes = needed.device_bytes);
    space->order = needed.order;
    space->matrices = needed.matrices;
}

/* Sets each info to -1, so that a call which never writes it does not pass, and clears the flag. */
static bool reset_info(cuda_backend *gpu, const solver_workspace *space, int64_t matrices)
{
    return CALL(gpu, cudaMemsetAsync, space->info, 0xFF, sizeof(int) * (size_t)matrices,
                gpu->stream) &&
           CALL(gpu, cudaMemsetAsync, space->info + matrices, 0, sizeof(int), gpu->stream);
}

/* Waits, and returns the call's info, or 1 if only the flag is set; -1 if the back end has failed.
 */
static int read_info(cuda_backend *gpu, const solver_workspace *space, const char *routine,
                     bool positive_is_failure)
{
    int fetched[2] = {-1, 0};
    cuda_fetch(gpu, space->info, fetched, sizeof fetched);
    const int info = cuda_wait(gpu) ? fetched[0] : -1;
    if (info < 0 || (info > 0 && positive_is_failure))
        error_set(&gpu->base.error, ERROR_DEVICE, "the GPU failed in %s with info = %d", routine,
                  info);
    return backend_failed(&gpu->base) ? -1 : info > 0 ? info : fetched[1];
}

static solver_workspace size_eigen(cuda_backend *gpu, int64_t n, int64_t batch)
{
    solver_workspace space = {.order = n, .matrices = batch};
    if (batch > 0) {
        (void)SOLVER(gpu, cusolverDnXsyevBatched_bufferSize, VECTORS, LOWER, n, REAL, NULL, n, REAL,
                     NULL, REAL, &space.device_bytes, &space.host_bytes, batch);
        return space;
    }
    (void)SOLVER(gpu, cusolverDnXsyevd_bufferSize, VECTORS, LOWER, n, REAL, NULL, n, REAL, NULL,
                 REAL, &space.device_bytes, &space.host_bytes);
    /* How Xsyevdx's need varies with the range is not documented, so both extremes are asked for.
     */
    for (int whole = 0; whole < 2; whole++) {
        size_t device = 0, host = 0;
        int64_t found = 0;
        double bound = 0;
        (void)SOLVER(gpu, cusolverDnXsyevdx_bufferSize, VECTORS, CUSOLVER_EIG_RANGE_I, LOWER, n,
                     REAL, NULL, n, &bound, &bound, whole ? 1 : n, n, &found, REAL, NULL, REAL,
                     &device, &host);
        space.device_bytes = device > space.device_bytes ? device : space.device_bytes;
        space.host_bytes = host > space.host_bytes ? host : space.host_bytes;
    }
    return space;
}

static double eigen_bytes(backend *self, int64_t order, int64_t batch)
{
    return (double)size_eigen(cuda_of(self), order, batch).device_bytes +
           sizeof(double) * (double)((order + 2) * (batch + 1));
}

static backend_eigen *create_eigen(backend *self, arena *owner, int64_t order, int64_t batch)
{
    cuda_backend *gpu = cuda_of(self);
    const int64_t matrices = batch > 0 ? batch : 1;
    if (batch > self->batch_limit || (double)order * (double)order * (double)batch > INT32_MAX)
        error_set(&self->error, ERROR_DEVICE,
                  "%lld matrices of order %lld are beyond cuSOLVER's batch limit", (long long)batch,
                  (long long)order);
    backend_eigen *solver = cuda_host_object(gpu, owner, sizeof *solver);
    if (!solver)
        return NULL;
    solver->space = size_eigen(gpu, order, batch);
    allocate_workspace(gpu, owner, matrices, &solver->space);
    solver->values = cuda_allocate(gpu, owner, sizeof(double) * (size_t)((order + 1) * matrices));
    solver->scales = solver->values ? solver->values + order * matrices : NULL;
    return backend_failed(self) ? NULL : solver;
}

static index_range eigenvalues(backend *self, backend_eigen *solver, view A, index_range wanted,
                               double *values)
{
    cuda_backend *gpu = cuda_of(self);
    const int64_t n = A.rows;
    /* A range saves only back-transformation, so a wide one might as well be everything. */
    const index_range range = 2 * wanted.count > n ? (index_range){0, n} : wanted;
    if (!backend_failed(self) && solver->space.order != n)
        fit_workspace(gpu, size_eigen(gpu, n, 0), &solver->space);
    if (backend_failed(self) || !reset_info(gpu, &solver->space, 1))
        return range;
    solver->first = range.first;
    solver->found = n;
    if (range.count == n)
        (void)SOLVER(gpu, cusolverDnXsyevd, VECTORS, LOWER, n, REAL, device_data(A), n, REAL,
                     solver->values, REAL, WORKSPACE(solver->space));
    else
        (void)SOLVER(gpu, cusolverDnXsyevdx, VECTORS, CUSOLVER_EIG_RANGE_I, LOWER, n, REAL,
                     device_data(A), n, &solver->unused_bound, &solver->unused_bound,
                     range.first + 1, range.first + range.count, &solver->found, REAL,
                     solver->values, REAL, WORKSPACE(solver->space));
    (void)CALL(gpu, launch_check_entries, gpu->stream, n * range.count, device_data(A), 1,
               -INFINITY, solver->space.info + 1);
    cuda_fetch(gpu, solver->values, values + range.first, sizeof(double) * (size_t)range.count);
    bool sound = read_info(gpu, &solver->space, "its eigensolver", true) == 0 &&
                 solver->found == range.count;
    for (int64_t i = range.first; sound && i < range.first + range.count; i++)
        sound = isfinite(values[i]) && (i == range.first || values[i] >= values[i - 1]);
    if (!sound)
        error_set(
            &self->error, ERROR_DEVICE,
            "the GPU's eigensolver returned eigenpairs that are missing, unordered or not finite");
    return range;
}

static view eigenvectors(backend *self, backend_eigen *solver, view A, index_range wanted)
{
    return view_columns(
        A, backend_failed(self) || wanted.count == 0 ? 0 : wanted.first - solver->first,
        wanted.count);
}

static void eigen_batch(backend *self, backend_eigen *solver, view A, view values)
{
    cuda_backend *gpu = cuda_of(self);
    const int64_t n = A.rows, batch = A.cols / n;
    if (backend_failed(self))
        return;
    if (solver->space.matrices != batch)
        fit_workspace(gpu, size_eigen(gpu, n, batch), &solver->space);
    /* One cuSOLVER release has needed a zeroed workspace here. */
    if (reset_info(gpu, &solver->space, batch) &&
        CALL(gpu, cudaMemsetAsync, solver->space.device, 0, solver->space.device_bytes,
             gpu->stream) &&
        CALL(gpu, launch_normalize_batch, gpu->stream, n, batch, device_data(A), solver->values,
             solver->scales) &&
        SOLVER(gpu, cusolverDnXsyevBatched, VECTORS, LOWER, n, REAL, device_data(A), n, REAL,
               device_data(values), REAL, WORKSPACE(solver->space), batch))
        LAUNCH(self, launch_restore_batch, n, batch, solver->scales, solver->space.info,
               device_data(values));
}

const eigen_operations CUDA_EIGEN = {
    .create = create_eigen,
    .bytes = eigen_bytes,
    .values = eigenvalues,
    .vectors = eigenvectors,
    .batch = eigen_batch,
};

static view allocate_factor(backend *self, arena *owner, view A)
{
    return backend_matrix(self, owner, A.rows, A.rows);
}

static solver_workspace size_cholesky(cuda_backend *gpu, int64_t n)
{
    solver_workspace space = {.order = n};
    (void)SOLVER(gpu, cusolverDnXpotrf_bufferSize, LOWER, n, REAL, NULL, n, REAL,
                 &space.device_bytes, &space.host_bytes);
    return space;
}

static backend_cholesky *create_cholesky(backend *self, arena *owner, int64_t order)
{
    backend_cholesky *workspace = cuda_host_object(cuda_of(self), owner, sizeof *workspace);
    if (!workspace)
        return NULL;
    workspace->space = size_cholesky(cuda_of(self), order);
    allocate_workspace(cuda_of(self), owner, 1, &workspace->space);
    return backend_failed(self) ? NULL : workspace;
}

static bool factor(backend *self, backend_cholesky *workspace, view A)
{
    cuda_backend *gpu = cuda_of(self);
    if (!backend_failed(self) && workspace->space.order != A.rows)
        fit_workspace(gpu, size_cholesky(gpu, A.rows), &workspace->space);
    /* Xpotrf has been seen to leave a NaN on the diagonal, go on, and report success. */
    return !backend_failed(self) && reset_info(gpu, &workspace->space, 1) &&
           SOLVER(gpu, cusolverDnXpotrf, LOWER, A.rows, REAL, device_data(A), A.stride, REAL,
                  WORKSPACE(workspace->space)) &&
           CALL(gpu, launch_check_entries, gpu->stream, A.rows, device_data(A), A.stride + 1, 0,
                workspace->space.info + 1) &&
           read_info(gpu, &workspace->space, "cusolverDnXpotrf", false) == 0;
}

static void solve(backend *self, backend_cholesky *workspace, view L, view x)
{
    cuda_backend *gpu = cuda_of(self);
    if (!backend_failed(self) && reset_info(gpu, &workspace->space, 1) &&
        SOLVER(gpu, cusolverDnXpotrs, LOWER, L.rows, 1, REAL, device_data(L), L.stride, REAL,
               device_data(x), L.rows, workspace->space.info))
        read_info(gpu, &workspace->space, "cusolverDnXpotrs", true);
}

static void solve_triangular(backend *self, triangular_system system, view L, view X)
{
    BLAS(self, cublasDtrsm_64,
         system == SOLVE_RIGHT_TRANSPOSED ? CUBLAS_SIDE_RIGHT : CUBLAS_SIDE_LEFT, LOWER,
         system == SOLVE_LEFT ? CUBLAS_OP_N : CUBLAS_OP_T, CUBLAS_DIAG_NON_UNIT, X.rows, X.cols,
         &ONE, device_data(L), L.stride, device_data(X), X.stride);
}

static void invert(backend *self, view L, view inverse)
{
    backend_scale(self, 0, inverse, inverse);
    self->dense->combine_lower(self, 0, inverse, 0, 1, inverse);
    solve_triangular(self, SOLVE_LEFT, L, inverse);
    solve_triangular(self, SOLVE_LEFT_TRANSPOSED, L, inverse);
    self->dense->add_transpose(self, 0.5, 0.5, inverse);
}

const cholesky_operations CUDA_CHOLESKY = {
    .allocate = allocate_factor,
    .create = create_cholesky,
    .factor = factor,
    .solve = solve,
    .solve_triangular = solve_triangular,
    .invert = invert,
};

void cuda_factor_batch(backend *self, view A, view work, view definite)
{
    cuda_backend *gpu = cuda_of(self);
    const int64_t n = A.rows, batch = A.cols / n;
    arena scratch = {0};
    double **addresses = cuda_host_object(gpu, &scratch, sizeof *addresses * (size_t)batch);
    for (int64_t k = 0; k < batch && addresses; k++)
        addresses[k] = device_data(view_column(A, k * n));
    if (addresses) {
        double **matrices = (double **)device_data(work);
        int *info = (int *)(matrices + batch);
        cuda_upload(gpu, addresses, matrices, sizeof *addresses * (size_t)batch);
        if (cuda_ensure_solver(gpu) &&
            CALL(gpu, cudaMemsetAsync, info, 0xFF, sizeof *info * (size_t)batch, gpu->stream) &&
            CALL(gpu, cusolverDnDpotrfBatched, gpu->solver, LOWER, (int)n, matrices, (int)n, info,
                 (int)batch))
            LAUNCH(self, launch_check_factors, n, batch, device_data(A), info,
                   device_data(definite));
    }
    arena_release(&scratch);
}
