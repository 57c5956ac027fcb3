/* Reads a problem's parts from JSON or from an archive, and builds the library's objects. */
#include "cqr/io/problem_file.h"

#include <jansson.h>
#include <math.h>
#include <string.h>

#include "cqr/problem/problem.h"
#include "kernels/base/vector.h"

static const char *const PART_NAMES[PARTS] = {"H", "g", "W"};

/* A number, a list of numbers, or a list of rows. */
static error_code array_from_json(arena *owner, const char *key, json_t *value, array *data,
                                  error_record *error)
{
    const bool is_list = json_is_array(value), has_rows = json_is_array(json_array_get(value, 0));
    const size_t rows = is_list ? json_array_size(value) : 1,
                 cols = has_rows ? json_array_size(json_array_get(value, 0)) : 1;
    for (size_t i = 0; i < rows && has_rows; i++)
        if (json_array_size(json_array_get(value, i)) != cols)
            return FAIL(error, ERROR_INPUT, "%s: row %zu has %zu entries, but row 1 has %zu", key,
                        i + 1, json_array_size(json_array_get(value, i)), cols);
    *data = (array){.rank = is_list + has_rows, .shape = {(int64_t)rows, (int64_t)cols}};
    TRY(array_make_dense(owner, data, error));
    for (size_t k = 0; k < rows * cols; k++) {
        json_t *row = is_list ? json_array_get(value, k / cols) : value,
               *entry = has_rows ? json_array_get(row, k % cols) : row;
        if (!json_is_number(entry))
            return has_rows ? FAIL(error, ERROR_INPUT, "%s: entry (%zu, %zu) is not a number", key,
                                   k / cols + 1, k % cols + 1)
                            : FAIL(error, ERROR_INPUT, "%s: entry %zu is not a number", key, k + 1);
        data->values[k] = json_number_value(entry);
    }
    return OK;
}

static array *part_named(problem_data *data, const char *name)
{
    for (int part = 0; part < PARTS; part++)
        if (strcmp(name, PART_NAMES[part]) == 0)
            return &data->parts[part];
    return NULL;
}

static double *number_named(problem_data *data, const char *name)
{
    return strcmp(name, "beta") == 0     ? &data->beta
           : strcmp(name, "sigma") == 0  ? &data->sigma
           : strcmp(name, "f0") == 0     ? &data->f0
           : strcmp(name, "radius") == 0 ? &data->radius
                                         : NULL;
}

static error_code read_member(arena *owner, const char *key, json_t *value, problem_data *data,
                              error_record *error)
{
    if (part_named(data, key))
        return array_from_json(owner, key, value, part_named(data, key), error);
    if (number_named(data, key))
        return json_unpack(value, "F", number_named(data, key)) == 0
                   ? OK
                   : FAIL(error, ERROR_INPUT, "%s is not a number", key);
    if (strcmp(key, "name") == 0 || strcmp(key, "note") == 0 || strcmp(key, "expected") == 0)
        return OK;
    return FAIL(error, ERROR_INPUT,
                "the unknown key \"%.*s\" is likely a typo: the keys are H, g, beta, sigma, f0, W, "
                "radius, name, note and expected",
                QUOTE(((span){key, key + strlen(key)})));
}

static error_code read_object(arena *owner, json_t *root, problem_data *data, error_record *error)
{
    const char *key = NULL, *name = json_string_value(json_object_get(root, "name"));
    char *kept = name ? NEW(owner, char, (int64_t)strlen(name) + 1) : NULL;
    data->name = kept ? memcpy(kept, name, strlen(name) + 1) : NULL;
    json_t *value = NULL;
    if (!json_is_object(root))
        return FAIL(error, ERROR_INPUT,
                    "a problem is a JSON object with the keys H, g, beta and sigma");
    json_object_foreach(root, key, value)
    {
        const bool optional =
            strcmp(key, "W") == 0 || strcmp(key, "f0") == 0 || strcmp(key, "radius") == 0;
        if (!json_is_null(value) || !optional)
            TRY(read_member(owner, key, value, data, error));
    }
    data->has_weight = data->parts[PART_W].values != NULL;
    if (!data->parts[PART_H].values || !data->parts[PART_G].values)
        return FAIL(error, ERROR_INPUT, "the key \"%s\" is missing",
                    data->parts[PART_H].values ? "g" : "H");
    return OK;
}

error_code parse_problem_json(arena *owner, const char *text, size_t size, problem_data *data,
                              error_record *error)
{
    *data = no_problem_data();
    json_error_t cause;
    json_t *root = json_loadb(text, size, JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, &cause);
    if (!root) {
        const span why = {cause.text, cause.text + strcspn(cause.text, "\n\r\x1b")};
        if (!memchr(text, '\n', size))
            return FAIL(error, ERROR_INPUT, "column %d: %.*s", cause.column,
                        (int)(why.end - why.begin), why.begin);
        return FAIL(error, ERROR_INPUT, "line %d, column %d: %.*s", cause.line, cause.column,
                    (int)(why.end - why.begin), why.begin);
    }
    const error_code code = read_object(owner, root, data, error);
    json_decref(root);
    return code;
}

static error_code read_scalar(arena *owner, const archive *opened, const char *name, double *number,
                              error_record *error)
{
    array value;
    TRY(opened->read(owner, opened->handle, name, &value, error));
    if (array_size(&value) != 1)
        return FAIL(error, ERROR_INPUT, "%s is %s, and must be one number", name,
                    array_describe(&value).text);
    TRY(array_make_dense(owner, &value, error));
    *number = value.values[0];
    return isfinite(*number) ? OK : FAIL(error, ERROR_INPUT, "%s is not finite", name);
}

