/* The user's function. */
#ifndef CQR_OPTIMIZE_FUNCTION_H
#define CQR_OPTIMIZE_FUNCTION_H

#include "cqr/context/handle.h"
#include "cqr_minimize.h"
#include "kernels/base/csr.h"

struct cqr_function {
    arena memory;
    int64_t n;
    void *context;
    cqr_point_callback value, gradient, hessian_values;
    cqr_direction_callback hessian_product, third, tensor_vector, tensor_matrix, preconditioner;
    cqr_iterate_callback observer;
    int difference_order; /* 1 or 2 if the Hessian is differenced from the gradient, or else 0 */
    bool is_approximate;  /* the Hessian comes from quasi-Newton updates */
    bool is_own;          /* the callbacks are the library's, and run inside its thread scope */
    triplets pattern;     /* without rows for a dense Hessian */
};

/* Up to this order, differences are assembled into a matrix. */
enum { LARGEST_DIFFERENCED = 50 };

static inline bool hessian_has_entries(const cqr_function *function)
{
    return function->difference_order > 0 ? function->n <= LARGEST_DIFFERENCED
                                          : !function->hessian_product;
}

/* The number of values that the Hessian's callback writes. */
static inline int64_t hessian_size(const cqr_function *function)
{
    return !hessian_has_entries(function) ? 0
           : function->pattern.row        ? function->pattern.count
                                          : function->n * function->n;
}

#endif
