"""Arrays, SciPy sparse matrices and linear operators as the library's matrices."""

from typing import Any, Literal

import numpy as np

from cqr._native import Handle, library, real_array, real_vector, view
from cqr._session import Failures

Symmetry = Literal["check", "average", "lower", "upper"]

_FLAGS = {"check": 0, "average": 1, "lower": 2, "upper": 4}
_TRANSPOSED = {"lower": "upper", "upper": "lower"}


def symmetry_flags(symmetry: str) -> int:
    if symmetry not in _FLAGS:
        raise ValueError(f"symmetry must be one of {', '.join(_FLAGS)}, not {symmetry!r}")
    return _FLAGS[symmetry]


def _create(name: str, create: Any, *arguments: Any, borrows: object = None) -> Handle:
    try:
        return Handle(create, library.cqr_matrix_free, *arguments, borrows=borrows)
    except ValueError as failure:
        raise ValueError(f"{name}: {failure}") from None


def product_callback(operator: Any, n: int, name: str, failures: Failures) -> Any:
    """A LinearOperator, a function or a matrix, as a cqr_product."""
    if getattr(operator, "shape", (n, n)) != (n, n):
        raise ValueError(f"{name} has shape {operator.shape}, and must be {(n, n)}")
    if not (callable(operator) or hasattr(operator, "matvec") or hasattr(operator, "__matmul__")):
        raise ValueError(f"{name} must be a function, a LinearOperator or a matrix")
    apply = getattr(operator, "matvec", operator if callable(operator) else None)

    def multiply(x: int, y: int) -> None:
        vector = view(x, n).copy()
        view(y, n)[:] = real_vector(apply(vector) if apply else operator @ vector, n, name)

    return failures.guard(multiply, 2)


def make_matrix(matrix: Any, name: str, symmetry: str, failures: Failures) -> tuple[Handle, int]:
    """Returns the matrix and its order. A weight may be a vector, for a diagonal."""
    if not hasattr(matrix, "tocoo") and not hasattr(matrix, "matvec"):
        matrix = np.asarray(matrix)
        if matrix.ndim == 1 and name == "W":
            diagonal = real_array(matrix, name)
            size = diagonal.size
            return _create(name, library.cqr_matrix_diagonal, size, diagonal.ctypes.data), size
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}, and must be square")
    n = int(matrix.shape[0])

    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        rows = np.ascontiguousarray(entries.row, dtype=np.int64)
        columns = np.ascontiguousarray(entries.col, dtype=np.int64)
        values = real_array(entries.data, name)
        addresses = (part.ctypes.data for part in (rows, columns, values))
        flags = symmetry_flags(symmetry)
        return _create(name, library.cqr_matrix_sparse, n, values.size, *addresses, flags), n

    if hasattr(matrix, "matvec"):
        callback = product_callback(matrix, n, "the product", failures)
        return _create(name, library.cqr_matrix_operator, n, callback, None, borrows=callback), n

    if matrix.flags.f_contiguous and not matrix.flags.c_contiguous:
        matrix, symmetry = matrix.T, _TRANSPOSED.get(symmetry, symmetry)
    dense, flags = real_array(matrix, name), symmetry_flags(symmetry)
    return _create(name, library.cqr_matrix_dense, n, dense.ctypes.data, flags, borrows=dense), n
