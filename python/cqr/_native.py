"""Arrays and exceptions, as the compiled module wants them."""

import atexit
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cqr import _core

Array = NDArray[np.float64]
Record = TypeVar("Record")


class DeviceError(RuntimeError):
    """The GPU is missing, too small, or has failed."""


_EXCEPTIONS = {1: ValueError, 2: MemoryError, 3: DeviceError, 4: ArithmeticError}


def _exception(code: int, text: bytes) -> Exception:
    message = text.decode(errors="replace").replace("--symmetrize", 'symmetry="average"')
    message = message.replace("--triangle lower|upper", '"lower" or "upper"')
    return _EXCEPTIONS.get(code, RuntimeError)(message)


VERSION = _core.setup(np.empty, _exception)
atexit.register(_core.wait_for_calls)


def record(kind: type[Record], fields: dict[str, Any]) -> Record:
    """An instance with all these attributes, whether or not its class declares them.

    The constructor of a frozen dataclass would take longer than a small solve.
    """
    made = object.__new__(kind)
    object.__setattr__(made, "__dict__", fields)
    return made


def real_array(values: ArrayLike, name: str) -> Array:
    """The values as contiguous float64, copied only if they are not that already."""
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex, and must be real")
    return np.asarray(array, np.float64, "C")


def real_vector(values: ArrayLike, n: int, name: str) -> Array:
    vector = real_array(values, name)
    if vector.shape == (n,):
        return vector
    if vector.size != n or max(vector.shape, default=1) != n:
        raise ValueError(f"{name} has shape {vector.shape}, and must be a vector of {n}")
    return vector.reshape(n)
