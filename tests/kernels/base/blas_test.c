/* No call of BLAS or LAPACK gets round the gate. python/tests/test_machines.py tests the gate. */
#include "tests/support/shell.h"

#define SOURCES "cd '" CQR_SOURCE_DIR "' && "

TEST(blas, only_one_header_includes_the_librarys)
{
    enter_scratch();
    const outcome found =
        run(SOURCES "grep -rlE '<(cblas|lapacke?).h>' kernels host cqr | sort", 0);
    cr_assert_eq(strcmp(found.out, "kernels/base/blas.h\nkernels/base/blas_gate.c\n"), 0,
                 "include kernels/base/blas.h instead, in: %s", found.out);
}

TEST(blas, every_routine_above_level_1_is_gated)
{
    enter_scratch();
    const outcome found =
        run(SOURCES "grep -rohE '\\b(cblas|LAPACKE)_[a-z0-9_]+\\(' kernels host cqr | sort -u | "
                    "grep -vE 'cblas_(d(dot|axpy|scal|copy|nrm2|asum|swap|rot)|idamax)\\(' | "
                    "while read -r call; do "
                    "grep -qF \"#define $call\" kernels/base/blas.h || echo \"$call\"; done",
            0);
    cr_assert_eq(*found.out, '\0', "add to kernels/base/blas.h: %s", found.out);
}
