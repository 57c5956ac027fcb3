"""SDPLIB, beside SCS and CSDP: 20 s each, and all six DIMACS errors at most 1e-4."""

import csv
import tempfile
from pathlib import Path

from bench.common import check, data_directory, geometric_mean, run_program, table
from bench.sdp_peers import Answer, Sdp, judge_file, read_sdpa, run_csdp, run_scs

LIMIT, TOLERANCE = 20.0, 1e-4
VALUE_TOLERANCE = 1e-3  # of 1 + |value|: errors of 1e-4 move an ill-posed problem's value by more


def run_cqr(path: Path, sdp: Sdp) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        solution = Path(folder, "answer")
        limits = ("--time-limit", LIMIT, "--max-iterations", 10**9, "--device", "cpu")
        result = run_program("sdp", path, "--output", solution, *limits)[0]
        seconds = result["seconds"]["solve"]
        if result["status"] != "optimal":
            return Answer(seconds, "failed" if result["status"] == "uncertified" else "infeasible")
        answer = judge_file(sdp, solution, seconds, TOLERANCE)
    check(answer.status == "solved", f"{path.name}: optimal, but the errors are too large")
    return answer


def is_right(answer: Answer, listed: str) -> bool:
    if "infeasible" in listed:
        return answer.status == "infeasible"
    error = abs(answer.value - float(listed)) / (1 + abs(float(listed)))
    return answer.status == "solved" and error <= VALUE_TOLERANCE


def main() -> None:
    directory = data_directory("sdplib")
    if directory is None:
        return
    times: dict[str, list[float]] = {}
    with (directory / "sdplib" / "optimal.tsv").open() as index:
        for row in csv.DictReader(index, delimiter="\t"):
            path = directory / "sdplib" / f"{row['name']}.dat-s"
            sdp = read_sdpa(path)
            listed = row["optimal_as_in_table"] if row["corrected"] == "-" else row["corrected"]
            own = run_cqr(path, sdp)
            check(own.status == "failed" or is_right(own, listed), f"{path.name}: a wrong answer")
            answers = own, run_scs(sdp, TOLERANCE, LIMIT), run_csdp(path, sdp, TOLERANCE, LIMIT)
            times[row["name"]] = [
                min(a.seconds, LIMIT) if is_right(a, listed) else LIMIT for a in answers
            ]
    columns = list(zip(*times.values(), strict=True))
    rows: list[list[object]] = [
        [name, *(t if t < LIMIT else "-" for t in row)] for name, row in times.items()
    ]
    rows.append(["solved", *(sum(t < LIMIT for t in column) for column in columns)])
    for shift in (1, 10):
        rows.append([f"mean, shifted by {shift} s", *(geometric_mean(c, shift) for c in columns)])
    table("sdplib", ["seconds", "cqr", "SCS", "CSDP"], rows)
