"""Batches of 10,000 problems, beside a loop over dsyevd alone."""

import numpy as np

import cqr
from bench.common import Array, baseline, check, table

COUNT = 10000
# A shared machine slows each core for seconds at a time, so the rounds must last longer than that.
ROUNDS = {8: 300, 32: 120, 128: 5}


def random_stack(count: int, n: int) -> tuple[Array, Array]:
    random = np.random.default_rng(n)
    H = random.standard_normal((count, n, n))
    for matrix in H:
        matrix[:] = (matrix + matrix.T) / 2
    return H, random.standard_normal((count, n))


def batch_seconds(H: Array, g: Array, threads: int) -> float:
    batch = cqr.solve_batch(H, g, beta=1, sigma=4, threads=threads, device="cpu")
    check(set(batch.status) == {"optimal"}, "not certified")
    return batch.seconds["solve"]


def main() -> None:
    rows = []
    for n, rounds in ROUNDS.items():
        H, g = random_stack(COUNT, n)
        loop = min(baseline("time_dsyevd_loop", COUNT, n, H) for _ in range(3 if n < 128 else 1))
        pairs = np.array([[batch_seconds(H, g, t) for t in (1, 2)] for _ in range(rounds)])
        one, two = pairs.min(axis=0)
        rows.append(
            [n, loop, one, loop / one, two, one / two, np.median(pairs[:, 0] / pairs[:, 1])]
        )
    header = ["n", "dsyevd, s", "one thread, s", "ratio", "two threads, s", "speed-up", "median"]
    table("batch", header, rows)
