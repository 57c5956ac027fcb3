/* If A = H + lambda W >= diag(margin) >= 0, then any point s, with r = A s + g, gives for all x
 *
 *     M(x) - f0 >= s'(r + g)/2 - sum r_i^2 / (2 margin_i) + rho(lambda, |x|),
 *     rho(lambda, z) = -(lambda/2) z^2 + (beta/6) z^3 + (sigma/4) z^4.
 *
 * The margin comes from Gershgorin's theorem, or from the verified factorization of cholesky.h.
 * With D the diagonal of |H| + |lambda| W, if that of A - 2 kappa D runs to its end, then
 * A >= kappa D. Sums are taken in long double, each with a bound on its error.
 *
 * A gap counts as rounding if it is within LEVEL_FACTOR sum kappa_i D_i s_i^2 at the certificate's
 * point s. That is componentwise, so it does not depend on the units of the variables. */
#include "cqr/verify/rigorous.h"

#include <math.h>

#include "cqr/verify/binary128.h"
#include "cqr/verify/fill.h"
#include "cqr/verify/matrix_row.h"
#include "kernels/base/blas.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

enum { REFINEMENTS = 8, POWER_STEPS = 8 };
/* The multiplier is raised by at most this multiple of the largest margin, or of the rounding level
 * of the data. Each raise is four times the one before, and only a few that succeed are tried. */
enum { MAX_RAISE = 64, DEFINITE_RAISES = 3 };
/* A raise e costs the bound e |s|^2 / 2, and may be four times the needed one, which is twice the
 * margin. */
enum { LEVEL_FACTOR = 16 };

error_code verifier_allocate(verifier *self, error_record *error)
{
    self->point = NEW(&self->memory, double, self->n);
    self->correction = NEW(&self->memory, long double, self->n);
    self->margin = NEW(&self->memory, long double, self->n);
    self->magnification = 1;
    self->residual = NEW(&self->memory, enclosure, self->n);
    return arena_check(&self->memory, error);
}

static enclosure row_times(matrix_row row, const double *x)
{
    long double sum = 0, magnitude = 0;
    for (int64_t k = 0; k < row.count; k++) {
        const long double term = (long double)row.value[k] * x[column_of(row, k)];
        sum += term;
        magnitude += fabsl(term);
    }
    return (enclosure){sum, sum_error(row.count, magnitude)};
}

/* s'As. *magnitude receives |s|'|A||s|, nearly. */
static enclosure quadratic_form(const verifier *self, const cqr_matrix *A, const double *s,
                                long double *magnitude)
{
    enclosure form = {0, 0};
    *magnitude = 0;
    for (int64_t i = 0; i < self->n; i++) {
        const matrix_row row = row_of(A, i);
        const enclosure entry = row_times(row, s);
        form.value += s[i] * entry.value;
        *magnitude += fabs(s[i]) * entry.error / sum_error(row.count, 1);
    }
    form.error = sum_error(2 * self->n, *magnitude);
    return form;
}

bool verifier_is_feasible(const verifier *self, const double *s)
{
    long double magnitude = 0;
    const enclosure square = quadratic_form(self, self->W, s, &magnitude);
    return square.value - square.error - 4 * DBL_EPSILON * magnitude <=
           (long double)self->largest_radius * self->largest_radius;
}

enclosure verifier_value(verifier *self, const double *s, long double *magnitude,
                         long double *radius)
{
    long double weight_magnitude = 0;
    const enclosure linear = row_times((matrix_row){self->n, self->g, NULL, 0}, s);
    const enclosure quadratic = quadratic_form(self, self->H, s, magnitude);
    const enclosure square = quadratic_form(self, self->W, s, &weight_magnitude);
    const long double z = *radius = sqrtl(square.value);
    const long double slope = fabs(self->beta) * z / 4 + self->sigma * z * z / 2; /* in z^2 */
    *magnitude += linear.error / sum_error(self->n, 1) + slope * weight_magnitude;
    return (enclosure){linear.value + quadratic.value / 2 +
                           z * z * z * (self->beta / 6.0L + self->sigma * z / 4),
                       linear.error + quadratic.error + 2 * slope * square.error};
}

typedef struct {
    const verifier *self;
    double lambda;
} residual_job;

static void enclose_residual(void *context, int64_t begin, int64_t end)
{
    const verifier *self = ((const residual_job *)context)->self;
    const double lambda = ((const residual_job *)context)->lambda, *s = self->point;
    for (int64_t i = begin; i < end; i++) {
        const enclosure Hs = row_times(row_of(self->H, i), s),
                        Ws = row_times(row_of(self->W, i), s);
        self->residual[i] =
            (enclosure){Hs.value + lambda * Ws.value + self->g[i],
                        Hs.error + fabs(lambda) * Ws.error + sum_error(0, fabs(self->g[i]))};
    }
}

