/* The program, run by a shell in a scratch directory. */
#include <fcntl.h>
#include <matio.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cqr/io/input.h"
#include "tests/support/shell.h"

#define HARD_CASE CQR_SOURCE_DIR "/examples/hard-case.json"

#define CLI_TEST(name) Test(cli, name, .init = enter_scratch, .fini = end_test, .timeout = 900)

CLI_TEST(the_summary_describes_the_minimizers_and_json_has_the_contracts_keys)
{
    const char *const keys[] = {"status",         "value",     "lower_bound",     "sdp_value",
                                "tight",          "minimizer", "minimizer_count", "minimizer_sets",
                                "certificate",    "method",    "device",          "admm_iterations",
                                "admm_converged", "seconds"};
    ASSERT_MENTIONS(run("cqr solve " HARD_CASE, 0).out, "two mirror-image points of norm 2");
    const outcome got = run("cqr solve " HARD_CASE " --json --verbose", 0);
    for (size_t k = 0; k < sizeof keys / sizeof *keys; k++)
        cr_assert_not_null(json_object_get(got.json, keys[k]), "%s", keys[k]);
    ASSERT_NEAR(number(got, "value"), -22.0 / 3, 1e-13);
    ASSERT_MENTIONS(got.err, "using the CPU: the estimates are");
    ASSERT_MENTIONS(run("cqr solve --help", 0).out, "Examples:");
}

CLI_TEST(bad_input_gets_one_line_and_status_2)
{
    const char *const cases[][2] = {
        {"cqr solve missing.json", "missing.json: No such file"},
        {"printf '{\"H\": [[1]],\\n \"g\": [' >p; cqr solve p", "p: line 2, column"},
        {"echo '{\"H\": [[1]], \"g\": [NaN]}' >p; cqr solve p", "p: line 1, column 22"},
        {"echo '{\"H\": [[1]], \"g\": [1], \"beta\": 1, \"sigma\": -1}' >p; cqr solve p",
         "p: sigma must be"},
        {"echo '{\"H\": [[1]], \"g\": [1, 2], \"beta\": 1, \"sigma\": 1}' >p; cqr solve p",
         "p: g: it is a vector of 2, but H is 1 x 1"},
        {"echo '{\"H\": [[1]], \"g\": [1], \"Beta\": 1}' >p; cqr solve p",
         "\"Beta\" is likely a typo"},
        {"printf '1 2\\n3 4' >h; echo 1 1 >g; cqr solve --hessian h --gradient g --beta 1 --sigma "
         "1",
         "h: H: not symmetric: entry (1, 2)"},
        {"cqr solve --random 10000000 --beta 1 --sigma 1", "B of memory"},
        {"cqr solve --random 3 --beta 1", "sigma is missing"},
        {"cqr solve " HARD_CASE " --metod admm", "perhaps --method"},
        {"cqr solve " HARD_CASE " --max-iterations 0",
         "--max-iterations must be a positive whole number"},
        {"cqr solve " HARD_CASE " --output no/s.npy", "no/s.npy: cannot write"},
        {"cqr solve " HARD_CASE " >/dev/full", "No space left"},
        {"gzip <" HARD_CASE " | head -c 40 | cqr solve -", "gzip data is truncated"},
        {"cqr minimize --function rosenbrock --n 3", "even number"},
    };
    for (size_t k = 0; k < sizeof cases / sizeof *cases; k++) {
        const outcome got = run(cases[k][0], 2);
        ASSERT_MENTIONS(got.err, cases[k][1]);
        cr_assert(got.out[0] == '\0' && strchr(got.err, '\n')[1] == '\0', "%s", got.err);
    }
}

CLI_TEST(exit_statuses_tell_the_outcomes_apart)
{
    ASSERT_MENTIONS(
        run("cqr solve --random 9 --beta 1 --sigma 1 --no-polish --max-iterations 2", 1).out,
        "uncertified");
    ASSERT_MENTIONS(run("cqr solve --random 9 --beta -1 --sigma 0 --json", 3).out, "\"unbounded\"");
    ASSERT_MENTIONS(run("printf '1\\n1\\n1\\n-1\\n1 1 1 1 1\\n' | cqr sdp - --json", 3).out,
                    "\"dual_infeasible\"");
    ASSERT_MENTIONS(run("CUDA_VISIBLE_DEVICES= cqr solve " HARD_CASE " --device cuda", 4).err,
                    "cqr: ");
    ASSERT_MENTIONS(run("cqr devices", 0).out, "cuda");
}

