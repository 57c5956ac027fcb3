"""Stacks of problems."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cqr import _core
from cqr._device import DeviceArray, DeviceView, Residence, device_view, is_on_device
from cqr._matrix import Symmetry, oriented_flags
from cqr._native import Array, real_array, record
from cqr._solve import weights_or_zero

_FIRST_SHARED_FLAG = 256  # for H; those of g, beta, sigma and the radius follow


@dataclass(frozen=True)
class BatchResult:
    """One entry, or row, a problem. A problem with the status "error" has NaN and a message.

    The other fields of a summary, such as `residual` and `polished`, are attributes too.
    """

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
    H: Any,
    g: Any,
    *,
    beta: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    radius: ArrayLike | None = None,
    symmetry: Symmetry = "check",
    **options: Any,
) -> BatchResult:
    """Solves problems of one order. Each argument is one item for all, or a stack of them.

    H and g may both be on a GPU, and then so are the minimizers.
    """
    names = ("H", "g", "beta", "sigma", "radius")
    given = [H, g, *weights_or_zero(beta, sigma, radius), *([] if radius is None else [radius])]
    views = [device_view(H, "H"), device_view(g, "g")] if is_on_device(H) or is_on_device(g) else []
    if views and views[1].transposed:
        raise ValueError("g is on the GPU, where it must be stored row by row")
    arrays: list[Array | DeviceView] = [*views]
    arrays += [real_array(given[k], names[k]) for k in range(len(views), len(given))]
    n = arrays[0].shape[-1] if arrays[0].ndim else 0
    flags, counts = oriented_flags(symmetry, bool(views) and views[0].transposed), set()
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

    residence = Residence.of(g, "g") if views else None
    there = DeviceArray.empty((count, n), residence.device) if residence else None
    output = device_view(there, "the minimizers").address if there else None
    inputs = [array.address if isinstance(array, DeviceView) else array for array in arrays]
    columns, found, seconds = _core.solve_batch(count, n, flags, options, output, *inputs)
    columns["minimizer"] = residence.adopt(there) if residence and there else found.reshape(-1, n)
    columns["seconds"] = {"solve": seconds}
    return record(BatchResult, columns)
