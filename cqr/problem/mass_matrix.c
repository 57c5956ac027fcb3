/* Conjugate gradients on D^-1 W D^-1, with D^2 = diag W. After k steps, x'W^-1 x is the sum of
 * alpha_j |r_j|^2 over j < k, plus a term of the order of |r_k|^2 (Hestenes and Stiefel,
 * Theorem 6.1), so the solution itself is never formed. */
#include "cqr/problem/mass_matrix.h"

#include <math.h>

#include "kernels/base/probabilistic_test.h"
#include "kernels/base/random.h"
#include "kernels/base/vector.h"

enum { TEST_STEPS = 150, MAX_STEPS = 4 * TEST_STEPS };

static const double NORM_REDUCTION = 1e-5;

typedef struct {
    const csr_matrix *W;
    double *scale, *direction, *scaled, *image;
} scaled_weight;

/* Returns r'(D^-1 W D^-1)^-1 r for a unit vector r, or NaN if the steps do not reduce it so far. */
static double inverse_form(const scaled_weight *work, double *r, double reduction, int steps)
{
    const int64_t n = work->W->rows;
    double *p = work->direction, squares = 1, form = 0;
    copy_doubles(n, r, p);
    for (int step = 0; step < steps; step++) {
        for (int64_t i = 0; i < n; i++)
            work->scaled[i] = work->scale[i] * p[i];
        csr_product(work->W, work->scaled, work->image);
        const double length = squares / host_dot(n, work->scaled, work->image), previous = squares;
        if (!(length > 0))
            return NAN;
        form += length * squares;
        for (int64_t i = 0; i < n; i++)
            r[i] -= length * work->scale[i] * work->image[i];
        squares = host_dot(n, r, r);
        if (squares <= reduction * reduction)
            return form;
        for (int64_t i = 0; i < n; i++)
            p[i] = r[i] + squares / previous * p[i];
    }
    return NAN;
}

/* Without x, it runs the test on a random vector. */
static error_code run(arena *scratch, const csr_matrix *W, double *x, double *norm,
                      error_record *error)
{
    const int64_t n = W->rows;
    double *vectors = NEW(scratch, double, 5 * n), *r = x ? x : vectors + 4 * n;
    TRY(arena_check(scratch, error));
    const scaled_weight work = {W, vectors, vectors + n, vectors + 2 * n, vectors + 3 * n};
    random_stream random = {1};
    random_normals(&random, x ? 0 : n, r);
    for (int64_t i = 0; i < n; i++) {
        const int64_t diagonal = csr_find(W, i, i);
        work.scale[i] = diagonal < 0 ? NAN : 1 / sqrt(W->value[diagonal]);
        r[i] *= x ? work.scale[i] : 1;
    }
    *norm = host_norm(n, r);
    if (*norm == 0)
        return OK;
    for (int64_t i = 0; i < n; i++)
        r[i] /= *norm;
    *norm *= sqrt(x ? inverse_form(&work, r, NORM_REDUCTION, MAX_STEPS)
                    : inverse_form(&work, r, probabilistic_reduction(n), TEST_STEPS));
    return OK;
}

error_code mass_matrix_dual_norm(const csr_matrix *W, double *x, double *norm, error_record *error)
{
    arena scratch = {0};
    const error_code code = run(&scratch, W, x, norm, error);
    arena_release(&scratch);
    return code;
}

error_code mass_matrix_test(const csr_matrix *W, bool *passed, error_record *error)
{
    double norm = NAN;
    TRY(mass_matrix_dual_norm(W, NULL, &norm, error));
    *passed = isfinite(norm);
    return OK;
}
