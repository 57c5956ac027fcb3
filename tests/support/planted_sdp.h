/* Small dense SDPs with a known verdict, and changes to them that cannot change it. */
#ifndef TESTS_SUPPORT_PLANTED_SDP_H
#define TESTS_SUPPORT_PLANTED_SDP_H

#include "tests/support/sdp.h"

enum { PLANTED_BLOCKS = 16, PLANTED_ROWS = 64, PLANTED_SIZE = 192 };

/* Matrices hold block after block, as a summary's X does. */
typedef struct {
    random_stream random;
    cqr_status status;
    double value; /* if optimal */
    double shift; /* the size of the objective's */
    int64_t blocks, rows, size;
    cqr_cone cones[PLANTED_BLOCKS];
    int64_t orders[PLANTED_BLOCKS], offsets[PLANTED_BLOCKS];
    double A[PLANTED_ROWS][PLANTED_SIZE], b[PLANTED_ROWS], C[PLANTED_SIZE];
    double X[PLANTED_SIZE], y[PLANTED_ROWS]; /* a solution, or the ray */

    /* The solver gets the rows and the entries times these, b times the third and C the fourth. */
    double row_unit[PLANTED_ROWS], entry_unit[PLANTED_SIZE], b_unit, C_unit;
} planted_sdp;

/* With `factorable`, it has only the cones that the low-rank method takes. */
void plant(planted_sdp *p, uint64_t seed, cqr_status status, bool factorable);

void add_idle_bounds(planted_sdp *p, double size, bool factorable);
void add_idle_costs(planted_sdp *p, double size, bool factorable);
void repeat_rows(planted_sdp *p);

/* By a multiple of a constraint, or by a variable that is fixed at 1. */
void shift_objective(planted_sdp *p, double size);

/* Rows and entries get units from 1e-4 to 1e4, b and C from 1e-3 to 1e3, all powers of two. */
void change_units(planted_sdp *p);

/* The caller frees it. */
cqr_sdp *planted_problem(const planted_sdp *p);

#endif
