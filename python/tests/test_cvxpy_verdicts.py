"""Planted CVXPY models, with changes that cannot change the verdict, for every method.

CQR_VERDICT_COUNT sets the number of models for each method.
"""

import os
import warnings

import cvxpy as cp
import numpy as np
import pytest
from cqr.cvxpy import CQR

COUNT = int(os.environ.get("CQR_VERDICT_COUNT", 96))
FIRST = int(os.environ.get("CQR_PROPERTY_FROM", 0))
STATUSES = [cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED]
BOUNDS, COSTS, REPEATS, SHIFT, UNITS = 1, 2, 4, 8, 16


def planted(random, status):
    """Minimize C . X with A[i] . X = b[i] and X psd. Also the solution, or the ray, X and y."""
    n = random.integers(3, 6)
    m, rank = random.integers(2, n + 1), random.integers(1, n)
    Q = np.linalg.qr(random.standard_normal((n, n)))[0]
    X, Z = Q[:, :rank] @ Q[:, :rank].T, Q[:, rank:] @ Q[:, rank:].T
    B, y = random.standard_normal((m + 1, n, n)), random.standard_normal(m)
    C, A = B[0] + B[0].T, B[1:] + B[1:].transpose(0, 2, 1)
    if status == cp.OPTIMAL:
        return Z + np.tensordot(y, A, 1), A, np.tensordot(A, X), X, y
    if status == cp.INFEASIBLE:
        y[0], b = 1, random.standard_normal(m)
        A[0] -= Z + np.tensordot(y, A, 1)
        b[0] += 1 - b @ y
        return np.eye(n), A, b, X, y
    A -= np.tensordot(A, X)[:, None, None] * X / rank
    return C - (np.vdot(C, X) + 1) * X / rank, A, np.trace(A, axis1=1, axis2=2), X, y


def huge(random):
    return 10 ** random.uniform(3, 12)


def matrix_model(random, status, changes, unit):
    C, A, b, solution, y = planted(random, status)
    d = unit(len(C), 1)
    X = cp.multiply(np.outer(d, d), cp.Variable(C.shape, PSD=True))
    cost, rows, constraints = cp.vdot(C, X), [cp.vdot(B, X) for B in A], []
    if changes & BOUNDS:
        sign = -np.sign(solution[0, 1])  # so that a ray stays
        bounds = [sign * X[0, 1] <= huge(random), cp.trace(X) <= huge(random), huge(random) >= X]
        bounds += [X << huge(random) * np.eye(len(C)), cp.norm(X, "fro") <= huge(random)]
        constraints.append(bounds[0 if status == cp.UNBOUNDED else random.integers(5)])
    if changes & COSTS:
        slack = cp.Variable(nonneg=True)
        cost, rows[0] = cost + huge(random) * slack, rows[0] - np.sign(y[0]) * slack
    picked = [*range(len(b)), *random.integers(len(b), size=2 if changes & REPEATS else 0)]
    constraints += [
        r * rows[i] == r * b[i] for i, r in zip(picked, unit(len(picked), 4), strict=True)
    ]
    return cost, constraints, np.vdot(C, solution)


def inequality_model(random, status, changes, unit):
    """The dual of a planted problem, with y as the variable."""
    swapped = {cp.INFEASIBLE: cp.UNBOUNDED, cp.UNBOUNDED: cp.INFEASIBLE}.get(status, status)
    C, A, b, solution, ray = planted(random, swapped)
    y, d = cp.multiply(unit(len(b), 4), cp.Variable(len(b))), unit(len(C), 1)
    cost, Z, constraints = -b @ y, C - sum(y[i] * B for i, B in enumerate(A)), []
    if changes & BOUNDS:
        bounds = [-np.sign(ray[0]) * y[0] <= huge(random), cp.abs(y) <= huge(random)]
        bounds.append(cp.norm(y) <= huge(random))
        constraints.append(bounds[0 if status == cp.UNBOUNDED else random.integers(3)])
    if changes & COSTS:
        slack = cp.Variable(nonneg=True)
        cost += huge(random) * slack
        Z += slack * np.eye(len(C)) * (-1 if status == cp.INFEASIBLE else 1)
    for r in unit(2 if changes & REPEATS else 1, 2):
        constraints.append(cp.multiply(r * np.outer(d, d), Z) >> 0)
    return cost, constraints, -np.vdot(C, solution)


