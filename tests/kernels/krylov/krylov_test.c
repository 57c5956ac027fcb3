/* The Krylov methods, on diagonal matrices, whose spectra and inverses are known. */
#include "kernels/krylov/definiteness.h"

#include "tests/support/testing.h"

enum { N = 200, ALL_STEPS = 4 * N };

typedef struct {
    double entries[N];
    view on_device;
    int64_t products, fails_at;
} diagonal;

static void multiply(const linear_operator *self, view x, view y)
{
    diagonal *D = self->context;
    if (++D->products == D->fails_at)
        error_set(&self->device->error, ERROR_CALLBACK, "a product failed");
    backend_scale(self->device, 1, x, y);
    self->device->dense->scale_columns(self->device, D->on_device, view_reshaped(y, 1, N));
}

static view uploaded(backend *device, const double *x)
{
    const view vector = backend_matrix(device, test_arena(), N, 1);
    device->memory->upload(device, x, vector);
    return vector;
}

static double *downloaded(backend *device, view x)
{
    double *host = doubles(x.rows * x.cols);
    backend_download(device, x, host);
    return host;
}

static linear_operator operator_of(backend *device, diagonal *D)
{
    D->on_device = uploaded(device, D->entries);
    return (linear_operator){device, N, multiply, D, true};
}

/* The first eigenvalue, and others from 1 to 100, all times the scale. */
static diagonal spectrum(double first, double scale)
{
    diagonal D = {{first * scale}};
    for (int i = 1; i < N; i++)
        D.entries[i] = scale * (1 + 99.0 * (i - 1) / (N - 2));
    return D;
}

static double *normals(uint64_t seed, double scale)
{
    double *x = doubles(N);
    random_normals(&(random_stream){seed}, N, x);
    for (int i = 0; i < N; i++)
        x[i] *= scale;
    return x;
}

static cg_system system_of(linear_operator A, const double *b)
{
    return (cg_system){A,
                       uploaded(A.device, b),
                       uploaded(A.device, b),
                       uploaded(A.device, b),
                       uploaded(A.device, b),
                       .scalars = backend_matrix(A.device, test_arena(), CG_SCALARS + 1, 1)};
}

TEST_ON_EACH_DEVICE(krylov, cg_solves_a_shifted_system_at_any_scale)
{
    backend *on = open_backend(device);
    const double scales[] = {1, 1e-200, 1e200};
    for (int k = 0; k < 3; k++) {
        diagonal D = spectrum(-1, 1);
        const double *b = normals(1, scales[k]);
        cg_system system = system_of(operator_of(on, &D), b);
        system.shift = 2;
        cr_assert_eq(cg_solve(&system, (cg_stopping){1e-6, ALL_STEPS}), CG_CONVERGED);
        const double *x = downloaded(on, system.x), *r = downloaded(on, system.r);
        cr_assert_leq(host_norm(N, r), 1e-6 * host_norm(N, b));
        for (int i = 0; i < N; i++)
            ASSERT_NEAR(b[i] - (D.entries[i] + 2) * x[i], r[i], 1e-12 * scales[k]);
    }
}

TEST_ON_EACH_DEVICE(krylov, the_inverse_as_a_preconditioner_leaves_one_step)
{
    backend *on = open_backend(device);
    diagonal D = spectrum(1e-6, 1), inverse = {{0}};
    for (int i = 0; i < N; i++)
        inverse.entries[i] = 1 / D.entries[i];
    const linear_operator A = operator_of(on, &D), P = operator_of(on, &inverse);
    const double *b = normals(2, 1);
    for (int euclidean = 0; euclidean < 2; euclidean++) {
        cg_system system = system_of(A, b);
        system.P = P;
        cr_assert_eq(cg_solve(&system, (cg_stopping){1e-9, 1, euclidean}), CG_CONVERGED);
        ASSERT_NEAR(downloaded(on, system.x)[0] * 1e-6, b[0], 1e-12);
    }
    lanczos process;
    lanczos_create(test_arena(), A, (lanczos_plan){N, N, true, true}, &process);
    lanczos_start(&process, uploaded(on, b), &P);
    lanczos_advance(&process, 1);
    ASSERT_NEAR(process.alpha[0], 1, 1e-12);
    ASSERT_NEAR(process.beta[0], 0, 1e-9);
}

