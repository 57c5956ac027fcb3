/* A file that cannot be written costs neither the report nor the other files. A limit on the size
 * of files stands for a disk that fills up; standard output goes through a pipe, which has none. */
#include <sys/resource.h>
#include <unistd.h>

#include "tests/support/shell.h"

#define SAVE_TEST(name) Test(save, name, .init = enter_scratch, .fini = end_test, .timeout = 900)

#define PROBLEM "--random 200 --beta 1 --sigma 1"
#define STACK "--hessian H.txt --gradient g.txt --beta 1 --sigma sigma.txt"

static outcome run_on_small_disk(int blocks, const char *command)
{
    return run(formatted("{ (ulimit -f %d; %s); echo $? >.status; } | cat; exit $(cat .status)",
                         blocks, command),
               2);
}

static void assert_same(outcome got, outcome expected, const char *key)
{
    cr_assert(json_equal(json_object_get(got.json, key), json_object_get(expected.json, key)),
              "%s in %s", key, got.out);
}

static void write_stack(int count)
{
    run(formatted("printf '1 2\\n2 -3\\n' >H.txt; printf '1\\n2\\n' >g.txt; seq %d >sigma.txt",
                  count),
        0);
}

SAVE_TEST(the_report_takes_the_minimizer_and_the_certificate_is_kept)
{
    const outcome got =
        run("cqr solve " PROBLEM " --json --output /dev/full --certificate proof.json", 2);
    cr_assert_str_eq(got.err, "cqr: /dev/full: cannot write: No space left on device\n");
    assert_same(got, run("cqr solve " PROBLEM " --json", 0), "minimizer");
    run("cqr verify " PROBLEM " --certificate proof.json", 0);
}

SAVE_TEST(the_minimizer_is_kept_when_the_certificate_fails)
{
    const outcome got = run("cqr solve " PROBLEM " --output s.txt --certificate /dev/full", 2);
    ASSERT_MENTIONS(got.out, "optimal");
    run("cqr solve " PROBLEM " --output same.txt && cmp s.txt same.txt", 0);
}

SAVE_TEST(each_file_that_fails_is_named_with_its_own_cause)
{
    const outcome got =
        run_on_small_disk(1, "cqr solve " PROBLEM " --output s.txt --certificate /dev/full");
    ASSERT_MENTIONS(got.err, "s.txt: cannot write: File too large");
    ASSERT_MENTIONS(got.err, "/dev/full: cannot write: No space left");
    cr_assert(strstr(got.out, "optimal") && access("s.txt", F_OK) != 0);
}

SAVE_TEST(the_files_are_kept_when_standard_output_fails)
{
    run("cqr solve " PROBLEM " --output s.txt >/dev/full", 2);
    run("[ $(wc -l <s.txt) = 200 ]", 0);
}

SAVE_TEST(a_stack_reports_its_minimizers)
{
    write_stack(100);
    assert_same(run_on_small_disk(1, "cqr batch " STACK " --json --output s.npy"),
                run("cqr batch " STACK " --json", 0), "results");
}

SAVE_TEST(an_sdp_reports_its_value)
{
    const outcome got = run("printf '1\\n1\\n1\\n2\\n0 1 1 1 3\\n1 1 1 1 1\\n' | "
                            "cqr sdp - --tol 1e-8 --json --output /dev/full",
                            2);
    ASSERT_MENTIONS(got.err, "No space left");
    ASSERT_NEAR(number(got, "value"), 6, 1e-6);
}

SAVE_TEST(the_optimizer_reports_its_point_and_keeps_its_history)
{
    const char *minimize = "cqr minimize --function rosenbrock --n 4 --json";
    const outcome got = run(formatted("%s --output /dev/full --history h.csv", minimize), 2);
    assert_same(got, run(minimize, 0), "minimizer");
    ASSERT_MENTIONS(contents("h.csv"), "gradient_norm");
}

/* The file fails at once, or after some chunks of lines are in it. */
SAVE_TEST(the_results_of_json_lines_go_to_standard_output_whole)
{
    run("seq 2500 | sed 's/.*/{\"H\": [[1]], \"g\": [1], \"beta\": 1, \"sigma\": &}/' >p.jsonl", 0);
    const char *expected = run("cqr batch p.jsonl", 0).out;
    cr_assert_gt(strlen(expected), 200 * 512);
    cr_assert_str_eq(run_on_small_disk(200, "cqr batch p.jsonl --output r.txt").out, expected);
    cr_assert_neq(access("r.txt", F_OK), 0);
    cr_assert_str_eq(run("cqr batch p.jsonl --output /dev/full", 2).out, expected);
}

