#include "tests/support/planted_sdp.h"

static double normal(planted_sdp *p)
{
    double value = 0;
    random_normals(&p->random, 1, &value);
    return value;
}

static int64_t below(planted_sdp *p, int64_t limit)
{
    return (int64_t)(random_uniform(&p->random) * (double)limit) % limit;
}

static int64_t stride_of(const planted_sdp *p, int64_t block)
{
    return p->cones[block] == CQR_CONE_SEMIDEFINITE ? p->orders[block] : 0;
}

static int64_t add_block(planted_sdp *p, cqr_cone cone, int64_t order)
{
    p->cones[p->blocks] = cone;
    p->orders[p->blocks] = order;
    p->offsets[p->blocks] = p->size;
    p->size += cone == CQR_CONE_SEMIDEFINITE ? order * order : order;
    cr_assert(p->blocks < PLANTED_BLOCKS - 1 && p->size <= PLANTED_SIZE);
    return p->blocks++;
}

static double *add_row(planted_sdp *p, double right_side)
{
    cr_assert_lt(p->rows, PLANTED_ROWS);
    p->b[p->rows] = right_side;
    return p->A[p->rows++];
}

static void set_entry(const planted_sdp *p, double *matrix, int64_t block, int64_t i, int64_t j,
                      double value)
{
    matrix += p->offsets[block];
    matrix[i + j * stride_of(p, block)] = matrix[j + i * stride_of(p, block)] = value;
}

/* Fills a share of the entries of the blocks from the first on. */
static void fill(planted_sdp *p, double *matrix, int64_t first, double density)
{
    for (int64_t k = first; k < p->blocks; k++)
        for (int64_t j = 0; j < p->orders[k]; j++)
            for (int64_t i = stride_of(p, k) ? 0 : j; i <= j; i++)
                if (random_uniform(&p->random) < density)
                    set_entry(p, matrix, k, i, j, normal(p));
}

static void add_identity(const planted_sdp *p, double *matrix, int64_t first, double multiple)
{
    for (int64_t k = first; k < p->blocks; k++)
        for (int64_t j = 0; j < (p->cones[k] == CQR_CONE_SECOND_ORDER ? 1 : p->orders[k]); j++)
            matrix[p->offsets[k] + j * (stride_of(p, k) + 1)] +=
                p->cones[k] == CQR_CONE_FREE ? 0 : multiple;
}

/* X = sum v v' over the first few of n orthonormal vectors, and Z over the others. */
static void plant_matrices(planted_sdp *p, int64_t n, double *X, double *Z)
{
    double v[8][8];
    const int64_t rank = 1 + below(p, n - 1);
    const bool last_is_idle = below(p, 4) == 0;
    for (int64_t k = 0; k < n; k++) {
        random_normals(&p->random, n, v[k]);
        v[k][n - 1] *= !last_is_idle || k >= rank;
        for (int64_t l = 0; l < k; l++)
            host_add_multiple(n, -host_dot(n, v[k], v[l]) / host_dot(n, v[l], v[l]), v[l], v[k]);
        const double weight = (0.5 + random_uniform(&p->random)) / host_dot(n, v[k], v[k]);
        for (int64_t j = 0; j < n * n; j++)
            (k < rank ? X : Z)[j] += weight * (v[k][j % n] * v[k][j / n]);
    }
}

/* X in the cone and Z in its dual, with X . Z = 0. */
static void plant_pair(planted_sdp *p, int64_t block, double *X, double *Z)
{
    const int64_t n = p->orders[block];
    if (p->cones[block] == CQR_CONE_SEMIDEFINITE) {
        plant_matrices(p, n, X, Z);
    } else if (p->cones[block] == CQR_CONE_NONNEGATIVE) {
        for (int64_t j = 0; j < n; j++)
            (j == 0 || below(p, 2) ? X : Z)[j] = 0.5 + random_uniform(&p->random);
    } else {
        random_normals(&p->random, n, X);
    }
    if (p->cones[block] == CQR_CONE_SECOND_ORDER) {
        host_add_multiple(n - 1, -1, X + 1, Z + 1);
        X[0] = Z[0] = host_norm(n - 1, X + 1);
    }
}

/* Moves the row along X until row . X = value. */
static void aim_at(const planted_sdp *p, double *row, double value)
{
    const double excess = host_dot(p->size, row, p->X) - value;
    host_add_multiple(p->size, -excess / host_dot(p->size, p->X, p->X), p->X, row);
    for (int64_t k = 0; k < p->size; k++) /* what should have cancelled */
        row[k] *= fabs(row[k]) > 1e-14;
}

/* C += A'y on the entries from the first on. */
static void add_multipliers(planted_sdp *p, int64_t first)
{
    for (int64_t i = 0; i < p->rows; i++)
        host_add_multiple(p->size - first, p->y[i], p->A[i] + first, p->C + first);
}

