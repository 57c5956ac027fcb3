/* The error that each single equation of an SDP may have.
 *
 * The primal equations are the constraints A_i . X = b_i, in the variables X_jj. The dual ones are
 * the diagonal entries of A'y + Z = C, in the variables y_i. Each is written sum_v a_v x_v = c, and
 * gets the scale
 *
 *     s = |c| + min(w + f, cap).
 *
 * w is the size of its terms: sum |A_i|_jk sqrt(X_jj X_kk), or sum |y_i| |A_i|_jj. A residual of
 * tol (|c| + w) is a componentwise backward error of tol (Oettli and Prager, 1964), which no other
 * equation and no scaling of rows or variables can change.
 *
 * a is its largest coefficient. The side's unit u is 1, or the nearest of the ratios |c| / a if
 * they all lie on one side of 1. A variable matters in another equation k with c_k != 0 once it has
 * the size (|c_k| + w_k) / |a_kv|. g is the least term |a_v| x_v with the variables at those sizes.
 *
 * f serves an equation whose terms all tend to zero (after Arioli, Demmel and Duff, 1989). It is
 * the least of g, a u, and |a_v| u for the variables that have no such size. An entry off the
 * diagonal counts too, with X_jk at the geometric mean of the sizes of X_jj and X_kk. If c != 0, f
 * is also at most sqrt(|c| a u), since a small c may be a margin near zero or may be in small
 * units.
 *
 * The cap keeps huge variables that cancel from excusing a residual. It is 10 |c| + min(a, 1) u, or
 * 100 max(g, a u) if c = 0. There, in f and in u, the |c| of a semidefinite block's index is the
 * largest entry in its row of C.
 *
 * For example, with x + y = 1, y = 0 and x + s = 1e9, the solution has x = 1. The first row has
 * w = 1 and f = 1, and so s = 3. The second has w = 0 and f = 1. The third has s = 2e9.
 *
 * A c below 1e-14 min(a, 1) min(largest c, 1) is taken for rounding noise, and counts as 0 here. */
#ifndef HOST_VERDICT_ALLOWANCE_H
#define HOST_VERDICT_ALLOWANCE_H

#include "host/problem/standard_form.h"

/* The two least values at which a variable matters, and the equation that gives the first. */
typedef struct {
    double least, second;
    int64_t equation;
} variable_size;

typedef struct {
    const sdp_problem *problem;
    const standard_form *form; /* for the layout alone */
    sdp_side side;
    int64_t count, variables;
    double *constant, *largest_constant, *coefficient; /* c; the |c| of the cap; a */
    double unit;

    /* For the last point. */
    double *terms, *sized_term; /* w and g */
    variable_size *sizes;
    double *allowed;
} equation_set;

error_code equation_set_create(arena *owner, const sdp_problem *problem, const standard_form *form,
                               sdp_side side, equation_set *set, error_record *error);

/* Sets `allowed` to tol s, or to the rounding level of the equation if that is larger, but at most
 * 1e-3 s. x holds the sqrt|X_jj| for the primal side, and y for the dual. */
void equation_set_allow(const equation_set *set, const double *x, double tolerance);

#endif