static double peak_of_children(void)
{
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    return (double)usage.ru_maxrss;
}

/* A tree of all the results takes 4 kB for each. Linux counts the peak in kB. */
SAVE_TEST(the_json_of_a_stack_is_streamed)
{
    write_stack(20000);
    const char *batch = "ASAN_OPTIONS=quarantine_size_mb=0 cqr batch " STACK;
    run(batch, 0);
    const double without_json = peak_of_children();
    const outcome got = run(formatted("%s --json", batch), 0);
    cr_assert_lt((peak_of_children() - without_json) / 20000, 1);
    cr_assert_eq(json_array_size(json_object_get(got.json, "results")), 20000);
}

#define SMALL_SDP "printf '1\\n1\\n1\\n2\\n0 1 1 1 3\\n1 1 1 1 1\\n' >p.dat-s"

SAVE_TEST(a_report_in_text_ends_with_the_file_that_failed)
{
    const char *commands[] = {"solve " PROBLEM, "batch " STACK, "sdp p.dat-s",
                              "minimize --function rosenbrock --n 10"};
    write_stack(20);
    run(SMALL_SDP, 0);
    for (size_t k = 0; k < sizeof commands / sizeof *commands; k++) {
        run(formatted("cqr %s --output saved", commands[k]), 0);
        run(formatted("cqr %s --output /dev/full >report", commands[k]), 2);
        run("sed '1,/^not saved/d' report | cmp - saved", 0);
    }
}

SAVE_TEST(the_json_of_an_sdp_holds_the_solution_that_was_not_saved)
{
    run(SMALL_SDP, 0);
    cr_assert_null(
        json_object_get(run("cqr sdp p.dat-s --json --output saved", 0).json, "solution"));
    const outcome got = run("cqr sdp p.dat-s --json --output /dev/full", 2);
    cr_assert_str_eq(json_string_value(json_object_get(got.json, "solution")), contents("saved"));
}

SAVE_TEST(a_file_never_takes_the_place_of_a_closed_stream)
{
    run("cqr solve " PROBLEM " --output expected", 0);
    ASSERT_MENTIONS(run("{ cqr solve " PROBLEM " --output a >&-; }", 2).err, "standard output");
    run("{ cqr solve " PROBLEM " --output b --verbose 2>&-; }", 0);
    run("{ cqr solve " PROBLEM " --output c --verbose <&- >&- 2>&-; }", 2);
    run("cmp a expected && cmp b expected && cmp c expected", 0);
}

SAVE_TEST(one_file_cannot_take_two_outputs)
{
    run("echo old >kept; ln -s kept link; mkdir folder", 0);
    ASSERT_MENTIONS(run("cqr solve " PROBLEM " --output a --certificate ./a", 2).err, "same file");
    run("cqr minimize --function rosenbrock --n 4 --output kept --history link", 2);
    run("[ ! -e a ] && [ $(cat kept) = old ]", 0);
    run("cqr solve " PROBLEM " --output a --certificate folder/a", 0);
    run("cqr solve " PROBLEM " --output /dev/null --certificate /dev/null", 0);
}

SAVE_TEST(a_stopped_batch_is_unfinished_and_says_so_in_one_line)
{
    const char *inputs[] = {STACK, "p.jsonl", "p.jsonl --quiet"};
    write_stack(2500);
    run("sed 's/.*/{\"H\": [[1]], \"g\": [1], \"beta\": 1, \"sigma\": &}/' sigma.txt >p.jsonl", 0);
    for (size_t k = 0; k < sizeof inputs / sizeof *inputs; k++) {
        const outcome got =
            run(formatted("cqr batch %s --method admm --time-limit 1e-9", inputs[k]), 1);
        ASSERT_MENTIONS(got.err, "not started");
        cr_assert_str_eq(strchr(got.err, '\n'), "\n");
    }
    run("{ echo bad; cat p.jsonl; } | cqr batch - --time-limit 1e-9", 2);
}
