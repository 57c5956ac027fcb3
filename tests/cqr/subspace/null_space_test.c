/* Hard cases, and the count of their null vectors. */
#include "cqr/certificate/result.h"
#include "tests/support/testing.h"

TEST_ON_EACH_DEVICE(null_space, planted_hard_cases_keep_their_multiplicity)
{
    const int64_t multiplicities[] = {1, 2, 5};
    for (int k = 0; k < 18; k++) {
        const int64_t n = k < 9 ? 12 : 200, multiplicity = multiplicities[k % 3];
        double value = 0;
        instance data = planted_hard_case(n, multiplicity, (uint64_t)k, &value);
        rotate(&data, (uint64_t)k);
        const cqr_result *result = solve_problem(problem_from(&data, (storage)(k / 3 % 3)),
                                                 formatted("device=%s max_vectors=128", device));
        const cqr_minimizer_set *set = cqr_result_set(result, 0);
        ASSERT_NEAR(certified(result)->value, value, 1e-11);
        cr_assert(set->nullity == multiplicity && !set->nullity_is_lower_bound,
                  "case %d: nullity %d", k, (int)set->nullity);
        cr_assert_eq(certified(result)->minimizer_count, multiplicity == 1 ? 2 : CQR_INFINITE);
        cr_assert(n == 12 || result->work.subspace_dimension < 40);
        ASSERT_NEAR(set->radius, 2, 1e-9);
        ASSERT_NEAR(set->multiplier, 1, 1e-9);
    }
}

TEST(null_space, a_null_space_beyond_the_subspace_is_counted_or_marked)
{
    double value = 0;
    instance data = planted_hard_case(150, 90, 1, &value);
    rotate(&data, 1);
    const cqr_result *dense = solve_instance(&data, ""),
                     *by_products = solve_problem(problem_from(&data, AS_PRODUCTS), "");
    cr_assert(cqr_result_set(dense, 0)->nullity == 90 &&
              !cqr_result_set(dense, 0)->nullity_is_lower_bound);
    cr_assert(cqr_result_set(by_products, 0)->nullity_is_lower_bound);
    ASSERT_NEAR(certified(by_products)->value, value, 1e-10);
}

TEST_ON_EACH_DEVICE(null_space, a_zero_gradient_finds_the_leftmost_eigenvector_or_the_origin)
{
    for (int form = AS_DENSE; form <= AS_PRODUCTS; form++) {
        for (int definite = 0; definite < 2; definite++) {
            instance data = blank_instance(120, 0, 1);
            for (int64_t i = 0; i < data.n; i++)
                data.H[i * (data.n + 1)] = (double)i / 10 + (definite ? 1 : -4);
            rotate(&data, 3);
            const cqr_summary *summary = certified(
                solve_problem(problem_from(&data, (storage)form), formatted("device=%s", device)));
            ASSERT_NEAR(summary->value, definite ? 0 : -4, 1e-11);
            cr_assert_eq(summary->minimizer_count, definite ? 1 : 2);
        }
    }
}

/* Each takes a few products to find and to check. Checking all k after each would take k^2 / 2. */
TEST(null_space, the_products_grow_only_in_proportion_to_the_nullity)
{
    int64_t products[2];
    for (int k = 0; k < 2; k++) {
        double value = 0;
        instance data = planted_hard_case(200, k ? 40 : 2, 1, &value);
        rotate(&data, 1);
        const cqr_result *result = solve_instance(&data, "");
        ASSERT_NEAR(certified(result)->value, value, 1e-11);
        cr_assert(result->sets[0].nullity == (k ? 40 : 2) && result->work.subspace_dimension < 200);
        products[k] = result->work.products;
    }
    cr_assert_lt(products[1], products[0] + 400);
}

static int stop_at_report(const cqr_progress *progress, void *reports_left)
{
    (void)progress;
    return --*(int *)reports_left < 0;
}

