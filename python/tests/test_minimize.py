import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import LinearOperator

import cqr

START = np.array([-1.2, 1.0])


def run(fun=rosen, x0=START, jac=rosen_der, **keywords):
    return optimize.minimize(fun, x0, method=cqr.minimize, jac=jac, **keywords)


@pytest.mark.parametrize("seed", range(20))
def test_no_accepted_step_goes_uphill(seed):
    """Sums of exponentials overflow far from the start, where a model predicts a huge decrease."""
    rng = np.random.default_rng(seed)
    A, c = 5 * rng.standard_normal((6, 3)), 10 ** rng.uniform(-3, 3, 6)

    def f(x):
        return c @ np.exp(A @ x) + 1e3 * np.cos(x).sum() + x @ x

    def hessian(x):
        return A.T * (c * np.exp(A @ x)) @ A + np.diag(2 - 1e3 * np.cos(x))

    with np.errstate(over="ignore", invalid="ignore"):
        found = run(
            f,
            rng.standard_normal(3),
            lambda x: A.T @ (c * np.exp(A @ x)) - 1e3 * np.sin(x) + 2 * x,
            hess=hessian,
            options={"return_all": True},
        )
    values = np.array([f(x) for x in found.allvecs])
    assert found.success and found.fun == values[-1]
    assert np.all(np.diff(values) <= 1e-13 * abs(values[:-1]))