CLI_TEST(a_failed_write_leaves_the_old_file)
{
    run("echo old >s.txt; ulimit -f 1; cqr solve --random 200 --beta 1 --sigma 1 --output s.txt",
        2);
    cr_assert_str_eq(contents("s.txt"), "old\n");
    cr_assert_str_eq(run("ls -A | tr -d '\\n'", 0).out, ".err.outs.txt");
}

CLI_TEST(a_killed_run_leaves_no_file)
{
    const int probe = open(".", O_TMPFILE | O_WRONLY, 0600);
    if (probe < 0)
        cr_skip_test("this file system has no unnamed files");
    close(probe);
    run("mkdir out; cqr solve --random 99 --beta 1 --sigma 4 --subspace off --no-polish --tol "
        "1e-300 --max-iterations 1e12 --output out/s.txt --verbose 2>log & "
        "until grep -qs 'admm  *50 ' log; do sleep 0.05; done; kill -KILL $!; wait $!",
        128 + SIGKILL);
    cr_assert_str_empty(run("ls -A out", 0).out);
}

static void write_variable(mat_t *file, const char *name, enum matio_classes kind, size_t rows,
                           size_t cols, void *data)
{
    size_t shape[] = {rows, cols};
    matvar_t *variable = Mat_VarCreate(name, kind, MAT_T_DOUBLE, 2, shape, data, 0);
    cr_assert_eq(Mat_VarWrite(file, variable, MAT_COMPRESSION_ZLIB), 0);
    Mat_VarFree(variable);
}

CLI_TEST(a_mat_file_of_version_7_3_holds_a_problem)
{
    /* Only the lower triangle is right, so a transposed reading gives another answer. */
    double H[] = {2, 1, 7, -3}, g[] = {1, 2}, beta = 1, sigma = 2;
    mat_uint32_t rows[] = {0, 1, 0, 1}, starts[] = {0, 2, 4};
    mat_sparse_t S = {4, rows, 4, starts, 3, 4, H};
    mat_t *file = Mat_CreateVer("p.mat", NULL, MAT_FT_MAT73);
    if (!file)
        cr_skip_test("this libmatio was built without HDF5");
    write_variable(file, "H", MAT_C_DOUBLE, 2, 2, H);
    write_variable(file, "S", MAT_C_SPARSE, 2, 2, &S);
    write_variable(file, "g", MAT_C_DOUBLE, 1, 2, g);
    write_variable(file, "beta", MAT_C_DOUBLE, 1, 1, &beta);
    write_variable(file, "sigma", MAT_C_DOUBLE, 1, 1, &sigma);
    Mat_Close(file);
    const double value = number(run("echo '{\"H\": [[2, 1], [1, -3]], \"g\": [1, 2]}' | "
                                    "cqr solve - --beta 1 --sigma 2 --json",
                                    0),
                                "value");
    const char *const commands[] = {
        "cqr solve p.mat", "gzip <p.mat | cqr solve -",
        "cqr solve --hessian p.mat:S --gradient p.mat:g --beta 1 --sigma 2"};
    for (int k = 0; k < 3; k++)
        ASSERT_NEAR(number(run(formatted("%s --triangle lower --json", commands[k]), 0), "value"),
                    value, 1e-13);
    const outcome cut = run("head -c -100 p.mat >q.mat; cqr solve q.mat --triangle lower", 2);
    ASSERT_MENTIONS(cut.err, "truncated");
    cr_assert_eq(strchr(cut.err, '\n')[1], '\0', "%s", cut.err);
}

CLI_TEST(ctrl_c_returns_the_best_point_so_far)
{
    /* The signal is sent once the log shows that ADMM, which cannot meet this tolerance, is
     * running. */
    const outcome got = run("cqr solve --random 99 --beta 1 --sigma 4 --subspace off --no-polish "
                            "--tol 1e-300 --max-iterations 1e12 --json "
                            "--verbose 2>log & until grep -qs 'admm  *50 ' log; do sleep 0.05; "
                            "done; kill -INT $!; wait $!",
                            1);
    ASSERT_MENTIONS(contents("log"), "interrupted");
    const double best = number(run("cqr solve --random 99 --beta 1 --sigma 4 --json", 0), "value");
    cr_assert(number(got, "value") < 0.99 * best && number(got, "lower_bound") <= best);
}

