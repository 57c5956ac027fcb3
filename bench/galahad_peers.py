"""GALAHAD's RQS and GLRT, which minimize g's + s'Hs/2 + (sigma/4)|s|^4."""

import math
import time
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.common import Array, isolated, objective, timed

_LIMIT = 400
_NEEDED_BY_RQS = {"OMP_CANCELLATION": "TRUE", "OMP_PROC_BIND": "TRUE"}


def _run_rqs(H: Any, g: Array, sigma: float, options: dict[str, Any]) -> tuple[float, Array]:
    from galahad import rqs

    warnings.simplefilter("ignore")
    n = g.size
    if sp.issparse(H):
        lower = sp.tril(H).tocoo()
        values, layout = (
            lower.data,
            ("coordinate", lower.nnz, lower.row.astype(int), lower.col.astype(int)),
        )
    else:
        values = H[np.tril_indices(n)]
        layout = ("dense", values.size, None, None)

    def solve() -> Array:
        rqs.load(n, *layout, None, {**rqs.initialize(), **options})
        s: Array = rqs.solve_problem(n, 4.0, sigma, 0.0, g, values.size, values).copy()
        rqs.terminate()
        return s

    first = timed(solve, repeats=1)
    return first if first[0] > 1 else timed(solve)


def rqs_seconds(H: Any, g: Array, sigma: float, value: float) -> float:
    """The time of RQS's faster setting that reaches the value to 1e-8; infinity if none does."""
    settings: list[dict[str, Any]] = [{}] if sp.issparse(H) else [{}, {"dense_factorization": 1}]
    runs = [
        isolated(_run_rqs, H, g, sigma, one, limit=_LIMIT, **_NEEDED_BY_RQS) for one in settings
    ]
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
