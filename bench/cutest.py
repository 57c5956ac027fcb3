"""The optimizer on the unconstrained CUTEst problems of S2MPJ (Gratton and Toint), at their default
sizes, beside GALAHAD's TRU and ARC and SciPy's trust-exact.

A problem is solved if, within 500 iterations, the gradient's largest entry falls to
1e-6 max(1, 1e-3 |g_0|). Hessians are counted at the points where they are evaluated.
"""

import contextlib
import importlib
import math
import warnings
import zlib
from typing import Any

import numpy as np
from scipy.optimize import minimize

import cqr
from bench.common import RESULTS, Array, check, figure, geometric_mean, isolated, table
from bench.galahad_peers import ENVIRONMENT
from bench.s2mpj import Problem, problem_names

ITERATIONS, LIMIT = 500, 6 * 3600
Counts = tuple[float, float, float]  # of f, g and H; infinite if the problem was not solved
FAILED = (math.inf,) * 3


def run_cqr(problem: Problem) -> Any:
    values = [problem.first_value]
    found = cqr.minimize(
        problem.fun,
        problem.start,
        jac=problem.jac,
        hess=problem.hess,
        gtol=problem.tolerance,
        maxiter=ITERATIONS,
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
    )
    check(bool((np.diff(values) <= 1e-14 * np.abs(values[1:])).all()), "a step went uphill")
    return found.x


def run_galahad(name: str, problem: Problem) -> Any:
    """By factorizations in the Euclidean norm, where TRU solves more than with its defaults."""
    solver, n = importlib.import_module(f"galahad.{name}"), problem.start.size
    lower = np.tril_indices(n)
    options: dict[str, float] = {"maxit": ITERATIONS, "error": 0, "out": 0, "alive_unit": 0}
    options |= {"subproblem_direct": True, "norm": -1}
    options |= {"stop_g_absolute": problem.tolerance, "stop_g_relative": 0.0}
    solver.load(n, "dense", lower[0].size, None, None, None, solver.initialize() | options)
    functions = problem.fun, problem.jac, lambda x: problem.hess(x)[lower]
    x = solver.solve(n, lower[0].size, problem.start.copy(), *functions)[0].copy()
    solver.terminate()
    return x


def run_scipy(problem: Problem) -> Any:
    def stop_when_solved(x: Array) -> None:
        if problem.is_solved(x):
            raise StopIteration

    options = {"gtol": problem.tolerance, "maxiter": ITERATIONS}
    given = {"jac": problem.jac, "hess": problem.hess, "callback": stop_when_solved}
    with contextlib.suppress(ValueError):  # on a Hessian that is not finite
        return minimize(
            problem.fun, problem.start, method="trust-exact", options=options, **given
        ).x
    return problem.start


SOLVERS = {
    "cqr": run_cqr,
    "TRU": lambda problem: run_galahad("tru", problem),
    "ARC": lambda problem: run_galahad("arc", problem),
    "trust-exact": run_scipy,
}


def run_all() -> dict[str, list[Counts]]:
    warnings.simplefilter("ignore")
    results: dict[str, list[Counts]] = {}
    for name in problem_names():
        if problem := Problem.load(name):
            results[name] = []
            for run in SOLVERS.values():
                problem.counts = [0, 0, 0]
                solved = problem.is_solved(run(problem))
                f, g, H = (max(count, 1) for count in problem.counts)
                results[name].append((f, g, H) if solved else FAILED)
    return results


def profile(hessians: Array) -> None:
    """Dolan and More's performance profile."""
    plot, axes = figure()
    solved = hessians[np.isfinite(hessians).any(axis=1)]
    ratios, factors = solved / solved.min(axis=1, keepdims=True), np.geomspace(1, 16, 200)
    for name, column in zip(SOLVERS, ratios.T, strict=True):
        axes.plot(factors, (column[:, None] <= factors).sum(axis=0) / len(hessians), label=name)
    axes.set_xscale("log", base=2)
    axes.set(xlabel="Hessians, over the fewest", ylabel="share of the problems")
    axes.legend()
    plot.savefig(RESULTS / "cutest.png", dpi=90)


def main() -> None:
    results = isolated(run_all, limit=LIMIT, **ENVIRONMENT) or {}
    check(bool(results), "the run did not end")
    counts = np.array(list(results.values()))
    halves = np.array([zlib.crc32(name.encode()) % 2 for name in results])
    rows: list[list[object]] = []
    for title, part in (
        ("first half", halves == 0),
        ("second half", halves == 1),
        ("all", halves >= 0),
    ):
        for k, solver in enumerate(SOLVERS):
            own, peer = counts[part, k], counts[part, 1]
            both = np.isfinite(own[:, 0] + peer[:, 0])
            ratios = map(geometric_mean, (own[both] / peer[both]).T)
            rows.append([f"{title}, {part.sum()}", solver, np.isfinite(own[:, 0]).sum(), *ratios])
    table("cutest", ["problems", "method", "solved", "f / TRU's", "g / TRU's", "H / TRU's"], rows)
    profile(counts[:, :, 2])
