"""SDPA, SeDuMi and solution files, as their writers save them."""

import gzip
import subprocess
import sys
from pathlib import Path

import hdf5storage
import numpy as np
import pytest
from scipy.io import savemat

CORPUS = Path(__file__).parents[2] / "tests/fuzz/corpus"
# Minimize 2 X_12 + x with X_11 = 1 and X_22 + x = 1. In SDPA's sign the optimum is 2.
SPARSE, DENSE = (CORPUS / "sdpa" / name for name in ("good-comment-block", "good-dense"))
FULL, FACTOR = ((CORPUS / "solution" / name).read_text() for name in ("good-full", "good-factor"))

EMPTY = np.zeros((0, 0))
NO_SETS = {"type": EMPTY, "variables": EMPTY, "weight": EMPTY}
YALMIP: dict[str, object] = {
    "f": 0.0,
    "l": 0.0,
    "c": 0.0,
    "q": 0.0,
    "r": 0.0,
    "p": 0.0,
    "s": 2.0,
    "rank": 2.0,
}
YALMIP |= {"dualrank": np.inf, "scomplex": EMPTY, "sos": NO_SETS}
# The least eigenvalue of [2 1; 1 2]
MODEL = {"A": np.array([[1.0, 0, 0, 1]]), "b": np.ones((1, 1)), "c": np.array([[2.0, 1, 1, 2]])}


def save(path, version, **fields):
    data = {**MODEL, "K": YALMIP | fields}
    if version == "7.3":
        hdf5storage.savemat(str(path), data, store_python_metadata=False)
    else:
        savemat(path, data)
    return path


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_yalmip_fields_are_read_unless_they_ask_for_something(run_cqr, tmp_path, version):
    assert run_cqr("sdp", save(tmp_path / "p.mat", version))["value"] == pytest.approx(1, abs=1e-3)
    for name, value, cause in [
        ("rank", 1.0, "K.rank (a rank constraint)"),
        ("dualrank", 0.0, "K.dualrank (a rank constraint)"),
        ("sos", NO_SETS | {"type": "1"}, "K.sos (special ordered sets)"),
        ("e", 1.0, "K.e (exponential cones)"),
    ]:
        path = save(tmp_path / f"{name}.mat", version, **{name: value})
        assert cause in run_cqr("sdp", path, status=2)


def test_octave_text(run_cqr, tmp_path):
    text = (CORPUS / "sedumi/good-octave-text.mat").read_text()
    path = tmp_path / "p.mat"
    for saved in (text.encode(), text.replace("\n", "\r\n").encode("utf-16")):
        path.write_bytes(saved)
        assert run_cqr("sdp", path)["value"] == pytest.approx(1, abs=1e-3)
    assert "K.sos" in run_cqr("sdp", CORPUS / "sedumi/bad-octave-ordered-set.mat", status=2)
    path.write_bytes(b"Octave-1-L\0\1\0\0\0A")
    assert "save -v7" in run_cqr("sdp", path, status=2)


