"""CVXPY's own solver tests, and what they leave out."""

import cvxpy as cp
import numpy as np
import pytest
from cqr.cvxpy import CQR
from cvxpy.tests import solver_test_helpers as standard

STANDARD = [
    *((standard.StandardTestLPs, f"test_lp_{k}") for k in range(7)),
    *((standard.StandardTestSOCPs, f"test_socp_{k}") for k in (0, 1, 2, "3ax0", "3ax1", 4)),
    *((standard.StandardTestSDPs, f"test_sdp_{k}") for k in ("1min", "1max", 2)),
]


@pytest.mark.parametrize(("group", "name"), STANDARD)
def test_standard(group, name):
    getattr(group, name)(solver=CQR())


def least_eigenvalue(C, **kind):
    X = cp.Variable(C.shape, **kind)
    cost = cp.trace(C @ X)
    cost = cp.real(cost) if cost.is_complex() else cost
    return cp.Problem(cp.Minimize(cost), [cp.trace(X) == 1, X >> 0])


def test_a_matrix_variable_costs_no_constraints():
    B = np.random.default_rng(0).standard_normal((40, 40))
    C = B + B.T
    problem = least_eigenvalue(C, symmetric=True)
    least = np.linalg.eigvalsh(C)[0]
    assert problem.solve(solver=CQR()) == pytest.approx(least, rel=1e-7)
    assert problem.solver_stats.extra_stats.y.size == 1
    assert problem.constraints[0].dual_value == pytest.approx(-least, rel=1e-6)
    assert np.allclose(problem.constraints[1].dual_value, C - least * np.eye(40), atol=1e-5)


def test_hermitian():
    B = np.random.default_rng(1).standard_normal((5, 5, 2)) @ [1, 1j]
    C = B + B.conj().T
    value = least_eigenvalue(C, hermitian=True).solve(solver=CQR())
    assert value == pytest.approx(np.linalg.eigvalsh(C)[0], rel=1e-7)


def test_statuses_in_both_forms():
    X, t = cp.Variable((3, 3), PSD=True), cp.Variable()
    signs = np.diag([1.0, -1, 1])
    for objective, constraints, status in [
        (0, [cp.trace(X) == -1], cp.INFEASIBLE),
        (-X[0, 0], [X[1, 1] == 1], cp.UNBOUNDED),
        (0, [t * signs >> np.eye(3)], cp.INFEASIBLE),
        (-t, [t * np.eye(3) >> signs], cp.UNBOUNDED),
        (t, [], cp.UNBOUNDED),
    ]:
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver=CQR())
        assert problem.status == status


def test_options_and_warm_start(capsys):
    B = np.random.default_rng(2).standard_normal((30, 30))
    problem = least_eigenvalue(B + B.T, symmetric=True)
    with pytest.warns(UserWarning):
        problem.solve(solver=CQR(), time_limit=1e-9, warm_start=False)
    assert problem.status == cp.USER_LIMIT
    problem.solve(solver=CQR(), verbose=True, warm_start=False)
    assert "optimal, by admm" in capsys.readouterr().out
    cold = problem.solver_stats.num_iters
    problem.solve(solver=CQR(), tol=1e-6, warm_start=True)
    assert problem.status == cp.OPTIMAL and problem.solver_stats.num_iters <= 2 < cold
    with pytest.raises(ValueError, match="no option named 'tolerance'"):
        problem.solve(solver=CQR(), tolerance=1e-3)