static void plant_optimum(planted_sdp *p)
{
    /* With b = 0 nothing but an idle bound would give X a scale. */
    if (below(p, 2) || host_dot(p->size, p->A[p->rows - 1], p->X) == 0)
        add_identity(p, add_row(p, 0), 0, 1);
    const bool homogeneous = p->rows > 1 && below(p, 2);
    if (homogeneous)
        aim_at(p, p->A[0], 0);
    for (int64_t i = homogeneous; i < p->rows; i++)
        p->b[i] = host_dot(p->size, p->A[i], p->X);
    random_normals(&p->random, p->rows, p->y);
    add_multipliers(p, 0);
    p->value = host_dot(p->rows, p->b, p->y);
}

/* The last row makes A'y = -Z and b'y = 1. The cost leaves the dual feasible. */
static void plant_primal_ray(planted_sdp *p)
{
    random_normals(&p->random, p->rows, p->y);
    random_normals(&p->random, p->rows, p->b);
    add_identity(p, p->C, 0, (double)below(p, 2));
    double *last = add_row(p, 1 - host_dot(p->rows, p->b, p->y));
    host_add_multiple(p->size, -1, p->C, last);
    add_identity(p, p->C, 0, 1);
    for (int64_t i = 0; i < p->rows - 1; i++) {
        host_add_multiple(p->size, -p->y[i], p->A[i], last);
        host_add_multiple(p->size, normal(p), p->A[i], p->C);
    }
    p->y[p->rows - 1] = 1;
}

/* A(X) = 0 and C . X = -1. The identity is feasible. */
static void plant_dual_ray(planted_sdp *p)
{
    double identity[PLANTED_SIZE] = {0};
    add_identity(p, identity, 0, 1);
    add_identity(p, p->X, 0, (double)below(p, 2));
    for (int64_t i = 0; i < p->rows; i++) {
        fill(p, p->A[i], 0, 1);
        aim_at(p, p->A[i], 0);
        p->b[i] = host_dot(p->size, p->A[i], identity);
    }
    fill(p, p->C, 0, 1);
    aim_at(p, p->C, -1);
}

void plant(planted_sdp *p, uint64_t seed, cqr_status status, bool factorable)
{
    *p = (planted_sdp){{seed}, status, .b_unit = 1, .C_unit = 1};
    const bool has_matrix = below(p, 4) > 0;
    if (has_matrix)
        add_block(p, CQR_CONE_SEMIDEFINITE, 2 + below(p, 5));
    if (!has_matrix || below(p, 2))
        add_block(p, CQR_CONE_NONNEGATIVE, 4 + below(p, 4));
    if (!factorable && below(p, 3) == 0)
        add_block(p, CQR_CONE_SECOND_ORDER, 3 + below(p, 2));
    if (!factorable && below(p, 3) == 0)
        add_block(p, CQR_CONE_FREE, 1);
    int64_t order = 0;
    for (int64_t k = 0; k < p->blocks; order += p->orders[k++])
        plant_pair(p, k, p->X + p->offsets[k], p->C + p->offsets[k]);
    const double density = below(p, 2) ? 1 : 0.4;
    for (int64_t left = 1 + below(p, order - 1); left > 0; left--)
        for (double *row = add_row(p, 0); host_largest(p->size, row) == 0;)
            fill(p, row, 0, density);
    if (status == CQR_OPTIMAL)
        plant_optimum(p);
    else
        (status == CQR_PRIMAL_INFEASIBLE ? plant_primal_ray : plant_dual_ray)(p);
    for (int64_t k = 0; k < PLANTED_SIZE; k++)
        p->entry_unit[k] = p->row_unit[k % PLANTED_ROWS] = 1;
}

/* Each entry of the first block, plus a slack's, equals that entry of size times the identity. */
static void bound_first_block(planted_sdp *p, double size)
{
    const int64_t slack = add_block(p, p->cones[0], p->orders[0]);
    for (int64_t j = 0; j < p->orders[0]; j++) {
        for (int64_t i = stride_of(p, 0) ? 0 : j; i <= j; i++) {
            double *row = add_row(p, i == j ? size : 0);
            set_entry(p, row, 0, i, j, 1);
            set_entry(p, row, slack, i, j, 1);
        }
    }
}

/* The norm of the first block's diagonal is at most the size. */
static void bound_by_a_ball(planted_sdp *p, double size)
{
    const int64_t slack = add_block(p, CQR_CONE_SECOND_ORDER, 1 + p->orders[0]);
    set_entry(p, add_row(p, size), slack, 0, 0, 1);
    for (int64_t j = 0; j < p->orders[0]; j++) {
        double *row = add_row(p, 0);
        set_entry(p, row, 0, j, j, 1);
        set_entry(p, row, slack, j + 1, j + 1, -1);
    }
}

