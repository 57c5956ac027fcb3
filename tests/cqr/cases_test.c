/* Problems with answers computed elsewhere: the paper's examples, edge cases, and real matrices. */
#include <stdlib.h>

#include "cqr/io/problem_file.h"
#include "tests/support/testing.h"

static double expected_number(json_t *entry, const char *key)
{
    return json_number_value(json_object_get(json_object_get(entry, "expected"), key));
}

/* The center, moved along each basis vector to the set's radius, is a minimizer. */
static void check_set(const instance *data, const cqr_minimizer_set *set, double value,
                      double tolerance)
{
    const double length =
        sqrt(fmax(set->radius * set->radius - host_dot(data->n, set->center, set->center), 0));
    cr_assert_eq(set->basis_count, set->nullity);
    for (int64_t j = 0; j < max_index(2 * set->basis_count, 1); j++) {
        double *s = doubles(data->n);
        copy_doubles(data->n, set->center, s);
        host_add_multiple(data->n,
                          set->nullity == 0 ? 0
                          : j % 2           ? length
                                            : -length,
                          set->basis + j / 2 * data->n, s);
        ASSERT_NEAR((double)objective_at(data, s), value, tolerance);
    }
}

static void check_case(json_t *entry, const char *settings)
{
    const instance data = instance_of_case(entry);
    json_t *expected = json_object_get(entry, "expected"),
           *radii = json_object_get(expected, "radii");
    json_t *count = json_object_get(expected, "minimizer_count");
    const char *name = json_string_value(json_object_get(entry, "name"));
    const double value = expected_number(entry, "value"), decrease = fabs(value - data.f0);
    const double tolerance = decrease > 0 ? 1e-9 * decrease : 1e-13;
    cqr_problem *problem = problem_from(&data, AS_DENSE);
    const cqr_result *result = solve_problem(problem, settings);
    const cqr_summary *summary = certified(result);

    ASSERT_NEAR(summary->value, value, tolerance);
    ASSERT_NEAR((double)objective_at(&data, summary->minimizer), value, tolerance);
    ASSERT_NEAR(summary->sdp_value, expected_number(entry, "sdp_value"), tolerance);
    cr_assert(summary->lower_bound <= value && summary->lower_bound >= value - 10 * tolerance, "%s",
              name);
    cr_assert_eq(summary->tight, json_is_true(json_object_get(expected, "tight")), "%s", name);
    cr_assert_eq(summary->minimizer_count,
                 json_is_string(count) ? CQR_INFINITE : json_integer_value(count), "%s", name);
    cr_assert_eq(summary->set_count, (int64_t)json_array_size(radii), "%s", name);
    for (int64_t k = 0; k < summary->set_count; k++) {
        /* A quartically flat minimum fixes its radius only to the cube root of the precision. */
        const double radius = json_number_value(json_array_get(radii, (size_t)k));
        ASSERT_NEAR(cqr_result_set(result, k)->radius, radius,
                    (strcmp(name, "convex-not-tight") == 0 ? 1e-5 : 1e-9) * radius);
        check_set(&data, cqr_result_set(result, k), value, tolerance);
    }
    const cqr_summary *proved =
        certified(solve_problem(problem, formatted("%s proof=rigorous", settings)));
    cr_assert(strcmp(proved->certificate, "rigorous") == 0 && proved->lower_bound <= value, "%s",
              name);
}

TEST_ON_EACH_DEVICE(cases, worked_examples_and_edge_cases_by_both_methods)
{
    for (int file = 0; file < 2; file++) {
        json_t *cases = load_cases(file ? "edge-cases" : "worked-examples");
        for (size_t k = 0; k < json_array_size(cases); k++) {
            check_case(json_array_get(cases, k), formatted("device=%s method=admm", device));
            check_case(json_array_get(cases, k), formatted("device=%s method=direct", device));
        }
    }
}

static void check_reference_row(span line, const char *device)
{
    const span matrix = next_word(&line), gradient = next_word(&line);
    double numbers[3];
    for (int k = 0; k < 3; k++) {
        const span word = next_word(&line);
        cr_assert(parse_real(word.begin, word.end, &numbers[k]));
    }
    error_record error = {0};
    problem_data data = {.beta = numbers[0], .sigma = numbers[1]};
    array *H = &data.parts[PART_H], *g = &data.parts[PART_G];
    ASSERT_OK(read_array(test_arena(), data_file(formatted("%.*s", QUOTE(matrix))),
                         (array_request){0}, H, &error));
    *g = (array){.rank = 1, .shape = {H->shape[0]}, .values = doubles(H->shape[0])};
    for (int64_t i = 0; i < g->shape[0]; i++)
        g->values[i] = 1;
    if (!span_is(gradient, "ones"))
        ASSERT_OK(read_array(test_arena(), data_file(formatted("%.*s", QUOTE(gradient))),
                             (array_request){0}, g, &error));
    for (int direct = 0; direct < 2; direct++) {
        cqr_problem *problem = NULL;
        ASSERT_OK(build_problem(test_arena(), &data, 0, &problem, &error));
        const cqr_summary *summary =
            certified(solve_problem(problem, formatted("device=%s method=%s", device,
                                                       direct ? "direct proof=rigorous" : "admm")));
        cr_assert_leq(summary->value, numbers[2] + 1e-8 * fabs(numbers[2]), "%.*s", QUOTE(matrix));
        cr_assert_leq(summary->lower_bound, numbers[2] + 1e-13 * fabs(numbers[2]), "%.*s",
                      QUOTE(matrix));
    }
}

TEST_ON_EACH_DEVICE(cases, real_hessians_reach_their_reference_values)
{
    error_record error = {0};
    buffer file;
    ASSERT_OK(read_bytes(test_arena(), data_file("reference.tsv"), &file, &error));
    line_reader lines = lines_of(file);
    for (span line; next_line(&lines, &line);)
        if (lines.number > 1)
            check_reference_row(line, device);
    cr_assert_gt(lines.number, 1);
}
