"""Many cores, pinned threads, other builds of OpenBLAS and limited address space."""

import importlib.util
import json
import os
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cqr import _load

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(importlib.util.find_spec("cqr._core").origin).parent / "bin" / "cqr"
DENSE = ["solve", "--random", 900, "--beta", 1, "--sigma", 4]
BATCH = ["batch", "--hessian", "H.npy", "--gradient", "g.npy", "--beta", 1, "--sigma", 4]
SDP = ["sdp", "cut.dat-s", "--method", "admm", "--tol", 1e-3, "--no-polish"]

PRELUDE = """
import ctypes, os, threading, numpy as np, cqr
blas = ctypes.CDLL("libopenblas.so.0")

def value(seed, n=100, **options):
    A = np.random.default_rng(seed).standard_normal((n, n))
    result = cqr.solve(A + A.T, np.ones(n), beta=1, sigma=1, device="cpu", **options)
    assert result.status == "optimal"
    return result.value

def concurrently(count, **options):
    values, start = {}, threading.Barrier(count)
    def work(seed):
        start.wait()
        values[seed] = value(seed, **options)
    workers = [threading.Thread(target=work, args=[seed]) for seed in range(count)]
    [worker.start() for worker in workers]
    [worker.join() for worker in workers]
    assert values == {seed: value(seed, **options) for seed in range(count)}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the problems, and the library that mocks 256 cores."""
    path, rng, n = tmp_path_factory.mktemp("machines"), np.random.default_rng(0), 400
    H = rng.integers(-9, 9, (300, 200, 200), np.int8)
    np.save(path / "H.npy", H + H.transpose(0, 2, 1))
    np.save(path / "g.npy", rng.standard_normal(200))
    lines = [n, 1, n, "1 " * n, *(f"{i} 1 {i} {i} 1" for i in range(1, n + 1))]
    lines += [f"0 1 {i} {j} 1" for i in range(1, n) for j in (i + 1, i + 7) if j <= n]
    (path / "cut.dat-s").write_text("\n".join(map(str, lines)) + "\n")
    source = Path(__file__).with_name("many_cores.c")
    link = ["-Wl,--no-as-needed", "-l:libopenblas.so.0", "-o", path / "many_cores.so"]
    subprocess.run(["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", source, *link], check=True)
    return path


@pytest.fixture(scope="module")
def builds():
    """The environment that loads each build of OpenBLAS."""
    path = subprocess.check_output([ROOT / "scripts" / "openblas-builds"], text=True).strip()
    return {
        "OpenMP": {},
        "pthreads": {"LD_LIBRARY_PATH": f"{path}/openblas-pthread"},
        "serial": {"LD_LIBRARY_PATH": f"{path}/openblas-serial"},
    }


def many_cores(folder):
    return {"LD_PRELOAD": str(folder / "many_cores.so")}


def run(folder, command, environment, statuses=(0,), megabytes=None):
    def limit():
        resource.setrlimit(resource.RLIMIT_CPU, (120, 120))  # ends a process that spins
        if megabytes:
            resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)

    inherited = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=inherited | environment,
        preexec_fn=limit,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode in statuses, done.stderr
    return done


def cqr(*arguments):
    return [PROGRAM, *arguments, "--device", "cpu", "--json", "--quiet"]


def python(program):
    return [sys.executable, "-c", PRELUDE + program]


def answer(done):
    return {key: value for key, value in json.loads(done.stdout).items() if "second" not in key}


def devices(folder, environment, **options):
    return answer(run(folder, [PROGRAM, "devices", "--json"], environment, **options))


def most_buffers(done):
    assert "BLAS" not in done.stderr
    return int(re.search(r"most buffers: (\d+)", done.stderr)[1])


@pytest.mark.parametrize("build", ["OpenMP", "pthreads", "serial"])
@pytest.mark.parametrize("job", [DENSE, BATCH, SDP], ids=["dense", "batch", "sdp"])
def test_256_cores_give_the_answer_of_one(folder, builds, build, job):
    said = devices(folder, builds[build] | many_cores(folder))
    assert said["blas_build"] == build
    crowded = run(folder, cqr(*job), builds[build] | many_cores(folder))
    assert answer(crowded) == answer(run(folder, cqr(*job, "--threads", 1), builds[build]))
    assert 0 < most_buffers(crowded) <= (1 if build == "serial" else 2 * said["blas_capacity"])


@pytest.mark.parametrize("build", ["OpenMP", "serial"])
def test_the_callers_threads_share_one_bound(folder, builds, build):
    environment = builds[build] | many_cores(folder) | {"OMP_NUM_THREADS": "1"}
    capacity = devices(folder, environment)["blas_capacity"]
    done = run(folder, python("concurrently(150)"), environment)
    assert most_buffers(done) <= capacity + (build == "OpenMP")  # which keeps one buffer


