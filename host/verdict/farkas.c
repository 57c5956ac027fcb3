/* The componentwise test of farkas.h. */
#include "host/verdict/farkas.h"

#include <math.h>

#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* A ray's margin is its objective's share of its terms. Kappa is this share of the margin, within
 * the limits. */
static const double LEAST_MARGIN = 1e-10, KAPPA_PER_MARGIN = 1e-6, LEAST_KAPPA = 1e-15,
                    MAX_KAPPA = 1e-12;
/* A ray may lie outside a curved cone by this share of the margin's square. Otherwise it must lie
 * inside, by this multiple of kappa. */
static const double KAPPA_PER_SQUARE = 1e-3, DEPTH_PER_KAPPA = 100;
/* Entries below these shares of the largest, after equilibration, are dropped in turn. */
static const double THRESHOLDS[] = {0, 1e-12, 1e-9, 1e-6, 1e-3};

enum { THRESHOLD_COUNT = sizeof THRESHOLDS / sizeof *THRESHOLDS };

error_code farkas_test_create(arena *owner, const acceptance_test *acceptance, farkas_test *test,
                              error_record *error)
{
    const standard_form *form = acceptance->form;
    *test =
        (farkas_test){acceptance,
                      {NEW(owner, double, form->point_size), NEW(owner, double, form->constraints),
                       NEW(owner, double, max_index(form->point_size, form->constraints))}};
    return arena_check(owner, error);
}

/* How far a ray's entries may move, as shares of their bounds. */
typedef struct {
    double kappa;
    double curved; /* on the diagonal of a semidefinite or second-order cone; may be negative */
} ray_leeway;

/* The one or two tests of which a ray with this margin must pass one. Returns their number. */
static int leeways_for(double margin, ray_leeway leeways[2])
{
    if (!(margin > LEAST_MARGIN))
        return 0;
    const double kappa = fmin(fmax(KAPPA_PER_MARGIN * margin, LEAST_KAPPA), MAX_KAPPA),
                 outside = fmin(kappa, KAPPA_PER_SQUARE * margin * margin);
    int count = 0;
    if (outside >= LEAST_KAPPA)
        leeways[count++] = (ray_leeway){outside, outside};
    if (outside < kappa)
        leeways[count++] = (ray_leeway){kappa, -DEPTH_PER_KAPPA * kappa};
    return count;
}

/* Whether a block, which is destroyed, lies in the cone or its dual after a move within the leeway:
 * small entries become zero, and the diagonal moves. */
static bool is_near_cone(const sdp_block *block, bool dual, ray_leeway leeway, double *values,
                         const double *bound)
{
    const int64_t n = block->order, stride = diagonal_stride(block);
    for (int64_t k = 0; k < sdp_block_size(block); k++) {
        const bool grows =
            block->cone == CONE_SECOND_ORDER ? k == 0 : block->cone != CONE_FREE && k % stride == 0;
        const double room =
            (grows && !cone_is_separable(block->cone) ? leeway.curved : leeway.kappa) *
            fabs(bound[k]);
        values[k] = grows ? values[k] + room : fabs(values[k]) <= room ? 0 : values[k];
        if (!isfinite(values[k]) || (grows && values[k] < 0) ||
            (dual && block->cone == CONE_FREE && values[k] != 0))
            return false;
    }
    if (block->cone == CONE_SECOND_ORDER)
        return values[0] >= host_norm(n - 1, values + 1);
    for (int64_t j = 0; j < n && block_is_matrix(block); j++) {
        if (values[j * stride] == 0 && host_norm(n, values + j * n) > 0)
            return false;
        values[j * stride] += values[j * stride] == 0; /* a row of zeros does not matter */
    }
    return !block_is_matrix(block) || host_cholesky(n, values, n);
}

static bool is_near_cones(const standard_form *form, bool dual, ray_leeway leeway, double *values,
                          const double *bound)
{
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        if (!is_near_cone(&block->shape, dual, leeway, values + block->point_offset,
                          bound + block->point_offset))
            return false;
    }
    return true;
}

/* Z = -sum y_i A_i, and bound = sum |y_i| |A_i|. */
static void form_slack(const acceptance_test *acceptance, const double *y, double *Z, double *bound)
{
    zero_doubles(acceptance->form->point_size, Z);
    zero_doubles(acceptance->form->point_size, bound);
    for (int64_t k = 0; k < acceptance->problem->entry_count; k++) {
        const sdp_entry *entry = &acceptance->problem->entries[k];
        if (entry->constraint == SDP_COST)
            continue;
        const int64_t at = point_position(acceptance->form, entry, false),
                      mirror = point_position(acceptance->form, entry, true);
        Z[mirror] = Z[at] -= y[entry->constraint] * entry->value;
        bound[mirror] = bound[at] += fabs(y[entry->constraint] * entry->value);
    }
}

