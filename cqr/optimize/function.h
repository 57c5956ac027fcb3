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
    bool is_own;      /* the callbacks are the library's, and run inside its thread scope */
    triplets pattern; /* without rows for a dense Hessian */
};

/* The number of values that the Hessian's callback writes. */
static inline int64_t hessian_size(const cqr_function *function)
{
    return function->hessian_product ? 0
           : function->pattern.row   ? function->pattern.count
                                     : function->n * function->n;
}

#endif
