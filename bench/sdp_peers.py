"""SDPA files, the peers on them, and the DIMACS errors that all answers are judged by."""

import math
import re
import resource
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from bench.common import Array, isolated

CLARABEL_BYTES = 6 * 10**9  # its memory grows as the fourth power of a dense block's order


@dataclass
class Sdp:
    """Maximize F[0] . X subject to F[1:] . X = c. Matrices are vectors in SCS's layout."""

    sizes: list[int]
    c: Array
    F: Any = None

    def offsets(self) -> Any:
        lengths = np.array([-n if n < 0 else n * (n + 1) // 2 for n in self.sizes])
        order = np.argsort(np.array(self.sizes) > 0, kind="stable")  # nonnegative blocks first
        offsets = np.empty_like(lengths)
        offsets[order] = np.cumsum(lengths[order]) - lengths[order]
        return offsets, int(lengths.sum())

    def rows(self, entries: Array, count: int) -> Any:
        """Lines of "matrix block i j value", as one sparse row a matrix."""
        matrix, block, first, second = entries[:, :4].astype(int).T
        i, j = np.maximum(first, second) - 1, np.minimum(first, second) - 1
        n, (offsets, size) = np.array(self.sizes)[block - 1], self.offsets()
        place = offsets[block - 1] + np.where(n < 0, i, j * n - j * (j + 1) // 2 + i)
        values = entries[:, 4] * np.where(i == j, 1, math.sqrt(2))
        return sp.csr_array((values, (matrix, place)), shape=(count, size))

    def blocks(self, vector: Array) -> list[Array]:
        found = []
        for n, offset in zip(self.sizes, self.offsets()[0], strict=True):
            block = np.zeros((abs(n), abs(n)))
            i, j = np.diag_indices(-n) if n < 0 else np.triu_indices(n)
            entries = vector[offset : offset + i.size] / np.where(i == j, 1, math.sqrt(2))
            block[i, j] = block[j, i] = entries
            found.append(block)
        return found


@dataclass
class Answer:
    seconds: float
    status: str  # "solved", "infeasible" or "failed"
    value: float = math.nan


def read_sdpa(path: Path) -> Sdp:
    lines = [line for line in path.read_text().splitlines() if line and line[0] not in '"*']
    head = [re.sub("[{}(),]", " ", line).split() for line in lines[:4]]
    sdp = Sdp([int(word) for word in head[2][: int(head[1][0])]], np.array(head[3], dtype=float))
    sdp.F = sdp.rows(np.loadtxt(lines[4:], ndmin=2), sdp.c.size + 1)
    return sdp


def dimacs_error(sdp: Sdp, x: Array, Z: Array, X: Array) -> float:
    """The largest of the six."""
    if not all(np.isfinite(part).all() for part in (x, Z, X)):
        return math.inf
    cost = sdp.F[[0]].toarray().ravel()
    c_size, cost_size = 1 + abs(sdp.c).max(), 1 + max(abs(B).max() for B in sdp.blocks(cost))
    objective_size = 1 + abs(cost @ X) + abs(sdp.c @ x)
    return float(
        max(
            np.linalg.norm(sdp.F[1:] @ X - sdp.c) / c_size,
            -min(np.linalg.eigvalsh(B)[0] for B in sdp.blocks(X)) / c_size,
            np.linalg.norm(sdp.F[1:].T @ x - cost - Z) / cost_size,
            -min(np.linalg.eigvalsh(B)[0] for B in sdp.blocks(Z)) / cost_size,
            abs(sdp.c @ x - cost @ X) / objective_size,
            abs(X @ Z) / objective_size,
        )
    )


def judge_file(sdp: Sdp, solution: Path, seconds: float, tolerance: float) -> Answer:
    """Of a solution in CSDP's layout."""
    first, *rest = solution.read_text().splitlines()
    x = np.array(first.split(), dtype=float)
    _, Z, X = sdp.rows(np.loadtxt(rest, ndmin=2), 3).toarray()
    status = "solved" if dimacs_error(sdp, x, Z, X) <= tolerance else "failed"
    return Answer(seconds, status, float(sdp.c @ x))


def run_command(command: list[str], folder: str, limit: float) -> tuple[float, int | None, str]:
    """Its seconds, exit status (None at the limit) and output."""
    started = time.perf_counter()
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return limit, None, ""
    return time.perf_counter() - started, done.returncode, done.stdout


def run_csdp(path: Path, sdp: Sdp, tolerance: float, limit: float) -> Answer:
    """CSDP measures its errors a little differently, so it gets a second, tighter try."""
    answer = Answer(limit, "failed")
    for asked in (tolerance, tolerance / 30):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "param.csdp").write_text(
                f"axtol={asked}\natytol={asked}\nobjtol={asked}\n"
            )
            seconds, status, _ = run_command(["csdp", str(path), "answer"], folder, limit)
            if status in (None, 1, 2):
                return Answer(seconds, "failed" if status is None else "infeasible")
            answer = judge_file(sdp, Path(folder, "answer"), seconds, tolerance)
        if answer.status == "solved":
            break
    return answer


def _scs(sdp: Sdp, tolerance: float, limit: float) -> Answer:
    import scs

    data = {"A": sp.csc_matrix(-sdp.F[1:].T), "b": -sdp.F[[0]].toarray().ravel(), "c": sdp.c}
    cone = {"l": sum(-n for n in sdp.sizes if n < 0), "s": [n for n in sdp.sizes if n > 0]}
    seconds, asked, scale = 0.0, tolerance, 0.1
    start: dict[str, Array] = {}
    while seconds < limit and asked > 1e-14:
        settings = {"eps_abs": asked, "eps_rel": asked, "time_limit_secs": limit - seconds}
        solver = scs.SCS(data, cone, verbose=False, max_iters=10**9, scale=scale, **settings)
        found = solver.solve(warm_start=bool(start), **start)
        seconds += (found["info"]["setup_time"] + found["info"]["solve_time"]) / 1000
        if found["info"]["status"] in ("infeasible", "unbounded"):
            return Answer(seconds, "infeasible")
        if dimacs_error(sdp, found["x"], found["s"], found["y"]) <= tolerance:
            return Answer(
                seconds, "solved" if seconds <= limit else "failed", float(sdp.c @ found["x"])
            )
        asked, scale, start = asked / 3, found["info"]["scale"], {key: found[key] for key in "xys"}
    return Answer(limit, "failed")


def run_scs(_: Path, sdp: Sdp, tolerance: float, limit: float) -> Answer:
    """SCS goes on from where it stopped, with a tighter setting, until the errors are met."""
    return isolated(_scs, sdp, tolerance, limit, limit=1.25 * limit + 5) or Answer(limit, "failed")


def _clarabel(sdp: Sdp, tolerance: float, limit: float) -> Answer:
    import clarabel

    resource.setrlimit(resource.RLIMIT_AS, (CLARABEL_BYTES, CLARABEL_BYTES))
    orders, offsets = [n for n in sdp.sizes if n > 0], sdp.offsets()[0]
    scalars = sum(-n for n in sdp.sizes if n < 0)
    places = [np.arange(scalars)]  # Clarabel packs a triangle by rows
    for n, offset in zip(orders, offsets[np.array(sdp.sizes) > 0], strict=True):
        i, j = np.tril_indices(n)
        places.append(offset + j * n - j * (j + 1) // 2 + i)
    order = np.concatenate(places)
    F, m = -sp.csc_matrix(sdp.F[:, order]).T.tocsc(), sdp.c.size
    cones = [clarabel.NonnegativeConeT(scalars), *map(clarabel.PSDTriangleConeT, orders)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_threads = False, limit, 1
    for asked in (tolerance / 10, tolerance / 1e4):
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = asked
        started = time.perf_counter()
        data = sp.csc_matrix((m, m)), sdp.c, F[:, 1:], F[:, 0].toarray().ravel(), cones
        found = clarabel.DefaultSolver(*data, settings).solve()
        seconds, x, back = time.perf_counter() - started, np.array(found.x), np.argsort(order)
        if "Infeasible" in str(found.status):
            return Answer(seconds, "infeasible")
        if dimacs_error(sdp, x, np.array(found.s)[back], np.array(found.z)[back]) <= tolerance:
            return Answer(seconds, "solved", float(sdp.c @ x))
    return Answer(limit, "failed")


def run_clarabel(_: Path, sdp: Sdp, tolerance: float, limit: float) -> Answer:
    """Like CSDP, it gets a second, tighter try."""
    answer = isolated(_clarabel, sdp, tolerance, limit, limit=1.5 * limit)
    return answer or Answer(limit, "failed")
