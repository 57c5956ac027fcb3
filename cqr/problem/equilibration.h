/* The scale of each variable.
 *
 * A Hessian is graded if H = D A D, where A has entries of order 1 and the diagonal D spans many
 * decades, as it does when the variables have different units. D^2 is then about |diag H|. */
#ifndef CQR_PROBLEM_EQUILIBRATION_H
#define CQR_PROBLEM_EQUILIBRATION_H

#include "cqr/problem/pencil.h"

typedef struct {
    double *diagonal; /* |H_ii|, or an estimate of D^2 for an operator; NULL until it is measured */
    double least;     /* of |H_ii| / W_ii, over the rows that are not zero */
    bool graded;      /* whether the ratios that are not zero span over four decades */
} equilibration;

/* Does nothing the second time. An operator takes a few dozen products, which are counted. */
error_code equilibration_measure(arena *owner, const pencil *pair, equilibration *scales,
                                 int64_t *products, error_record *error);

#endif
