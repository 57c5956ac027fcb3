/* How `sdp` and `verify` speak of an SDP's solution. */
#include "cqr/cli/cli.h"
#include "host/problem/sdp.h"

void to_sdpa_terms(cqr_status *status, double *primal, double *dual, double *bound)
{
    const double own_primal = *primal;
    if (*status == CQR_PRIMAL_INFEASIBLE || *status == CQR_DUAL_INFEASIBLE)
        *status = *status == CQR_PRIMAL_INFEASIBLE ? CQR_DUAL_INFEASIBLE : CQR_PRIMAL_INFEASIBLE;
    *primal = 0 - *dual;
    *dual = 0 - own_primal;
    *bound = 0 - *bound;
}

json_t *sdp_to_json(cqr_record kind, const void *record, double value, bool from_sdpa)
{
    json_t *object = json_with_fields(json_object(), kind, record);
    json_t *bound = from_sdpa ? json_incref(json_object_get(object, "lower_bound")) : NULL;
    if (bound && json_object_del(object, "lower_bound") == 0)
        object = json_with(object, "upper_bound", bound);
    return json_with(object, "value", json_number_or_null(value));
}

void print_objectives(double value, double primal, double dual, const double *dimacs_errors)
{
    printf("value        %.9g (primal %.9g, dual %.9g)\nDIMACS      ", value, primal, dual);
    for (int k = 0; k < DIMACS_ERRORS; k++)
        printf(" %.1e", dimacs_errors[k]);
    putchar('\n');
}
