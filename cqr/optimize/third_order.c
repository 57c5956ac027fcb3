/* The model of third_order.h, as a function for the optimizer. */
#include "cqr/optimize/third_order.h"

#include <string.h>

#include "kernels/base/dense.h"
#include "kernels/base/vector.h"

/* The inner solve ends when |grad m| is below the first share of sigma |s|^3, or the second of |g|.
 */
static const double SHARE_OF_REGULARIZER = 0.01, SHARE_OF_GRADIENT = 1e-6;
/* An inner solve that passes this multiple of the radius starts again, with sigma raised by at
 * least that factor. */
static const double RADIUS_SLACK = 1.5, SIGMA_GROWTH = 4;

enum { MAX_INNER_ITERATIONS = 50, MAX_RESTARTS = 8, LARGEST_ASSEMBLED = 100 };

struct third_order {
    step_solver *solver;
    local_model *model;
    local_model shifted; /* at x + h s, if T is differenced */
    double h;
    cqr_function inner;
    double sigma, radius;
    error_record error; /* of a callback */
    /* At the last s. */
    double *s, *Hs, *Tss, *Ts; /* the last only if the user gives it */
    double length;
    double *sum, *image;
    double *unit; /* all zeros, except while the Hessian is assembled */
};

static error_code call_tensor(third_order *self, cqr_direction_callback callback,
                              const double *direction, double *out)
{
    self->model->calls->counts->third_evaluations++;
    return local_model_along(self->model, callback, direction, out, &self->error);
}

/* out += T[s] v. The user's T[u, u] gives it by polarization, with u = s + t v and u = s - t v. */
static error_code add_tensor_product(third_order *self, const double *v, double *out)
{
    const cqr_function *function = self->model->function;
    const int64_t n = self->model->n;
    const double t = self->length / step_solver_norm(self->solver, v);
    if (!isnormal(t))
        return OK;
    if (function->tensor_matrix) {
        dense_product(false, 1, dense_of(self->Ts, n, n), v, 1, out);
        return OK;
    }
    for (int sign = -1; sign <= 1; sign += 2) {
        if (function->tensor_vector) {
            copy_doubles(n, self->s, self->sum);
            host_add_multiple(n, sign * t, v, self->sum);
            TRY(call_tensor(self, function->tensor_vector, self->sum, self->image));
        } else {
            TRY(matrix_product(sign > 0 ? self->shifted.H : self->model->H, v, self->image,
                               &self->error));
        }
        host_add_multiple(n, sign / (function->tensor_vector ? 4 * t : self->h), self->image, out);
    }
    return OK;
}

/* The difference step is the square root of epsilon, beside the larger of x and s. */
static error_code shift_hessian(third_order *self)
{
    const local_model *model = self->model;
    self->h = sqrt(DBL_EPSILON) * fmax(step_solver_norm(self->solver, model->x) / self->length, 1);
    for (int64_t i = 0; i < model->n; i++)
        self->shifted.x[i] = model->x[i] + self->h * self->s[i];
    if (model->function->difference_order > 0)
        TRY(local_model_probe(&self->shifted, self->shifted.x, self->shifted.gradient,
                              &self->error));
    return local_model_update_hessian(&self->shifted, &self->error);
}

static error_code move_to(third_order *self, const double *s)
{
    const cqr_function *function = self->model->function;
    const int64_t n = self->model->n;
    if (self->length >= 0 && memcmp(s, self->s, sizeof *s * (size_t)n) == 0)
        return OK;
    copy_doubles(n, s, self->s);
    self->length = step_solver_norm(self->solver, s);
    zero_doubles(n, self->Tss);
    zero_doubles(n, self->Hs);
    if (self->length == 0)
        return OK;
    TRY(matrix_product(self->model->H, s, self->Hs, &self->error));
    if (function->tensor_matrix)
        TRY(call_tensor(self, function->tensor_matrix, s, self->Ts));
    else if (function->tensor_vector)
        return call_tensor(self, function->tensor_vector, s, self->Tss);
    else
        TRY(shift_hessian(self));
    return add_tensor_product(self, s, self->Tss);
}

static double taylor_value(const third_order *self)
{
    const int64_t n = self->model->n;
    return host_dot(n, self->model->gradient, self->s) + host_dot(n, self->Hs, self->s) / 2 +
           host_dot(n, self->Tss, self->s) / 6;
}

static int value(const double *s, double *out, void *context)
{
    third_order *self = context;
    const bool failed = move_to(self, s) != OK;
    *out = taylor_value(self) + self->sigma * pow(self->length, 4) / 4;
    return failed;
}

static int gradient(const double *s, double *out, void *context)
{
    third_order *self = context;
    const bool failed = move_to(self, s) != OK;
    const double lambda = self->sigma * self->length * self->length;
    for (int64_t i = 0; i < self->model->n; i++)
        out[i] = self->model->gradient[i] + self->Hs[i] + self->Tss[i] / 2 +
                 lambda * self->solver->weights[i] * s[i];
    return failed;
}

/* (H + T[s] + sigma (|s|^2 W + 2 W s s'W)) v */
static int product(const double *s, const double *v, double *out, void *context)
{
    third_order *self = context;
    const double *weights = self->solver->weights;
    if (move_to(self, s) != OK || matrix_product(self->model->H, v, out, &self->error) != OK)
        return 1;
    double along = 0;
    for (int64_t i = 0; i < self->model->n; i++)
        along += weights[i] * s[i] * v[i];
    for (int64_t i = 0; i < self->model->n; i++)
        out[i] +=
            self->sigma * weights[i] * (self->length * self->length * v[i] + 2 * along * s[i]);
    return add_tensor_product(self, v, out) != OK;
}

