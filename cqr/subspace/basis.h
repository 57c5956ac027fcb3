/* A basis in which the problem is a spectral model, and the three algorithms that work on any.
 *
 * The solution lies in the Krylov space of (H, g) plus the leftmost eigenspace of H. So a small
 * subspace holds it once three things are true, which expansion.c sees to in this order:
 *
 *   - each equation (H + lambda W) s = -g that the answer rests on has a small residual r;
 *   - A(mu) = H + mu W is proved definite at a shift mu no higher than any such lambda (proof.c);
 *   - in the hard case, no null vector of A(lambda) is missing (null_space.c).
 *
 *   basis    vectors                           norm of r       rounding errors
 *   Ritz     orthonormal, on the back end      |r|             normwise
 *   energy   orthonormal in A, on the host     r'A(mu)^-1 r    componentwise, as a graded H needs
 *   full     all eigenvectors, so none to add                  normwise
 *
 * Shifts have the sign of the multiplier: the larger, the more definite. The pole is minus the
 * leftmost Ritz value, so A(mu) can be definite only above it. */
#ifndef CQR_SUBSPACE_BASIS_H
#define CQR_SUBSPACE_BASIS_H

#include "cqr/context/monitor.h"
#include "cqr/subspace/hessian.h"
#include "kernels/krylov/definiteness.h"

typedef enum { RITZ_BASIS, ENERGY_BASIS, FULL_BASIS } basis_kind;

typedef enum {
    STEP_DONE,
    STEP_AGAIN, /* the basis, or what is known of the shifts, has changed */
    STEP_STUCK,
    STEP_HAND_OVER, /* from the Ritz basis to the energy basis */
} step_outcome;

typedef enum { BY_NOTHING, BY_LANCZOS, BY_DOMINANCE, BY_FACTORIZATION } proof_kind;

/* A proof that A(mu) is definite for every mu above the shift. Only proof.c makes one. */
typedef struct {
    double shift;
    proof_kind kind;
    double failure_probability;
} definiteness_proof;

typedef struct {
    const double *g, *standard_g;
    int64_t gradient_version;
    regularization regularizer;
} basis_request;

/* An equation (H + lambda W) s = -g, or = 0 for an eigenvector. */
typedef enum { OF_MINIMIZER, OF_EIGENVECTOR, OF_CUT } equation_kind;

/* The highest shift that serves the certificate, and the ones to try by either method. */
typedef struct {
    double sufficient, by_products, by_factor;
} proof_shifts;

typedef enum { USE_PRODUCTS, USE_FACTORS, USE_ENERGY_BASIS } proof_method;

typedef struct reduced_basis reduced_basis;

typedef struct {
    basis_kind kind;
    void (*begin)(reduced_basis *self);
    void (*restrict_problem)(reduced_basis *self); /* sets the model */
    /* The vector, on the host and in the user's variables, with these coordinates in the model. */
    error_code (*lift)(reduced_basis *self, const double *coordinates, double *x,
                       error_record *error);
    /* Whether A(shift) has a Cholesky factor. It sets factor_shift, if it has touched the last. */
    bool (*factor_at)(reduced_basis *self, double shift);

    /* The full basis has none of the rest. First, upkeep before each round, such as a restart. */
    step_outcome (*review)(reduced_basis *self);
    /* For the s in `coordinates`. If the residual is too large, it adds a correction. */
    step_outcome (*check_equation)(reduced_basis *self, equation_kind kind, double lambda);
    /* How far above the pole rounding keeps a shift that can be proved. */
    double (*clearance)(const reduced_basis *self);
    proof_shifts (*shifts_to_prove)(const reduced_basis *self);
    proof_method (*choose_method)(reduced_basis *self);
    /* Optional: a cheap search for the leftmost eigenvector. False if it has been made before. */
    bool (*explore)(reduced_basis *self);
    /* Prepares inverse iteration at a shift near the pole. False if it cannot. */
    bool (*approach_pole)(reduced_basis *self, proof_method method);

    /* These work on one trial vector x, away from the first `deflated` Ritz vectors. The
     * probabilistic test of A(shift) leaves in x any direction of negative curvature. */
    cg_outcome (*test)(reduced_basis *self, double shift, int64_t deflated);
    void (*draw_trial)(reduced_basis *self, int64_t deflated);
    cg_outcome (*inverse_step)(reduced_basis *self,
                               int64_t deflated); /* x = A(mu)^-1 W x, normalized */
    double (*trial_excess)(
        reduced_basis *self);               /* x's Rayleigh quotient less the leftmost Ritz value */
    bool (*add_trial)(reduced_basis *self); /* x becomes its new part; false if there is none */
} basis_operations;

