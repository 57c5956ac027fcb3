/* Calls the user's function and its derivatives, and counts the calls. */
#include "cqr/optimize/function.h"

#include <math.h>
#include <string.h>

#include "kernels/base/threads.h"
#include "kernels/base/vector.h"

static error_code create(int64_t n, cqr_point_callback value, cqr_point_callback gradient,
                         void *context, cqr_function **function, error_record *error)
{
    REQUIRE(function, error);
    *function = NULL;
    REQUIRE(value, error);
    REQUIRE(gradient, error);
    if (n < 1 || n > INT32_MAX)
        return FAIL(error, ERROR_INPUT, "a function must have from 1 to %d variables, not %lld",
                    INT32_MAX, (long long)n);
    *function = handle_create(sizeof **function, error);
    if (*function)
        **function =
            (cqr_function){(*function)->memory, n, context, value, gradient, NULL, NULL, NULL, {0}};
    return error->code;
}

cqr_code cqr_function_create(int64_t n, cqr_point_callback value, cqr_point_callback gradient,
                             void *context, cqr_function **function, cqr_error *error)
{
    error_record cause = {0};
    return publish(create(n, value, gradient, context, function, &cause), &cause, error);
}

static void set_hessian(cqr_function *function, cqr_point_callback values,
                        cqr_direction_callback product, triplets pattern)
{
    if (function) {
        function->hessian_values = values;
        function->hessian_product = product;
        function->pattern = pattern;
    }
}

void cqr_function_set_dense_hessian(cqr_function *function, cqr_point_callback values)
{
    set_hessian(function, values, NULL, (triplets){0});
}

void cqr_function_set_hessian_product(cqr_function *function, cqr_direction_callback product)
{
    set_hessian(function, NULL, product, (triplets){0});
}

static error_code set_pattern(cqr_function *function, int64_t count, const int64_t *rows,
                              const int64_t *columns, cqr_point_callback values,
                              error_record *error)
{
    REQUIRE(function, error);
    REQUIRE(rows, error);
    REQUIRE(columns, error);
    if (count < 0)
        return FAIL(error, ERROR_INPUT, "the count of entries is negative");
    int64_t *indices = NEW(&function->memory, int64_t, 2 * count);
    TRY(arena_check(&function->memory, error));
    memcpy(indices, rows, sizeof *rows * (size_t)count);
    memcpy(indices + count, columns, sizeof *columns * (size_t)count);
    set_hessian(function, values, NULL, (triplets){count, indices, indices + count, NULL});
    return OK;
}

cqr_code cqr_function_set_sparse_hessian(cqr_function *function, int64_t count, const int64_t *rows,
                                         const int64_t *columns, cqr_point_callback values,
                                         cqr_error *error)
{
    error_record cause = {0};
    return publish(set_pattern(function, count, rows, columns, values, &cause), &cause, error);
}

void cqr_function_set_third_derivative(cqr_function *function, cqr_direction_callback third)
{
    if (function)
        function->third = third;
}

void cqr_function_free(cqr_function *function)
{
    handle_free(function);
}

static void drop_derivatives(void *resource)
{
    local_model *model = resource;
    cqr_problem_free(model->problem);
    cqr_matrix_free(model->H);
    model->problem = NULL;
    model->H = NULL;
}

error_code local_model_create(arena *owner, const cqr_function *function, cqr_run_summary *counts,
                              local_model *model, error_record *error)
{
    const int64_t n = function->n;
    if (!function->hessian_values && !function->hessian_product)
        return FAIL(error, ERROR_INPUT,
                    "the function has no Hessian: set a dense or sparse one, or its product");
    const int64_t entries = function->hessian_product ? 0
                            : function->pattern.row   ? function->pattern.count
                                                      : n * n;
    *model = (local_model){
        .function = function, .counts = counts, .hessian_values = NEW(owner, double, entries)};
    arena_defer(owner, drop_derivatives, model);
    return arena_check(owner, error);
}

static error_code heed(local_model *model, int returned, error_record *error)
{
    model->stop_requested |= returned != 0;
    return returned == 0 ? OK : FAIL(error, ERROR_CALLBACK, "a callback stopped the run");
}

/* The user's code runs outside the thread scope. */
static error_code call_at(local_model *model, cqr_point_callback callback, const double *x,
                          double *values, error_record *error)
{
    thread_scope *scope = threads_suspend();
    const int returned = callback(x, values, model->function->context);
    threads_resume(scope);
    return heed(model, returned, error);
}

static int product_at_point(const double *direction, double *image, void *context)
{
    local_model *model = context;
    const int returned =
        model->function->hessian_product(model->x, direction, image, model->function->context);
    model->counts->hessian_evaluations++;
    model->stop_requested |= returned != 0;
    return returned;
}

static error_code evaluate_hessian(local_model *model, error_record *error)
{
    const cqr_function *function = model->function;
    if (function->hessian_product)
        return matrix_create_operator(function->n, product_at_point, model, &model->H, error);
    triplets entries = function->pattern;
    entries.value = model->hessian_values;
    zero_doubles(entries.row ? entries.count : function->n * function->n, model->hessian_values);
    model->counts->hessian_evaluations++;
    TRY(call_at(model, function->hessian_values, model->x, model->hessian_values, error));
    /* A model sees only the symmetric part, so a Hessian from differences is welcome. */
    const error_code code =
        entries.row ? matrix_create_sparse(function->n, entries, 0, &model->H, error)
                    : matrix_create_dense(function->n, model->hessian_values,
                                          CQR_SYMMETRIZE | CQR_IN_PLACE, &model->H, error);
    if (code == ERROR_INPUT)
        error_prefix(error, "the Hessian");
    return code;
}

error_code local_model_update(local_model *model, error_record *error)
{
    const cqr_function *function = model->function;
    drop_derivatives(model);
    model->counts->gradient_evaluations++;
    TRY(call_at(model, function->gradient, model->x, model->gradient, error));
    TRY(evaluate_hessian(model, error));
    return problem_create(model->H, NULL, model->gradient, (regularization){0, 1}, &model->problem,
                          error);
}

error_code local_model_value(local_model *model, const double *x, double *value,
                             error_record *error)
{
    *value = NAN;
    model->counts->value_evaluations++;
    return call_at(model, model->function->value, x, value, error);
}

error_code local_model_third(local_model *model, const double *direction, double *third,
                             error_record *error)
{
    thread_scope *scope = threads_suspend();
    const int returned =
        model->function->third(model->x, direction, third, model->function->context);
    threads_resume(scope);
    return heed(model, returned, error);
}
