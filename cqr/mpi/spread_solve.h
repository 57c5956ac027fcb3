/* Lets the root solve with a matrix that is spread over ranks, as if it held it. */
#ifndef CQR_MPI_SPREAD_SOLVE_H
#define CQR_MPI_SPREAD_SOLVE_H

#include "cqr/context/options.h"
#include "cqr/mpi/spread_matrix.h"

/* What the root does with H. It must free its problems before it returns. */
typedef error_code (*root_task)(const cqr_matrix *H, void *context, error_record *error);

typedef struct {
    root_task task;
    void (*between_operations)(void *context); /* on the other ranks; or NULL */
    void *context;
} spread_job;

/* Fails, by name, on an option that needs the whole matrix in one place. */
error_code spread_check_options(const cqr_options *options, error_record *error);

/* Sets the threads that this rank may use, if the options leave them open or MPI's thread level
 * allows only one; and its GPU, by its local rank, unless they name one. */
void spread_place_rank(const cluster *ranks, cqr_options *options);

/* Collective, inside a thread scope. Every rank gets the task's error. */
error_code spread_solve(const block_cyclic *A, cqr_matrix *H, const cqr_options *options,
                        spread_job job, error_record *error);

#endif
