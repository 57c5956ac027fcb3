/* The numerical phase of a sparse Cholesky factorization, in pieces between which it can stop. */
#ifndef KERNELS_CPU_SPARSE_NUMERIC_H
#define KERNELS_CPU_SPARSE_NUMERIC_H

#include <cholmod.h>
#include <stdbool.h>

/* As cholmod_l_factorize_p(): factors A + shift I, for an upper triangle, or else A A' + shift I,
 * and reports in L->minor and common->status. False if the work was stopped. */
bool sparse_factor_or_stop(cholmod_sparse *A, double shift, cholmod_factor *L,
                           cholmod_common *common);

#endif
