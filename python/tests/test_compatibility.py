"""Programs, command lines and files of earlier releases, on the current build."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("CQR_BUILD_DIR", ROOT / "build"))
CQR = BUILD / "bin" / "cqr"
EMULATION = BUILD / "lib" / "libcqr_emulated.so"
FROZEN = ROOT / "tests" / "compatibility"
RELEASES = sorted(path.parent for path in FROZEN.glob("*/commands.txt"))
# These tell of the machine or of the path that was taken, so only their types are fixed.
MAY_VARY = re.compile(
    r"seconds|iterations|evaluations|products|factorizations|subspace_dimension|admm_converged|"
    r"message|device_name|cpu|cuda|threads|proof|basis|dimacs_errors|method|rank|curvature_bound"
)
# Open MPI must accept root and more ranks than cores, and keep to shared memory.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
}

needs_mpi = pytest.mark.skipif(not (BUILD / "bin" / "cqr-mpi").exists(), reason="MPI was not built")
needs_emulation = pytest.mark.skipif(
    not EMULATION.exists(), reason="the emulation needs the CUDA toolkit"
)


def each(name):
    """A case for every release that has a file of this name."""
    paths = sorted(FROZEN.glob(f"*/{name}"))
    return pytest.mark.parametrize("path", paths, ids=[path.parent.name for path in paths])


def each_command(prefix):
    cases = [
        pytest.param(path.parent, line, json.loads(printed), id=f"{path.parent.name} {line}")
        for path in sorted(FROZEN.glob(f"*/{prefix}commands.txt"))
        for line, printed in zip(
            path.read_text().splitlines(),
            path.with_name(f"{prefix}printed.jsonl").read_text().splitlines(),
            strict=True,
        )
    ]
    return pytest.mark.parametrize(("release", "line", "old"), cases)


def each_solution(but=None):
    """A folder of files, and the words by which its release wrote an SDP's solution there."""
    lines = [(FROZEN / "0.1.0", "sdp small.dat-s --tol 1e-9 --output small.sol")]
    for path in sorted(FROZEN.glob("*/written.txt")):
        lines += [(path.parent, line) for line in path.read_text().splitlines()]
    cases = [
        pytest.param(release / "files", words, id=f"{release.name} {words[-1]}")
        for release, line in lines
        if (words := line.split())[0] == "sdp" and words[-1] != but
    ]
    return pytest.mark.parametrize(("files", "words"), cases)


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


def run(*command, folder=None, **environment):
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


def configured(name):
    return re.search(f"^{name}:\\w+=(.*)$", (BUILD / "CMakeCache.txt").read_text(), re.M)[1]


def on_two_ranks(program):
    return configured("MPIEXEC_EXECUTABLE"), "-n", "2", program


def assert_prints_the_same(program, release, line, old, folder, **environment):
    shutil.copytree(release / "files", folder, dirs_exist_ok=True)
    done = run(*program, *line.split(), folder=folder, **environment)
    assert done.returncode == old["exit"], done.stderr
    assert_keeps(old["output"], [json.loads(text) for text in done.stdout.splitlines()])


def assert_compatible(*command, **environment):
    done = run(*command, **environment)
    assert (done.returncode, done.stdout) == (0, "compatible\n"), done.stdout + done.stderr


