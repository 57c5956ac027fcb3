"""One problem at a time."""

import sys
import threading
import time
from dataclasses import dataclass, field
from typing import Any, Literal

from cqr import _core
from cqr._device import Residence, device_vector, is_on_device
from cqr._matrix import Symmetry, make_matrix, product_function
from cqr._native import Array, real_vector, record


@dataclass(frozen=True)
class MinimizerSet:
    """Every center + t @ basis whose norm is the radius.

    If beta, sigma and the multiplier are all 0, the norm is free, within any trust region.
    """

    radius: float
    multiplier: float
    nullity: int
    nullity_is_lower_bound: bool
    center: Array
    basis: Array
    basis_truncated: bool


@dataclass(frozen=True)
class Result:
    """The attributes are the keys of `cqr solve --json`, with minus infinity for a null bound.

    An optimal result has a message only if the rounding level, and not tol, closed its gap.
    If g was on a GPU, so is the minimizer. The sets are on the host.
    """

    status: Literal["optimal", "uncertified", "unbounded"]
    value: float
    lower_bound: float
    sdp_value: float
    tight: bool
    minimizer: Array | None
    minimizer_count: int | Literal["infinite"]
    minimizer_sets: list[MinimizerSet] = field(repr=False)
    certificate: str
    proof: str
    failure_probability: float
    residual: float
    n: int
    method: str
    device: str
    device_name: str
    admm_iterations: int
    admm_converged: bool
    polished: bool
    subspace_dimension: int
    products: int
    factorizations: int
    seconds: dict[str, float]
    message: str | None
    certificate_json: str | None = field(repr=False)
    noise: float = 0.0


@dataclass(frozen=True)
class Verdict:
    """If it is accepted, the lower bound holds despite rounding."""

    accepted: bool
    lower_bound: float
    value: float
    reason: str


def _make_result(parts: tuple[Any, ...], residence: Residence | None) -> Result:
    fields, s, sets, certificate = parts
    fields["minimizer"] = residence.upload(s) if residence and s is not None else s
    fields["minimizer_sets"], fields["certificate_json"] = sets, certificate
    for k, (found, center, basis) in enumerate(sets):
        found["center"], found["basis"] = center, basis.reshape(-1, center.size)
        sets[k] = record(MinimizerSet, found)
    return record(Result, fields)


def _gradient(g: Any, n: int) -> tuple[Any, object, Residence | None]:
    """g as the compiled module takes it, what keeps that valid, and its GPU if it has one."""
    if not is_on_device(g):
        return real_vector(g, n, "g"), None, None
    view = device_vector(g, n, "g")
    return view.address, view, Residence.of(g, "g")


def _make_problem(
    H: Any,
    g: Any,
    weights: tuple[float, float],
    radius: float | None,
    f0: float,
    W: Any,
    preconditioner: Any,
    symmetry: str,
) -> tuple[object, int, Residence | None]:
    hessian, n = make_matrix(H, "H", symmetry, g)
    gradient, _owner, residence = _gradient(g, n)
    weight = None if W is None else make_matrix(W, "W", symmetry)[0]
    if preconditioner is not None:
        preconditioner = product_function(preconditioner, n, "the preconditioner")
    problem = _core.problem(hessian, weight, gradient, *weights, f0, preconditioner)
    if radius is not None:
        _core.update(problem, *weights, None, real_vector(radius, 1, "radius"))
    return problem, n, residence


def weights_or_zero(beta: Any, sigma: Any, radius: Any) -> tuple[Any, Any]:
    """Beside a radius, beta and sigma may be left out."""
    if radius is None and (beta is None or sigma is None):
        raise TypeError("give beta and sigma, or a radius")
    return 0.0 if beta is None else beta, 0.0 if sigma is None else sigma


class Problem:
    """A problem that keeps the work done on H, so that solving it again is cheap.

    H is an array, a SciPy sparse matrix or a LinearOperator. A contiguous float64 array is not
    copied, and must not change while the problem lives. W is a matrix, or its diagonal.
    A radius adds the constraint |s| <= radius; beta and sigma then default to 0.

    A dense or CSR H and g may be on a GPU, through DLPack or __cuda_array_interface__. If g is, a
    product function takes and returns arrays there, and must not keep its argument.

    The preconditioner, for a sparse or matrix-free H, is a function, a LinearOperator or a matrix.
    It must be symmetric positive definite, and should be near the inverse of H + lambda W.
    """

    def __init__(
        self,
        H: Any,
        g: Any,
        *,
        beta: float | None = None,
        sigma: float | None = None,
        radius: float | None = None,
        f0: float = 0.0,
        W: Any = None,
        preconditioner: Any = None,
        symmetry: Symmetry = "check",
    ) -> None:
        self._lock = threading.Lock()
        self._weights = weights_or_zero(beta, sigma, radius)
        self._handle, self._n, self._residence = _make_problem(
            H, g, self._weights, radius, f0, W, preconditioner, symmetry
        )

    def solve(
        self,
        *,
        g: Any = None,
        beta: float | None = None,
        sigma: float | None = None,
        radius: float | None = None,
        certificate_json: bool = False,
        **options: Any,
    ) -> Result:
        """Solves the problem, after replacing whichever of g, beta, sigma and radius are given."""
        with self._lock:
            weights = (
                self._weights[0] if beta is None else beta,
                self._weights[1] if sigma is None else sigma,
            )
            gradient, _owner, residence = (
                (None, None, self._residence) if g is None else _gradient(g, self._n)
            )
            bound = None if radius is None else real_vector(radius, 1, "radius")
            _core.update(self._handle, *weights, gradient, bound)
            self._weights, self._residence = weights, residence
            return _make_result(_core.solve(self._handle, options, certificate_json), residence)

    def verify(self, certificate_json: str, **options: Any) -> Verdict:
        """Checks a certificate rigorously against this problem."""
        with self._lock:
            return Verdict(*_core.verify(self._handle, certificate_json, options))


def solve(
    H: Any,
    g: Any,
    *,
    beta: float | None = None,
    sigma: float | None = None,
    radius: float | None = None,
    f0: float = 0.0,
    W: Any = None,
    preconditioner: Any = None,
    symmetry: Symmetry = "check",
    **options: Any,
) -> Result:
    """Finds and certifies every global minimizer. See Problem for the arguments."""
    weights = weights_or_zero(beta, sigma, radius)
    started, limit = time.monotonic(), options.get("time_limit")
    problem, _, residence = _make_problem(H, g, weights, radius, f0, W, preconditioner, symmetry)
    if isinstance(limit, int | float) and limit > 0:  # factoring W counts toward it
        options["time_limit"] = max(limit - (time.monotonic() - started), sys.float_info.min)
    return _make_result(
        _core.solve(problem, options, options.pop("certificate_json", False)), residence
    )
