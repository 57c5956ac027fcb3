// cuSPARSE's generic products, on CSR with 32-bit indices.
#include <cusparse.h>
#include <numeric>

#include "tests/emulation/internal.hpp"

using namespace emulated;

struct cusparseContext {
    cudaStream_t stream;
};

struct cusparseSpMatDescr {
    int64_t rows, cols, entries;
    const int32_t *offsets, *columns;
    double *values;
};

struct cusparseDnMatDescr {
    int64_t rows, cols, stride;
    double *values;
    cusparseOrder_t order;
};

struct cusparseDnVecDescr {
    int64_t size;
    double *values;
};

namespace
{

constexpr cusparseStatus_t INVALID = CUSPARSE_STATUS_INVALID_VALUE;

size_t check_product(cusparseHandle_t handle, cusparseOperation_t operation,
                     cusparseConstSpMatDescr_t A, cusparseConstDnVecDescr_t x,
                     cusparseConstDnVecDescr_t y, cudaDataType type, cusparseSpMVAlg_t algorithm)
{
    require_handle(handle);
    require_live(A);
    require_live(x);
    require_live(y);
    require(operation == CUSPARSE_OPERATION_NON_TRANSPOSE && algorithm == CUSPARSE_SPMV_CSR_ALG2,
            "this product is not repeatable");
    require(type == CUDA_R_64F && x->size == A->cols && y->size == A->rows &&
                x->values != y->values,
            "the vectors do not suit the matrix");
    return static_cast<size_t>(64 + A->entries / 8);
}

// Calls visit(row, column, value) on each entry, in order.
template <typename Visit> void for_entries(cusparseConstSpMatDescr_t A, Visit visit)
{
    const int32_t *offsets = device(A->offsets, A->rows + 1),
                  *columns = device(A->columns, A->entries);
    double *values = device(A->values, A->entries);
    require(offsets[0] == 0 && offsets[A->rows] == A->entries,
            "the offsets do not span the entries");
    for (int64_t i = 0; i < A->rows; i++) {
        for (int32_t k = offsets[i]; k < offsets[i + 1]; k++) {
            require(columns[k] >= 0 && columns[k] < A->cols, "a column index is out of range");
            require(k == offsets[i] || columns[k] > columns[k - 1], "a row is not sorted");
            visit(i, columns[k], values[k]);
        }
    }
}

double *aligned(double *values, int64_t count)
{
    require(reinterpret_cast<uintptr_t>(values) % 16 == 0, "a vector is not aligned to 16 bytes");
    return device(values, count);
}

double *entries_of(cusparseConstDnMatDescr_t A, int64_t rows, int64_t cols, cusparseOrder_t order)
{
    require_live(A);
    require(A->rows == rows && A->cols == cols && A->order == order &&
                A->stride == (order == CUSPARSE_ORDER_ROW ? cols : rows),
            "a dense matrix does not suit the product");
    return aligned(A->values, rows * cols);
}

// It grows with the dense matrices, so that a stale size does not pass.
size_t workspace_for(cusparseHandle_t handle, cusparseOperation_t first, cusparseOperation_t second,
                     cusparseConstSpMatDescr_t S, cusparseConstDnMatDescr_t dense)
{
    require_handle(handle);
    require_live(S);
    require_live(dense);
    require(first == CUSPARSE_OPERATION_NON_TRANSPOSE && second == first,
            "only untransposed products are emulated");
    return static_cast<size_t>(S->entries / 8 + 16 * dense->cols);
}

double scalar(const void *address)
{
    return host_scalar(static_cast<const double *>(address));
}

} // namespace

cusparseStatus_t cusparseCreate(cusparseHandle_t *handle)
{
    return call(__func__, CUSPARSE_STATUS_NOT_INITIALIZED,
                [&] { *handle = create<cusparseContext>(); });
}

cusparseStatus_t cusparseDestroy(cusparseHandle_t handle)
{
    return checked(__func__, INVALID, [&] { destroy(handle); });
}

cusparseStatus_t cusparseSetStream(cusparseHandle_t handle, cudaStream_t streamId)
{
    return call(__func__, INVALID, [&] { bind_stream(handle, streamId); });
}

