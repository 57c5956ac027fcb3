/* A dense H that is spread over the ranks of an MPI job. Link libcqr_mpi beside libcqr. */
#ifndef CQR_MPI_H
#define CQR_MPI_H

#include <mpi.h>

#include "cqr.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Collective over the communicator, which must hold the descriptor's whole process grid and may
 * hold other ranks, whose descriptors have the context -1. Every rank returns the same code and
 * message.
 *
 * H is this rank's part, as ScaLAPACK's descriptor describes it, with square blocks. The flags are
 * those of cqr_matrix_dense(), and must be the same on all ranks. A radius of 0 stands for no trust
 * region.
 *
 * Rank 0 runs the iteration: only its g, of n entries, and its weights are read, and only its
 * callbacks are called. It alone gets a result; the others get NULL. Each rank whose `minimizer` is
 * not NULL gets n entries there, which are NaN if the problem is unbounded. A rank's own options
 * give its threads and its device. The options subspace off and proof rigorous are refused. */
CQR_API cqr_code cqr_mpi_solve(MPI_Comm communicator, const double *H, const int descriptor[9],
                               int flags, const double *g, double beta, double sigma, double radius,
                               const cqr_options *options, double *minimizer, cqr_result **result,
                               cqr_error *error);

#ifdef __cplusplus
}
#endif

#endif
