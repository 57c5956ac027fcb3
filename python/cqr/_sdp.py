"""General block SDPs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cqr import _native as native
from cqr._native import Array, Handle, call, library, real_array, real_vector, view
from cqr._session import Session

_COST = -1


@dataclass(frozen=True)
class SdpResult:
    """For an infeasible problem, y or X is a ray that proves it."""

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


def _blocks(matrix: Any) -> list[Any]:
    """A list or tuple of arrays is several blocks; anything else is one."""
    several = isinstance(matrix, list | tuple) and all(
        block is None or hasattr(block, "shape") and block.shape for block in matrix
    )
    return list(matrix) if several else [matrix]


def _add_block(sdp: Handle, constraint: int, index: int, block: Any, shape: Any) -> None:
    name = f"block {index} of " + ("C" if constraint == _COST else f"A[{constraint}]")
    if np.shape(block) != shape:
        raise ValueError(f"{name} has shape {np.shape(block)}, and not {shape}")
    if hasattr(block, "tocoo"):
        entries = block.tocoo()
        rows, columns, values = entries.row, entries.col, real_array(entries.data, name)
    else:
        dense = real_array(block, name)
        places = np.nonzero(dense)
        rows, columns, values = places[0], places[-1], dense[places]
    # Only the symmetric part meets X. An entry stands for its mirror too, so each gives half.
    for i, j, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
        share = value if i == j else value / 2
        call(library.cqr_sdp_add_entry, sdp, constraint, index, i, j, share)


def _split(address: int, shapes: list[Any]) -> list[Array]:
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    parts = np.split(view(address, int(ends[-1])).copy(), ends[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def solve_sdp(
    C: Any,
    A: Sequence[Any],
    b: ArrayLike,
    *,
    warm_start: SdpResult | None = None,
    **options: Any,
) -> SdpResult:
    """Minimizes C . X subject to A[i] . X = b[i], with X in the cone.

    C and each A[i] are a matrix, or a list of blocks: a square array or sparse matrix for a
    semidefinite block, and a vector for nonnegative variables. In A[i], None is a zero block.
    """
    shapes = [np.shape(block) for block in _blocks(C)]
    if any(len(shape) not in (1, 2) or shape[0] != shape[-1] for shape in shapes):
        raise ValueError(f"the blocks of C have shapes {shapes}, and must be square or vectors")
    sizes = np.array([shape[0] if len(shape) == 2 else -shape[0] for shape in shapes], np.int64)
    right_side = real_vector(b, len(A), "b")
    arguments = (len(shapes), sizes.ctypes.data, len(A), right_side.ctypes.data)
    sdp = Handle(library.cqr_sdp_create, library.cqr_sdp_free, *arguments)
    for constraint, matrix in enumerate([C, *A], start=_COST):
        if len(_blocks(matrix)) != len(shapes):
            raise ValueError(f"A[{constraint}] does not have the {len(shapes)} blocks of C")
        for index, block in enumerate(_blocks(matrix)):
            if block is not None:
                _add_block(sdp, constraint, index, block, shapes[index])
    if warm_start is not None:
        if [block.shape for block in warm_start.X] != shapes:
            raise ValueError("the warm start has other blocks than C")
        X = real_array(np.concatenate([block.ravel() for block in warm_start.X]), "X")
        y = real_vector(warm_start.y, len(A), "the warm start's y")
        call(library.cqr_sdp_set_start, sdp, X.ctypes.data, y.ctypes.data)

    with Session(options) as settings:
        result = Handle(library.cqr_sdp_solve, library.cqr_sdp_result_free, sdp, settings)
    summary = native.SdpSummary.from_address(library.cqr_sdp_result_summary(result))
    return SdpResult(
        status=native.status_name(summary.status),
        value=summary.primal_objective,
        dual_objective=summary.dual_objective,
        dimacs_errors=list(summary.errors),
        iterations=summary.iterations,
        X=_split(summary.X, shapes),
        y=view(summary.y, len(A)).copy(),
        Z=_split(summary.Z, shapes),
        device=summary.device.decode(),
        seconds={"solve": summary.seconds},
    )
