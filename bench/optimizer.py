"""The outer optimizer beside SciPy's trust-exact and its own third-order scheme, and the paper's
two convergence plots.

The functions are classic sums of squares, from their usual starts.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from scipy.optimize import minimize
from sympy import atan, cos, exp, sin, sqrt

import cqr
from bench.common import RESULTS, figure, geometric_mean, run_program, table, timed

Residuals = Callable[[Any], list[Any]]


def rosenbrock(x: Any) -> list[Any]:
    return [r for a, b in zip(x[::2], x[1::2], strict=True) for r in (10 * (b - a**2), 1 - a)]


def powell_singular(x: Any) -> list[Any]:
    return [
        r
        for a, b, c, d in zip(x[::4], x[1::4], x[2::4], x[3::4], strict=True)
        for r in (a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2)
    ]


def helical_valley(x: Any) -> list[Any]:
    turn = atan(x[1] / x[0]) / (2 * sympy.pi) + sympy.Piecewise((0.5, x[0] < 0), (0, True))
    return [10 * (x[2] - 10 * turn), 10 * (sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]]


def wood(x: Any) -> list[Any]:
    ends = [sqrt(90) * (x[3] - x[2] ** 2), 1 - x[2]]
    return [*rosenbrock(x[:2]), *ends, sqrt(10) * (x[1] + x[3] - 2), (x[1] - x[3]) / sqrt(10)]


def variably_dimensioned(x: Any) -> list[Any]:
    total = sum((j + 1) * (v - 1) for j, v in enumerate(x))
    return [*(v - 1 for v in x), total, total**2]


def broyden_tridiagonal(x: Any) -> list[Any]:
    padded = [0, *x, 0]
    return [(3 - 2 * v) * v - padded[i] - 2 * padded[i + 2] + 1 for i, v in enumerate(x)]


def trigonometric(x: Any) -> list[Any]:
    total = len(x) - sum(map(cos, x))
    return [total + (i + 1) * (1 - cos(v)) - sin(v) for i, v in enumerate(x)]


TENTHS = [k / 10 for k in range(1, 11)]
FIFTHS = [k / 5 for k in range(1, 21)]
FUNCTIONS: dict[str, tuple[Residuals, list[float]]] = {
    "Rosenbrock": (rosenbrock, [-1.2, 1]),
    "Freudenstein and Roth": (
        lambda x: [
            -13 + x[0] + ((5 - x[1]) * x[1] - 2) * x[1],
            -29 + x[0] + ((x[1] + 1) * x[1] - 14) * x[1],
        ],
        [0.5, -2],
    ),
    "Powell badly scaled": (
        lambda x: [1e4 * x[0] * x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001],
        [0, 1],
    ),
    "Brown badly scaled": (lambda x: [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2], [1, 1]),
    "Beale": (
        lambda x: [y - x[0] * (1 - x[1] ** (i + 1)) for i, y in enumerate((1.5, 2.25, 2.625))],
        [1, 1],
    ),
    "Jennrich and Sampson": (
        lambda x: [2 + 2 * i - exp(i * x[0]) - exp(i * x[1]) for i in range(1, 11)],
        [0.3, 0.4],
    ),
    "Helical valley": (helical_valley, [-1, 0, 0]),
    "Box three-dimensional": (
        lambda x: [
            exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t)) for t in TENTHS
        ],
        [0, 10, 20],
    ),
    "Wood": (wood, [-3, -1, -3, -1]),
    "Brown and Dennis": (
        lambda x: [
            (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2 for t in FIFTHS
        ],
        [25, 5, -5, -1],
    ),
    "Penalty I": (
        lambda x: [*(1e-5**0.5 * (v - 1) for v in x), sum(v**2 for v in x) - 0.25],
        list(range(1, 11)),
    ),
    "Variably dimensioned": (variably_dimensioned, [1 - t for t in TENTHS]),
    "Trigonometric": (trigonometric, [0.1] * 10),
    "Extended Powell singular": (powell_singular, [3, -1, 0, 1] * 6),
    "Broyden tridiagonal": (broyden_tridiagonal, [-1] * 50),
    "Extended Rosenbrock": (rosenbrock, [-1.2, 1] * 50),
}


@functools.cache
def differentiate(residuals: Residuals, n: int) -> tuple[Any, ...]:
    """The variables, f, its gradient, and the places and formulas of the Hessian's nonzeros."""
    x = sympy.symbols(f"x:{n}", real=True)
    value = sum(r**2 for r in residuals(x))
    gradient = [sympy.diff(value, v) for v in x]
    places = [(i, j) for i in range(n) for j in range(n) if gradient[i].has(x[j])]
    second = [sympy.diff(gradient[i], x[j]) for i, j in places]
    return x, value, gradient, np.array(places).T, second


