"""Large sparse problems: the choice of method, mass matrices, preconditioners and radii."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import cqr


def grid(side):
    """Bilinear elements on the unit square. The mass matrix is not diagonally dominant."""
    T = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)) * (side + 1) ** 2
    M = sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(side, side)) / 6
    W = sp.csr_array(sp.kron(M, M))
    g = np.random.default_rng(side).standard_normal(side * side)
    return sp.csr_array(sp.kron(T, M) + sp.kron(M, T) - 36 * W), g / np.linalg.norm(g), W


@pytest.mark.parametrize("side", [60, 70, 190])
def test_a_weighted_grid_is_factored_early_at_every_size(side):
    H, g, W = grid(side)
    problem = cqr.Problem(H, g, beta=0, sigma=1e4, W=W)
    result = problem.solve(certificate_json=True)
    assert (result.status, result.proof) == ("optimal", "factorization")
    assert result.products < 400 and result.factorizations <= 5
    assert problem.verify(result.certificate_json).accepted
    assert problem.solve(sigma=2e4).factorizations == 0
    s = result.minimizer
    residual = H @ s + 1e4 * (s @ (W @ s)) * (W @ s) + g
    assert np.linalg.norm(residual) < 1e-6


def test_a_large_weight_that_is_not_definite_is_refused():
    H, g, W = grid(70)
    with pytest.raises(ValueError, match="W is not positive definite"):
        cqr.solve(H, g, beta=0, sigma=1, W=W - 0.12 * sp.eye_array(g.size))


def test_a_preconditioner_may_be_a_function_an_operator_or_a_matrix():
    H, g, W = grid(70)
    expected = cqr.solve(H, g, radius=0.1, W=W)
    inverse = splu(sp.csc_array(H + 60 * W)).solve
    jacobi = sp.diags_array(1 / H.diagonal())
    for P in (inverse, LinearOperator(H.shape, inverse, dtype=float), jacobi):
        result = cqr.solve(aslinearoperator(H), g, radius=0.1, W=W, preconditioner=P)
        assert result.status == "optimal"
        assert result.value == pytest.approx(expected.value, rel=1e-10)
        assert P is jacobi or result.products < 200
    with pytest.raises(ZeroDivisionError):
        cqr.solve(H, g, radius=0.1, preconditioner=lambda _: 1 / 0)


def test_the_radius_reaches_every_command(tmp_path, run_cqr):
    (tmp_path / "p").write_text('{"H": [[-2, 0], [0, 1]], "g": [0, 3], "radius": 2}\n')
    solved = run_cqr("solve", "p", "--certificate", "proof")
    assert (solved["value"], solved["minimizer_count"]) == (pytest.approx(-5.5), 2)
    assert run_cqr("verify", "p", "--certificate", "proof")["accepted"]
    assert run_cqr("batch", "p", "--radius", 0.5)["value"] == pytest.approx(-1.375)
    run_cqr("export", "p", "--output", "sdp")
    assert run_cqr("sdp", "sdp", "--tol", 1e-7)["value"] == pytest.approx(5.5, rel=1e-5)
    assert "radius must be positive" in run_cqr("solve", "p", "--radius", 0, status=2)
    for name, text in (("h", "-2 0\n0 1\n"), ("g", "0 3\n"), ("r", "2\n0.5\n")):
        (tmp_path / name).write_text(text)
    stacked = run_cqr("batch", "--hessian", "h", "--gradient", "g", "--radius", "r")
    assert [row["value"] for row in stacked["results"]] == pytest.approx([-5.5, -1.375])
    batch = cqr.solve_batch(np.diag([-2, 1]), [0, 3], radius=[2, 0.5])
    assert batch.value == pytest.approx([-5.5, -1.375])
