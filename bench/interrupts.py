"""How long each route takes to obey an interrupt, and a time limit.

Python runs a signal's handler when the library next asks whether to stop. So under a timer that
rings all the time, the longest silence of the handler is the longest that any interrupt would have
waited. At the end the handler raises an exception, and the time until the call returns is added.
"""

import contextlib
import signal
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from cqr._sdp import solve_entries
from scipy.sparse.linalg import aslinearoperator

import cqr
from bench.common import Array, random_problem, table

RING_SECONDS, WATCHED_SECONDS, TIME_LIMIT = 0.01, 7.0, 2.0
Job = Callable[..., object]


def laplacian(side: int, dimensions: int) -> Any:
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    H = line
    for _ in range(dimensions - 1):
        H = sp.kronsum(H, line)
    return sp.csr_array(H)


def dense(n: int, weighted: bool = False, **options: Any) -> Job:
    H, g = random_problem(n)
    W = np.eye(n) + 1 / n if weighted else None
    return partial(cqr.solve, H, g, beta=1, sigma=4, W=W, **options)


def sparse(side: int, dimensions: int, operator: bool = False, **options: Any) -> Job:
    H = laplacian(side, dimensions)
    H, g = H - 0.5 * sp.eye_array(H.shape[0]), np.random.default_rng(0).normal(size=H.shape[0])
    return partial(
        cqr.solve, aslinearoperator(H) if operator else H, 1e-6 * g, beta=1, sigma=4, **options
    )


def batch(count: int, n: int, shared: bool = False, **options: Any) -> Job:
    H, g = random_problem(n)
    stack = H if shared else np.tile(H, (count, 1, 1))
    return partial(cqr.solve_batch, stack, np.tile(g, (count, 1)), beta=1, sigma=4, **options)


def optimizer(n: int) -> Job:
    H, g = random_problem(n)

    def value(x: Array) -> float:
        return float(g @ x + x @ H @ x / 2 + np.sum(x**4))

    return partial(
        cqr.minimize,
        value,
        np.zeros(n),
        jac=lambda x: g + H @ x + 4 * x**3,
        hess=lambda x: H + np.diag(12 * x**2),
    )


def sdp(cone: str, shape: tuple[int, ...], m: int, parts: list[Any], **options: Any) -> Job:
    """Each part has constraints, rows, columns and values. Constraint -1 is the cost."""
    entries = [
        (np.stack(np.broadcast_arrays(k, 0, i, j), axis=1), np.broadcast_to(values, i.shape))
        for k, i, j, values in parts
    ]
    return lambda **more: solve_entries([cone], [shape], entries, np.ones(m), None, options | more)


def max_cut(n: int, **options: Any) -> Job:
    i, j = np.random.default_rng(0).integers(n, size=(2, 3 * n))
    k = np.arange(n)
    return sdp("semidefinite", (n, n), n, [(-1, i, j, 1.0), (k, k, k, 1.0)], tol=1e-10, **options)


def many_constraints(n: int, m: int) -> Job:
    """ADMM's iterations are cheap here, and soon give way to the interior-point method's."""
    random, k, more = np.random.default_rng(0), np.arange(n), np.arange(n, m)
    rows, columns = np.triu_indices(n, 1)
    chosen = random.permutation(rows.size)[: m - n]
    parts = [
        (
            -1,
            rows,
            columns,
            random.normal(size=rows.size) * 10.0 ** random.uniform(-3, 3, rows.size),
        ),
        (k, k, k, 1.0),
        (more, rows[chosen], columns[chosen], random.normal(size=m - n)),
        (more, rows[chosen], rows[chosen], 1.0),
    ]
    return sdp("semidefinite", (n, n), m, parts, tol=1e-12, method="admm")


def linear_program(m: int) -> Job:
    """Its random constraints have a Gram matrix with a nearly dense factor."""
    random, k, j = np.random.default_rng(0), np.arange(m), np.arange(3 * m)
    others = np.repeat(j[m:], 4)
    scattered = (random.integers(m, size=8 * m), others, others, random.normal(size=8 * m))
    return sdp("nonnegative", (3 * m,), m, [(-1, j, j, 1.0), (k, k, k, 1.0), scattered])


ROUTES: dict[str, Callable[[], Job]] = {
    "dense, n = 8000": partial(dense, 8000),
    "dense, all eigenvectors, n = 3500": partial(dense, 3500, method="direct", subspace=False),
    "dense with a dense W, n = 4000": partial(dense, 4000, True, method="direct", subspace=False),
    "full block, n = 4000": partial(dense, 4000, subspace=False),
    "sparse, a grid of 64³": partial(sparse, 64, 3, proof="numerical"),
    "operator, a grid of 1000²": partial(sparse, 1000, 2, True),
    "batch, 16 of order 1500": partial(batch, 16, 1500, method="admm", subspace=False),
    "batch, one H of order 3500": partial(batch, 16, 3500, True),
    "optimizer, n = 3000": partial(optimizer, 3000),
    "SDP set-up, 25,000 constraints": partial(linear_program, 25_000),
    "SDP by ADMM, order 4000": partial(max_cut, 4000, method="admm"),
    "SDP by interior point": partial(many_constraints, 100, 4000),
    "SDP of low rank, order 100,000": partial(max_cut, 100_000, method="low-rank"),
}


@contextlib.contextmanager
def ringing(handler: Callable[..., None]) -> Iterator[None]:
    before = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, RING_SECONDS, RING_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def interrupt(job: Job) -> tuple[float, float, float]:
    """The seconds that were watched, the longest silence, and the time from the interrupt on."""
    heard, raised = [time.perf_counter()], False

    def handler(*_: object) -> None:
        nonlocal raised
        if not raised:
            heard.append(time.perf_counter())
            if raised := heard[-1] - heard[0] > WATCHED_SECONDS:
                raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt), ringing(handler):
        job(device="cpu")
    return heard[-1] - heard[0], max(np.diff(heard)), time.perf_counter() - heard[-1]


def overrun(job: Job) -> float:
    started = time.perf_counter()
    job(device="cpu", time_limit=TIME_LIMIT)
    return max(time.perf_counter() - started - TIME_LIMIT, 0.0)


def measure(name: str) -> list[object]:
    job = ROUTES[name]()
    watched, silence, ending = interrupt(job)
    return [name, *(f"{t:.2f}" for t in (watched, silence, ending, silence + ending, overrun(job)))]


def main() -> None:
    header = ["route", "watched, s", "to notice", "to return", "longest delay"]
    table("interrupts", [*header, f"past a limit of {TIME_LIMIT:g} s"], map(measure, ROUTES))
