"""Programs, command lines and files of earlier releases, on the current build."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("CQR_BUILD_DIR", ROOT / "build"))
RELEASES = sorted(path.parent for path in ROOT.glob("tests/compatibility/*/commands.txt"))
COMMANDS = [
    pytest.param(release, line, json.loads(printed), id=f"{release.name} {line}")
    for release in RELEASES
    for line, printed in zip(
        (release / "commands.txt").read_text().splitlines(),
        (release / "printed.jsonl").read_text().splitlines(),
        strict=True,
    )
]
# These tell of the machine or of the path that was taken, so only their types are fixed.
MAY_VARY = re.compile(
    r"seconds|iterations|evaluations|products|factorizations|subspace_dimension|admm_converged|"
    r"message|device_name|cpu|cuda|threads|proof|basis|dimacs_errors|method"
)


def assert_keeps(old, new, exact=True):
    if isinstance(old, dict):
        for key, value in old.items():
            assert_keeps(value, new[key], exact and not MAY_VARY.search(key))
    elif isinstance(old, list) and exact:
        for pair in zip(old, new, strict=True):
            assert_keeps(*pair)
    else:
        assert type(new) is type(old)
        assert not exact or new == pytest.approx(old, abs=1e-6)


def run(*command, folder=None):
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(("release", "line", "old"), COMMANDS)
def test_a_command_line_gives_what_it_gave(release, line, old, tmp_path):
    shutil.copytree(release / "files", tmp_path, dirs_exist_ok=True)
    done = run(BUILD / "bin" / "cqr", *line.split(), folder=tmp_path)
    assert done.returncode == old["exit"], done.stderr
    assert_keeps(old["output"], [json.loads(text) for text in done.stdout.splitlines()])


@pytest.mark.parametrize("release", RELEASES)
def test_an_sdp_solution_is_written_as_it_was(release, tmp_path):
    def read(path):
        first, *rest = path.read_text().splitlines()
        entries = np.zeros((3, 4, 5, 5))
        for *place, value in map(str.split, rest):
            entries[tuple(map(int, place))] = float(value)
        return np.array(first.split(), dtype=float), entries

    problem = release / "files" / "small.dat-s"
    run(BUILD / "bin" / "cqr", "sdp", problem, "--tol", "1e-9", "--output", tmp_path / "new")
    for old, new in zip(read(problem.with_suffix(".sol")), read(tmp_path / "new"), strict=True):
        np.testing.assert_allclose(new, old, atol=1e-4)


@pytest.mark.parametrize("release", RELEASES)
def test_a_c_program_with_the_old_headers_runs_with_the_new_library(release, tmp_path):
    flags = [f"-I{release}/include", f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", "-lcqr", "-lm"]
    for headers in ([], [f"-I{ROOT}/cqr/include"]):
        built = run("cc", "-Werror", *headers, release / "program.c", *flags, folder=tmp_path)
        assert built.returncode == 0, built.stderr
        assert run(tmp_path / "a.out").stdout == "compatible\n"


@pytest.mark.parametrize("release", RELEASES)
def test_a_python_program_runs(release):
    done = run(sys.executable, "-W", "error", release / "program.py")
    assert done.stdout == "compatible\n", done.stderr


@pytest.mark.parametrize("release", RELEASES)
def test_the_programs_use_the_whole_interface(release):
    headers = "".join(path.read_text() for path in (release / "include").iterdir())
    functions = set(re.findall(r"\b(cqr_\w+)\(", headers))
    assert functions and functions <= set(re.findall(r"\w+", (release / "program.c").read_text()))
    flags = set((release / "flags.txt").read_text().split()) - {"--help"}
    assert flags and flags <= set((release / "commands.txt").read_text().split())
