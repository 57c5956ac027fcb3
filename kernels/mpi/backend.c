/* The commands of backend.h, and the operations that issue them. */
#include "kernels/mpi/backend.h"

#include <stdio.h>

#include "kernels/base/vector.h"
#include "kernels/cpu/cpu.h"

typedef enum {
    PRODUCT,
    ABSOLUTE_PRODUCT,
    COPY_LOWER,
    ADD_DIAGONAL,
    FACTOR_PANEL,
    SOLVE,
    GATHER,
    DISMISS
} command_kind;

typedef struct {
    int64_t kind, column;
    double factor, shift;
} command;

static mpi_backend *mpi_of(backend *self)
{
    return (mpi_backend *)self;
}

static bool is_view_of(view A, const block_cyclic *spread)
{
    return (const void *)A.array == spread;
}

/* By symmetry, the transposed part times its rows of x is a term of A x at its columns. */
static void product_on_gpus(mpi_backend *self)
{
    const block_cyclic *A = &self->matrix;
    backend *gpu = self->gpu;
    share_vector(A, self->vector);
    take_rows(A, self->vector, self->work);
    zero_doubles(A->n, self->vector);
    if (self->part.rows > 0) {
        gpu->memory->upload(gpu, self->work, self->part_in);
        gpu->dense->multiply(gpu, true, 1, self->part, self->part_in, 0, self->part_out);
        backend_download(gpu, self->part_out, self->work);
        for (int64_t j = 0; j < A->local.cols; j++)
            self->vector[global_column(A, j)] = self->work[j];
    }
    sum_vectors(A, self->vector);
    backend_check(gpu, &self->base.error);
    cluster_agree(A->ranks, &self->base.error);
}

static void copy_lower(mpi_backend *self, double factor, double shift)
{
    const block_cyclic *A = &self->matrix, *L = &self->factor;
    for (int64_t j = 0; j < A->local.cols; j++) {
        const double *from = dense_at(A->local, 0, j);
        double *to = dense_at(L->local, 0, j), *diagonal = local_diagonal(L, j);
        for (int64_t i = local_rows_before(A, global_column(A, j)); i < A->local.rows; i++)
            to[i] = factor * from[i];
        if (diagonal)
            *diagonal += shift;
    }
}

static void add_diagonal(mpi_backend *self, double factor)
{
    const block_cyclic *L = &self->factor;
    share_vector(L, self->vector);
    for (int64_t j = 0; j < L->local.cols; j++)
        if (local_diagonal(L, j))
            *local_diagonal(L, j) += factor * self->vector[global_column(L, j)];
}

/* On every rank. False if a panel is not definite. */
static bool carry_out(mpi_backend *self, command *request, double *whole)
{
    MPI_Bcast(request, sizeof *request, MPI_BYTE, 0, self->matrix.ranks->all);
    if (request->kind == PRODUCT && self->gpu)
        product_on_gpus(self);
    else if (request->kind == PRODUCT)
        block_cyclic_product(&self->matrix, self->vector, self->work);
    else if (request->kind == ABSOLUTE_PRODUCT)
        block_cyclic_absolute_product(&self->matrix, self->vector, self->work);
    else if (request->kind == COPY_LOWER)
        copy_lower(self, request->factor, request->shift);
    else if (request->kind == ADD_DIAGONAL)
        add_diagonal(self, request->factor);
    else if (request->kind == SOLVE)
        block_cyclic_solve(&self->factor, self->vector, self->work);
    else if (request->kind == GATHER)
        block_cyclic_gather(&self->matrix, whole, self->work);
    return request->kind != FACTOR_PANEL ||
           block_cyclic_factor_panel(&self->factor, request->column);
}

static bool issue(mpi_backend *self, command request)
{
    return !backend_failed(&self->base) && carry_out(self, &request, NULL);
}

static void apply(mpi_backend *self, command_kind kind, view x, view y)
{
    for (int64_t j = 0; j < x.cols && !backend_failed(&self->base); j++) {
        copy_doubles(x.rows, cpu_data(view_column(x, j)), self->vector);
        issue(self, (command){kind});
        copy_doubles(x.rows, self->vector, cpu_data(view_column(y, j)));
    }
}

/* A plan counts the factor, which the ranks have allocated already. */
static double free_bytes(backend *self)
{
    const double n = mpi_of(self)->matrix.n;
    return CPU_MEMORY.free_bytes(self) + sizeof(double) * n * n;
}

static void symmetric_product(backend *self, view A, view x, view y)
{
    if (is_view_of(A, &mpi_of(self)->matrix))
        apply(mpi_of(self), PRODUCT, x, y);
    else
        CPU_DENSE.symmetric_product(self, A, x, y);
}

static void refuse(backend *self, const char *operation)
{
    error_set(&self->error, ERROR_INPUT, "%s is not supported on a distributed factor", operation);
}