/* The bound on the quadratic part at self->point. Leaves the residual. */
static enclosure quadratic_bound(verifier *self, double lambda)
{
    const double *s = self->point;
    residual_job job = {self, lambda};
    parallel_for(self->n, matrix_rows_per_chunk(self->H), enclose_residual, &job);
    long double sum = 0, magnitude = 0, error = 0, correction = 0;
    for (int64_t i = 0; i < self->n; i++) {
        const enclosure r = self->residual[i];
        const long double term = s[i] * (r.value + self->g[i]) / 2,
                          largest = fabsl(r.value) + r.error;
        sum += term;
        magnitude += fabsl(term);
        error += fabs(s[i]) * r.error;
        correction += largest == 0 ? 0 : largest * largest / (2 * self->margin[i]);
    }
    return (enclosure){sum - correction, error + sum_error(self->n, magnitude + correction)};
}

/* The least radial part on the interval: at an end, or at a root of its derivative. */
static enclosure radial_bound(const verifier *self, double lambda, double from, double to,
                              long double *radius)
{
    const long double beta = self->beta, sigma = self->sigma;
    to = fmin(to, self->largest_radius);
    from = fmin(from, to);
    if (isinf(to) && sigma == 0 && (beta < 0 || (beta == 0 && lambda > 0)))
        return (enclosure){-INFINITY, 0};
    const long double root = sqrtl(fmaxl(beta * beta / 4 + 4 * sigma * lambda, 0));
    const long double pivot = -(beta / 2 + copysignl(root, beta)) / 2;
    const long double candidates[] = {from, to, pivot / sigma, -lambda / pivot};
    enclosure least = {INFINITY, 0};
    for (int k = 0; k < 4; k++) {
        const long double z = candidates[k];
        if (!(z >= from && z <= to && isfinite(z)))
            continue;
        const enclosure at = {
            z * z * (-lambda / 2.0L + z * (beta / 6 + z * sigma / 4)),
            sum_error(24, z * z * (fabs(lambda) + z * (fabsl(beta) + z * sigma)))};
        if (at.value - at.error < least.value - least.error) {
            least = at;
            *radius = z;
        }
    }
    return least;
}

/* A row's diagonal entry, and the absolute sum of its others. */
static double split_row(const cqr_matrix *A, int64_t i, long double *others)
{
    const matrix_row row = row_of(A, i);
    double diagonal = 0;
    *others = 0;
    for (int64_t k = 0; k < row.count; k++) {
        if (column_of(row, k) == i)
            diagonal = row.value[k];
        else
            *others += fabs(row.value[k]);
    }
    return diagonal;
}

static bool margin_by_dominance(verifier *self, double lambda)
{
    for (int64_t i = 0; i < self->n; i++) {
        long double H_others = 0, W_others = 0;
        const long double h = split_row(self->H, i, &H_others);
        const long double w = lambda * (long double)split_row(self->W, i, &W_others);
        const long double others = H_others + fabs(lambda) * W_others;
        const long double margin =
            h + w - others - sum_error(self->n, fabsl(h) + fabsl(w) + others);
        if (margin < 0)
            return false;
        self->margin[i] = margin;
    }
    return true;
}

typedef struct {
    long double least,
        margin;           /* the smallest that belongs to a row with entries, and the largest */
    long double rounding; /* of the data: about n eps |A| */
} multiplier_worth;

/* Sets the margin to kappa D. A row of zeros gets the least that a multiplier can make up for. */
static multiplier_worth margin_for_cholesky(verifier *self, double lambda)
{
    const long double level = (long double)(self->n + OTHER_ROUNDINGS) * DBL_EPSILON;
    multiplier_worth worth = {INFINITY, 0, 0};
    for (int64_t i = 0; i < self->n; i++) {
        long double others = 0, ignored = 0;
        const long double h = split_row(self->H, i, &others), w = split_row(self->W, i, &ignored);
        const long double D = fabsl(h) + fabs(lambda) * w;
        self->margin[i] = D > 0 ? cholesky_error(self->factor, i) * D : DBL_TRUE_MIN * w;
        worth.least = D + others > 0 ? fminl(worth.least, self->margin[i] / w) : worth.least;
        worth.margin = fmaxl(worth.margin, self->margin[i] / w);
        worth.rounding = fmaxl(worth.rounding, level * (D + others) / w);
    }
    worth.least = fminl(worth.least, worth.margin);
    return worth;
}

/* sum margin_i s_i^2 / s'Ws: the multiplier's worth of the margin along s. NaN for s = 0. */
static long double margin_along(const verifier *self, const double *s)
{
    long double weighted = 0, magnitude = 0;
    for (int64_t i = 0; i < self->n; i++)
        weighted += self->margin[i] * s[i] * s[i];
    return weighted / quadratic_form(self, self->W, s, &magnitude).value;
}

