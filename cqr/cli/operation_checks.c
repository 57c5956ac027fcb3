/* Every operation of kernels/backend.h, on random data. A check leaves its results in `out`. Those
 * of kernels/device.h are reached by the solves. */
#include <math.h>
#include <stdio.h>

#include "cqr/cli/device_checks.h"
#include "cqr/context/device_choice.h"
#include "kernels/base/vector.h"

enum { N = 301, K = 7, SMALL = 9 }; /* not multiples of any block size */

static const double AGREEMENT = 1e-10; /* relative to the largest result */

typedef struct {
    backend *b;
    arena memory;
    random_stream random;
    view out; /* N by N, and zero at first */
} workbench;

static const double *host_normals(workbench *w, int64_t count)
{
    double *values = NEW(&w->memory, double, count);
    if (arena_check(&w->memory, &w->b->error) == OK)
        random_normals(&w->random, count, values);
    return values;
}

static view random_matrix(workbench *w, int64_t rows, int64_t cols)
{
    const view A = backend_matrix(w->b, &w->memory, rows, cols);
    w->b->memory->upload(w->b, host_normals(w, rows * cols), A);
    return A;
}

static view column(const workbench *w, int64_t j)
{
    return view_column(w->out, j);
}

static void vectors(workbench *w)
{
    const view x = random_matrix(w, N, 1), z = random_matrix(w, N, 1), numbers = column(w, 0);
    const view dot = view_segment(numbers, 0, 1), norm = view_segment(numbers, 1, 1);
    w->b->vector->dot_into(w->b, x, x, dot);
    w->b->vector->norm_into(w->b, z, norm);
    w->b->vector->combine(w->b, w->b->vector->dot(w->b, x, z), x, w->b->vector->norm(w->b, x), z, 0,
                          column(w, 1));
    w->b->vector->combine_if(w->b, dot, (backend_scalar){2, dot, norm}, x, constant(3), z,
                             constant(0), column(w, 2));
    w->b->vector->combine_if(w->b, view_segment(numbers, 2, 1), constant(1), x, constant(0), z,
                             constant(0), column(w, 3));
    w->b->vector->normals(w->b, &w->random, column(w, 4));
    w->b->dense->add_rectangle(w->b, 5, view_reshaped(x, 1, N), 1, view_diagonal(w->out));
}

static void dense_products(workbench *w)
{
    const view A = backend_shared_matrix(w->b, &w->memory, host_normals(w, (int64_t)N * N), N),
               V = random_matrix(w, N, K), small = random_matrix(w, K, K), x = view_column(V, 0);
    w->b->dense->multiply(w->b, true, 2, V, x, 0, view_column(small, 0));
    w->b->dense->multiply(w->b, false, 1, V, view_column(small, 0), 0, column(w, 0));
    w->b->dense->symmetric_product(w->b, A, x, column(w, 1));
    w->b->dense->symmetric_product(w->b, A, V, view_columns(w->out, 2, K));
    w->b->dense->multiply(w->b, true, 1.0 / N, V, V, 1, small);
    w->b->dense->multiply(w->b, false, 1, V, small, 0, view_columns(w->out, 2 + K, K));
}

static void triangles(workbench *w)
{
    const view V = random_matrix(w, N, K);
    w->b->dense->scale_columns(w->b, random_matrix(w, K, 1), V);
    w->b->dense->rank_update(w->b, 2, V, 0, w->out);
    w->b->dense->combine_lower(w->b, 3, random_matrix(w, N, N), -1, 5, w->out);
    w->b->dense->add_transpose(w->b, 2, 1, w->out);
    w->b->dense->mirror(w->b, view_reshaped(w->out, N / 2, N / 2));
}

