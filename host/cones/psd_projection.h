/* Projects the small blocks, on the host. */
#ifndef HOST_PSD_PROJECTION_H
#define HOST_PSD_PROJECTION_H

#include "host/cones/cone_threshold.h"
#include "host/problem/standard_form.h"

typedef struct {
    double *matrix, *product, *values, *work;
    int work_size;
} cone_workspace;

error_code cone_workspace_create(arena *owner, const standard_form *form, cone_workspace *workspace,
                                 error_record *error);

error_code cone_project(const cone_block *block, const double *w, double *projected,
                        cone_workspace *workspace, error_record *error);

#endif
