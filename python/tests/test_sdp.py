"""General SDPs from Python, and SeDuMi's files."""

import json
import subprocess
import sys

import hdf5storage
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.io import savemat

import cqr

# f = -3, l + q0 = 7, (q1, q2) = (3, 4), and X12 = 1 given on one side only.
A = np.zeros((5, 9))
A[0, 0] = A[1, 1] = A[1, 2] = A[2, 3] = A[3, 4] = A[4, 6] = 1
B, C = np.array([-3.0, 7, 3, 4, 1]), np.array([1.0, 0, 1, 0, 0, 1, 0, 0, 1])
CONES = {"f": 1.0, "l": np.uint8(1), "q": np.array([3.0]), "s": 2.0, "r": np.zeros(0)}


def run(path):
    command = [sys.executable, "-m", "cqr", "sdp", str(path), "--json", "--tol", "1e-8"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("form", ["dense", "transposed", "compressed", "7.3"])
def test_sedumi(tmp_path, form):
    path = str(tmp_path / "problem.mat")
    data = {"b": B[:, None], "c": C[:, None], "K": CONES}
    if form == "7.3":
        hdf5storage.savemat(path, {**data, "A": A}, store_python_metadata=False)
    elif form == "dense":
        savemat(path, {**data, "A": A, "note": {"text": "ignored"}})
    else:
        data |= {"At": sp.csc_array(A.T), "c": sp.csc_array(C[None])}
        savemat(path, data, do_compression=form == "compressed")
    answer = json.loads(run(path).stdout)
    assert answer["status"] == "optimal"
    assert answer["value"] == pytest.approx(-3 + 5 + 2, abs=1e-6)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"K": {**CONES, "r": 3}}, "K.r (rotated second-order cones) is not supported"),
        ({"K": {**CONES, "scomplex": 1}}, "K.scomplex (complex data)"),
        ({"K": {**CONES, "s": 2.5}}, "K.s has the size 2.5"),
        ({"K": {**CONES, "s": "two"}}, "field s: it must be a full, real array"),
        ({"K": 9}, "variable K: it is not a structure"),
        ({"c": C[1:]}, "the sizes disagree"),
        ({"A": A * np.nan}, "A: the entry is not finite"),
    ],
)
def test_sedumi_refusals(tmp_path, change, cause):
    savemat(tmp_path / "bad.mat", {"A": A, "b": B, "c": C, "K": CONES, **change})
    done = run(tmp_path / "bad.mat")
    assert done.returncode == 2 and cause in done.stderr


def test_empty_and_sparse_vector_blocks():
    blocks = [np.eye(2), np.zeros(0), sp.coo_array(np.array([0, 2.0]))]
    result = cqr.solve_sdp([np.eye(2), np.zeros(0), np.ones(2)], [blocks], [1], tol=1e-8)
    assert result.status == "optimal" and result.X[1].size == 0
    assert result.X[2] == pytest.approx([0, 0.5], abs=1e-7)
    assert cqr.solve_sdp(np.eye(2), [], []).value == 0


def test_cones_by_name():
    rows = [[np.array([1.0]), np.array([0, 1.0])], [np.array([1.0]), None]]
    cost = [np.zeros(1), np.array([1.0, 0])]
    result = cqr.solve_sdp(cost, rows, [1, -2], cones=["free", "second-order"], tol=1e-8)
    assert result.value == pytest.approx(3, abs=1e-6)
    with pytest.raises(ValueError, match="must be semidefinite, and not 'free'"):
        cqr.solve_sdp(np.eye(2), [], [], cones=["free"])
