/* A problem: the user's data, its standard form, and the work kept from earlier solves. */
#ifndef CQR_PROBLEM_PROBLEM_H
#define CQR_PROBLEM_PROBLEM_H

#include "cqr/problem/pencil.h"
#include "cqr/problem/regularizer.h"

struct cqr_problem {
    arena memory;
    int64_t n;
    pencil pair;
    double *g, *standard_g;
    int64_t gradient_version;
    regularization regularizer;
    double f0;
    double setup_seconds;      /* spent on checking the data; the first solve reports them */
    struct reduction *reduced; /* a handle that the pipeline opens and keeps here, or NULL */
};

error_code problem_create(const cqr_matrix *H, const cqr_matrix *W, const double *g,
                          regularization regularizer, cqr_problem **problem, error_record *error);
error_code problem_set_gradient(cqr_problem *problem, const double *g, error_record *error);

/* Makes sure that the standard matrix and standard_g can be used. */
error_code problem_standardize(cqr_problem *problem, error_record *error);

error_code check_trust_radius(double radius, error_record *error);
error_code check_regularizer(regularization regularizer, error_record *error);
void problem_drop_reduction(cqr_problem *problem);

/* Clears the error that an earlier solve has left on the back end of H's link. */
void problem_revive_link(const cqr_problem *problem);

/* cqr_problem_free(), with the type that arena_defer() takes. */
void problem_release(void *problem);

#endif
