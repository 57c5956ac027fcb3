"""The table of result fields is complete, and JSON and Python show all of it, with equal values.

The suites of Julia and Octave make the same comparison with JSON.
"""

import ctypes
import dataclasses
import itertools
import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.optimize import rosen, rosen_der, rosen_hess

import cqr
from cqr import _core

HEADERS = Path(__file__).parents[2] / "cqr" / "include"
SUMMARY, RESULT, SET, SDP, FINDINGS, RUN = range(6)
OPTIONAL = {"message", "bound_message", "noise", "nullity_is_lower_bound", "inconsistent", "rank"}
HARD = {"H": [[0, 0], [0, 4]], "g": [0, -4], "beta": -16, "sigma": 4}
CONTINUUM = {"H": [[-1, 0], [0, -1]], "g": [0, 0], "beta": 0, "sigma": 1}


class Field(ctypes.Structure):
    _fields_ = [
        ("name", ctypes.c_char_p),
        ("type", ctypes.c_int),
        ("length", ctypes.c_int),
        ("group", ctypes.c_char_p),
        ("key", ctypes.c_char_p),
    ]


def places(*kinds):
    """Each field's name, and the keys that lead to it."""
    field_at = ctypes.CDLL(_core.__file__).cqr_field_at
    field_at.argtypes, field_at.restype = (ctypes.c_int, ctypes.c_int64), ctypes.POINTER(Field)
    found = {}
    for kind in kinds:
        for field in itertools.takewhile(bool, (field_at(kind, k) for k in itertools.count())):
            keys = (field[0].group, field[0].key) if field[0].group else (field[0].name,)
            found[field[0].name.decode()] = [key.decode() for key in keys]
    assert found
    return found


def assert_agree(shown, printed, *kinds, absent=()):
    for name, (key, *inner) in places(*kinds).items():
        if key not in printed:
            assert name in {*OPTIONAL, *absent} and shown[key] in (None, "", 0, -math.inf), name
        elif inner:
            assert type(shown[key][inner[0]]) is type(printed[key][inner[0]]), name
        else:
            value = shown[key].item() if isinstance(shown[key], np.generic) else shown[key]
            assert type(value) is type(printed[key]), name
            assert value == pytest.approx(printed[key], abs=1e-6), name


@pytest.mark.parametrize(
    ("struct", "kinds", "shapes"),
    [
        ("cqr_summary", (SUMMARY, RESULT), {"set_count"}),
        ("cqr_work", (RESULT,), set()),
        ("cqr_minimizer_set", (SET,), {"basis_count"}),
        ("cqr_sdp_summary", (SDP,), set()),
        ("cqr_sdp_findings", (FINDINGS,), set()),
        ("cqr_run_summary", (RUN,), set()),
    ],
)
def test_every_member_but_the_vectors_is_in_the_table(struct, kinds, shapes):
    text = re.sub(r"(?s)/\*.*?\*/", "", "".join(map(Path.read_text, HEADERS.glob("*.h"))))
    body = re.sub(r"const double \*[^;]*;", "", re.search(rf"{{([^{{}}]*)}} {struct};", text)[1])
    members = set(re.findall(r"(\w+)(?:\[\d+])?[,;]", body))
    names = {re.sub("^dimacs_|_seconds$", "", name) for name in places(*kinds)}
    assert members and members - names == shapes


@pytest.mark.parametrize("problem", [HARD, CONTINUUM])
def test_a_solve(run_cqr, tmp_path, problem):
    (tmp_path / "p.json").write_text(json.dumps(problem))
    result, printed = cqr.solve(**problem), run_cqr("solve", "p.json")
    assert_agree(vars(result), printed, SUMMARY, RESULT)
    assert_agree(vars(result.minimizer_sets[0]), printed["minimizer_sets"][0], SET)
    assert vars(pickle.loads(pickle.dumps(result))).keys() == vars(result).keys()


def test_a_batch(run_cqr, tmp_path):
    H, g = [HARD["H"], CONTINUUM["H"], np.eye(2)], [HARD["g"], CONTINUUM["g"], [1, 2]]
    np.save(tmp_path / "H.npy", H)
    np.save(tmp_path / "g.npy", g)
    batch = cqr.solve_batch(H, g, beta=0, sigma=1)
    printed = run_cqr(
        "batch", "--hessian", "H.npy", "--gradient", "g.npy", "--beta", 0, "--sigma", 1
    )
    for k in range(len(H)):
        member = {name: getattr(batch, name)[k] for name in places(SUMMARY)}
        assert_agree(member, printed["results"][k], SUMMARY)
    empty = cqr.solve_batch(np.empty((0, 2, 2)), [1, 2], beta=0, sigma=1)
    assert {len(getattr(empty, name)) for name in [*places(SUMMARY), "minimizer"]} == {0}


@pytest.mark.parametrize("method", ["admm", "low-rank"])
def test_an_sdp_and_its_verdict(run_cqr, tmp_path, method):
    C, A, b = 1 - np.eye(3), [np.diag(row) for row in np.eye(3)], np.ones(3)
    savemat(tmp_path / "p.mat", {"A": np.reshape(A, (3, 9)), "b": b, "c": C.ravel(), "K": {"s": 3}})
    result = cqr.solve_sdp(C, A, b, method=method, tol=1e-8)
    printed = run_cqr("sdp", "p.mat", "--method", method, "--tol", 1e-8, "--output", "p.sol")
    assert_agree(vars(result), printed, SDP, absent=["lower_bound"] if method == "admm" else [])
    verdict = cqr.verify_sdp(C, A, b, result)
    assert_agree(vars(verdict), run_cqr("verify", "p.mat", "--solution", "p.sol"), FINDINGS)
    assert dataclasses.replace(result, iterations=0).rank == result.rank


def test_the_optimizer(run_cqr):
    found = cqr.minimize(rosen, [0, 0], jac=rosen_der, hess=rosen_hess)
    printed = run_cqr("minimize", "--function", "rosenbrock", "--n", 2, "--start", 0)
    found.update(value=found.fun, converged=found.success, status=found.verdict)
    found.update(iterations=found.nit)
    for name, (key, *inner) in places(RUN).items():
        shown, expected = (side[key][inner[0]] if inner else side[key] for side in (found, printed))
        assert type(shown) is type(expected), name
    assert (found.status, found.converged) == (printed["status"], True) == ("optimal", True)
