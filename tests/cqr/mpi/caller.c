/* A user of cqr_mpi.h, on 4 ranks. Its grid is 1 x 3 and leaves out rank 0, the first block is not
 * on the first process, and the columns have padding. It exits with 1 at the first wrong answer. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cqr_mpi.h"
#include "kernels/mpi/scalapack.h"

void Cblacs_gridmap(int *context, int *ranks, int stride, int rows, int cols);

enum { N = 101, BLOCK = 7, STRIDE = N + 3, COLUMNS = 3, FIRST_COLUMN = 2 };

static void expect(int holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "wrong: %s\n", what);
        exit(1);
    }
}

/* Above the diagonal there is nothing of use. */
static double entry(int i, int j)
{
    return i >= j ? sin(i * (j + 1.0)) : NAN;
}

static double minimum_on_one_rank(const double *g, double *s)
{
    static double H[N][N];
    cqr_matrix *matrix = NULL;
    cqr_problem *problem = NULL;
    cqr_result *result = NULL;
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            H[i][j] = entry(i, j);
    expect(cqr_matrix_dense(N, H[0], CQR_LOWER, &matrix, NULL) == CQR_OK &&
               cqr_problem_create(matrix, NULL, g, 1, 4, &problem, NULL) == CQR_OK &&
               cqr_solve(problem, NULL, &result, NULL) == CQR_OK,
           "the solve on one rank");
    const double value = cqr_result_summary(result)->value;
    memcpy(s, cqr_result_summary(result)->minimizer, N * sizeof *s);
    cqr_result_free(result);
    cqr_problem_free(problem);
    cqr_matrix_free(matrix);
    return value;
}

int main(int argc, char **argv)
{
    static double H[N][STRIDE];
    double g[N], s[N], expected[N];
    int rank = 0, members[COLUMNS] = {3, 1, 2}, rows = 0, cols = 0, row = -1, col = -1;
    cqr_result *result = NULL;
    cqr_error error;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    int context = Csys2blacs_handle(MPI_COMM_WORLD);
    Cblacs_gridmap(&context, members, 1, 1, COLUMNS);
    if (context >= 0)
        Cblacs_gridinfo(context, &rows, &cols, &row, &col);
    for (int j = 0, own = 0; j < N; j++) {
        g[j] = cos(j);
        const int is_own = (j / BLOCK + FIRST_COLUMN) % COLUMNS == col;
        for (int i = 0; i < N && is_own; i++)
            H[own][i] = entry(i, j);
        own += is_own;
    }
    int descriptor[DESC_LENGTH] = {1, context, N, N, BLOCK, BLOCK, 0, FIRST_COLUMN, STRIDE};
    const double value = minimum_on_one_rank(g, expected);
    expect(cqr_mpi_solve(MPI_COMM_WORLD, H[0], descriptor, CQR_LOWER, rank ? NULL : g, 1, 4, 0,
                         NULL, s, &result, &error) == CQR_OK,
           error.message);
    for (int i = 0; i < N; i++)
        expect(fabs(s[i] - expected[i]) < 1e-6, "the minimizer");
    expect((rank == 0) == (result != NULL), "who has the result");
    expect(!result || (cqr_result_summary(result)->status == CQR_OPTIMAL &&
                       fabs(cqr_result_summary(result)->value / value - 1) < 1e-9),
           "the value");
    expect(rank == 0 || isnan(H[1][0]), "H is left as it was");
    cqr_result_free(result);

    expect(cqr_mpi_solve(MPI_COMM_WORLD, H[0], descriptor, 0, g, 1, 4, 0, NULL, s, &result,
                         &error) == CQR_ERROR_INPUT &&
               strstr(error.message, "is NaN"),
           "a NaN");
    expect(cqr_mpi_solve(MPI_COMM_WORLD, H[0], descriptor, CQR_LOWER, NULL, 1, 4, 0, NULL, s,
                         &result, &error) == CQR_ERROR_INPUT &&
               strstr(error.message, "g is NULL"),
           "no gradient");
    descriptor[DESC_STRIDE] = rank == 2 ? 5 : STRIDE;
    expect(cqr_mpi_solve(MPI_COMM_WORLD, H[0], descriptor, 0, g, 1, 4, 0, NULL, s, &result,
                         &error) == CQR_ERROR_INPUT &&
               strstr(error.message, "rank 2: the descriptor's leading dimension"),
           "one bad descriptor");
    MPI_Finalize();
    return 0;
}
