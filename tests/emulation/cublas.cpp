// cuBLAS. A factor of 0 does not clear NaN from the output here, because NVIDIA does not promise
// that it does.
#include <cblas.h>
#include <cublas_v2.h>

#include "tests/emulation/internal.hpp"

using namespace emulated;

struct cublasContext {
    cudaStream_t stream;
    cublasPointerMode_t mode;
};

namespace
{

template <typename Body>
cublasStatus_t blas_call(const char *name, cublasHandle_t handle, Body body)
{
    return call(name, CUBLAS_STATUS_EXECUTION_FAILED, [&] {
        require_handle(handle);
        body();
    });
}

template <typename T> T *device_vector(T *x, int64_t count, int64_t increment)
{
    require(increment == 1, "only contiguous vectors are emulated");
    return device(x, count);
}

double *scaled(double *y, int64_t count, double factor)
{
    for (int64_t i = 0; i < count; i++)
        y[i] *= factor;
    return y;
}

void require_apart(const double *x, int64_t x_count, const double *y, int64_t y_count)
{
    require(x + x_count <= y || y + y_count <= x, "an output overlaps an input");
}

void return_scalar(cublasHandle_t handle, double value, double *result)
{
    if (handle->mode == CUBLAS_POINTER_MODE_DEVICE) {
        *device(result, 1) = value;
        return;
    }
    require_host(result);
    synchronize(handle->stream);
    emulation.downloaded += sizeof value;
    *result = value;
}

// The factors of a product.
double factor_of(cublasHandle_t handle, const double *address)
{
    return handle->mode == CUBLAS_POINTER_MODE_DEVICE ? *device(address, 1) : host_scalar(address);
}

double real(int64_t count)
{
    return static_cast<double>(count);
}

int narrow(int64_t size)
{
    require(size <= INT32_MAX, "the emulation's BLAS counts in 32 bits");
    return static_cast<int>(size);
}

} // namespace

cublasStatus_t cublasCreate(cublasHandle_t *handle)
{
    return call(__func__, CUBLAS_STATUS_NOT_INITIALIZED,
                [&] { *handle = create<cublasContext>(); });
}

cublasStatus_t cublasDestroy(cublasHandle_t handle)
{
    return checked(__func__, CUBLAS_STATUS_INVALID_VALUE, [&] { destroy(handle); });
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t streamId)
{
    return call(__func__, CUBLAS_STATUS_INVALID_VALUE, [&] { bind_stream(handle, streamId); });
}

cublasStatus_t cublasSetAtomicsMode(cublasHandle_t handle, cublasAtomicsMode_t /*mode*/)
{
    return blas_call(__func__, handle, [] {});
}

cublasStatus_t cublasSetPointerMode(cublasHandle_t handle, cublasPointerMode_t mode)
{
    return blas_call(__func__, handle, [&] { handle->mode = mode; });
}

cublasStatus_t cublasGetProperty(libraryPropertyType type, int *value)
{
    *value = type == MAJOR_VERSION ? CUBLAS_VER_MAJOR : CUBLAS_VER_MINOR;
    return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDdot_64(cublasHandle_t handle, int64_t n, const double *x, int64_t incx,
                             const double *y, int64_t incy, double *result)
{
    return blas_call(__func__, handle, [&] {
        count_work(2 * real(n), 2 * real(n));
        return_scalar(
            handle,
            cblas_ddot(narrow(n), device_vector(x, n, incx), 1, device_vector(y, n, incy), 1),
            result);
    });
}

cublasStatus_t cublasDnrm2_64(cublasHandle_t handle, int64_t n, const double *x, int64_t incx,
                              double *result)
{
    return blas_call(__func__, handle, [&] {
        count_work(2 * real(n), real(n));
        return_scalar(handle, cblas_dnrm2(narrow(n), device_vector(x, n, incx), 1), result);
    });
}

cublasStatus_t cublasDgemv_64(cublasHandle_t handle, cublasOperation_t trans, int64_t m, int64_t n,
                              const double *alpha, const double *A, int64_t lda, const double *x,
                              int64_t incx, const double *beta, double *y, int64_t incy)
{
    return blas_call(__func__, handle, [&] {
        count_work(2 * real(m * n), real(m * n));
        const int64_t in = trans == CUBLAS_OP_N ? n : m, out = trans == CUBLAS_OP_N ? m : n;
        require_apart(x, in, y, out);
        require_apart(A, lda * n, y, out);
        cblas_dgemv(CblasColMajor, trans == CUBLAS_OP_N ? CblasNoTrans : CblasTrans, narrow(m),
                    narrow(n), factor_of(handle, alpha), device_matrix(A, m, n, lda), narrow(lda),
                    device_vector(x, in, incx), 1, 1,
                    scaled(device_vector(y, out, incy), out, factor_of(handle, beta)), 1);
    });
}

cublasStatus_t cublasDsymv_64(cublasHandle_t handle, cublasFillMode_t uplo, int64_t n,
                              const double *alpha, const double *A, int64_t lda, const double *x,
                              int64_t incx, const double *beta, double *y, int64_t incy)
{
    return blas_call(__func__, handle, [&] {
        count_work(2 * real(n * n), real(n * n) / 2);
        require_apart(x, n, y, n);
        cblas_dsymv(CblasColMajor, uplo == CUBLAS_FILL_MODE_LOWER ? CblasLower : CblasUpper,
                    narrow(n), factor_of(handle, alpha), device_matrix(A, n, n, lda), narrow(lda),
                    device_vector(x, n, incx), 1, 1,
                    scaled(device_vector(y, n, incy), n, factor_of(handle, beta)), 1);
    });
}

cublasStatus_t cublasDsyrk_64(cublasHandle_t handle, cublasFillMode_t uplo, cublasOperation_t trans,
                              int64_t n, int64_t k, const double *alpha, const double *A,
                              int64_t lda, const double *beta, double *C, int64_t ldc)
{
    return blas_call(__func__, handle, [&] {
        count_work(real(n * n * k), real(n * n + n * k));
        require(uplo == CUBLAS_FILL_MODE_LOWER && trans == CUBLAS_OP_N,
                "only the lower, untransposed update is emulated");
        require_apart(A, lda * k, C, ldc * (n - 1) + n);
        const double *factor = device_matrix(A, n, k, lda);
        double *updated = device_matrix(C, n, n, ldc);
        for (int64_t j = 0; j < n; j++)
            scaled(updated + j + j * ldc, n - j, factor_of(handle, beta));
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, narrow(n), narrow(k),
                    factor_of(handle, alpha), factor, narrow(lda), 1, updated, narrow(ldc));
    });
}

