"""The paper's largest problem, beside general SDP solvers on the same relaxation.

Each peer gets the relaxation as the paper states it, and scaled by the true radius and value.
"""

import math
import re
import tempfile
from pathlib import Path

import numpy as np

import cqr
from bench.common import RESULTS, Array, check, figure, random_problem, table, timed
from bench.sdp_peers import Answer, read_sdpa, run_command, run_csdp, run_scs

N, BETA, SIGMA = 1000, 1.0, 4.0
LIMIT, ACCURACY = 150.0, 1e-6

# "constraint block i j value", for the blocks Y, Z1 and Z2; constraint 7 lacks Y's trace.
MOMENTS = """1 1 1 1 1\n2 2 1 1 1\n3 2 1 2 .5\n3 3 1 1 -1\n4 2 2 2 1\n4 3 1 2 -.5
5 2 1 3 .5\n5 3 1 2 -.5\n6 2 2 3 .5\n6 3 2 2 -1"""


def write_relaxation(path: Path, H: Array, g: Array, radius: float, size: float) -> None:
    cost = np.block([[np.zeros((1, 1)), radius * g[None]], [radius * g[:, None], radius**2 * H]])
    i, j = np.triu_indices(N + 1)
    with path.open("w") as file:
        file.write(f"7\n3\n{N + 1} 3 2\n1 1 0 0 0 0 0\n")
        entries = np.column_stack([i + 1, j + 1, -cost[i, j] / (2 * size)])
        np.savetxt(file, entries[1:], "0 1 %d %d %.17g")
        file.write(f"0 2 3 3 {-SIGMA * radius**4 / (4 * size)}\n")
        file.write(f"0 3 2 2 {-BETA * radius**3 / (6 * size)}\n{MOMENTS}\n")
        file.writelines(f"7 1 {k} {k} -1\n" for k in range(2, N + 2))
        file.write("7 2 2 2 1\n")


def run_dsdp(path: Path, limit: float) -> Answer:
    with tempfile.TemporaryDirectory() as folder:
        command = ["dsdp5", str(path), "-gaptol", str(ACCURACY)]
        seconds, _, printed = run_command(command, folder, limit)
    found = re.search(r"DSDP Solution:\s+(\S+)", printed)
    return Answer(seconds, "solved", -float(found[1])) if found else Answer(seconds, "failed")


def main() -> None:
    H, g = random_problem(N)
    default, result = timed(cqr.solve, H, g, beta=BETA, sigma=SIGMA, device="cpu", repeats=10)
    full, other = timed(cqr.solve, H, g, beta=BETA, sigma=SIGMA, device="cpu", subspace="off")
    check(result.status == other.status == "optimal" and other.admm_converged, "not certified")

    path, fastest = RESULTS / "relaxation.dat-s", math.inf
    rows: list[list[object]] = []
    bars = {"cqr": default, "cqr --subspace off": full}
    scalings = {"scaled": (result.minimizer_sets[0].radius, -result.value), "as stated": (1.0, 1.0)}
    for peer in ("DSDP", "CSDP", "SCS"):
        for form, (radius, size) in scalings.items():
            write_relaxation(path, H, g, radius, size)
            limit = min(LIMIT, 1.2 * fastest)  # a slower peer cannot change the ratios
            if peer == "DSDP":
                answer = run_dsdp(path, limit)
            elif peer == "CSDP":
                answer = run_csdp(path, read_sdpa(path), ACCURACY, limit)
            else:
                answer = run_scs(path, read_sdpa(path), ACCURACY, limit)
            error = abs(answer.value * size + result.value) / -result.value
            if error <= 10 * ACCURACY:
                fastest = min(fastest, answer.seconds)
                bars[peer] = min(bars.get(peer, math.inf), answer.seconds)
            verdict = (
                "stopped" if math.isnan(error) else "right" if error <= 10 * ACCURACY else "wrong"
            )
            rows.append([f"{peer}, {form}", answer.seconds, verdict, ""])
    path.unlink()
    for name in list(bars)[:2]:
        ratio = round(min(fastest, LIMIT) / bars[name])
        rows.append([name, bars[name], "certified", f"over {ratio}" if fastest > LIMIT else ratio])
    if fastest > LIMIT:
        bars["peers, stopped unfinished"] = LIMIT
    table("relaxation", ["n = 1000, β = 1", "seconds", "answer", "fastest peer / this"], rows)

    plot, axes = figure()
    axes.bar_label(axes.barh(list(bars), list(bars.values()), log=True), fmt="%.3g s", padding=3)
    axes.set(xlabel="seconds, for n = 1000 on the CPU", xlim=(default / 2, 4 * max(bars.values())))
    axes.invert_yaxis()
    plot.set_figheight(2.2)
    plot.savefig(RESULTS / "relaxation.png", dpi=100)