@pytest.mark.parametrize("build", ["OpenMP", "pthreads", "serial"])
def test_a_child_that_is_forked_amid_other_solves_can_solve(folder, builds, build):
    program = """
import signal
expected, going = value(0), True
def work():
    while going:
        value(1, n=400, method="direct", subspace=False)
worker = threading.Thread(target=work)
worker.start()
statuses = []
for _ in range(20):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(value(0) != expected)
    statuses.append(os.waitpid(child, 0)[1])
going = False
assert not any(statuses)
"""
    run(folder, python(program), builds[build])


def test_the_pthreads_build_is_held_to_one_thread_and_then_restored(folder, builds):
    program = """
def others_ticks():
    tasks = set(os.listdir("/proc/self/task")) - {str(os.getpid())}
    return sum(int(open(f"/proc/self/task/{task}/stat").read().split()[13]) for task in tasks)
import time
blas.openblas_set_num_threads(3)
time.sleep(1)  # new threads spin for a while
before, seen = others_ticks(), set()
value(0, n=1500, threads=1)
assert others_ticks() == before
def product(x):
    seen.add(blas.openblas_get_num_threads())
    return x * np.arange(200)
from scipy.sparse.linalg import LinearOperator
cqr.solve(LinearOperator((200, 200), product, dtype=float), np.ones(200), beta=1, sigma=1)
concurrently(4)
assert seen == {3} and blas.openblas_get_num_threads() == 3
"""
    run(folder, python(program), builds["pthreads"])


@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_helpers_of_a_pinned_thread_have_all_the_jobs_cpus(folder, setting):
    program = """
masks, going = set(), True
def look():
    earlier = set(os.listdir("/proc/self/task"))
    ready.set()
    while going:
        for task in set(os.listdir("/proc/self/task")) - earlier:
            try:
                mask = os.sched_getaffinity(int(task))
            except ProcessLookupError:
                continue
            masks.add(len(mask))
ready = threading.Event()
threading.Thread(target=look).start()
ready.wait()
value(0, n=1200, threads=2)
going = False
print(len(os.sched_getaffinity(0)), max(masks, default=1))
"""
    if devices(folder, {})["threads"] == 1:  # one CPU, or a quota of one: no helper may start
        assert run(folder, python(program), setting).stdout.split() == ["1", "1"]
        return
    pinned, helpers = map(int, run(folder, python(program), setting).stdout.split())
    assert pinned == 1 and helpers == len(os.sched_getaffinity(0))


@pytest.mark.parametrize("job", [DENSE, BATCH], ids=["dense", "batch"])
def test_limited_address_space_gives_the_answer_or_a_refusal(folder, job):
    expected, statuses = answer(run(folder, cqr(*job), {})), set()
    for megabytes in [200, 300, 380, 420, 460, 700, 1500, 4000]:
        done = run(folder, cqr(*job), many_cores(folder), (0, 2, 4), megabytes)
        statuses.add(done.returncode)
        if done.returncode == 0:
            assert answer(done) == expected
        else:
            assert re.search("address space|memory", done.stdout + done.stderr)
    assert {0, 4} <= statuses


def test_a_limit_on_address_space_keeps_the_number_of_threads(folder):
    for environment in [{}, {"OMP_NUM_THREADS": "3"}]:
        crowded = environment | many_cores(folder)
        assert (
            devices(folder, crowded, megabytes=1 << 20)["threads"]
            == devices(folder, crowded)["threads"]
        )


@pytest.mark.parametrize("spare", [100, 400, 1200])
def test_python_under_a_limit_solves_or_raises(folder, spare):
    program = f"""
import os, re, resource, numpy
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_AS, (used + ({spare} << 20),) * 2)
{PRELUDE}
assert "OMP_NUM_THREADS" not in os.environ
concurrently({spare // 400}, n=300)
"""
    done = run(folder, [sys.executable, "-c", program], {}, (1,) if spare == 100 else (0,))
    assert ("MemoryError: loading cqr needs" in done.stderr) == (spare == 100)


def test_a_finish_that_does_not_fit_is_skipped_and_admm_goes_on(folder):
    program = f"""
import re, resource, sys
sys.path.append("{ROOT}")
from bench.interrupts import many_constraints
solve = lambda: many_constraints(62, 1700)(device="cpu", threads=1, max_iterations=2000)
value(0)  # maps OpenBLAS's buffer
before = resource.getrlimit(resource.RLIMIT_AS)
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_AS, (used + (30 << 20), before[1]))
cramped = solve()
resource.setrlimit(resource.RLIMIT_AS, before)
assert solve().interior_iterations > 0
assert cramped.interior_iterations == 0 and cramped.admm_iterations > 0
assert cramped.status != "uncertified" or cramped.admm_iterations == 2000
"""
    run(folder, python(program), {})


