/* Seeded families of awkward problems. The seeds run from CQR_PROPERTY_FROM up to
 * CQR_PROPERTY_CASES; the default is a quick sample. */
#include <stdlib.h>

#include "tests/support/testing.h"

enum { GENERIC, HARD, NEAR_HARD, CLUSTERED, NOT_TIGHT, BORDERLINE, FAMILIES };
enum { QUICK_CASES = 900 };

static double between(random_stream *random, double low, double high)
{
    return low + (high - low) * random_uniform(random);
}

/* Diagonal, with a planted stationary point of norm 1 at which H + lambda I is semidefinite. */
static instance planted(int family, int64_t n, random_stream *random)
{
    const double betas[FAMILIES] = {between(random, -2.9, 3),   between(random, -2.9, 3),
                                    between(random, -2.9, 3),   between(random, -2.9, 3),
                                    between(random, -12, -3.1), -3};
    instance data = blank_instance(n, betas[family], betas[family] > 1.5 ? 0 : 1);
    const double lambda = data.beta / 2 + data.sigma, near = pow(10, between(random, -14, -4));
    const int64_t leading = 1 + (int64_t)between(random, 0, fmin((double)n, 3));
    const bool singular = family == HARD || (family >= NOT_TIGHT && random_uniform(random) < 0.2);
    random_normals(random, n, data.g);
    const double length = host_norm(n, data.g);
    for (int64_t i = 0; i < n; i++) {
        double shifted = pow(10, between(random, -1, 1));
        if (i < leading && (singular || family == NEAR_HARD || family == CLUSTERED))
            shifted = singular ? 0 : family == NEAR_HARD ? near : near * between(random, 0, 3);
        data.H[i * (n + 1)] = shifted - lambda;
        data.g[i] *= -shifted / length;
    }
    return data;
}

static void check_seed(uint64_t seed)
{
    random_stream random = {seed * 0x2545F4914F6CDD1DU};
    const int family = (int)(seed % FAMILIES);
    const int64_t sizes[] = {1, 2, 2, 2, 3, 4, 6, 9, 14, 30, 40, 70, 110},
                  n = sizes[seed / FAMILIES % 13];
    instance data = planted(family, n, &random);
    rotate(&data, seed);
    /* One problem in four has a trust region, which may cut off the planted point. */
    data.radius = seed / FAMILIES % 4 == 3 ? pow(10, between(&random, -1, 0.5)) : 0;
    const double objective = pow(10, between(&random, -12, 12));
    rescale(&data, objective, pow(10, between(&random, -12, 12)));

    const storage form = (storage)(seed / FAMILIES / 13 % 3);
    const storage verified = form == AS_SPARSE ? AS_SPARSE : AS_DENSE;
    const cqr_summary *answers[] = {
        cqr_result_summary(solve_problem(problem_from(&data, form), "method=admm")),
        cqr_result_summary(solve_problem(problem_from(&data, verified),
                                         "method=direct subspace=off proof=rigorous")),
        solve_in_batch(&data, seed / FAMILIES % 2 == 0, "threads=1")};
    long double least = fminl(objective_at(&data, answers[0]->minimizer),
                              objective_at(&data, answers[1]->minimizer));
    /* Where the origin ties with a sphere, the decrease is only the rounding of the planted terms.
     */
    const bool tie = host_norm(n, data.g) == 0 && fabsl(least) < 1e-14 * objective;
    const long double tolerance = tie ? 1e-14 * objective : 1e-9L * fabsl(least);
    if (n <= 2) {
        const long double searched = brute_force_minimum(&data);
        cr_assert(fabsl(searched - least) <= tolerance,
                  "seed %d: brute force finds %.17Lg, not %.17Lg", (int)seed, searched, least);
        least = fminl(least, searched);
    }
    for (int k = 0; k < 3; k++) {
        const cqr_summary *answer = answers[k];
        const bool sound = answer->status == CQR_OPTIMAL && answer->lower_bound <= least &&
                           fabsl(answer->value - least) <= tolerance;
        cr_assert(sound, "seed %d, answer %d: %s, value %.17g, bound %.17g, least known %.17Lg",
                  (int)seed, k, cqr_status_name(answer->status), answer->value, answer->lower_bound,
                  least);
    }
    cr_assert(fabs(answers[0]->sdp_value - answers[1]->sdp_value) <=
                  tolerance + 1e-9 * fabs(answers[1]->sdp_value),
              "seed %d: the SDP values differ", (int)seed);
    cr_assert(family == NOT_TIGHT || data.radius > 0 || (answers[0]->tight && answers[1]->tight),
              "seed %d: not tight", (int)seed);
    cr_assert(family == NEAR_HARD || family == CLUSTERED ||
                  answers[0]->minimizer_count == answers[1]->minimizer_count,
              "seed %d: the counts differ", (int)seed);
}

static void check_every_second_seed(uint64_t first)
{
    const char *setting = getenv("CQR_PROPERTY_CASES");
    const uint64_t cases = setting ? strtoull(setting, NULL, 10) : QUICK_CASES;
    const char *from = getenv("CQR_PROPERTY_FROM");
    const uint64_t skipped = from ? strtoull(from, NULL, 10) / 2 * 2 : 0;
    for (uint64_t seed = skipped + first; seed < cases; seed += 2) {
        check_seed(seed);
        arena_release(test_arena());
    }
}

/* In two halves, so that they run side by side. */
TEST(families, methods_agree_and_bounds_hold_for_even_seeds)
{
    check_every_second_seed(0);
}

TEST(families, methods_agree_and_bounds_hold_for_odd_seeds)
{
    check_every_second_seed(1);
}

TEST(invariance, rotation_and_scaling_change_nothing)
{
    for (uint64_t seed = 0; seed < 24; seed++) {
        instance data = random_instance(seed % 2 ? 90 : 7, 10 - 3.0 * (double)seed, seed);
        const cqr_result *before = solve_instance(&data, "");
        const double objective = pow(10, 7 * ((double)seed - 12)),
                     length = pow(10, 4 * ((double)(seed % 7) - 3));
        rotate(&data, seed);
        rescale(&data, objective, length);
        const cqr_result *after = solve_instance(&data, "");
        ASSERT_NEAR(certified(after)->value / objective, certified(before)->value,
                    1e-11 * fabs(certified(before)->value));
        ASSERT_NEAR(cqr_result_set(after, 0)->radius / length, cqr_result_set(before, 0)->radius,
                    1e-8);
    }
}

TEST(invariance, no_sampled_point_is_below_the_bound)
{
    random_stream random = {7};
    for (uint64_t seed = 0; seed < 60; seed++) {
        const instance data = planted((int)(seed % FAMILIES), 4, &random);
        const cqr_summary *summary = certified(solve_instance(&data, ""));
        long double least = INFINITY;
        for (int sample = 0; sample < 2000; sample++) {
            double s[4], noise[4];
            random_normals(&random, 4, noise);
            copy_doubles(4, summary->minimizer, s);
            host_add_multiple(4, pow(10, between(&random, -9, 0.5)), noise, s);
            least = fminl(least, objective_at(&data, s));
        }
        cr_assert_geq(least, summary->lower_bound);
    }
}
