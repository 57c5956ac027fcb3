/* The messages of explanation.h. */
#include "host/verdict/explanation.h"

#include <math.h>
#include <stdio.h>

/* A solution is huge at this multiple of the size that the equilibrated data suggest. */
static const double HUGE_GROWTH = 1e3;

static const char *advice(const sdp_solution *solution, const sdp_settings *settings,
                          run_ending ending)
{
    if (solution->rank > 0 && ending != ENDED_BY_TIME && ending != ENDED_BY_CALLER)
        return "The low-rank method suits well-conditioned problems, and cannot prove "
               "infeasibility: try the method admm, or a larger tol";
    if (solution->growth > HUGE_GROWTH)
        return "The point is huge beside the data. The problem may be badly scaled, have no "
               "interior, or be "
               "infeasible only in the limit: try units in which the solution is closer to 1, "
               "bounds on the variables, or a larger tol";
    if (!settings->interior_finish)
        return "Try it with polish on, a higher limit, or a larger tol";
    if (ending == ENDED_BY_ITERATIONS && solution->interior_iterations > 0)
        return "The interior-point method has run too: try a larger tol, or units in which the "
               "data are closer to 1";
    return "Try a higher limit, with this point as a warm start, or a larger tol";
}

static void explain_shortfall(const sdp_solution *solution, const sdp_settings *settings,
                              run_ending ending, char *text)
{
    static const char *const endings[] = {[ENDED_BY_ITSELF] = "the method stopped making progress",
                                          [ENDED_BY_ITERATIONS] = "max_iterations was reached",
                                          [ENDED_BY_TIME] = "time_limit allowed no more work",
                                          [ENDED_BY_CALLER] = "the solve was interrupted"};
    static const char *const places[] = {[SHORTFALL_CONSTRAINT] = "constraint",
                                         [SHORTFALL_DUAL_EQUATION] = "an entry of C - A'y - Z",
                                         [SHORTFALL_PRIMAL_CONE] = "X's distance from its cone",
                                         [SHORTFALL_DUAL_CONE] = "Z's distance from its cone",
                                         [SHORTFALL_GAP] = "the gap between the objectives",
                                         [SHORTFALL_RESIDUAL_NORM] = "the norm of a residual"};
    const sdp_shortfall *worst = &solution->shortfall;
    char number[48] = "", error[160] = "before the errors were known";
    if (worst->kind == SHORTFALL_CONSTRAINT)
        snprintf(number, sizeof number, " %lld (counting from 1)",
                 (long long)worst->constraint + 1);
    if (isfinite(worst->error))
        snprintf(error, sizeof error, "with a relative error of %.1e in %s%s, where tol is %g",
                 worst->error, places[worst->kind], number, settings->tolerance);
    snprintf(text, EXPLANATION_SIZE, "%s, %s. %s", endings[ending], error,
             advice(solution, settings, ending));
}

void explain_solution(const sdp_solution *solution, const sdp_settings *settings, run_ending ending,
                      char text[EXPLANATION_SIZE])
{
    *text = 0;
    if (solution->status == SDP_STOPPED)
        explain_shortfall(solution, settings, ending, text);
    else if (solution->status == SDP_PRIMAL_INFEASIBLE)
        snprintf(text, EXPLANATION_SIZE,
                 "%s. The ray y proves it: look at the constraints where it is not zero",
                 solution->inconsistent ? "the equality constraints are inconsistent"
                                        : "no X in the cone meets the constraints");
    else if (solution->status == SDP_DUAL_INFEASIBLE)
        snprintf(text, EXPLANATION_SIZE,
                 "no y puts C - A'y in its cone, so C . X has no minimum. The ray X proves it: "
                 "look for a missing constraint on the entries where it is not zero");
    else if (solution->growth > HUGE_GROWTH)
        snprintf(text, EXPLANATION_SIZE,
                 "warning: the solution is %.0e times as large as the data suggest. The problem "
                 "may be ill-conditioned, or have no interior or a duality gap, and a change in "
                 "the data of the size of "
                 "tol may then change the value by much more",
                 solution->growth);
}
