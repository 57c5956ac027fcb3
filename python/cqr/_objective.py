"""The user's objective, in each of the forms that SciPy allows, with counts of its calls."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from cqr._native import Array, real_array, real_vector

_EPSILON = float(np.finfo(float).eps)
# For each kind of difference, the relative step and the relative error that it leaves.
DIFFERENCES = {
    "2-point": (_EPSILON**0.5, 10 * _EPSILON**0.5),
    "3-point": (_EPSILON ** (1 / 3), 10 * _EPSILON ** (2 / 3)),
    "cs": (_EPSILON, 0.0),
}
# Up to these orders, a sparse Hessian and one from differences are made dense.
_LARGEST_EXPANDED, _LARGEST_DIFFERENCED = 500, 50


class _LastCall:
    """Remembers a function's result at the last point."""

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self.function = function
        self.point: Array | None = None
        self.result: Any = None

    def __call__(self, x: Array) -> Any:
        if self.point is None or not np.array_equal(x, self.point):
            self.result, self.point = self.function(x.copy()), x
        return self.result


class Objective:
    """`hess` is a function, the name of a difference, a HessianUpdateStrategy or None."""

    def __init__(self, start: Array, args: tuple[Any, ...], **functions: Any) -> None:
        self.n, self.args, self.functions = start.size, args, functions
        self.counts: Counter[str] = Counter()
        hess = functions["hess"]
        self.differences = hess if isinstance(hess, str) and hess in DIFFERENCES else None
        self.quasi_newton = hasattr(hess, "get_matrix") and hasattr(hess, "update")
        if not (callable(functions["jac"]) or functions["jac"] is True) or not (
            callable(hess) or callable(functions["hessp"]) or self.differences or self.quasi_newton
        ):
            raise ValueError(
                "cqr.minimize needs the functions jac, and hess or hessp; hess may also be "
                '"2-point", "3-point", "cs" or a HessianUpdateStrategy'
            )
        if not callable(hess) and callable(functions["hessp"]):
            self.differences, self.quasi_newton = None, False
        self._fun = _LastCall(lambda x: self.call("fun", x))
        self._jac = _LastCall(lambda x: real_vector(self._gradient(x), self.n, "jac").copy())
        self._hess = _LastCall(lambda x: self.call("hess", x))
        self._updated: tuple[Array, Array] | None = None
        self.is_dense = self._is_dense(start)

    def call(self, name: str, *vectors: Any) -> Any:
        self.counts[name] += 1
        return self.functions[name](*vectors, *self.args)

    def _is_dense(self, start: Array) -> bool:
        if not callable(self.functions["hess"]):
            return self.quasi_newton or (bool(self.differences) and self.n <= _LARGEST_DIFFERENCED)
        if not np.isfinite(self.value(start)).all():
            return True  # the library refuses this start
        self._jac(start)
        first = self._hess(start)
        return (
            self.n <= _LARGEST_EXPANDED
            if hasattr(first, "toarray")
            else not hasattr(first, "matvec")
        )

    def value(self, x: Array) -> Array:
        found = self._fun(x)
        return real_vector(found[0] if self.functions["jac"] is True else found, 1, "fun")

    def _gradient(self, x: Any) -> Any:
        if self.functions["jac"] is not True:
            return self.call("jac", x)
        self.counts["jac"] += 1
        return self._fun(x)[1]

    def gradient(self, x: Array) -> Any:
        return self._jac(x)

    def _difference(self, x: Array, direction: Array) -> Array:
        """The step is small beside the entries of x that the direction changes."""
        assert self.differences
        length = np.linalg.norm(direction)
        size = np.maximum(abs(x), 1 if self.differences == "cs" else 1e-2) @ abs(direction) / length
        h = DIFFERENCES[self.differences][0] * size / length
        if self.differences == "cs":
            return real_vector(np.imag(self._gradient(x + 1j * h * direction)) / h, self.n, "jac")
        central = self.differences == "3-point"
        behind = (
            real_vector(self._gradient(x - h * direction), self.n, "jac").copy()
            if central
            else self._jac(x)
        )
        ahead = real_vector(self._gradient(x + h * direction), self.n, "jac")
        change: Array = (ahead - behind) / (2 * h if central else h)
        return change

    def _update(self, x: Array) -> Any:
        strategy, gradient = self.functions["hess"], self._jac(x)
        if self._updated is None:
            strategy.initialize(self.n, "hess")
        else:
            strategy.update(x - self._updated[0], gradient - self._updated[1])
        self._updated = x, gradient
        return strategy.get_matrix()

    def dense_hessian(self, x: Array) -> Any:
        if self.differences:
            return np.concatenate([self._difference(x, unit) for unit in np.eye(self.n)])
        return self.square(self._update(x) if self.quasi_newton else self._hess(x), "hess")

    def square(self, matrix: Any, name: str) -> Array:
        values = real_array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, name)
        if values.size != self.n * self.n:
            raise ValueError(f"{name} has shape {values.shape}, and must be {(self.n, self.n)}")
        return values.ravel()

    def product(self, x: Array, direction: Array) -> Array:
        if self.differences:
            return self._difference(x, direction)
        by_matrix = callable(self.functions["hess"])
        image = self._hess(x) @ direction if by_matrix else self.call("hessp", x, direction)
        return real_vector(image, self.n, "the Hessian's product")

    def along(self, name: str) -> Callable[[Array, Array], Array] | None:
        """One of the third derivatives, if it was given."""

        def derivative(x: Array, direction: Array) -> Array:
            found = self.call(name, x, direction)
            if name == "tensor_matrix":
                return self.square(found, name)
            return real_vector(found, 1 if name == "third" else self.n, name)

        return derivative if self.functions[name] is not None else None
