"""S2MPJ's problems, from the package optiprofiler, with counts of their evaluations."""

import contextlib
import os
import signal
from collections.abc import Iterator
from typing import Any

import numpy as np

from bench.common import Array

# A problem is left out if loading it or one Hessian takes longer, in seconds: S2MPJ is interpreted.
SLOWEST_LOAD = 3.0
SLOWEST_HESSIAN = float(os.environ.get("CQR_BENCH_SLOWEST", "0.01"))


class TooSlow(BaseException):
    """Not an Exception, which optiprofiler would turn into a Hessian of NaNs."""


@contextlib.contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise TooSlow

    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def problem_names() -> list[str]:
    from optiprofiler.problem_libs.s2mpj import s2mpj_select

    return list(s2mpj_select({"ptype": "u", "maxdim": 1000, "oracle": 2}))


class Problem:
    def __init__(self, functions: Any) -> None:
        self.functions, self.start = functions, np.array(functions.x0)
        self.counts = [0, 0, 0]
        self.first_value = functions.fun(self.start)
        self.tolerance = 1e-6 * max(1, 1e-3 * abs(functions.grad(self.start)).max())

    @staticmethod
    def load(name: str) -> "Problem | None":
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        try:
            with cpu_limit(SLOWEST_LOAD):
                functions = s2mpj_load(name)
            with cpu_limit(SLOWEST_HESSIAN):
                functions.hess(functions.x0)
        except TooSlow:
            return None
        return Problem(functions)

    def fun(self, x: Array) -> Any:
        self.counts[0] += 1
        return self.functions.fun(x)

    def jac(self, x: Array) -> Any:
        self.counts[1] += 1
        return self.functions.grad(x)

    def hess(self, x: Array) -> Any:
        self.counts[2] += 1
        H = self.functions.hess(x)
        return (H + H.T) / 2

    def is_solved(self, x: Array) -> bool:
        return bool(abs(self.functions.grad(x)).max() <= self.tolerance)
