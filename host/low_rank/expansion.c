/* Forms X = R R' and Z = C - A'y in full. */
#include "host/low_rank/low_rank.h"

#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

error_code low_rank_expand(arena *owner, const sdp_problem *problem, sdp_solution *solution,
                           error_record *error)
{
    int64_t *offset = NEW(owner, int64_t, problem->block_count + 1);
    TRY(arena_check(owner, error));
    for (int64_t b = 0; b < problem->block_count; b++)
        offset[b + 1] = offset[b] + sdp_block_size(&problem->blocks[b]);
    double *X = solution->point.X = NEW(owner, double, offset[problem->block_count]);
    double *Z = solution->point.Z = NEW(owner, double, offset[problem->block_count]);
    TRY(arena_check(owner, error));
    const int64_t rank = solution->rank;
    const double *R = solution->factor;
    for (int64_t b = 0; b < problem->block_count; R += rank * problem->blocks[b++].order) {
        const int64_t n = problem->blocks[b].order;
        if (block_is_matrix(&problem->blocks[b]) && n > 0)
            dense_multiply(true, false, 1, dense_of(R, rank, n), dense_of(R, rank, n), 0,
                           dense_of(X + offset[b], n, n));
        for (int64_t i = 0; i < n && !block_is_matrix(&problem->blocks[b]); i++)
            X[offset[b] + i] = host_dot(rank, R + i * rank, R + i * rank);
    }
    EACH_ENTRY (entry, problem) {
        const int64_t stride = diagonal_stride(&problem->blocks[entry->block]) - 1;
        double *part = Z + offset[entry->block];
        part[entry->column + entry->row * stride] = part[entry->row + entry->column * stride] +=
            entry->value *
            (entry->constraint == SDP_COST ? 1 : -solution->point.y[entry->constraint]);
    }
    return OK;
}