def derivatives(residuals: Residuals, n: int) -> dict[str, Any]:
    x, value, gradient, (rows, columns), second = differentiate(residuals, n)
    fun, jac, entries = (sympy.lambdify([x], part, cse=True) for part in (value, gradient, second))

    def hess(point: Any) -> Any:
        matrix = np.zeros((n, n))
        matrix[rows, columns] = entries(point)
        return matrix

    return {"fun": fun, "jac": lambda point: np.array(jac(point), dtype=float), "hess": hess}


def is_solved(function: dict[str, Any], x: Any) -> bool:
    """One test for both: a second-order point, to 1e-6 of the size of f."""
    allowed = 1e-6 * max(1, abs(function["fun"](x)))
    lowest = np.linalg.eigvalsh(function["hess"](x))[0]
    return bool(abs(function["jac"](x)).max() <= allowed and lowest >= -allowed)


def against_scipy() -> None:
    rows: list[list[object]] = []
    solved, seconds = [0, 0], [0.0, 0.0]
    for name, (residuals, start) in FUNCTIONS.items():
        function = derivatives(residuals, len(start))
        rows.append([name, len(start)])
        for k, method in enumerate((cqr.minimize, "trust-exact")):
            options = {"gtol": 1e-8, "maxiter": 1000}
            took, found = timed(minimize, x0=start, method=method, options=options, **function)
            good = is_solved(function, found.x)
            solved[k], seconds[k] = solved[k] + good, seconds[k] + took
            rows[-1] += [
                1000 * took,
                f"{found.nfev}/{found.njev}/{found.nhev}" + ("" if good else ", failed"),
            ]
    rows.append(
        [
            "total",
            "",
            round(1000 * seconds[0]),
            f"{solved[0]} solved",
            round(1000 * seconds[1]),
            f"{solved[1]} solved",
        ]
    )
    table("optimizer", ["function", "n", "cqr, ms", "f/g/H", "trust-exact, ms", "f/g/H"], rows)


def tensor_matrix(residuals: Residuals, n: int) -> Callable[[Any, Any], Any]:
    x, _, _, (rows, columns), second = differentiate(residuals, n)
    d = sympy.symbols(f"d:{n}", real=True)
    third = [
        sum(sympy.diff(h, v) * u for v, u in zip(x, d, strict=True) if h.has(v)) for h in second
    ]
    entries = sympy.lambdify([x, d], third, cse=True)

    def matrix(point: Any, direction: Any) -> Any:
        T = np.zeros((n, n))
        T[rows, columns] = entries(point, direction)
        return T

    return matrix


def third_against_second_order() -> None:
    """AR3 contracts the tensor many times at each point where it evaluates the Hessian."""
    rows: list[list[object]] = []
    ratios = []
    for name, (residuals, start) in FUNCTIONS.items():
        function = derivatives(residuals, len(start))
        tensors = None, tensor_matrix(residuals, len(start))
        runs = [cqr.minimize(x0=start, tensor_matrix=tensor, **function) for tensor in tensors]
        counts = [
            f"{r.nfev}/{r.njev}/{r.nhev}" + ("" if is_solved(function, r.x) else ", failed")
            for r in runs
        ]
        rows.append([name, *counts, runs[1].ntev])
        ratios.append(runs[1].nhev / runs[0].nhev)
    rows.append(["Hessians, in geometric mean", 1, geometric_mean(ratios), ""])
    table("third-order", ["function", "second order, f/g/H", "third order, f/g/H", "T[s]"], rows)


def convergence_plots() -> None:
    np.savetxt(RESULTS / "start.txt", [-1.2, 1] * 50)
    plot, panels = figure(2)
    examples = {"rosenbrock": (0, -1, RESULTS / "start.txt"), "double-well": (0, 1, -0.5)}
    rows, history = [], RESULTS / "history.csv"
    for axes, (name, starts) in zip(panels, examples.items(), strict=True):
        for start in starts:
            label = str(start) if isinstance(start, int | float) else "(-1.2, 1, ...)"
            result = run_program(
                "minimize", "--function", name, "--start", start, "--history", history
            )[0]
            values = np.genfromtxt(history, delimiter=",", names=True)["value"]
            axes.plot(
                np.maximum(values, 1e-24) if name == "rosenbrock" else values, ".-", label=label
            )
            rows.append([name, label, result["iterations"], result["value"]])
        axes.set(title=name, xlabel="iteration", ylabel="f")
        axes.legend(title="start")
    panels[0].set_yscale("log")
    plot.savefig(RESULTS / "convergence.png", dpi=90)
    table("examples", ["function", "start", "iterations", "f"], rows)


def main() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # trial points may overflow
        against_scipy()
        third_against_second_order()
    convergence_plots()
