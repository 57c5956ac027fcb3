"""Seeded SDPs with known answers, whose rows, columns and solutions are scaled over 8 decades.

The engine may be in doubt, but never wrong. CQR_VERDICT_COUNT sets the problems in each family.
"""

import os
from collections import Counter

import numpy as np
import pytest
from scipy.linalg import hankel, solve_continuous_lyapunov

import cqr

COUNT = int(os.environ.get("CQR_VERDICT_COUNT", 60))
TOL = 1e-6
# The gap and the effects of two residuals may each be tol (|p| + |d| + w), with w a few times |p|.
ERROR = 20 * TOL


def symmetric(random, n):
    B = random.standard_normal((n, n))
    return B + B.T


def gram(random, n, rank):
    B = random.standard_normal((n, rank))
    return B @ B.T


def basis(n):
    return [np.outer(u, v) + np.outer(v, u) for i, u in enumerate(np.eye(n)) for v in np.eye(n)[i:]]


def lyapunov(random):
    """The least tr P with A'P + PA <= -I, for a stable A that is far from normal."""
    n = random.integers(2, 5)
    A = np.triu(random.standard_normal((n, n)), 1) * 10 ** random.uniform(0, 4 / (n - 1))
    A -= np.diag(random.uniform(0.5, 2, n))
    value = -np.trace(solve_continuous_lyapunov(A.T, -np.eye(n)))
    rows = [[A.T @ P + P @ A, -P] for P in basis(n)]
    return [-np.eye(n), np.zeros((n, n))], rows, [-np.trace(P) for P in basis(n)], value


def moments(random):
    """The least x with (x - centre)^2 <= 1, by the moments of x up to degree 2 or 4."""
    degree, centre = random.choice([1, 2]), np.round(10 ** random.uniform(0, 4))

    def blocks(y):
        localized = np.convolve(y, [-1, 2 * centre, 1 - centre**2], "valid")
        return [hankel(v[: v.size // 2 + 1], v[v.size // 2 :]) for v in (y, localized)]

    C, *rows = (blocks(y) for y in np.eye(2 * degree + 1))
    return C, [[-B for B in row] for row in rows], -np.eye(2 * degree)[0], 1 - centre


def correlation(random):
    """The nearest correlation matrix to G, which is built from the optimality conditions."""
    n = random.integers(3, 7)
    V = random.standard_normal((n, 2))
    V /= np.linalg.norm(V, axis=1)[:, None]
    null = np.linalg.svd(V)[0][:, 2:]
    difference = null @ null.T + np.diag(random.standard_normal(n))
    G, units = V @ V.T - difference, [B / np.linalg.norm(B) for B in basis(n)]
    cone = np.eye(len(units) + 1)
    rows = [[B, -cone[k + 1]] for k, B in enumerate(units)] + [
        [np.diag(e), 0 * cone[0]] for e in np.eye(n)
    ]
    b = [np.vdot(B, G) for B in units] + [1] * n
    return [np.zeros((n, n)), cone[0]], rows, b, np.linalg.norm(difference)


def no_interior(random):
    """A constraint confines X to a face, and complementary X and Z are planted."""
    n = random.integers(3, 8)
    Q = np.linalg.qr(random.standard_normal((n, n)))[0]
    Q = Q if random.random() < 0.5 else np.eye(n)
    X, Z = Q[:, 1:2] @ Q[:, 1:2].T, Q[:, 2:] @ Q[:, 2:].T
    A = [Q[:, :1] @ Q[:, :1].T, np.eye(n)] + [symmetric(random, n) for _ in range(n - 2)]
    C = Z + sum(random.standard_normal() * B for B in A)
    return [C], [[B] for B in A], [0] + [np.vdot(B, X) for B in A[1:]], np.vdot(C, X)


def primal_infeasible(random):
    n, m = random.integers(2, 8), random.integers(1, 4)
    A, b, y = [symmetric(random, n) for _ in range(m)], *random.standard_normal((2, m))
    last = -gram(random, n, random.integers(1, n + 2)) - sum(map(np.multiply, y, A))
    return [np.eye(n)], [[B] for B in [*A, last]], [*b, 1 - b @ y], "primal_infeasible"


def dual_infeasible(random):
    n, m = random.integers(2, 8), random.integers(1, 3)
    X = gram(random, n, random.integers(1, n + 2))
    C, *A = (
        B - np.vdot(B, X) / np.vdot(X, X) * X for B in (symmetric(random, n) for _ in range(m + 1))
    )
    return (
        [C - X / np.linalg.norm(X)],
        [[B] for B in A],
        [np.trace(B) for B in A],
        "dual_infeasible",
    )


def rescale(random, C, A, b):
    """By powers of two, so that the answer is exactly the old one times the factor returned."""

    def powers(size, decades=8):
        return 2.0 ** np.round(random.uniform(-1, 1, size) * decades / 2 * np.log2(10))

    columns = [np.outer(*[powers(len(B), 4)] * 2) if B.ndim == 2 else powers(1) for B in C]
    rows, (solution, cost) = powers(len(b)), powers(2)
    C = [cost * D * B for D, B in zip(columns, C, strict=True)]
    A = [
        [r * D * B for D, B in zip(columns, row, strict=True)]
        for r, row in zip(rows, A, strict=True)
    ]
    return C, A, solution * rows * b, solution * cost


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize(
    "family", [lyapunov, moments, correlation, no_interior, primal_infeasible, dual_infeasible]
)
def test_no_false_verdict(family, polish):
    seen = Counter()
    for seed in range(COUNT):
        random = np.random.default_rng(seed)
        *data, answer = family(random)
        C, A, b, factor = rescale(random, *data)
        cones = [None if B.ndim == 2 else "second-order" for B in C]
        result = cqr.solve_sdp(C, A, b, cones=cones, tol=TOL, max_iterations=1000, polish=polish)
        seen[result.status] += 1
        if result.status == "uncertified":
            assert result.message and not result.worst_error <= TOL, seed
            continue
        if isinstance(answer, str):
            assert result.status == answer, seed
        else:
            assert result.status == "optimal", seed
            assert result.value / factor == pytest.approx(answer, rel=ERROR, abs=ERROR), seed
    print(family.__name__, polish, dict(seen))
    ill_conditioned = family in (lyapunov, moments)
    least_share = (0.85 if polish else 0.5) if ill_conditioned else 0.98
    assert seen["uncertified"] <= (1 - least_share) * seen.total()


def test_huge_parts_that_cancel_make_no_ray_and_no_solution():
    def status(C, A, b, X, y):
        rows = [np.array(row, float) for row in A]
        return cqr.verify_sdp(np.array(C, float), rows, b, X=np.array(X, float), y=y).status

    M = 1e13
    assert status([-1, 0, 0], [[1, 1, -1], [0, 1, -1]], [1, 0], [1, M, M], [0, 0]) == "uncertified"
    A = [[1, 0], [1, -1], [1, -1]]
    assert status([1, 0], A, [1, 0, 0], [0, 0], [1, M, -M]) == "uncertified"
    A = [[0, 1, 0, 0, 0], [1, -1, 1, -1, 0], [0, 0, 1, -1, 0], [0, 0, 1, 0, 1]]
    X = [0, 1, 5e5, 5e5, 5e5]
    assert status([1, 0, 0, 0, 0], A, [1, 0, 0, 1e6], X, [0] * 4) == "uncertified"
