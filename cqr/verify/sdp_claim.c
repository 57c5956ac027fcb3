/* The checks of sdp_claim.h. */
#include "cqr/verify/sdp_claim.h"

#include <math.h>
#include <string.h>

static error_code check_finite(const char *name, int64_t count, const double *values,
                               error_record *error)
{
    for (int64_t k = 0; values && k < count; k++)
        if (!isfinite(values[k]))
            return FAIL(error, ERROR_INPUT, "entry %lld of %s is not finite", (long long)k + 1,
                        name);
    return OK;
}

static error_code check_entries(const sdp_problem *problem, const char *name, int64_t count,
                                const cqr_sdp_entry *entries, error_record *error)
{
    if (count < 0 || (count > 0 && !entries))
        return FAIL(error, ERROR_INPUT, "%s_count is negative, or %s_entries is NULL", name, name);
    for (int64_t k = 0; k < count; k++) {
        const cqr_sdp_entry at = entries[k];
        const sdp_block *block =
            (uint64_t)at.block < (uint64_t)problem->block_count ? &problem->blocks[at.block] : NULL;
        if (!block || (uint64_t)at.row >= (uint64_t)block->order ||
            (uint64_t)at.column >= (uint64_t)block->order ||
            (!block_is_matrix(block) && at.row != at.column) || !isfinite(at.value))
            return FAIL(error, ERROR_INPUT, "entry %lld of %s %s", (long long)k + 1, name,
                        isfinite(at.value) ? "has no place in the blocks" : "is not finite");
    }
    return OK;
}

static error_code check_parts(const sdp_problem *problem, const cqr_sdp_claim *claim,
                              error_record *error)
{
    if ((claim->X != NULL) + (claim->factor != NULL) + (claim->X_count != 0) > 1 ||
        (claim->Z && claim->Z_count != 0))
        return FAIL(error, ERROR_INPUT, "X or Z is given in two ways");
    if (claim->factor && (claim->rank < 1 || claim->rank > INT32_MAX))
        return FAIL(error, ERROR_INPUT, "the factor has rank %lld", (long long)claim->rank);
    int64_t size = 0, order = 0;
    for (int64_t b = 0; b < problem->block_count; b++) {
        const sdp_block *block = &problem->blocks[b];
        if (claim->factor && block->order > 0 && !block_is_matrix(block) &&
            block->cone != CONE_NONNEGATIVE)
            return FAIL(error, ERROR_INPUT,
                        "block %lld is free or second-order, so X cannot be given as a factor",
                        (long long)b + 1);
        size += sdp_block_size(block);
        order += block->order;
    }
    TRY(check_finite("y", problem->constraint_count, claim->y, error));
    TRY(check_finite("X", size, claim->X, error));
    TRY(check_finite("Z", size, claim->Z, error));
    TRY(check_finite("the factor", claim->factor ? order * claim->rank : 0, claim->factor, error));
    TRY(check_entries(problem, "X", claim->X_count, claim->X_entries, error));
    return check_entries(problem, "Z", claim->Z_count, claim->Z_entries, error);
}

error_code claim_validate(const sdp_problem *problem, const cqr_sdp_claim *given,
                          cqr_sdp_claim *claim, error_record *error)
{
    const size_t first_size = offsetof(cqr_sdp_claim, Z_entries) + sizeof(const cqr_sdp_entry *);
    if (given->size < first_size || given->size > sizeof *claim)
        return FAIL(error, ERROR_INPUT,
                    "the claim's size is %zu, and must be sizeof(cqr_sdp_claim) of this version or "
                    "an earlier one",
                    given->size);
    *claim = (cqr_sdp_claim){0};
    memcpy(claim, given, given->size);
    return check_parts(problem, claim, error);
}
