/* Every operation of the back-end interface, against its definition, on each device. Outputs and
 * unused triangles start as NaN, so that reading them shows. */
#include "cqr/cli/device_checks.h"
#include "kernels/sketch.h"
#include "tests/support/testing.h"

enum { N = 301, K = 7 }; /* not a multiple of any block size */

static const double CLOSE = 1e-11;

typedef struct {
    double *host;
    view on_device;
} mirrored;

static mirrored make(backend *device, int64_t rows, int64_t cols, uint64_t seed)
{
    const mirrored array = {doubles(rows * cols), backend_matrix(device, test_arena(), rows, cols)};
    random_stream random = {seed << 40};
    random_normals(&random, rows * cols, array.host);
    for (int64_t k = 0; k < rows * cols && seed == 0; k++)
        array.host[k] = NAN;
    device->memory->upload(device, array.host, array.on_device);
    return array;
}

/* The host's copy is whole; the device's has NaN above the diagonal. */
static mirrored make_symmetric(backend *device, int64_t n, uint64_t seed)
{
    const mirrored A = make(device, n, n, seed);
    for (int pass = 0; pass < 2; pass++) {
        for (int64_t j = 0; j < n; j++)
            for (int64_t i = 0; i < j; i++)
                A.host[i + j * n] = pass == 0 ? NAN : A.host[j + i * n];
        if (pass == 0)
            device->memory->upload(device, A.host, A.on_device);
    }
    return A;
}

static double *fetch(backend *device, view A)
{
    double *host = doubles(A.rows * A.cols);
    backend_download(device, A, host);
    cr_assert(!backend_failed(device), "%s", device->error.message);
    return host;
}

static void assert_eigenpair(int64_t n, const double *A, double value, const double *vector,
                             double tolerance)
{
    ASSERT_NEAR(host_norm(n, vector), 1, CLOSE);
    for (int64_t i = 0; i < n; i++)
        ASSERT_NEAR(host_dot(n, A + i * n, vector), value * vector[i], tolerance);
}

TEST_ON_EACH_DEVICE(conformance, vector_operations)
{
    backend *b = open_backend(device);
    const int64_t n = 1200003; /* more than one launch's threads, and than the pinned buffer */
    const mirrored x = make(b, n, 1, 1), z = make(b, n, 1, 2), y = make(b, n, 1, 0),
                   unread = make(b, n, 1, 0);
    b->vector->combine(b, 2, x.on_device, 0, unread.on_device, 0, y.on_device);
    b->vector->combine(b, 0, unread.on_device, -3, z.on_device, 0.5, y.on_device);
    const double *result = fetch(b, y.on_device);
    double worst = 0;
    for (int64_t i = 0; i < n; i++)
        worst += fabs(result[i] - (x.host[i] - 3 * z.host[i]));
    ASSERT_NEAR(worst, 0, 1e-9);
    ASSERT_NEAR(b->vector->dot(b, x.on_device, z.on_device), host_dot(n, x.host, z.host), 1e-8);
    backend_scale(b, 1e200, x.on_device, y.on_device);
    ASSERT_NEAR(b->vector->norm(b, y.on_device) / 1e200, sqrt(host_dot(n, x.host, x.host)), 1e-9);
}

TEST_ON_EACH_DEVICE(conformance, matrix_vector_products)
{
    backend *b = open_backend(device);
    const mirrored V = make(b, N, K, 1), A = make_symmetric(b, N, 2), x = make(b, N, 1, 3);
    const mirrored along = make(b, K, 1, 0), y = make(b, N, 1, 0);
    const view shared = backend_shared_matrix(b, test_arena(), A.host, N);
    b->dense->multiply(b, true, 2, V.on_device, x.on_device, 0, along.on_device);
    b->dense->symmetric_product(b, A.on_device, x.on_device, y.on_device);
    b->dense->multiply(b, false, -1, V.on_device, along.on_device, 3, y.on_device);
    const double *coefficients = fetch(b, along.on_device), *result = fetch(b, y.on_device);
    for (int64_t i = 0; i < N; i++) {
        double expected = 3 * host_dot(N, A.host + i * N, x.host);
        for (int64_t j = 0; j < K; j++)
            expected -= V.host[i + j * N] * coefficients[j];
        ASSERT_NEAR(result[i], expected, CLOSE);
    }
    ASSERT_NEAR(coefficients[K - 1], 2 * host_dot(N, V.host + (K - 1) * (int64_t)N, x.host), CLOSE);
    const double *image = fetch(b, shared);
    for (int64_t j = 0; j < N; j++)
        cr_assert_arr_eq(image + j * (N + 1), A.host + j * (N + 1),
                         sizeof(double) * (size_t)(N - j));
}

