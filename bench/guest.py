"""Speed inside other programs: on a busy machine, for a tiny problem, and under a time limit."""

import contextlib
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import cqr
from bench.common import check, random_problem, run_program, table
from bench.low_rank import max_cut

N, ROUNDS = 1200, 40
COPY = f"""import cqr
from bench.common import random_problem
H, g = random_problem({N})
print(flush=True)
while True:
    cqr.solve(H, g, beta=1, sigma=4, device="cpu")"""


@contextlib.contextmanager
def beside(program: str | None) -> Iterator[None]:
    """The program prints a line when it is under way."""
    if program is None:
        yield
        return
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as other:
        try:
            check(bool(other.stdout and other.stdout.readline()), "the other program has failed")
            yield
        finally:
            other.kill()


def default_against_one_thread() -> None:
    H, g = random_problem(N)

    def seconds(before: Callable[[], object], threads: int) -> float:
        before()
        started = time.perf_counter()
        result = cqr.solve(H, g, beta=1, sigma=4, device="cpu", threads=threads)
        check(result.status == "optimal", "not certified")
        return time.perf_counter() - started

    rows = []
    for name, program, before in (
        ("idle", None, int),
        ("beside a busy core", "print(flush=True)\nwhile True: pass", int),
        ("beside a copy of itself", COPY, int),
        ("after a NumPy product", None, lambda: H @ H),
    ):
        with beside(program):
            pairs = [[seconds(before, threads) for threads in (1, 0)] for _ in range(ROUNDS)]
        one, default = np.mean(pairs, axis=0)
        rows.append([name, 1000 * one, 1000 * default, default / one])
    table("busy", [f"n = {N}", "one thread, ms", "default, ms", "ratio"], rows)


def cost_of_a_call() -> None:
    H, g = random_problem(2)
    calls = (lambda: cqr.solve(H, g, beta=1, sigma=4, method="direct"), lambda: np.linalg.eigh(H))
    own, peer = (1000 * min(timeit.repeat(call, number=1000, repeat=20)) for call in calls)
    table("call", ["n", "cqr, µs", "eigh, µs", "ratio"], [[2, own, peer, own / peer]])


def time_limits() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.dat-s")
        max_cut(path, 4000)
        for method in ("admm", "auto"):
            started = time.perf_counter()
            limits = ("--time-limit", 2, "--tol", 1e-12, "--device", "cpu")
            run_program("sdp", path, "--method", method, *limits)
            rows.append([method, time.perf_counter() - started])
    table("time-limit", ["method, at order 4000", "seconds, for a limit of 2"], rows)


def main() -> None:
    default_against_one_thread()
    cost_of_a_call()
    time_limits()