cublasStatus_t cublasDgemm_64(cublasHandle_t handle, cublasOperation_t transa,
                              cublasOperation_t transb, int64_t m, int64_t n, int64_t k,
                              const double *alpha, const double *A, int64_t lda, const double *B,
                              int64_t ldb, const double *beta, double *C, int64_t ldc)
{
    return blas_call(__func__, handle, [&] {
        count_work(2 * real(m * n * k), real(m * k + k * n + 2 * m * n));
        const bool plain = transa == CUBLAS_OP_N;
        require(transb == CUBLAS_OP_N, "only the first factor may be transposed here");
        require_apart(A, lda * (plain ? k : m), C, ldc * n);
        require_apart(B, ldb * n, C, ldc * n);
        double *updated = device_matrix(C, m, n, ldc);
        for (int64_t j = 0; j < n; j++)
            scaled(updated + j * ldc, m, factor_of(handle, beta));
        cblas_dgemm(CblasColMajor, plain ? CblasNoTrans : CblasTrans, CblasNoTrans, narrow(m),
                    narrow(n), narrow(k), factor_of(handle, alpha),
                    device_matrix(A, plain ? m : k, plain ? k : m, lda), narrow(lda),
                    device_matrix(B, k, n, ldb), narrow(ldb), 1, updated, narrow(ldc));
    });
}

cublasStatus_t cublasDtrsm_64(cublasHandle_t handle, cublasSideMode_t side, cublasFillMode_t uplo,
                              cublasOperation_t trans, cublasDiagType_t diag, int64_t m, int64_t n,
                              const double *alpha, const double *A, int64_t lda, double *B,
                              int64_t ldb)
{
    return blas_call(__func__, handle, [&] {
        const int64_t order = side == CUBLAS_SIDE_LEFT ? m : n;
        count_work(real(order * m * n), real(order * order) / 2 + 2 * real(m * n));
        require(uplo == CUBLAS_FILL_MODE_LOWER && diag == CUBLAS_DIAG_NON_UNIT,
                "only a lower factor is emulated");
        require_apart(A, lda * order, B, ldb * n);
        cblas_dtrsm(CblasColMajor, side == CUBLAS_SIDE_LEFT ? CblasLeft : CblasRight, CblasLower,
                    trans == CUBLAS_OP_N ? CblasNoTrans : CblasTrans, CblasNonUnit, narrow(m),
                    narrow(n), factor_of(handle, alpha), device_matrix(A, order, order, lda),
                    narrow(lda), device_matrix(B, m, n, ldb), narrow(ldb));
    });
}

cublasStatus_t cublasDsymm_64(cublasHandle_t handle, cublasSideMode_t side, cublasFillMode_t uplo,
                              int64_t m, int64_t n, const double *alpha, const double *A,
                              int64_t lda, const double *B, int64_t ldb, const double *beta,
                              double *C, int64_t ldc)
{
    return blas_call(__func__, handle, [&] {
        count_work(2 * real(m * m * n), real(m * m + 3 * m * n));
        require(side == CUBLAS_SIDE_LEFT && uplo == CUBLAS_FILL_MODE_LOWER && ldc == m,
                "only a lower triangle on the left is emulated");
        require_apart(B, ldb * n, C, ldc * n);
        cblas_dsymm(CblasColMajor, CblasLeft, CblasLower, narrow(m), narrow(n),
                    factor_of(handle, alpha), device_matrix(A, m, m, lda), narrow(lda),
                    device_matrix(B, m, n, ldb), narrow(ldb), 1,
                    scaled(device(C, m * n), m * n, factor_of(handle, beta)), narrow(ldc));
    });
}
