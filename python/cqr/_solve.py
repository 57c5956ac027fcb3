"""One problem at a time."""

import ctypes
import json
import threading
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from numpy.typing import ArrayLike

from cqr import _native as native
from cqr._matrix import Symmetry, make_matrix, product_callback
from cqr._native import Array, Handle, call, library, real_vector, view
from cqr._session import Failures, Session, make_options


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
    """The attributes are the keys of `cqr solve --json`, with minus infinity for a null bound."""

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


def _read_set(result: Handle, index: int, n: int) -> MinimizerSet:
    found = native.Set.from_address(library.cqr_result_set(result, index))
    open_ended = bool(found.nullity_is_lower_bound)
    return MinimizerSet(
        found.radius,
        found.multiplier,
        found.nullity,
        open_ended,
        view(found.center, n).copy(),
        view(found.basis, found.basis_count, n).copy(),
        open_ended or found.basis_count < found.nullity,
    )


def _read_result(result: Handle, with_certificate: bool) -> Result:
    summary = native.Summary.from_address(library.cqr_result_summary(result))
    values = json.loads(native.text_from(library.cqr_result_json, result, 0))
    for name in ("value", "lower_bound", "sdp_value", "residual", "noise"):
        values[name] = getattr(summary, name)
    if summary.minimizer:
        values["minimizer"] = view(summary.minimizer, summary.n).copy()
    values["minimizer_sets"] = [_read_set(result, k, summary.n) for k in range(summary.set_count)]
    if with_certificate and values["certificate"] != "none":
        values["certificate_json"] = native.text_from(library.cqr_result_certificate, result)
    return Result(**{member.name: values.get(member.name) for member in fields(Result)})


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

    The preconditioner, for a sparse or matrix-free H, is a function, a LinearOperator or a matrix.
    It must be symmetric positive definite, and should be near the inverse of H + lambda W.
    """

    def __init__(
        self,
        H: Any,
        g: ArrayLike,
        *,
        beta: float | None = None,
        sigma: float | None = None,
        radius: float | None = None,
        f0: float = 0.0,
        W: Any = None,
        preconditioner: Any = None,
        symmetry: Symmetry = "check",
    ) -> None:
        beta, sigma = weights_or_zero(beta, sigma, radius)
        self._failures = Failures()
        self._lock = threading.Lock()
        self._weights = (beta, sigma)
        hessian, self._n = make_matrix(H, "H", symmetry, self._failures)
        weight = None if W is None else make_matrix(W, "W", symmetry, self._failures)[0]
        gradient = real_vector(g, self._n, "g")
        self._handle = Handle(
            library.cqr_problem_create,
            library.cqr_problem_free,
            *(hessian, weight, gradient.ctypes.data, beta, sigma),
            borrows=(hessian, weight),
        )
        call(library.cqr_problem_set_constant, self._handle, f0)
        if radius is not None:
            call(library.cqr_problem_set_radius, self._handle, radius)
        if preconditioner is not None:
            self._preconditioner = product_callback(
                preconditioner, self._n, "the preconditioner", self._failures
            )
            library.cqr_problem_set_preconditioner(self._handle, self._preconditioner, None)

    def solve(
        self,
        *,
        g: ArrayLike | None = None,
        beta: float | None = None,
        sigma: float | None = None,
        radius: float | None = None,
        certificate_json: bool = False,
        **options: Any,
    ) -> Result:
        """Solves the problem, after replacing whichever of g, beta, sigma and radius are given."""
        with self._lock, Session(options, self._failures) as settings:
            weights = (
                self._weights[0] if beta is None else beta,
                self._weights[1] if sigma is None else sigma,
            )
            call(library.cqr_problem_set_regularization, self._handle, *weights)
            self._weights = weights
            if radius is not None:
                call(library.cqr_problem_set_radius, self._handle, radius)
            if g is not None:
                gradient = real_vector(g, self._n, "g")
                call(library.cqr_problem_set_gradient, self._handle, gradient.ctypes.data)
            result = Handle(library.cqr_solve, library.cqr_result_free, self._handle, settings)
        return _read_result(result, certificate_json)

    def verify(self, certificate_json: str, **options: Any) -> Verdict:
        """Checks a certificate rigorously against this problem."""
        verdict = native.Verdict()
        with self._lock:
            arguments = (certificate_json.encode(), make_options(options), ctypes.byref(verdict))
            call(library.cqr_verify, self._handle, *arguments)
        reason = verdict.reason.decode()
        return Verdict(bool(verdict.accepted), verdict.lower_bound, verdict.value, reason)


def solve(
    H: Any,
    g: ArrayLike,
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
    terms: dict[str, Any] = {"beta": beta, "sigma": sigma, "radius": radius, "f0": f0, "W": W}
    return Problem(H, g, **terms, preconditioner=preconditioner, symmetry=symmetry).solve(**options)
