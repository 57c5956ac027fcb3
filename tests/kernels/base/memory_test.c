/* The message for what does not fit in memory. */
#include "tests/support/testing.h"

TEST(memory, a_refusal_names_the_subject_and_both_sizes)
{
    error_record error = {0};
    ASSERT_OK(memory_require(1e6, &error, "little"));
    cr_assert_eq(memory_require(2.5e15, &error, "block %d", 3), ERROR_MEMORY);
    ASSERT_MENTIONS(error.message, "block 3 needs 2.5 PB of memory, and ");
    ASSERT_MENTIONS(error.message, "B is available");
    cr_assert_not(memory_fits(NAN));
}

TEST(memory, sizes_are_readable)
{
    const struct {
        double bytes;
        const char *text;
    } cases[] = {{0, "0 bytes"},      {88, "88 bytes"},   {999.7e3, "1 MB"},
                 {1234e6, "1.23 GB"}, {320e12, "320 TB"}, {3.2e19, "32 EB"}};
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++)
        cr_assert_eq(strcmp(readable_size(cases[k].bytes).text, cases[k].text), 0, "case %zu", k);
}

TEST(memory, a_rank_must_fit_alone_and_all_must_fit_the_machine)
{
    error_record of_machine = {0}, of_rank = {0};
    cr_assert_eq(memory_require_shared(1, 1, 1e18, &of_machine), ERROR_MEMORY);
    ASSERT_MENTIONS(of_machine.message, "one machine");
    cr_assert_eq(memory_require_shared(1e18, 1, 1, &of_rank), ERROR_MEMORY);
    ASSERT_MENTIONS(of_rank.message, "one rank's share");
}
