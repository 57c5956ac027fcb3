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

/* Makes sure that the standard matrix and standard_g can be used. */
fault_code problem_standardize(cqr_problem *problem, fault *error);

fault_code check_trust_radius(double radius, fault *error);
fault_code check_regularizer(regularizer penalty, fault *error);
void problem_drop_reduction(cqr_problem *problem);

/* cqr_problem_free(), with the type that arena_defer() takes. */
void problem_release(void *problem);

#endif