TEST(null_space, a_search_that_is_stopped_at_any_moment_is_marked)
{
    double value = 0;
    instance data = planted_hard_case(100, 4, 1, &value);
    rotate(&data, 1);
    for (int form = AS_DENSE; form <= AS_PRODUCTS; form++) {
        int short_but_optimal = 0;
        for (int moment = 0, left = -1; left < 0; moment++) {
            cqr_error error;
            cqr_result *result = NULL;
            cqr_options *options = options_from("device=cpu method=direct");
            left = moment;
            cqr_options_set_progress(options, stop_at_report, &left);
            ASSERT_OK(cqr_solve(problem_from(&data, (storage)form), options, &result, &error));
            const cqr_minimizer_set *set = cqr_result_set(result, 0);
            cr_assert(set->nullity == 4 || set->nullity_is_lower_bound,
                      "form %d, moment %d: nullity %d", form, moment, (int)set->nullity);
            cr_assert(left < 0 || !set->nullity_is_lower_bound);
            short_but_optimal += result->summary.status == CQR_OPTIMAL && set->nullity < 4;
            cqr_result_free(result);
        }
        cr_assert_gt(short_but_optimal, 0);
    }
}

/* H = L - I / 2 and g = L x, for the Laplacian L of a random graph and integers x. So the case is
 * exactly hard, and the nullity is the number of components. */
static instance graph_instance(int64_t n, uint64_t seed, int64_t *components)
{
    instance data = blank_instance(n, -19, 0.04);
    random_stream random = {seed};
    double *x = doubles(n), *label = doubles(n);
    for (int64_t i = 0; i < n; i++) {
        data.H[i * (n + 1)] = -0.5;
        x[i] = floor(7 * random_uniform(&random));
        label[i] = (double)i;
    }
    *components = n;
    for (int64_t edge = 0; edge < 2 * n; edge++) {
        const int64_t i = (int64_t)((double)n * random_uniform(&random)),
                      j = (int64_t)((double)n * random_uniform(&random));
        const double kept = label[i], merged = label[j];
        *components -= kept != merged;
        for (int64_t k = 0; k < n; k++)
            label[k] = label[k] == merged ? kept : label[k];
        data.H[i * (n + 1)]++;
        data.H[j * (n + 1)]++;
        data.H[i + j * n]--;
        data.H[j + i * n]--;
        data.g[i] += x[i] - x[j];
        data.g[j] += x[j] - x[i];
    }
    return data;
}

/* The leftmost Ritz value converges after s, and sums over a constant vector round one way. */
TEST(null_space, a_graph_has_a_null_vector_for_each_component)
{
    for (uint64_t seed = 0; seed < 40; seed++) {
        int64_t components = 0;
        const instance data = graph_instance(600, seed, &components);
        const cqr_result *result = solve_problem(problem_from(&data, AS_SPARSE), "device=cpu");
        const cqr_minimizer_set *set = cqr_result_set(result, 0);
        cr_assert(set->nullity == components && !set->nullity_is_lower_bound,
                  "seed %d: nullity %d for %d", (int)seed, (int)set->nullity, (int)components);
        cr_assert_eq(certified(result)->minimizer_count, CQR_INFINITE);
    }
}

/* The proved shift is further from the pole than these eigenvalues are, so a few steps of inverse
 * iteration do not tell them from a null vector. */
TEST(null_space, eigenvalues_close_to_the_null_space_do_not_hide_part_of_it)
{
    for (int k = 0; k < 12; k++) {
        int64_t components = 0;
        instance data = graph_instance(600, (uint64_t)k, &components);
        for (int64_t i = 0, raised = 0; i < data.n && raised < 3; i++) {
            if (data.H[i * (data.n + 1)] == -0.5) { /* a vertex with no edge */
                data.H[i * (data.n + 1)] += pow(10, k % 4 - 11);
                raised++;
                components--;
            }
        }
        const cqr_result *result = solve_problem(problem_from(&data, AS_SPARSE), "device=cpu");
        const cqr_minimizer_set *set = cqr_result_set(result, 0);
        certified(result);
        cr_assert(set->nullity_is_lower_bound ? set->nullity <= components
                                              : set->nullity == components,
                  "case %d: nullity %d for %d", k, (int)set->nullity, (int)components);
    }
}
