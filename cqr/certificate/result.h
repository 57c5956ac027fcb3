/* A solve's answer, and the stages that fill it in. */
#ifndef CQR_CERTIFICATE_RESULT_H
#define CQR_CERTIFICATE_RESULT_H

#include "cqr/certificate/bound.h"
#include "cqr/context/monitor.h"
#include "cqr/problem/problem.h"
#include "cqr/subspace/reduction.h"

struct cqr_result {
    arena memory;
    cqr_summary summary;
    cqr_minimizer_set sets[MAX_SETS];
    bool affine;              /* beta = sigma = 0, and the set is not confined to a sphere */
    bool rests_on_null_space; /* the verdict takes eigenvalues at rounding level to be zero */
    double trust_radius;      /* of the problem, or 0 */
    char message[256];        /* room for the summary's */
    wide decrease, gap;       /* |value - f0| and value - lower bound, before f0 has rounded them */
    double damping; /* if H is singular to rounding, a multiple of W that would make it definite */
    double admm_value; /* ADMM's own estimate of the relaxation's value, if it has run */
    point_terms terms; /* of the last point that was measured */
    wide sensitivity;  /* of gap_is_closed(), or 0 if tol alone has closed the gap */
    int64_t cut_count;
    proved_cut *cuts;
    char device_name[BACKEND_DESCRIPTION_SIZE];
    cqr_work work;
};

/* An uncertified result with no point, or NULL. */
cqr_result *result_create(const cqr_problem *problem, error_record *error);

void result_declare_unbounded(cqr_result *result, const char *because);

/* Sets the lower bound, the decrease and the gap. The value and the bound leave out f0. */
void result_set_bound(cqr_result *result, double f0, wide value, wide bound);

/* The same, and names the proof, and says `optimal` if the gap is closed. */
void result_judge(cqr_result *result, double f0, wide value, wide bound, definiteness_proof proof,
                  const cqr_options *options);

/* Whether the gap is larger than tol allows. In an optimal result the rounding level has then
 * closed it. */
bool result_exceeds_tol(const cqr_result *result, const cqr_options *options);

/* Says in the summary's message why a result is uncertified, or optimal by the rounding level. */
void result_explain(cqr_result *result, const progress_monitor *monitor);

/* Lifts the minimizers from the problem's current basis, and proves the bound on the user's data.
 */
error_code certify(cqr_problem *problem, const model_solution *solution, const cqr_options *options,
                   cqr_result *result, error_record *error);

#endif
