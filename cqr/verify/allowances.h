/* How far each equation may be off, on a scale of its own, so that no large bound or cost hides the
 * others. docs/sdp.md derives the rule. It serves two sides, whose equations are sum a_v x_v = c:
 *
 *     primal: each constraint, with c = b_i, in the variables X_jj;
 *     dual:   each diagonal entry of Z, with c = C_jj, in the variables y_i.
 *
 * Here a is an equation's largest coefficient, w the size of its terms, and c^ is |c|, or for a
 * semidefinite block the largest entry in that row of C. The side's unit u is the number nearest to
 * 1 in the range of c^ / a. A variable's size is the least (|c| + w) / |a_v| over the equations
 * with c != 0. g is the least |a_v| times v's size in the other equations, and f the least of g, a
 * u, and |a_v| u for the variables without one, and of the terms off the diagonal at the geometric
 * mean of two sizes. If c^ != 0, f is at most sqrt(c^ a u). The scale is
 *
 *     s = |c| + min(w + f, 10 c^ + min(1, a) u),  or min(w + f, 100 max(g, a u)) if c^ = 0. */
#ifndef CQR_VERIFY_ALLOWANCES_H
#define CQR_VERIFY_ALLOWANCES_H

#include "cqr/verify/sdp_data.h"

typedef struct {
    double *constraint; /* for each: of |A_i . X - b_i| */
    double *Z, *X;      /* for each index: of that diagonal entry */
    double *b, *cost;   /* b and C's diagonal, with rounding noise replaced by zero */
    double objective;   /* what is added to |C . X| + |b'y| for the scale of the gap */
} allowances;

error_code allowances_create(arena *owner, const sdp_data *data, const sdp_point *point,
                             double tolerance, allowances *allowed, error_record *error);

#endif