struct reduced_basis {
    const basis_operations *op;
    hessian *H;
    error_record *error; /* the first one stays */
    int64_t max_nullity; /* that there is room for */
    double *coordinates;

    /* What is known of A(mu). It serves later solves too. */
    definiteness_proof proof;
    double refuted;           /* the highest shift at which A is known not to be definite */
    double factor_shift;      /* of the factor at hand, or NaN */
    double learned_clearance; /* that failed proofs have shown to be needed */

    /* Of the current solve. */
    basis_request request;
    progress_monitor *monitor;
    spectral_model model;
    model_solution solution;
    struct basis_progress {
        double last_error, contraction; /* of the last correction, in the basis's norm */
        double attainable_error;        /* at which corrections have stalled, or 0 */
        int solves_at_shift, searches_at_shift, probabilistic_tests;
        int64_t final_nullity; /* beyond which a search has found nothing, or 0 */
        bool found_null_vector, nullity_is_known, null_space_is_too_large;
        bool finished; /* the expansion has run to its end, with a proof */
    } progress;
};

static inline bool basis_failed(const reduced_basis *self)
{
    return self->error->code != OK;
}

static inline error_code basis_check(const reduced_basis *self, error_record *error)
{
    return basis_failed(self) ? FAIL(error, self->error->code, "%s", self->error->message) : OK;
}

static inline double basis_pole(const reduced_basis *self)
{
    return -self->model.eigenvalues[0];
}

/* ---- convergence.c ---- */

/* Eigenvalues within this many cluster widths of the leftmost are resolved one by one. */
enum { NULL_WINDOW = 256 };

/* The relative residual that equations are solved to. */
double residual_accuracy(const reduced_basis *self);

/* The part of the allowed gap that residuals may use. */
double gap_for_residuals(const reduced_basis *self);

/* The least multiplier of the certificate. */
double lowest_multiplier(const reduced_basis *self);

/* The radius of the outermost minimizers. */
double outer_radius(const model_solution *solution);

/* The number of Ritz vectors at or near the null space of H + lambda W. It is 0 only where the
 * proof will show that matrix to be nonsingular. */
int64_t near_null_count(const reduced_basis *self);

/* Whether rounding in the Ritz values, which is normwise, is a sizeable share of the decrease. */
bool rounding_hides_decrease(const spectral_model *model, const model_solution *solution);

/* ---- expansion.c ---- */

/* The part that all bases share. Its proof is Gershgorin's, if that gives one. */
reduced_basis basis_create(const basis_operations *op, hessian *H, int64_t capacity,
                           error_record *error);

/* Sets the model, and proves a shift unless the options or the monitor say otherwise. */
step_outcome basis_expand(reduced_basis *self, basis_request request, progress_monitor *monitor);

/* ---- proof.c ---- */

/* Goes back to Gershgorin's proof, or to none. */
void proof_reset(reduced_basis *self, bool to_dominance);

/* The `factor_at` of a basis that works on the dense standard matrix. */
bool factor_standard_matrix(reduced_basis *self, double shift);

/* Factors at the shift, which proves or refutes it. */
bool try_shift(reduced_basis *self, double shift);

/* Factors at the shift or, where that is refuted, at ever longer steps above; the first is at most
 * `max_step`. Returns whether there is a factor. */
bool factor_at_or_above(reduced_basis *self, double shift, double max_step);

/* Records that the trial vector has negative curvature at this shift, and adds it to the basis. */
void refute_by_trial(reduced_basis *self, double shift);

/* The shift for corrections, if the Ritz values may be too high by `uncertainty`. */
double ideal_shift(const reduced_basis *self, double uncertainty);

/* One step toward a proof that serves the certificate. */
step_outcome prove_definite(reduced_basis *self);

/* Where the leftmost eigenvalue is exact: a proof that serves every g, beta and sigma. */
void prove_at_pole(reduced_basis *self);

/* ---- null_space.c ---- */

/* In the hard case, looks for one more eigenvector at the left end. */
step_outcome search_null_space(reduced_basis *self);

/* Whether the expansion has shown that the set lacks no null vector. */
bool nullity_is_complete(const reduced_basis *self, const model_solution *solution,
                         const model_set *set);

#endif
