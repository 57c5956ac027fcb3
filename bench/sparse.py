"""Sparse problems: a million unknowns beside GLRT, growth with n, and real matrices beside RQS."""

import math
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

import cqr
from bench.common import (
    RESULTS,
    Array,
    check,
    data_directory,
    geometric_mean,
    objective,
    run_program,
    table,
    timed,
)
from bench.galahad_peers import rqs_seconds, run_glrt

SIGMA = 1.0


def grid_problem(n: int, kind: str) -> tuple[Any, Array]:
    """Five entries a row, on a square grid: the Laplacian minus 1, or normal deviates."""
    random, side = np.random.default_rng(0), math.isqrt(n)
    if kind == "Laplacian":
        bands = [np.full(n, 3.0), np.full(n - 1, -1.0), np.full(n - side, -1.0)]
    else:
        bands = [random.standard_normal(n - offset) for offset in (0, 1, side)]
    H = sp.diags_array([*bands, *bands[1:]], offsets=[0, 1, side, -1, -side], format="csr")
    g = random.standard_normal(n)
    return H, g / np.linalg.norm(g)


def from_files(H: Any, g: Array, *flags: str) -> tuple[dict[str, Any], float]:
    files = RESULTS / "H.npz", RESULTS / "g.npy", RESULTS / "s.npy"
    sp.save_npz(files[0], H, compressed=False)
    np.save(files[1], g)
    problem = ("--hessian", files[0], "--gradient", files[1], "--beta", 0, "--sigma", SIGMA)
    found = run_program("solve", *problem, "--output", files[2], "--device", "cpu", *flags)
    for file in files:
        file.unlink()
    return found


def against_glrt() -> None:
    rows = []
    for kind in ("Laplacian", "random"):
        H, g = grid_problem(10**6, kind)
        settings: dict[str, Any] = {"beta": 0, "sigma": SIGMA, "device": "cpu", "repeats": 2}
        plain, quick = timed(cqr.solve, H, g, proof="none", **settings)
        proved, result = timed(cqr.solve, H, g, **settings)
        check(result.status == "optimal", "not certified")
        runs = [run_glrt(H, g, SIGMA, quick.residual) for _ in range(2)]
        check(objective(H, g, 0, SIGMA, runs[0][1]) <= result.value * (1 - 1e-8), "GLRT is wrong")
        peer, memory = min(run[0] for run in runs), from_files(H, g)[1] / 1e9
        rows.append([kind, peer, plain, plain / peer, proved, proved / peer, result.proof, memory])
    header = ["n = 10⁶", "GLRT, s", "no proof, s", "/ GLRT", "default, s", "/ GLRT", "proof", "GB"]
    table("million", header, rows)


def growth() -> None:
    rows = []
    for n in (10**5, 10**6, 10**7):
        result, memory = from_files(*grid_problem(n, "Laplacian"), "--proof", "none")
        each = result["seconds"]["solve"] / result["products"]
        rows.append([n, result["products"], 1e9 * each / n, round(memory / n)])
    table("growth", ["n", "products", "ns a product and unknown", "bytes an unknown"], rows)


def against_rqs() -> None:
    directory = data_directory("sparse, on real matrices")
    if directory is None:
        return
    rows: list[list[Any]] = []
    for path in sorted(directory.glob("matrices/*.mtx")):
        H = sp.csr_array(scipy.io.mmread(path), dtype=float)
        g = np.ones(H.shape[0])
        seconds, result = timed(cqr.solve, H, g, beta=0, sigma=SIGMA, device="cpu")
        check(result.status == "optimal", f"{path.name} is not certified")
        peer = rqs_seconds(H, g, SIGMA, result.value)
        rows.append([path.stem, g.size, 1000 * seconds, 1000 * peer, peer / seconds])
    mean = geometric_mean(row[-1] for row in rows if math.isfinite(row[-1]))
    rows.append(["geometric mean, where RQS is right", "", "", "", mean])
    table("matrices", ["matrix", "n", "cqr, ms", "RQS, ms", "ratio"], rows)


def main() -> None:
    against_rqs()
    against_glrt()
    growth()
