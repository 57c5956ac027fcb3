"""An optimal result says so when the rounding level, and not tol, has closed its gap."""

import json
import subprocess
import sys

import numpy as np

import cqr

PHRASE = "within the rounding level of the data, but not within tol"

# The minimizer lies along an eigenvalue of about 1e-12, so s'Hs cancels to that.
H = np.array([[1.0, 1.0], [1.0, 1.0 + 2e-12]])
G = np.array([1e-12, -1e-12])


def test_a_solve_and_a_batch_carry_the_message():
    assert PHRASE in cqr.solve(H, G, beta=0, sigma=1e-14).message
    batch = cqr.solve_batch(np.stack([H, np.eye(2)]), np.stack([G, G]), beta=0, sigma=1e-14)
    assert list(batch.status) == ["optimal", "optimal"]
    assert PHRASE in batch.message[0]
    assert not batch.message[1]


def test_every_report_of_the_program_shows_it(tmp_path):
    problem = {"H": H.tolist(), "g": G.tolist(), "beta": 0, "sigma": 1e-14}
    (tmp_path / "p.json").write_text(json.dumps(problem) + "\n")
    np.save(tmp_path / "H.npy", H[None])
    np.save(tmp_path / "g.npy", G[None])
    stacked = "batch --hessian H.npy --gradient g.npy --beta 0 --sigma 1e-14"
    for arguments in ("solve p.json", "batch p.json", stacked):
        for form in ([], ["--json"]):
            command = [sys.executable, "-m", "cqr", *arguments.split(), *form]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
            assert PHRASE in done.stdout + done.stderr, command