CLI_TEST(a_certificate_is_written_and_checked)
{
    run("cqr solve " HARD_CASE " --certificate c.json", 0);
    ASSERT_MENTIONS(run("cqr verify " HARD_CASE " --certificate c.json --json", 0).out,
                    "\"rigorous\"");
    ASSERT_MENTIONS(run("cqr verify " HARD_CASE " --certificate c.json --sigma 4.001", 1).out,
                    "rejected");
}

CLI_TEST(a_batch_of_lines_keeps_its_order_and_names_a_bad_line)
{
    const outcome got = run("for k in $(seq 1500); do echo '{\"H\": [[0]], \"g\": ['$k'], "
                            "\"beta\": 0, \"sigma\": 1}'; done |"
                            "sed '1200s/sigma/sigm/' | gzip >p; cqr batch p --json",
                            2);
    ASSERT_MENTIONS(got.err, "p: line 1200: the unknown key \"sigm\"");
    line_reader lines = lines_of((buffer){(char *)got.out, strlen(got.out)});
    for (span line; next_line(&lines, &line);) {
        const outcome one = {
            .out = "",
            .json = own_json(json_loadb(line.begin, (size_t)(line.end - line.begin), 0, NULL))};
        ASSERT_NEAR(number(one, "line"), (double)lines.number, 0);
        if (lines.number != 1200)
            ASSERT_NEAR(number(one, "value"), -0.75 * pow((double)lines.number, 4.0 / 3), 1e-10);
    }
    cr_assert_eq(lines.number, 1500);
}

CLI_TEST(lines_may_end_in_any_of_the_three_ways)
{
    const outcome got = run("p='{\"H\": [[0]], \"g\": [1], \"beta\": 0, \"sigma\": 1}'; "
                            "printf '%s\\r%s\\r\\n\\r\\n%s\\n%s\\r' \"$p\" \"$p\" \"$p\" \"$p\" | "
                            "cqr batch - | awk '{ printf \"%s %s, \", $1, $2 }'",
                            0);
    cr_assert_str_eq(got.out, "1 optimal, 2 optimal, 4 optimal, 5 optimal, ");
}

CLI_TEST(minimize_writes_its_history)
{
    const outcome got =
        run("cqr minimize --function double-well --n 10 --start 0 --json --history h.csv", 0);
    ASSERT_NEAR(number(got, "value"), -2.5, 1e-13);
    ASSERT_NEAR(strtod(run("wc -l <h.csv", 0).out, NULL), number(got, "iterations") + 2, 0);
}

CLI_TEST(exported_relaxations_give_the_sdp_value_here_and_in_csdp)
{
    json_t *cases = load_cases("worked-examples");
    for (size_t k = 0; k < json_array_size(cases); k++) {
        json_t *entry = json_array_get(cases, k);
        const double value =
            json_number_value(json_object_get(json_object_get(entry, "expected"), "sdp_value"));
        cr_assert_eq(json_dump_file(entry, "p.json", JSON_REAL_PRECISION(17)), 0);
        const outcome own = run("cqr export p.json --output p.dat-s && gzip -f -k p.dat-s && cqr "
                                "sdp p.dat-s.gz --tol 1e-7 --json --output p.sol",
                                0);
        const outcome peer = run("csdp p.dat-s | sed -n 's/^Primal objective value: //p'", 0);
        ASSERT_NEAR(-number(own, "value"), value, 1e-6 * (1 + fabs(value)));
        cr_assert_neq(peer.out[0], '\0');
        ASSERT_NEAR(-strtod(peer.out, NULL), value, 1e-6 * (1 + fabs(value)));
        /* In CSDP's layout, the first line is the vector whose product with (1, 1, 0, ...) is the
         * value. */
        ASSERT_NEAR(-strtod(run("awk 'NR == 1 { printf \"%.17g\", $1 + $2 }' p.sol", 0).out, NULL),
                    value, 1e-6 * (1 + fabs(value)));
    }
}
