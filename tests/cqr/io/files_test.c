/* The readers of text. Binary formats are also tested from Python, on files that SciPy writes. */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

#include "cqr/io/array.h"
#include "tests/fuzz/readers.h"
#include "tests/support/testing.h"

static error_code parse(const char *text, array_request request, array *data, error_record *error)
{
    TRY(parse_array(test_arena(), (buffer){formatted("%s", text), strlen(text)}, request, data,
                    error));
    return array_make_dense(test_arena(), data, error);
}

static void assert_reads(const char *text, array_request request, int64_t count,
                         const double *expected)
{
    error_record error = {0};
    array data;
    cr_assert_eq(parse(text, request, &data, &error), OK, "%s: %s", text, error.message);
    cr_assert(array_size(&data) == (double)count &&
                  memcmp(data.values, expected, sizeof(double) * (size_t)count) == 0,
              "misread: %s", text); // NOLINT(bugprone-suspicious-memory-comparison)
}

static void assert_refused(const char *text, array_request request, const char *cause)
{
    error_record error = {0};
    array data;
    cr_assert_neq(parse(text, request, &data, &error), OK, "accepted: %s", text);
    ASSERT_MENTIONS(error.message, cause);
}

TEST(text, a_matrix_is_the_same_however_it_was_saved)
{
    const char *const texts[] = {
        "1.5 -2\n-2 1234.5\n",
        "\ufeff1.5,-2\r\n-2,1234.5",
        "1.5\t-2\r-2\t1234.5\r",
        "1,5;-2\n-2;1234,5\n",
        "1,5\t-2\n-2\t1.234,5\n",
        "sep=;\n\"1,5\";\"-2\";\n;;\n-2;1234,5;\n",
        "\"1.5\",\"-2\"\n\"-2\",\"1,234.5\"\n",
        "My Hessian, 2024\n\nx,y\n1.5, -2\n\n-2, 1234.5\n",
        "Hessian 2\n1.5 -2\n-2 1234.5\n",
        ",0,1\n0,1.5,-2\n1,-2,1234.5\n",
        "0,1\n1.5,-2\n-2,1234.5\n",
        "  0 1\n0 1.5 -2\n1 -2 1234.5\n",
        "\"\",\"V1\",\"V2\"\n\"1\",1.5,-2\n\"2\",-2,1234.5\n",
        "name;x;y\nx;1.5;-2\ny;-2;1234.5\n",
        ",,1.5,-2\n,,-2,1234.5\n",
        "# remark\n15D-1 \u22122E0\n-.2d1 +1.2345E+03\n",
        "[[1.5, -2],\n [-2, 1234.5]]\n",
        "%%MatrixMarket MATRIX Array Real Symmetric\n2 2\n1.5\n-2\n1234.5\n",
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 4\n1 1 1\n1 2 -2\n2 2 1234.5\n1 1 "
         "0.5"),
    };
    const double expected[] = {1.5, -2, -2, 1234.5};
    enter_locale("de_DE"); /* which has a decimal comma */
    for (size_t k = 0; k < sizeof texts / sizeof *texts; k++)
        assert_reads(texts[k], (array_request){.shape = WANT_SQUARE}, 4, expected);
}

TEST(text, a_vector_may_be_a_row_or_a_column)
{
    const char *const texts[] = {"0.5 7 -2.25",           "0.5\n7\n-2.25\n", "g\n0,5\n7\n-2,25\n",
                                 "1,0.5\n2,7\n3,-2.25\n", "0,5;7;-2,25",     "0,5 7 -2,25"};
    const double expected[] = {0.5, 7, -2.25};
    for (size_t k = 0; k < sizeof texts / sizeof *texts; k++)
        assert_reads(texts[k], (array_request){WANT_VECTOR, 3}, 3, expected);
}

TEST(text, an_ambiguous_file_names_the_flag_that_settles_it)
{
    const char *indexed = "1,5\n2,25\n3,75\n", *thousands = "1,234\t5\t6\n";
    assert_refused(indexed, (array_request){WANT_VECTOR, 3}, "--decimal");
    assert_reads(indexed, (array_request){WANT_VECTOR, 3, .decimal = ','}, 3,
                 (double[]){1.5, 2.25, 3.75});
    assert_reads(indexed, (array_request){WANT_VECTOR, 3, .decimal = '.'}, 3,
                 (double[]){5, 25, 75});
    assert_refused(thousands, (array_request){WANT_VECTOR, 3}, "--decimal");
    assert_reads(thousands, (array_request){WANT_VECTOR, 3, .decimal = '.'}, 3,
                 (double[]){1234, 5, 6});
}

