/* Adds a block's share to the Schur complement: see schur_block.h. */
#include "host/interior/schur_block.h"

#include <math.h>

#include "kernels/base/blas.h"

/* Below this, a block is not worth a second thread. */
static const double PARALLEL_FLOPS = 2e7;
/* Of each thread, between two questions whether to stop. */
static const double ROUND_FLOPS = 3e8;

enum { MAX_PARTS = 16 };

typedef struct {
    const schur_block *plan;
    const schur_matrix *M;
    int64_t n, parts;
    const double *X, *inverse;
    double *work;
    int64_t begin, end; /* the constraints of this round */
} block_job;

static int64_t part_count(const schur_block *plan)
{
    return plan->flops < PARALLEL_FLOPS ? 1 : min_index(thread_count(), MAX_PARTS);
}

/* U, V, U V' and a panel. */
static int64_t part_work(int64_t n, const schur_block *plan)
{
    return 2 * n * plan->widest + n * n + SCHUR_PANEL * plan->needed[0];
}

int64_t schur_block_work(const cone_block *block, const schur_block *plan)
{
    const int64_t n = block->shape.order;
    return block_is_matrix(&block->shape) ? 2 * n * n + part_count(plan) * part_work(n, plan)
                                          : 2 * plan->count;
}

/* product = S a, for the vector of a term. */
VECTORIZED static void multiply_term(const block_job *job, const double *S, int64_t term,
                                     double *product)
{
    const csr_matrix *terms = &job->plan->terms;
    const int64_t n = job->n;
    zero_doubles(n, product);
    for (int64_t k = terms->start[term]; k < terms->start[term + 1]; k++) {
        const double *column = S + terms->column[k] * n, value = terms->value[k];
#pragma omp simd
        for (int64_t i = 0; i < n; i++)
            product[i] += value * column[i];
    }
}

/* X A_j Z^-1 = U V'. Returns the number of columns. */
static int64_t form_factors(const block_job *job, int64_t j, double *U, double *V)
{
    const schur_block *plan = job->plan;
    const int64_t n = job->n;
    int64_t columns = 0;
    for (int64_t term = plan->first_term[j]; term < plan->first_term[j + 1]; term++) {
        copy_doubles(n, job->X + plan->pivot[term] * n, U + columns * n);
        multiply_term(job, job->inverse, term, V + columns++ * n);
        if (plan->mirrored[j]) {
            multiply_term(job, job->X, term, U + columns * n);
            copy_doubles(n, job->inverse + plan->pivot[term] * n, V + columns++ * n);
        }
    }
    return columns;
}

/* Writes G_pq + G_qp, or G_pp, for G = X A_j Z^-1, into one lane of the panel. */
static void fill_lane(const block_job *job, int64_t j, double *work, double *lane)
{
    const schur_block *plan = job->plan;
    const int64_t n = job->n, needed = plan->needed[j];
    double *U = work, *V = U + n * plan->widest, *G = V + n * plan->widest;
    const int64_t columns = form_factors(job, j, U, V);
    const bool dense = schur_dense_flops(n, columns) < schur_sampled_flops(needed, columns);
    if (dense) {
        zero_doubles(n * n, G);
        cblas_dgemm(CblasColMajor, CblasNoTrans, CblasTrans, (int)n, (int)n, (int)columns, 1, U,
                    (int)n, V, (int)n, 1, G, (int)n);
    }
    for (int64_t k = 0; k < needed; k++) {
        const int64_t p = plan->row[k], q = plan->column[k];
        double sum = dense ? G[p + q * n] + G[q + p * n] : 0;
        for (int64_t at = 0; at < columns * n && !dense; at += n)
            sum += U[at + p] * V[at + q] + U[at + q] * V[at + p];
        lane[k * SCHUR_PANEL] = p == q ? sum / 2 : sum;
    }
}

