"""GALAHAD's solvers for g's + s'Hs/2 + (sigma/4)|s|^4, and for the trust-region problem."""

import importlib
import math
import time
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.common import Array, isolated, objective, timed

_LIMIT = 400
ENVIRONMENT = {"OMP_CANCELLATION": "TRUE", "OMP_PROC_BIND": "TRUE"}


def _lower_triangle(A: Any) -> tuple[tuple[Any, ...], Array]:
    """GALAHAD's description of a symmetric matrix, and its values."""
    if not sp.issparse(A):
        values = A[np.tril_indices(len(A))]
        return ("dense", values.size, None, None, None), values
    lower = sp.tril(A).tocoo()
    return ("coordinate", lower.nnz, lower.row.astype(int), lower.col.astype(int), None), lower.data


def _run_factoring(
    name: str, H: Any, g: Array, W: Any, parameter: float, options: dict[str, Any]
) -> tuple[float, Array]:
    """The parameter is the radius for TRS, and sigma for RQS and NREK."""
    solver = importlib.import_module(f"galahad.{name}")
    warnings.simplefilter("ignore")
    n, (layout, values) = g.size, _lower_triangle(H)
    weight_layout, weights = _lower_triangle(W) if W is not None else ((), np.empty(0))
    arguments = {
        "rqs": (4.0, parameter, 0.0, g, values.size, values),
        "trs": (parameter, 0.0, g, values.size, values),
        "nrek": (values.size, values, g, 4.0, parameter),
    }[name] + ((weights.size, weights) if weights.size else ())

    def solve() -> Array:
        solver.load(n, *layout, {**solver.initialize(), **options})
        if weights.size:
            (solver.load_s if name == "nrek" else solver.load_m)(n, *weight_layout)
        s: Array = solver.solve_problem(n, *arguments).copy()
        solver.terminate()
        return s

    first = timed(solve, repeats=1)
    return first if first[0] > 1 else timed(solve)


def run_factoring(
    name: str, H: Any, g: Array, W: Any, parameter: float, limit: float, **options: Any
) -> tuple[float, Array] | None:
    """The time and the answer of RQS, TRS or NREK; None past the limit."""
    return isolated(_run_factoring, name, H, g, W, parameter, options, limit=limit, **ENVIRONMENT)


def rqs_seconds(H: Any, g: Array, sigma: float, value: float) -> float:
    """The time of RQS's faster setting that reaches the value to 1e-8; infinity if none does."""
    settings: list[dict[str, Any]] = [{}] if sp.issparse(H) else [{}, {"dense_factorization": 1}]
    runs = [run_factoring("rqs", H, g, None, sigma, _LIMIT, **one) for one in settings]
    allowed = value + 1e-8 * abs(value)
    right = [run[0] for run in runs if run and objective(H, g, 0, sigma, run[1]) <= allowed]
    return min(right, default=math.inf)


def run_glrt(H: Any, g: Array, sigma: float, residual: float) -> tuple[float, Array]:
    """With room for all its Lanczos vectors, which spares GLRT its second pass."""
    from galahad import glrt

    started = time.perf_counter()
    wanted = {"stop_relative": 0.0, "stop_absolute": residual, "stopping_rule": 0, "itmax": 20000}
    glrt.load_options({**glrt.initialize(), **wanted, "extra_vectors": 200})
    status, r, v = 1, g.copy(), np.zeros(g.size)
    while status > 0:
        status, s, r, v = glrt.solve_problem(status, g.size, 4.0, sigma, r, v)
        if status == 3:
            v = H @ v
        elif status == 4:
            r = g.copy()
    seconds, solution = time.perf_counter() - started, s.copy()
    glrt.terminate()
    return seconds, solution
