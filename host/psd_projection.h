/* Projections on the host: the threshold that every semidefinite projection rests on, and the
 * small blocks. */
#ifndef HOST_PSD_PROJECTION_H
#define HOST_PSD_PROJECTION_H

#include "host/standard_form.h"

/* The projection of (W, t) on {(X, t): X psd, t = weight tr X} has the eigenvectors of W and the
 * eigenvalues max(lambda - threshold, 0). The values ascend, and include all that exceed the
 * threshold. With weight 0 this is the plain cone, whose threshold is 0. */
double cone_threshold(int64_t count, const double *values, double weight, double t);

/* The t of that projection. */
static inline double cone_trace(double threshold, double weight, double t)
{
    return t + threshold / weight;
}

typedef struct {
    double *matrix, *product, *values, *work;
    int work_size;
} cone_workspace;

error_code cone_workspace_create(arena *owner, const standard_form *form, cone_workspace *workspace,
                                 error_record *error);

/* Writes a host block of w as the lower triangle of a full matrix. */
void cone_unpack(const cone_block *block, const double *w, double *matrix);

/* Completes the projection of a host block from its eigenpairs. The vectors are destroyed. */
void cone_project_from_eigenpairs(const cone_block *block, const double *values, double *vectors,
                                  const double *w, double *projected, cone_workspace *workspace);

error_code cone_project(const cone_block *block, const double *w, double *projected,
                        cone_workspace *workspace, error_record *error);

#endif