/* An operator's product is called outside the thread scope. */
static int product_in_scope(const double *s, const double *v, double *out, void *context)
{
    thread_scope scope;
    threads_enter(&scope, 1);
    const int failed = product(s, v, out, context);
    threads_leave(&scope);
    return failed;
}

static int hessian(const double *s, double *out, void *context)
{
    third_order *self = context;
    int failed = 0;
    for (int64_t j = 0; j < self->model->n && !failed; j++) {
        self->unit[j] = 1;
        failed = product(s, self->unit, out + j * self->model->n, context);
        self->unit[j] = 0;
    }
    return failed;
}

static int is_finished(const double *s, double model_value, const double *slope, void *context)
{
    third_order *self = context;
    const double length = step_solver_norm(self->solver, s);
    double squares = 0, first = 0;
    for (int64_t i = 0; i < self->model->n; i++) {
        squares += slope[i] * slope[i] / self->solver->weights[i];
        first += self->model->gradient[i] * self->model->gradient[i] / self->solver->weights[i];
    }
    return length > RADIUS_SLACK * self->radius || step_solver_should_stop(self->solver) ||
           (model_value < 0 &&
            sqrt(squares) <= fmax(SHARE_OF_REGULARIZER * self->sigma * pow(length, 3),
                                  SHARE_OF_GRADIENT * sqrt(first)));
}

error_code third_order_create(arena *owner, step_solver *solver, third_order **tensor,
                              error_record *error)
{
    local_model *model = solver->model;
    const cqr_function *function = model->function;
    const int64_t n = model->n;
    third_order *self = *tensor = NEW(owner, third_order, 1);
    TRY(arena_check(owner, error));
    const bool assembled =
        function->tensor_matrix || (local_model_has_entries(model) && n <= LARGEST_ASSEMBLED);
    *self = (third_order){solver, model,
                          .inner = {.n = n,
                                    .context = self,
                                    .value = value,
                                    .gradient = gradient,
                                    .hessian_values = assembled ? hessian : NULL,
                                    .hessian_product = assembled ? NULL : product_in_scope,
                                    .observer = is_finished,
                                    .is_own = true},
                          .Ts = NEW(owner, double, (function->tensor_matrix ? n * n : 0))};
    double **const vectors[] = {&self->s,   &self->Hs,    &self->Tss,
                                &self->sum, &self->image, &self->unit};
    for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
        *vectors[k] = NEW(owner, double, n);
    if (!function->tensor_matrix && !function->tensor_vector)
        TRY(local_model_create(owner, function, model->calls, &self->shifted, error));
    return arena_check(owner, error);
}

/* Starts from the quadratic model's step if that lowers m, and leaves the model at the last point.
 */
static error_code minimize_model(third_order *self, const model_step *step, double *least,
                                 error_record *error)
{
    cqr_options options = self->solver->inner;
    options.scheme = SCHEME_CQR;
    options.curvature = CURVATURE_OFF;
    options.max_iterations = MAX_INNER_ITERATIONS;
    options.gradient_tol = DBL_MIN;
    options.step_tol = options.time_limit = 0;
    options.initial_radius = step->length;
    options.progress = NULL;
    cqr_run *run = NULL;
    cqr_error cause = {0};
    if (value(step->s, least, self) == 0 &&
        cqr_minimize(&self->inner, *least < 0 ? step->s : self->unit, &options, &run, &cause) ==
            CQR_OK &&
        self->error.code == OK)
        value(cqr_run_get_summary(run)->x, least, self);
    cqr_run_free(run);
    const error_record failure = self->error;
    self->error = (error_record){0};
    if (failure.code == OK && cause.code == CQR_OK)
        return OK;
    /* Where T is not finite, or cannot be differenced, the quadratic model's step serves. */
    *least = NAN;
    const error_code code = failure.code != OK ? failure.code : (error_code)cause.code;
    return code == ERROR_INPUT || code == ERROR_NUMERICAL ||
                   (code == ERROR_CALLBACK && !self->model->calls->stop_requested)
               ? OK
               : FAIL(error, code, "%s", failure.code != OK ? failure.message : cause.message);
}

error_code third_order_improve(third_order *self, model_step *step, error_record *error)
{
    const int64_t n = self->model->n;
    self->sigma = step->regularizer.sigma;
    self->radius = step->regularizer.trust_radius;
    self->length = -1;
    for (int restart = 0; restart < MAX_RESTARTS; restart++) {
        double least = NAN;
        TRY(minimize_model(self, step, &least, error));
        if (!(least < 0))
            break;
        if (self->length <= RADIUS_SLACK * self->radius) {
            copy_doubles(n, self->s, step->s);
            *step = (model_step){step->s,
                                 {0, self->sigma, self->radius},
                                 self->length,
                                 self->sigma * self->length * self->length,
                                 host_dot(n, self->model->gradient, self->s),
                                 host_dot(n, self->Hs, self->s),
                                 -taylor_value(self)};
            break;
        }
        /* With the second weight, m is zero at this s. */
        self->sigma =
            fmax(SIGMA_GROWTH * self->sigma, self->sigma - 4 * least / pow(self->length, 4));
    }
    return OK;
}