TEST_ON_EACH_DEVICE(conformance, sparse_product)
{
    backend *b = open_backend(device);
    const int64_t rows[] = {2, 0, 2, 2}, columns[] = {0, 0, 2, 0};
    const double values[] = {1, 4, 5, 2};
    const mirrored x = make(b, 3, 1, 1);
    for (int64_t count = 0; count <= 4; count += 4) {
        const mirrored y = make(b, 3, 1, 0);
        error_record error = {0};
        csr_matrix A;
        ASSERT_OK(csr_from_triplets(test_arena(), 3, 3, (triplets){count, rows, columns, values},
                                    true, &A, &error));
        b->sparse->product(b, b->sparse->share(b, test_arena(), &A), x.on_device, y.on_device);
        const double *result = fetch(b, y.on_device);
        ASSERT_NEAR(result[0], count ? 4 * x.host[0] + 3 * x.host[2] : 0, CLOSE);
        ASSERT_NEAR(result[1], 0, 0);
        ASSERT_NEAR(result[2], count ? 3 * x.host[0] + 5 * x.host[2] : 0, CLOSE);
    }
}

TEST_ON_EACH_DEVICE(conformance, updates_of_lower_triangles)
{
    backend *b = open_backend(device);
    const mirrored X = make_symmetric(b, N - 1, 1), V = make(b, N, K, 2),
                   factors = make(b, K, 1, 3), Y = make(b, N, N, 0);
    b->dense->scale_columns(b, factors.on_device, V.on_device);
    b->dense->rank_update(b, 2, V.on_device, 0, Y.on_device);
    b->dense->rank_update(b, 9, view_columns(V.on_device, 0, 0), -1, Y.on_device);
    b->dense->combine_lower(b, 3, X.on_device, 1, 5, view_block(Y.on_device, 1, 1, N - 1, N - 1));
    const double *result = fetch(b, Y.on_device);
    for (int64_t j = 0; j < N; j++) {
        for (int64_t i = j; i < N; i++) {
            double expected = j == 0 ? 0 : 3 * X.host[i - 1 + (j - 1) * (N - 1)] + (i == j ? 5 : 0);
            for (int64_t k = 0; k < K; k++)
                expected -=
                    2 * V.host[i + k * N] * V.host[j + k * N] * factors.host[k] * factors.host[k];
            if (!(fabs(result[i + j * N] - expected) <= CLOSE))
                ASSERT_NEAR(result[i + j * N], expected, CLOSE);
        }
    }
    cr_assert(isnan(result[N]), "the upper triangle was written");
}

TEST_ON_EACH_DEVICE(conformance, scatter_and_gather)
{
    backend *b = open_backend(device);
    const int64_t positions[] = {0, 5, N * N - 1};
    const mirrored A = make_symmetric(b, N, 1), values = make(b, 3, 1, 2),
                   gathered = make(b, 3, 1, 0);
    backend_pattern *pattern = backend_shared_pattern(b, test_arena(), positions, 3);
    b->sparse->scatter_add(b, pattern, values.on_device, A.on_device);
    b->sparse->gather(b, pattern, A.on_device, gathered.on_device);
    for (int k = 0; k < 3; k++)
        ASSERT_NEAR(fetch(b, gathered.on_device)[k], A.host[positions[k]] + values.host[k], 0);
}

