/* Follows one end of the spectrum of a slowly changing matrix. */
#ifndef KERNELS_CPU_TRACKER_H
#define KERNELS_CPU_TRACKER_H

#include "kernels/backend.h"

typedef struct eigen_tracker eigen_tracker;

/* NULL where the order is too small for tracking to pay. */
eigen_tracker *tracker_create(arena *owner, int64_t order);

/* Whether the request is narrow enough to be tracked. */
bool tracker_accepts(const eigen_tracker *tracker, eigen_request request);

/* Starts again from exact eigenvectors of the range. */
void tracker_reset(eigen_tracker *tracker, index_range range, const double *vectors);

/* Moves on to the matrix A, whose upper triangle is scratch. False if that would cost more than a
 * direct method. Eigenvalues are written at their own indices. */
bool tracker_advance(eigen_tracker *tracker, double *A, eigen_request request, double *values);

/* The vector for an index in the range last tracked. */
const double *tracker_vector(const eigen_tracker *tracker, int64_t index);

#endif