def compiled(source, folder, *libraries, compiler="cc"):
    """The program, built with its release's headers and then with today's."""
    linking = [f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", *libraries, "-lcqr", "-lm"]
    for headers in (source.with_name("include"), ROOT / "cqr" / "include"):
        built = run(compiler, "-Werror", f"-I{headers}", source, *linking, folder=folder)
        assert built.returncode == 0, built.stderr
        yield folder / "a.out"


def read_solution(path):
    """The numbers of a solution by their places. A factor R is unique only as R R'."""
    first, *rest = path.read_text().splitlines()
    numbers = defaultdict(float, enumerate(map(float, first.split())))
    columns = defaultdict(list)
    for kind, block, i, j, value in map(str.split, rest):
        if kind == "3":
            columns[block, j].append((i, float(value)))
        else:
            numbers[kind, block, i, j] = float(value)
    for (block, _), column in columns.items():
        for (i, left), (j, right) in itertools.product(column, repeat=2):
            numbers["R R'", block, i, j] += left * right
    return numbers


@each_command("")
def test_a_command_line_gives_what_it_gave(release, line, old, tmp_path):
    assert_prints_the_same([CQR], release, line, old, tmp_path)


@needs_mpi
@each_command("mpi-")
def test_a_command_line_gives_what_it_gave_on_two_ranks(release, line, old, tmp_path):
    program = on_two_ranks(BUILD / "bin" / "cqr-mpi")
    assert_prints_the_same(program, release, line, old, tmp_path, **OPEN_MPI)


def test_the_flag_that_tests_gpus_is_known():
    """What it prints depends on the machine, so no release has a record of it."""
    has_gpu = json.loads(run(CQR, "devices", "--json").stdout)["cuda"]
    assert run(CQR, "devices", "--test").returncode == (0 if has_gpu else 4)


@each_solution(but="relaxation.sol")  # its multipliers are not unique
def test_an_sdp_solution_is_written_as_it_was(files, words, tmp_path):
    run(CQR, *words[:-1], tmp_path / "new", folder=files)
    old, new = read_solution(files / words[-1]), read_solution(tmp_path / "new")
    for place in {*old, *new}:
        assert new[place] == pytest.approx(old[place], abs=1e-4), place


@each_solution()
def test_a_stored_sdp_solution_proves_what_a_new_solve_finds(files, words):
    solved = json.loads(run(CQR, *words[:-2], "--json", folder=files).stdout)
    done = run(
        CQR, "verify", words[1], "--solution", words[-1], "--tol", "1e-7", "--json", folder=files
    )
    verdict = json.loads(done.stdout)
    assert verdict["accepted"], verdict["message"]
    assert_keeps({key: solved[key] for key in ("status", "value")}, verdict)


@each("program.c")
def test_a_c_program_with_the_old_headers_runs_with_the_new_library(path, tmp_path):
    for program in compiled(path, tmp_path):
        assert_compatible(program)


@needs_emulation
@each("device.c")
def test_a_c_program_with_device_data_runs_under_the_emulation(path, tmp_path):
    for program in compiled(path, tmp_path):
        assert_compatible(program, LD_PRELOAD=str(EMULATION))


@needs_mpi
@each("mpi.c")
def test_a_c_program_runs_on_two_ranks(path, tmp_path):
    libraries = "-lcqr_mpi", configured("CQR_SCALAPACK_LIBRARY")
    for program in compiled(path, tmp_path, *libraries, compiler=configured("MPI_C_COMPILER")):
        assert_compatible(*on_two_ranks(program), **OPEN_MPI)


@each("program.py")
def test_a_python_program_runs(path):
    assert_compatible(sys.executable, "-W", "error", path)


@needs_emulation
@each("device.py")
def test_a_python_program_with_device_arrays_runs_under_the_emulation(path):
    assert_compatible(sys.executable, "-W", "error", path, LD_PRELOAD=str(EMULATION))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_programs_use_the_whole_interface(release):
    def text(pattern):
        """Of this release and the earlier ones, whose programs it need not repeat."""
        folders = RELEASES[: RELEASES.index(release) + 1]
        paths = [path for folder in folders for path in folder.glob(pattern)]
        return re.sub(r"/\*.*?\*/", "", "\n".join(map(Path.read_text, paths)), flags=re.S)

    headers = text("include/*.h")
    functions = re.findall(r"\b(cqr_\w+)\(", headers)
    fields = re.findall(r"(\w+)(?:\[\d+])?[,;]", "".join(re.findall(r"struct {[^}]*", headers)))
    assert functions and fields and not {*functions, *fields} - set(re.findall(r"\w+", text("*.c")))
    flags = set(text("flags.txt").split()) - {"--help", "--test"}
    assert flags and not flags - set(text("*commands.txt").split())


def test_every_package_has_the_version_of_the_library():
    for name in ("pyproject.toml", "julia/Project.toml"):
        version = re.search(r'^version = "(.*)"', (ROOT / name).read_text(), re.M)[1]
        assert run(CQR, "--version").stdout == f"cqr {version}\n"
