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
    int64_t cut_count;
    proved_cut *cuts;
    char device_name[BACKEND_DESCRIPTION_SIZE];
    cqr_work work;
};

/* An uncertified result with no point, or NULL. */
cqr_result *result_create(const cqr_problem *problem, error_record *error);

/* Says in the summary's message why an uncertified result is so. */
void result_explain(cqr_result *result, const progress_monitor *monitor, double f0);

/* Lifts the model's minimizers to the user's space, and proves the bound on the user's data. */
error_code certify(cqr_problem *problem, const spectral_model *model,
                   const model_solution *solution, const cqr_options *options, cqr_result *result,
                   error_record *error);

#endif