def decide(seed, options):
    """Whether the model was decided. A false verdict fails."""
    random, status, changes = np.random.default_rng(seed), STATUSES[seed % 3], seed % 32

    def unit(count, decades):
        powers = np.round(random.uniform(-1, 1, count) * decades * np.log2(10))
        return 2.0 ** (powers if changes & UNITS else 0 * powers)

    model = matrix_model if random.random() < 0.5 else inequality_model
    cost, constraints, value = model(random, status, changes, unit)
    shift, scale = huge(random) ** 0.5 if changes & SHIFT else 0, unit(1, 3)[0]
    problem = cp.Problem(cp.Minimize(scale * (cost + shift)), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that the answer may be inaccurate
        try:
            problem.solve(solver=CQR(), max_iterations=3000, threads=1, **options)
        except ValueError as error:
            assert "low-rank method needs" in str(error)
            return None
    if problem.status in (cp.USER_LIMIT, cp.OPTIMAL_INACCURATE):
        assert problem.solver_stats.extra_stats.message, seed
        assert problem.status == cp.USER_LIMIT or status == cp.OPTIMAL, seed
        return False
    assert problem.status == status, seed
    if status == cp.OPTIMAL:
        allowed = 100 * options.get("tol", 1e-8)
        found = problem.solution.opt_val / scale - shift
        assert found == pytest.approx(value, rel=allowed, abs=allowed), seed
    return True


@pytest.mark.parametrize(
    ("options", "share"),
    [
        ({}, 0.98),
        ({"polish": False, "tol": 1e-6}, 0.9),
        ({"algorithm": "low-rank", "tol": 1e-4}, 0.2),  # it decides only the third that is optimal
    ],
    ids=["default", "admm", "low-rank"],
)
def test_no_false_verdict(options, share):
    outcomes = [decide(seed, options) for seed in range(FIRST, FIRST + COUNT)]
    print(outcomes.count(True), "decided, and", outcomes.count(False), "not")
    assert outcomes.count(True) >= share * (COUNT - outcomes.count(None)) > 0


def solve(objective, constraints, **options):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver=CQR(), **options)
    return problem


@pytest.mark.filterwarnings("ignore:.*backend")
@pytest.mark.parametrize("stack", [(3,), (2, 3), (1,)])
def test_a_stack_of_matrix_inequalities_is_read_one_by_one(stack):
    B = np.random.default_rng(0).standard_normal((*stack, 4, 4))
    C, t = B + B.swapaxes(-1, -2), cp.Variable((*stack, 1, 1))
    problem = solve(cp.sum(t), [cp.multiply(t, np.eye(4)) >> C, cp.Variable((2, 2)) >> 0])
    values, vectors = np.linalg.eigh(C)
    assert np.allclose(t.value[..., 0, 0], values[..., -1], atol=1e-6)
    top = vectors[..., -1]
    expected = top[..., None] * top[..., None, :]
    assert np.allclose(problem.constraints[0].dual_value, expected, atol=1e-3)


