/* With CI=true, a test that skips itself fails the run. The one excuse is that there is no GPU, and
 * it does not hold under the emulation. */
#include <criterion/hooks.h>
#include <criterion/stats.h>
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/testing.h"

ReportHook(POST_ALL)(struct criterion_global_stats *all)
{
    const char *ci = getenv("CI");
    if (!ci || strcmp(ci, "true") != 0)
        return;
    for (const struct criterion_suite_stats *suite = all->suites; suite; suite = suite->next) {
        for (const struct criterion_test_stats *one = suite->tests; one; one = one->next) {
            /* A test that --filter leaves out has no message. */
            if (one->test_status != CR_STATUS_SKIPPED || !one->message ||
                strncmp(one->message, NO_GPU, strlen(NO_GPU)) == 0)
                continue;
            fprintf(stderr, "CI may not skip %s/%s: %s\n", one->test->category, one->test->name,
                    one->message);
            all->tests_failed++;
        }
    }
}
