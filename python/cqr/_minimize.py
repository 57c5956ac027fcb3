"""The outer optimizer, as a method for scipy.optimize.minimize."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cqr import _core
from cqr._native import Array, real_array, real_vector

Function = Callable[..., Any]

_SCIPY_NAMES = {"maxiter": "max_iterations", "gtol": "gradient_tol", "tol": "gradient_tol"}
_LARGEST_EXPANDED = 500  # a sparse Hessian up to this order is made dense


class _Adapter:
    """The user's functions, on the library's memory."""

    def __init__(self, start: Array, args: tuple[Any, ...], **functions: Any) -> None:
        self.n, self.args, self.functions = start.size, args, functions
        self.last_value = np.nan
        self.started = self.stopped = False
        self.hessian_point, self.hessian = start, self.evaluate("hess", start.copy())

    def evaluate(self, name: str, *vectors: Array) -> Any:
        function = self.functions[name]
        return function(*vectors, *self.args) if callable(function) else None

    def value(self, x: Array) -> Any:
        if self.stopped:
            return None
        self.last_value = np.asarray(self.evaluate("fun", x.copy())).item()
        return np.array([self.last_value], float)

    def gradient(self, x: Array) -> Any:
        gradient = real_vector(self.evaluate("jac", x.copy()), self.n, "jac")
        if self.started and self.functions["callback"] is not None:
            self.report(x.copy())
        self.started = True
        return gradient

    def report(self, x: Array) -> None:
        from scipy.optimize import OptimizeResult

        callback = self.functions["callback"]
        try:
            if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
                callback(intermediate_result=OptimizeResult(x=x, fun=self.last_value))
            else:
                callback(x)
        except StopIteration:
            self.stopped = True

    def hessian_at(self, x: Array) -> Any:
        if not np.array_equal(x, self.hessian_point):
            self.hessian_point, self.hessian = x.copy(), self.evaluate("hess", x.copy())
        return self.hessian

    def has_dense_hessian(self) -> bool:
        if hasattr(self.hessian, "toarray"):
            return self.n <= _LARGEST_EXPANDED
        return self.hessian is not None and not hasattr(self.hessian, "matvec")

    def dense_hessian(self, x: Array) -> Any:
        matrix = self.hessian_at(x)
        matrix = real_array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, "hess")
        if matrix.size != self.n * self.n:
            raise ValueError(f"hess has shape {matrix.shape}, and must be {(self.n, self.n)}")
        return matrix.ravel()

    def product(self, x: Array, direction: Array) -> Any:
        if self.hessian is None:
            image = self.evaluate("hessp", x.copy(), direction.copy())
        else:
            image = self.hessian_at(x) @ direction.copy()
        return real_vector(image, self.n, "the Hessian's product")

    def third(self, x: Array, direction: Array) -> Any:
        return real_vector(self.evaluate("third", x, direction), 1, "third")


def _library_options(options: dict[str, Any]) -> dict[str, Any]:
    if options.pop("bounds", None) is not None or options.pop("constraints", ()):
        raise ValueError("cqr.minimize takes neither bounds nor constraints")
    options.pop("disp", None)
    if "gtol" in options:
        options.pop("tol", None)
    return {_SCIPY_NAMES.get(name, name): value for name, value in options.items()}


def minimize(
    fun: Function,
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: Function | None = None,
    hess: Function | None = None,
    hessp: Function | None = None,
    third: Function | None = None,
    callback: Function | None = None,
    **options: Any,
) -> Any:
    """Minimizes fun by the CQR scheme, and returns a scipy.optimize.OptimizeResult.

    Call it directly, or pass it as the method of scipy.optimize.minimize. It needs jac, and hess
    or hessp. The optional third(x, d) is the third derivative along the unit vector d.
    """
    from scipy.optimize import OptimizeResult

    if not callable(jac) or not (callable(hess) or callable(hessp)):
        raise ValueError("cqr.minimize needs the functions jac, and hess or hessp")
    start, options = real_array(x0, "x0").ravel(), _library_options(options)
    user = _Adapter(
        start, args, fun=fun, jac=jac, hess=hess, hessp=hessp, third=third, callback=callback
    )
    dense = user.dense_hessian if user.has_dense_hessian() else None
    found = _core.minimize(
        start, options, user.value, user.gradient, dense, user.product, third and user.third
    )
    return OptimizeResult(success=found["status"] == 0, **found)
