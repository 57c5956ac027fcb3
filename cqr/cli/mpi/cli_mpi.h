/* The cqr-mpi program. Every rank runs the same command, and only the root prints and writes. */
#ifndef CQR_CLI_MPI_CLI_MPI_H
#define CQR_CLI_MPI_CLI_MPI_H

#include "cqr/cli/cli.h"
#include "cqr/mpi/spread_solve.h"

typedef struct {
    session base;
    cluster ranks;
} mpi_session;

static inline cluster *ranks_of(session *run)
{
    return &((mpi_session *)run)->ranks;
}

/* Collective. H is spread, and the rest of the data is on the root. */
error_code load_spread_problem(session *run, spread_matrix *H, problem_data *data,
                               error_record *error);

error_code command_mpi_solve(session *run, error_record *error);
error_code command_mpi_batch(session *run, error_record *error);

#endif