TEST(text, damage_is_refused_with_its_line)
{
    const char *const cases[][2] = {
        {"", "no row of numbers"},
        {"1 2\n3\n", "line 2: it has 1 numbers, but line 1 has 2"},
        {"1 2\n3 NaN\n", "line 2: number 2 is NaN"},
        {"1 2\n3 4x\n", "line 2: '4x' is not a number"},
        {"1,2,3\n4,,6\n7,8,9\n", "line 2: field 2 is empty"},
        {"N/A,2\n3,4\n", "line 1: 'N/A' is not a number"},
        {"1\n#DIV/0!\n", "line 2: '#DIV/0!' is not a number"},
        {"1 2 x\n3 4\n5 6\n", "line 1: 'x' is not a number"},
        {"1 2\n3 4\nTotal 10\n", "line 3"},
        {"5 2 7\n9 4 8\n", "2 x 3 numbers, and not a square matrix"},
        {"%%MatrixMarket matrix array real general\n2000000000 2000000000\n1\n",
         "line 2: the header promises"},
        {"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 1e999\n",
         "line 3: '1e999' is not finite"},
        {"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n",
         "holds one triangle"},
        {"%%MatrixMarkt matrix coordinate real general\n3 3 2\n1 1 1\n2 2 1\n",
         "the banner must begin"},
        {"%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 0\n",
         "does not fit in memory"},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++)
        assert_refused(cases[k][0], (array_request){.shape = WANT_SQUARE}, cases[k][1]);
}

TEST(matrix_market, a_file_read_in_pieces_keeps_its_order_and_line_numbers)
{
    const int64_t n = 500;
    char *text = NULL;
    size_t size = 0;
    double *expected = doubles(n * n);
    FILE *stream = open_memstream(&text, &size);
    fprintf(stream, "%%%%MatrixMarket matrix array real symmetric\n%d %d\n", (int)n, (int)n);
    for (int64_t j = 0; j < n; j++)
        for (int64_t i = j; i < n; i++)
            fprintf(stream, "%.17g\n",
                    expected[i * n + j] = expected[j * n + i] = sin((double)(i + j * n)));
    fclose(stream);
    arena_defer(test_arena(), free, text);
    thread_scope scope;
    threads_enter(&scope, 5);
    assert_reads(text, (array_request){0}, n * n, expected);
    text[size - 3] = 'x';
    assert_refused(text, (array_request){0}, formatted("line %d:", (int)(2 + n * (n + 1) / 2)));
    threads_leave(&scope);
}

static array read_sample(const char *name, error_record *error)
{
    array data = {0};
    if (read_array(test_arena(), data_file(formatted("mm-format/%s", name)), (array_request){0},
                   &data, error) == OK)
        array_make_dense(test_arena(), &data, error);
    return data;
}

TEST(matrix_market, every_sample_is_read_or_refused_with_its_line)
{
    error_record error = {0};
    buffer index;
    ASSERT_OK(read_bytes(test_arena(), data_file("mm-format/index.tsv"), &index, &error));
    line_reader lines = lines_of(index);
    span line;
    for (next_line(&lines, &line); next_line(&lines, &line);) {
        const char *row = formatted("%.*s", (int)(line.end - line.begin), line.begin);
        const char *name = formatted("%.*s", (int)strcspn(row, "\t"), row);
        error_record refusal = {0};
        read_sample(name, &refusal);
        cr_assert_eq(refusal.code != OK, strstr(row, "\tinvalid\t") || strstr(row, "complex"),
                     "%s: %s", name, refusal.message);
        cr_assert(refusal.code == OK || strstr(refusal.message, ": line"), "%s", refusal.message);
    }
    const char *const twins[][2] = {
        {"nist_ex1", "windows_lineendings_nist_ex1_more_freeformat"},
        {"nist_ex1", "derived_fortran_d_exponent"},
        {"eye3", "eye3_pattern"},
        {"eye3_array", "permissive_banner_one_percent_eye3"},
        {"array_symmetric", "array_symmetric_general"},
        {"coordinate_symmetric_row", "coordinate_symmetric_row_general_zero"},
        {"coordinate_skew_symmetric_row", "coordinate_skew_symmetric_row_general"}};
    for (size_t k = 0; k < sizeof twins / sizeof *twins; k++) {
        const array a = read_sample(formatted("%s.mtx", twins[k][0]), &error),
                    b = read_sample(formatted("%s.mtx", twins[k][1]), &error);
        cr_assert(error.code == OK && array_size(&a) == array_size(&b), "%s", twins[k][1]);
        cr_assert_arr_eq(a.values, b.values, sizeof(double) * (size_t)array_size(&a), "%s",
                         twins[k][1]);
    }
}

/* Files named good-* are seeds. The others are what the fuzzer has found, and are all damaged. */
TEST(fuzzing, seeds_are_accepted_and_findings_refused)
{
    glob_t found;
    cr_assert_eq(glob(CQR_SOURCE_DIR "/tests/fuzz/corpus/*/*", 0, NULL, &found), 0);
    for (size_t k = 0; k < found.gl_pathc; k++) {
        error_record error = {0};
        buffer file;
        char *path = found.gl_pathv[k], *name = strrchr(path, '/');
        ASSERT_OK(read_bytes(test_arena(), path, &file, &error));
        *name++ = '\0';
        cr_assert_eq(exercise_reader(strrchr(path, '/') + 1, file.bytes, file.size),
                     strncmp(name, "good-", 5) == 0, "%s/%s", path, name);
    }
    globfree(&found);
}