TEST_ON_EACH_DEVICE(krylov, cg_finds_negative_curvature_unless_it_is_deflated)
{
    backend *on = open_backend(device);
    diagonal D = spectrum(-1e-3, 1);
    cg_system system = system_of(operator_of(on, &D), normals(3, 1));
    const cg_stopping stopping = {.max_steps = ALL_STEPS};
    cr_assert_eq(definiteness_test(&system, &(random_stream){1}, stopping), CG_NEGATIVE_CURVATURE);
    const double *p = downloaded(on, system.p);
    double curvature = 0, first[N] = {1};
    for (int i = 0; i < N; i++)
        curvature += p[i] * D.entries[i] * p[i];
    cr_assert_lt(curvature, 0);
    system.deflated = uploaded(on, first);
    cr_assert_eq(definiteness_test(&system, &(random_stream){1}, stopping), CG_CONVERGED);
}

static bool after_three_steps(void *context, int64_t steps, double residual)
{
    *(double *)context = residual;
    return steps >= 3;
}

TEST(krylov, cg_gives_up_at_a_limit_a_stop_an_error_or_nan)
{
    backend *on = open_backend("cpu");
    diagonal D = spectrum(1, 1);
    const linear_operator A = operator_of(on, &D);
    const double *b = normals(4, 1);
    double told = NAN;
    cg_system system = system_of(A, b);
    cr_assert_eq(cg_solve(&system, (cg_stopping){1e-9, 9, false, after_three_steps, &told}),
                 CG_GAVE_UP);
    ASSERT_NEAR(told, host_norm(N, downloaded(on, system.r)) / host_norm(N, b), 1e-12);
    cr_assert_eq(cg_solve(&system, (cg_stopping){1e-9, 5}), CG_GAVE_UP);
    cr_assert_eq(D.products, 3 + 5);
    system = system_of(A, doubles(N));
    cr_assert_eq(cg_solve(&system, (cg_stopping){1e-9, 5}), CG_CONVERGED);
    system = system_of(A, normals(4, NAN));
    cr_assert_eq(cg_solve(&system, (cg_stopping){1e-9, 5}), CG_GAVE_UP);
    system = system_of(A, b);
    D.fails_at = D.products + 2;
    cr_assert_eq(cg_solve(&system, (cg_stopping){1e-9, ALL_STEPS}), CG_GAVE_UP);
    cr_assert_eq(D.products, D.fails_at);
}

/* Checks the leftmost Ritz pair against its true residual, and returns the value. */
static double checked_ritz_value(lanczos *process, const diagonal *D)
{
    backend *device = process->A.device;
    double value = NAN, *y = doubles(process->steps);
    const view vector = backend_matrix(device, test_arena(), N, 1);
    cr_assert(lanczos_ritz_pairs(process, (index_range){0, 1}, &value, y));
    lanczos_combine(process, (const double *[]){y}, vector);
    double *x = downloaded(device, vector);
    ASSERT_NEAR(host_norm(N, x), 1, 1e-6);
    for (int i = 0; i < N; i++)
        x[i] *= D->entries[i] - value;
    ASSERT_NEAR(host_norm(N, x), lanczos_residual(process, y), 1e-9);
    return value;
}

