#include <cblas.h>
#include <stdio.h>
#include <stdlib.h>

#include "cqr/context/handle.h"
#include "cqr/io/problem_file.h"
#include "cqr/problem/problem.h"
#include "cqr_batch.h"
#include "tests/support/testing.h"

instance blank_instance(int64_t n, double beta, double sigma)
{
    return (instance){n, doubles(n * n), doubles(n), NULL, beta, sigma, 0};
}

instance random_instance(int64_t n, double beta, uint64_t seed)
{
    instance data = blank_instance(n, beta, 4);
    random_stream random = {seed * 0x2545F4914F6CDD1DU};
    random_normals(&random, n, data.g);
    random_normals(&random, n * n, data.H);
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j < i; j++)
            data.H[i * n + j] = data.H[j * n + i] = (data.H[i * n + j] + data.H[j * n + i]) / 2;
    return data;
}

instance planted_hard_case(int64_t n, int64_t multiplicity, uint64_t seed, double *value)
{
    instance data = blank_instance(n, -1, 0.5); /* beta z/2 + sigma z^2 = 1 at z = 2 */
    random_stream random = {seed};
    *value = -2 + data.beta * 8 / 6 + data.sigma * 4;
    for (int64_t i = 0; i < n; i++) {
        const double shifted = i < multiplicity ? 0 : 0.2 + 5 * random_uniform(&random);
        const double center = (random_uniform(&random) - 0.5) / sqrt((double)n);
        data.H[i * (n + 1)] = shifted - 1;
        data.g[i] = -shifted * center;
        *value += data.g[i] * center / 2;
    }
    return data;
}

double *second_difference(int64_t n, double diagonal)
{
    double *A = doubles(n * n);
    for (int64_t i = 0; i < n; i++) {
        A[i * (n + 1)] = diagonal;
        if (i > 0)
            A[i * (n + 1) - 1] = A[i * (n + 1) - n] = -1;
    }
    return A;
}

static void reflect(int64_t n, const double *v, double *x, int64_t stride)
{
    long double along = 0, squares = 0;
    for (int64_t i = 0; i < n; i++) {
        along += (long double)v[i] * x[i * stride];
        squares += (long double)v[i] * v[i];
    }
    for (int64_t i = 0; i < n; i++)
        x[i * stride] = (double)(x[i * stride] - 2 * along / squares * v[i]);
}

void rotate(instance *data, uint64_t seed)
{
    const int64_t n = data->n;
    double *v = doubles(n);
    random_stream random = {~seed};
    for (int pass = 0; pass < 3; pass++) {
        random_normals(&random, n, v);
        reflect(n, v, data->g, 1);
        for (int64_t i = 0; i < n; i++)
            reflect(n, v, data->H + i * n, 1);
        for (int64_t j = 0; j < n; j++)
            reflect(n, v, data->H + j, n);
    }
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j < i; j++)
            data->H[i * n + j] = data->H[j * n + i];
}

void rescale(instance *data, double objective, double length)
{
    for (int64_t k = 0; k < data->n * data->n; k++)
        data->H[k] *= objective / (length * length);
    for (int64_t i = 0; i < data->n; i++)
        data->g[i] *= objective / length;
    data->beta *= objective / pow(length, 3);
    data->sigma *= objective / pow(length, 4);
    data->f0 *= objective;
    data->radius *= length;
}

long double objective_at(const instance *data, const double *s)
{
    long double sum = data->f0, squares = 0;
    for (int64_t i = 0; i < data->n; i++) {
        sum += (long double)data->g[i] * s[i];
        for (int64_t j = 0; j < data->n; j++) {
            sum += (long double)s[i] * data->H[i * data->n + j] * s[j] / 2;
            squares += (long double)s[i] * (data->W ? data->W[i * data->n + j] : i == j) * s[j];
        }
    }
    return sum + squares * (data->beta * sqrtl(squares) / 6 + data->sigma * squares / 4);
}

instance graded_instance(int64_t n, double decades, uint64_t seed)
{
    instance data = blank_instance(n, (double)(seed % 3), seed % 3 < 2);
    random_stream random = {seed * 0x2545F4914F6CDD1DU + 1};
    double *D = doubles(n);
    random_normals(&random, n, data.g);
    for (int64_t i = 0; i < n; i++) {
        const bool negative = seed % 2 == 1 && random_uniform(&random) < 0.3;
        data.H[i * (n + 1)] = (negative ? -1 : 1) * pow(10, 2 * random_uniform(&random) - 1);
        const double share = i < 2 ? (double)i : random_uniform(&random);
        D[i] = pow(10, decades * (share - (double)(seed / 6 % 3) / 2));
    }
    for (int64_t turn = 0; turn < 2 * (n - 1); turn++) { /* two layers of plane rotations */
        const int64_t i = turn % (n - 1);
        const double angle = 6 * random_uniform(&random);
        if (i % 2 == turn / (n - 1)) {
            cblas_drot((int)n, data.H + i * n, 1, data.H + (i + 1) * n, 1, cos(angle), sin(angle));
            cblas_drot((int)n, data.H + i, (int)n, data.H + i + 1, (int)n, cos(angle), sin(angle));
        }
    }
    for (int64_t i = 0; i < n; i++) {
        data.g[i] *= D[i];
        for (int64_t j = 0; j <= i; j++)
            data.H[j * n + i] = data.H[i * n + j] *= D[i] * D[j];
    }
    return data;
}

