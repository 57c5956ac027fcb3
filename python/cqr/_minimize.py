"""The outer optimizer, as a method for scipy.optimize.minimize."""

import inspect
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cqr import _core
from cqr._matrix import product_function
from cqr._native import Array, real_array
from cqr._objective import Objective

Function = Callable[..., Any]

_SCIPY_NAMES = {
    "maxiter": "max_iterations",
    "gtol": "gradient_tol",
    "xtol": "step_tol",
    "initial_trust_radius": "initial_radius",
}
# The fields that SciPy names otherwise, or whose name it uses for something else.
_RESULT_NAMES = {"value": "fun", "converged": "success", "iterations": "nit", "status": "verdict"}
_THIRD_DERIVATIVES = ("third", "tensor_vector", "tensor_matrix")
_STOPPED_BY_CALLBACK = 99


class _Observer:
    """Sees the start and each accepted point."""

    def __init__(self, user: Objective, callback: Function | None, keep: bool, idle: bool) -> None:
        self.user, self.callback, self.keep, self.idle = user, callback, keep, idle
        self.points: list[Array] = []
        self.started = self.stopped = False

    def __call__(self, x: Array, gradient: Array) -> Array | None:
        if self.keep:
            self.points.append(x.copy())
        if self.started and self.callback is not None:
            self.report(self.callback, x, gradient)
        self.started = True
        return None if self.stopped or self.idle else np.zeros(1)

    def report(self, callback: Function, x: Array, gradient: Array) -> None:
        from scipy.optimize import OptimizeResult

        try:
            wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
        except ValueError:  # a built-in function may have no signature
            wants_result = False
        try:
            if wants_result:
                value = self.user.value(x).item()
                callback(intermediate_result=OptimizeResult(x=x, fun=value, jac=gradient))
            else:
                callback(x)
        except StopIteration:
            self.stopped = True


def _library_options(options: dict[str, Any], user: Objective) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    if options.pop("bounds", None) is not None or options.pop("constraints", ()):
        raise ValueError("cqr.minimize takes neither bounds nor constraints")
    given = {_SCIPY_NAMES.get(name, name): v for name, v in options.items() if v is not None}
    if "tol" in given:
        given.setdefault("gradient_tol", given.pop("tol"))
    if unknown := [name for name in given if not _core.has_option(name)]:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)
    if given.get("gradient_tol") == 0:
        given["gradient_tol"] = sys.float_info.min
    if given.get("max_iterations", 0) > 1e15:
        given["max_iterations"] = 10**15
    if user.quasi_newton:
        given.setdefault("curvature", "off")
    if user.along("tensor_vector") or user.along("tensor_matrix"):
        given.setdefault("scheme", "ar3")
    return {name: value for name, value in given.items() if name not in unknown}


def minimize(
    fun: Function,
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    jac: Function | bool | None = None,
    hess: Any = None,
    hessp: Function | None = None,
    third: Function | None = None,
    tensor_vector: Function | None = None,
    tensor_matrix: Function | None = None,
    preconditioner: Any = None,
    callback: Function | None = None,
    return_all: bool = False,
    disp: bool = False,
    **options: Any,
) -> Any:
    """Minimizes fun by the CQR scheme, and returns a scipy.optimize.OptimizeResult.

    Call it directly, or pass it as the method of scipy.optimize.minimize. It needs jac. Without
    hess or hessp, the Hessian comes from forward differences of jac.
    With T the tensor of third derivatives at x, the optional third(x, d) is T[d, d, d].
    Either of tensor_vector(x, d) = T[d, d] and tensor_matrix(x, d) = T[d] selects third-order
    models. The preconditioner, for products, is as in cqr.solve.
    """
    from scipy.optimize import OptimizeResult

    start = real_array(x0, "x0").ravel().copy()
    thirds = dict(zip(_THIRD_DERIVATIVES, (third, tensor_vector, tensor_matrix), strict=True))
    args = args if isinstance(args, tuple | list) else (args,)
    user = Objective(start, args, fun=fun, jac=jac, hess=hess, hessp=hessp, **thirds)
    settings = _library_options(options, user)
    idle = settings.get("max_iterations") == 0
    if idle:  # the library takes no limit of 0, so the observer stops it at the start
        del settings["max_iterations"]
    observer = _Observer(user, callback, return_all, idle)
    inverse = (
        None
        if preconditioner is None
        else product_function(preconditioner, start.size, "the preconditioner")
    )
    found, x, gradient = _core.minimize(
        start,
        settings,
        user.differences == "3-point",
        user.value,
        user.gradient,
        user.dense_hessian if user.is_dense else None,
        user.updated_hessian if user.quasi_newton else None,
        user.product if user.has_product else None,
        *map(user.along, _THIRD_DERIVATIVES),
        None if inverse is None else lambda _, v: inverse(v),
        observer if callback is not None or return_all or idle else None,
    )
    counts = user.counts
    result = OptimizeResult(
        {_RESULT_NAMES.get(name, name): value for name, value in found.items()},
        x=x,
        jac=gradient,
        status=_STOPPED_BY_CALLBACK if observer.stopped else int(not found["converged"]),
        nfev=counts["fun"],
        njev=counts["jac"],
        nhev=counts["hess"] + counts["hessp"],
        ntev=sum(counts[name] for name in _THIRD_DERIVATIVES),
    )
    if idle:
        result.message = "the iteration limit was reached"
    if return_all:
        result.allvecs = observer.points
    if disp:
        print(f"{result.message}: f = {result.fun:g} after {result.nit} iterations")
    return result
