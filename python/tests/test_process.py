"""The package inside other people's programs. Each case is a program of its own."""

import os
import subprocess
import sys

import pytest

PRELUDE = """
import numpy as np, scipy.sparse as sp

def solve(n, **options):
    import cqr
    A = np.random.default_rng(n).standard_normal((n, n))
    return cqr.solve(A + A.T, np.ones(n), beta=1, sigma=1, **options).status

def solve_for_ever():
    solve(200, subspace=False, polish=False, tol=1e-300, max_iterations=10**12)
"""


def run(program, **environment):
    command = [sys.executable, "-c", PRELUDE + program]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize(
    "setting", [{"OMP_THREAD_LIMIT": "1"}, {"OMP_MAX_ACTIVE_LEVELS": "0"}, {"OMP_DYNAMIC": "true"}]
)
def test_it_solves_under_a_clusters_openmp_settings(setting):
    assert run("print(solve(700), solve(700, threads=2))", **setting) == ["optimal"] * 2


def test_a_forked_worker_solves_after_its_parent():
    program = """
import multiprocessing
solve(500)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*pool.map(solve, [500, 501]))
"""
    assert run(program) == ["optimal"] * 2


def test_the_first_import_may_be_off_the_main_thread():
    program = """
import threading
worker = threading.Thread(target=lambda: print(solve(3)))
worker.start()
worker.join()
print(solve(3))
"""
    assert run(program) == ["optimal"] * 2


def test_the_program_may_end_while_a_daemon_thread_solves():
    program = """
import cqr, threading, time
for _ in range(2):
    threading.Thread(target=solve_for_ever, daemon=True).start()
time.sleep(0.3)
print("ending")
"""
    assert run(program) == ["ending"]


def test_an_exception_from_any_signal_handler_reaches_the_caller():
    program = """
import cqr, signal
def late(*_):
    raise TimeoutError
signal.signal(signal.SIGALRM, late)
signal.setitimer(signal.ITIMER_REAL, 0.3)
try:
    solve_for_ever()
except TimeoutError:
    print("raised")
"""
    assert run(program) == ["raised"]


def test_a_sigint_handler_from_c_survives():
    program = """
import ctypes, signal
libc = ctypes.CDLL(None)
libc.signal.restype = ctypes.c_void_p
handler = ctypes.cast(libc.getpid, ctypes.c_void_p)
libc.signal(signal.SIGINT, handler)
solve(300)
print(libc.signal(signal.SIGINT, None) == handler.value)
"""
    assert run(program) == ["True"]


@pytest.mark.parametrize("role", ["H", "preconditioner"])
def test_a_problem_in_a_reference_cycle_is_collected(role):
    program = f"""
import cqr, gc, weakref
from scipy.sparse.linalg import LinearOperator

class Model:
    def __init__(self):
        given = {{"H": sp.identity(100), {role!r}: LinearOperator((100, 100), self.product)}}
        self.problem = cqr.Problem(g=np.ones(100), beta=1, sigma=1, **given)

    def product(self, x):
        return x

model = Model()
watched, problem = weakref.ref(model), model.problem
del model
gc.collect()
print(watched() is None, problem.solve().status)
del problem
gc.collect()
print(watched() is None)
"""
    assert run(program) == ["False", "optimal", "True"]
