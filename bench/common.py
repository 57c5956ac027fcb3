"""Timing, tables, and what the suites share."""

import ctypes
import json
import math
import multiprocessing
import os
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")

BUILD = Path(__file__).parents[1] / "build"
PROGRAM = str(BUILD / "bin" / "cqr")
RESULTS = BUILD / "bench"
RESULTS.mkdir(parents=True, exist_ok=True)


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.split(": ")[1] for line in lines if "model name" in line), "unknown CPU")
    return f"{model}\n" + subprocess.check_output([PROGRAM, "devices"], text=True)


def data_directory(suite: str) -> Path | None:
    if "CQR_DATA_DIR" not in os.environ:
        print(f"{suite}: skipped, because CQR_DATA_DIR is not set")
        return None
    return Path(os.environ["CQR_DATA_DIR"])


def table(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def line(cells: Sequence[object]) -> str:
        return (
            "| " + " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    text = "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])
    (RESULTS / f"{name}.md").write_text(text + "\n")
    print(f"\n{name}\n\n{text}", flush=True)


def timed(
    work: Callable[..., T], *arguments: Any, repeats: int = 3, **keywords: Any
) -> tuple[float, T]:
    """The least wall time of the repeats, and the last result."""
    least = math.inf
    time.sleep(0.15)  # NumPy's threads spin for a while after their last job
    for _ in range(repeats):
        started = time.perf_counter()
        result = work(*arguments, **keywords)
        least = min(least, time.perf_counter() - started)
    return least, result


def isolated(work: Callable[..., T], *arguments: Any, limit: float, **environment: str) -> T | None:
    """Runs a peer in a process of its own. None if it passes the limit, in seconds."""
    saved = dict(os.environ)
    os.environ.update(environment)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        os.environ.clear()
        os.environ.update(saved)
        try:
            return pool.apply_async(work, arguments).get(limit)
        except multiprocessing.TimeoutError:
            return None


def run_program(*arguments: object) -> tuple[dict[str, Any], float]:
    """The JSON result of the cqr program, and its peak memory in bytes."""
    command = ["/usr/bin/time", "-f", "%M", PROGRAM, *map(str, arguments), "--json", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    check(bool(done.stdout), done.stderr)
    return json.loads(done.stdout), 1024 * float(done.stderr.split()[-1])


def baseline(name: str, *arguments: object) -> float:
    """Calls one of baselines.c's timers."""

    def convert(value: object) -> object:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        if isinstance(value, int):
            return ctypes.c_int64(value)
        return ctypes.c_double(value) if isinstance(value, float) else value

    function = getattr(ctypes.CDLL(str(BUILD / "lib" / "libbaselines.so")), name)
    function.restype = ctypes.c_double
    seconds = float(function(*map(convert, arguments)))
    check(seconds > 0, f"{name} failed")
    return seconds


def check(holds: bool, otherwise: str) -> None:
    if not holds:
        raise RuntimeError(otherwise)


def random_problem(n: int, seed: int = 0) -> tuple[Array, Array]:
    """H and g of the paper's Example 6.6."""
    random = np.random.default_rng(seed)
    g, H = random.standard_normal(n), random.standard_normal((n, n))
    return (H + H.T) / 2, g


def objective(H: Any, g: Array, beta: float, sigma: float, s: Array) -> float:
    z = np.linalg.norm(s)
    return float(g @ s + s @ (H @ s) / 2 + beta * z**3 / 6 + sigma * z**4 / 4)


def geometric_mean(values: Iterable[float], shift: float = 0) -> float:
    return float(np.exp(np.mean(np.log(np.array(list(values)) + shift))) - shift)


def figure(columns: int = 1) -> tuple[Any, Any]:
    import matplotlib

    matplotlib.use("agg")
    from matplotlib import pyplot

    return pyplot.subplots(1, columns, figsize=(3 + 3.5 * columns, 3.2), layout="constrained")