static error_code parse_problem_archive(arena *owner, arena *scratch, buffer file,
                                        problem_data *data, error_record *error)
{
    archive opened;
    TRY(open_archive(scratch, file, &opened, error));
    if (!archive_has(&opened, "H") || !archive_has(&opened, "g"))
        return FAIL(error, ERROR_INPUT,
                    "a problem needs the variables H and g; pick others with --hessian FILE:NAME "
                    "and --gradient FILE:NAME");
    data->has_weight = archive_has(&opened, "W");
    for (int k = 0; k < opened.count; k++) {
        const char *name = opened.names[k];
        if (part_named(data, name))
            TRY(opened.read(owner, opened.handle, name, part_named(data, name), error));
        else if (number_named(data, name))
            TRY(read_scalar(scratch, &opened, name, number_named(data, name), error));
    }
    return OK;
}

error_code parse_problem(arena *owner, buffer file, problem_data *data, error_record *error)
{
    *data = no_problem_data();
    if (!is_archive(file) && !is_npy(file))
        TRY(decode_text(owner, &file, error));
    if (is_archive(file)) {
        SCRATCH(scratch);
        return parse_problem_archive(owner, scratch, file, data, error);
    }

    if (is_npy(file) || is_matrix_market(file))
        return FAIL(
            error, ERROR_INPUT,
            "this is one array, and not a problem: give it with --hessian, beside --gradient");
    return parse_problem_json(owner, file.bytes, file.size, data, error);
}

error_code blame_part(const problem_data *data, int part, error_record *error)
{
    error_prefix(error, "%s%s%s", data->sources[part] ? data->sources[part] : "",
                 data->sources[part] ? ": " : "", PART_NAMES[part]);
    return error->code;
}

static error_code blame(error_code code, const problem_data *data, int part, error_record *error)
{
    return code == OK ? OK : blame_part(data, part, error);
}

error_code hessian_order(const problem_data *data, int64_t *n, error_record *error)
{
    const array *H = &data->parts[PART_H];
    *n = H->rank > 0 ? H->shape[0] : 1;
    if (array_size(H) == 1 || (H->rank == 2 && *n == H->shape[1] && *n > 0))
        return OK;
    return blame(FAIL(error, ERROR_INPUT, "it is %s, and must be square and not empty",
                      array_describe(H).text),
                 data, PART_H, error);
}

static error_code build_matrix(arena *owner, array *data, int64_t n, int flags, cqr_matrix **matrix,
                               error_record *error)
{
    if (data->rank == 2 && data->shape[0] == n && data->shape[1] == n) {
        TRY(data->values ? matrix_create_dense(n, data->values, flags | CQR_IN_PLACE, matrix, error)
                         : matrix_create_sparse(n, data->entries, flags, matrix, error));
    } else if (array_vector_length(data) == n) {
        TRY(array_make_dense(owner, data, error));
        TRY(matrix_create_diagonal(n, data->values, matrix, error));
    } else {
        return FAIL(error, ERROR_INPUT, "it is %s, but H is %lld x %lld", array_describe(data).text,
                    (long long)n, (long long)n);
    }
    arena_defer(owner, handle_free, *matrix);
    return arena_check(owner, error);
}

static error_code prepare_gradient(arena *owner, array *g, int64_t n, error_record *error)
{
    if (array_vector_length(g) != n)
        return FAIL(error, ERROR_INPUT, "it is %s, but H is %lld x %lld", array_describe(g).text,
                    (long long)n, (long long)n);
    /* Sparse files can claim any order in a few bytes. A solve keeps some dozens of vectors. */
    const double bytes = 32.0 * sizeof(double) * (double)n;
    TRY(memory_require(bytes, error, "a problem with %lld unknowns", (long long)n));
    TRY(array_make_dense(owner, g, error));
    const int64_t bad = first_not_finite(n, g->values);
    return bad < 0 ? OK
                   : FAIL(error, ERROR_INPUT, "entry %lld is %s", (long long)bad + 1,
                          isnan(g->values[bad]) ? "NaN" : "infinite");
}

error_code check_gradient(arena *owner, problem_data *data, int64_t n, error_record *error)
{
    return blame(prepare_gradient(owner, &data->parts[PART_G], n, error), data, PART_G, error);
}

error_code problem_of_data(arena *owner, const problem_data *data, const cqr_matrix *H,
                           const cqr_matrix *W, cqr_problem **problem, error_record *error)
{
    const regularization regularizer = {data->beta, data->sigma,
                                        isnan(data->radius) ? 0 : data->radius};
    if (problem_create(H, W, data->parts[PART_G].values, regularizer, problem, error) != OK) {
        if (W && data->sources[PART_W])
            error_prefix(error, "%s", data->sources[PART_W]);
        return error->code;
    }
    (*problem)->f0 = isnan(data->f0) ? 0 : data->f0;
    arena_defer(owner, problem_release, *problem);
    return arena_check(owner, error);
}

error_code build_problem(arena *owner, problem_data *data, int matrix_flags, cqr_problem **problem,
                         error_record *error)
{
    int64_t n = 0;
    cqr_matrix *H = NULL, *W = NULL;
    TRY(hessian_order(data, &n, error));
    TRY(check_gradient(owner, data, n, error));
    TRY(blame(build_matrix(owner, &data->parts[PART_H], n, matrix_flags, &H, error), data, PART_H,
              error));
    if (data->has_weight)
        TRY(blame(build_matrix(owner, &data->parts[PART_W], n, matrix_flags, &W, error), data,
                  PART_W, error));
    return problem_of_data(owner, data, H, W, problem, error);
}
