/* The Ritz basis: a few orthonormal vectors on the back end, for the standard matrix H.
 *
 * As in GLTR (Gould, Lucidi, Roma and Toint, 1999), Lanczos runs from g until s(lambda) has
 * converged. Its space is then condensed to g, s(lambda) and the leftmost Ritz vector. A residual r
 * that is too large is corrected as in the Jacobi-Davidson method: the basis gains an approximate
 * solution of (H + lambda I) t = r, from a dense factor or from deflated conjugate gradients. */
#include "cqr/subspace/bases.h"

#include "cqr/subspace/cost_model.h"
#include "cqr/subspace/gltr.h"
#include "cqr/subspace/ritz_space.h"
#include "kernels/base/vector.h"

enum {
    DEFAULT_VECTORS = 128,
    WORK_VECTORS = 5,
    MIN_CAPACITY = 10,
    MAX_CAPACITY = 48,
    DENSE_KRYLOV_VECTORS = 400,
    ORDER_PER_DEVICE_VECTOR = 6, /* keeps a dense solve on the GPU within 2.2 n^2 doubles */
    ROOM_FOR_A_ROUND = 3,
    ROOM_BESIDE_NULL_SPACE = 5,
    CHEAP_RITZ_VECTOR = 1 << 24, /* entries of the Lanczos basis that are quick to combine */
};

/* The multiplier moves with each correction, so no one correction aims further than this. */
static const double CORRECTION_REDUCTION = 1e-6;
/* Ritz vectors whose shifted value is below this fraction of the norm would slow a correction. */
static const double DEFLATION_LEVEL = 1e-4;
/* Of the gap for residuals, this share may go to a proof further from the pole in the hard case. */
static const double SLACK_SHARE = 0.04;

typedef struct {
    reduced_basis base;
    ritz_space space;
    gltr krylov;
    view gradient, point, residual, trial;
    random_stream random;
    int64_t gradient_version;
    double gradient_norm;
    bool krylov_holds_gradient;
    bool explored;       /* the left end of the spectrum has been approached from a random start */
    double likely_shift; /* Lanczos's estimate of -lambda_min, plus twice its residual */
    double largest_residual; /* of this round, which the proof must allow for */
} ritz_basis;

static bool find_leftmost(ritz_basis *self)
{
    if (!gltr_find_leftmost(&self->krylov))
        return false;
    self->likely_shift = 2 * self->krylov.ritz_residual - self->krylov.ritz_value;
    return true;
}

/* Condenses the Krylov space of g to g, s(lambda) and the leftmost Ritz vector. */
static void seed_from_gradient(ritz_basis *self, progress_monitor *monitor)
{
    gltr *krylov = &self->krylov;
    if (!self->krylov_holds_gradient)
        gltr_start(krylov, self->gradient);
    self->krylov_holds_gradient = true;
    const double *wanted[2];
    int count = 0;
    if (gltr_solve(krylov, self->base.request.regularizer, residual_accuracy(&self->base) / 2,
                   monitor))
        wanted[count++] = krylov->solution;
    if ((count == 0 || krylov->process.steps * self->base.H->n <= CHEAP_RITZ_VECTOR) &&
        find_leftmost(self))
        wanted[count++] = krylov->ritz;
    lanczos_combine(&krylov->process, wanted, view_columns(self->space.locked, 0, count));
    for (int j = 0; j < count; j++)
        ritz_space_add(&self->space, view_column(self->space.locked, j));
    ritz_space_add(&self->space, self->gradient);
}

/* Adds the leftmost Ritz vector of a Lanczos process with a random start. It need not converge if
 * its value is clearly above the level. */
static void seed_at_random(ritz_basis *self, double level)
{
    gltr *krylov = &self->krylov;
    progress_monitor *monitor = self->base.monitor;
    backend *device = self->base.H->device;
    const double *ritz = krylov->ritz;
    self->explored = true;
    self->krylov_holds_gradient = false;
    device->vector->normals(device, &self->random, self->point);
    gltr_start(krylov, self->point);
    gltr_converge_leftmost(krylov, residual_accuracy(&self->base) / 16, level, monitor);
    if (!find_leftmost(self))
        return;
    lanczos_combine(&krylov->process, &ritz, self->point);
    ritz_space_add(&self->space, self->point);
}

static bool explore(reduced_basis *base)
{
    const bool first = !((ritz_basis *)base)->explored;
    if (first)
        seed_at_random((ritz_basis *)base, INFINITY);
    return first;
}

