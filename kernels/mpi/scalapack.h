/* The routines of BLACS, PBLAS and ScaLAPACK that we call. Those libraries have no header. */
#ifndef KERNELS_MPI_SCALAPACK_H
#define KERNELS_MPI_SCALAPACK_H

#include <mpi.h>
#include <stddef.h>

/* The entries of an array descriptor. */
enum {
    DESC_TYPE,
    DESC_CONTEXT,
    DESC_ROWS,
    DESC_COLS,
    DESC_ROW_BLOCK,
    DESC_COL_BLOCK,
    DESC_FIRST_ROW,
    DESC_FIRST_COL,
    DESC_STRIDE,
    DESC_LENGTH
};

int Csys2blacs_handle(MPI_Comm communicator);
void Cfree_blacs_system_handle(int handle);
void Cblacs_gridinit(int *context, const char *order, int rows, int cols);
void Cblacs_gridinfo(int context, int *rows, int *cols, int *row, int *col);
void Cblacs_gridexit(int context);

int numroc_(const int *n, const int *block, const int *process, const int *first,
            const int *processes);

void pdsymv_(const char *uplo, const int *n, const double *alpha, const double *A, const int *ia,
             const int *ja, const int *desc_A, const double *x, const int *ix, const int *jx,
             const int *desc_x, const int *incx, const double *beta, double *y, const int *iy,
             const int *jy, const int *desc_y, const int *incy);
void pdtrsv_(const char *uplo, const char *trans, const char *diag, const int *n, const double *A,
             const int *ia, const int *ja, const int *desc_A, double *x, const int *ix,
             const int *jx, const int *desc_x, const int *incx);
void pdtrsm_(const char *side, const char *uplo, const char *trans, const char *diag, const int *m,
             const int *n, const double *alpha, const double *A, const int *ia, const int *ja,
             const int *desc_A, double *B, const int *ib, const int *jb, const int *desc_B);
void pdsyrk_(const char *uplo, const char *trans, const int *n, const int *k, const double *alpha,
             const double *A, const int *ia, const int *ja, const int *desc_A, const double *beta,
             double *C, const int *ic, const int *jc, const int *desc_C);
void pdtran_(const int *m, const int *n, const double *alpha, const double *A, const int *ia,
             const int *ja, const int *desc_A, const double *beta, double *C, const int *ic,
             const int *jc, const int *desc_C);
void pdpotrf_(const char *uplo, const int *n, double *A, const int *ia, const int *ja,
              const int *desc_A, int *info, size_t uplo_length);

#endif
