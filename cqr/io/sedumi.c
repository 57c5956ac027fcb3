/* Reads the format that sedumi.h describes. */
#include "cqr/io/sedumi.h"

#include <math.h>
#include <string.h>

/* In the order in which x holds them. */
static const struct {
    const char *field;
    cqr_cone cone;
} CONES[] = {{"f", CQR_CONE_FREE},
             {"l", CQR_CONE_NONNEGATIVE},
             {"q", CQR_CONE_SECOND_ORDER},
             {"s", CQR_CONE_SEMIDEFINITE}};

enum { CONE_COUNT = sizeof CONES / sizeof *CONES };

typedef struct {
    int64_t count;
    cqr_cone *cones;
    int64_t *sizes, *first; /* where each block starts in x, and where x ends */
} block_layout;

/* Fields of SeDuMi's K and of YALMIP's that may be there, if they ask for nothing. */
static const char *const UNSUPPORTED[][2] = {{"r", "rotated second-order cones"},
                                             {"c", "complex data"},
                                             {"xcomplex", "complex data"},
                                             {"ycomplex", "complex data"},
                                             {"scomplex", "complex data"},
                                             {"e", "exponential cones"},
                                             {"p", "power cones"},
                                             {"m", "determinant terms"},
                                             {"sos", "special ordered sets"},
                                             {"rank", "a rank constraint"},
                                             {"dualrank", "a rank constraint"}};

static const char *meaning_of(const char *name)
{
    for (size_t k = 0; k < sizeof UNSUPPORTED / sizeof *UNSUPPORTED; k++)
        if (strcmp(name, UNSUPPORTED[k][0]) == 0)
            return UNSUPPORTED[k][1];
    return "an unknown cone";
}

/* The order of semidefinite block j, or 0. */
static double order_of(const structure *K, int64_t j)
{
    for (int k = 0; k < K->count; k++)
        if (strcmp(K->fields[k].name, "s") == 0 && K->fields[k].values && j < K->fields[k].length)
            return K->fields[k].values[j];
    return 0;
}

/* YALMIP gives each semidefinite block a largest rank, which is its order unless it is limited. */
static bool asks_for_nothing(const structure *K, int k)
{
    const char *name = K->fields[k].name;
    const double *values = K->fields[k].values;
    const bool is_rank = strcmp(name, "rank") == 0 || strcmp(name, "dualrank") == 0;
    for (int64_t j = 0; j < K->fields[k].length; j++)
        if (!values || !(is_rank ? values[j] >= order_of(K, j) : values[j] == 0))
            return false;
    return true;
}

static error_code refuse_other_cones(const structure *K, error_record *error)
{
    for (int k = 0; k < K->count; k++) {
        const char *name = K->fields[k].name;
        bool known = false;
        for (int c = 0; c < CONE_COUNT; c++)
            known |= strcmp(name, CONES[c].field) == 0;
        if (known && !K->fields[k].values && K->fields[k].length > 0)
            return FAIL(error, ERROR_INPUT, "variable K: field %s: it must be a full, real array",
                        name);
        if (!known && !asks_for_nothing(K, k))
            return FAIL(error, ERROR_INPUT,
                        "K.%s (%s) is not supported: only K.f, K.l, K.q and K.s are", name,
                        meaning_of(name));
    }
    return OK;
}

static error_code add_block(block_layout *layout, int c, double size, error_record *error)
{
    const double length = CONES[c].cone == CQR_CONE_SEMIDEFINITE ? size * size : size;
    if (!(size >= 0 && size == floor(size)) ||
        (double)layout->first[layout->count] + length > INT32_MAX)
        return FAIL(error, ERROR_INPUT,
                    "K.%s has the size %g, which is not whole, or negative, or too large",
                    CONES[c].field, size);
    layout->cones[layout->count] = CONES[c].cone;
    layout->sizes[layout->count] = (int64_t)size;
    layout->first[layout->count + 1] = layout->first[layout->count] + (int64_t)length;
    layout->count += size > 0;
    return OK;
}

static error_code read_layout(arena *scratch, const archive *file, block_layout *layout,
                              error_record *error)
{
    structure K;
    const error_code code = file->read_structure(scratch, file->handle, "K", &K, error);
    if (code != OK) {
        error_prefix(error, "variable K");
        return code;
    }
    TRY(refuse_other_cones(&K, error));
    int64_t most = 0;
    for (int k = 0; k < K.count; k++)
        most += K.fields[k].length;
    *layout = (block_layout){0, NEW(scratch, cqr_cone, most), NEW(scratch, int64_t, most),
                             NEW(scratch, int64_t, most + 1)};
    TRY(arena_check(scratch, error));
    for (int c = 0; c < CONE_COUNT; c++)
        for (int k = 0; k < K.count; k++)
            for (int64_t j = 0;
                 j < K.fields[k].length && strcmp(K.fields[k].name, CONES[c].field) == 0; j++)
                TRY(add_block(layout, c, K.fields[k].values[j], error));
    return layout->count > 0 ? OK : FAIL(error, ERROR_INPUT, "K has no cone");
}

