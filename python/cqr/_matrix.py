"""Arrays, SciPy sparse matrices and linear operators as the library's matrices."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from cqr import _core
from cqr._native import Array, real_array, real_vector

Symmetry = Literal["check", "average", "lower", "upper"]

_FLAGS = {"check": 0, "average": 1, "lower": 2, "upper": 4}
_TRANSPOSED = {"lower": "upper", "upper": "lower"}
_DIAGONAL = -1


def symmetry_flags(symmetry: str) -> int:
    if symmetry not in _FLAGS:
        raise ValueError(f"symmetry must be one of {', '.join(_FLAGS)}, not {symmetry!r}")
    return _FLAGS[symmetry]


def product_function(operator: Any, n: int, name: str) -> Callable[[Array], Array]:
    """A LinearOperator, a function or a matrix, as a function of a vector."""
    if getattr(operator, "shape", (n, n)) != (n, n):
        raise ValueError(f"{name} has shape {operator.shape}, and must be {(n, n)}")
    if not (callable(operator) or hasattr(operator, "matvec") or hasattr(operator, "__matmul__")):
        raise ValueError(f"{name} must be a function, a LinearOperator or a matrix")
    apply = getattr(operator, "matvec", operator if callable(operator) else None)
    return lambda x: real_vector(apply(x) if apply else operator @ x, n, name)


def _arguments(matrix: Any, name: str, symmetry: str) -> tuple[Any, ...]:
    is_array = not (hasattr(matrix, "tocoo") or hasattr(matrix, "matvec"))
    if is_array:
        matrix = np.asarray(matrix)
        if matrix.ndim == 1 and name == "W":
            return matrix.size, _DIAGONAL, real_array(matrix, name)
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{name} has shape {shape}, and must be square")
    n = int(shape[0])
    if is_array:
        if matrix.flags.fnc:
            matrix, symmetry = matrix.T, _TRANSPOSED.get(symmetry, symmetry)
        return n, symmetry_flags(symmetry), real_array(matrix, name)
    if hasattr(matrix, "tocoo"):
        entries = matrix.tocoo()
        indices = (np.ascontiguousarray(part, np.int64) for part in (entries.row, entries.col))
        return n, symmetry_flags(symmetry), real_array(entries.data, name), *indices
    return n, 0, None, None, None, product_function(matrix, n, "the product")


def make_matrix(matrix: Any, name: str, symmetry: str) -> tuple[object, int]:
    """Returns the matrix and its order. A weight may be a vector, for a diagonal."""
    arguments = _arguments(matrix, name, symmetry)
    try:
        return _core.matrix(*arguments), arguments[0]
    except ValueError as failure:
        raise ValueError(f"{name}: {failure}") from None
