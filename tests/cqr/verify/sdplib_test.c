/* The verifier on the solver's answers to SDPLIB's problems, whose optima are published. */
#include "tests/support/shell.h"

TEST(verify_sdp, solutions_from_sdplib_get_bounds_beside_the_published_optima)
{
    const struct {
        const char *name;
        double optimum; /* in SDPA's sign, and good to about 2e-6 of itself */
    } problems[] = {{"control1", 17.78463}, {"gpp100", -44.9435}, {"mcp100", 226.1574},
                    {"qap5", -436},         {"theta1", 23},       {"truss4", -9.009996}};
    const char *folder = data_file("sdplib");
    enter_scratch();
    for (size_t k = 0; k < sizeof problems / sizeof *problems; k++) {
        const char *path = formatted("'%s/%s.dat-s'", folder, problems[k].name);
        run(formatted("cqr sdp %s --output p.sol", path), 0);
        const outcome got = run(formatted("cqr verify %s --solution p.sol --json", path), 0);
        const double excess =
            (number(got, "upper_bound") - problems[k].optimum) / fabs(problems[k].optimum);
        cr_assert(excess > -2e-6 && excess < 1e-3, "%s: %g", problems[k].name, excess);
    }
}
