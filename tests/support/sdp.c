#include "tests/support/sdp.h"

#include "cqr/context/handle.h"
#include "cqr/io/sdpa.h"

cqr_sdp *from_sdpa(const char *text)
{
    error_record error = {0};
    cqr_sdp *sdp = NULL;
    ASSERT_OK(
        parse_sdpa(test_arena(), (buffer){formatted("%s", text), strlen(text)}, &sdp, &error));
    return sdp;
}

const cqr_sdp_summary *solve_sdp_with(const cqr_sdp *sdp, const cqr_options *options)
{
    cqr_error error;
    cqr_sdp_result *result = NULL;
    ASSERT_OK(cqr_sdp_solve(sdp, options, &result, &error));
    arena_defer(test_arena(), handle_free, result);
    return cqr_sdp_result_summary(result);
}

const cqr_sdp_summary *solve_sdp(const cqr_sdp *sdp, const char *device, const char *settings)
{
    return solve_sdp_with(sdp, options_from(formatted("device=%s %s", device, settings)));
}

void assert_optimum(const cqr_sdp_summary *summary, double value, double tolerance)
{
    cr_assert_eq(summary->status, CQR_OPTIMAL, "for the value %g, after %lld iterations", value,
                 (long long)summary->iterations);
    ASSERT_NEAR(summary->primal_objective, value, 10 * tolerance * (1 + fabs(value)));
    ASSERT_NEAR(summary->dual_objective, value, 10 * tolerance * (1 + fabs(value)));
    for (int k = 0; k < DIMACS_ERRORS; k++)
        ASSERT_NEAR(summary->errors[k], 0, tolerance);
}

static void free_sdp(void *sdp)
{
    cqr_sdp_free(sdp);
}

cqr_sdp *blank_sdp(int64_t order, int64_t constraints, const double *b)
{
    cqr_error error;
    cqr_sdp *sdp = NULL;
    ASSERT_OK(cqr_sdp_create(1, &order, constraints, b, &sdp, &error));
    arena_defer(test_arena(), free_sdp, sdp);
    return sdp;
}

void add_entry(cqr_sdp *sdp, int64_t constraint, int64_t row, int64_t column, double value)
{
    cqr_error error;
    ASSERT_OK(cqr_sdp_add_entry(sdp, constraint, 0, row, column, value, &error));
}

cqr_sdp *theta_of_cycle(int n)
{
    const char *text = formatted("%d\n1\n%d\n1", n + 1, n);
    for (int i = 0; i < n; i++)
        text = formatted("%s 0", text);
    for (int i = 1; i <= n; i++) {
        text = formatted("%s\n1 1 %d %d 1\n%d 1 %d %d 1", text, i, i, i + 1, i, i % n + 1);
        for (int j = i; j <= n; j++)
            text = formatted("%s\n0 1 %d %d 1", text, i, j);
    }
    return from_sdpa(text);
}

cqr_sdp *max_cut_of_cycle(int n)
{
    double *b = doubles(n);
    for (int i = 0; i < n; i++)
        b[i] = 1;
    cqr_sdp *sdp = blank_sdp(n, n, b);
    for (int i = 0; i < n; i++) {
        add_entry(sdp, i, i, i, 1);
        add_entry(sdp, CQR_SDP_COST, i, i, -0.5);
        add_entry(sdp, CQR_SDP_COST, i, (i + 1) % n, 0.25);
    }
    return sdp;
}
