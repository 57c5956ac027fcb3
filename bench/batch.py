"""Batches of 10,000 problems, beside a loop over dsyevd alone."""

import math

import numpy as np

import cqr
from bench.common import Array, baseline, check, table

COUNT = 10000


def random_stack(count: int, n: int) -> tuple[Array, Array]:
    random = np.random.default_rng(n)
    H = random.standard_normal((count, n, n))
    for matrix in H:
        matrix[:] = (matrix + matrix.T) / 2
    return H, random.standard_normal((count, n))


def main() -> None:
    rows = []
    for n in (8, 32, 128):
        H, g = random_stack(COUNT, n)
        loop = min(baseline("time_dsyevd_loop", COUNT, n, H) for _ in range(3 if n == 8 else 1))
        seconds = {1: math.inf, 2: math.inf}
        for threads in (1, 2) * (2 if n == 128 else 15):
            batch = cqr.solve_batch(H, g, beta=1, sigma=4, threads=threads, device="cpu")
            check(set(batch.status) == {"optimal"}, "not certified")
            seconds[threads] = min(seconds[threads], batch.seconds["solve"])
        rows.append([n, loop, seconds[1], loop / seconds[1], seconds[2], seconds[1] / seconds[2]])
    table("batch", ["n", "dsyevd, s", "one thread, s", "ratio", "two threads, s", "speed-up"], rows)
