#include "tests/fuzz/readers.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cqr/context/handle.h"
#include "cqr/io/problem_file.h"
#include "cqr/io/sdpa.h"
#include "cqr/io/sedumi.h"

static void check_array(const array *data)
{
    for (int64_t k = 0; data->values && k < (int64_t)array_size(data); k += 1 + k / 1024)
        (void)*(const volatile double *)&data->values[k];
    for (int64_t k = 0; k < data->entries.count; k++)
        if ((uint64_t)data->entries.row[k] >= (uint64_t)data->shape[0] ||
            (uint64_t)data->entries.column[k] >= (uint64_t)data->shape[1])
            abort();
}

static error_code read_as_array(arena *owner, const char *reader, buffer file, error_record *error)
{
    const bool zip = is_npz(file), matlab = is_mat(file), numpy = is_npy(file);
    const char *format = zip                      ? "npz"
                         : matlab                 ? "mat"
                         : numpy                  ? "npy"
                         : is_matrix_market(file) ? "mtx"
                                                  : "text";
    if (strcmp(format, reader) != 0)
        return FAIL(error, ERROR_INPUT, "it is another reader's");
    array data;
    TRY(parse_array(owner, file, (array_request){.shape = WANT_SQUARE_OR_VECTOR, .variable = "H"},
                    &data, error));
    check_array(&data);
    return OK;
}

static error_code read_as_problem(arena *owner, buffer file, cqr_problem **problem,
                                  error_record *error)
{
    problem_data data;
    TRY(decode_text(owner, &file, error));
    TRY(parse_problem_json(owner, file.bytes, file.size, &data, error));
    return build_problem(owner, &data, 0, problem, error);
}

static error_code read_as_certificate(arena *owner, buffer file, error_record *error)
{
    char text[] =
        "{\"H\": [[4, 0], [0, 2]], \"g\": [-8, 0], \"beta\": -16, \"sigma\": 4, \"f0\": 1}";
    cqr_problem *problem = NULL;
    cqr_verdict verdict;
    cqr_error cause;
    TRY(read_as_problem(owner, (buffer){text, sizeof text - 1}, &problem, error));
    if (cqr_verify(problem, file.bytes, NULL, &verdict, &cause) != CQR_OK)
        return FAIL(error, ERROR_INPUT, "%s", cause.message);
    if (verdict.accepted && verdict.lower_bound > -37.0L / 3) /* the true minimum */
        abort();
    return verdict.accepted ? OK : FAIL(error, ERROR_INPUT, "%s", verdict.reason);
}

/* Minimize 2 X_12 + x with X_11 = 1 and X_22 + x = 1, whose optimum is -2. */
static error_code read_as_solution(arena *owner, buffer file, error_record *error)
{
    char text[] = "2\n2\n2 -1\n1 1\n0 1 1 2 -1\n0 2 1 1 -1\n1 1 1 1 1\n2 1 2 2 1\n2 2 1 1 1\n";
    cqr_sdp *sdp = NULL;
    cqr_sdp_claim claim;
    cqr_sdp_verdict *verdict = NULL;
    cqr_error cause;
    TRY(parse_sdpa(owner, (buffer){text, sizeof text - 1}, &sdp, error));
    TRY(parse_sdpa_solution(owner, file, &sdp->problem, -1, &claim, error));
    if (cqr_sdp_verify(sdp, &claim, NULL, &verdict, &cause) != CQR_OK)
        return FAIL(error, ERROR_INPUT, "%s", cause.message);
    const cqr_sdp_findings *found = cqr_sdp_verdict_findings(verdict);
    const bool accepted = found->status != CQR_UNCERTIFIED;
    if (found->lower_bound > -2 || (accepted && !(fabs(found->primal_objective + 2) < 1e-2)))
        abort();
    if (!accepted)
        error_set(error, ERROR_INPUT, "%s", found->message);
    cqr_sdp_verdict_free(verdict);
    return error->code;
}

static error_code dispatch(arena *owner, const char *reader, buffer file, error_record *error)
{
    cqr_problem *problem = NULL;
    cqr_sdp *sdp = NULL;
    const char *warning = NULL;
    TRY(undo_gzip(owner, &file, error));
    if (strcmp(reader, "json") == 0)
        return read_as_problem(owner, file, &problem, error);
    if (strcmp(reader, "sdpa") == 0)
        return parse_sdpa(owner, file, &sdp, error);
    if (strcmp(reader, "sedumi") == 0)
        return is_sedumi(file) ? parse_sedumi(owner, file, &sdp, &warning, error)
                               : FAIL(error, ERROR_INPUT, "it is another reader's");
    if (strcmp(reader, "solution") == 0)
        return read_as_solution(owner, file, error);
    return strcmp(reader, "certificate") == 0 ? read_as_certificate(owner, file, error)
                                              : read_as_array(owner, reader, file, error);
}

bool exercise_reader(const char *reader, const void *bytes, size_t size)
{
    char *copy = calloc(size + 1, 1); /* not an arena's, whose padding would hide a short overrun */
    if (!copy)
        abort();
    arena memory = {0};
    error_record error = {0};
    const error_code code =
        dispatch(&memory, reader, (buffer){memcpy(copy, bytes, size), size}, &error);
    arena_release(&memory);
    free(copy);
    if (code != OK && error.message[0] == '\0')
        abort();
    return code == OK;
}