bool farkas_proves_primal_infeasible(const farkas_test *test, sdp_solution *solution)
{
    const acceptance_test *acceptance = test->acceptance;
    const standard_form *form = acceptance->form;
    const int64_t m = form->constraints;
    double *y = acceptance->constraints, *bound = test->candidate.Z;
    for (int64_t i = 0; i < m; i++)
        y[i] = test->candidate.y[i] / form->row_scale[i];
    const double size = host_norm(m, y);
    copy_doubles(m, test->candidate.y, y);
    for (int level = 0; level < THRESHOLD_COUNT; level++) {
        double objective = 0;
        bool changed = level == 0;
        for (int64_t i = 0; i < m; i++) {
            if (y[i] != 0 && fabs(y[i]) < THRESHOLDS[level] * size * form->row_scale[i]) {
                y[i] = 0;
                changed = true;
            }
            objective += acceptance->problem->b[i] * y[i];
        }
        ray_leeway leeways[2];
        int left = changed ? leeways_for(objective / (form->b_norm * size), leeways) : 0;
        for (; left > 0; left--) {
            form_slack(acceptance, y, acceptance->matrix, bound);
            if (is_near_cones(form, true, leeways[left - 1], acceptance->matrix, bound))
                break;
        }
        if (left == 0)
            continue;
        for (int64_t i = 0; i < m; i++)
            solution->point.y[i] = y[i] / objective;
        form_slack(acceptance, solution->point.y, solution->point.Z, bound);
        zero_doubles(form->point_size, solution->point.X);
        solution->status = SDP_PRIMAL_INFEASIBLE;
        return true;
    }
    return false;
}

/* The norm of the diagonal, in our scale. */
static double diagonal_norm(const standard_form *form, const double *X)
{
    double norm = 0;
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        for (int64_t j = 0; j < block->shape.order; j++)
            norm = hypot(norm, X[block->point_offset + j * diagonal_stride(&block->shape)] /
                                   (block->scale[j] * block->scale[j]));
    }
    return norm;
}

/* Zeroes each row and column whose diagonal entry is below the level, in our scale. */
static void drop_small_indices(const standard_form *form, double level, double *X)
{
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        const int64_t n = block->shape.order, stride = diagonal_stride(&block->shape);
        double *values = X + block->point_offset;
        for (int64_t j = 0; j < n; j++) {
            if (fabs(values[j * stride]) >= level * block->scale[j] * block->scale[j])
                continue;
            values[j * stride] = 0;
            for (int64_t i = 0; i < n && block_is_matrix(&block->shape); i++)
                values[i + j * n] = values[j + i * n] = 0;
        }
    }
}

/* Returns -C . X if X is a ray, and otherwise 0. */
static double dual_ray_objective(const farkas_test *test, const double *X)
{
    const acceptance_test *acceptance = test->acceptance;
    const standard_form *form = acceptance->form;
    double *sums = acceptance->constraints, *bounds = test->candidate.Z, objective = 0,
           objective_bound = 0;
    zero_doubles(form->constraints, sums);
    zero_doubles(form->constraints, bounds);
    for (int64_t k = 0; k < acceptance->problem->entry_count; k++) {
        const sdp_entry *entry = &acceptance->problem->entries[k];
        const cone_block *block = &form->blocks[entry->block];
        const double *diagonal = X + block->point_offset,
                     weight = entry->row == entry->column ? 1 : 2;
        const int64_t stride = diagonal_stride(&block->shape);
        const bool is_cost = entry->constraint == SDP_COST;
        *(is_cost ? &objective : &sums[entry->constraint]) -=
            weight * entry->value * X[point_position(form, entry, false)];
        *(is_cost ? &objective_bound : &bounds[entry->constraint]) +=
            weight * fabs(entry->value) * sqrt(fabs(diagonal[entry->row * stride])) *
            sqrt(fabs(diagonal[entry->column * stride]));
    }
    ray_leeway leeways[2];
    const int count = leeways_for(
        objective / fmax(objective_bound, form->c_norm * diagonal_norm(form, X)), leeways);
    for (const ray_leeway *leeway = leeways; leeway < leeways + count; leeway++) {
        bool holds = true;
        for (int64_t i = 0; i < form->constraints; i++)
            holds &= fabs(sums[i]) <= leeway->kappa * bounds[i];
        copy_doubles(holds ? form->point_size : 0, X, acceptance->matrix);
        if (holds && is_near_cones(form, false, *leeway, acceptance->matrix, X))
            return objective;
    }
    return 0;
}

bool farkas_proves_dual_infeasible(const farkas_test *test, sdp_solution *solution)
{
    const standard_form *form = test->acceptance->form;
    double *X = test->candidate.X;
    const double size = diagonal_norm(form, X);
    for (int level = 0; level < THRESHOLD_COUNT; level++) {
        drop_small_indices(form, THRESHOLDS[level] * size, X);
        const double objective = dual_ray_objective(test, X);
        if (objective == 0)
            continue;
        for (int64_t k = 0; k < form->point_size; k++)
            solution->point.X[k] = X[k] / objective;
        zero_doubles(form->constraints, solution->point.y);
        zero_doubles(form->point_size, solution->point.Z);
        solution->status = SDP_DUAL_INFEASIBLE;
        return true;
    }
    return false;
}
