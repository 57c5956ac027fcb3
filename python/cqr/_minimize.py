"""The outer optimizer, as a method for scipy.optimize.minimize."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cqr import _native as native
from cqr._native import Array, Handle, library, real_array, real_vector, view
from cqr._session import Failures, Session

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

    def point(self, address: int) -> Array:
        return view(address, self.n).copy()

    def value(self, x: int, out: int) -> None:
        if self.stopped:
            raise StopIteration
        self.last_value = np.asarray(self.evaluate("fun", self.point(x))).item()
        view(out, 1)[0] = self.last_value

    def gradient(self, x: int, out: int) -> None:
        view(out, self.n)[:] = real_vector(self.evaluate("jac", self.point(x)), self.n, "jac")
        if self.started and self.functions["callback"] is not None:
            self.report(self.point(x))
        self.started = True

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

    def hessian_at(self, x: int) -> Any:
        if not np.array_equal(view(x, self.n), self.hessian_point):
            self.hessian_point, self.hessian = self.point(x), self.evaluate("hess", self.point(x))
        return self.hessian

    def has_dense_hessian(self) -> bool:
        if hasattr(self.hessian, "toarray"):
            return self.n <= _LARGEST_EXPANDED
        return self.hessian is not None and not hasattr(self.hessian, "matvec")

    def dense_hessian(self, x: int, out: int) -> None:
        matrix = self.hessian_at(x)
        matrix = real_array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, "hess")
        if matrix.size != self.n * self.n:
            raise ValueError(f"hess has shape {matrix.shape}, and must be {(self.n, self.n)}")
        view(out, self.n * self.n)[:] = matrix.ravel()

    def product(self, x: int, direction: int, out: int) -> None:
        if self.hessian is None:
            image = self.evaluate("hessp", self.point(x), self.point(direction))
        else:
            image = self.hessian_at(x) @ self.point(direction)
        view(out, self.n)[:] = real_vector(image, self.n, "the Hessian's product")

    def third(self, x: int, direction: int, out: int) -> None:
        view(out, 1)[0] = self.evaluate("third", self.point(x), self.point(direction))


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
    start, failures = real_array(x0, "x0").ravel(), Failures()
    session = Session(_library_options(options), failures)
    user = _Adapter(
        start, args, fun=fun, jac=jac, hess=hess, hessp=hessp, third=third, callback=callback
    )
    value, gradient = failures.guard(user.value, 2), failures.guard(user.gradient, 2)
    dense, product = failures.guard(user.dense_hessian, 2), failures.guard(user.product, 3)
    third_derivative = failures.guard(user.third, 3)
    arguments = (user.n, value, gradient, None)
    function = Handle(library.cqr_function_create, library.cqr_function_free, *arguments)
    if user.has_dense_hessian():
        library.cqr_function_set_dense_hessian(function, dense)
    else:
        library.cqr_function_set_hessian_product(function, product)
    if third is not None:
        library.cqr_function_set_third_derivative(function, third_derivative)

    with session as settings:
        run = Handle(
            library.cqr_minimize, library.cqr_run_free, function, start.ctypes.data, settings
        )
        failures.pending[:] = [
            failure
            for failure in failures.pending
            if not (user.stopped and isinstance(failure, StopIteration))
        ]
    summary = native.RunSummary.from_address(library.cqr_run_get_summary(run))
    return OptimizeResult(
        x=view(summary.x, user.n).copy(),
        fun=summary.value,
        jac=view(summary.gradient, user.n).copy(),
        success=summary.status == 0,
        status=summary.status,
        message=summary.message.decode(),
        nit=summary.iterations,
        nfev=summary.value_evaluations,
        njev=summary.gradient_evaluations,
        nhev=summary.hessian_evaluations,
    )
