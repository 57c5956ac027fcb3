/* ADMM's search for a certificate of infeasibility, which farkas.h defines and tests.
 *
 * On an infeasible problem y or X diverges along a certificate, but its direction settles too
 * slowly for a proof. So when an objective diverges, we run the same iteration with b = 0 and C =
 * 0, from the current point. A nonzero limit is a certificate. If there is none, the original
 * iteration resumes. */
#ifndef HOST_ADMM_INFEASIBILITY_H
#define HOST_ADMM_INFEASIBILITY_H

#include "host/admm/primal_dual.h"
#include "host/verdict/farkas.h"

typedef struct {
    admm_state *state;
    const farkas_test *test;
    const sdp_settings *settings;
    sdp_primal_dual saved; /* X and y of the iteration proper, during a search */
    double *zeros;         /* enough for b, c or X */
    double suspicious;     /* the size of an objective that starts the next search */
    int64_t earliest;      /* iteration for it */
} infeasibility_search;

error_code infeasibility_search_create(arena *owner, admm_state *state, const farkas_test *test,
                                       const sdp_settings *settings, infeasibility_search *finder,
                                       error_record *error);

/* Ends the solution if the equalities alone have none. */
error_code infeasibility_test_equalities(const infeasibility_search *finder, sdp_solution *solution,
                                         error_record *error);

/* Whether the point just evaluated calls for a search. */
bool infeasibility_is_suspected(const infeasibility_search *finder);

/* Takes the place of admm_advance(). Ends the solution with a ray, or else leaves the iteration
 * ready for its next step. */
error_code infeasibility_search_run(infeasibility_search *finder, sdp_solution *solution,
                                    error_record *error);

#endif
