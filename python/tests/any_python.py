"""What scripts/test-wheel asks of the compiled module, under each Python and each one's headers."""

import gc
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import cqr


def exercise(_=None):
    """Arrays go in by the format "y#", and an unbounded problem gives None for its minimizer."""
    assert cqr.solve([[-1]], [1], beta=0, sigma=0).minimizer is None
    assert abs(cqr.solve([[0]], [1], beta=0, sigma=1).value + 0.75) < 1e-12
    assert shared.solve().status == "optimal"


def references():
    gc.collect()
    return np.array([sys.getrefcount(one) for one in (None, True, False)])


shared = cqr.Problem(np.eye(3), np.ones(3), beta=1, sigma=1, preconditioner=lambda x: x)
exercise()
before = references()
for _ in range(1000):
    exercise()
if sys.version_info < (3, 12):  # from then on these are immortal, and their counts mean nothing
    assert np.all(abs(references() - before) < 100), references() - before

with ThreadPoolExecutor(4) as pool:
    list(pool.map(exercise, range(1000)))
if sysconfig.get_config_var("Py_GIL_DISABLED"):
    assert not sys._is_gil_enabled()