VECTORIZED static void add_panel(const block_job *job, int64_t first, const double *panel)
{
    const schur_block *plan = job->plan;
    for (int64_t i = first; i < plan->count; i++) {
        double sums[SCHUR_PANEL] = {0};
        for (int64_t k = plan->data.start[i]; k < plan->data.start[i + 1]; k++) {
            const double *lanes = panel + (int64_t)plan->data.column[k] * SCHUR_PANEL,
                         value = plan->data.value[k];
#pragma omp simd
            for (int lane = 0; lane < SCHUR_PANEL; lane++)
                sums[lane] += value * lanes[lane];
        }
        for (int64_t j = first; j < min_index(first + SCHUR_PANEL, i + 1); j++)
            *schur_entry(job->M, plan->constraint[i], plan->constraint[j]) += sums[j - first];
    }
}

/* Each entry of M belongs to one panel, so the result does not depend on the number of parts. */
static void add_panels(void *context, int64_t part, int64_t next)
{
    (void)next;
    const block_job *job = context;
    const schur_block *plan = job->plan;
    double *panel = job->work + part * part_work(job->n, plan),
           *work = panel + SCHUR_PANEL * plan->needed[0];
    zero_doubles(work - panel, panel);
    for (int64_t first = job->begin + part * SCHUR_PANEL; first < job->end;
         first += job->parts * SCHUR_PANEL) {
        for (int64_t j = first; j < min_index(first + SCHUR_PANEL, plan->count); j++)
            fill_lane(job, j, work, panel + (j - first));
        add_panel(job, first, panel);
    }
}

/* After a stop M is incomplete, and schur_matrix_factor() leaves it alone. */
static void add_matrix_block(block_job job)
{
    const int64_t count = job.plan->count;
    const double share = fmin(ROUND_FLOPS / (job.plan->flops + 1), 1);
    const int64_t round =
        job.parts * SCHUR_PANEL * (1 + (int64_t)(share * (double)count) / SCHUR_PANEL);
    for (; job.begin < count && !work_should_stop(0); job.begin = job.end) {
        job.end = min_index(job.begin + round, count);
        parallel_for(job.parts, 1, add_panels, &job);
    }
}

/* M += weight a a', for the column a of A. */
static void add_column(const csr_matrix *columns, int64_t j, double weight, const schur_matrix *M)
{
    for (int64_t k = columns->start[j]; k < columns->start[j + 1]; k++) {
        const double factor = weight * columns->value[k];
        for (int64_t l = k; l < columns->start[j + 1]; l++)
            *schur_entry(M, columns->column[l], columns->column[k]) += factor * columns->value[l];
    }
}

/* With w = z^-1, the share is (A x)(A w)' + (A w)(A x)' - (x'J w) A J A'. */
static void add_second_order_cone(const standard_form *form, const interior_cone *cone,
                                  const schur_block *plan, double *work, const schur_matrix *M)
{
    const int64_t n = cone->block->count;
    const double *x = cone->point[PRIMAL], *w = cone->inverse;
    const double weight = x[0] * w[0] - host_dot(n - 1, x + 1, w + 1);
    double *Ax = work, *Aw = work + plan->count;
    zero_doubles(2 * plan->count, work);
    for (int64_t k = 0; k < n; k++)
        add_column(&form->A_transposed, cone->block->first + k, k == 0 ? -weight : weight, M);
    for (int64_t j = plan->count; j-- > 0;) {
        for (int64_t k = plan->data.start[j]; k < plan->data.start[j + 1]; k++) {
            Ax[j] += plan->data.value[k] * x[plan->row[plan->data.column[k]]];
            Aw[j] += plan->data.value[k] * w[plan->row[plan->data.column[k]]];
        }
        for (int64_t i = j; i < plan->count; i++)
            *schur_entry(M, plan->constraint[i], plan->constraint[j]) +=
                Ax[i] * Aw[j] + Aw[i] * Ax[j];
    }
}

void schur_block_add(const standard_form *form, const interior_cone *cone, const schur_block *plan,
                     double *work, const schur_matrix *M)
{
    const cone_block *block = cone->block;
    const int64_t n = block->shape.order;
    if (cone->matrix) {
        block_job job = {plan, M, n, part_count(plan), work, work + n * n, work + 2 * n * n};
        matrix_cone_download(cone, work, work + n * n);
        add_matrix_block(job);
    } else if (block->shape.cone == CONE_SECOND_ORDER) {
        add_second_order_cone(form, cone, plan, work, M);
    } else {
        for (int64_t k = 0; k < n; k++)
            add_column(&form->A_transposed, block->first + k, separable_weight(cone, k), M);
    }
}
