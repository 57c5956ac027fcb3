/* From the command line to a spread matrix. A rank reads its own part of an .npy file, or generates
 * its own part of a random matrix. Any other dense H is read by the root, and sent out. */
#include <math.h>

#include "cqr/cli/mpi/cli_mpi.h"
#include "cqr/io/npy_part.h"
#include "kernels/base/random.h"
#include "kernels/base/vector.h"

enum { DEFAULT_BLOCK = 64 };

/* Consecutive entries of H as it is stored, by rows or by columns. */
typedef error_code (*entry_source)(const void *source, int64_t first, int64_t count, double *values,
                                   error_record *error);

static error_code from_file(const void *source, int64_t first, int64_t count, double *values,
                            error_record *error)
{
    return npy_read(source, first, count, values, error);
}

static error_code from_stream(const void *source, int64_t first, int64_t count, double *values,
                              error_record *error)
{
    (void)error;
    random_stream stream = *(const random_stream *)source;
    random_skip(&stream, first - first % 2);
    if (first % 2) { /* deviates come in pairs */
        double pair[2];
        random_normals(&stream, 2, pair);
        *values++ = pair[1];
        count--;
    }
    random_normals(&stream, count, values);
    return OK;
}

static error_code fill(const block_cyclic *A, entry_source read, const void *source,
                       error_record *error)
{
    const int64_t run = A->grid_rows == 1 ? A->n : A->block;
    for (int64_t j = 0; j < A->local.cols; j++)
        for (int64_t i = 0; i < A->local.rows; i += run)
            TRY(read(source, global_column(A, j) * A->n + global_row(A, i),
                     min_index(run, A->local.rows - i), dense_at(A->local, i, j), error));
    return OK;
}

/* The root's part of the reading. Of an .npy file's H it takes only the shape. */
static error_code read_on_root(session *run, arena *whole, const npy_file *file, problem_data *data,
                               int64_t *n, error_record *error)
{
    const arguments *given = &run->given;
    TRY(load_scalars(run, data, error));
    if (given->weight || data->has_weight)
        return FAIL(error, ERROR_INPUT, "a weight W is not supported over MPI");
    if (given->random)
        return whole_argument("random", given->random, 1, n, error);
    if (file) {
        data->parts[PART_H] = file->shape;
        data->sources[PART_H] = given->hessian;
    } else if (given->hessian) {
        data->sources[PART_H] = given->hessian;
        TRY(read_argument_array(run, whole, given->hessian,
                                (array_request){.shape = WANT_SQUARE, .variable = "H"},
                                &data->parts[PART_H], error));
    }
    TRY(hessian_order(data, n, error));
    if (!file && !data->parts[PART_H].values)
        return FAIL(error, ERROR_INPUT,
                    "%s: a sparse H is not supported over MPI; cqr solve takes it",
                    data->sources[PART_H]);
    return OK;
}

error_code load_spread_problem(session *run, spread_matrix *H, problem_data *data,
                               error_record *error)
{
    SCRATCH(scratch);
    *data = no_problem_data();
    const cluster *ranks = ranks_of(run);
    const arguments *given = &run->given;
    npy_file *file = NULL;
    random_stream random;
    int64_t block = DEFAULT_BLOCK, n = 0, is_npy = 0;
    TRY(matrix_flags(given, &H->flags, error));
    TRY(whole_argument("block-size", given->block_size, 1, &block, error));
    TRY(random_problem_stream(given, &random, error));
    if (given->hessian && npy_open(scratch, given->hessian, &file, error) != OK)
        error_prefix(error, "%s", given->hessian);
    if (ranks->rank == 0 && error->code == OK)
        read_on_root(run, scratch, file, data, &n, error);
    is_npy = file != NULL;
    MPI_Bcast(&n, 1, MPI_INT64_T, 0, ranks->all);
    MPI_Bcast(&is_npy, 1, MPI_INT64_T, 0, ranks->all);
    if (is_npy && (!file || array_size(&file->shape) != (double)n * (double)n))
        error_set(error, ERROR_INPUT, "%s: every rank must see the same .npy file", given->hessian);
    double *work = NEW(&run->memory, double, n <= INT32_MAX ? n : 0);
    TRY(cluster_agree(ranks, error));
    TRY(block_cyclic_create(&run->memory, ranks, n, block, DENSE_COPIES, &H->stored, error));
    H->by_rows = !(is_npy && file && file->type.fortran_order);
    H->flags = CQR_IN_PLACE | (given->random ? CQR_SYMMETRIZE : H->flags);
    if (given->random) {
        random_normals(&random, n, work);
        data->parts[PART_G] = (array){.rank = 1, .shape = {n}, .values = work};
        fill(&H->stored, from_stream, &random, error);
    } else if (!is_npy) {
        block_cyclic_scatter(&H->stored, data->parts[PART_H].values, work);
    } else if (fill(&H->stored, from_file, file, error) != OK) {
        error_prefix(error, "%s", given->hessian);
    }
    if (ranks->rank == 0 && error->code == OK && given->gradient) {
        data->sources[PART_G] = given->gradient;
        read_argument_array(run, &run->memory, given->gradient,
                            (array_request){WANT_VECTOR, n, .variable = "g"}, &data->parts[PART_G],
                            error);
    }
    if (ranks->rank == 0 && error->code == OK)
        check_gradient(&run->memory, data, n, error);
    return cluster_agree(ranks, error);
}