cusparseStatus_t cusparseCreateCsr(cusparseSpMatDescr_t *spMatDescr, int64_t rows, int64_t cols,
                                   int64_t nnz, void *csrRowOffsets, void *csrColInd,
                                   void *csrValues, cusparseIndexType_t csrRowOffsetsType,
                                   cusparseIndexType_t csrColIndType, cusparseIndexBase_t idxBase,
                                   cudaDataType valueType)
{
    return call(__func__, INVALID, [&] {
        require(csrRowOffsetsType == CUSPARSE_INDEX_32I && csrColIndType == CUSPARSE_INDEX_32I &&
                    idxBase == CUSPARSE_INDEX_BASE_ZERO && valueType == CUDA_R_64F,
                "this kind of matrix is not emulated");
        *spMatDescr = create<cusparseSpMatDescr>(
            {rows, cols, nnz, static_cast<int32_t *>(csrRowOffsets),
             static_cast<int32_t *>(csrColInd), static_cast<double *>(csrValues)});
    });
}

cusparseStatus_t cusparseDestroySpMat(cusparseConstSpMatDescr_t spMatDescr)
{
    return checked(__func__, INVALID, [&] { destroy(spMatDescr); });
}

cusparseStatus_t cusparseCreateDnVec(cusparseDnVecDescr_t *dnVecDescr, int64_t size, void *values,
                                     cudaDataType valueType)
{
    return call(__func__, INVALID, [&] {
        require(valueType == CUDA_R_64F, "the data must be real and double");
        require(is_device(values), "a host pointer was given where device memory is needed");
        *dnVecDescr = create<cusparseDnVecDescr>({size, static_cast<double *>(values)});
    });
}

cusparseStatus_t cusparseDestroyDnVec(cusparseConstDnVecDescr_t dnVecDescr)
{
    return checked(__func__, INVALID, [&] { destroy(dnVecDescr); });
}

cusparseStatus_t cusparseDnVecSetValues(cusparseDnVecDescr_t dnVecDescr, void *values)
{
    return call(__func__, INVALID, [&] {
        require_live(dnVecDescr);
        dnVecDescr->values = static_cast<double *>(values);
    });
}

cusparseStatus_t cusparseSpMV_bufferSize(cusparseHandle_t handle, cusparseOperation_t opA,
                                         const void * /*alpha*/, cusparseConstSpMatDescr_t matA,
                                         cusparseConstDnVecDescr_t vecX, const void * /*beta*/,
                                         cusparseDnVecDescr_t vecY, cudaDataType computeType,
                                         cusparseSpMVAlg_t alg, size_t *bufferSize)
{
    return call(__func__, INVALID, [&] {
        *bufferSize = check_product(handle, opA, matA, vecX, vecY, computeType, alg);
    });
}

cusparseStatus_t cusparseSpMV(cusparseHandle_t handle, cusparseOperation_t opA, const void *alpha,
                              cusparseConstSpMatDescr_t matA, cusparseConstDnVecDescr_t vecX,
                              const void *beta, cusparseDnVecDescr_t vecY, cudaDataType computeType,
                              cusparseSpMVAlg_t alg, void *externalBuffer)
{
    return call(__func__, CUSPARSE_STATUS_EXECUTION_FAILED, [&] {
        device_bytes(externalBuffer,
                     check_product(handle, opA, matA, vecX, vecY, computeType, alg));
        const double *x = aligned(vecX->values, vecX->size), a = scalar(alpha), b = scalar(beta);
        double *y = aligned(vecY->values, vecY->size);
        for (int64_t i = 0; i < matA->rows; i++)
            y[i] *= b;
        for_entries(matA, [&](int64_t i, int64_t j, double value) { y[i] += a * value * x[j]; });
        const auto entries = static_cast<double>(matA->entries);
        count_work(2 * entries, 2.5 * entries + 2.5 * static_cast<double>(matA->rows));
    });
}

cusparseStatus_t cusparseGetProperty(libraryPropertyType type, int *value)
{
    *value =
        type == MAJOR_VERSION ? emulation.sparse_version / 100 : emulation.sparse_version % 100;
    return CUSPARSE_STATUS_SUCCESS;
}

cusparseStatus_t cusparseCreateDnMat(cusparseDnMatDescr_t *dnMatDescr, int64_t rows, int64_t cols,
                                     int64_t ld, void *values, cudaDataType valueType,
                                     cusparseOrder_t order)
{
    return call(__func__, INVALID, [&] {
        require(valueType == CUDA_R_64F, "the data must be real and double");
        *dnMatDescr =
            create<cusparseDnMatDescr>({rows, cols, ld, static_cast<double *>(values), order});
    });
}

