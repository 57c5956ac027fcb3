/* An SDP as the verifier holds it. The blocks are put along the diagonal of one matrix, a vector
 * being a diagonal block. A *place* is a position in its upper triangle that the data or the claim
 * use, or one on the diagonal. Every matrix is then a list with a number for each place, so that
 * memory follows the entries and not the order. */
#ifndef CQR_VERIFY_SDP_DATA_H
#define CQR_VERIFY_SDP_DATA_H

#include "cqr/verify/enclosure.h"
#include "cqr_sdp_verify.h"
#include "host/problem/sdp.h"

typedef struct {
    cone_kind cone;
    int64_t first, end; /* its indices in the whole matrix */
    int64_t number;     /* among the problem's blocks */
} block_range;

/* Whether the cone's identity element is 1 at the index: raising that entry leads into the cone. */
static inline bool is_diagonal_of_cone(const block_range *block, int64_t i)
{
    return block->cone == CONE_SECOND_ORDER ? i == block->first : block->cone != CONE_FREE;
}

typedef struct {
    int64_t m, n, block_count, place_count;
    block_range *blocks; /* those that are not empty */
    csr_matrix places;   /* row i starts with its diagonal */
    int32_t *row_of;     /* each place */
    /* Row i is A_i, and row m is C, over the places. Repeated entries are summed. */
    csr_matrix rows;
    const double *b;
} sdp_data;

/* The claim's matrices. Z is NULL if it was not given. */
typedef struct {
    double *X, *y, *Z;
    bool factored; /* then X is in the cone, and has entries outside the places too */
} sdp_point;

/* Without a claim, the places are the data's alone, and `point` is not used. */
error_code sdp_data_create(arena *owner, const sdp_problem *problem, const cqr_sdp_claim *claim,
                           sdp_data *data, sdp_point *point, error_record *error);

static inline int64_t diagonal_place(const sdp_data *data, int64_t i)
{
    return data->places.start[i];
}

/* How often the place's number stands in the whole matrix. */
static inline int multiplicity(const sdp_data *data, int64_t place)
{
    return data->row_of[place] == data->places.column[place] ? 1 : 2;
}

/* A_i . X, or C . X for i = m. */
long double row_product(const sdp_data *data, int64_t i, const double *X);

/* The size of its terms: the sum of |A_i|_jk sqrt(|X_jj X_kk|). */
long double row_terms(const sdp_data *data, int64_t i, const double *X);

/* b'y, and optionally |b|'|y|. */
long double dual_objective(const sdp_data *data, const double *y, long double *magnitude);

/* The matrix cost_share C - sum y_i A_i */
typedef struct {
    double *value;
    double *magnitude; /* of each entry's terms, summed */
    double *error;     /* a bound on that of each value */
    long double *sums; /* for work */
} slack_matrix;

error_code slack_allocate(arena *owner, const sdp_data *data, slack_matrix *slack,
                          error_record *error);

/* The errors also cover every y within y_error of the given one. That may be NULL. */
void slack_form(const sdp_data *data, double cost_share, const double *y, const double *y_error,
                const slack_matrix *slack);

#endif