/* Starts again from the leading Ritz vectors and the minimizers. */
static void restart(ritz_basis *self, int64_t leading, int set_count)
{
    ritz_space *space = &self->space;
    reduced_basis *base = &self->base;
    int64_t kept = ritz_space_lock(space, min_index(leading, space->count)).cols;
    for (int k = 0; k < set_count && kept < space->capacity - ROOM_FOR_A_ROUND; k++) {
        model_point(&base->model, &base->solution.sets[k], base->coordinates);
        ritz_space_lift(space, base->coordinates, view_column(space->locked, kept++));
    }
    space->count = 0;
    for (int64_t j = 0; j < kept; j++)
        ritz_space_add(space, view_column(space->locked, j));
}

static void restrict_problem(reduced_basis *base)
{
    ritz_basis *self = (ritz_basis *)base;
    base->model = ritz_space_model(&self->space, self->gradient, base->request.regularizer);
}

static void begin(reduced_basis *base)
{
    ritz_basis *self = (ritz_basis *)base;
    backend *device = base->H->device;
    if (self->gradient_version != base->request.gradient_version) {
        device->memory->upload(device, base->request.standard_g, self->gradient);
        self->gradient_norm = host_norm(base->H->n, base->request.standard_g);
        self->gradient_version = base->request.gradient_version;
        self->krylov_holds_gradient = false;
    }
    if (self->space.count > self->space.capacity / 2 &&
        ritz_space_model(&self->space, self->gradient, base->request.regularizer).size > 0)
        restart(self, self->space.capacity / 4, 0);
    if (self->gradient_norm > 0)
        seed_from_gradient(self, base->monitor);
    else if (!self->explored || self->space.count == 0)
        seed_at_random(self, (double)-tight_multiplier(base->request.regularizer));
    if (self->space.count == 0)
        error_set(base->error, ERROR_NUMERICAL, "products with H overflowed");
}

static error_code lift(reduced_basis *base, const double *coordinates, double *x,
                       error_record *error)
{
    ritz_basis *self = (ritz_basis *)base;
    backend *device = base->H->device;
    ritz_space_lift(&self->space, coordinates, self->point);
    backend_download(device, self->point, x);
    TRY(backend_check(device, error));
    return pencil_restore(base->H->pair, x, error);
}

static step_outcome review(reduced_basis *base)
{
    ritz_basis *self = (ritz_basis *)base;
    const int64_t room = self->space.capacity - ROOM_FOR_A_ROUND;
    self->largest_residual = 0;
    if (self->space.count <= room)
        return rounding_hides_decrease(&base->model, &base->solution) ? STEP_HAND_OVER : STEP_DONE;
    const int64_t leading = max_index(near_null_count(base) + 1, room / 3);
    restart(self, min_index(leading, room - 1), base->solution.set_count);
    return STEP_AGAIN;
}

/* ---- Corrections ---- */

static cg_system shifted_system(ritz_basis *self, double shift, int64_t deflated)
{
    return (cg_system){hessian_operator(self->base.H),
                       self->point,
                       self->residual,
                       self->trial,
                       self->space.image,
                       .shift = shift,
                       .deflated = ritz_space_lock(&self->space, deflated),
                       .scalars = self->space.scalars};
}

static bool stops_correction(void *context, int64_t steps, double residual)
{
    reduced_basis *base = context;
    return monitor_report(base->monitor, "subspace", steps, NAN, residual) ||
           (steps % CG_STEPS_BETWEEN_CHECKS == 0 &&
            products_should_stop(base->H, base->monitor->options));
}

/* Gets a factor that suits the multiplier. The last one stays unless it is far from the ideal
 * shift, and has gained under a digit a step for as long as a new one would take. A Ritz value is
 * uncertain by its residual at worst, and usually by far less. */
static bool prepare_factor(reduced_basis *base, double residual)
{
    const double ideal = ideal_shift(base, residual / 10), reachable = fmax(ideal, base->refuted);
    const bool slow = base->progress.solves_at_shift >= min_index(2 + base->H->n / 400, 12) &&
                      base->progress.contraction > 0.1;
    const bool far = fabs(reachable - base->factor_shift) > (reachable - basis_pole(base)) / 4;
    return (!isnan(base->factor_shift) && !(slow && far)) ||
           factor_at_or_above(base, ideal, residual);
}