TEST_ON_EACH_DEVICE(conformance, inner_product_and_sketch)
{
    enum { BUCKETS = 1009 };
    backend *b = open_backend(device);
    const mirrored A = make_symmetric(b, N, 1), B = make_symmetric(b, N, 2);
    const mirrored terms = make(b, N, 1, 0), buckets = make(b, BUCKETS, 1, 0),
                   squares = make(b, BUCKETS, 1, 0);
    b->dense->inner_terms(b, A.on_device, B.on_device, terms.on_device);
    b->dense->sketch(b, A.on_device, buckets.on_device, squares.on_device);
    const double *parts = fetch(b, terms.on_device), *sketch = fetch(b, buckets.on_device),
                 *sizes = fetch(b, squares.on_device);
    double *expected = doubles(BUCKETS), inner = 0, norm = 0;
    for (int64_t p = 0; p < (int64_t)N * N; p++)
        expected[p % BUCKETS] +=
            p % N < p / N ? 0 : sketch_sign(p) * A.host[p] * (p % N == p / N ? 1 : M_SQRT2);
    for (int k = 0; k < BUCKETS; k++) {
        ASSERT_NEAR(sketch[k], expected[k], CLOSE);
        inner += k < N ? parts[k] : 0;
        norm += sizes[k];
    }
    ASSERT_NEAR(inner, host_dot((int64_t)N * N, A.host, B.host), 1e-9);
    ASSERT_NEAR(norm, host_dot((int64_t)N * N, A.host, A.host), 1e-7);
    ASSERT_NEAR(host_dot(BUCKETS, sketch, sketch), norm, 0.2 * norm);
}

TEST_ON_EACH_DEVICE(conformance, eigenpairs_of_any_range)
{
    backend *b = open_backend(device);
    backend_eigen *solver = b->eigen->create(b, test_arena(), N, 0);
    const index_range ranges[] = {{0, N}, {N - 3, 3}, {0, 5}, {N - 40, 40}, {0, 200}};
    double *all = doubles(N), *values = doubles(N);
    for (int k = 0; k < 5; k++) {
        const mirrored A = make_symmetric(b, N, 1);
        const index_range wanted = ranges[k], part = {wanted.first + 1, wanted.count - 1};
        const index_range known =
            b->eigen->values(b, solver, A.on_device, wanted, k ? values : all);
        cr_assert(known.first <= wanted.first &&
                  known.first + known.count >= wanted.first + wanted.count);
        const double *vectors = fetch(b, b->eigen->vectors(b, solver, A.on_device, part));
        for (int64_t j = 0; j < part.count; j += 1 + j / 4) {
            ASSERT_NEAR((k ? values : all)[part.first + j], all[part.first + j], CLOSE);
            assert_eigenpair(N, A.host, all[part.first + j], vectors + j * N, CLOSE);
        }
    }
}

TEST_ON_EACH_DEVICE(conformance, batched_eigenpairs_fail_one_by_one)
{
    const int64_t n = 9, count = 4;
    const double scales[] = {1, 1e150, NAN, 1e-150};
    backend *b = open_backend(device);
    double *matrices = doubles(count * n * n);
    for (int64_t k = 0; k < count; k++)
        host_add_multiple(n * n, scales[k], make_symmetric(b, n, (uint64_t)k + 1).host,
                          matrices + k * n * n);
    const view A = backend_matrix(b, test_arena(), n, n * count),
               found = backend_matrix(b, test_arena(), n, count);
    b->memory->upload(b, matrices, A);
    b->eigen->batch(b, b->eigen->create(b, test_arena(), n, count + 1), A, found);
    const double *vectors = fetch(b, A), *values = fetch(b, found);
    for (int64_t j = 0; j < count * n; j++) {
        if (isnan(scales[j / n]))
            cr_assert(isnan(values[j]));
        else
            assert_eigenpair(n, matrices + j / n * n * n, values[j], vectors + j * n,
                             CLOSE * scales[j / n]);
    }
}