@pytest.mark.parametrize("size", [1e-4, 1, 1e4])
def test_rounding_in_hermitian_data_is_no_constraint(size):
    random = np.random.default_rng(3)
    B = random.standard_normal((4, 4, 2)) @ [1, 1j]
    R = size * (B + B.conj().T)
    noisy = R + 1e-17j * size * np.diag(random.standard_normal(4))
    X, t = cp.Variable((4, 4), hermitian=True), cp.Variable()
    problem = solve(t, [noisy + t * np.eye(4) == X, X >> 0])
    assert problem.value == pytest.approx(-np.linalg.eigvalsh(R)[0], rel=1e-6)
    weight = np.eye(4) + 1e-17j * np.diag(random.standard_normal(4))
    problem = solve(cp.real(cp.trace(R @ X)), [cp.trace(weight @ X) == 1, X >> 0])
    assert problem.value == pytest.approx(np.linalg.eigvalsh(R)[0], rel=1e-6)


@pytest.mark.parametrize("margin", [1e-3, 1e-5, 1e-6, 1e-7])
def test_a_narrowly_infeasible_model_gets_its_ray(margin):
    x, X = cp.Variable(3), cp.Variable((3, 3), PSD=True)
    for constraints in (
        [cp.norm(x) <= 1, cp.sum(x) >= 3**0.5 * (1 + margin)],
        [x >= (1 + margin) / 3, cp.sum(x) == 1],
        [cp.trace(X) == 1, X[0, 1] >= (1 + margin) / 2],
    ):
        for objective in (0, x[0] + X[2, 2]):
            assert solve(objective, [*constraints, x >= -5]).status == cp.INFEASIBLE


@pytest.mark.parametrize("offset", [0.5, 2, 7])
def test_bisection_ends_optimal(offset):
    x, y = cp.Variable(), cp.Variable(pos=True)
    problem = solve(-cp.sqrt(x) / y, [y >= x + offset], qcp=True)
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(-0.5 / offset**0.5, abs=1e-5)


def test_an_infinite_bound_is_no_constraint():
    x = cp.Variable(2)
    problem = solve(-cp.sum(x), [x <= [1, np.inf], x[1] <= 2 * x[0]])
    assert problem.value == pytest.approx(-3, rel=1e-7)
    assert np.allclose(problem.constraints[0].dual_value, [3, 0], atol=1e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("size", [1e4, 3e5, 1e7, 1e9])
def test_a_huge_square_is_not_taken_for_a_ray(size):
    random, x = np.random.default_rng(0), cp.Variable(3)
    A, b = random.standard_normal((10, 3)), size * random.standard_normal(10)
    for objective, constraints, value in [
        (cp.sum_squares(A @ x - b), [], np.linalg.lstsq(A, b)[1][0]),
        (cp.sum_squares(x), [cp.sum(x) == size], size**2 / 3),
        (cp.square(x[0]) - 2 * size * x[0], [], -(size**2)),
    ]:
        problem = solve(objective, constraints, max_iterations=1000)
        assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT)
        assert problem.status != cp.OPTIMAL or problem.value == pytest.approx(value, rel=1e-6)


def test_a_small_row_of_a_real_model_is_a_constraint():
    x = cp.Variable(3)
    assert solve(cp.sum(x), [1e16 * x >= 0, x[2] == 1]).value == pytest.approx(1)
    assert solve(cp.sum(x), [x >= 0, x <= 5, 1.6e-19 * x[0] == 3.2e-19]).value == pytest.approx(2)


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9, 1e12])
def test_a_constant_that_cancels_the_objective_costs_no_digits_in_silence(size):
    x = cp.Variable(3)
    problem = solve(x[2] - size, [x[2] == x[0] + x[1], x[0] >= size, x[1] >= 1])
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(1, abs=1e-6 + 1e-12 * size)
    warned = "warning: the objective's constant" in (problem.solver_stats.extra_stats.message or "")
    assert warned == (size > 1e9)


def test_the_solver_itself_takes_options():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.norm(x - [1, 2, 3])), [cp.sum(x) == 1])
    with pytest.warns(UserWarning):
        problem.solve(solver=CQR(max_iterations=1), warm_start=False)
    problem.solve(solver=CQR(), warm_start=False)
    assert problem.status == cp.OPTIMAL