/* Under either of two names. */
static error_code read_part(arena *scratch, const archive *file, const char *name,
                            const char *other, array *data, error_record *error)
{
    if (!archive_has(file, name) && !archive_has(file, other))
        return FAIL(error, ERROR_INPUT,
                    "there is no variable %s: SeDuMi's format has A or At, b, c and K", name);
    TRY(file->read(scratch, file->handle, archive_has(file, name) ? name : other, data, error));
    return data->rank == 2 ? OK
                           : FAIL(error, ERROR_INPUT, "%s is %s, and must be a matrix", name,
                                  array_describe(data).text);
}

static error_code add_coefficient(cqr_sdp *sdp, const block_layout *layout, int64_t constraint,
                                  int64_t at, double value, error_record *error)
{
    int64_t block = 0;
    for (int64_t end = layout->count; end - block > 1;)
        *(layout->first[(block + end) / 2] <= at ? &block : &end) = (block + end) / 2;
    const int64_t n = layout->sizes[block], inside = at - layout->first[block];
    const int64_t row = inside % n,
                  column = layout->cones[block] == CQR_CONE_SEMIDEFINITE ? inside / n : row;
    cqr_error cause;
    if (cqr_sdp_add_entry(sdp, constraint, block, row, column, row == column ? value : value / 2,
                          &cause) == CQR_OK)
        return OK;
    return FAIL(error, (error_code)cause.code, "%s: %s", constraint == CQR_SDP_COST ? "c" : "A",
                cause.message);
}

/* The matrix's rows, or its columns, count the constraints from `first`. */
static error_code add_matrix(cqr_sdp *sdp, const block_layout *layout, const array *data,
                             bool by_rows, int64_t first, error_record *error)
{
    const int64_t count = data->values ? data->shape[0] * data->shape[1] : data->entries.count;
    for (int64_t k = 0; k < count; k++) {
        const int64_t i = data->values ? k / data->shape[1] : data->entries.row[k];
        const int64_t j = data->values ? k % data->shape[1] : data->entries.column[k];
        const double value = data->values ? data->values[k] : data->entries.value[k];
        if (value != 0)
            TRY(add_coefficient(sdp, layout, first + (by_rows ? i : j), by_rows ? j : i, value,
                                error));
    }
    return OK;
}

/* Octave's `save -binary` and `save -hdf5` */
static bool is_octave_binary(buffer file)
{
    return starts_with(file, "Octave-1-") || starts_with(file, "\x89HDF");
}

bool is_sedumi(buffer file)
{
    return is_mat(file) || is_octave_text(file) || is_octave_binary(file);
}

static error_code read_problem(arena *owner, arena *scratch, buffer bytes, cqr_sdp **sdp,
                               const char **warning, error_record *error)
{
    archive file = {0};
    block_layout layout = {0};
    array A, b, c;
    cqr_error cause;
    if (is_octave_binary(bytes))
        return FAIL(
            error, ERROR_INPUT,
            "Octave's binary format and plain HDF5 are not read: use save -v7 or save -text");
    TRY(open_archive(scratch, bytes, &file, error));
    TRY(read_part(scratch, &file, "A", "At", &A, error));
    TRY(read_part(scratch, &file, "b", "b", &b, error));
    TRY(read_part(scratch, &file, "c", "C", &c, error));
    if (!archive_has(&file, "K"))
        return FAIL(error, ERROR_INPUT,
                    "there is no variable K: SeDuMi's format has A or At, b, c and K");
    TRY(read_layout(scratch, &file, &layout, error));
    const int64_t n = layout.first[layout.count], m = array_vector_length(&b);
    /* SeDuMi takes either orientation under either name, and a square matrix as At. */
    const bool by_rows = A.shape[0] == m && A.shape[1] == n && m != n;
    if (m < 0 || array_vector_length(&c) != n || (!by_rows && (A.shape[0] != n || A.shape[1] != m)))
        return FAIL(error, ERROR_INPUT,
                    "the sizes disagree: K has %lld variables, A is %s, b is %s and c is %s",
                    (long long)n, array_describe(&A).text, array_describe(&b).text,
                    array_describe(&c).text);
    if (m == n && m > 1 && archive_has(&file, "A"))
        *warning =
            "A is square, so it is read as SeDuMi reads it, as At: the constraints are A'x = b. "
            "For A x = b, save A' under the name At";
    TRY(array_make_dense(scratch, &b, error));
    if (cqr_sdp_create_with_cones(layout.count, layout.cones, layout.sizes, m, b.values, sdp,
                                  &cause) != CQR_OK)
        return FAIL(error, (error_code)cause.code, "%s", cause.message);
    TRY(sdp_give_to(owner, *sdp, error));
    TRY(add_matrix(*sdp, &layout, &c, c.shape[0] == 1, CQR_SDP_COST, error));
    return add_matrix(*sdp, &layout, &A, by_rows, 0, error);
}

error_code parse_sedumi(arena *owner, buffer file, cqr_sdp **sdp, const char **warning,
                        error_record *error)
{
    SCRATCH(scratch);
    *warning = NULL;
    return read_problem(owner, scratch, file, sdp, warning, error);
}
