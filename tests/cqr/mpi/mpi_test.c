/* cqr-mpi and libcqr_mpi, under the launcher of Open MPI or MPICH, against cqr. */
#include <stdlib.h>
#include <unistd.h>

#include "cqr/io/output.h"
#include "tests/support/shell.h"

#define STACK "--hessian H.npy --gradient g.npy --beta 1 --sigma sigma.npy"

#ifdef CQR_IS_OPEN_MPI
#define LAUNCH CQR_MPIEXEC " -q"
#else
#define LAUNCH CQR_MPIEXEC
#endif

static void prepare(void)
{
    const char *const settings[][2] = {
        {"OMPI_ALLOW_RUN_AS_ROOT", "1"},
        {"OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"},
        {"OMPI_MCA_rmaps_base_oversubscribe", "1"},
        {"OMPI_MCA_hwloc_base_binding_policy", "none"},
        {"OMPI_MCA_mpi_yield_when_idle", "1"},
        {"OMPI_MCA_odls_base_sigkill_timeout", "0"},
        {"OMPI_MCA_pml", "ob1"},
        {"OMPI_MCA_btl", "self,vader"},
        {"ASAN_OPTIONS", "detect_leaks=0:allocator_may_return_null=1"}};
    char here[64];
    enter_scratch();
    for (size_t k = 0; k < sizeof settings / sizeof *settings; k++)
        setenv(settings[k][0], settings[k][1], 1);
    setenv("TMPDIR", getcwd(here, sizeof here), 1); /* launchers that share one can collide */
}

#define MPI_TEST(name) Test(mpi, name, .init = prepare, .fini = end_test, .timeout = 900)

static outcome on_ranks(int ranks, const char *command, int status)
{
    return run(formatted(LAUNCH " -n %d %s", ranks, command), status);
}

static void save(const char *path, int64_t rows, int64_t cols, const double *values)
{
    error_record error = {0};
    output_file *file = NULL;
    ASSERT_OK(output_open(test_arena(), path, &file, &error));
    write_array(file, rows, cols, values);
    ASSERT_OK(output_commit(1, &file, &error));
}

static const char *flags_of(instance data)
{
    save("H.npy", data.n, data.n, data.H);
    save("g.npy", 0, data.n, data.g);
    return formatted("--hessian H.npy --gradient g.npy --beta %.17g --sigma %.17g", data.beta,
                     data.sigma);
}

static const char *text(outcome got, const char *key)
{
    return json_string_value(json_object_get(got.json, key));
}

static outcome assert_agrees(int ranks, int block, const char *flags)
{
    const outcome alone = run(formatted("cqr solve %s --json", flags), 0),
                  got = on_ranks(
                      ranks, formatted("cqr-mpi solve %s --json --block-size %d", flags, block), 0);
    ASSERT_NEAR(number(got, "value") / number(alone, "value"), 1, 1e-9);
    const char *const keys[] = {"minimizer_count", "tight", "certificate"};
    for (int k = 0; k < 3; k++)
        cr_assert(
            json_equal(json_object_get(got.json, keys[k]), json_object_get(alone.json, keys[k])),
            "%s in %s", keys[k], got.out);
    return got;
}

static void assert_refused(outcome got, const char *cause)
{
    ASSERT_MENTIONS(got.err, cause);
    cr_assert(strchr(got.err, '\n') == strrchr(got.err, '\n') && !got.out[0], "%s", got.err);
}

MPI_TEST(a_random_problem_is_the_same_on_any_grid)
{
    for (int ranks = 1; ranks <= 4; ranks++)
        ASSERT_MENTIONS(text(assert_agrees(ranks, 13, "--random 301 --seed 3 --beta 1 --sigma 4"),
                             "device_name"),
                        "ScaLAPACK");
    assert_agrees(4, 128, "--random 101 --beta -10 --sigma 4"); /* three ranks own nothing */
    assert_agrees(3, 2, "--random 9 --beta 1 --sigma 4");
    assert_agrees(2, 16, "--random 150 --radius 0.5");
}

MPI_TEST(hard_cases_keep_their_minimizers)
{
    const int multiplicities[] = {1, 3, 90}; /* the last is beyond the subspace */
    for (int k = 0; k < 3; k++) {
        double value = 0;
        instance data = planted_hard_case(141, multiplicities[k], 1, &value);
        rotate(&data, 2);
        ASSERT_NEAR(number(assert_agrees(4 - k, 16, flags_of(data)), "value"), value,
                    1e-9 * fabs(value));
    }
}

