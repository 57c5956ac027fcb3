/* BLAS and LAPACK. Include this in place of <cblas.h> and <lapacke.h>: see blas_gate.h for why.
 *
 * Each routine that may take one of OpenBLAS's buffers is wrapped here, under its own name. Those
 * of level 1 take none, and are called as they are. */
#ifndef KERNELS_BASE_BLAS_H
#define KERNELS_BASE_BLAS_H

#include <cblas.h>
#include <lapacke.h>

#include "kernels/base/blas_gate.h"

static inline lapack_int blas_leave_with(lapack_int info)
{
    blas_leave();
    return info;
}

#define GATED(call) (blas_enter(), (call), blas_leave())
#define GATED_INFO(call) blas_leave_with((blas_enter(), (call)))

#define cblas_dgemm(...) GATED(cblas_dgemm(__VA_ARGS__))
#define cblas_dgemv(...) GATED(cblas_dgemv(__VA_ARGS__))
#define cblas_dsymm(...) GATED(cblas_dsymm(__VA_ARGS__))
#define cblas_dsymv(...) GATED(cblas_dsymv(__VA_ARGS__))
#define cblas_dsyr2k(...) GATED(cblas_dsyr2k(__VA_ARGS__))
#define cblas_dsyrk(...) GATED(cblas_dsyrk(__VA_ARGS__))
#define cblas_dtrmm(...) GATED(cblas_dtrmm(__VA_ARGS__))
#define cblas_dtrsm(...) GATED(cblas_dtrsm(__VA_ARGS__))
#define cblas_dtrsv(...) GATED(cblas_dtrsv(__VA_ARGS__))

#define LAPACKE_dgeqrf_work(...) GATED_INFO(LAPACKE_dgeqrf_work(__VA_ARGS__))
#define LAPACKE_dlarfg_work(...) GATED_INFO(LAPACKE_dlarfg_work(__VA_ARGS__))
#define LAPACKE_dlarnv_work(...) GATED_INFO(LAPACKE_dlarnv_work(__VA_ARGS__))
#define LAPACKE_dormqr_work(...) GATED_INFO(LAPACKE_dormqr_work(__VA_ARGS__))
#define LAPACKE_dormtr_work(...) GATED_INFO(LAPACKE_dormtr_work(__VA_ARGS__))
#define LAPACKE_dposv_work(...) GATED_INFO(LAPACKE_dposv_work(__VA_ARGS__))
#define LAPACKE_dpotrf_work(...) GATED_INFO(LAPACKE_dpotrf_work(__VA_ARGS__))
#define LAPACKE_dpotri_work(...) GATED_INFO(LAPACKE_dpotri_work(__VA_ARGS__))
#define LAPACKE_dpotrs_work(...) GATED_INFO(LAPACKE_dpotrs_work(__VA_ARGS__))
#define LAPACKE_dstebz_work(...) GATED_INFO(LAPACKE_dstebz_work(__VA_ARGS__))
#define LAPACKE_dstedc_work(...) GATED_INFO(LAPACKE_dstedc_work(__VA_ARGS__))
#define LAPACKE_dstein_work(...) GATED_INFO(LAPACKE_dstein_work(__VA_ARGS__))
#define LAPACKE_dsterf_work(...) GATED_INFO(LAPACKE_dsterf_work(__VA_ARGS__))
#define LAPACKE_dstevr_work(...) GATED_INFO(LAPACKE_dstevr_work(__VA_ARGS__))
#define LAPACKE_dsyev_work(...) GATED_INFO(LAPACKE_dsyev_work(__VA_ARGS__))
#define LAPACKE_dsygst_work(...) GATED_INFO(LAPACKE_dsygst_work(__VA_ARGS__))
#define LAPACKE_dsygv_work(...) GATED_INFO(LAPACKE_dsygv_work(__VA_ARGS__))
#define LAPACKE_dsytrd_work(...) GATED_INFO(LAPACKE_dsytrd_work(__VA_ARGS__))

#endif
