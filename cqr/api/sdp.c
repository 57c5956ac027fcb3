/* Builds a general SDP from the caller's data, and checks them. */
#include "cqr/api/sdp.h"

#include <math.h>
#include <stdlib.h>

#include "cqr/context/handle.h"
#include "host/low_rank/low_rank.h"
#include "kernels/base/vector.h"

static error_code check_shape(int64_t block_count, const int64_t *block_sizes,
                              int64_t constraint_count, const double *b, error_record *error)
{
    REQUIRE(block_sizes, error);
    if (constraint_count != 0)
        REQUIRE(b, error);
    if (block_count < 1 || constraint_count < 0 || constraint_count > INT32_MAX)
        return FAIL(error, ERROR_INPUT,
                    "an SDP needs at least one block, and from 0 to %d constraints", INT32_MAX);
    if (first_not_finite(constraint_count, b) >= 0)
        return FAIL(error, ERROR_INPUT, "entry %lld of b is not finite",
                    (long long)first_not_finite(constraint_count, b) + 1);
    return OK;
}

/* Without cones, the sign of a size tells the cone. */
static error_code describe_blocks(int64_t count, const cqr_cone *cones, const int64_t *sizes,
                                  sdp_block *blocks, error_record *error)
{
    double bytes = 0;
    for (int64_t k = 0; k < count; k++) {
        if (sizes[k] > INT32_MAX || sizes[k] < (cones ? 0 : -INT32_MAX))
            return FAIL(error, ERROR_INPUT, "block %lld has size %lld", (long long)k + 1,
                        (long long)sizes[k]);
        if (cones && (unsigned)cones[k] > CQR_CONE_SECOND_ORDER)
            return FAIL(error, ERROR_INPUT, "block %lld has the unknown cone %d", (long long)k + 1,
                        (int)cones[k]);
        blocks[k].order = llabs(sizes[k]);
        blocks[k].cone = cones          ? (cone_kind)cones[k]
                         : sizes[k] < 0 ? CONE_NONNEGATIVE
                                        : CONE_SEMIDEFINITE;
        bytes += block_is_matrix(&blocks[k]) ? low_rank_bytes((double)blocks[k].order)
                                             : sizeof(double) * (double)blocks[k].order;
    }
    return memory_require(bytes, error, "the smallest form of the blocks");
}

static error_code create(int64_t block_count, const cqr_cone *cones, const int64_t *block_sizes,
                         int64_t constraint_count, const double *b, cqr_sdp **created,
                         error_record *error)
{
    REQUIRE(created, error);
    *created = NULL;
    TRY(check_shape(block_count, block_sizes, constraint_count, b, error));
    cqr_sdp *sdp = handle_create(sizeof *sdp, error);
    if (!sdp)
        return ERROR_MEMORY;
    sdp_block *blocks = NEW(&sdp->memory, sdp_block, block_count);
    double *right_side = NEW(&sdp->memory, double, constraint_count);
    if (arena_check(&sdp->memory, error) != OK ||
        describe_blocks(block_count, cones, block_sizes, blocks, error) != OK) {
        cqr_sdp_free(sdp);
        return error->code;
    }
    for (int64_t k = 0; k < block_count; k++)
        sdp->point_size += sdp_block_size(&blocks[k]);
    copy_doubles(constraint_count, b, right_side);
    sdp->problem = (sdp_problem){block_count, constraint_count, 0, blocks, NULL, right_side};
    *created = sdp;
    return OK;
}

