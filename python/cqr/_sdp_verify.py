"""Checks a solution of a general SDP, with none of the solver's numerical code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cqr import _core
from cqr._native import Array, real_array, real_vector, record
from cqr._sdp import SdpResult, as_blocks, native_problem, read_problem


@dataclass(frozen=True)
class SdpVerdict:
    """The status is what the solution or ray shows, and "uncertified" if it is rejected.

    Whatever the status, the lower bound on the optimum holds despite rounding. If it is minus
    infinity, `bound_message` says why. A solution passes if its worst error is at most tol.
    """

    accepted: bool
    status: str
    message: str | None
    certificate: str
    value: float
    dual_objective: float
    dimacs_errors: list[float]
    worst_error: float
    lower_bound: float
    bound_message: str | None
    primal_objective: float = np.nan


def verify_entries(
    cones: Sequence[str],
    shapes: list[Any],
    entries: list[tuple[Any, Array]],
    b: Array,
    point: tuple[Array | None, Array | None, Array | None],
    options: dict[str, Any],
    factor: Array | None = None,
) -> SdpVerdict:
    """For a problem as `solve_entries` takes it. The point is a flat X, y and a flat Z."""
    rank = 0 if factor is None else factor.shape[1]
    problem = native_problem(cones, shapes, entries, b)
    return record(SdpVerdict, _core.verify_sdp(*problem, *point, factor, rank, options))


def _flatten(matrix: Any, shapes: list[Any], name: str) -> Array | None:
    if matrix is None:
        return None
    blocks = [
        real_array(block.toarray() if hasattr(block, "toarray") else block, name)
        for block in as_blocks(matrix)
    ]
    found = [block.shape for block in blocks]
    if found != shapes:
        raise ValueError(f"the blocks of {name} have shapes {found}, and not {shapes}")
    return real_array(np.concatenate([block.ravel() for block in blocks]), name)


def _stack(R: Any, shapes: list[Any]) -> Array:
    """Blocks of lower rank get columns of zeros."""
    blocks = [real_array(block, "R") for block in as_blocks(R)]
    if [block.shape[:-1] for block in blocks] != [shape[:1] for shape in shapes]:
        raise ValueError("R needs a matrix for each block, with a row for each of its indices")
    rank = max(1, *(block.shape[1] for block in blocks))
    padded = [np.pad(block, ((0, 0), (0, rank - block.shape[1]))) for block in blocks]
    return real_array(np.vstack(padded), "R")


def verify_sdp(
    C: Any,
    A: Sequence[Any],
    b: ArrayLike,
    solution: SdpResult | None = None,
    *,
    X: Any = None,
    y: ArrayLike | None = None,
    Z: Any = None,
    R: Any = None,
    cones: Sequence[str | None] | None = None,
    **options: Any,
) -> SdpVerdict:
    """Checks a solution, or a ray, of the problem that `solve_sdp` takes, and bounds the optimum.

    Give a result of `solve_sdp`, or the parts: y, X or its factor R, and Z if it is not
    C - sum y[i] A[i]. The options tol and threads apply, and proof="none" leaves out the bound.
    """
    if (solution is None) == all(part is None for part in (X, y, Z, R)):
        raise ValueError("give either a result of solve_sdp, or some of X, y, Z and R")
    if solution is not None:
        X, y, Z = solution.X or None, solution.y, solution.Z or None
        R = None if X else solution.R
    named, shapes, entries, b = read_problem(C, A, b, cones)
    y = None if y is None else real_vector(y, b.size, "y")
    point = _flatten(X, shapes, "X"), y, _flatten(Z, shapes, "Z")
    factor = None if R is None else _stack(R, shapes)
    return verify_entries(named, shapes, entries, b, point, options, factor)