void add_idle_bounds(planted_sdp *p, double size, bool factorable)
{
    const int64_t kind = p->status == CQR_DUAL_INFEASIBLE ? 0 : below(p, factorable ? 3 : 4);
    if (kind >= 2) {
        (kind == 2 ? bound_first_block : bound_by_a_ball)(p, size);
        return;
    }
    double *row = add_row(p, size);
    if (kind == 0)
        fill(p, row, 0, 0.7);
    else
        add_identity(p, row, 0, 1);
    if (p->status == CQR_DUAL_INFEASIBLE && host_dot(p->size, row, p->X) > 0)
        host_add_multiple(p->size, -2, row, row); /* so that the ray stays */
    set_entry(p, row, add_block(p, CQR_CONE_NONNEGATIVE, 1), 0, 0, 1);
}

void add_idle_costs(planted_sdp *p, double size, bool factorable)
{
    const int64_t n = p->orders[0], corner = (n - 1) * (stride_of(p, 0) + 1);
    /* An unbounded problem may need that entry to be feasible. */
    if (p->X[corner] == 0 && p->status != CQR_DUAL_INFEASIBLE && below(p, 2)) {
        p->C[corner] += size;
        return;
    }
    const cqr_cone cones[] = {CQR_CONE_NONNEGATIVE, CQR_CONE_SEMIDEFINITE, CQR_CONE_SECOND_ORDER};
    const bool has_ray = p->status == CQR_PRIMAL_INFEASIBLE;
    const int64_t first = p->size,
                  block = add_block(p, cones[has_ray ? 0 : below(p, factorable ? 2 : 3)],
                                    2 + below(p, 2));
    for (int64_t i = 0; i < p->rows; i++)
        fill(p, p->A[i], block, 0.7);
    for (int64_t k = first; k < p->size && has_ray; k++) { /* so that the ray stays */
        double product = 0;
        for (int64_t i = 0; i < p->rows; i++)
            product += p->y[i] * p->A[i][k];
        for (int64_t i = 0; i < p->rows && product > 0; i++)
            p->A[i][k] *= -1;
    }
    add_identity(p, p->C, block, size);
}

void repeat_rows(planted_sdp *p)
{
    for (int64_t left = 1 + below(p, 3); left > 0; left--) {
        const int64_t i = below(p, p->rows);
        copy_doubles(p->size, p->A[i], add_row(p, p->b[i]));
    }
}

void shift_objective(planted_sdp *p, double size)
{
    const int64_t i = below(p, 2) ? 0 : p->rows;
    if (i > 0) {
        double *row = add_row(p, 1);
        set_entry(p, row, add_block(p, CQR_CONE_NONNEGATIVE, 1), 0, 0, 1);
    }
    const double multiple = below(p, 2) ? size : -size;
    host_add_multiple(p->size, multiple, p->A[i], p->C);
    p->value += multiple * p->b[i];
    p->shift = size;
}

static double power_of_two(planted_sdp *p, double decades)
{
    return exp2(round((2 * random_uniform(&p->random) - 1) * decades * log2(10)));
}

void change_units(planted_sdp *p)
{
    for (int64_t i = 0; i < p->rows; i++)
        p->row_unit[i] = power_of_two(p, 4);
    for (int64_t k = 0; k < p->blocks; k++) {
        double d[8];
        for (int64_t j = 0; j < p->orders[k]; j++) {
            d[j] = j > 0 && p->cones[k] == CQR_CONE_SECOND_ORDER ? d[0] : power_of_two(p, 2);
            for (int64_t i = stride_of(p, k) ? 0 : j; i <= j; i++)
                set_entry(p, p->entry_unit, k, i, j, d[i] * d[j]);
        }
    }
    p->b_unit = power_of_two(p, 3);
    p->C_unit = power_of_two(p, 3);
}

static void add_matrix(const planted_sdp *p, cqr_sdp *sdp, int64_t constraint, const double *matrix,
                       double unit)
{
    cqr_error error;
    for (int64_t k = 0; k < p->blocks; k++) {
        for (int64_t j = 0; j < p->orders[k]; j++) {
            for (int64_t i = stride_of(p, k) ? 0 : j; i <= j; i++) {
                const int64_t at = p->offsets[k] + i + j * stride_of(p, k);
                if (cqr_sdp_add_entry(sdp, constraint, k, i, j,
                                      unit * p->entry_unit[at] * matrix[at], &error) != CQR_OK)
                    cr_assert_fail("%s", error.message);
            }
        }
    }
}

cqr_sdp *planted_problem(const planted_sdp *p)
{
    cqr_error error;
    cqr_sdp *sdp = NULL;
    double b[PLANTED_ROWS];
    for (int64_t i = 0; i < p->rows; i++)
        b[i] = p->b_unit * p->row_unit[i] * p->b[i];
    ASSERT_OK(cqr_sdp_create_with_cones(p->blocks, p->cones, p->orders, p->rows, b, &sdp, &error));
    add_matrix(p, sdp, CQR_SDP_COST, p->C, p->C_unit);
    for (int64_t i = 0; i < p->rows; i++)
        add_matrix(p, sdp, i, p->A[i], p->row_unit[i]);
    return sdp;
}
