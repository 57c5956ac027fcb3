"""The CPU against the GPU, by size and method, with the time of each phase.

Every time includes all transfers. Loading the CUDA libraries and opening the device happen once a
process, and are reported apart.
Only real hardware is timed: the emulation cannot be reached here.
"""

import csv
from collections.abc import Iterator
from typing import Any

import cqr
from bench.batch import random_stack
from bench.common import RESULTS, check, figure, random_problem, table, timed
from bench.sparse import grid_problem

PHASES = ("solve", "validate", "reduce", "admm", "extract", "certify")
Work = tuple[str, int, Any, tuple[Any, Any], dict[str, Any]]


def workloads(large: bool) -> Iterator[Work]:
    """With a GPU, sizes go on to where it has the best chance."""
    for n in (500, 1000, 2000, *((4000, 8000) if large else ())):
        yield "admm, subspace", 2 * n, cqr.solve, random_problem(2 * n), {}
        yield "admm, full block", n, cqr.solve, random_problem(n), {"subspace": "off"}
        yield (
            "direct, whole",
            n,
            cqr.solve,
            random_problem(n),
            {"subspace": "off", "method": "direct"},
        )
    for n in (10**5, 10**6):
        yield "sparse", n, cqr.solve, grid_problem(n, "Laplacian"), {}
    for n in (8, 32, 64):
        yield "2000 direct", n, cqr.solve_batch, random_stack(2000, n), {}
        yield "200 admm", n, cqr.solve_batch, random_stack(200, n), {"method": "admm"}


def available_devices() -> list[str]:
    try:
        seconds, result = timed(cqr.solve, [[1]], [1], beta=1, sigma=1, device="cuda", repeats=1)
    except cqr.DeviceError as cause:
        print(f"The GPU column is missing: {cause}")
        return ["cpu"]
    print(f"{result.device_name}: the first solve, which loads CUDA, took {seconds:.2f} s")
    return ["cpu", "cuda"]


def draw(records: list[list[Any]]) -> None:
    plot, axes = figure()
    for color, method in enumerate(dict.fromkeys(record[0] for record in records)):
        for device, style in (("cpu", "o-"), ("cuda", "s--")):
            points = [(r[1], r[3]) for r in records if r[0] == method and r[2] == device]
            if points:
                axes.loglog(
                    *zip(*points, strict=True), style, c=f"C{color}", label=f"{method}, {device}"
                )
    measured = any(record[2] == "cuda" for record in records)
    axes.set(xlabel="n", ylabel="seconds", title="CPU and GPU" if measured else "CPU only: no GPU")
    plot.legend(loc="outside right upper", fontsize="small")
    plot.savefig(RESULTS / "gpu.png", dpi=100)


def main() -> None:
    devices = available_devices()
    records: list[list[Any]] = []
    for method, n, solve, data, options in workloads(large="cuda" in devices):
        for device in devices:
            result = timed(solve, *data, beta=1, sigma=4, device=device, repeats=1, **options)[1]
            statuses = {result.status} if solve is cqr.solve else set(result.status)
            check(statuses == {"optimal"}, f"{method} at n = {n} on {device} is not certified")
            records.append(
                [method, n, device, *(result.seconds.get(phase, "") for phase in PHASES)]
            )
    records.sort(key=lambda record: record[:3])
    header = ["method", "n", "device", *PHASES]
    with (RESULTS / "gpu.csv").open("w", newline="") as file:
        csv.writer(file).writerows([header, *records])
    table("gpu-phases", header, records)
    total = {tuple(record[:3]): record[3] for record in records}
    rows = [
        [method, n, seconds, total.get((method, n, "cuda"), "missing")]
        for (method, n, device), seconds in total.items()
        if device == "cpu"
    ]
    table("gpu", ["method", "n", "CPU, s", "GPU, s"], rows)
    draw(records)
