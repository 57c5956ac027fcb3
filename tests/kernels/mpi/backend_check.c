/* Which arrays the MPI back end distributes, on any number of ranks. It exits with 1 if it finds a
 * fault. */
#include <math.h>
#include <stdio.h>

#include "kernels/mpi/backend.h"

enum { N = 9, BLOCK = 2 };

/* Whether (A + 3 I)^-1 e = e / (eigenvalue + 3), for the vector e of ones. */
static bool solves(backend *b, arena *owner, view A, view L, double eigenvalue)
{
    double x[N];
    for (int i = 0; i < N; i++)
        x[i] = 1;
    backend_cholesky *workspace = b->cholesky->create(b, owner, N);
    b->dense->combine_lower(b, 1, A, 0, 3, L);
    bool right = b->cholesky->factor(b, workspace, L);
    b->cholesky->solve(b, workspace, L, backend_shared_vector(b, owner, x, N));
    for (int i = 0; i < N; i++)
        right &= fabs(x[i] * (eigenvalue + 3) - 1) < 1e-13;
    return right;
}

/* The distributed matrix is e e'. A local one of the same order is 2 e e'. */
static const char *find_fault(mpi_backend *spread, arena *owner)
{
    backend *b = &spread->base;
    double entries[N * N];
    for (int k = 0; k < N * N; k++)
        entries[k] = 2;
    const view H = mpi_backend_matrix(spread), local = backend_shared_matrix(b, owner, entries, N);
    const view factor = b->cholesky->allocate(b, owner, H);
    if (!solves(b, owner, H, factor, N))
        return "the distributed matrix's solution";
    if (!solves(b, owner, local, b->cholesky->allocate(b, owner, local), 2 * N))
        return "the local matrix's solution";
    b->dense->combine_lower(b, 1, local, 0, 0, factor);
    if (!backend_failed(b))
        return "a local matrix went into the distributed factor";
    b->error = (error_record){0};
    b->dense->add_rectangle(b, 1, local, 1, factor);
    return backend_failed(b) ? NULL : "a rectangle was added to the distributed factor";
}

int main(int argc, char **argv)
{
    arena memory = {0};
    error_record error = {0};
    cluster ranks;
    block_cyclic H;
    mpi_backend spread;
    const char *fault = error.message;
    MPI_Init(&argc, &argv);
    cluster_open(MPI_COMM_WORLD, &ranks);
    if (block_cyclic_create(&memory, &ranks, N, BLOCK, 2, &H, &error) == OK &&
        mpi_backend_open(&memory, &H, &spread, &error) == OK) {
        for (int64_t j = 0; j < H.local.cols; j++)
            for (int64_t i = 0; i < H.local.rows; i++)
                *dense_at(H.local, i, j) = 1;
        fault = ranks.rank == 0 ? find_fault(&spread, &memory) : NULL;
        if (ranks.rank == 0)
            mpi_backend_dismiss(&spread);
        while (ranks.rank > 0 && mpi_backend_serve(&spread))
            continue;
    }
    if (fault)
        fprintf(stderr, "wrong: %s\n", fault);
    arena_release(&memory);
    cluster_close(&ranks);
    MPI_Finalize();
    return fault != NULL;
}
