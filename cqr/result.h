/* A solve's answer, and the stages that fill it in. */
#ifndef CQR_RESULT_H
#define CQR_RESULT_H

#include <jansson.h>

#include "cqr/bound.h"
#include "cqr/relaxation.h"

typedef enum {
    PHASE_VALIDATE,
    PHASE_REDUCE,
    PHASE_ADMM,
    PHASE_EXTRACT,
    PHASE_CERTIFY,
    PHASES
} solve_phase;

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
    int64_t subspace_dimension, products, factorizations;
    double seconds[PHASES];
};

/* An uncertified result with no point, or NULL. */
cqr_result *result_create(const cqr_problem *problem, fault *error);

/* Says in the summary's message why an uncertified result is so. */
void result_explain(cqr_result *result, const monitor *watch, double f0);

/* Lifts the model's minimizers to the user's space, and proves the bound on the user's data. */
fault_code certify(cqr_problem *problem, const spectral_model *model,
                   const model_solution *solution, const cqr_options *options, cqr_result *result,
                   fault *error);

/* Work that a batch has done already, for all its problems at once. */
typedef struct {
    /* Of the standard matrix, or NULL. The problem's reduction borrows them. */
    const double *eigenvalues, *eigenvectors;
    floor_proof proof; /* under those eigenvalues, if its kind is a factorization */
    admm_outcome admm;
    const backend *device; /* that did it, or NULL */
} solve_head_start;

/* cqr_solve(), with a monitor that may be shared among solves, and an optional head start. */
fault_code solve(cqr_problem *problem, monitor *watch, const solve_head_start *head_start,
                 cqr_result **result, fault *error);

/* These return NULL when memory runs out. */
json_t *summary_to_json(const cqr_summary *summary);
json_t *result_to_json(const cqr_result *result, bool with_vectors);

#endif
