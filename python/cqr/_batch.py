"""Stacks of problems."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cqr._matrix import Symmetry, symmetry_flags
from cqr._native import Array, Handle, Summary, library, real_array, status_name, view
from cqr._session import Session
from cqr._solve import weights_or_zero

_FIRST_SHARED_FLAG = 256  # for H; those of g, beta, sigma and the radius follow


@dataclass(frozen=True)
class BatchResult:
    """One entry, or row, a problem. A problem with the status "error" has NaN and a message."""

    status: list[str]
    value: Array
    lower_bound: Array
    sdp_value: Array
    tight: NDArray[np.bool_]
    minimizer: Array
    minimizer_count: list[int | str]
    certificate: list[str]
    method: list[str]
    device: list[str]
    message: list[str]
    seconds: dict[str, float]


def solve_batch(
    H: ArrayLike,
    g: ArrayLike,
    *,
    beta: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    radius: ArrayLike | None = None,
    symmetry: Symmetry = "check",
    **options: Any,
) -> BatchResult:
    """Solves problems of one order. Each argument is one item for all, or a stack of them."""
    names = ("H", "g", "beta", "sigma", "radius")
    given = [H, g, *weights_or_zero(beta, sigma, radius), *([] if radius is None else [radius])]
    arrays = [real_array(*pair) for pair in zip(given, names, strict=False)]
    n = arrays[0].shape[-1] if arrays[0].ndim else 0
    flags, counts = symmetry_flags(symmetry), set()
    for k, item in enumerate(((n, n), (n,), (), (), ())[: len(arrays)]):
        if arrays[k].shape == item:
            flags |= _FIRST_SHARED_FLAG << k
        elif arrays[k].ndim > 0 and arrays[k].shape[1:] == item:
            counts.add(arrays[k].shape[0])
        else:
            raise ValueError(f"{names[k]} has shape {arrays[k].shape}, not {item} or a stack of it")
    if len(counts) > 1:
        raise ValueError(f"the stacks have different lengths: {sorted(counts)}")
    count = counts.pop() if counts else 1

    with Session(options) as settings:
        addresses = [array.ctypes.data for array in arrays] + [None] * (radius is None)
        arguments = (count, n, *addresses, flags, settings)
        started = time.perf_counter()
        batch = Handle(library.cqr_solve_batch_with_radius,  library.cqr_batch_free, *arguments)
        seconds = time.perf_counter() - started
    rows = [Summary.from_address(library.cqr_batch_summary(batch, k)) for k in range(count)]
    return BatchResult(
        status=[status_name(row.status) for row in rows],
        value=np.array([row.value for row in rows]),
        lower_bound=np.array([row.lower_bound for row in rows]),
        sdp_value=np.array([row.sdp_value for row in rows]),
        tight=np.array([row.tight for row in rows], dtype=bool),
        minimizer=view(library.cqr_batch_minimizers(batch), count, n).copy(),
        minimizer_count=["infinite" if r.minimizer_count < 0 else r.minimizer_count for r in rows],
        certificate=[row.certificate.decode() for row in rows],
        method=[row.method.decode() for row in rows],
        device=[row.device.decode() for row in rows],
        message=[library.cqr_batch_message(batch, k).decode() for k in range(count)],
        seconds={"solve": seconds},
    )
