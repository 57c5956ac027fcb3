"""Dense problems: the paper's table, the cost against one factorization, and secular solvers."""

import numpy as np

import cqr
from bench.common import (
    RESULTS,
    baseline,
    check,
    objective,
    random_problem,
    run_program,
    table,
    timed,
)
from bench.galahad_peers import rqs_seconds

BETAS = (10, 1, 0, -1, -10, -100)


def paper_table() -> None:
    rows = []
    for n in range(100, 1001, 100):
        seconds = np.zeros(len(BETAS))
        for seed in range(20):
            for k, beta in enumerate(BETAS):
                problem = ("--random", n, "--seed", seed, "--beta", beta, "--sigma", 4)
                result = run_program("solve", *problem, "--device", "cpu")[0]
                check(result["status"] == "optimal", f"not certified: {problem}")
                seconds[k] += result["seconds"]["solve"] / 20
        rows.append([n, *(1000 * seconds)])
    table("paper-table", ["n, and mean ms for β =", *map(str, BETAS)], rows)


def against_cholesky() -> None:
    rows, files = [], (RESULTS / "H.npy", RESULTS / "g.npy")
    for n in (4000, 10000):
        H, g = random_problem(n)
        np.save(files[0], H)
        np.save(files[1], g)
        for beta in (1, -100):
            problem = ("--hessian", files[0], "--gradient", files[1], "--beta", beta, "--sigma", 4)
            factor, seconds, memory = np.inf, np.inf, 0.0
            for _ in range(3 if n < 10000 else 1):
                factor = min(factor, baseline("time_dpotrf", n, H, float(n)))
                result, memory = run_program("solve", *problem, "--device", "cpu")
                check(result["status"] == "optimal", f"not certified: n = {n}")
                seconds = min(seconds, result["seconds"]["solve"])
            rows.append([n, beta, seconds, factor, seconds / factor, memory / H.nbytes])
    files[0].unlink()
    table("cholesky", ["n", "β", "cqr, s", "dpotrf, s", "ratio", "memory / H"], rows)


def against_secular_solvers() -> None:
    rows = []
    for n in (1000, 4000):
        H, g = random_problem(n)
        seconds, result = timed(cqr.solve, H, g, beta=0, sigma=4, device="cpu")
        s = np.zeros(n)
        newton = min(baseline("time_cholesky_newton", n, H, g, 4.0, s) for _ in range(2))
        check(result.status == "optimal", "not certified")
        check(objective(H, g, 0, 4, s) <= result.value * (1 - 1e-8), "Cholesky-Newton is wrong")
        peer = rqs_seconds(H, g, 4.0, result.value)
        rows.append([n, seconds, peer, peer / seconds, newton, newton / seconds])
    table("secular", ["n", "cqr, s", "RQS, s", "ratio", "Cholesky-Newton, s", "ratio"], rows)


def solving_again() -> None:
    H, g = random_problem(2000)
    rows = []
    for sigma in (8, 40, 2):
        first, again = np.inf, np.inf
        for _ in range(3):
            problem = cqr.Problem(H, g, beta=1, sigma=4)
            results = problem.solve(device="cpu"), problem.solve(sigma=sigma, device="cpu")
            check(all(result.status == "optimal" for result in results), "not certified")
            first = min(first, results[0].seconds["solve"])
            again = min(again, results[1].seconds["solve"])
        rows.append([f"4 to {sigma}", first, again, first / again])
    table("again", ["σ, at n = 2000", "first, s", "again, s", "ratio"], rows)


def main() -> None:
    solving_again()
    against_secular_solvers()
    against_cholesky()
    paper_table()
