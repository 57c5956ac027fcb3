/* The paper's two test functions, each with a sparse Hessian and its third derivative. */
#ifndef CQR_CLI_EXAMPLES_H
#define CQR_CLI_EXAMPLES_H

#include "cqr/context/handle.h"
#include "cqr_minimize.h"

/* "rosenbrock" (Example 6.7) or "double-well" (Example 6.8). The arena owns the function. */
error_code example_function(arena *owner, const char *name, int64_t n, cqr_function **function,
                            error_record *error);

#endif