cusparseStatus_t cusparseDestroyDnMat(cusparseConstDnMatDescr_t dnMatDescr)
{
    return checked(__func__, INVALID, [&] { destroy(dnMatDescr); });
}

cusparseStatus_t cusparseSpMM_bufferSize(cusparseHandle_t handle, cusparseOperation_t opA,
                                         cusparseOperation_t opB, const void * /*alpha*/,
                                         cusparseConstSpMatDescr_t matA,
                                         cusparseConstDnMatDescr_t matB, const void * /*beta*/,
                                         cusparseDnMatDescr_t /*matC*/,
                                         cudaDataType /*computeType*/, cusparseSpMMAlg_t /*alg*/,
                                         size_t *bufferSize)
{
    return call(__func__, INVALID,
                [&] { *bufferSize = workspace_for(handle, opA, opB, matA, matB); });
}

cusparseStatus_t cusparseSpMM(cusparseHandle_t handle, cusparseOperation_t opA,
                              cusparseOperation_t opB, const void *alpha,
                              cusparseConstSpMatDescr_t matA, cusparseConstDnMatDescr_t matB,
                              const void *beta, cusparseDnMatDescr_t matC,
                              cudaDataType /*computeType*/, cusparseSpMMAlg_t /*alg*/,
                              void *externalBuffer)
{
    return call(__func__, CUSPARSE_STATUS_EXECUTION_FAILED, [&] {
        device_bytes(externalBuffer, workspace_for(handle, opA, opB, matA, matB));
        const int64_t width = matB->cols;
        const double *B = entries_of(matB, matA->cols, width, CUSPARSE_ORDER_ROW),
                     a = scalar(alpha), b = scalar(beta);
        double *C = entries_of(matC, matA->rows, width, CUSPARSE_ORDER_ROW);
        for (int64_t k = 0; k < matA->rows * width; k++)
            C[k] *= b;
        for_entries(matA, [&](int64_t i, int64_t j, double value) {
            for (int64_t k = 0; k < width; k++)
                C[i * width + k] += a * value * B[j * width + k];
        });
        const auto products = static_cast<double>(matA->entries * width);
        count_work(2 * products, products + 2 * static_cast<double>(matA->rows * width));
    });
}

cusparseStatus_t cusparseSDDMM_bufferSize(cusparseHandle_t handle, cusparseOperation_t opA,
                                          cusparseOperation_t opB, const void * /*alpha*/,
                                          cusparseConstDnMatDescr_t matA,
                                          cusparseConstDnMatDescr_t /*matB*/, const void * /*beta*/,
                                          cusparseSpMatDescr_t matC, cudaDataType /*computeType*/,
                                          cusparseSDDMMAlg_t /*alg*/, size_t *bufferSize)
{
    return call(__func__, INVALID,
                [&] { *bufferSize = workspace_for(handle, opA, opB, matC, matA); });
}

cusparseStatus_t cusparseSDDMM(cusparseHandle_t handle, cusparseOperation_t opA,
                               cusparseOperation_t opB, const void *alpha,
                               cusparseConstDnMatDescr_t matA, cusparseConstDnMatDescr_t matB,
                               const void *beta, cusparseSpMatDescr_t matC,
                               cudaDataType /*computeType*/, cusparseSDDMMAlg_t /*alg*/,
                               void *externalBuffer)
{
    return call(__func__, CUSPARSE_STATUS_EXECUTION_FAILED, [&] {
        device_bytes(externalBuffer, workspace_for(handle, opA, opB, matC, matA));
        const int64_t width = matA->cols;
        const double *A = entries_of(matA, matC->rows, width, CUSPARSE_ORDER_ROW),
                     *B = entries_of(matB, width, matC->cols, CUSPARSE_ORDER_COL),
                     a = scalar(alpha), b = scalar(beta);
        for_entries(matC, [&](int64_t i, int64_t j, double &value) {
            value = b * value +
                    a * std::inner_product(A + i * width, A + (i + 1) * width, B + j * width, 0.0);
        });
        const auto products = static_cast<double>(matC->entries * width);
        count_work(2 * products, products + static_cast<double>(matC->rows * width));
    });
}