static step_outcome correct(ritz_basis *self, double lambda, double residual_per_length,
                            double reduction)
{
    reduced_basis *base = &self->base;
    hessian *H = base->H;
    if (products_should_stop(H, base->monitor->options)) {
        if (H->stored.dense.rows == 0)
            return STEP_HAND_OVER;
        if (!prepare_factor(base, residual_per_length))
            return STEP_STUCK;
        hessian_solve(H, self->residual);
        base->progress.solves_at_shift++;
        ritz_space_add(&self->space, self->residual);
        return STEP_AGAIN;
    }
    const cg_system system = shifted_system(
        self, lambda,
        model_count_eigenvalues(&base->model, DEFLATION_LEVEL * H->levels.norm - lambda));
    const cg_stopping stopping = {fmax(CORRECTION_REDUCTION, reduction), MAX_CG_STEPS,
                                  .should_stop = stops_correction, .context = base};
    if (cg_solve(&system, stopping) == CG_NEGATIVE_CURVATURE)
        ritz_space_add(&self->space, self->trial);
    ritz_space_add(&self->space, self->point);
    return STEP_AGAIN;
}

static step_outcome check_equation(reduced_basis *base, equation_kind kind, double lambda)
{
    ritz_basis *self = (ritz_basis *)base;
    struct basis_progress *progress = &base->progress;
    backend *device = base->H->device;
    const double length = host_norm(self->space.count, base->coordinates);
    if (length == 0)
        return STEP_DONE;
    ritz_space_lift(&self->space, base->coordinates, self->point);
    hessian_product(base->H, self->point, self->residual);
    device->vector->combine(device, lambda, self->point, kind != OF_EIGENVECTOR, self->gradient, 1,
                            self->residual);
    const double residual = device->vector->norm(device, self->residual);
    /* A cut needs only its value, whose error is |r|^2 / (lambda - pole). Of |r|^2, the part
     * gap (lambda - lowest) is absorbed whatever shift under `lowest` is proved. */
    const double gap = kind == OF_CUT ? gap_for_residuals(base) : 0,
                 lowest = lowest_multiplier(base);
    const wide absorbed = (wide)gap * fmax(lambda - lowest, 0);
    const double for_cut =
        (double)sqrtl(absorbed + (wide)gap * fmax(lowest - basis_pole(base), 0) / 16);
    const double wanted = residual_accuracy(base) * (self->gradient_norm + fabs(lambda) * length);
    const double target =
        fmax(fmax(wanted, for_cut), fmax(progress->attainable_error, base->model.noise) * length);
    const bool stalled =
        residual <= base->model.resolution * length && residual > progress->last_error / 2;
    if (stalled)
        progress->attainable_error = fmax(progress->attainable_error, 2 * residual / length);
    if (residual <= target || stalled) {
        const double rest = (double)sqrtl(fmaxl((wide)residual * residual - absorbed, 0));
        self->largest_residual = fmax(self->largest_residual, rest);
        return STEP_DONE;
    }
    progress->contraction = residual / progress->last_error;
    progress->last_error = residual;
    return isfinite(residual) ? correct(self, lambda, residual / length, target / residual / 4)
                              : STEP_STUCK;
}

/* ---- The proof and the searches ---- */

/* A shift that is refuted within a few rounding errors of the pole shows how large they are. */
static double clearance(const reduced_basis *base)
{
    const double excess = base->refuted - basis_pole(base);
    return fmax(fmax(base->solution.cluster_width, base->learned_clearance),
                excess <= 8 * base->model.resolution ? 4 * excess : 0);
}

/* A residual r costs the bound |r|^2 / (2 (lambda - mu)), so the shift mu lies under lambda by
 * enough to pay for that, and to show uniqueness. Until a shift has been refuted, the first factor
 * is tried just above Lanczos's estimate of the pole, where it serves later solves too. */
static proof_shifts shifts_to_prove(const reduced_basis *base)
{
    const ritz_basis *self = (const ritz_basis *)base;
    const model_solution *solution = &base->solution;
    const double gap = gap_for_residuals(base);
    const double pole = basis_pole(base), radius = outer_radius(solution),
                 residual = self->largest_residual;
    const double distance =
        fmax(2 * solution->cluster_width, residual > 0 ? residual * (residual / gap) : 0);
    const double needed =
        fmax(lowest_multiplier(base) - (distance + base->model.noise), pole + clearance(base));
    const bool hard = radius > 0 && near_null_count(base) > 0;
    const double sufficient =
        fmax(needed, pole + (hard ? SLACK_SHARE * gap / (radius * radius) : 0));
    const double hopeful = fmax(self->likely_shift, pole) + NULL_WINDOW * base->model.resolution;
    return (proof_shifts){sufficient, sufficient,
                          isinf(base->refuted) ? fmin(hopeful, needed) : needed};
}

static proof_method choose_method(reduced_basis *base)
{
    if (!proof_is_by_factor(base->H, base->monitor->options))
        return USE_PRODUCTS;
    return base->H->stored.dense.rows > 0 ? USE_FACTORS : USE_ENERGY_BASIS;
}

