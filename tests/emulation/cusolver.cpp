// cuSOLVER's dense 64-bit routines. Whatever their contracts leave undefined is set to NaN, and the
// workspaces have the sizes that have been measured on GPUs.
#include <algorithm>
#include <cmath>
#include <cusolverDn.h>
#include <vector>

#define LAPACK_COMPLEX_CPP
#define HAVE_LAPACK_CONFIG_H
#include <lapacke.h>

#include "tests/emulation/internal.hpp"

using namespace emulated;

struct cusolverDnContext {
    cudaStream_t stream;
};

struct cusolverDnParams {
};

namespace
{

constexpr size_t HOST_WORKSPACE = 96;
constexpr int64_t LARGEST_BATCH = 16384;

template <typename Body>
cusolverStatus_t solver_call(const char *name, cusolverDnHandle_t handle, cusolverDnParams_t params,
                             cublasFillMode_t uplo, std::initializer_list<cudaDataType> types,
                             Body body)
{
    return call(name, CUSOLVER_STATUS_EXECUTION_FAILED, [&] {
        require_handle(handle);
        require_live(params);
        require(uplo == CUBLAS_FILL_MODE_LOWER, "only lower triangles are emulated");
        for (const cudaDataType type : types)
            require(type == CUDA_R_64F, "the data must be real and double");
        body();
    });
}

// The routines' needs differ, so that sizing for one does not pass for another.
size_t eigen_workspace(int64_t n, int64_t batch, int64_t extra)
{
    const int64_t bytes = 8 * batch * (4 * n * n + extra * n);
    emulation.eigen_workspace = std::max(emulation.eigen_workspace, bytes);
    return static_cast<size_t>(bytes);
}

size_t cholesky_workspace(int64_t n)
{
    return static_cast<size_t>(16 * n);
}

void answer_query(size_t needed, size_t *on_device, size_t *on_host)
{
    require_host(on_device);
    require_host(on_host);
    *on_device = needed;
    *on_host = HOST_WORKSPACE;
}

void use_workspace(size_t needed, void *on_device, size_t device_size, void *on_host,
                   size_t host_size)
{
    require(device_size >= needed && host_size >= HOST_WORKSPACE, "a workspace is too small");
    require_host(on_host);
    poison(on_host, host_size);
    poison(device_bytes(on_device, device_size), device_size);
}

// Returns whether the outputs are good.
bool report(int *info, int own)
{
    *info = ++emulation.info_calls == emulation.failing_info ? emulation.injected_info : own;
    return *info == 0;
}

// Eigenpairs first to first + count - 1 go to the leading places, and the rest is garbage.
void eigenpairs(int64_t n, double *A, int64_t lda, double *W, int64_t first, int64_t count,
                int *info)
{
    std::vector<double> matrix(static_cast<size_t>(n * n)), values(static_cast<size_t>(n));
    for (int64_t j = 0; j < n; j++) {
        for (int64_t i = j; i < n; i++) {
            require(std::fabs(A[i + j * lda]) < 1e100, "the matrix is huge or not finite");
            matrix[static_cast<size_t>(i + j * n)] = A[i + j * lda];
        }
        poison(A + j * lda, 8 * static_cast<size_t>(n));
    }
    poison(W, 8 * static_cast<size_t>(n));
    const auto order = static_cast<int>(n);
    // Half of the tridiagonalization's flops are products that stream the trailing triangle.
    const double cube = std::pow(n, 3);
    emulation.flops += 8 * cube / 3 + 2 * cube * static_cast<double>(count) / order;
    emulation.traffic += 8 * cube / 6;
    if (!report(info, LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'L', order, matrix.data(), order,
                                     values.data())))
        return;
    for (int64_t j = 0; j < count; j++) {
        std::copy_n(matrix.begin() + (first + j) * n, n, A + j * lda);
        W[j] = values[static_cast<size_t>(first + j)] + emulation.eigenvalue_error;
    }
}

void cholesky(int64_t n, double *matrix, int64_t lda, int *info)
{
    emulation.flops += std::pow(n, 3) / 3;
    emulation.traffic += 8 * std::pow(n, 2);
    int failed_at = LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', static_cast<int>(n), matrix,
                                        static_cast<int>(lda));
    if (failed_at > 0 && emulation.silent_failures) {
        for (int64_t j = failed_at - 1; j < n; j++)
            matrix[j * (lda + 1)] = j < failed_at ? NAN : 1;
        failed_at = 0;
    }
    if (!report(info, failed_at))
        for (int64_t j = 0; j < n; j++)
            poison(matrix + j + j * lda, 8 * static_cast<size_t>(n - j));
}

double *square(const void *A, int64_t n, int64_t lda, int64_t batch = 1)
{
    return device_matrix(static_cast<double *>(const_cast<void *>(A)), n, n * batch, lda);
}

void require_index_range(cusolverEigRange_t range, int64_t n, int64_t il, int64_t iu)
{
    require(range == CUSOLVER_EIG_RANGE_I && 1 <= il && il <= iu && iu <= n,
            "the index range is invalid");
}

} // namespace

cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t *handle)
{
    return call(__func__, CUSOLVER_STATUS_NOT_INITIALIZED,
                [&] { *handle = create<cusolverDnContext>(); });
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle)
{
    return checked(__func__, CUSOLVER_STATUS_INVALID_VALUE, [&] { destroy(handle); });
}

cusolverStatus_t cusolverDnCreateParams(cusolverDnParams_t *params)
{
    return call(__func__, CUSOLVER_STATUS_ALLOC_FAILED,
                [&] { *params = create<cusolverDnParams>(); });
}

cusolverStatus_t cusolverDnDestroyParams(cusolverDnParams_t params)
{
    return checked(__func__, CUSOLVER_STATUS_INVALID_VALUE, [&] { destroy(params); });
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t streamId)
{
    return call(__func__, CUSOLVER_STATUS_INVALID_VALUE, [&] { bind_stream(handle, streamId); });
}

cusolverStatus_t cusolverDnSetDeterministicMode(cusolverDnHandle_t handle,
                                                cusolverDeterministicMode_t /*mode*/)
{
    return call(__func__, CUSOLVER_STATUS_INVALID_VALUE, [&] { require_live(handle); });
}

cusolverStatus_t cusolverDnXsyevd_bufferSize(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                             cusolverEigMode_t /*jobz*/, cublasFillMode_t uplo,
                                             int64_t n, cudaDataType dataTypeA, const void * /*A*/,
                                             int64_t /*lda*/, cudaDataType dataTypeW,
                                             const void * /*W*/, cudaDataType computeType,
                                             size_t *workspaceInBytesOnDevice,
                                             size_t *workspaceInBytesOnHost)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, dataTypeW, computeType}, [&] {
        answer_query(eigen_workspace(n, 1, 100), workspaceInBytesOnDevice, workspaceInBytesOnHost);
    });
}

cusolverStatus_t cusolverDnXsyevd(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                  cusolverEigMode_t jobz, cublasFillMode_t uplo, int64_t n,
                                  cudaDataType dataTypeA, void *A, int64_t lda,
                                  cudaDataType dataTypeW, void *W, cudaDataType computeType,
                                  void *bufferOnDevice, size_t workspaceInBytesOnDevice,
                                  void *bufferOnHost, size_t workspaceInBytesOnHost, int *info)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, dataTypeW, computeType}, [&] {
        use_workspace(eigen_workspace(n, 1, 100), bufferOnDevice, workspaceInBytesOnDevice,
                      bufferOnHost, workspaceInBytesOnHost);
        require(jobz == CUSOLVER_EIG_MODE_VECTOR, "only eigenpairs are emulated");
        eigenpairs(n, square(A, n, lda), lda, device(static_cast<double *>(W), n), 0, n,
                   device(info, 1));
        emulation.eigensolves++;
        count_work(0, 0);
    });
}

cusolverStatus_t cusolverDnXsyevdx_bufferSize(
    cusolverDnHandle_t handle, cusolverDnParams_t params, cusolverEigMode_t /*jobz*/,
    cusolverEigRange_t range, cublasFillMode_t uplo, int64_t n, cudaDataType dataTypeA,
    const void * /*A*/, int64_t /*lda*/, void * /*vl*/, void * /*vu*/, int64_t il, int64_t iu,
    int64_t * /*h_meig*/, cudaDataType dataTypeW, const void * /*W*/, cudaDataType computeType,
    size_t *workspaceInBytesOnDevice, size_t *workspaceInBytesOnHost)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, dataTypeW, computeType}, [&] {
        require_index_range(range, n, il, iu);
        answer_query(eigen_workspace(n, 1, 160), workspaceInBytesOnDevice, workspaceInBytesOnHost);
    });
}

cusolverStatus_t cusolverDnXsyevdx(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                   cusolverEigMode_t jobz, cusolverEigRange_t range,
                                   cublasFillMode_t uplo, int64_t n, cudaDataType dataTypeA,
                                   void *A, int64_t lda, void *vl, void *vu, int64_t il, int64_t iu,
                                   int64_t *meig64, cudaDataType dataTypeW, void *W,
                                   cudaDataType computeType, void *bufferOnDevice,
                                   size_t workspaceInBytesOnDevice, void *bufferOnHost,
                                   size_t workspaceInBytesOnHost, int *info)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, dataTypeW, computeType}, [&] {
        const int64_t count = iu - il + 1;
        require_index_range(range, n, il, iu);
        require_host(vl);
        require_host(vu);
        require(jobz == CUSOLVER_EIG_MODE_VECTOR, "only eigenpairs are emulated");
        use_workspace(eigen_workspace(n, 1, 160), bufferOnDevice, workspaceInBytesOnDevice,
                      bufferOnHost, workspaceInBytesOnHost);
        eigenpairs(n, square(A, n, lda), lda, device(static_cast<double *>(W), n), il - 1, count,
                   device(info, 1));
        deliver_later(handle->stream, meig64, &count, sizeof count);
        emulation.eigensolves++;
        count_work(0, 0);
    });
}

