/* The state of the interior-point method on a standard form, and its Newton directions.
 *
 * With the residuals r_p = b - A x and r_d = c - z - A'y, a direction has A dx = r_p and
 * dz = r_d - A'dy, and dX is as in cone.h. Eliminating dX and dz leaves the Schur complement
 * system for dy. Its solution loses digits as the iterates near the boundary, so dX is then
 * corrected by conjugate gradients, with the factor as the preconditioner. */
#ifndef HOST_INTERIOR_NEWTON_H
#define HOST_INTERIOR_NEWTON_H

#include "host/interior/orthogonal.h"
#include "host/interior/schur_block.h"

typedef struct {
    const standard_form *form;
    backend *device,
        host; /* for the large blocks and the Schur complement, and for the small blocks */
    interior_cone *cones;
    schur_block *plans;
    schur_matrix schur;
    orthogonal_solver orthogonal; /* allocated when it is first used */
    bool is_orthogonal;
    bool diverged[2]; /* by side: whether X or y has ever looked like a ray */
    arena *memory;
    double flops; /* of an iteration, as a dense product would do them in the same time */
    double host_bytes, device_bytes;

    double *x, *z, *dx, *dz, *dual_residual, *spare[2]; /* laid out as x */
    double *y, *dy, *primal_residual, *gradients[5];    /* one a constraint */
    double *schur_work;
    double degree; /* X . Z = degree mu on the central path */
} interior_state;

/* Finds the flops and the bytes, and allocates little. */
error_code interior_plan(arena *owner, backend *device, const standard_form *form,
                         interior_state *state, error_record *error);
error_code interior_allocate(arena *owner, interior_state *state, error_record *error);

/* Forms and factors the Newton equations, by the Schur complement or orthogonally. */
error_code newton_factor(interior_state *state, double mu, bool *factored, error_record *error);

/* The predictor is Newton's direction toward X Z = target I. The corrector that follows it aims at
 * this norm of the defect r_p - A dx, and gives the norm that it has reached. */
error_code newton_predictor(interior_state *state, double target, error_record *error);
error_code newton_corrector(interior_state *state, double target, double accuracy, double *reached,
                            error_record *error);

/* Whether the orthogonal factorization is affordable, and the change to it. */
bool newton_may_be_orthogonal(const interior_state *state);
error_code newton_become_orthogonal(interior_state *state, error_record *error);

#define EACH_CONE(cone, state)                    \
    for (interior_cone * (cone) = (state)->cones; \
         (cone) < (state)->cones + (state)->form->block_count; (cone)++)

#endif
