"""Julia's call beside C's; and the wheel and the build without GPL code beside the default build.

Each part needs what scripts/julia, scripts/wheel or scripts/test-no-gpl has left.
"""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from bench.common import BUILD, PROGRAM, baseline, check, table
from bench.low_rank import max_cut
from bench.pde import SIGMA, helmholtz

ROOT = BUILD.parent
CALLS = 20_000


def julia_call() -> None:
    julia = shutil.which("julia") or shutil.which(BUILD / "conda" / "julia" / "bin" / "julia")
    if not julia:
        print("Julia: skipped, because there is no julia")
        return
    rows = []
    for method in "auto", "direct":
        script = [julia, f"--project={ROOT / 'julia'}", str(ROOT / "bench" / "small_call.jl")]
        own = float(subprocess.check_output([*script, method, str(CALLS)]))
        from_c = min(baseline("time_small_solve", method.encode(), CALLS) for _ in range(5))
        rows.append([method, 1e6 * from_c, 1e6 * own, own / from_c])
    table("julia", ["2 x 2, method", "C, µs", "Julia, µs", "ratio"], rows)


def jobs(folder: Path) -> dict[str, list[object]]:
    weights = ["--beta", 1, "--sigma", 4]
    found: dict[str, list[object]] = {"dense, n = 3000": ["solve", "--random", 3000, *weights]}
    for side, dimension in (200, 2), (20, 3):
        H, g, _ = helmholtz(side, dimension, with_mass=False)
        files = folder / f"H{dimension}.npz", folder / f"g{dimension}.npy"
        sp.save_npz(files[0], H @ H / H.max() - sp.eye_array(g.size))
        np.save(files[1], g)
        problem = ["--hessian", files[0], "--gradient", files[1], "--beta", 0, "--sigma", SIGMA]
        found[f"{dimension}D grid, n = {g.size}"] = ["solve", *problem, "--proof", "numerical"]
    H = np.random.default_rng(0).standard_normal((20_000, 32, 32))
    np.save(folder / "stack.npy", H + H.transpose(0, 2, 1))
    np.save(folder / "rows.npy", H[:, 0])
    stack = ["--hessian", folder / "stack.npy", "--gradient", folder / "rows.npy"]
    found["batch, n = 32"] = ["batch", *stack, *weights, "--output", folder / "s.npy"]
    max_cut(folder / "cut.dat-s", 12_000)
    found["max-cut, order 12,000"] = ["sdp", folder / "cut.dat-s"]
    return found


def seconds(program: Path, arguments: list[object]) -> float:
    command = [program, *arguments, "--threads", 1, "--device", "cpu", "--json", "--quiet"]
    result = json.loads(subprocess.check_output(list(map(str, command))))
    check(result["status"] == "optimal", f"{program}: {result['status']}")
    return float(result["seconds"]["solve"])


def other_builds(folder: Path) -> None:
    programs = {"default": Path(PROGRAM)}
    for wheel in (ROOT / "dist").glob("*.whl"):
        shutil.unpack_archive(wheel, folder / "wheel", "zip")
        programs["wheel"] = folder / "wheel" / "cqr" / "bin" / "cqr"
        programs["wheel"].chmod(0o755)
    if (ROOT / "build-no-gpl" / "bin" / "cqr").exists():
        programs["no GPL"] = ROOT / "build-no-gpl" / "bin" / "cqr"
    rows = []
    for name, arguments in jobs(folder).items():
        runs = [[seconds(program, arguments) for program in programs.values()] for _ in range(5)]
        least = np.min(runs, axis=0).tolist()
        rows.append([name, least[0], *(time / least[0] for time in least[1:])])
    table("builds", ["job", "default, s", *(f"{name}, ratio" for name in [*programs][1:])], rows)


def main() -> None:
    julia_call()
    with tempfile.TemporaryDirectory() as folder:
        other_builds(Path(folder))