def test_a_limit_that_is_set_after_concurrent_solves_does_not_hang_later_ones(folder):
    program = """
import re, resource
concurrently(2)
A, start = np.diag(np.arange(100.0)) + 1, threading.Barrier(9)
def work():
    start.wait(), start.wait()
    try:
        cqr.solve(A, np.ones(100), beta=1, sigma=1, device="cpu", threads=1, subspace=False)
    except MemoryError:
        pass
workers = [threading.Thread(target=work) for _ in range(8)]
[worker.start() for worker in workers]
start.wait()
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_AS, (used + (120 << 20),) * 2)
start.wait()
[worker.join() for worker in workers]
"""
    run(folder, python(program), many_cores(folder) | {"OMP_NUM_THREADS": "1"})


def test_devices_shows_no_more_threads_than_the_job_has_cpus(folder):
    command = ["taskset", "-c", min(os.sched_getaffinity(0)), PROGRAM, "devices", "--json"]
    assert answer(run(folder, command, {"OMP_NUM_THREADS": "8"}))["threads"] == 1


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_refusal_names_the_limit_and_the_size_that_python_expects(folder, flag):
    command = ["sh", "-c", f'ulimit {flag} 250000; exec "$0" devices', PROGRAM]
    refusal = run(folder, command, {}, (4,)).stderr
    assert refusal.endswith(f"see ulimit {flag}\n")
    assert f"needs {2 * _load._BUFFER_BYTES / 1e6:.0f} MB" in refusal


@pytest.mark.parametrize(
    ("asked", "announced"), [(None, 4), ("", 4), ("6,2", None), ("20,2", 10), ("20", 10)]
)
def test_python_never_raises_the_number_of_threads(monkeypatch, asked, announced):
    monkeypatch.setattr(os, "cpu_count", lambda: 256)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4))
    room_for_ten = _load._LIBRARY_BYTES + 10 * _load._BUFFER_BYTES / _load._BUFFER_SHARE
    assert _load._threads_to_announce(asked, room_for_ten) == announced


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGXCPU])
def test_a_signal_keeps_the_finished_part_of_a_batch(tmp_path, stop):
    line = json.dumps({"H": [[1]], "g": [1], "beta": 1, "sigma": 1}) + "\n"
    command = cqr("batch", "-", "--output", tmp_path / "results")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as batch:
        batch.stdin.write(line.encode() * 5000)  # far more than a pipe holds, so some are solved
        batch.stdin.flush()
        batch.send_signal(stop)
        assert batch.wait(600) == 1
        assert re.fullmatch(r"cqr: interrupted after line .*\n", batch.stderr.read().decode())
    assert (tmp_path / "results").read_text().count('"status": "optimal"') >= 1024


def test_the_restart_leaves_each_variable_once():
    command = ["sh", "-c", 'ulimit -v 8000000; exec "$0" batch -', PROGRAM]
    environment = os.environ | {"OMP_NUM_THREADS": "7"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as batch:
        batch.stdin.write(b"\n" * (1 << 20))  # returns once the program is reading
        variables = Path(f"/proc/{batch.pid}/environ").read_bytes().split(b"\0")
    assert [v for v in variables if v.startswith(b"OMP_NUM_THREADS=")] == [b"OMP_NUM_THREADS=1"]


def test_the_low_rank_proof_is_probabilistic_if_its_factor_does_not_fit(folder):
    n, rng = 3000, np.random.default_rng(0)
    edges = {(min(i, j), max(i, j)) for i, j in rng.integers(1, n + 1, (3 * n, 2)) if i != j}
    lines = [n, 1, n, "1 " * n, *(f"{i} 1 {i} {i} 1" for i in range(1, n + 1))]
    lines += [f"0 1 {i} {j} -1" for i, j in sorted(edges)]
    (folder / "graph.dat-s").write_text("\n".join(map(str, lines)) + "\n")
    job = cqr("sdp", "graph.dat-s", "--method", "low-rank", "--tol", 1e-2, "--threads", 1)
    low, high = 200, 600  # megabytes; bisection finds the least at which it is solved
    assert answer(run(folder, job, {}, megabytes=high))["certificate"] == "numerical"
    while high - low > 1:
        middle = (low + high) // 2
        solved = run(folder, job, {}, (0, 2, 4), middle).returncode == 0
        low, high = (low, middle) if solved else (middle, high)
    assert answer(run(folder, job, {}, megabytes=high))["certificate"] == "probabilistic"