static bool approach_pole(reduced_basis *base, proof_method method)
{
    const double window = NULL_WINDOW * base->solution.cluster_width,
                 nearest = basis_pole(base) + clearance(base);
    if (method == USE_FACTORS && !(base->factor_shift <= nearest + window / 16))
        factor_at_or_above(base, nearest, clearance(base));
    return base->factor_shift <= nearest + window / 4;
}

static bool stops_test(void *monitor, int64_t steps, double residual)
{
    return monitor_report(monitor, "proof", steps, NAN, residual);
}

static cg_outcome test(reduced_basis *base, double shift, int64_t deflated)
{
    ritz_basis *self = (ritz_basis *)base;
    const cg_system system = shifted_system(self, shift, deflated);
    return definiteness_test(&system, &self->random,
                             (cg_stopping){.max_steps = MAX_CG_STEPS,
                                           .should_stop = stops_test,
                                           .context = base->monitor});
}

static void draw_trial(reduced_basis *base, int64_t deflated)
{
    ritz_basis *self = (ritz_basis *)base;
    backend *device = base->H->device;
    device->vector->normals(device, &self->random, self->trial);
    ritz_space_orthonormalize(&self->space, ritz_space_lock(&self->space, deflated), self->trial);
}

static cg_outcome inverse_step(reduced_basis *base, int64_t deflated)
{
    ritz_basis *self = (ritz_basis *)base;
    hessian_solve(base->H, self->trial);
    base->progress.solves_at_shift++;
    ritz_space_orthonormalize(&self->space, view_columns(self->space.locked, 0, deflated),
                              self->trial);
    return CG_CONVERGED;
}

static double trial_excess(reduced_basis *base)
{
    const ritz_basis *self = (ritz_basis *)base;
    backend *device = base->H->device;
    hessian_product(base->H, self->trial, self->residual);
    return device->vector->dot(device, self->trial, self->residual) + basis_pole(base);
}

static bool add_trial(reduced_basis *base)
{
    ritz_basis *self = (ritz_basis *)base;
    ritz_space *space = &self->space;
    if (!ritz_space_add(space, self->trial))
        return false;
    backend_scale(base->H->device, 1, view_column(space->vectors, space->count - 1), self->trial);
    return true;
}

static const basis_operations OPERATIONS = {RITZ_BASIS,
                                            begin,
                                            restrict_problem,
                                            lift,
                                            factor_standard_matrix,
                                            review,
                                            check_equation,
                                            clearance,
                                            shifts_to_prove,
                                            choose_method,
                                            explore,
                                            approach_pole,
                                            test,
                                            draw_trial,
                                            inverse_step,
                                            trial_excess,
                                            add_trial};

int64_t ritz_basis_vectors(const pencil *pair, const backend *device, const cqr_options *options)
{
    const int64_t n = pair->H->n, least = 32;
    if (options->max_vectors > 0)
        return options->max_vectors;
    if (pair->standard->kind != MATRIX_DENSE)
        return DEFAULT_VECTORS;
    const int64_t wanted = 2 * (int64_t)MAX_CAPACITY + max_index(DENSE_KRYLOV_VECTORS, n / 16);
    return device->on_host ? min_index(wanted, 2 * (int64_t)MAX_CAPACITY + 2 * n)
                           : max_index(least, min_index(wanted, n / ORDER_PER_DEVICE_VECTOR));
}

reduced_basis *ritz_basis_create(hessian *H, const cqr_options *options)
{
    const int64_t vectors = ritz_basis_vectors(H->pair, H->device, options),
                  capacity = min_index(max_index(vectors / 6, MIN_CAPACITY), MAX_CAPACITY);
    const view work = backend_matrix(H->device, H->owner, H->n, WORK_VECTORS);
    ritz_basis *self = NEW(H->owner, ritz_basis, 1);
    if (arena_check(H->owner, &H->device->error) != OK)
        return NULL;
    *self = (ritz_basis){basis_create(&OPERATIONS, H, capacity, &H->device->error),
                         ritz_space_create(H, capacity, view_column(work, 4)),
                         .gradient = view_column(work, 0),
                         .point = view_column(work, 1),
                         .residual = view_column(work, 2),
                         .trial = view_column(work, 3),
                         .random = {0xC0FFEE ^ (uint64_t)options->seed << 24},
                         .gradient_version = -1,
                         .likely_shift = INFINITY};
    self->base.max_nullity = capacity - ROOM_BESIDE_NULL_SPACE;
    gltr_create(H->owner, H, vectors - 2 * capacity - WORK_VECTORS - LANCZOS_RING, &self->krylov);
    arena_check(H->owner, &H->device->error);
    return &self->base;
}