static void combine_lower(backend *self, double a, view X, double c, double shift, view Y)
{
    if (!is_view_of(Y, &mpi_of(self)->factor))
        CPU_DENSE.combine_lower(self, a, X, c, shift, Y);
    else if (is_view_of(X, &mpi_of(self)->matrix) && c == 0)
        issue(mpi_of(self), (command){COPY_LOWER, .factor = a, .shift = shift});
    else
        refuse(self, "a combination other than a H + shift I");
}

static void add_rectangle(backend *self, double a, view X, double c, view Y)
{
    if (!is_view_of(Y, &mpi_of(self)->factor)) {
        CPU_DENSE.add_rectangle(self, a, X, c, Y);
    } else if (Y.rows != 1 || Y.stride != Y.cols + 1 || c != 1) {
        refuse(self, "an addition other than to the diagonal");
    } else if (!backend_failed(self)) {
        copy_doubles(X.cols, cpu_data(X), mpi_of(self)->vector);
        issue(mpi_of(self), (command){ADD_DIAGONAL, .factor = a});
    }
}

static view allocate_factor(backend *self, arena *owner, view A)
{
    if (!is_view_of(A, &mpi_of(self)->matrix))
        return CPU_CHOLESKY.allocate(self, owner, A);
    A.array = (backend_array *)&mpi_of(self)->factor;
    return A;
}

static bool factor(backend *self, backend_cholesky *workspace, view A)
{
    const block_cyclic *L = &mpi_of(self)->factor;
    if (!is_view_of(A, L))
        return CPU_CHOLESKY.factor(self, workspace, A);
    for (int64_t column = 0; column < L->n; column += block_cyclic_panel(L))
        if (work_should_stop(0) || !issue(mpi_of(self), (command){FACTOR_PANEL, column}))
            return false;
    return true;
}

static void solve(backend *self, backend_cholesky *workspace, view L, view x)
{
    if (is_view_of(L, &mpi_of(self)->factor))
        apply(mpi_of(self), SOLVE, x, x);
    else
        CPU_CHOLESKY.solve(self, workspace, L, x);
}

static void describe(mpi_backend *self)
{
    const block_cyclic *A = &self->matrix;
    self->base.name = self->gpu ? self->gpu->name : "cpu";
    snprintf(self->base.description, sizeof self->base.description,
             "ScaLAPACK on %d x %d ranks%s%.64s", A->grid_rows, A->grid_cols,
             self->gpu ? ", with products on " : "", self->gpu ? self->gpu->description : "");
}

error_code mpi_backend_open(arena *owner, const block_cyclic *matrix, mpi_backend *self,
                            error_record *error)
{
    *self = (mpi_backend){.matrix = *matrix,
                          .vector = NEW(owner, double, matrix->n),
                          .work = NEW(owner, double, 2 * (int64_t)matrix->n)};
    backend_open_cpu(&self->base);
    self->memory = CPU_MEMORY;
    self->memory.free_bytes = free_bytes;
    self->dense = CPU_DENSE;
    self->dense.symmetric_product = symmetric_product;
    self->dense.combine_lower = combine_lower;
    self->dense.add_rectangle = add_rectangle;
    self->cholesky = CPU_CHOLESKY;
    self->cholesky.allocate = allocate_factor;
    self->cholesky.factor = factor;
    self->cholesky.solve = solve;
    self->base.memory = &self->memory;
    self->base.dense = &self->dense;
    self->base.cholesky = &self->cholesky;
    describe(self);
    return block_cyclic_like(owner, matrix, &self->factor, error);
}

error_code mpi_backend_use_gpus(arena *owner, mpi_backend *self, backend *gpu, error_record *error)
{
    const dense_matrix local = self->matrix.local;
    if (error->code == OK && local.rows * local.cols > 0 &&
        backend_reserve(gpu, sizeof(double) * (double)(local.rows + 1) * (double)(local.cols + 1),
                        error) == OK) {
        self->part = backend_matrix(gpu, owner, local.rows, local.cols);
        self->part_in = backend_matrix(gpu, owner, local.rows, 1);
        self->part_out = backend_matrix(gpu, owner, local.cols, 1);
        for (int64_t j = 0; j < local.cols; j++)
            gpu->memory->upload(gpu, dense_at(local, 0, j), view_column(self->part, j));
        backend_check(gpu, error);
    }
    TRY(cluster_agree(self->matrix.ranks, error));
    self->gpu = gpu;
    describe(self);
    return OK;
}

view mpi_backend_matrix(mpi_backend *self)
{
    const int64_t n = self->matrix.n;
    return (view){(backend_array *)&self->matrix, 0, n, n, n};
}

void mpi_backend_absolute_product(mpi_backend *self, view x, view y)
{
    apply(self, ABSOLUTE_PRODUCT, x, y);
}

void mpi_backend_gather(mpi_backend *self, double *whole)
{
    carry_out(self, &(command){GATHER}, whole);
}

bool mpi_backend_serve(mpi_backend *self)
{
    command request = {0};
    self->base.error = (error_record){0}; /* only the root's errors are sticky */
    carry_out(self, &request, NULL);
    return request.kind != DISMISS;
}

void mpi_backend_dismiss(mpi_backend *self)
{
    carry_out(self, &(command){DISMISS}, NULL);
}
