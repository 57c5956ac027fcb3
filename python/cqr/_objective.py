"""The user's objective, in each of the forms that SciPy allows, with counts of its calls."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from cqr._native import Array, real_array, real_vector

_DIFFERENCES = ("2-point", "3-point", "cs")
# A complex step cancels nothing, so it may be far below the scale of any variable.
_COMPLEX_STEP = 1e-60
# Up to these orders, a sparse Hessian and one from complex steps are made dense.
_LARGEST_EXPANDED, _LARGEST_ASSEMBLED = 500, 50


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
        self.differences = hess if isinstance(hess, str) and hess in _DIFFERENCES else None
        self.quasi_newton = hasattr(hess, "get_matrix") and hasattr(hess, "update")
        if not (callable(functions["jac"]) or functions["jac"] is True):
            raise ValueError("cqr.minimize needs the gradient: jac must be a function, or True")
        if not (hess is None or callable(hess) or self.differences or self.quasi_newton):
            raise ValueError(
                'hess must be a function, "2-point", "3-point", "cs" or a HessianUpdateStrategy'
            )
        if not callable(hess) and callable(functions["hessp"]):
            self.differences, self.quasi_newton = None, False
        self._fun = _LastCall(lambda x: self.call("fun", x))
        self._jac = _LastCall(lambda x: real_vector(self._gradient(x), self.n, "jac").copy())
        self._hess = _LastCall(lambda x: self.call("hess", x))
        self._updated: tuple[Array, Array] | None = None
        self.is_dense = self._is_dense(start)
        self.has_product = (
            callable(hess) or callable(functions["hessp"]) or self.differences == "cs"
        )

    def call(self, name: str, *vectors: Any) -> Any:
        self.counts[name] += 1
        return self.functions[name](*vectors, *self.args)

    def _is_dense(self, start: Array) -> bool:
        if not callable(self.functions["hess"]):
            return self.differences == "cs" and self.n <= _LARGEST_ASSEMBLED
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

    def _complex_step(self, x: Array, direction: Array) -> Array:
        h = _COMPLEX_STEP / (abs(direction).max() or 1)
        return real_vector(np.imag(self._gradient(x + 1j * h * direction)) / h, self.n, "jac")

    def updated_hessian(self, x: Array) -> Array:
        strategy, gradient = self.functions["hess"], self._jac(x)
        if self._updated is None:
            strategy.initialize(self.n, "hess")
            self._updated = x, gradient
        elif np.isfinite(gradient).all():
            strategy.update(x - self._updated[0], gradient - self._updated[1])
            self._updated = x, gradient
        return self.square(strategy.get_matrix(), "hess")

    def dense_hessian(self, x: Array) -> Any:
        if self.differences:
            return np.concatenate([self._complex_step(x, unit) for unit in np.eye(self.n)])
        return self.square(self._hess(x), "hess")

    def square(self, matrix: Any, name: str) -> Array:
        values = real_array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, name)
        if values.size != self.n * self.n:
            raise ValueError(f"{name} has shape {values.shape}, and must be {(self.n, self.n)}")
        return values.ravel()

    def product(self, x: Array, direction: Array) -> Array:
        if self.differences:
            return self._complex_step(x, direction)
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
