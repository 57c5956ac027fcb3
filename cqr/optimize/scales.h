/* Measures the scale of each variable without the Hessian's entries: a length h_i for which
 * h_i^2 |H_ii| is about the same for all i.
 *
 * With D = diag(h), the rows of D H D are equilibrated by Ruiz's iteration, with their norms
 * estimated from products with random vectors (Bradley and Murray, arXiv:1110.2805).
 *
 * Where the products are differences of the gradient, the common factor of h matters too. Along a
 * random d with |d_i| near h_i, the difference quotients over t d and 2.6 t d disagree through
 * rounding errors if t is too small, and through truncation if it is too large. The t at which they
 * agree best makes h the intervals of forward differences (compare Gill, Murray, Saunders and
 * Wright, SIAM J. Sci. Stat. Comput. 4, 1983). */
#ifndef CQR_OPTIMIZE_SCALES_H
#define CQR_OPTIMIZE_SCALES_H

#include "cqr/optimize/local_model.h"
#include "kernels/base/random.h"

enum { PRODUCTS_A_PASS = 4, MAX_PASSES = 20 };

/* From the model's products. The scales hold a first guess. */
error_code scales_from_products(local_model *model, double *scales, error_record *error);

/* From the gradient alone. It sets the run's measured intervals and their error. The
 * distances are those that each variable has covered. */
error_code scales_from_gradient(local_model *model, const double *distances, error_record *error);

/* Whether the intervals are far below those distances, and so not too long. */
bool intervals_are_short(const local_model *model, const double *distances);

/* Writes d_i = +-h_i, times a random number from 1/2 to 1. */
void scaled_direction(random_stream *random, int64_t n, const double *scales, double *direction);

/* The norm of D (a - b), for two gradients. The second may be NULL. */
double scaled_distance(int64_t n, const double *scales, const double *a, const double *b);

#endif