static void sketches(workbench *w)
{
    static const int64_t positions[] = {0, 5, N + 1, N * N - 1};
    const view A = random_matrix(w, N, N);
    backend_pattern *pattern = backend_shared_pattern(w->b, &w->memory, positions, 4);
    const view values = backend_shared_vector(w->b, &w->memory, host_normals(w, 4), 4);
    w->b->sparse->scatter_add(w->b, pattern, values, A);
    w->b->sparse->gather(w->b, pattern, A, view_segment(column(w, 0), 0, 4));
    w->b->dense->sketch(w->b, A, column(w, 1), column(w, 2));
    /* Back ends may split the inner product differently, so its terms are summed. */
    const view terms = random_matrix(w, N, 1), ones = random_matrix(w, N, N);
    w->b->dense->inner_terms(w->b, A, A, terms);
    w->b->dense->combine_lower(w->b, 0, ones, 0, 1, ones);
    w->b->dense->add_rectangle(w->b, 1, view_diagonal(ones), 0, view_reshaped(column(w, 3), 1, N));
    w->b->vector->dot_into(w->b, terms, column(w, 3), view_segment(column(w, 4), 0, 1));
}

static void sparse_products(workbench *w)
{
    static const int64_t rows[] = {0, 7, 7, N - 1}, columns[] = {0, 2, 7, 7},
                         positions[] = {0, 7 + 2 * N, 7 + 7 * N, N - 1 + 7 * N};
    csr_matrix *A = NEW(&w->memory, csr_matrix, 1);
    const double *entries = host_normals(w, 4);
    if (backend_failed(w->b) ||
        csr_from_triplets(&w->memory, N, N, (triplets){4, rows, columns, entries}, true, A,
                          &w->b->error) != OK)
        return;
    const view U = random_matrix(w, K, N), V = random_matrix(w, K, N);
    backend_symmetric *S = backend_symmetric_pattern(w->b, &w->memory, N, positions, 4);
    w->b->sparse->multiply(w->b, S, random_matrix(w, 4, 1), V, 0, view_reshaped(w->out, K, N));
    w->b->sparse->sampled_product(w->b, S, U, V, view_segment(column(w, K), 0, 4));
    w->b->sparse->product(w->b, w->b->sparse->share(w->b, &w->memory, A), random_matrix(w, N, 1),
                          column(w, K + 2));
}

static void spheres(workbench *w)
{
    const view R = random_matrix(w, K, N), G = view_reshaped(w->out, K, N),
               radii = random_matrix(w, N, 1);
    w->b->vector->combine(w->b, 1, random_matrix(w, K, N), 0, G, 0, G);
    w->b->spheres->normalize(w->b, radii, R);
    w->b->spheres->orthogonalize(w->b, radii, R, G, column(w, K));
    static const int64_t columns[] = {0, 2}, start[] = {0, 2, 3};
    static const int32_t coupled[] = {1, N - 1, 3};
    static const double couplings[] = {1, -2, 3};
    static const csr_matrix S = {2, N, (int64_t *)start, (int32_t *)coupled, (double *)couplings};
    const relaxation_sweep sweep = {w->b->sparse->share(w->b, &w->memory, &S),
                                    backend_shared_pattern(w->b, &w->memory, columns, 2),
                                    {0, 2},
                                    radii,
                                    1.5};
    w->b->spheres->relax(w->b, sweep, R, random_matrix(w, K, N));
    w->b->vector->combine(w->b, 1, R, 0, R, 1, G);
}

/* V diag(values) V' does not depend on the signs of the vectors. */
static void add_spectral_sum(workbench *w, view values, view V, view sum)
{
    w->b->dense->scale_columns(w->b, values, V);
    w->b->dense->rank_update(w->b, 1, V, 1, sum);
}

static void eigenpairs(workbench *w)
{
    const index_range ranges[] = {{0, N}, {N - K, K}, {0, K}, {0, SMALL}};
    backend_eigen *solver = w->b->eigen->create(w->b, &w->memory, N, 0);
    double values[N] = {0};
    for (int k = 0; k < 4; k++) {
        const int64_t n = k < 3 ? N : SMALL;
        const view A = random_matrix(w, n, n), sent = random_matrix(w, ranges[k].count, 1);
        w->b->eigen->values(w->b, solver, A, ranges[k], values);
        w->b->memory->upload(w->b, values + ranges[k].first, sent);
        add_spectral_sum(w, sent, w->b->eigen->vectors(w->b, solver, A, ranges[k]),
                         view_block(w->out, 0, 0, n, n));
    }
}

