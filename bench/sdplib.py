"""General SDPs beside CSDP, SCS and Clarabel: one thread, 10 s, judged by the DIMACS errors."""

import csv
import math
import os
import re
import tempfile
from pathlib import Path

from bench.common import check, data_directory, geometric_mean, run_program, table
from bench.sdp_families import write_all
from bench.sdp_peers import Answer, Sdp, judge_file, read_sdpa, run_clarabel, run_csdp, run_scs

LIMIT = 10.0
VALUE_TOLERANCE = 1e-3  # of 1 + |value|: errors of 1e-4 move an ill-posed problem's value by more
FAMILY_SEED = 2  # the defaults were chosen with the seed 1
SOLVERS = {"CSDP": run_csdp, "SCS": run_scs, "Clarabel": run_clarabel}


def run_cqr(path: Path, sdp: Sdp, tolerance: float) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        solution = Path(folder, "answer")
        limits = ("--time-limit", LIMIT, "--tol", tolerance, "--threads", 1, "--device", "cpu")
        result = run_program("sdp", path, "--output", solution, *limits)[0]
        seconds = result["seconds"]["solve"]
        if result["status"] != "optimal":
            return Answer(seconds, "failed" if result["status"] == "uncertified" else "infeasible")
        answer = judge_file(sdp, solution, seconds, tolerance)
    check(answer.status == "solved", f"{path.name}: optimal, but the errors are too large")
    return answer


def is_right(answer: Answer, value: float | None) -> bool:
    """The value is infinite for an infeasible problem, and None if it is not on record."""
    if value == math.inf:
        return answer.status == "infeasible"
    error = 0 if value is None else abs(answer.value - value) / (1 + abs(value))
    return answer.status == "solved" and error <= VALUE_TOLERANCE


def listed_problems(directory: Path) -> dict[Path, float | None]:
    problems: dict[Path, float | None] = {}
    with (directory / "sdplib" / "optimal.tsv").open() as index:
        for row in csv.DictReader(index, delimiter="\t"):
            listed = row["optimal_as_in_table"] if row["corrected"] == "-" else row["corrected"]
            path = directory / "sdplib" / f"{row['name']}.dat-s"
            problems[path] = math.inf if "infeasible" in listed else float(listed)
    notes = (directory / "structural" / "NOTES.txt").read_text()
    for name, value in re.findall(r"^(\w+) +([\d.]+)$", notes, re.M):
        problems[directory / "structural" / f"{name}.dat-s"] = float(value)
    return problems


def compare(
    name: str, problems: dict[Path, float | None], tolerance: float, peers: list[str]
) -> None:
    times: dict[str, list[float]] = {}
    for path, value in problems.items():
        sdp = read_sdpa(path)
        own = run_cqr(path, sdp, tolerance)
        check(own.status == "failed" or is_right(own, value), f"{path.name}: a wrong answer")
        answers = own, *(SOLVERS[peer](path, sdp, tolerance, LIMIT) for peer in peers)
        times[path.stem] = [min(a.seconds, LIMIT) if is_right(a, value) else LIMIT for a in answers]
    columns = list(zip(*times.values(), strict=True))
    rows: list[list[object]] = [
        [problem, *(t if t < LIMIT else "-" for t in row)] for problem, row in times.items()
    ]
    rows.append(["solved", *(sum(t < LIMIT for t in column) for column in columns)])
    for shift in (1, 10):
        rows.append([f"mean, shifted by {shift} s", *(geometric_mean(c, shift) for c in columns)])
    table(name, ["seconds", "cqr", *peers], rows)


def main() -> None:
    saved = dict(os.environ)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")
    if directory := data_directory("sdplib"):
        compare("sdplib", listed_problems(directory), 1e-4, list(SOLVERS))
        compare("sdplib-1e-7", listed_problems(directory), 1e-7, ["CSDP"])
    with tempfile.TemporaryDirectory() as folder:
        compare("sdp-families", dict.fromkeys(write_all(Path(folder), FAMILY_SEED)), 1e-4, ["CSDP"])
    os.environ.clear()
    os.environ.update(saved)
