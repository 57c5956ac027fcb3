"""Arrays, SciPy sparse matrices and linear operators as the library's matrices."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from cqr import _core
from cqr._device import Residence, device_view, is_on_device
from cqr._native import Array, real_array, real_vector

Symmetry = Literal["check", "average", "lower", "upper"]

_FLAGS = {"check": 0, "average": 1, "lower": 2, "upper": 4}
_TRANSPOSED = {"lower": "upper", "upper": "lower"}
_DIAGONAL = -1


def symmetry_flags(symmetry: str) -> int:
    if symmetry not in _FLAGS:
        raise ValueError(f"symmetry must be one of {', '.join(_FLAGS)}, not {symmetry!r}")
    return _FLAGS[symmetry]


def _as_function(operator: Any, n: int, name: str) -> Callable[[Any], Any]:
    if getattr(operator, "shape", (n, n)) != (n, n):
        raise ValueError(f"{name} has shape {operator.shape}, and must be {(n, n)}")
    if not (callable(operator) or hasattr(operator, "matvec") or hasattr(operator, "__matmul__")):
        raise ValueError(f"{name} must be a function, a LinearOperator or a matrix")
    apply = getattr(operator, "matvec", operator if callable(operator) else None)
    return apply or (lambda x: operator @ x)


def product_function(operator: Any, n: int, name: str) -> Callable[[Array], Array]:
    """A LinearOperator, a function or a matrix, as a function of a vector."""
    apply = _as_function(operator, n, name)
    return lambda x: real_vector(apply(x), n, name)


def _order(shape: tuple[int, ...], name: str) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{name} has shape {tuple(shape)}, and must be square")
    return int(shape[0])


def oriented_flags(symmetry: str, transposed: bool) -> int:
    return symmetry_flags(_TRANSPOSED.get(symmetry, symmetry) if transposed else symmetry)


def _compressed_rows(matrix: Any) -> tuple[Any, Any, Any] | None:
    """The values, offsets and columns of one of CuPy's or PyTorch's sparse matrices on a GPU."""
    if str(getattr(matrix, "layout", "")).endswith("sparse_csr") and is_on_device(matrix.values()):
        return matrix.values(), matrix.crow_indices(), matrix.col_indices()
    if hasattr(matrix, "tocsr") and is_on_device(getattr(matrix, "data", None)):
        rows = matrix.tocsr()
        return rows.data, rows.indptr, rows.indices
    return None


def _device_arguments(matrix: Any, name: str, symmetry: str, g: Any) -> tuple[Any, ...] | None:
    """None for a matrix on the host. An operator acts where g is."""
    if parts := _compressed_rows(matrix):
        n, values = _order(matrix.shape, name), device_view(parts[0], name)
        offsets, columns = (device_view(part, name, ("int32", "int64")) for part in parts[1:])
        if (offsets.shape, columns.shape, columns.item_bytes) != (
            (n + 1,),
            values.shape,
            offsets.item_bytes,
        ) or values.ndim != 1:
            raise ValueError(
                f"{name} needs {n + 1} offsets, and a column of their type for each value"
            )
        return (
            n,
            {},
            (values, offsets, columns),
            symmetry_flags(symmetry),
            values.address,
            values.shape[0],
            offsets.item_bytes,
            offsets.address,
            columns.address,
        )
    if is_on_device(matrix):
        dense = device_view(matrix, name)
        flags = oriented_flags(symmetry, dense.transposed)
        return _order(dense.shape, name), {}, dense, flags, dense.address
    if (hasattr(matrix, "matvec") or callable(matrix)) and is_on_device(g):
        n, residence = max(device_view(g, "g").shape, default=1), Residence.of(g, "g")
        product = residence.product(_as_function(matrix, n, name), n)
        return n, {"device": residence.device}, product
    return None


def _arguments(matrix: Any, name: str, symmetry: str) -> tuple[Any, ...]:
    is_array = not (hasattr(matrix, "tocoo") or hasattr(matrix, "matvec"))
    if is_array:
        matrix = np.asarray(matrix)
        if matrix.ndim == 1 and name == "W":
            return matrix.size, _DIAGONAL, real_array(matrix, name)
    n = _order(matrix.shape, name)
    if is_array:
        by_columns = matrix.flags.fnc
        values = real_array(matrix.T if by_columns else matrix, name)
        return n, oriented_flags(symmetry, by_columns), values
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        indices = (np.ascontiguousarray(part, np.int64) for part in (entries.row, entries.col))
        return n, symmetry_flags(symmetry), real_array(entries.data, name), *indices
    return n, 0, None, None, None, product_function(matrix, n, "the product")


def make_matrix(matrix: Any, name: str, symmetry: str, g: Any = None) -> tuple[object, int]:
    """Returns the matrix and its order. A weight may be a vector, for a diagonal."""
    on_device = None if type(matrix) is np.ndarray else _device_arguments(matrix, name, symmetry, g)
    arguments = on_device or _arguments(matrix, name, symmetry)
    try:
        return (_core.device_matrix if on_device else _core.matrix)(*arguments), arguments[0]
    except ValueError as failure:
        raise ValueError(f"{name}: {failure}") from None