TEST_ON_EACH_DEVICE(conformance, cholesky_accepts_only_definite_matrices)
{
    backend *b = open_backend(device);
    backend_cholesky *workspace = b->cholesky->create(b, test_arena(), N);
    const mirrored A = make_symmetric(b, N, 1), L = make(b, N, N, 0), x = make(b, N, 1, 2);
    const double shifts[] = {0, NAN, 100};
    for (int k = 0; k < 3; k++) {
        b->dense->combine_lower(b, 1, A.on_device, 0, shifts[k], L.on_device);
        cr_assert_eq(b->cholesky->factor(b, workspace, L.on_device), k == 2);
    }
    b->cholesky->solve(b, workspace, L.on_device, x.on_device);
    const double *solution = fetch(b, x.on_device);
    for (int64_t i = 0; i < N; i++)
        ASSERT_NEAR(host_dot(N, A.host + i * N, solution) + 100 * solution[i], x.host[i], CLOSE);
}

TEST_ON_EACH_DEVICE(conformance, a_plan_that_cannot_fit_names_both_sizes)
{
    error_record error = {0};
    cr_assert_neq(backend_reserve(open_backend(device), 1e15, &error), OK);
    ASSERT_MENTIONS(error.message, "needs 1 PB");
    ASSERT_MENTIONS(error.message, error.code == ERROR_MEMORY ? "B is available" : "the GPU has");
}

TEST_ON_EACH_DEVICE(conformance, full_matrices)
{
    backend *b = open_backend(device);
    const int64_t n = 67;
    const mirrored A = make(b, n, n, 1), Y = make(b, n, n, 0), L = make(b, n, n, 0),
                   inverse = make(b, n, n, 0), x = make(b, n, 1, 2);
    backend_scale(b, 1, A.on_device, L.on_device);
    b->dense->add_transpose(b, 0, 1, L.on_device);
    b->dense->multiply(b, false, 1, L.on_device, A.on_device, 0, Y.on_device);
    const double *gram = fetch(b, Y.on_device);
    for (int64_t k = 0; k < n * n; k++)
        ASSERT_NEAR(gram[k], host_dot(n, A.host + k % n * n, A.host + k / n * n), CLOSE);
    b->dense->combine_lower(b, 1, Y.on_device, 0, 1, L.on_device);
    cr_assert(b->cholesky->factor(b, b->cholesky->create(b, test_arena(), n), L.on_device));
    b->cholesky->invert(b, L.on_device, inverse.on_device);
    b->cholesky->solve_triangular(b, SOLVE_LEFT, L.on_device, x.on_device);
    b->cholesky->solve_triangular(b, SOLVE_LEFT_TRANSPOSED, L.on_device, x.on_device);
    const double *found = fetch(b, inverse.on_device), *solved = fetch(b, x.on_device);
    for (int64_t k = 0; k < n * n; k++)
        ASSERT_NEAR(host_dot(n, gram + k % n * n, found + k / n * n) + found[k], k % n == k / n,
                    CLOSE);
    for (int64_t i = 0; i < n; i++)
        ASSERT_NEAR(solved[i], host_dot(n, found + i * n, x.host), CLOSE);
}

/* With L = A's lower triangle, multiplying a solution by L gives back the right side. */
TEST_ON_EACH_DEVICE(conformance, triangular_systems_of_each_kind)
{
    backend *b = open_backend(device);
    const mirrored A = make_symmetric(b, K, 1);
    const view L = b->cholesky->allocate(b, test_arena(), A.on_device);
    b->dense->combine_lower(b, 1, A.on_device, 0, 10, L);
    for (int trial = 0; trial < 6; trial++) {
        const triangular_system system = (triangular_system)(trial / 2);
        const bool right = system == SOLVE_RIGHT_TRANSPOSED;
        const int64_t count = trial % 2 ? 3 : 1;
        const mirrored X = make(b, right ? count : K, right ? K : count, 2);
        b->cholesky->solve_triangular(b, system, L, X.on_device);
        const double *x = fetch(b, X.on_device);
        for (int64_t at = 0; at < K * count; at++) {
            const int64_t i = right ? at / count : at % K, step = right ? count : 1;
            double sum = 10 * x[at];
            for (int64_t j = 0; j < K; j++)
                if (system == SOLVE_LEFT_TRANSPOSED ? j >= i : j <= i)
                    sum += A.host[i + j * K] * x[at + (j - i) * step];
            ASSERT_NEAR(sum, X.host[at], CLOSE);
        }
    }
}

