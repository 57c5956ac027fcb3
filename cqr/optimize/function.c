/* Builds a function from the user's callbacks. */
#include "cqr/optimize/function.h"

#include <string.h>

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
        **function = (cqr_function){(*function)->memory,  n, context, value, .gradient = gradient,
                                    .difference_order = 1};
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
        function->difference_order = values || product ? 0 : 1;
        function->is_approximate = false;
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

void cqr_function_set_approximate_hessian(cqr_function *function, cqr_point_callback values)
{
    cqr_function_set_dense_hessian(function, values);
    if (function)
        function->is_approximate = values != NULL;
}

void cqr_function_set_differenced_hessian(cqr_function *function, int central)
{
    set_hessian(function, NULL, NULL, (triplets){0});
    if (function && central)
        function->difference_order = 2;
}

static error_code set_pattern(cqr_function *function, int64_t count, const int64_t *rows,
                              const int64_t *columns, cqr_point_callback values,
                              error_record *error)
{
    REQUIRE(function, error);
    REQUIRE(rows, error);
    REQUIRE(columns, error);
    REQUIRE(values, error);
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

void cqr_function_set_tensor_vector(cqr_function *function, cqr_direction_callback vector)
{
    if (function)
        function->tensor_vector = vector;
}

void cqr_function_set_tensor_matrix(cqr_function *function, cqr_direction_callback matrix)
{
    if (function)
        function->tensor_matrix = matrix;
}

void cqr_function_set_preconditioner(cqr_function *function, cqr_direction_callback product)
{
    if (function)
        function->preconditioner = product;
}

void cqr_function_set_observer(cqr_function *function, cqr_iterate_callback observer)
{
    if (function)
        function->observer = observer;
}

void cqr_function_free(cqr_function *function)
{
    handle_free(function);
}