@pytest.mark.parametrize("name", ["A", "At"])
def test_a_square_matrix_is_the_transpose(tmp_path, name):
    """x_1 = 2 and x_1 + x_2 = 3. Read by rows, it would be infeasible."""
    data = {name: [[1.0, 1], [0, 1]], "b": [2.0, 3], "c": [1.0, 0], "K": {"l": 2.0}}
    savemat(tmp_path / "p.mat", data)
    command = [sys.executable, "-m", "cqr", "sdp", tmp_path / "p.mat"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert float(done.stdout.split()[3]) == pytest.approx(2, abs=1e-3)
    assert ("A is square" in done.stderr) == (name == "A")


@pytest.mark.parametrize("problem", [SPARSE, DENSE])
@pytest.mark.parametrize("solution", [FULL, FACTOR])
def test_each_form_of_problem_and_solution_agrees(run_cqr, tmp_path, problem, solution):
    (tmp_path / "p.sol").write_bytes(gzip.compress(solution.encode()))
    verdict = run_cqr("verify", problem, "--solution", "p.sol", "--tol", 1e-12)
    assert (verdict["accepted"], verdict["value"]) == (True, 2)
    assert 2 <= verdict["upper_bound"] < 2 + 1e-12 and "lower_bound" not in verdict
    assert max(map(abs, verdict["dimacs_errors"])) < 1e-15


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("{-1,  0}", "{-2,  0}", "line 8: block 1 of dense matrix 0 is not symmetric at (2, 1)"),
        ("{0, 1} } {1} }", "{0, 1} }", "would have 15 numbers, not 14"),
    ],
)
def test_a_spoiled_dense_file_is_refused(run_cqr, tmp_path, old, new, cause):
    (tmp_path / "p.dat").write_text(DENSE.read_text().replace(old, new))
    assert cause in run_cqr("sdp", "p.dat", status=2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("1 1 1\n", "2 constraints, and this line has 3"),
        ("phase.value = pdOPT\n", "CSDP's layout"),
        (FULL + "4 1 1 1 1\n", "line 9: the matrix must be"),
        (FULL + "2 3 1 1 1\n", "block is out of range"),
        (FULL + "2 1 1 3 1\n", "outside its block"),
        (FULL + "2 1 2 1 7\n", "given twice"),
        (FULL + "2 2 1 1 nan\n", "found 'nan'"),
        (FULL + "3 1 1 1 1\n", "both"),
        (FACTOR.removesuffix("3 2 1 2 0\n"), "truncated"),
        (FACTOR.replace("3 2 1 2", "3 2 1 1"), "given twice"),
    ],
)
def test_a_bad_solution_file_is_named_with_its_fault(run_cqr, tmp_path, text, cause):
    (tmp_path / "p.sol").write_text(text)
    message = run_cqr("verify", SPARSE, "--solution", "p.sol", status=2)
    assert message.startswith("cqr: p.sol: ") and cause in message


def test_a_wrong_solution_is_rejected_and_its_bound_still_holds(run_cqr, tmp_path):
    (tmp_path / "p.sol").write_text(FULL.replace("1 1\n", "0.9 1\n", 1))
    verdict = run_cqr("verify", SPARSE, "--solution", "p.sol", status=1)
    assert verdict["status"] == "uncertified" and verdict["message"]
    assert 2 <= verdict["upper_bound"] < 2.1


@pytest.mark.parametrize("method", ["admm", "low-rank", "csdp"])
def test_what_a_solver_writes_is_accepted(run_cqr, tmp_path, method):
    (tmp_path / "p.dat-s").write_text(SPARSE.read_text().partition("BEGIN")[0])
    if method == "csdp":
        subprocess.run(["csdp", "p.dat-s", "p.sol"], cwd=tmp_path, check=True, capture_output=True)
    else:
        run_cqr("sdp", "p.dat-s", "--method", method, "--output", "p.sol")
    assert 2 <= run_cqr("verify", "p.dat-s", "--solution", "p.sol")["upper_bound"] < 2.01


def test_a_sedumi_file_has_a_lower_bound(run_cqr, tmp_path):
    run_cqr("sdp", save(tmp_path / "p.mat", "5"), "--output", "p.sol")
    assert 0.99 < run_cqr("verify", "p.mat", "--solution", "p.sol")["lower_bound"] <= 1


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("1\n1\n2\n-1\n1 1 1 1 1\n1 1 2 2 1\n", "dual_infeasible"),
        ("1\n1\n2\n1\n0 1 2 2 1\n1 1 1 1 1\n", "primal_infeasible"),
    ],
)
def test_a_ray_gives_the_solvers_status(run_cqr, tmp_path, text, status):
    (tmp_path / "p.dat-s").write_text(text)
    assert run_cqr("sdp", "p.dat-s", "--output", "p.sol", status=3)["status"] == status
    verdict = run_cqr("verify", "p.dat-s", "--solution", "p.sol", status=3)
    assert (verdict["status"], verdict["accepted"], verdict["upper_bound"]) == (status, True, None)
