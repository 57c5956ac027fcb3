/* From the command line to a problem. */
#include <math.h>

#include "cqr/cli/cli.h"
#include "cqr/problem/problem.h"

static error_code check_dense_fits(const char *source, int64_t n, error_record *error)
{
    const double bytes = DENSE_COPIES * sizeof(double) * (double)n * (double)n;
    return memory_require(bytes, error, "%s: a dense problem of order %lld", source, (long long)n);
}

error_code random_problem_stream(const arguments *given, random_stream *random, error_record *error)
{
    int64_t seed = 0;
    TRY(whole_argument("seed", given->seed, 0, &seed, error));
    *random = (random_stream){(uint64_t)seed * 0xD1342543DE82EF95U};
    return OK;
}

/* g = randn(n, 1), H1 = randn(n, n), H = (H1 + H1') / 2. */
static error_code make_random(session *run, problem_data *data, error_record *error)
{
    int64_t n = 0;
    random_stream random;
    TRY(whole_argument("random", run->given.random, 1, &n, error));
    TRY(random_problem_stream(&run->given, &random, error));
    TRY(check_dense_fits("--random", n, error));
    double *H = NEW(&run->memory, double, n *n), *g = NEW(&run->memory, double, n);
    TRY(arena_check(&run->memory, error));
    random_normals(&random, n, g);
    random_normals(&random, n * n, H);
    cqr_matrix *averaged = NULL;
    TRY(matrix_create_dense(n, H, CQR_SYMMETRIZE | CQR_IN_PLACE, &averaged, error));
    cqr_matrix_free(averaged);
    data->parts[PART_H] = (array){.rank = 2, .shape = {n, n}, .values = H};
    data->parts[PART_G] = (array){.rank = 1, .shape = {n}, .values = g};
    return OK;
}

static error_code read_problem_file(session *run, problem_data *data, error_record *error)
{
    arena bytes = {0};
    buffer file;
    if (read_bytes(&bytes, run->given.file, &file, error) != OK ||
        parse_problem(&run->memory, file, data, error) != OK)
        error_prefix(error, "%s", run->given.file);
    arena_release(&bytes);
    for (int part = 0; part < PARTS; part++)
        data->sources[part] = run->given.file;
    return error->code;
}

/* Dense values are borrowed by the problem. Sparse entries are copied, so they go to `entries`. */
static error_code read_part(session *run, arena *entries, const char *location, int part,
                            array_request request, problem_data *data, error_record *error)
{
    arena own = {0};
    if (!location)
        return OK;
    data->sources[part] = location;
    data->has_weight |= part == PART_W;
    const error_code code =
        read_argument_array(run, &own, location, request, &data->parts[part], error);
    arena_merge(data->parts[part].values ? &run->memory : entries, &own);
    return code;
}

error_code complete_scalars(const arguments *given, problem_data *data, error_record *error)
{
    TRY(real_argument("beta", given->beta, &data->beta, error));
    TRY(real_argument("sigma", given->sigma, &data->sigma, error));
    TRY(real_argument("f0", given->f0, &data->f0, error));
    TRY(real_argument("radius", given->radius, &data->radius, error));
    if (!isnan(data->radius)) {
        TRY(check_trust_radius(data->radius, error));
        data->beta = isnan(data->beta) ? 0 : data->beta;
        data->sigma = isnan(data->sigma) ? 0 : data->sigma;
    }
    const char *missing = isnan(data->beta) ? "beta" : isnan(data->sigma) ? "sigma" : NULL;
    if (missing)
        return FAIL(error, ERROR_INPUT, "%s is missing: give it %swith --%s", missing,
                    given->file ? "in the file or " : "", missing);
    return check_regularizer((regularization){data->beta, data->sigma}, error);
}

error_code load_scalars(session *run, problem_data *data, error_record *error)
{
    const arguments *given = &run->given;
    if ((given->file != NULL) + (given->hessian != NULL) + (given->random != NULL) != 1 ||
        (given->hessian && !given->gradient))
        return FAIL(
            error, ERROR_INPUT,
            "give one problem: a file, or --hessian and --gradient, or --random; see --help");
    if (given->file)
        TRY(read_problem_file(run, data, error));
    if (complete_scalars(given, data, error) != OK) {
        if (given->file && !given->beta && !given->sigma && !given->radius && !given->f0)
            error_prefix(error, "%s", given->file);
        return error->code;
    }
    return OK;
}

static error_code assemble(session *run, arena *entries, cqr_problem **problem, error_record *error)
{
    const arguments *given = &run->given;
    problem_data data = no_problem_data();
    int flags = 0;
    int64_t n = 0;
    TRY(matrix_flags(given, &flags, error));
    TRY(load_scalars(run, &data, error));
    if (given->random)
        TRY(make_random(run, &data, error));
    TRY(read_part(run, entries, given->hessian, PART_H,
                  (array_request){.shape = WANT_SQUARE, .variable = "H"}, &data, error));
    TRY(hessian_order(&data, &n, error));
    if (data.parts[PART_H].values && data.sources[PART_H])
        TRY(check_dense_fits(data.sources[PART_H], n, error));
    TRY(read_part(run, entries, given->gradient, PART_G,
                  (array_request){WANT_VECTOR, n, .variable = "g"}, &data, error));
    TRY(read_part(run, entries, given->weight, PART_W,
                  (array_request){WANT_SQUARE_OR_VECTOR, n, .variable = "W"}, &data, error));
    return build_problem(&run->memory, &data, flags, problem, error);
}

error_code load_problem(session *run, cqr_problem **problem, error_record *error)
{
    arena entries = {0};
    const error_code code = assemble(run, &entries, problem, error);
    arena_release(&entries);
    run->loaded = code == OK;
    return code;
}