cusolverStatus_t cusolverDnXsyevBatched_bufferSize(
    cusolverDnHandle_t handle, cusolverDnParams_t params, cusolverEigMode_t /*jobz*/,
    cublasFillMode_t uplo, int64_t n, cudaDataType dataTypeA, const void * /*A*/, int64_t /*lda*/,
    cudaDataType dataTypeW, const void * /*W*/, cudaDataType computeType,
    size_t *workspaceInBytesOnDevice, size_t *workspaceInBytesOnHost, int64_t batchSize)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, dataTypeW, computeType}, [&] {
        answer_query(eigen_workspace(n, batchSize, 32), workspaceInBytesOnDevice,
                     workspaceInBytesOnHost);
    });
}

cusolverStatus_t cusolverDnXsyevBatched(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                        cusolverEigMode_t jobz, cublasFillMode_t uplo, int64_t n,
                                        cudaDataType dataTypeA, void *A, int64_t lda,
                                        cudaDataType dataTypeW, void *W, cudaDataType computeType,
                                        void *bufferOnDevice, size_t workspaceInBytesOnDevice,
                                        void *bufferOnHost, size_t workspaceInBytesOnHost,
                                        int *info, int64_t batchSize)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, dataTypeW, computeType}, [&] {
        require(batchSize >= 1 && batchSize <= LARGEST_BATCH && n * lda * batchSize <= INT32_MAX,
                "the batch's size is invalid");
        require(jobz == CUSOLVER_EIG_MODE_VECTOR, "only eigenpairs are emulated");
        use_workspace(eigen_workspace(n, batchSize, 32), bufferOnDevice, workspaceInBytesOnDevice,
                      bufferOnHost, workspaceInBytesOnHost);
        double *matrices = square(A, n, lda, batchSize),
               *values = device(static_cast<double *>(W), n * batchSize);
        for (int64_t k = 0; k < batchSize; k++)
            eigenpairs(n, matrices + k * n * lda, lda, values + k * n, 0, n,
                       device(info, batchSize) + k);
        emulation.eigensolves++;
        count_work(0, 0);
    });
}

cusolverStatus_t cusolverDnXpotrf_bufferSize(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                             cublasFillMode_t uplo, int64_t n,
                                             cudaDataType dataTypeA, const void * /*A*/,
                                             int64_t /*lda*/, cudaDataType computeType,
                                             size_t *workspaceInBytesOnDevice,
                                             size_t *workspaceInBytesOnHost)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, computeType}, [&] {
        answer_query(cholesky_workspace(n), workspaceInBytesOnDevice, workspaceInBytesOnHost);
    });
}

cusolverStatus_t cusolverDnXpotrf(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                  cublasFillMode_t uplo, int64_t n, cudaDataType dataTypeA, void *A,
                                  int64_t lda, cudaDataType computeType, void *bufferOnDevice,
                                  size_t workspaceInBytesOnDevice, void *bufferOnHost,
                                  size_t workspaceInBytesOnHost, int *info)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, computeType}, [&] {
        use_workspace(cholesky_workspace(n), bufferOnDevice, workspaceInBytesOnDevice, bufferOnHost,
                      workspaceInBytesOnHost);
        cholesky(n, square(A, n, lda), lda, device(info, 1));
        count_work(0, 0);
    });
}

cusolverStatus_t cusolverDnXpotrs(cusolverDnHandle_t handle, cusolverDnParams_t params,
                                  cublasFillMode_t uplo, int64_t n, int64_t nrhs,
                                  cudaDataType dataTypeA, const void *A, int64_t lda,
                                  cudaDataType dataTypeB, void *B, int64_t ldb, int *info)
{
    return solver_call(__func__, handle, params, uplo, {dataTypeA, dataTypeB}, [&] {
        count_work(2 * std::pow(n, 2), std::pow(n, 2));
        double *right_sides = device_matrix(static_cast<double *>(B), n, nrhs, ldb);
        if (!report(device(info, 1),
                    LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', static_cast<int>(n),
                                        static_cast<int>(nrhs), square(A, n, lda),
                                        static_cast<int>(lda), right_sides, static_cast<int>(ldb))))
            poison(right_sides, 8 * static_cast<size_t>(n));
    });
}

cusolverStatus_t cusolverDnDpotrfBatched(cusolverDnHandle_t handle, cublasFillMode_t uplo, int n,
                                         double *Aarray[], int lda, int *infoArray, int batchSize)
{
    return call(__func__, CUSOLVER_STATUS_EXECUTION_FAILED, [&] {
        require_handle(handle);
        require(uplo == CUBLAS_FILL_MODE_LOWER, "only lower triangles are emulated");
        for (int k = 0; k < batchSize; k++)
            cholesky(n, square(device(Aarray, batchSize)[k], n, lda), lda,
                     device(infoArray, batchSize) + k);
        count_work(0, 0);
    });
}

cusolverStatus_t cusolverGetProperty(libraryPropertyType type, int *value)
{
    *value = type == MAJOR_VERSION ? CUSOLVER_VER_MAJOR : CUSOLVER_VER_MINOR;
    return CUSOLVER_STATUS_SUCCESS;
}