static error_code check_entry(const sdp_problem *problem, sdp_entry entry, error_record *error)
{
    if (entry.constraint < SDP_COST || entry.constraint >= problem->constraint_count)
        return FAIL(error, ERROR_INPUT, "the constraint is out of range: there are %lld",
                    (long long)problem->constraint_count);
    if (entry.block < 0 || entry.block >= problem->block_count)
        return FAIL(error, ERROR_INPUT, "the block is out of range: there are %lld",
                    (long long)problem->block_count);
    const sdp_block *block = &problem->blocks[entry.block];
    if (min_index(entry.row, entry.column) < 0 ||
        max_index(entry.row, entry.column) >= block->order)
        return FAIL(error, ERROR_INPUT, "the entry lies outside its block, which has order %lld",
                    (long long)block->order);
    if (!block_is_matrix(block) && entry.row != entry.column)
        return FAIL(error, ERROR_INPUT,
                    "the entry lies off the diagonal of a block that is a vector");
    return isfinite(entry.value) ? OK : FAIL(error, ERROR_INPUT, "the entry is not finite");
}

static error_code add_entry(cqr_sdp *sdp, sdp_entry entry, error_record *error)
{
    REQUIRE(sdp, error);
    TRY(check_entry(&sdp->problem, entry, error));
    if (sdp->problem.entry_count == sdp->entry_capacity) {
        const int64_t capacity = 2 * sdp->entry_capacity + 64;
        sdp_entry *longer = realloc(sdp->entries, sizeof entry * (size_t)capacity);
        if (!longer)
            return FAIL(error, ERROR_MEMORY, "out of memory for the entries of an SDP");
        sdp->problem.entries = sdp->entries = longer;
        sdp->entry_capacity = capacity;
    }
    if (entry.value != 0)
        sdp->entries[sdp->problem.entry_count++] = entry;
    return OK;
}

static error_code copy_start(arena *owner, int64_t count, const double *given, double **kept,
                             error_record *error)
{
    if (given && first_not_finite(count, given) >= 0)
        return FAIL(error, ERROR_INPUT, "the warm start is not finite");
    if (!*kept)
        *kept = NEW(owner, double, count);
    TRY(arena_check(owner, error));
    zero_doubles(count, *kept);
    copy_doubles(given ? count : 0, given, *kept);
    return OK;
}

static error_code set_start(cqr_sdp *sdp, const double *X, const double *y, error_record *error)
{
    REQUIRE(sdp, error);
    TRY(copy_start(&sdp->memory, sdp->point_size, X, &sdp->start.X, error));
    return copy_start(&sdp->memory, sdp->problem.constraint_count, y, &sdp->start.y, error);
}

cqr_code cqr_sdp_create(int64_t block_count, const int64_t *block_sizes, int64_t constraint_count,
                        const double *b, cqr_sdp **sdp, cqr_error *error)
{
    error_record cause = {0};
    return publish(create(block_count, NULL, block_sizes, constraint_count, b, sdp, &cause), &cause,
                   error);
}

cqr_code cqr_sdp_create_with_cones(int64_t block_count, const cqr_cone *cones,
                                   const int64_t *block_sizes, int64_t constraint_count,
                                   const double *b, cqr_sdp **sdp, cqr_error *error)
{
    error_record cause = {0};
    return publish(cones ? create(block_count, cones, block_sizes, constraint_count, b, sdp, &cause)
                         : FAIL(&cause, ERROR_INPUT, "cones is NULL"),
                   &cause, error);
}

cqr_code cqr_sdp_add_entry(cqr_sdp *sdp, int64_t constraint, int64_t block, int64_t row,
                           int64_t column, double value, cqr_error *error)
{
    error_record cause = {0};
    return publish(add_entry(sdp, (sdp_entry){constraint, block, row, column, value}, &cause),
                   &cause, error);
}

cqr_code cqr_sdp_set_start(cqr_sdp *sdp, const double *X, const double *y, cqr_error *error)
{
    error_record cause = {0};
    return publish(set_start(sdp, X, y, &cause), &cause, error);
}

void cqr_sdp_free(cqr_sdp *sdp)
{
    if (sdp)
        free(sdp->entries);
    handle_free(sdp);
}

static void release(void *sdp)
{
    cqr_sdp_free(sdp);
}

error_code sdp_give_to(arena *owner, cqr_sdp *sdp, error_record *error)
{
    arena_defer(owner, release, sdp);
    return arena_check(owner, error);
}
