/* What a result tells the user beyond its status: why it is not optimal and what to try, or a
 * warning about an optimal one. */
#ifndef HOST_VERDICT_EXPLANATION_H
#define HOST_VERDICT_EXPLANATION_H

#include "host/problem/sdp.h"

typedef enum { ENDED_BY_ITSELF, ENDED_BY_ITERATIONS, ENDED_BY_TIME, ENDED_BY_CALLER } run_ending;

enum { EXPLANATION_SIZE = 512 };

/* The text is empty if there is nothing to say. It avoids the words primal and dual, which SDPA's
 * files use the other way round. */
void explain_solution(const sdp_solution *solution, const sdp_settings *settings, run_ending ending,
                      char text[EXPLANATION_SIZE]);

#endif