TEST_ON_EACH_DEVICE(conformance, mirroring_and_adding_to_a_diagonal)
{
    backend *b = open_backend(device);
    const mirrored A = make_symmetric(b, N, 1), x = make(b, 1, N, 2);
    b->dense->mirror(b, A.on_device);
    b->dense->add_rectangle(b, 2, x.on_device, -1, view_diagonal(A.on_device));
    for (int64_t i = 0; i < N; i++)
        A.host[i * (N + 1)] = 2 * x.host[i] - A.host[i * (N + 1)];
    cr_assert_arr_eq(fetch(b, A.on_device), A.host, sizeof(double) * N * N);
}

TEST_ON_EACH_DEVICE(conformance, products_with_a_symmetric_pattern)
{
    backend *b = open_backend(device);
    const int64_t n = 9, positions[] = {0, 3, 8, 1 + 1 * n, 8 + 3 * n, 8 + 8 * n}, count = 6;
    backend_symmetric *S = backend_symmetric_pattern(b, test_arena(), n, positions, count);
    for (int64_t rows = 1; rows < 40; rows += 7) {
        const mirrored U = make(b, rows, n, 1), V = make(b, rows, n, 2), Y = make(b, rows, n, 0),
                       values = make(b, count, 1, 3), sampled = make(b, count, 1, 0);
        b->sparse->multiply(b, S, values.on_device, V.on_device, 0, Y.on_device);
        b->sparse->multiply(b, S, values.on_device, V.on_device, 2, Y.on_device);
        b->sparse->sampled_product(b, S, U.on_device, V.on_device, sampled.on_device);
        const double *product = fetch(b, Y.on_device), *entries = fetch(b, sampled.on_device);
        double *expected = doubles(rows * n);
        for (int64_t k = 0; k < count; k++) {
            const int64_t i = positions[k] % n * rows, j = positions[k] / n * rows;
            host_add_multiple(rows, 3 * values.host[k], V.host + i, expected + j);
            host_add_multiple(rows, i == j ? 0 : 3 * values.host[k], V.host + j, expected + i);
            ASSERT_NEAR(2 * entries[k],
                        host_dot(rows, U.host + i, V.host + j) +
                            host_dot(rows, U.host + j, V.host + i),
                        CLOSE);
        }
        for (int64_t k = 0; k < rows * n; k++)
            ASSERT_NEAR(product[k], expected[k], CLOSE);
    }
}

TEST_ON_EACH_DEVICE(conformance, columns_on_spheres)
{
    backend *b = open_backend(device);
    const mirrored R = make(b, K, N, 1), G = make(b, K, N, 2), radii = make(b, N, 1, 0),
                   along = make(b, N, 1, 0);
    for (int64_t j = 0; j < N; j++)
        radii.host[j] = (double)(j % 3);
    b->memory->upload(b, radii.host, radii.on_device);
    b->spheres->normalize(b, radii.on_device, R.on_device);
    b->spheres->orthogonalize(b, radii.on_device, R.on_device, G.on_device, along.on_device);
    const double *r = fetch(b, R.on_device), *g = fetch(b, G.on_device),
                 *removed = fetch(b, along.on_device);
    for (int64_t k = 0; k < (int64_t)K * N; k++) {
        const int64_t j = k / K;
        ASSERT_NEAR(r[k], R.host[k] * (j % 3 ? radii.host[j] / host_norm(K, R.host + j * K) : 1),
                    CLOSE);
        ASSERT_NEAR(g[k] + removed[j] * r[k], G.host[k], CLOSE);
        ASSERT_NEAR(j % 3 ? host_dot(K, g + j * K, r + j * K) : removed[j], 0, CLOSE);
    }
}

