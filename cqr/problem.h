/* A problem: the user's data, its standard form, and the work kept from earlier solves. */
#ifndef CQR_PROBLEM_H
#define CQR_PROBLEM_H

#include "cqr/space/reduction.h"

struct cqr_problem {
    arena memory;
    int64_t n;
    pencil pair;
    double *g, *standard_g;
    int64_t gradient_version;
    regularizer penalty;
    double f0;
    double setup_seconds; /* spent on checking the data; the first solve reports them */
    reduction reduced;    /* open if its device is set */
};

fault_code problem_create(const cqr_matrix *H, const cqr_matrix *W, const double *g,
                          regularizer penalty, cqr_problem **problem, fault *error);
fault_code problem_set_gradient(cqr_problem *problem, const double *g, fault *error);
fault_code check_regularizer(regularizer penalty, fault *error);
void problem_drop_reduction(cqr_problem *problem);

#endif
