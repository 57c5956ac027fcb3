"""Arrays on a GPU, through DLPack and the CUDA Array Interface."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cqr import _core
from cqr._native import Array, real_array

_CUDA, _CUDA_MANAGED = 2, 13  # DLPack's device types
_LEGACY_STREAM = 1  # the library waits for it


class DeviceArray:
    """A float64 vector or matrix on a GPU, which CuPy, PyTorch, JAX and Numba take without a copy.

    All work on it has finished, so it names no stream.
    """

    def __init__(self, address: int, shape: tuple[int, ...], owner: object = None) -> None:
        self.shape, self.gpu = shape, _core.device_of(address)
        self._address, self._owner = address, owner

    @classmethod
    def empty(cls, shape: tuple[int, ...], device: str = "cuda") -> "DeviceArray":
        owner, address = _core.device_allocate(math.prod(shape), {"device": device})
        return cls(address, shape, owner)

    @classmethod
    def from_numpy(cls, values: ArrayLike, device: str = "cuda") -> "DeviceArray":
        host = real_array(values, "the array")
        array = cls.empty(host.shape, device)
        _core.device_copy(host.size, host, array._address)
        return array

    def to_numpy(self) -> Array:
        host = np.empty(self.shape)
        _core.device_copy(host.size, self._address, host)
        return host

    @property
    def __cuda_array_interface__(self) -> dict[str, Any]:
        return {"shape": self.shape, "typestr": "<f8", "data": (self._address, False), "version": 3}

    def __dlpack_device__(self) -> tuple[int, int]:
        return _CUDA, self.gpu

    def __dlpack__(
        self,
        *,
        stream: Any = None,
        max_version: Any = None,
        dl_device: Any = None,
        copy: Any = None,
    ) -> object:
        if (
            copy
            or dl_device not in (None, self.__dlpack_device__())
            or len(self.shape) not in (1, 2)
        ):
            raise BufferError("only a vector or matrix is exported, and only where it is")
        return _core.write_dlpack(self, self._address, self.gpu, *self.shape)

    def __repr__(self) -> str:
        return f"DeviceArray(shape={self.shape}, device='cuda:{self.gpu}')"


@dataclass(frozen=True)
class DeviceView:
    """Someone else's contiguous array. The address is valid while the view lives."""

    address: int
    shape: tuple[int, ...]
    item_bytes: int
    transposed: bool  # it is a matrix that is stored by columns
    owner: object

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def device(self) -> str:
        return f"cuda:{_core.device_of(self.address)}"


def is_on_device(array: Any) -> bool:
    if type(array) is np.ndarray:
        return False
    if hasattr(array, "__dlpack_device__"):
        return array.__dlpack_device__()[0] in (_CUDA, _CUDA_MANAGED)
    return hasattr(array, "__cuda_array_interface__")


def _is_contiguous(shape: tuple[int, ...], strides: tuple[int, ...], item_bytes: int) -> bool:
    return all(
        length <= 1 or strides[k] == item_bytes * math.prod(shape[k + 1 :])
        for k, length in enumerate(shape)
    )


def device_view(array: Any, name: str, types: tuple[str, ...] = ("float64",)) -> DeviceView:
    """Later calls into the library wait for what the array's producer has queued."""
    if not is_on_device(array):
        raise ValueError(f"{name} is in host memory, and must be on a GPU")
    if hasattr(array, "__dlpack__") and not isinstance(array, DeviceArray):
        owner = array.__dlpack__(stream=_LEGACY_STREAM)
        interface = _core.read_dlpack(owner)
    else:
        owner, interface = array, array.__cuda_array_interface__
    address, shape = interface["data"][0], tuple(interface["shape"])
    dtype, strides = np.dtype(interface["typestr"]), interface.get("strides")
    if dtype.name not in types or not dtype.isnative:
        raise ValueError(f"{name} is {dtype} on the GPU, and must be {' or '.join(types)}")
    by_rows = strides is None or _is_contiguous(shape, strides, dtype.itemsize)
    by_columns = not by_rows and len(shape) == 2 and strides == (8, 8 * shape[0])
    if not (by_rows or by_columns) or interface.get("mask") is not None:
        raise ValueError(f"{name} is on the GPU, where it must be contiguous and have no mask")
    if address and interface.get("stream") not in (None, _LEGACY_STREAM):
        _core.device_copy(0, address, address, interface["stream"])
    return DeviceView(address, shape, dtype.itemsize, by_columns, owner)


def device_vector(array: Any, n: int, name: str) -> DeviceView:
    view = device_view(array, name)
    if math.prod(view.shape) != n or max(view.shape, default=1) != n:
        raise ValueError(f"{name} has shape {view.shape}, and must be a vector of {n}")
    return view


@dataclass(frozen=True)
class Residence:
    """The GPU that holds an argument, and how to make arrays of that argument's library."""

    device: str
    adopt: Callable[[DeviceArray], Any]

    @classmethod
    def of(cls, array: Any, name: str) -> "Residence":
        library = (
            array.__array_namespace__()
            if hasattr(array, "__array_namespace__")
            else sys.modules.get(type(array).__module__.partition(".")[0])
        )
        return cls(device_view(array, name).device, getattr(library, "from_dlpack", lambda x: x))

    def upload(self, values: Array) -> Any:
        return self.adopt(DeviceArray.from_numpy(values, self.device))

    def product(self, apply: Callable[[Any], Any], n: int) -> Callable[[int, int, int], None]:
        """The callback of cqr_matrix_operator_on_device()."""

        def multiply(x: int, y: int, stream: int) -> None:
            _core.device_copy(0, x, x, stream)
            image = device_vector(apply(self.adopt(DeviceArray(x, (n,)))), n, "the product")
            _core.device_copy(n, image.address, y)

        return multiply