static bool is_sparse(const verifier *self)
{
    return self->H->kind == MATRIX_SPARSE && (!self->W || self->W->kind == MATRIX_SPARSE);
}

static void add_row(verifier *self, int64_t i, matrix_row row, long double factor)
{
    for (int64_t k = 0; k < row.count; k++)
        if (column_of(row, k) >= i)
            cholesky_add(self->factor, i, column_of(row, k), factor * row.value[k]);
}

/* The pattern is that of H and W together. W has a full diagonal, being definite. */
static error_code prepare_sparse(arena *scratch, verifier *self, error_record *error)
{
    const int64_t size =
        csr_entries(&self->H->sparse) + (self->W ? csr_entries(&self->W->sparse) : self->n);
    int64_t *rows = NEW(scratch, int64_t, size), *columns = NEW(scratch, int64_t, size), count = 0;
    const double *zeros = NEW(scratch, double, size);
    TRY(arena_check(scratch, error));
    for (int64_t i = 0; i < 2 * self->n; i++) {
        const matrix_row row = row_of(i % 2 ? self->W : self->H, i / 2);
        for (int64_t k = 0; k < row.count; k++) {
            rows[count] = i / 2;
            columns[count++] = column_of(row, k);
        }
    }
    return cholesky_create(&self->memory, self->n, &(triplets){count, rows, columns, zeros},
                           &self->factor, error);
}

static error_code prepare_factor(verifier *self, error_record *error)
{
    if (self->factor)
        return OK;
    arena scratch = {0};
    const error_code code =
        is_sparse(self) ? prepare_sparse(&scratch, self, error)
                        : cholesky_create(&self->memory, self->n, NULL, &self->factor, error);
    arena_release(&scratch);
    TRY(code);
    return cholesky_allocate(&self->memory, self->factor, error);
}

/* Factors share (H - 2 margin) + lambda W, where the share is 1 or 0. */
static error_code factor(verifier *self, double share, double lambda, bool *definite,
                         error_record *error)
{
    cholesky_clear(self->factor);
    for (int64_t i = 0; i < self->n; i++) {
        long double ignored = 0;
        const long double h = split_row(self->H, i, &ignored), w = split_row(self->W, i, &ignored);
        cholesky_set_size(self->factor, i, share * fabsl(h) + fabs(lambda) * w);
    }
    for (int64_t i = 0; i < self->n; i++) {
        add_row(self, i, row_of(self->H, i), share);
        add_row(self, i, row_of(self->W, i), lambda);
        cholesky_add(self->factor, i, i, -2 * share * self->margin[i]);
    }
    return cholesky_factor(self->factor, definite, error);
}

/* Moves the point toward s(lambda). Its accuracy affects only the strength of the bound. */
static error_code refine(verifier *self, error_record *error)
{
    for (int64_t i = 0; i < self->n; i++)
        self->correction[i] = self->residual[i].value;
    TRY(cholesky_solve(self->factor, self->correction, error));
    for (int64_t i = 0; i < self->n; i++)
        self->point[i] = (double)(self->point[i] - self->correction[i]);
    return OK;
}

static void draw_point(verifier *self)
{
    enum { NORMAL = 3 };
    int seed[4] = {0, 0, 0, 1};
    LAPACKE_dlarnv_work(NORMAL, seed, (int)self->n, self->point);
}

/* Makes the point the correction's direction, and returns its length. */
static long double normalize_into_point(verifier *self)
{
    long double square = 0;
    for (int64_t i = 0; i < self->n; i++)
        square += self->correction[i] * self->correction[i];
    for (int64_t i = 0; i < self->n; i++)
        self->point[i] = (double)(self->correction[i] / sqrtl(square));
    return sqrtl(square);
}

static bool is_diagonal(const verifier *self, const cqr_matrix *A)
{
    long double others = 0;
    for (int64_t i = 0; i < self->n && others == 0; i++)
        split_row(A, i, &others);
    return others == 0;
}

/* The margin's true worth is the largest eigenvalue of W^-1 margin, which the power method nears
 * from below. It only sets how far the multiplier may be raised. */
static error_code measure_magnification(verifier *self, long double worth, error_record *error)
{
    if (is_diagonal(self, self->W))
        return OK;
    bool definite = false;
    long double *x = self->correction;
    TRY(factor(self, 0, 1, &definite, error));
    draw_point(self);
    double growth = 1;
    for (int step = 0; definite && step < POWER_STEPS && isnormal(growth); step++) {
        for (int64_t i = 0; i < self->n; i++)
            x[i] = self->point[i] * sqrtl(self->margin[i] / worth);
        TRY(cholesky_solve(self->factor, x, error));
        for (int64_t i = 0; i < self->n; i++)
            x[i] *= sqrtl(self->margin[i] / worth);
        growth = (double)normalize_into_point(self);
    }
    self->magnification = isnormal(growth) ? fmax(growth, 1) : 1;
    return OK;
}

