/* The link from the root's matrix to the back end of kernels/mpi/, and the choice of GPUs. */
#include "cqr/mpi/spread_solve.h"

#include <stdlib.h>

#include "cqr/context/device_choice.h"
#include "kernels/mpi/backend.h"

/* All eigenvectors take this many matrices of H's size. */
static const double GATHERED_COPIES = 4;

error_code spread_check_options(const cqr_options *options, error_record *error)
{
    const char *refused = options->subspace == SUBSPACE_OFF  ? "subspace off"
                          : options->proof == PROOF_RIGOROUS ? "proof rigorous"
                                                             : NULL;
    return refused ? FAIL(error, ERROR_INPUT,
                          "%s is not supported over MPI: it needs the whole of H on one machine",
                          refused)
                   : options_suit_cqr(options, error);
}

void spread_place_rank(const cluster *ranks, cqr_options *options)
{
    if (options->threads == 0)
        options->threads = getenv("OMP_NUM_THREADS") || thread_count() < ranks->cores
                               ? thread_count()
                               : ranks->cores;
    if (options->threads > 1 && !cluster_allows_threads()) {
        options->threads = 1;
        if (ranks->rank == 0)
            options_say(options, true,
                        "each rank runs on one thread, because MPI was not initialized with "
                        "MPI_THREAD_FUNNELED or above");
    }
    options->gpu_turn = ranks->local_rank + 1;
}

static void product(matrix_link *link, view x, view y)
{
    link->device->dense->symmetric_product(link->device, link->dense, x, y);
}

static void absolute_product(matrix_link *link, view x, view y)
{
    mpi_backend_absolute_product((mpi_backend *)link->device, x, y);
}

static error_code fetch(matrix_link *link, cqr_matrix *A, error_record *error)
{
    const double bytes = GATHERED_COPIES * sizeof(double) * (double)A->n * (double)A->n;
    TRY(memory_require(bytes, error, "gathering H on one rank, for its large null space,"));
    double *whole = NEW(link->owner, double, (A->n * A->n));
    TRY(arena_check(link->owner, error));
    mpi_backend_gather((mpi_backend *)link->device, whole);
    A->dense = whole;
    return OK;
}

/* All ranks take their GPUs, or none does. */
static error_code choose_gpus(arena *owner, mpi_backend *spread, const cqr_options *options,
                              error_record *error)
{
    const cluster *ranks = spread->matrix.ranks;
    backend *gpu = NULL;
    int wanted =
        device_choice_wants_gpu(options, estimate_dense_products(spread->matrix.n, ranks->size));
    MPI_Allreduce(MPI_IN_PLACE, &wanted, 1, MPI_INT, MPI_LAND, ranks->all);
    if (!wanted)
        return OK;
    device_choice_open_gpu(owner, options, &gpu, error);
    if (mpi_backend_use_gpus(owner, spread, gpu, error) != OK)
        device_choice_falls_back(options, error);
    return cluster_agree(ranks, error);
}

static error_code lead(arena *owner, mpi_backend *spread, cqr_matrix *H, spread_job job,
                       error_record *error)
{
    matrix_link link;
    TRY(matrix_link_create(owner, &spread->base, H->n, &link, error));
    link.dense = mpi_backend_matrix(spread);
    link.product = product;
    link.absolute_product = absolute_product;
    link.fetch = fetch;
    cqr_matrix linked = *H;
    linked.link = &link;
    return job.task(&linked, job.context, error);
}

error_code spread_solve(const block_cyclic *A, cqr_matrix *H, const cqr_options *options,
                        spread_job job, error_record *error)
{
    arena memory = {0};
    mpi_backend spread;
    const double started = clock_seconds();
    if (mpi_backend_open(&memory, A, &spread, error) == OK &&
        choose_gpus(&memory, &spread, options, error) == OK) {
        H->seconds += clock_seconds() - started;
        if (A->ranks->rank == 0) {
            lead(&memory, &spread, H, job, error);
            mpi_backend_dismiss(&spread);
        }
        while (A->ranks->rank > 0 && mpi_backend_serve(&spread))
            if (job.between_operations)
                job.between_operations(job.context);
    }
    arena_release(&memory);
    return cluster_agree(A->ranks, error);
}
