/* Proofs of infeasibility.
 *
 * On an infeasible problem X or y runs off along a ray, but settles on its direction too slowly for
 * a proof, and acceleration has no fixed point to find. So once an objective has grown suspiciously
 * large, the iteration is lent to the problem with b = 0 and C = 0. Its solutions are the rays, and
 * it converges to one near the iterate. If that is no proof, the iteration resumes. */
#ifndef HOST_RAY_H
#define HOST_RAY_H

#include "host/point.h"

typedef struct {
    admm_state *state;
    const point_judge *judge;
    const sdp_settings *settings;
    sdp_point saved;   /* X and y of the iteration proper, during a search */
    double *zeros;     /* enough for b, c or X */
    double suspicious; /* the size of an objective that starts the next search */
    int64_t earliest;  /* iteration for it */
} ray_finder;

fault_code ray_finder_create(arena *owner, admm_state *state, const point_judge *judge,
                             const sdp_settings *settings, ray_finder *finder, fault *error);

/* Ends the solution if the equalities alone have none. */
fault_code ray_test_equalities(const ray_finder *finder, sdp_solution *solution, fault *error);

/* Whether the point just evaluated calls for a search. */
bool ray_is_suspected(const ray_finder *finder);

/* Takes the place of admm_advance(). Ends the solution with a ray, or else leaves its point
 * undefined and the iteration ready for its next step. */
fault_code ray_search(ray_finder *finder, sdp_solution *solution, fault *error);

#endif