@pytest.mark.parametrize("broken", ["jac", "hess"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_derivative_that_is_not_finite_rejects_the_step(broken, bad):
    given, calls = {"jac": rosen_der, "hess": rosen_hess}, []
    exact = given[broken]

    def derivative(x):
        calls.append(x)
        return exact(x) + (bad if len(calls) in (2, 5) else 0)

    found = run(**{**given, broken: derivative})
    assert found.success and len(calls) > 5
    assert found.x == pytest.approx(1)


def test_a_stop_at_the_rounding_floor_is_a_success():
    rng = np.random.default_rng(0)
    A = 1e6 * rng.standard_normal((30, 4))
    solution = rng.standard_normal(4)
    b = A @ solution + 1e-10 * rng.standard_normal(30)
    found = run(
        lambda x: np.sum((A @ x - b) ** 2) / 2,
        np.zeros(4),
        lambda x: A.T @ (A @ x - b),
        hess=lambda _: A.T @ A,
    )
    assert found.success and "rounding" in found.message
    assert found.x == pytest.approx(solution, rel=1e-12)


def test_a_wrong_gradient_is_not_taken_for_the_rounding_floor():
    found = run(jac=lambda x: -rosen_der(x), hess=rosen_hess)
    assert not found.success and "derivatives may be wrong" in found.message
    assert found.fun <= rosen(START)


@pytest.mark.parametrize("decades", [4, 8, 12])
def test_badly_scaled_variables_need_no_help(decades):
    d = np.logspace(-decades / 2, decades / 2, 6)
    found = run(
        lambda x: rosen(d * x),
        0.5 / d,
        lambda x: d * rosen_der(d * x),
        hess=lambda x: d * rosen_hess(d * x) * d[:, None],
    )
    assert found.success and found.nit < 60
    assert d * found.x == pytest.approx(1)


def double_well(diagonal):
    return {
        "fun": lambda x: diagonal @ x**2 / 2 + np.sum(x**4) / 4,
        "jac": lambda x: diagonal * x + x**3,
        "hessp": lambda x, v: (diagonal + 3 * x**2) * v,
    }


@pytest.mark.parametrize("start", [0, 1])
def test_products_escape_a_saddle_that_the_gradient_never_shows(start):
    diagonal = np.r_[-1, np.linspace(1, 50, 199)]
    found = run(x0=start * (diagonal > 0) * 1.0, **double_well(diagonal))
    assert found.success and found.fun == pytest.approx(-0.25)


def test_the_curvature_check_keeps_its_budget_and_its_bound_is_true():
    diagonal = np.logspace(-4, 4, 500)
    found = run(x0=np.zeros(500), options={"curvature_products": 80}, **double_well(diagonal))
    assert found.success and "budget" in found.message
    assert found.curvature_products == 80
    assert -np.inf < found.curvature_bound <= diagonal[0]


def test_products_are_about_as_few_as_trust_ncg_takes():
    problem = {"x0": np.full(100, 0.5), "jac": rosen_der, "hessp": rosen_hess_prod}
    found = run(options={"gtol": 1e-6}, **problem)
    peer = optimize.minimize(rosen, method="trust-ncg", options={"gtol": 1e-6}, **problem)
    assert found.success and peer.success
    assert found.nhev - found.curvature_products <= 1.5 * peer.nhev


def test_a_preconditioner_saves_products():
    diagonal = np.logspace(0, 6, 300)
    plain, helped = (
        run(x0=np.ones(300), options={"curvature": "off", **more}, **double_well(diagonal))
        for more in ({}, {"preconditioner": lambda v: v / diagonal})
    )
    assert plain.success and helped.success and helped.nhev < plain.nhev / 5


def test_products_in_single_precision_converge():
    problem = double_well(np.linspace(-1, 30, 150))
    exact = problem.pop("hessp")
    found = run(x0=np.ones(150), hessp=lambda x, v: exact(x, v).astype(np.float32), **problem)
    assert found.success and abs(found.jac).max() <= 1e-8


def rosenbrock_tensor(x, d):
    return np.array([[2400 * x[0] * d[0] - 400 * d[1], -400 * d[0]], [-400 * d[0], 0]])


@pytest.mark.parametrize(
    "options",
    [
        {"tensor_matrix": rosenbrock_tensor},
        {"tensor_vector": lambda x, d: rosenbrock_tensor(x, d) @ d},
        {"scheme": "ar3"},
    ],
    ids=["matrix", "vector", "differences"],
)
def test_third_order_models_take_the_tensor_in_each_form(options):
    found = run(hess=rosen_hess, options=options)
    assert found.success and found.x == pytest.approx(1)
    assert (found.ntev > 0) == ("scheme" not in options)
    assert found.nit < run(hess=rosen_hess).nit


@pytest.mark.parametrize("n", [2, 60])
@pytest.mark.parametrize("hess", ["2-point", "3-point", "cs", optimize.BFGS, optimize.SR1])
def test_scipys_approximate_hessians(hess, n):
    problem = double_well(np.linspace(-2, -1, n))
    hess = hess if isinstance(hess, str) else hess()
    found = run(problem["fun"], np.full(n, 2.0), problem["jac"], hess=hess)
    assert found.success and abs(found.x) == pytest.approx(np.linspace(2, 1, n) ** 0.5)


def test_scipys_limits_and_tolerances():
    idle = run(hess=rosen_hess, options={"maxiter": 0})
    assert (idle.nit, idle.success, idle.status) == (0, False, 1) and np.all(idle.x == START)
    assert run(hess=rosen_hess, options={"maxiter": np.inf}).success
    exact = run(hess=rosen_hess, options={"gtol": 0})
    rough = run(hess=rosen_hess, options={"gtol": 0, "xtol": 1e-2})
    assert exact.success and rough.success and rough.nit < exact.nit
    with pytest.warns(optimize.OptimizeWarning, match="eta"):
        assert run(hess=rosen_hess, options={"eta": 0.1}).success


def test_fun_comes_before_the_derivatives_at_each_point():
    seen = []

    def fun(x):
        seen.append(x.copy())
        return rosen(x)

    def cached(derivative):
        return lambda x: derivative(seen[-1]) if np.all(x == seen[-1]) else pytest.fail("stale")

    found = run(fun, jac=cached(rosen_der), hess=cached(rosen_hess))
    assert found.success and found.nfev == len(seen)


def test_stop_iteration_gives_status_99():
    def callback(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    found = run(hess=rosen_hess, callback=callback)
    assert found.status == 99 and not found.success and found.fun < 1


def test_nhev_counts_the_calls_of_a_hess_that_gives_an_operator():
    calls = []

    def hess(x):
        calls.append(x)
        return LinearOperator((2, 2), lambda v: rosen_hess(x) @ v, dtype=float)

    found = run(hess=hess)
    assert found.success and found.nhev == len(calls)


def test_a_kink_sends_no_difference_far_away():
    points = []

    def gradient(x):
        points.append(abs(x).max())
        return np.sign(x)

    cqr.minimize(lambda x: abs(x).sum(), [1, 2.3], jac=gradient)
    assert max(points) < 1e3
