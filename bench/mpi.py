"""cqr-mpi with one thread a rank: time, memory, and the traffic that Open MPI's monitor counts."""

import json
import math
import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bench.common import BUILD, check, run_program, table

BLOCK = 64
WEIGHTS = ("--beta", 1, "--sigma", 4)


def launch(ranks: int, *arguments: object, monitor: Path | None = None) -> tuple[Any, float]:
    """The JSON result, and the largest peak memory of a rank."""
    command: list[object] = ["mpirun", "--allow-run-as-root", "-n", ranks]
    if ranks > (os.cpu_count() or 1):
        command += ["--oversubscribe"]
    if monitor:
        for key, value in ("enable", 1), ("enable_output", 3), ("filename", monitor):
            command += ["--mca", f"pml_monitoring_{key}", value]
    command += ["/usr/bin/time", "-f", "peak %M", BUILD / "bin" / "cqr-mpi", *arguments, *WEIGHTS]
    command += ["--threads", 1, "--device", "cpu", "--json", "--quiet"]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    check(done.returncode == 0, done.stderr)
    return json.loads(done.stdout), 1024 * max(map(int, re.findall(r"peak (\d+)", done.stderr)))


def best_of(repeats: int, *arguments: object) -> list[tuple[float, float]]:
    """The least time, with its memory, for one rank and for two. They take turns."""
    runs = [[launch(ranks, *arguments) for ranks in (1, 2)] for _ in range(repeats)]
    return [min((run[k][0]["seconds"]["solve"], run[k][1]) for run in runs) for k in (0, 1)]


def speed(folder: Path) -> None:
    rows: list[list[object]] = []
    for n in 6000, 12_000:
        one, two = best_of(3 if n < 10**4 else 1, "solve", "--random", n)
        alone = run_program("solve", "--random", n, *WEIGHTS, "--threads", 1, "--device", "cpu")[0]
        memory = [
            f"{round(run[1] / 1e6)} of {round(2.3 * 8 * n * n / ranks / 1e6 + 100)}"
            for ranks, run in ((1, one), (2, two))
        ]
        times = [alone["seconds"]["solve"], one[0], two[0], one[0] / two[0]]
        rows.append([f"solve, n = {n}", *times, *memory])
    random = np.random.default_rng(0)
    H = random.standard_normal((20_000, 64, 64))
    np.save(folder / "H.npy", H + H.transpose(0, 2, 1))
    np.save(folder / "g.npy", H[:, 0])
    stack = ["batch", "--hessian", folder / "H.npy", "--gradient", folder / "g.npy"]
    stack += ["--output", folder / "s.npy"]
    one, two = best_of(3, *stack)
    alone = run_program(*stack, *WEIGHTS, "--threads", 1, "--device", "cpu")[0]
    times = [alone["seconds"]["solve"], one[0], two[0], one[0] / two[0]]
    rows.append(["20,000 at n = 64", *times, round(one[1] / 1e6), round(two[1] / 1e6)])
    header = ["job", "cqr, s", "1 rank, s", "2 ranks, s", "speed-up", "MB, 1 rank", "MB, 2 ranks"]
    table("mpi", header, rows)


def modelled_traffic(n: int, rows: int, cols: int, products: int) -> tuple[float, float]:
    """The bytes and messages of all ranks together; docs/mpi.md derives them."""
    ranks, lines = rows * cols, rows + cols - 2
    doubles = n * n * (1 - 1 / ranks) + n * n * (lines + 1) / 2
    doubles += products * n * (2 * (ranks - 1) + 2 * lines + 2)
    return 8 * doubles, (5 * products + 10 * n / BLOCK) * ranks


def traffic(folder: Path) -> None:
    rows = []
    for n, grid in (3000, (1, 2)), (3000, (2, 2)), (6000, (2, 2)), (3000, (2, 3)), (3000, (3, 3)):
        ranks, prefix = math.prod(grid), folder / f"traffic-{n}-{math.prod(grid)}"
        result = launch(ranks, "solve", "--random", n, monitor=prefix)[0]
        text = "".join(path.read_text() for path in folder.glob(prefix.name + ".*"))
        sent = np.array(re.findall(r"^E\s+\d+\s+\d+\s+(\d+) bytes\s+(\d+) msgs", text, re.M), int)
        model = modelled_traffic(n, *grid, result["products"])
        counts = [round(sent[:, 0].sum() / 1e6), round(model[0] / 1e6), sent[:, 1].sum()]
        rows.append([n, "{} x {}".format(*grid), result["products"], *counts, round(model[1])])
    table("mpi-traffic", ["n", "grid", "products", "MB", "model", "messages", "model"], rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder))
        traffic(Path(folder))
