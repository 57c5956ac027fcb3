"""General block SDPs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cqr import _core
from cqr._native import Array, real_array, real_vector, record

_COST = -1
CONES = ("semidefinite", "nonnegative", "free", "second-order")  # in the order of cqr_cone


@dataclass(frozen=True)
class SdpResult:
    """For an infeasible problem, y or X is a ray that proves it.

    The low-rank method gives R, with X[k] = R[k] @ R[k].T. X and Z may then be empty lists.
    The message says why a result is not optimal and what to try, or warns about one that is.
    """

    status: str
    value: float
    dual_objective: float
    dimacs_errors: list[float]
    iterations: int
    X: list[Array]
    y: Array
    Z: list[Array]
    device: str
    seconds: dict[str, float]
    method: str = "admm"
    admm_iterations: int = 0
    interior_iterations: int = 0
    certificate: str = "none"
    lower_bound: float = -math.inf
    R: list[Array] | None = None
    message: str | None = None
    worst_error: float = math.nan
    primal_objective: float = math.nan
    admm_converged: bool = False
    inconsistent: bool = False
    rank: int = 0


def as_blocks(matrix: Any) -> list[Any]:
    """A list or tuple of arrays is several blocks; anything else is one."""
    several = isinstance(matrix, list | tuple) and all(
        block is None or hasattr(block, "shape") and block.shape for block in matrix
    )
    return list(matrix) if several else [matrix]


def _entries(constraint: int, index: int, block: Any, shape: Any) -> tuple[Any, Array]:
    """Rows of constraint, block, row and column; and their values."""
    name = f"block {index} of " + ("C" if constraint == _COST else f"A[{constraint}]")
    if np.shape(block) != shape:
        raise ValueError(f"{name} has shape {np.shape(block)}, and not {shape}")
    places: tuple[Any, ...]
    if hasattr(block, "tocoo"):
        entries = block.tocoo()
        places = (entries.row, entries.col) if len(shape) == 2 else (entries.coords[0],)
        values = real_array(entries.data, name)
    else:
        dense = real_array(block, name)
        places = np.nonzero(dense)
        values = dense[places]
    indices = np.empty((values.size, 4), np.int64)
    indices[:, :2], indices[:, 2], indices[:, 3] = (constraint, index), places[0], places[-1]
    # Only the symmetric part meets X. An entry stands for its mirror too, so each gives half.
    return indices, np.where(places[0] == places[-1], values, values / 2)


def _split(values: Array | None, shapes: list[Any]) -> list[Array]:
    if values is None:
        return []
    parts = np.split(values, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def native_problem(
    cones: Sequence[str], shapes: list[Any], entries: list[tuple[Any, Array]], b: Array
) -> tuple[Any, ...]:
    """The first arguments of the compiled functions."""
    kinds = np.array([CONES.index(cone) for cone in cones], np.intc)
    sizes = np.array([shape[0] for shape in shapes], np.int64)
    indices, values = (np.concatenate(parts) for parts in zip(*entries, strict=True))
    return kinds, sizes, b, indices, values


def solve_entries(
    cones: Sequence[str],
    shapes: list[Any],
    entries: list[tuple[Any, Array]],
    b: Array,
    start: tuple[Array, Array] | None,
    options: dict[str, Any],
) -> SdpResult:
    """Solves a problem whose entries are listed as `_entries` does. A start is a flat X, and y."""
    size = sum(map(math.prod, shapes))
    fields, X, y, Z, R = _core.solve_sdp(
        *native_problem(cones, shapes, entries, b), *(start or (None, None)), size, options
    )
    if R is not None:
        R = _split(R, [(shape[0], fields["rank"]) for shape in shapes])
    return record(SdpResult, dict(fields, X=_split(X, shapes), y=y, Z=_split(Z, shapes), R=R))


def _cones(cones: Sequence[str | None] | None, shapes: list[Any]) -> list[str]:
    if cones is not None and len(cones) != len(shapes):
        raise ValueError(f"there are {len(cones)} cones for the {len(shapes)} blocks of C")
    named = []
    for index, shape in enumerate(shapes):
        allowed = CONES[:1] if len(shape) == 2 else CONES[1:]
        named.append((cones[index] if cones else None) or allowed[0])
        if named[-1] not in allowed:
            raise ValueError(
                f"block {index} has shape {shape}, so its cone must be "
                f"{' or '.join(allowed)}, and not {named[-1]!r}"
            )
    return named


def read_problem(
    C: Any, A: Sequence[Any], b: ArrayLike, cones: Sequence[str | None] | None
) -> tuple[list[str], list[Any], list[tuple[Any, Array]], Array]:
    """The cones, the blocks' shapes, the entries and b, from the arguments of `solve_sdp`."""
    shapes = [np.shape(block) for block in as_blocks(C)]
    if any(len(shape) not in (1, 2) or shape[0] != shape[-1] for shape in shapes):
        raise ValueError(f"the blocks of C have shapes {shapes}, and must be square or vectors")
    entries = []
    for constraint, matrix in enumerate([C, *A], start=_COST):
        if len(as_blocks(matrix)) != len(shapes):
            raise ValueError(f"A[{constraint}] does not have the {len(shapes)} blocks of C")
        for index, block in enumerate(as_blocks(matrix)):
            if block is not None:
                entries.append(_entries(constraint, index, block, shapes[index]))
    return _cones(cones, shapes), shapes, entries, real_vector(b, len(A), "b")


def solve_sdp(
    C: Any,
    A: Sequence[Any],
    b: ArrayLike,
    *,
    cones: Sequence[str | None] | None = None,
    warm_start: SdpResult | None = None,
    **options: Any,
) -> SdpResult:
    """Minimizes C . X subject to A[i] . X = b[i], with X in the cone.

    C and each A[i] are a matrix, or a list of blocks. A square array or sparse matrix is a
    semidefinite block. A vector is "nonnegative", unless `cones`, which has a name for each block,
    says "free" or "second-order" (x[0] >= |x[1:]|). In A[i], None is a zero block.
    """
    named, shapes, entries, b = read_problem(C, A, b, cones)
    start = None
    if warm_start is not None:
        if [block.shape for block in warm_start.X] != shapes:
            raise ValueError("the warm start has other blocks than C")
        X = real_array(np.concatenate([block.ravel() for block in warm_start.X]), "X")
        start = X, real_vector(warm_start.y, b.size, "the warm start's y")
    return solve_entries(named, shapes, entries, b, start, options)
