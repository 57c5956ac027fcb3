"""The optimizer by Hessian products, beside SciPy's trust-ncg, to the same gradient."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import expit

import cqr
from bench.common import Array, check, table

Random = np.random.Generator
Model = tuple[Callable[[Any], Any], Callable[[Any], Any], Array]  # f, its gradient and the start
TOLERANCE, SEEDS = 1e-6, range(10, 15)


def logistic(random: Random) -> Model:
    n, m = 600, 2000
    X = random.standard_normal((m, n)) * (random.random((m, n)) < 0.05) * np.logspace(0, -2, n)
    labels = np.where(random.random(m) < expit(X @ random.standard_normal(n)), 1, -1)
    A = sp.csr_array(labels[:, None] * X)
    return (
        lambda w: np.logaddexp(0, -(A @ w)).mean() + 1e-6 * w @ w / 2,
        lambda w: -A.T @ ((1 - np.tanh(A @ w / 2)) / 2) / m + 1e-6 * w,
        np.zeros(n),
    )


def factorization(random: Random) -> Model:
    rows, columns, rank = 70, 50, 5
    seen = random.random((rows, columns)) < 0.4
    Y = random.standard_normal((rows, rank)) @ random.standard_normal((rank, columns))
    Y += 0.1 * random.standard_normal(Y.shape)

    def parts(w: Any) -> Any:
        U, V = np.split(w.reshape(-1, rank), [rows])
        return U, V, seen * (U @ V.T - Y)

    def gradient(w: Any) -> Any:
        U, V, R = parts(w)
        return np.vstack([R @ V, R.T @ U]).ravel() + 0.01 * w

    start = 0.1 * random.standard_normal((rows + columns) * rank)
    return lambda w: ((parts(w)[2] ** 2).sum() + 0.01 * w @ w) / 2, gradient, start


def network(random: Random) -> Model:
    """One hidden layer of tanh units."""
    inputs, units, m = 29, 20, 300
    X = random.standard_normal((m, inputs))
    y = np.sin(X[:, 0]) + X[:, 1] * X[:, 2] / 2 + 0.1 * random.standard_normal(m)

    def parts(w: Any) -> Any:
        hidden = np.tanh(X @ w[units:].reshape(inputs, units))
        return hidden, hidden @ w[:units] - y

    def gradient(w: Any) -> Any:
        hidden, error = parts(w)
        inner = X.T @ (np.outer(error, w[:units]) * (1 - hidden**2))
        return np.concatenate([hidden.T @ error, inner.ravel()]) / m + 0.01 * w

    start = 0.2 * random.standard_normal((inputs + 1) * units)
    return lambda w: ((parts(w)[1] ** 2).mean() + 0.01 * w @ w) / 2, gradient, start


def ginzburg_landau(random: Random) -> Model:
    """The energy of -Laplace u + 200 (u^3 - u) = load, on a square grid."""
    side = 60
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    K, weight = sp.kronsum(line, line, "csr"), 200 / side**2
    load = 100 * random.standard_normal(side**2) / side**2
    return (
        lambda u: u @ (K @ u) / 2 + weight * ((u**2 - 1) ** 2).sum() / 4 - load @ u,
        lambda u: K @ u + weight * (u**3 - u) - load,
        np.zeros(side**2),
    )


def compare(model: Model) -> list[float]:
    """The products of cqr's steps, of its check, and of trust-ncg. They come by complex steps."""
    fun, jac, start = model
    calls = 0

    def product(x: Array, v: Array) -> Any:
        nonlocal calls
        calls += 1
        return jac(x + 1e-30j * v).imag * 1e30

    def stop_when_small(x: Array) -> None:
        if abs(jac(x)).max() <= TOLERANCE:
            raise StopIteration

    own = cqr.minimize(fun, start, jac=jac, hessp=product, gtol=TOLERANCE)
    check(own.success and abs(own.jac).max() <= TOLERANCE, own.message)
    given = {"jac": jac, "hessp": product, "callback": stop_when_small, "options": {"gtol": 0}}
    minimize(fun, start, method="trust-ncg", **given)
    return [own.nhev - own.curvature_products, own.curvature_products, calls - own.nhev]


def main() -> None:
    rows = []
    for family in (logistic, factorization, network, ginzburg_landau):
        models = [family(np.random.default_rng(seed)) for seed in SEEDS]
        steps, checks, peer = np.array([compare(model) for model in models], float).T
        means = round(steps.mean()), round(peer.mean()), steps.sum() / peer.sum()
        rows.append(
            [family.__name__, models[0][2].size, *means, (steps / peer).max(), int(checks.max())]
        )
    header = ["model", "n", "cqr", "trust-ncg", "ratio", "worst ratio", "most for the check"]
    table("products", header, rows)
