/* The six DIMACS errors (Mittelmann, An independent benchmarking of SDP and SOCP solvers, 2003).
 * With |b| and |C| the largest entries, and d = 1 + |C . X| + |b'y|, they are
 *
 *     |A(X) - b| / (1 + |b|),          max(0, -lambda_min(X)) / (1 + |b|),
 *     |A'y + Z - C| / (1 + |C|),       max(0, -lambda_min(Z)) / (1 + |C|),
 *     (C . X - b'y) / d,               X . Z / d. */
#include "host/primal_dual.h"

#include <math.h>

#include "kernels/base/dense.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

/* matrix = factor D^exponent matrix D^exponent, completed from its lower triangle. */
static void rescale_block(const cone_block *block, double factor, int exponent, double *matrix)
{
    const int64_t n = block->shape.order;
    for (int64_t j = 0; j < n; j++) {
        for (int64_t i = j; i < (block->shape.nonnegative ? j + 1 : n); i++) {
            const double scale = block->scale[i] * block->scale[j];
            const double weight = factor * (exponent > 0 ? scale : exponent < 0 ? 1 / scale : 1);
            if (block->shape.nonnegative)
                matrix[j] *= weight;
            else
                matrix[j + i * n] = matrix[i + j * n] = weight * matrix[i + j * n];
        }
    }
}

static void load_block(admm_state *state, const cone_block *block, const double *X, double *scaled)
{
    copy_doubles(sdp_block_size(&block->shape), X + block->point_offset, scaled);
    rescale_block(block, 1, -1, scaled);
    block_from_matrix(block, scaled, state->accelerated);
    for (int64_t i = 0; i < block->shape.order && block->trace >= 0; i++)
        state->accelerated[block->trace] +=
            block->shape.trace_weight * scaled[i * (block->shape.order + 1)];
}

error_code primal_dual_load(admm_state *state, sdp_primal_dual start, double *scratch,
                            error_record *error)
{
    const standard_form *form = &state->form;
    for (int64_t i = 0; i < form->constraints && start.y; i++)
        state->y[i] = start.y[i] / form->row_scale[i];
    state->jumped = state->progress.iteration > 0;
    state->residual_norm = 0; /* so that the next projection is exact */
    const large_block *large = state->large;
    for (int64_t b = 0; b < form->block_count && start.X; b++) {
        load_block(state, &form->blocks[b], start.X, scratch);
        if (form->blocks[b].on_backend) {
            large->device->op->upload(large->device, scratch, large->accelerated);
            TRY(backend_check(large->device, error));
            large++;
        }
    }
    return OK;
}

/* Lower triangles of u and of u - U, in our scale. */
static error_code fetch_projection(const admm_state *state, double *projection, double *change,
                                   error_record *error)
{
    const standard_form *form = &state->form;
    const large_block *large = state->large;
    zero_doubles(form->point_size, projection);
    zero_doubles(form->point_size, change);
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        if (block->on_backend) {
            large_block_download(large, projection + block->point_offset,
                                 change + block->point_offset);
            TRY(backend_check(large->device, error));
            large++;
        } else {
            block_add_to_matrix(block, 1, state->projected, projection + block->point_offset);
            block_add_to_matrix(block, 1, state->projected, change + block->point_offset);
            block_add_to_matrix(block, -1, state->accelerated, change + block->point_offset);
        }
    }
    return OK;
}

error_code primal_dual_store(const admm_state *state, sdp_primal_dual point, error_record *error)
{
    const standard_form *form = &state->form;
    TRY(fetch_projection(state, point.X, point.Z, error));
    admm_multipliers(state, point.y);
    csr_product(&form->A_transposed, state->y, state->scratch);
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        double *Z = point.Z + block->point_offset; /* step Z = u - w */
        block_add_to_matrix(block, state->step, form->c, Z);
        block_add_to_matrix(block, -state->step, state->scratch, Z);
        rescale_block(block, 1 / state->step, -1, Z);
        rescale_block(block, 1, 1, point.X + block->point_offset);
    }
    return OK;
}

error_code primal_dual_store_certificate(const admm_state *state, bool of_y, double factor,
                                         sdp_primal_dual certificate, error_record *error)
{
    const standard_form *form = &state->form;
    zero_doubles(form->point_size, certificate.X);
    if (!of_y)
        TRY(fetch_projection(state, certificate.X, certificate.Z, error));
    zero_doubles(form->point_size, certificate.Z);
    for (int64_t i = 0; i < form->constraints; i++)
        certificate.y[i] = of_y ? factor * form->row_scale[i] * state->y[i] : 0;
    csr_product(&form->A_transposed, state->y, state->scratch);
    for (int64_t b = 0; b < form->block_count; b++) {
        const cone_block *block = &form->blocks[b];
        if (of_y) {
            block_add_to_matrix(block, -1, state->scratch, certificate.Z + block->point_offset);
            rescale_block(block, factor, -1, certificate.Z + block->point_offset);
        } else {
            rescale_block(block, factor, 1, certificate.X + block->point_offset);
        }
    }
    return OK;
}

