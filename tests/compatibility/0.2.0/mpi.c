/* A program that uses release 0.2.0's cqr_mpi.h, on a grid of 1 x 2 ranks with one block each. */
#include <cqr_mpi.h>

#include "check.h"

int Csys2blacs_handle(MPI_Comm communicator);
void Cblacs_gridinit(int *context, const char *order, int rows, int columns);

enum { BLOCK = N / 2 };

int main(int argc, char **argv)
{
    static double columns[BLOCK][N], g[N], s[N];
    int rank = 0;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    int context = Csys2blacs_handle(MPI_COMM_WORLD);
    Cblacs_gridinit(&context, "Row", 1, 2);
    const int descriptor[9] = {1, context, N, N, BLOCK, BLOCK, 0, 0, N};
    for (int k = 0; k < N; k++) {
        g[k] = GRADIENT(k);
        if (k / BLOCK == rank)
            columns[k % BLOCK][k] = k + 1;
    }
    for (int radius = 0; radius <= 1; radius++) {
        cqr_result *result = NULL;
        cqr_error error;
        SUCCEEDS(cqr_mpi_solve(MPI_COMM_WORLD, columns[0], descriptor, CQR_LOWER, rank ? NULL : g,
                               0, 1 - radius, radius, NULL, s, &result, &error));
        CHECK(NEAR(s[0], 0.1) && NEAR(s[N - 1], 0.1) && (rank == 0) == (result != NULL));
        if (result) {
            const cqr_summary *summary = cqr_result_summary(result);
            CHECK(summary->status == CQR_OPTIMAL);
            CHECK(NEAR(summary->value, radius ? BALL_MINIMUM : QUARTIC_MINIMUM));
        }
        cqr_result_free(result);
    }
    MPI_Finalize();
    if (rank == 0)
        puts("compatible");
    return 0;
}
