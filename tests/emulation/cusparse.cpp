// cuSPARSE's generic matrix-vector product, on CSR with 32-bit indices.
#include <cusparse.h>

#include "tests/emulation/internal.hpp"

using namespace emulated;

struct cusparseContext {
    cudaStream_t stream;
};

struct cusparseSpMatDescr {
    int64_t rows, cols, entries;
    const int32_t *offsets, *columns;
    const double *values;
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
        device(static_cast<double *>(values), size);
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
        const int32_t *offsets = device(matA->offsets, matA->rows + 1),
                      *columns = device(matA->columns, matA->entries);
        const double *values = device(matA->values, matA->entries),
                     *x = device(vecX->values, vecX->size);
        const double a = host_scalar(static_cast<const double *>(alpha)),
                     b = host_scalar(static_cast<const double *>(beta));
        double *y = device(vecY->values, vecY->size);
        require((reinterpret_cast<uintptr_t>(vecX->values) |
                 reinterpret_cast<uintptr_t>(vecY->values)) %
                        16 ==
                    0,
                "a vector is not aligned to 16 bytes");
        require(offsets[0] == 0 && offsets[matA->rows] == matA->entries,
                "the offsets do not span the entries");
        for (int64_t i = 0; i < matA->rows; i++) {
            double sum = 0;
            for (int32_t k = offsets[i]; k < offsets[i + 1]; k++) {
                require(columns[k] >= 0 && columns[k] < matA->cols,
                        "a column index is out of range");
                sum += values[k] * x[columns[k]];
            }
            y[i] = a * sum + b * y[i];
        }
    });
}
