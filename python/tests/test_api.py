import _thread
import dataclasses
import json
import signal
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import cqr

HARD = {"H": np.diag([0.0, 4, 8]), "g": [0, -4, 0], "beta": -16, "sigma": 4}


def random_problem(n, seed=0):
    random = np.random.default_rng(seed)
    H = random.standard_normal((n, n))
    return (H + H.T) / 2, random.standard_normal(n)


def test_the_hard_case_has_two_minimizers():
    result = cqr.solve(**HARD)
    (found,) = result.minimizer_sets
    assert (result.status, result.tight, result.minimizer_count) == ("optimal", True, 2)
    assert result.value == pytest.approx(-22 / 3, abs=1e-13)
    np.testing.assert_allclose([found.center, abs(found.basis[0])], [[0, 1, 0], [1, 0, 0]])


def test_attributes_are_named_like_the_json_keys(run_cqr):
    keys = run_cqr("solve", "--random", 3, "--beta", 1, "--sigma", 1)
    assert set(keys) <= {member.name for member in dataclasses.fields(cqr.Result)}
    assert set(keys["minimizer_sets"][0]) <= set(cqr.MinimizerSet.__annotations__)


@pytest.mark.parametrize(
    "form", [np.asfortranarray, np.ndarray.tolist, sp.csr_array, sp.lil_matrix, aslinearoperator]
)
def test_every_form_of_h_gives_one_answer(form):
    H, g = random_problem(90)
    result = cqr.solve(form(H), g[:, None], beta=-1, sigma=2)
    assert result.status == "optimal"
    assert result.value == pytest.approx(cqr.solve(H, g, beta=-1, sigma=2).value, rel=1e-12)


@pytest.mark.parametrize("order", "CF")
def test_a_contiguous_h_is_not_copied(order):
    H, g = random_problem(600)
    H = np.asarray(H, order=order)
    tracemalloc.start()
    cqr.solve(H, g, beta=1, sigma=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < H.nbytes / 10


@pytest.mark.parametrize("order", "CF")
def test_one_triangle_can_be_given(order):
    H, g = random_problem(5)
    lower = np.asarray(np.tril(H), order=order)
    result = cqr.solve(lower, g, beta=1, sigma=1, symmetry="lower")
    assert result.value == pytest.approx(cqr.solve(H, g, beta=1, sigma=1).value, rel=1e-13)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"H": [[1, 2, 0], [3, 4, 0], [0, 0, 1]]}, 'H: not symmetric.*symmetry="average"'),
        ({"H": np.eye(3) * 1j}, "complex"),
        ({"H": np.ones((3, 2))}, "square"),
        ({"g": [1, 2]}, "vector of 3"),
        ({"g": [1, np.nan, 3]}, "entry 2 of g is NaN"),
        ({"sigma": -1}, "sigma"),
        ({"W": [1, -1, 1]}, "W is not positive definite"),
        ({"methd": "admm"}, "no option named 'methd'"),
    ],
)
def test_bad_input_raises_with_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        cqr.solve(**{**HARD, **change})


def test_a_problem_is_solved_again_and_its_certificate_checked():
    H, g = random_problem(100)
    problem = cqr.Problem(H, g, beta=1, sigma=1)
    first = problem.solve(certificate_json=True)
    assert problem.verify(first.certificate_json).accepted
    second = problem.solve(sigma=3, g=-g)
    assert second.value == pytest.approx(cqr.solve(H, -g, beta=1, sigma=3).value, rel=1e-12)
    assert not problem.verify(first.certificate_json).accepted
    assert json.loads(first.certificate_json)["version"] == 1


def test_an_exception_in_a_product_is_passed_on():
    def fail(_):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        cqr.solve(LinearOperator((99, 99), fail, dtype=float), np.ones(99), beta=1, sigma=1)


def test_ctrl_c_ends_a_solve_that_would_not_end():
    """The timer's thread can only send it if the GIL is released."""
    H, g = random_problem(200)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        cqr.solve(
            H, g, beta=1, sigma=1, subspace=False, polish=False, tol=1e-300, max_iterations=10**9
        )


def test_a_batch_keeps_its_order_and_a_bad_problem_fails_alone():
    H, g = (np.array(part) for part in zip(*(random_problem(6, k) for k in range(20)), strict=True))
    sigma = np.arange(-1.0, 19)
    batch = cqr.solve_batch(H, g, beta=1, sigma=sigma)
    assert batch.status == ["error"] + ["optimal"] * 19
    assert "sigma" in batch.message[0]
    single = cqr.solve(H[7], g[7], beta=1, sigma=sigma[7])
    np.testing.assert_allclose(batch.minimizer[7], single.minimizer, rtol=1e-10)
    shared = cqr.solve_batch(H[7], g[7], beta=1, sigma=sigma[6:9])
    assert shared.value[1] == pytest.approx(single.value, rel=1e-12)


def test_an_sdp_finds_the_smallest_eigenvalue():
    H, _ = random_problem(8)
    data = ([H, np.array([5.0, 9.0])], [[sp.eye(8), np.ones(2)]], [1])
    result = cqr.solve_sdp(*data, tol=1e-8)
    assert result.status == "optimal"
    assert result.value == pytest.approx(np.linalg.eigvalsh(H)[0], abs=1e-6)
    np.testing.assert_allclose(result.Z[0], H - result.y[0] * np.eye(8), atol=1e-6)
    assert cqr.solve_sdp(*data, warm_start=result).iterations == 1
    assert cqr.solve_sdp(H, [np.eye(8)], [-1]).status == "primal_infeasible"


@pytest.mark.parametrize(
    "second",
    [
        {"hess": rosen_hess},
        {"hessp": rosen_hess_prod},
        {"hess": lambda x: sp.csr_array(rosen_hess(x))},
        {"hess": lambda x: aslinearoperator(rosen_hess(x))},
    ],
)
def test_it_is_a_method_for_scipy(second):
    result = minimize(rosen, np.zeros(5), method=cqr.minimize, jac=rosen_der, tol=1e-9, **second)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-8)


def test_a_scipy_callback_can_stop_or_raise():
    seen = []

    def stop(intermediate_result):
        seen.append(intermediate_result.fun)
        if len(seen) == 3:
            raise StopIteration

    arguments = {"method": cqr.minimize, "jac": rosen_der, "hess": rosen_hess}
    result = minimize(rosen, np.zeros(5), callback=stop, **arguments)
    assert (result.success, result.fun, len(seen)) == (False, seen[-1], 3)
    with pytest.raises(ZeroDivisionError):
        minimize(rosen, np.zeros(5), callback=lambda _: 1 / 0, **arguments)
