/* A dual feasible y makes the free part of Z exactly zero: F'y = c, where F has the constraints'
 * columns for the free variables. Rounding prevents that, so we enclose such a y.
 *
 * Scale F's rows and columns by powers of two. If F'F >= sigma^2 I, which a verified Cholesky
 * factorization shows, some exact solution lies within |c - F'y| / sigma of any y. */
#ifndef CQR_VERIFY_FREE_VARIABLES_H
#define CQR_VERIFY_FREE_VARIABLES_H

#include "cqr/verify/cholesky.h"
#include "cqr/verify/sdp_data.h"

typedef struct {
    const sdp_data *data;
    int64_t count;          /* of the free variables that occur in the data */
    csr_matrix F;           /* not scaled; row m is c */
    long double *row_scale; /* 0 for a row without free variables */
    long double *column_scale, *residual, *magnitude;
    cholesky *gram;
    double sigma; /* 0 if the columns are not provably independent */
} free_variables;

error_code free_variables_create(arena *owner, const sdp_data *data, free_variables *self,
                                 error_record *error);

/* Moves y to the nearest solution, and bounds each entry's distance from an exact one. *enclosed is
 * false if there is no such bound. */
error_code free_variables_enclose(free_variables *self, double *y, double *y_error, bool *enclosed,
                                  error_record *error);

#endif
