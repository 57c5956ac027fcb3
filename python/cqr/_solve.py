"""One problem at a time."""

import threading
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from numpy.typing import ArrayLike

from cqr import _core
from cqr._matrix import Symmetry, make_matrix, product_function
from cqr._native import Array, real_vector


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


_RESULT_FIELDS, _SET_FIELDS = ([f.name for f in fields(kind)] for kind in (Result, MinimizerSet))
_PHASES = ("solve", "validate", "reduce", "admm", "extract", "certify")


def _make_result(values: tuple[Any, ...]) -> Result:
    """The constructor of a frozen dataclass would take longer than a small solve."""
    result = object.__new__(Result)
    members = result.__dict__
    members.update(zip(_RESULT_FIELDS, values))  # noqa: B905
    members["seconds"] = dict(zip(_PHASES, members["seconds"]))  # noqa: B905
    sets = members["minimizer_sets"]
    for k, set_values in enumerate(sets):
        sets[k] = found = object.__new__(MinimizerSet)
        found.__dict__.update(zip(_SET_FIELDS, set_values))  # noqa: B905
        found.__dict__["basis"] = found.basis.reshape(-1, result.n)
    return result


def _make_problem(
    H: Any,
    g: ArrayLike,
    weights: tuple[float, float],
    radius: float | None,
    f0: float,
    W: Any,
    preconditioner: Any,
    symmetry: str,
) -> tuple[object, int]:
    hessian, n = make_matrix(H, "H", symmetry)
    weight = None if W is None else make_matrix(W, "W", symmetry)[0]
    if preconditioner is not None:
        preconditioner = product_function(preconditioner, n, "the preconditioner")
    problem = _core.problem(hessian, weight, real_vector(g, n, "g"), *weights, f0, preconditioner)
    if radius is not None:
        _core.update(problem, *weights, None, real_vector(radius, 1, "radius"))
    return problem, n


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
        self._lock = threading.Lock()
        self._weights = weights_or_zero(beta, sigma, radius)
        self._handle, self._n = _make_problem(
            H, g, self._weights, radius, f0, W, preconditioner, symmetry
        )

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
        with self._lock:
            weights = (
                self._weights[0] if beta is None else beta,
                self._weights[1] if sigma is None else sigma,
            )
            gradient = None if g is None else real_vector(g, self._n, "g")
            bound = None if radius is None else real_vector(radius, 1, "radius")
            _core.update(self._handle, *weights, gradient, bound)
            self._weights = weights
            return _make_result(_core.solve(self._handle, options, certificate_json))

    def verify(self, certificate_json: str, **options: Any) -> Verdict:
        """Checks a certificate rigorously against this problem."""
        with self._lock:
            return Verdict(*_core.verify(self._handle, certificate_json, options))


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
    weights = weights_or_zero(beta, sigma, radius)
    problem, _ = _make_problem(H, g, weights, radius, f0, W, preconditioner, symmetry)
    return _make_result(_core.solve(problem, options, options.pop("certificate_json", False)))
