/* Matrices that are not exactly symmetric. */
#include "cqr/problem/matrix.h"
#include "tests/support/testing.h"

TEST(input, asymmetry_is_averaged_at_rounding_level_and_refused_beyond)
{
    const double slight[] = {1, 2, 2 + 1e-15, 3}, gross[] = {1, 2, 4, 3},
                 poisoned[] = {1, 2, NAN, 3};
    const int64_t rows[] = {0, 0, 1, 1}, columns[] = {0, 1, 0, 1};
    const struct {
        const double *values;
        int flags;
        double corner;
        const char *cause;
    } cases[] = {{slight, 0, 2, NULL},
                 {gross, CQR_SYMMETRIZE, 3, NULL},
                 {gross, CQR_LOWER, 4, NULL},
                 {gross, CQR_UPPER, 2, NULL},
                 {gross, 0, 0, "entry (1, 2) is 2 and entry (2, 1) is 4; use --symmetrize"},
                 {poisoned, 0, 0, "entry (2, 1) is NaN"}};
    for (int k = 0; k < 12; k++) {
        cqr_matrix *A = NULL;
        cqr_error error;
        const double *values = cases[k / 2].values, unit[] = {1, 0};
        const cqr_code code =
            k % 2 ? cqr_matrix_sparse(2, 4, rows, columns, values, cases[k / 2].flags, &A, &error)
                  : cqr_matrix_dense(2, values, cases[k / 2].flags, &A, &error);
        double column[2] = {0};
        error_record cause = {0};
        ASSERT_MENTIONS(error.message, cases[k / 2].cause ? cases[k / 2].cause : "");
        cr_assert(cases[k / 2].cause
                      ? code == CQR_ERROR_INPUT
                      : code == CQR_OK && matrix_product(A, unit, column, &cause) == OK);
        ASSERT_NEAR(column[1], cases[k / 2].corner, 2e-15);
        cqr_matrix_free(A);
    }
}