/* The origin has no rounding of its own. There the margin is taken along the leftmost eigenvector,
 * which inverse iteration finds. */
static error_code margin_along_leftmost(verifier *self, long double *worth, error_record *error)
{
    draw_point(self);
    for (int step = 0; step < POWER_STEPS; step++) {
        for (int64_t i = 0; i < self->n; i++)
            self->correction[i] = row_times(row_of(self->W, i), self->point).value;
        TRY(cholesky_solve(self->factor, self->correction, error));
        normalize_into_point(self);
    }
    *worth = fmaxl(*worth, margin_along(self, self->point));
    return OK;
}

static bool gradient_is_zero(const verifier *self)
{
    for (int64_t i = 0; i < self->n; i++)
        if (self->g[i] != 0)
            return false;
    return true;
}

typedef struct {
    const interval_claim *claim;
    long double radius; /* of its trial point */
    interval_bound best;
    long double error; /* of evaluating that bound */
    bool done;
    int definite; /* factorizations that have succeeded */
} bound_search;

/* Keeps the bound with this quadratic part if it is the best so far. `worth` is that of the margin.
 */
static void try_bound(const verifier *self, bound_search *search, double lambda,
                      enclosure quadratic, long double worth)
{
    const interval_claim *claim = search->claim;
    long double radius = 0;
    const enclosure radial = radial_bound(self, lambda, claim->from, claim->to, &radius);
    const long double error = quadratic.error + radial.error;
    const long double bound = quadratic.value + radial.value - error;
    const long double raise = (long double)lambda - claim->multiplier;
    if (bound > search->best.bound) {
        search->best = (interval_bound){bound, 2 * error + 2 * raise * radius * radius, 0, radius};
        search->error = error;
    }
    const long double z = search->radius > 0 ? search->radius : search->best.radius;
    search->best.level = 2 * search->error + LEVEL_FACTOR * worth * z * z;
    search->done =
        bound_meets_claim(&search->best, claim) && bound_shows_optimality(&search->best, claim);
}

static error_code try_multiplier(verifier *self, bound_search *search, double lambda,
                                 error_record *error)
{
    bool definite = false;
    long double worth = margin_for_cholesky(self, lambda).least;
    TRY(factor(self, 1, lambda, &definite, error));
    if (!definite)
        return OK;
    search->definite++;
    if (search->radius > 0)
        worth = margin_along(self, search->claim->trial);
    else if (gradient_is_zero(self))
        TRY(margin_along_leftmost(self, &worth, error));
    copy_doubles(self->n, search->claim->trial, self->point);
    for (int pass = 0; pass < REFINEMENTS; pass++) {
        try_bound(self, search, lambda, quadratic_bound(self, lambda), worth);
        if (search->done)
            break;
        TRY(refine(self, error));
    }
    return OK;
}

static error_code search_bound(verifier *self, bound_search *search, error_record *error)
{
    const double lambda = search->claim->multiplier;
    copy_doubles(self->n, search->claim->trial, self->point);
    if (margin_by_dominance(self, lambda))
        try_bound(self, search, lambda, quadratic_bound(self, lambda), 0);
    if (search->done)
        return OK;
    TRY(prepare_factor(self, error));
    TRY(try_multiplier(self, search, lambda, error));
    if (search->done)
        return OK;
    /* In the hard case A is singular, and the multiplier has to rise past the margin along the null
     * vector, which makes up much of the point. */
    const multiplier_worth worth = margin_for_cholesky(self, lambda);
    TRY(measure_magnification(self, worth.margin, error));
    const long double least = fmaxl(margin_along(self, search->claim->trial), worth.least);
    const long double last =
        MAX_RAISE * self->magnification * fmaxl(fmaxl(worth.margin, worth.rounding), DBL_TRUE_MIN);
    for (long double raise = 3 * fmaxl(least, DBL_TRUE_MIN);
         !search->done && raise <= last && search->definite <= DEFINITE_RAISES; raise *= 4)
        TRY(try_multiplier(self, search, (double)(lambda + raise), error));
    return OK;
}

error_code verifier_bound(verifier *self, interval_claim claim, interval_bound *best,
                          error_record *error)
{
    long double magnitude = 0;
    bound_search search = {.claim = &claim,
                           .radius =
                               sqrtl(quadratic_form(self, self->W, claim.trial, &magnitude).value),
                           .best = {-INFINITY, 0, 0, 0}};
    TRY(search_bound(self, &search, error));
    if (!search.done) {
        enclosure quadratic;
        TRY(binary128_quadratic_bound(self, claim.multiplier, &quadratic, error));
        try_bound(self, &search, claim.multiplier, quadratic, 0);
    }
    *best = search.best;
    return OK;
}
