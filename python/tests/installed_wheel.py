"""What scripts/test-wheel asks of an installed wheel."""

import importlib.metadata
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.sparse

import cqr

band = scipy.sparse.diags([-1.0, 1.0, -1.0], [-1, 0, 1], (2000, 2000))
g = np.cos(np.arange(2000))
results = [cqr.solve(H, g, beta=1, sigma=4, proof="rigorous") for H in (band, band.toarray())]
assert [result.status for result in results] == ["optimal"] * 2
assert abs(results[0].value / results[1].value - 1) < 1e-10
sdp = cqr.solve_sdp(1 - np.eye(2), [np.diag([1, 0]), np.diag([0, 1])], [1, 1], tol=1e-8)
assert sdp.status == "optimal" and abs(sdp.value + 2) < 1e-6

program = Path(cqr.__file__).parent / "bin" / "cqr"
loaded = Path("/proc/self/maps").read_text() + subprocess.check_output(["ldd", program], text=True)
for path in set(
    re.findall(r"/\S*(?:blas|lapack|cholmod|jansson|omp|gfortran|hdf5)[^/\s]*\.so\S*", loaded)
):
    assert (
        Path(path).resolve().is_relative_to(Path(sys.prefix).resolve()) or "lib-dynload" in path
    ), path

files = importlib.metadata.files("cqr-solver")
listed = next(file for file in files if file.name == "BUNDLED.txt").read_text()
assert len(listed.splitlines()) > sum(file.parts[0] == "cqr_solver.libs" for file in files) > 0
assert {f"{line.split()[1]}.txt" for line in listed.splitlines()} <= {file.name for file in files}