error_code dimacs_checker_create(arena *owner, const sdp_problem *problem,
                                 const standard_form *form, dimacs_checker *checker,
                                 error_record *error)
{
    int64_t n = 1;
    for (int64_t b = 0; b < problem->block_count; b++)
        n = max_index(n, problem->blocks[b].order);
    const int64_t work_size = min_index(40 * n, INT32_MAX);
    *checker = (dimacs_checker){problem,
                                form,
                                NEW(owner, double, form->point_size),
                                NEW(owner, double, form->constraints),
                                NEW(owner, double, n),
                                NEW(owner, double, work_size),
                                (int)work_size};
    return arena_check(owner, error);
}

typedef struct {
    double deepest, squares;
} negative_part;

static negative_part find_negative_part(const dimacs_checker *checker, const double *matrix,
                                        int exponent)
{
    negative_part part = {0, 0};
    for (int64_t b = 0; b < checker->form->block_count; b++) {
        const cone_block *block = &checker->form->blocks[b];
        const int n = (int)block->shape.order;
        copy_doubles(sdp_block_size(&block->shape), matrix + block->point_offset, checker->matrix);
        rescale_block(block, 1, exponent, checker->matrix);
        const double *values = block->shape.nonnegative ? checker->matrix : checker->values;
        const bool solved =
            block->shape.nonnegative ||
            dense_eigenvalues(dense_of(checker->matrix, n, n), checker->values, checker->work);
        if (!solved || first_not_finite(n, values) >= 0)
            return (negative_part){INFINITY, INFINITY};
        for (int i = 0; i < n; i++) {
            part.deepest = fmax(part.deepest, -values[i]);
            part.squares += values[i] < 0 ? values[i] * values[i] : 0;
        }
    }
    return part;
}

double distance_to_cone(const dimacs_checker *checker, const double *matrix, int exponent)
{
    return sqrt(find_negative_part(checker, matrix, exponent).squares);
}

/* Leaves A_i . X - b_i and Z + sum y_i A_i - C in the checker, and returns C . X. */
static double form_residuals(const dimacs_checker *checker, sdp_primal_dual point)
{
    const sdp_problem *problem = checker->problem;
    double objective = 0;
    copy_doubles(checker->form->point_size, point.Z, checker->matrix);
    for (int64_t i = 0; i < problem->constraint_count; i++)
        checker->constraints[i] = -problem->b[i];
    for (int64_t k = 0; k < problem->entry_count; k++) {
        const sdp_entry *entry = &problem->entries[k];
        const cone_block *block = &checker->form->blocks[entry->block];
        const int64_t stride = block->shape.nonnegative ? 0 : block->shape.order;
        const int64_t at = block->point_offset + entry->row + entry->column * stride;
        const int64_t mirror = block->point_offset + entry->column + entry->row * stride;
        const bool is_cost = entry->constraint == SDP_COST;
        const double term = entry->value * (point.X[at] + (mirror != at ? point.X[mirror] : 0));
        *(is_cost ? &objective : &checker->constraints[entry->constraint]) += term;
        checker->matrix[at] += entry->value * (is_cost ? -1 : point.y[entry->constraint]);
        checker->matrix[mirror] = checker->matrix[at];
    }
    return objective;
}

void dimacs_errors(const dimacs_checker *checker, sdp_solution *solution)
{
    const standard_form *form = checker->form;
    const sdp_primal_dual point = solution->point;
    const double primal = form_residuals(checker, point);
    const double dual = host_dot(form->constraints, checker->problem->b, point.y);
    const double objective_size = 1 + fabs(primal) + fabs(dual);
    double *errors = solution->errors;
    errors[0] = host_norm(form->constraints, checker->constraints) / form->b_size;
    errors[2] = sqrt(host_dot(form->point_size, checker->matrix, checker->matrix)) / form->c_size;
    errors[1] = find_negative_part(checker, point.X, 0).deepest / form->b_size;
    errors[3] = find_negative_part(checker, point.Z, 0).deepest / form->c_size;
    errors[4] = (primal - dual) / objective_size;
    errors[5] = host_dot(form->point_size, point.X, point.Z) / objective_size;
    solution->last.primal_objective = primal;
    solution->last.dual_objective = dual;
}
