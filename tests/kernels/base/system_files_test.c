/* Limits on memory and CPU time, read from made-up trees of files. */
#include <stdio.h>
#include <sys/resource.h>

#include "kernels/base/system_files.h"
#include "tests/support/shell.h"

static void put(const char *path, const char *text)
{
    cr_assert_eq(shell(formatted("mkdir -p \"$(dirname '%s')\"", path)), 0);
    FILE *file = fopen(path, "we");
    cr_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

/* With 1,024,000,000 bytes available. */
static void make_machine(const char *groups, const char *mounts)
{
    enter_scratch();
    put("proc/meminfo", "MemTotal: 9000000 kB\nMemFree: 5 kB\nMemAvailable:   1000000 kB\n");
    put("proc/self/cgroup", groups);
    put("proc/self/mountinfo", formatted("22 1 8:1 / / rw - ext4 /dev/sda1 rw\n%s", mounts));
}

TEST(system_files, the_tightest_group_of_version_2_counts_at_any_depth)
{
    make_machine("0::/slurm/job/step/task\n", "30 22 0:26 / /cg rw shared:4 - cgroup2 none rw\n");
    put("cg/slurm/job/step/task/memory.max", "max\n");
    put("cg/slurm/job/step/task/cpu.max", "max 100000\n");
    put("cg/slurm/other/memory.max", "1\n");
    cr_assert_eq(system_free_memory("."), 1024e6);
    cr_assert_eq(system_cpu_quota("."), INFINITY);

    put("cg/slurm/job/step/memory.max", "7000\n");
    put("cg/slurm/job/step/cpu.max", "400000 100000\n");
    cr_assert_eq(system_free_memory("."), 7000);
    cr_assert_eq(system_cpu_quota("."), 4);

    /* A higher limit leaves less room, since other jobs share it. */
    put("cg/slurm/memory.max", "9000\n");
    put("cg/slurm/memory.current", "8000\n");
    put("cg/slurm/memory.stat", "anon 7700\nfile 300\ninactive_file 200\nactive_file 100\n");
    put("cg/cpu.max", "75000 50000\n");
    cr_assert_eq(system_free_memory("."), 1300);
    cr_assert_eq(system_cpu_quota("."), 1.5);

    put("cg/slurm/memory.high", "5000\n");
    cr_assert_eq(system_free_memory("."), 0);
}

TEST(system_files, version_1_is_found_beside_an_empty_version_2)
{
    make_machine("5:cpuset:/x\n4:memory:/job/step\n3:cpu,cpuacct:/job\n0::/job\n",
                 "30 22 0:26 / /cg/unified rw - cgroup2 none rw\n"
                 "31 22 0:27 / /cg/cpuset rw - cgroup none rw,cpuset\n"
                 "32 22 0:28 / /cg/cpu,cpuacct rw - cgroup none rw,cpu,cpuacct\n"
                 "33 22 0:29 / /cg/memory rw - cgroup none rw,memory\n");
    put("cg/memory/job/step/memory.limit_in_bytes", "9223372036854771712\n");
    put("cg/memory/job/memory.limit_in_bytes", "6000\n");
    put("cg/memory/job/memory.usage_in_bytes", "2500\n");
    put("cg/memory/job/memory.stat",
        "inactive_file 1\nactive_file 1\ntotal_inactive_file 400\ntotal_active_file 100\n");
    put("cg/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
    put("cg/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
    put("cg/cpu,cpuacct/job/cpu.cfs_quota_us", "250000\n");
    put("cg/cpu,cpuacct/job/cpu.cfs_period_us", "100000\n");
    cr_assert_eq(system_free_memory("."), 4000);
    cr_assert_eq(system_cpu_quota("."), 2.5);
}

TEST(system_files, a_container_sees_only_its_own_subtree)
{
    make_machine("4:memory:/pods/a b/inner\n",
                 "32 22 0:29 /pods/a /elsewhere rw - cgroup none rw,memory\n"
                 "33 22 0:29 /pods/a\\040b /cg/memory rw - cgroup none rw,memory\n");
    put("cg/memory.limit_in_bytes", "1\n");
    put("cg/memory/inner/memory.limit_in_bytes", "5000\n");
    cr_assert_eq(system_free_memory("."), 5000);
    put("cg/memory/memory.stat", "cache 0\nhierarchical_memory_limit 3000\n");
    cr_assert_eq(system_free_memory("."), 3000);
}

TEST(system_files, missing_and_garbled_files_set_no_limit)
{
    make_machine("nonsense\n0::/\n", "garbled - \n30 22 0:26 / /cg rw - cgroup2 none rw\n");
    put("cg/cpu.max", "");
    put("cg/memory.max", "12");
    cr_assert_eq(system_free_memory("."), 12);
    put("cg/memory.max", "12monkeys");
    cr_assert_eq(system_free_memory("."), 1024e6);
    cr_assert_eq(system_cpu_quota("."), INFINITY);
    cr_assert(isfinite(system_free_memory("nowhere")) && system_free_memory("nowhere") > 1e8);
}

TEST(system_files, what_is_mapped_already_counts_against_ulimit)
{
    enter_scratch();
    put("proc/self/status", "Name:\tcqr\nVmPeak:\t 9 kB\nVmSize:\t 3 kB\nVmData:\t 2 kB\n");
    struct rlimit limit;
    cr_assert_eq(getrlimit(RLIMIT_AS, &limit), 0);
    limit.rlim_cur = limit.rlim_max < (rlim_t)1 << 50 ? limit.rlim_max : (rlim_t)1 << 50;
    cr_assert_eq(setrlimit(RLIMIT_AS, &limit), 0);
    cr_assert_eq(system_free_address_space("."), (double)limit.rlim_cur - 3072);
    put("proc/meminfo", "CommitLimit: 10 kB\nCommitted_AS: 6 kB\n");
    put("proc/sys/vm/overcommit_memory", "2\n");
    cr_assert_eq(system_free_address_space("."), 4096);
}

TEST(system_files, a_group_outside_the_namespace_is_not_followed_out_of_the_mount)
{
    make_machine("0::/../other\n", "30 22 0:26 / /sys/cg rw - cgroup2 none rw\n");
    put("sys/cg/memory.max", "3\n");
    put("sys/other/memory.max", "2\n");
    cr_assert_eq(system_free_memory("."), 1024e6);
}

TEST(system_files, processes_know_whether_they_share_a_limit)
{
    make_machine("0::/job/a\n", "30 22 0:26 / /cg rw - cgroup2 none rw\n");
    put("cg/job/memory.max", "9000\n");
    const uint64_t job = system_group_memory(".").group;
    put("proc/self/cgroup", "0::/job/b\n");
    cr_assert_eq(system_group_memory(".").group, job);
    put("cg/job/b/memory.max", "5000\n");
    cr_assert_neq(system_group_memory(".").group, job);
}