TEST_ON_EACH_DEVICE(krylov, ritz_pairs_do_not_depend_on_the_vectors_kept)
{
    backend *on = open_backend(device);
    diagonal D = spectrum(-1, 1);
    const int64_t kept[] = {60, 1, 2, 17, 18, 19, 20, 21};
    double expected = NAN;
    for (int k = 0; k < 16; k++) {
        lanczos process;
        lanczos_create(test_arena(), operator_of(on, &D), (lanczos_plan){60, kept[k / 2], k % 2},
                       &process);
        lanczos_start(&process, uploaded(on, normals(5, 3)), NULL);
        lanczos_advance(&process, 20);
        ASSERT_NEAR(process.start_norm, host_norm(N, normals(5, 3)), 1e-12);
        const double early = checked_ritz_value(&process, &D);
        expected = k == 0 ? early : expected;
        ASSERT_NEAR(early, expected, 1e-10);
        lanczos_advance(&process, N); /* it goes on after a second pass */
        cr_assert(process.ended && process.steps == 60);
        ASSERT_NEAR(checked_ritz_value(&process, &D), -1, 1e-8);
    }
}

TEST(krylov, reorthogonalized_lanczos_finds_each_eigenvalue_once)
{
    const double scales[] = {1, 1e-300, 1e300};
    for (int k = 0; k < 3; k++) {
        diagonal D = spectrum(-1000, scales[k]);
        lanczos process;
        lanczos_create(test_arena(), operator_of(open_backend("cpu"), &D),
                       (lanczos_plan){ALL_STEPS, N, true}, &process);
        lanczos_start(&process, uploaded(process.A.device, normals(6, 1e-310)), NULL);
        lanczos_advance(&process, ALL_STEPS);
        cr_assert_eq(process.steps, N);
        double values[N];
        cr_assert(lanczos_ritz_pairs(&process, (index_range){0, N}, values, NULL));
        for (int i = 0; i < N; i++)
            ASSERT_NEAR(values[i] / scales[k], D.entries[i] / scales[k], 1e-9);
    }
}

TEST_ON_EACH_DEVICE(krylov, lanczos_ends_in_an_invariant_space)
{
    backend *on = open_backend(device);
    diagonal D = spectrum(-1, 1);
    const double start[N] = {1, 1, 1, 1};
    D.entries[2] = -1;
    D.entries[3] = 1;
    for (int reorthogonalized = 0; reorthogonalized < 2; reorthogonalized++) {
        lanczos process;
        lanczos_create(test_arena(), operator_of(on, &D), (lanczos_plan){N, 2, reorthogonalized},
                       &process);
        lanczos_start(&process, uploaded(on, start), NULL);
        lanczos_advance(&process, N);
        cr_assert(process.ended && process.steps == 2, "%d", (int)process.steps);
        ASSERT_NEAR(checked_ritz_value(&process, &D), -1, 1e-14);
    }
}

TEST(krylov, both_forms_of_the_test_see_the_sign_of_a_tiny_eigenvalue)
{
    backend *on = open_backend("cpu");
    for (uint64_t seed = 0; seed < 40; seed++) {
        const bool definite = seed % 2;
        const double scale = pow(1e30, (double)(seed % 5) - 2);
        diagonal D = spectrum(definite ? 1e-9 : -1e-9, scale);
        const cg_system system = system_of(operator_of(on, &D), doubles(N));
        const cg_outcome expected = definite ? CG_CONVERGED : CG_NEGATIVE_CURVATURE;
        cr_assert_eq(definiteness_test(&system, &(random_stream){seed},
                                       (cg_stopping){.max_steps = ALL_STEPS}),
                     expected);
        lanczos process;
        lanczos_pivots read = {0};
        lanczos_create(test_arena(), system.A, (lanczos_plan){ALL_STEPS, 1}, &process);
        lanczos_start_at_random(&process, &(random_stream){seed});
        while (definiteness_so_far(&process, 0, &read) == CG_GAVE_UP && !process.ended)
            lanczos_advance(&process, 1);
        cr_assert_eq(definiteness_so_far(&process, 0, &read), expected);
        cr_assert_eq(definiteness_so_far(&process, -2 * scale, &read), CG_NEGATIVE_CURVATURE);
        cr_assert_eq(definiteness_so_far(&process, 100 * scale, &read), CG_CONVERGED);
    }
}
