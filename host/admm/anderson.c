/* Type-II Anderson acceleration (Walker and Ni, 2011). With residuals r_k = T(w_k) - w_k, and the
 * matrix D of their last differences, solve the regularized least-squares problem
 *
 *     minimize |r_k - D c|^2 + sum reg_j c_j^2,
 *
 * and take as the next point T(w_k) minus the same combination c of the differences of the T(w_j).
 * The normal equations suffice, because the regularization bounds their condition number. */
#include "host/admm/anderson.h"

#include <math.h>

#include "kernels/base/blas.h"
#include "kernels/base/vector.h"

/* An accelerated point must also stay under the envelope ENVELOPE |r_0| / (k + 1)^DECAY at the k-th
 * such point. The envelope is summable, so the iteration converges as the plain one does (Zhang,
 * O'Donoghue and Boyd, SIAM J. Optim. 30, 2020). */
static const double ENVELOPE = 1e4, DECAY = 1.01;

error_code anderson_create(arena *owner, int64_t size, int memory, anderson *accelerator,
                           error_record *error)
{
    const int64_t square = (int64_t)memory * memory;
    *accelerator = (anderson){.size = size,
                              .memory = memory,
                              .slots = memory + 1,
                              .previous = NEW(owner, double, size),
                              .differences = NEW(owner, double, (size * memory)),
                              .later_slot = NEW(owner, int, memory),
                              .gram = NEW(owner, double, square),
                              .normal = NEW(owner, double, square),
                              .weights = NEW(owner, double, memory + 1)};
    return arena_check(owner, error);
}

static int slot_before(const anderson *accelerator, int slot)
{
    return (slot + accelerator->slots - 1) % accelerator->slots;
}

static void choose_slot(anderson *accelerator, int slot)
{
    zero_doubles(accelerator->slots, accelerator->weights);
    accelerator->weights[slot] = 1;
    accelerator->extrapolated = false;
}

void anderson_restart(anderson *accelerator)
{
    choose_slot(accelerator, accelerator->slot);
    accelerator->kept = accelerator->next = 0;
    accelerator->slot = (accelerator->slot + 1) % accelerator->slots;
}

static void project_on_differences(const anderson *accelerator, const double *x, double *products)
{
    for (int j = 0; j < accelerator->kept; j++)
        products[j] =
            host_dot(accelerator->size, accelerator->differences + j * accelerator->size, x);
}

static double *gram_column(const anderson *accelerator, int j)
{
    return accelerator->gram + (ptrdiff_t)j * accelerator->memory;
}

static void record_difference(anderson *accelerator, const double *residual)
{
    const int column = accelerator->next;
    double *difference = accelerator->differences + column * accelerator->size;
    for (int64_t i = 0; i < accelerator->size; i++)
        difference[i] = residual[i] - accelerator->previous[i];
    project_on_differences(accelerator, difference, gram_column(accelerator, column));
    for (int j = 0; j < accelerator->kept; j++)
        gram_column(accelerator, j)[column] = gram_column(accelerator, column)[j];
    accelerator->later_slot[column] = accelerator->slot;
    accelerator->next = (column + 1) % accelerator->memory;
}

static void solve_for_weights(anderson *accelerator, const double *residual, double norm)
{
    const int k = accelerator->kept;
    double *normal = accelerator->normal, step[ANDERSON_LONGEST_MEMORY];
    for (int j = 0; j < k; j++) {
        double *column = normal + (ptrdiff_t)j * k;
        copy_doubles(k, gram_column(accelerator, j), column);
        column[j] += DIFFERENCE_REGULARIZATION * column[j] + RESIDUAL_REGULARIZATION * norm * norm;
    }
    project_on_differences(accelerator, residual, step);
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', k, normal, k) != 0)
        return;
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, k, normal, k, step, 1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, k, normal, k, step, 1);
    if (first_not_finite(k, step) >= 0)
        return;
    for (int j = 0; j < k; j++) {
        accelerator->weights[accelerator->later_slot[j]] -= step[j];
        accelerator->weights[slot_before(accelerator, accelerator->later_slot[j])] += step[j];
    }
    accelerator->extrapolated = true;
}

void anderson_step(anderson *accelerator, const double *residual, double norm)
{
    accelerator->first_norm = accelerator->first_norm > 0 ? accelerator->first_norm : norm;
    const double envelope =
        ENVELOPE * accelerator->first_norm / pow((double)accelerator->accepted + 1, DECAY);
    if (accelerator->extrapolated &&
        !(norm <= fmin(ANDERSON_SAFEGUARD * accelerator->previous_norm, envelope))) {
        accelerator->slot = slot_before(accelerator, accelerator->slot);
        anderson_restart(accelerator);
        return;
    }
    accelerator->accepted += accelerator->extrapolated;
    choose_slot(accelerator, accelerator->slot);
    if (accelerator->kept > 0) {
        record_difference(accelerator, residual);
        solve_for_weights(accelerator, residual, norm);
    }
    copy_doubles(accelerator->size, residual, accelerator->previous);
    accelerator->previous_norm = norm;
    accelerator->kept += accelerator->kept < accelerator->memory;
    accelerator->slot = (accelerator->slot + 1) % accelerator->slots;
}