MPI_TEST(a_relaxation_that_is_not_tight_is_known)
{
    instance data = blank_instance(90, -36, 4);
    for (int64_t i = 0; i < data.n; i++) {
        data.H[i * (data.n + 1)] = 24 + (double)i;
        data.g[i] = i == 0 ? -4 : 0.01;
    }
    rotate(&data, 1);
    cr_assert(json_is_false(json_object_get(assert_agrees(4, 8, flags_of(data)).json, "tight")));
}

MPI_TEST(graded_problems_keep_their_digits)
{
    for (int seed = 0; seed < 4; seed++)
        assert_agrees(1 + seed, 11, flags_of(graded_instance(120, 12, (uint64_t)seed)));
}

MPI_TEST(its_files_are_those_of_one_process)
{
    const char *flags = flags_of(random_instance(100, 1, 1));
    on_ranks(
        2,
        formatted("cqr-mpi solve %s --block-size 9 --certificate proof.json --output s.txt", flags),
        0);
    run(formatted("cqr verify %s --certificate proof.json && [ $(wc -l <s.txt) = 100 ]", flags), 0);
    assert_agrees(3, 1, CQR_SOURCE_DIR "/examples/hard-case.json");
    on_ranks(2, "cqr-mpi solve --random 70 --beta 0 --sigma 0", 3);
}

MPI_TEST(asymmetry_is_refused_or_mended_as_the_flags_say)
{
    const instance data = random_instance(80, 1, 1);
    data.H[3 * data.n + 77] = 5;
    const char *flags = flags_of(data);
    assert_refused(on_ranks(4, formatted("cqr-mpi solve %s --block-size 8", flags), 2),
                   "entry (4, 78) is 5 and");
    assert_agrees(4, 8, formatted("%s --triangle upper", flags));
    assert_agrees(2, 8, formatted("%s --symmetrize", flags));
    data.H[3 * data.n + 77] = NAN;
    assert_refused(on_ranks(4, formatted("cqr-mpi solve %s --block-size 8", flags_of(data)), 2),
                   "entry (4, 78) is NaN");
    assert_agrees(3, 8, formatted("%s --triangle lower", flags));
}

MPI_TEST(a_failure_anywhere_ends_all_with_one_message)
{
    const char *flags = flags_of(random_instance(80, 1, 1));
    const char *const refused[][2] = {{"--weight g.npy", "weight W is not supported"},
                                      {"--subspace off", "subspace off is not supported"},
                                      {"--proof rigorous", "proof rigorous is not supported"},
                                      {"--gradient H.npy", "but H is 80 x 80"},
                                      {"--hessian missing.npy", "No such file"},
                                      {"--block", "perhaps --block-size"}};
    for (size_t k = 0; k < sizeof refused / sizeof *refused; k++)
        assert_refused(on_ranks(2, formatted("cqr-mpi solve %s %s", flags, refused[k][0]), 2),
                       refused[k][1]);
    assert_refused(on_ranks(2, "cqr-mpi solve --random 3000000 --beta 1 --sigma 1", 2),
                   "B of memory");
    run("mkdir elsewhere; head -c 9000 H.npy >elsewhere/H.npy", 0);
    assert_refused(on_ranks(1,
                            formatted("cqr-mpi solve %s : -n 1 -wdir elsewhere cqr-mpi solve %s",
                                      flags, flags),
                            2),
                   "rank 1: H.npy: the header promises");
}

MPI_TEST(a_limit_or_sigterm_to_any_rank_gives_the_best_point)
{
    const char *solve =
        "cqr-mpi solve --random 2500 --beta 1 --sigma 4 --json --verbose --output s.npy";
    cr_assert_lt(number(on_ranks(2, formatted("%s --time-limit 1e-3", solve), 1), "value"), 0);
    const outcome got =
        run(formatted(
                "rm s.npy; : >log; " LAUNCH " -n 1 %s : -n 1 sh -c 'echo $$ >pid; exec %s' 2>log & "
                "until grep -q krylov log; do sleep 0.01; done; kill -TERM $(cat pid); wait $!",
                solve, solve),
            1);
    cr_assert(number(got, "value") < 0 && access("s.npy", R_OK) == 0);
    ASSERT_MENTIONS(contents("log"), "interrupted");
}