long double norm_of(const instance *data, const double *s)
{
    long double square = 0;
    for (int64_t i = 0; i < data->n; i++)
        for (int64_t j = 0; j < data->n; j++)
            square += (long double)s[i] * (data->W ? data->W[i * data->n + j] : i == j) * s[j];
    return sqrtl(square);
}

const cqr_summary *solve_in_batch(const instance *data, bool shared, const char *settings)
{
    cqr_batch *batch = NULL;
    cqr_error error;
    ASSERT_OK(cqr_solve_batch_with_radius(1, data->n, data->H, data->g, &data->beta, &data->sigma,
                                          data->radius > 0 ? &data->radius : NULL,
                                          shared ? CQR_SHARED_H : 0, options_from(settings), &batch,
                                          &error));
    arena_defer(test_arena(), handle_free, batch);
    return cqr_batch_summary(batch, 0);
}

cqr_options *options_from(const char *settings)
{
    cqr_options *options = NULL;
    cqr_error error;
    ASSERT_OK(cqr_options_create(&options, &error));
    arena_defer(test_arena(), handle_free, options);
    char *rest = formatted("device=cpu %s", settings), *name = NULL;
    while ((name = strsep(&rest, "=")) && rest)
        ASSERT_OK(cqr_options_set(options, name + strspn(name, " "), strsep(&rest, " "), &error));
    return options;
}

static int multiply(const double *x, double *y, void *context)
{
    const instance *data = context;
    host_symmetric_product(data->n, data->H, data->n, x, y);
    return 0;
}

static cqr_matrix *matrix_from(int64_t n, const double *values, bool sparse)
{
    cqr_matrix *matrix = NULL;
    cqr_error error;
    int64_t *rows = NEW(test_arena(), int64_t, n * n), *columns = NEW(test_arena(), int64_t, n * n),
            count = 0;
    double *kept = doubles(n * n);
    for (int64_t k = 0; k < n * n && sparse; k++) {
        rows[count] = k / n;
        columns[count] = k % n;
        kept[count] = values[k];
        count += values[k] != 0;
    }
    ASSERT_OK(sparse ? cqr_matrix_sparse(n, count, rows, columns, kept, 0, &matrix, &error)
                     : cqr_matrix_dense(n, values, 0, &matrix, &error));
    arena_defer(test_arena(), handle_free, matrix);
    return matrix;
}

cqr_problem *problem_from(const instance *data, storage form)
{
    cqr_error error;
    cqr_problem *problem = NULL;
    cqr_matrix *H = NULL, *W = data->W ? matrix_from(data->n, data->W, form != AS_DENSE) : NULL;
    if (form == AS_PRODUCTS) {
        ASSERT_OK(cqr_matrix_operator(data->n, multiply, (void *)data, &H, &error));
        arena_defer(test_arena(), handle_free, H);
    } else {
        H = matrix_from(data->n, data->H, form == AS_SPARSE);
    }
    ASSERT_OK(cqr_problem_create(H, W, data->g, data->beta, data->sigma, &problem, &error));
    arena_defer(test_arena(), problem_release, problem);
    ASSERT_OK(cqr_problem_set_constant(problem, data->f0, &error));
    if (data->radius > 0)
        ASSERT_OK(cqr_problem_set_radius(problem, data->radius, &error));
    return problem;
}

const cqr_result *solve_problem(cqr_problem *problem, const char *settings)
{
    cqr_result *result = NULL;
    cqr_error error;
    ASSERT_OK(cqr_solve(problem, options_from(settings), &result, &error));
    arena_defer(test_arena(), handle_free, result);
    return result;
}

const cqr_result *solve_instance(const instance *data, const char *settings)
{
    return solve_problem(problem_from(data, AS_DENSE), settings);
}

const cqr_summary *certified(const cqr_result *result)
{
    const cqr_summary *summary = cqr_result_summary(result);
    cr_assert_eq(summary->status, CQR_OPTIMAL, "%s, with value %.17g and bound %.17g",
                 cqr_status_name(summary->status), summary->value, summary->lower_bound);
    return summary;
}

json_t *load_cases(const char *name)
{
    error_record error = {0};
    buffer file;
    json_t *cases = own_json(json_array());
    ASSERT_OK(read_bytes(test_arena(), formatted("%s/tests/cases/%s.jsonl", CQR_SOURCE_DIR, name),
                         &file, &error));
    line_reader lines = lines_of(file);
    for (span line; next_line(&lines, &line);)
        cr_assert_eq(json_array_append_new(
                         cases, json_loadb(line.begin, (size_t)(line.end - line.begin), 0, NULL)),
                     0);
    cr_assert_gt(json_array_size(cases), 0);
    return cases;
}

instance instance_of_case(json_t *entry)
{
    error_record error = {0};
    problem_data data;
    char *text = json_dumps(entry, JSON_REAL_PRECISION(17));
    arena_defer(test_arena(), free, text);
    ASSERT_OK(parse_problem_json(test_arena(), text, strlen(text), &data, &error));
    return (instance){data.parts[PART_H].shape[0],
                      data.parts[PART_H].values,
                      data.parts[PART_G].values,
                      data.parts[PART_W].values,
                      data.beta,
                      data.sigma,
                      data.f0};
}
