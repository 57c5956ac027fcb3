/* The text that the library hands out. */
#include <stdlib.h>

#include "cqr.h"

const char *cqr_version(void)
{
    return CQR_VERSION_STRING;
}

const char *cqr_status_name(cqr_status status)
{
    static const char *const names[] = {"optimal", "uncertified",       "unbounded",
                                        "error",   "primal_infeasible", "dual_infeasible"};
    return (size_t)status < sizeof names / sizeof *names ? names[status] : "unknown";
}

void cqr_text_free(char *text)
{
    free(text);
}