/* Problem 5 has a NaN. The header is changed to that of a stack. */
static void save_stack(int count, int n)
{
    double *H = doubles((int64_t)count * n * n), *sigma = doubles(count);
    for (int k = 0; k < count; k++) {
        memcpy(H + (int64_t)k * n * n, random_instance(n, 1, (uint64_t)k).H,
               sizeof *H * (size_t)(n * n));
        sigma[k] = 1 + k;
    }
    save("g.npy", count, n, H);
    H[(int64_t)5 * n * n] = NAN;
    save("H.npy", count, (int64_t)n * n, H);
    save("sigma.npy", 0, count, sigma);
    run(formatted("sed -i '1s/, %d), }  /, %d, %d), }/' H.npy", n * n, n, n), 0);
}

MPI_TEST(a_batch_comes_back_in_input_order)
{
    save_stack(7, 4);
    const outcome alone = run("cqr batch " STACK " --json", 2);
    for (int ranks = 1; ranks <= 4; ranks++) {
        const outcome got = on_ranks(ranks, "cqr-mpi batch " STACK " --json", 2);
        cr_assert(json_equal(json_object_get(got.json, "results"),
                             json_object_get(alone.json, "results")),
                  "%s", got.out);
        cr_assert_str_eq(got.err, alone.err);
    }
    run("cqr batch " STACK " --output one.npy; " LAUNCH " -n 9 cqr-mpi batch " STACK
        " --output all.npy; cmp one.npy all.npy",
        0);
    assert_refused(on_ranks(2, "cqr-mpi batch lines.jsonl", 2), "JSON Lines");
}

MPI_TEST(a_full_disk_costs_neither_the_report_nor_the_certificate)
{
    const char *problem = "--random 80 --beta 1 --sigma 4";
    outcome got = on_ranks(
        2,
        formatted("cqr-mpi solve %s --json --output /dev/full --certificate proof.json", problem),
        2);
    cr_assert_str_eq(got.err, "cqr: /dev/full: cannot write: No space left on device\n");
    cr_assert_eq(json_array_size(json_object_get(got.json, "minimizer")), 80);
    run(formatted("cqr verify %s --certificate proof.json", problem), 0);
    save_stack(7, 4);
    got = on_ranks(2, "cqr-mpi batch " STACK " --json --output /dev/full", 2);
    ASSERT_MENTIONS(got.err, "No space left");
    cr_assert(json_equal(json_object_get(got.json, "results"),
                         json_object_get(run("cqr batch " STACK " --json", 2).json, "results")));
}

MPI_TEST(threads_follow_the_jobs_cores_and_the_thread_level)
{
    cr_assert_str_empty(on_ranks(3, "mpi_placement single", 0).err);
    cr_assert_str_empty(on_ranks(3, "mpi_placement funneled", 0).err);
    cr_assert_str_empty(on_ranks(3, "mpi_placement serialized", 0).err);
}

MPI_TEST(only_the_distributed_matrix_has_a_distributed_factor)
{
    cr_assert_str_empty(on_ranks(4, "mpi_backend_check", 0).err);
}

MPI_TEST(the_library_takes_the_callers_grid)
{
    cr_assert_str_empty(on_ranks(4, "mpi_caller", 0).err);
}

#ifdef CQR_HAVE_EMULATION
MPI_TEST(several_gpus_hold_a_matrix_that_one_cannot)
{
    const char *solve = "mpi_emulated solve --random 256 --beta 1 --sigma 4 --json --quiet "
                        "--block-size 32 --device cuda";
    const double value =
        number(run("cqr solve --random 256 --beta 1 --sigma 4 --json", 0), "value");
    setenv("GPU_BYTES", "200000", 1); /* H takes 524288 */
    ASSERT_MENTIONS(on_ranks(1, solve, 4).err, "of device memory");
    const outcome got = on_ranks(4, solve, 0);
    ASSERT_NEAR(number(got, "value") / value, 1, 1e-9);
    cr_assert_str_eq(text(got, "device"), "cuda");
    const char *line = formatted("uploaded %d, violations 0\n",
                                 8 * 128 * (128 + (int)number(got, "products") + 1));
    cr_assert_str_eq(got.err, formatted("%s%s%s%s", line, line, line, line));
    unsetenv("GPU_BYTES");
    ASSERT_MENTIONS(
        on_ranks(1, formatted("%s : -n 1 env FAILING_CALL=300 %s", solve, solve), 4).err,
        "cqr: rank 1: ");
}

MPI_TEST(each_rank_of_a_batch_has_its_own_gpu)
{
    save_stack(7, 4);
    const outcome got = on_ranks(3, "mpi_emulated batch " STACK " --device cuda --json", 2);
    cr_assert_str_eq(text(got, "device"), "cuda");
    cr_assert(!strstr(got.err, "uploaded 0") && !strstr(got.err, "violations 1"), "%s", got.err);
}
#endif