TEST_ON_EACH_DEVICE(conformance, over_relaxation_moves_the_listed_columns)
{
    backend *b = open_backend(device);
    const mirrored R = make(b, K, N, 1), work = make(b, K, N, 2), radii = make(b, N, 1, 0);
    int64_t columns[] = {1, 0, 2}, start[] = {0, 1, 3, 3};
    int32_t coupled[] = {0, 1, 3};
    double couplings[] = {5, 1, -2}, g[K], moved[K];
    const csr_matrix S = {3, N, start, coupled, couplings};
    for (int64_t j = 0; j < N; j++)
        radii.host[j] = host_norm(K, R.host + j * K);
    b->memory->upload(b, radii.host, radii.on_device);
    const relaxation_sweep sweep = {b->sparse->share(b, test_arena(), &S),
                                    backend_shared_pattern(b, test_arena(), columns, 3),
                                    {1, 2},
                                    radii.on_device,
                                    1.5};
    b->spheres->relax(b, sweep, R.on_device, work.on_device);
    for (int i = 0; i < K; i++)
        g[i] = R.host[K + i] - 2 * R.host[3 * K + i];
    for (int i = 0; i < K; i++)
        moved[i] = -0.5 * R.host[i] - 1.5 * radii.host[0] * g[i] / host_norm(K, g);
    const double *r = fetch(b, R.on_device);
    for (int64_t k = 0; k < (int64_t)K * N; k++) /* column 2 has no coupling, and stays */
        ASSERT_NEAR(r[k], k < K ? moved[k] * radii.host[0] / host_norm(K, moved) : R.host[k],
                    CLOSE);
}

TEST_ON_EACH_DEVICE(conformance, scalars_stay_on_the_back_end)
{
    backend *b = open_backend(device);
    const mirrored x = make(b, N, 1, 1), y = make(b, N, 1, 2), numbers = make(b, 3, 1, 0);
    const view square = view_segment(numbers.on_device, 0, 1),
               norm = view_segment(numbers.on_device, 1, 1),
               unset = view_segment(numbers.on_device, 2, 1);
    b->vector->dot_into(b, x.on_device, x.on_device, square);
    b->vector->norm_into(b, x.on_device, norm);
    b->vector->combine_if(b, unset, constant(1), x.on_device, constant(0), x.on_device, constant(0),
                          y.on_device);
    b->vector->combine_if(b, norm, (backend_scalar){2, square, norm}, x.on_device, constant(0),
                          x.on_device, constant(-1), y.on_device);
    const double *result = fetch(b, y.on_device);
    for (int64_t i = 0; i < N; i++)
        ASSERT_NEAR(result[i], 2 * host_norm(N, x.host) * x.host[i] - y.host[i], CLOSE);
}

TEST_ON_EACH_DEVICE(conformance, normals_are_the_hosts)
{
    backend *b = open_backend(device);
    const mirrored expected = make(b, N, 1, 1), x = make(b, N, 1, 0);
    random_stream random = {(uint64_t)1 << 40};
    b->vector->normals(b, &random, x.on_device);
    const double *result = fetch(b, x.on_device);
    for (int64_t i = 0; i < N; i++)
        ASSERT_NEAR(result[i], expected.host[i], CLOSE);
}

static void require_success(void *count, const char *name, const char *failure)
{
    cr_assert_null(failure, "%s: %s", name, failure);
    ++*(int *)count;
}

TEST(conformance, the_device_test_passes_cuda)
{
    int checks = 0;
    skip_without_gpu();
    check_operations(options_from("device=cuda"), require_success, &checks);
    check_solves(options_from("device=cuda"), require_success, &checks);
    cr_assert_eq(checks, 19);
}
