/* Minimizes C . R R' when every row of R lies on a sphere and there is no other constraint, as in
 * max-cut. This is the mixing method (Wang, Chang and Kolter, arXiv:1706.00476) with successive
 * over-relaxation (Kim et al., arXiv:2106.08775). The best row j, given the others, is
 *
 *     u = -radius_j g / |g|,    g = sum of C_ij r_i over i other than j,
 *
 * and r_j becomes (1 - omega) r_j + omega u, scaled back to its sphere. That lowers the objective
 * for any omega from 1 up to 2. The rows are coloured so that those of one colour are not
 * coupled, and move at once. A sweep reads R once for each entry of C, and needs no history and no
 * scalar. */
#ifndef HOST_LOW_RANK_MIXING_H
#define HOST_LOW_RANK_MIXING_H

#include "host/low_rank/lagrangian.h"

enum { MAX_COLOURS = 64 };

typedef struct {
    lagrangian *L;
    int colours; /* 0 if the method does not apply */
    index_range classes[MAX_COLOURS];
    backend_pattern *rows;     /* colour by colour */
    backend_sparse *couplings; /* the same rows of C, without the diagonal */
} mixing;

error_code mixing_create(arena *owner, lagrangian *L, mixing *method, error_record *error);

/* With this many sweeps left, omega is 2 left / (left + 1). Near 2 it speeds the smooth modes, as
 * in SOR, and its fall to 1 damps the rest before the gradient is judged. It overwrites the point's
 * gradient. */
void mixing_sweep(const mixing *method, int64_t left, const factored_point *point);

#endif
