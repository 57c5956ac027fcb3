"""Hessians of PDEs, with and without a mass matrix, beside GALAHAD's NREK, RQS and TRS."""

import math
import os
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, splu

import cqr
from bench.common import Array, check, geometric_mean, table, timed
from bench.galahad_peers import run_factoring

GRIDS = ((100, 2), (316, 2), (1000, 2), (22, 3), (46, 3), (100, 3))
SHIFT, SIGMA, RADIUS = 36, 1e4, 1e-2
# A peer is stopped at this multiple of cqr's time, and then counts as having taken that long.
PATIENCE, START_SECONDS = 4, 3


def helmholtz(side: int, dimension: int, with_mass: bool) -> tuple[Any, Array, Any]:
    """-Laplace - SHIFT W on the unit cube, by finite differences.

    W is the mean of the linear elements' mass matrices along the axes. GALAHAD takes only a W that
    is diagonally dominant, as this one is.
    """
    T = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side)) * (side + 1) ** 2
    M = sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(side, side)) / (6 * dimension)
    K, W = T, M
    for _ in range(dimension - 1):
        K, W = sp.kronsum(K, T, "csr"), sp.kronsum(W, M, "csr")
    W = W if with_mass else sp.eye_array(side**dimension)
    g = np.random.default_rng(0).standard_normal(side**dimension)
    return sp.csr_array(K - SHIFT * W), g / np.linalg.norm(g), W if with_mass else None


def peer_seconds(
    name: str, problem: tuple[Any, Array, Any], value: float, limit: float
) -> tuple[float, str]:
    """Its time, and how to print that. A wrong answer does not count."""
    H, g, W = problem
    run = run_factoring(name, H, g, W, RADIUS if name == "trs" else SIGMA, limit + START_SECONDS)
    if run is None:
        return limit, f"over {limit:.3g}"
    s = run[1]
    square = s @ (s if W is None else W @ s)
    if name == "trs" and square > 0:
        s = s * min(1, RADIUS / math.sqrt(square))
    quartic = 0 if name == "trs" else SIGMA * square**2 / 4
    right = g @ s + s @ (H @ s) / 2 + quartic <= value * (1 - 1e-7)
    return (run[0], f"{run[0]:.3g}") if right else (math.inf, "wrong")


def against_galahad() -> None:
    rows: list[list[Any]] = []
    largest = float(os.environ.get("CQR_BENCH_LARGEST", "inf"))
    for side, dimension in (grid for grid in GRIDS if grid[0] ** grid[1] <= largest):
        for with_mass in (False, True):
            H, g, W = problem = helmholtz(side, dimension, with_mass)
            for terms, peers in (
                ({"beta": 0, "sigma": SIGMA}, ("nrek", "rqs")),
                ({"radius": RADIUS}, ("trs",)),
            ):
                repeats = 3 if g.size < 20000 else 1
                seconds, result = timed(cqr.solve, H, g, W=W, repeats=repeats, **terms)
                check(result.status == "optimal", "not certified")
                runs = [peer_seconds(p, problem, result.value, PATIENCE * seconds) for p in peers]
                times = ", ".join(f"{p.upper()} {r[1]}" for p, r in zip(peers, runs, strict=True))
                case = f"{dimension}-D, {'mass' if with_mass else 'I'}, {list(terms)[-1]}"
                rows.append([case, g.size, seconds, result.proof, times, min(runs)[0] / seconds])

    ratios = [row[-1] for row in rows if math.isfinite(row[-1])]
    rows.append(["geometric mean", "", "", "", "", geometric_mean(ratios)])
    table("pde", ["problem", "n", "cqr, s", "proof", "peers, s", "best peer / cqr"], rows)


def with_preconditioner() -> None:
    """A matrix-free H of condition 1e8, and the Laplacian's factor as its preconditioner."""
    H, g, _ = helmholtz(16000, 1, with_mass=False)
    laplacian = splu(sp.csc_array(H + SHIFT * sp.eye_array(g.size)))
    rows = []
    for name, preconditioner in (("none", None), ("Laplacian", laplacian.solve)):
        terms: dict[str, Any] = {"beta": 0, "sigma": SIGMA, "time_limit": 20, "repeats": 1}
        seconds, result = timed(
            cqr.solve, aslinearoperator(H), g, preconditioner=preconditioner, **terms
        )
        rows.append([name, result.status, result.products, seconds])
    table("preconditioner", ["preconditioner", "status", "products", "seconds"], rows)


def main() -> None:
    with_preconditioner()
    against_galahad()
