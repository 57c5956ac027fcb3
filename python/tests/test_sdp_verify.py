"""cqr.verify_sdp, on problems whose optima are known in closed form."""

import math
from typing import Any

import numpy as np
import pytest

import cqr

# The least eigenvalue of C is 1.
C, TRACE, ONE = np.array([[2.0, 1], [1, 2]]), [np.eye(2)], [1.0]
VECTOR = np.array([[1.0], [-1]]) / math.sqrt(2)


@pytest.mark.parametrize("method", ["admm", "low-rank"])
def test_a_result_is_accepted_with_a_bound(method: str) -> None:
    verdict = cqr.verify_sdp(C, TRACE, ONE, cqr.solve_sdp(C, TRACE, ONE, method=method))
    assert (verdict.accepted, verdict.status, verdict.message) == (True, "optimal", None)
    assert 0.999 < verdict.lower_bound <= 1 and verdict.bound_message is None
    assert max(map(abs, verdict.dimacs_errors)) <= verdict.worst_error <= 1e-4


def test_the_errors_are_those_of_the_formulas() -> None:
    X, y, Z = np.array([[1.0, 2], [2, 1]]), 3.0, np.diag([1.0, -2])
    verdict = cqr.verify_sdp(C, TRACE, ONE, X=X, y=[y], Z=Z)
    residual = np.linalg.norm(C - y * np.eye(2) - Z)
    assert verdict.dimacs_errors == pytest.approx(
        [1 / 2, 1 / 2, residual / 3, 2 / 3, 5 / 12, -1 / 12]
    )
    assert (verdict.accepted, verdict.value, verdict.dual_objective) == (False, 8, 3)
    assert 0.8 < verdict.lower_bound <= 1


def test_a_factor_stands_for_X_and_the_bound_can_be_left_out() -> None:
    verdict = cqr.verify_sdp(C, TRACE, ONE, R=VECTOR, y=[1], tol=1e-12, proof="none")
    assert verdict.accepted and verdict.lower_bound == -math.inf and verdict.bound_message
    assert not cqr.verify_sdp(C, TRACE, ONE, R=abs(VECTOR), y=[1]).accepted


def test_rays_are_accepted() -> None:
    result = cqr.solve_sdp(C, TRACE, [-1.0])
    assert cqr.verify_sdp(C, TRACE, [-1.0], result).status == "primal_infeasible"
    assert not cqr.verify_sdp(C, TRACE, ONE, result).accepted
    A = [np.diag([1.0, -1])]
    assert cqr.verify_sdp(-C, A, ONE, cqr.solve_sdp(-C, A, ONE)).status == "dual_infeasible"


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({}, "give either"),
        ({"X": np.eye(3)}, "blocks of X"),
        ({"y": [1, 2]}, "y has shape"),
        ({"y": [math.nan]}, "not finite"),
        ({"R": np.ones((3, 1))}, "R needs"),
        ({"R": VECTOR, "X": np.eye(2)}, "two ways"),
    ],
)
def test_a_solution_that_does_not_fit_is_an_error(parts: dict[str, Any], cause: str) -> None:
    with pytest.raises(ValueError, match=cause):
        cqr.verify_sdp(C, TRACE, ONE, **parts)