static void batched_eigenpairs(workbench *w)
{
    const view A = random_matrix(w, SMALL, (int64_t)SMALL * K),
               values = view_segment(column(w, N - 1), 0, A.cols);
    w->b->eigen->batch(w->b, w->b->eigen->create(w->b, &w->memory, SMALL, K), A, values);
    add_spectral_sum(w, values, A, view_block(w->out, 0, 0, SMALL, SMALL));
}

static void cholesky(workbench *w)
{
    const view A = random_matrix(w, N, N), L = random_matrix(w, N, N), x = random_matrix(w, N, 1),
               rows = random_matrix(w, K, N);
    backend_cholesky *workspace = w->b->cholesky->create(w->b, &w->memory, N);
    for (int definite = 0; definite < 2; definite++) {
        w->b->dense->combine_lower(w->b, 1, A, 0, definite ? 50 : 25, L);
        if (w->b->cholesky->factor(w->b, workspace, L) != definite)
            error_set(&w->b->error, ERROR_DEVICE, "a matrix was called %s",
                      definite ? "indefinite" : "definite");
    }
    w->b->cholesky->invert(w->b, L, w->out);
    w->b->cholesky->solve(w->b, workspace, L, x);
    w->b->cholesky->solve_triangular(w->b, SOLVE_LEFT, L, x);
    w->b->cholesky->solve_triangular(w->b, SOLVE_LEFT_TRANSPOSED, L, x);
    w->b->cholesky->solve_triangular(w->b, SOLVE_RIGHT_TRANSPOSED, L, rows);
    w->b->vector->combine(w->b, 50, x, 0, x, 1, column(w, 0));
    w->b->dense->add_rectangle(w->b, 1, rows, 1, view_block(w->out, 1, 0, K, N));
}

static error_code run_check(void (*check)(workbench *), const cqr_options *options, bool on_gpu,
                            double *results, error_record *error)
{
    backend cpu;
    workbench w = {.random = {1}};
    if (device_choice_open(&w.memory, options, on_gpu, &cpu, &w.b, error) == OK) {
        w.out = backend_matrix(w.b, &w.memory, N, N);
        backend_scale(w.b, 0, w.out, w.out);
        check(&w);
        w.b->memory->fetch(w.b, w.out, results);
        w.b->memory->wait(w.b);
        backend_check(w.b, error);
    }
    arena_release(&w.memory);
    return error->code;
}

static error_code compare(arena *scratch, void (*check)(workbench *), const cqr_options *options,
                          error_record *error)
{
    const int64_t size = (int64_t)N * N;
    double *expected = NEW(scratch, double, size), *found = NEW(scratch, double, size);
    TRY(arena_check(scratch, error));
    TRY(run_check(check, options, false, expected, error));
    TRY(run_check(check, options, true, found, error));
    const double allowed = AGREEMENT * host_largest(size, expected);
    for (int64_t k = 0; k < size; k++)
        if (!(fabs(found[k] - expected[k]) <= allowed))
            return FAIL(error, ERROR_DEVICE, "result (%lld, %lld) is %.15g, and %.15g on the CPU",
                        (long long)(k % N), (long long)(k / N), found[k], expected[k]);
    return OK;
}

void check_operations(const cqr_options *options, check_listener listener, void *context)
{
    static const struct {
        const char *name;
        void (*check)(workbench *);
    } checks[] = {{"vectors", vectors},
                  {"dense products", dense_products},
                  {"triangles", triangles},
                  {"patterns and sketches", sketches},
                  {"sparse products", sparse_products},
                  {"columns on spheres", spheres},
                  {"eigenpairs", eigenpairs},
                  {"batched eigenpairs", batched_eigenpairs},
                  {"Cholesky factors", cholesky}};
    for (size_t k = 0; k < sizeof checks / sizeof *checks; k++) {
        arena scratch = {0};
        error_record error = {0};
        const bool passed = compare(&scratch, checks[k].check, options, &error) == OK;
        arena_release(&scratch);
        listener(context, checks[k].name, passed ? NULL : error.message);
    }
}
