/* The batch kernels at each vector width that this processor runs, against LAPACK. */
#include <lapacke.h>

#include "tests/support/testing.h"

/* The widest kernels in portable code, so that their logic is tested without AVX-512 too. */
#define WIDTH 8
#define KERNELS lanes_portable_8
#include "kernels/cpu/lanes_template.h"

/* Lane by lane, it falls through the leftmost eigenvalue of a random matrix. */
static double shift_of(int64_t n, int lane)
{
    return (LANES - 2 - lane) * sqrt((double)n) / 2;
}

static void assert_lane(const instance *data, int lane, const lanes *x, const lanes *Hx,
                        const tridiagonal_report *report, bool definite)
{
    const int n = (int)data->n;
    double *A = doubles(data->n * n), *expected = doubles(n);
    copy_doubles(data->n * n, data->H, A);
    copy_doubles(n, data->g, expected);
    for (int i = 0; i < n; i++)
        A[i * (n + 1)] += shift_of(n, lane);
    cr_assert_eq(definite, LAPACKE_dposv(LAPACK_COL_MAJOR, 'L', n, 1, A, n, expected, n) == 0);
    cr_assert_eq(definite, report->smallest_pivot[lane] > 0);
    if (!definite)
        return;
    const double norm = host_norm(n, expected);
    ASSERT_NEAR(report->squared_norm[lane], norm * norm, 1e-11 * norm * norm);
    for (int i = 0; i < n; i++) {
        ASSERT_NEAR(x[i][lane], expected[i], 1e-11 * norm);
        ASSERT_NEAR(Hx[i][lane], data->g[i] - shift_of(n, lane) * expected[i], 1e-11 * norm);
    }
}

/* Solves (H + shift I) x = g through the tridiagonal form. */
static void check_kernels(const lanes_kernels *kernels, int64_t n)
{
    enum { MAX_ORDER = 21, MAX_PACKED = MAX_ORDER * (MAX_ORDER + 1) / 2 };
    lanes H[MAX_PACKED], reflectors[MAX_PACKED], row_sums[MAX_ORDER], asymmetry[MAX_ORDER],
        diagonal[MAX_ORDER], off_diagonal[MAX_ORDER], g[MAX_ORDER], x[MAX_ORDER], Hx[MAX_ORDER],
        work[2 * MAX_ORDER], shift;
    instance data[LANES];
    const double *full[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        data[lane] = random_instance(n, 0, (uint64_t)lane + 1);
        full[lane] = data[lane].H;
        shift[lane] = shift_of(n, lane);
        for (int64_t i = 0; i < n; i++)
            g[i][lane] = data[lane].g[i];
    }
    tridiagonal_report report;
    bool definite[LANES] = {false};
    for (int part = 0; part < kernels->parts; part++) {
        kernels->pack(part, n, full, H, row_sums, asymmetry);
        kernels->pack(part, n, full, reflectors, row_sums, asymmetry);
        kernels->tridiagonalize(part, n, reflectors, diagonal, off_diagonal, work);
        kernels->reflect(part, n, reflectors, true, g);
    }
    kernels->tridiagonal_solve(n, diagonal, off_diagonal, &shift, g, x, work, &report);
    for (int part = 0; part < kernels->parts; part++) {
        kernels->reflect(part, n, reflectors, false, x);
        kernels->product(part, n, H, x, Hx);
        kernels->cholesky(part, n, H, &shift, definite);
    }
    cr_assert(definite[0] && (n < 3 || !definite[LANES - 1]));
    for (int lane = 0; lane < LANES; lane++)
        assert_lane(&data[lane], lane, x, Hx, &report, definite[lane]);
}

TEST(lanes, every_width_solves_shifted_systems_as_lapack_does)
{
    const lanes_kernels *const all[] = {
        &lanes_portable_8,
        &lanes_plain,
#ifdef __x86_64__
        &lanes_avx2,
        &lanes_avx512,
#endif
    };
    const int64_t orders[] = {1, 2, 3, 8, 21};
    for (int k = 0; k == 0 || all[k - 1] != lanes_widest(); k++)
        for (int j = 0; j < 5; j++)
            check_kernels(all[k], orders[j]);
}
