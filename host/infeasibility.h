/* Proofs of infeasibility.
 *
 * On an infeasible problem X or y runs off along a ray, but settles on its direction too slowly for
 * a proof, and acceleration has no fixed point to find. So once an objective has grown suspiciously
 * large, the iteration is lent to the problem with b = 0 and C = 0. Its solutions are the rays, and
 * it converges to one near the iterate. If that is no proof, the iteration resumes. */
#ifndef HOST_INFEASIBILITY_H
#define HOST_INFEASIBILITY_H

#include "host/primal_dual.h"

typedef struct {
    admm_state *state;
    const dimacs_checker *checker;
    const sdp_settings *settings;
    sdp_primal_dual saved; /* X and y of the iteration proper, during a search */
    double *zeros;         /* enough for b, c or X */
    double suspicious;     /* the size of an objective that starts the next search */
    int64_t earliest;      /* iteration for it */
} infeasibility_search;

error_code infeasibility_search_create(arena *owner, admm_state *state,
                                       const dimacs_checker *checker, const sdp_settings *settings,
                                       infeasibility_search *finder, error_record *error);

/* Ends the solution if the equalities alone have none. */
error_code infeasibility_test_equalities(const infeasibility_search *finder, sdp_solution *solution,
                                         error_record *error);

/* Whether the point just evaluated calls for a search. */
bool infeasibility_is_suspected(const infeasibility_search *finder);

/* Takes the place of admm_advance(). Ends the solution with a ray, or else leaves its point
 * undefined and the iteration ready for its next step. */
error_code infeasibility_search_run(infeasibility_search *finder, sdp_solution *solution,
                                    error_record *error);

#endif
