/* The test of a certificate of infeasibility (Farkas's lemma for cones), on the user's unscaled
 * data.
 *
 * The primal problem has no solution if some y has b'y > 0 and Z = -sum y_i A_i in the dual cone.
 * The dual has none if some X in the cone has C . X < 0 and every A_i . X = 0. In floating point
 * these hold only nearly, and a test by norms is passed by any feasible problem whose solution is
 * large. So the test is componentwise, in the manner of Oettli and Prager:
 *
 *     y:  Z lies in the cone once each entry has moved by at most kappa sum_i |y_i| |A_i|;
 *     X:  X lies in the cone once its diagonal has grown by kappa of itself, and
 *         |A_i . X| <= kappa sum_pq |A_i|_pq sqrt(X_pp X_qq).
 *
 * The ray's margin is its objective over |b| |y| or |C| |X| after equilibration, which bound the
 * sum of its terms' magnitudes. It must be at least 1e-10. Kappa is 1e-6 of it, within [1e-15,
 * 1e-12], so that a narrow margin needs a more exact ray.
 *
 * A feasible problem whose solution is of size 1 / margin^2, such as t >= x^2 with a large x, has a
 * tangent to the cone that misses it by only margin^2. So kappa is also at most 1e-3 margin^2,
 * unless the ray lies inside each semidefinite and second-order cone by 100 kappa. */
#ifndef HOST_VERDICT_FARKAS_H
#define HOST_VERDICT_FARKAS_H

#include "host/verdict/acceptance.h"

typedef struct {
    const acceptance_test *acceptance;
    sdp_primal_dual
        candidate; /* X and y in the user's scale, which the caller writes; Z is scratch */
} farkas_test;

error_code farkas_test_create(arena *owner, const acceptance_test *acceptance, farkas_test *test,
                              error_record *error);

/* Each tries the candidate's y or X, and then the same without its smallest entries, which in an
 * iterate that diverges are the part that stays behind. If one passes, it ends the solution with
 * that ray. */
bool farkas_proves_primal_infeasible(const farkas_test *test, sdp_solution *solution);
bool farkas_proves_dual_infeasible(const farkas_test *test, sdp_solution *solution);

#endif
