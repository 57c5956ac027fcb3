"""The low-rank method on one thread, at 1e-4: the Gset graphs, and growing random problems."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.common import RESULTS, Array, check, data_directory, run_program, table
from bench.sdp_families import graph, laplacian
from bench.sdp_peers import run_command

CSDP_SECONDS_IN_NOTES = 8.4  # for G1, on the machine of the LoRADS times
ORDERS = [1200, 12_000, 10**5, 10**6]


def write(path: Path, order: int, b: Array, entries: list[Any]) -> Path:
    """Each part of the entries has the matrices' numbers, the rows, the columns and the values."""
    with path.open("w") as file:
        print(b.size, 1, order, " ".join(map(repr, b.tolist())), sep="\n", file=file)
        for number, i, j, value in entries:
            columns = (part.tolist() for part in np.broadcast_arrays(number, i + 1, j + 1, value))
            file.writelines(f"{k} 1 {p} {q} {v!r}\n" for k, p, q, v in zip(*columns, strict=True))
    return path


def write_max_cut(path: Path, weights: Any) -> Path:
    cost, index = sp.triu(laplacian(weights) / 4).tocoo(), np.arange(weights.shape[0])
    entries = [(0, cost.row, cost.col, cost.data), (index + 1, index, index, 1)]
    return write(path, index.size, np.ones(index.size), entries)


def max_cut(path: Path, order: int) -> float | None:
    """A random graph of mean degree 5."""
    write_max_cut(path, graph(order, 5, np.random.default_rng(order)))
    return None


def completion(path: Path, order: int) -> float | None:
    """The least nuclear norm, given 40 entries a row of a square matrix of rank 2. The optimum is
    at least minus twice that matrix's norm, which is returned."""
    random, side = np.random.default_rng(order), order // 2
    U, V = random.standard_normal((2, side, 2))
    i = np.tile(np.arange(side), 40)
    j = np.concatenate([random.permutation(side) for _ in range(40)])
    i, j = np.divmod(np.unique(i * side + j), side)
    index = np.arange(order)
    entries = [(0, index, index, -1), (1 + np.arange(i.size), i, side + j, 0.5)]
    write(path, order, np.einsum("ij,ij->i", U[i], V[j]), entries)
    core = np.linalg.qr(U).R @ np.linalg.qr(V).R.T
    return float(-2 * np.linalg.norm(core, "nuc"))


def solve(path: Path) -> tuple[dict[str, Any], float]:
    result, memory = run_program("sdp", path, "--threads", 1, "--device", "cpu")
    check(result["status"] == "optimal", f"{path.name}: {result['status']}")
    return result, memory


def csdp_seconds(path: Path) -> float:
    command = ["env", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1", "csdp", str(path)]
    return run_command(command, str(path.parent), 600)[0]


def gset(directory: Path, path: Path) -> None:
    rows: list[list[object]] = []
    notes = (directory / "NOTES.txt").read_text()
    for name, order, value, listed in re.findall(r"^(G\d+) +(\d+) +(\S+) +(\S+)$", notes, re.M):
        i, j, weights = np.loadtxt(directory / f"{name}.txt", skiprows=1).T
        edges = sp.coo_array((weights, (i.astype(int) - 1, j.astype(int) - 1)), (int(order),) * 2)
        write_max_cut(path, edges + edges.T)
        if not rows:
            speed = csdp_seconds(path) / CSDP_SECONDS_IN_NOTES
        result = solve(path)[0]
        check(abs(result["value"] / float(value) - 1) < 1e-4, f"{name}: {result['value']}")
        seconds, peer = result["seconds"]["solve"], speed * float(listed)
        rows.append([name, order, result["rank"], seconds, peer, peer / seconds])
    table("gset", ["graph", "order", "rank", "cqr, s", "LoRADS, scaled, s", "ratio"], rows)


def plot(rows: list[list[Any]]) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    for axis, column, label in zip(axes, (4, 5), ("seconds", "peak memory, MB"), strict=True):
        for family in ("max_cut", "completion"):
            points = [(row[1], row[column]) for row in rows if row[0] == family]
            axis.loglog(*zip(*points, strict=True), "o-", label=family.replace("_", "-"))
        axis.set(xlabel="order", ylabel=label)
    axes[0].legend()
    figure.savefig(RESULTS / "low-rank.png", dpi=90)


def main() -> None:
    directory = data_directory("gset")
    rows: list[list[Any]] = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.dat-s")
        if directory:
            gset(directory / "gset", path)
        max_cut(path, ORDERS[0])
        print(f"\nCSDP on max-cut of order {ORDERS[0]}: {csdp_seconds(path):.3g} s", flush=True)
        for family in (max_cut, completion):
            for order in ORDERS:
                least = family(path, order)
                result, memory = solve(path)
                check(least is None or result["value"] >= least * (1 + 1e-3), "a wrong value")
                found = result.get("rank"), result["certificate"], result["seconds"]["solve"]
                rows.append([family.__name__, order, *found, round(memory / 1e6)])
    table("low-rank", ["problem", "order", "rank", "proof", "seconds", "MB"], rows)
    plot(rows)
