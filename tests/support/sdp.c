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
    cr_assert_eq(summary->status, CQR_OPTIMAL);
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
