"""Reading 100 MB of Matrix Market, beside SciPy's mmread."""

import numpy as np
import scipy.io
import scipy.sparse as sp

from bench.common import RESULTS, baseline, check, table, timed


def main() -> None:
    random, path, rows = np.random.default_rng(0), RESULTS / "large.mtx", []
    places = random.integers(10**6, size=(2, 2_900_000))
    samples = {
        "coordinate": sp.coo_array((random.standard_normal(places.shape[1]), places)),
        "array": random.standard_normal((2200, 2200)),
    }
    for name, matrix in samples.items():
        scipy.io.mmwrite(path, matrix)
        total = np.zeros(1)
        own = min(baseline("time_reading", bytes(path), total) for _ in range(5))
        peer, read = timed(scipy.io.mmread, path, repeats=5)
        check(abs(total[0] - read.sum()) < 1e-6, "the readers disagree")
        rows.append([name, round(path.stat().st_size / 1e6), own, peer, own / peer])
    path.unlink()
    table("files", ["format", "MB", "cqr, s", f"SciPy {scipy.__version__}, s", "ratio"], rows)
