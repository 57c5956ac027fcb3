/* The calls of local_model.h. The user's code runs outside the thread scope. */
#include "cqr/optimize/local_model.h"

#include <math.h>
#include <string.h>

#include "cqr/optimize/differences.h"
#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

bool displace(const local_model *model, const double *from, double factor, const double *s,
              double *to)
{
    bool moved = false;
    for (int64_t i = 0; i < model->n; i++) {
        to[i] = from[i] + factor * s[i];
        moved |= to[i] != from[i];
    }
    return moved;
}

error_code call_record_create(arena *owner, int64_t n, cqr_run_summary *counts, call_record *calls,
                              error_record *error)
{
    *calls = (call_record){counts, NEW(owner, double, n),
                           .measured = {.intervals = NEW(owner, double, n),
                                        .point = NEW(owner, double, n),
                                        .gradient_noise = NEW(owner, double, n)}};
    return arena_check(owner, error);
}

static void drop_hessian(void *resource)
{
    local_model *model = resource;
    cqr_matrix_free(model->H);
    model->H = NULL;
}

error_code local_model_create(arena *owner, const cqr_function *function, call_record *calls,
                              local_model *model, error_record *error)
{
    const int64_t n = function->n;
    *model = (local_model){function,
                           calls,
                           n,
                           NEW(owner, double, n),
                           NEW(owner, double, n),
                           NAN,
                           .hessian_values = NEW(owner, double, hessian_size(function)),
                           .work = NEW(owner, double, 3 * n)};
    arena_defer(owner, drop_hessian, model);
    return arena_check(owner, error);
}

static thread_scope *suspend(const local_model *model)
{
    return model->function->is_own ? NULL : threads_suspend();
}

static error_code heed(local_model *model, thread_scope *suspended, int returned,
                       error_record *error)
{
    if (!model->function->is_own)
        threads_resume(suspended);
    model->calls->stop_requested |= returned != 0;
    return returned == 0 ? OK : FAIL(error, ERROR_CALLBACK, "a callback stopped the run");
}

static error_code call_at(local_model *model, cqr_point_callback callback, const double *x,
                          double *values, error_record *error)
{
    thread_scope *scope = suspend(model);
    return heed(model, scope, callback(x, values, model->function->context), error);
}

error_code local_model_along(local_model *model, cqr_direction_callback callback,
                             const double *direction, double *out, error_record *error)
{
    thread_scope *scope = suspend(model);
    return heed(model, scope, callback(model->x, direction, out, model->function->context), error);
}

error_code local_model_show(local_model *model, error_record *error)
{
    const cqr_function *function = model->function;
    if (!function->observer)
        return OK;
    thread_scope *scope = suspend(model);
    return heed(model, scope,
                function->observer(model->x, model->value, model->gradient, function->context),
                error);
}

error_code local_model_value(local_model *model, const double *x, double *value,
                             error_record *error)
{
    *value = NAN;
    model->calls->counts->value_evaluations++;
    copy_doubles(model->n, x, model->calls->valued);
    return call_at(model, model->function->value, x, value, error);
}

/* Users keep work from the value for the derivatives. */
static error_code revisit(local_model *model, const double *x, error_record *error)
{
    double value = 0;
    if (model->calls->needs_value &&
        memcmp(x, model->calls->valued, sizeof *x * (size_t)model->n) != 0)
        TRY(local_model_value(model, x, &value, error));
    return isfinite(value)
               ? OK
               : FAIL(error, ERROR_INPUT, "f is %g where a derivative is needed", value);
}

error_code local_model_gradient(local_model *model, const double *x, double *gradient,
                                error_record *error)
{
    TRY(revisit(model, x, error));
    model->calls->counts->gradient_evaluations++;
    return call_at(model, model->function->gradient, x, gradient, error);
}

error_code local_model_sample(local_model *model, const double *x, double *value, double *gradient,
                              error_record *error)
{
    TRY(local_model_value(model, x, value, error));
    if (isfinite(*value))
        return local_model_gradient(model, x, gradient, error);
    for (int64_t i = 0; i < model->n; i++)
        gradient[i] = NAN;
    return OK;
}

error_code local_model_probe(local_model *model, const double *x, double *gradient,
                             error_record *error)
{
    double value = NAN;
    return model->calls->needs_value ? local_model_sample(model, x, &value, gradient, error)
                                     : local_model_gradient(model, x, gradient, error);
}

static int product_at_point(const double *direction, double *image, void *context)
{
    local_model *model = context;
    error_record error = {0};
    if (model->function->difference_order > 0)
        return difference_product(model, direction, image, &error) != OK;
    model->calls->counts->hessian_evaluations++;
    return local_model_along(model, model->function->hessian_product, direction, image, &error) !=
           OK;
}

error_code local_model_update_hessian(local_model *model, error_record *error)
{
    const cqr_function *function = model->function;
    drop_hessian(model);
    if (function->difference_order == 0)
        TRY(revisit(model, model->x, error));
    if (!local_model_has_entries(model))
        return matrix_create_operator(model->n, product_at_point, model, &model->H, error);
    triplets entries = function->pattern;
    entries.value = model->hessian_values;
    zero_doubles(hessian_size(function), model->hessian_values);
    if (function->difference_order > 0) {
        TRY(difference_matrix(model, error));
    } else {
        model->calls->counts->hessian_evaluations++;
        TRY(call_at(model, function->hessian_values, model->x, model->hessian_values, error));
    }
    /* A model sees only the symmetric part, so a Hessian from differences is welcome. */
    const error_code code =
        entries.row ? matrix_create_sparse(model->n, entries, 0, &model->H, error)
                    : matrix_create_dense(model->n, model->hessian_values,
                                          CQR_SYMMETRIZE | CQR_IN_PLACE, &model->H, error);
    if (code == ERROR_INPUT)
        error_prefix(error, "the Hessian");
    return code;
}
