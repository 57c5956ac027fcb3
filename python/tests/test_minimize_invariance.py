"""Units, origins and precision must not change the optimizer's verdict.

Each model is of order 1 in its natural variables z. The optimizer sees scale * (f(z) + shift) as a
function of x = unit * (z + offset). SciPy judges its answer in the natural variables.
CQR_PROPERTY_CASES sets the number of seeds.
"""

import os
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, sparse

import cqr

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:delta_grad")

SEEDS = int(os.environ.get("CQR_PROPERTY_CASES", "14"))
EPSILON = np.finfo(float).eps
CURVATURES = ["dense", "sparse", "products", "2-point", "3-point", "cs", "BFGS", "SR1", "none"]
CHANGES = ["units", "one unit", "offset", "scale", "shift", "all", "single"]


def least_squares(parts, start):
    return (
        lambda z: parts(z)[0] @ parts(z)[0] / 2,
        lambda z: parts(z)[1] @ parts(z)[0],
        start,
    )


def resonance(rng):
    t = np.linspace(-5, 5, 41)
    y = 2 / (1 + t * t) + 0.3 + rng.choice([0, 0.05]) * rng.standard_normal(t.size)

    def parts(z):
        u = (t - z[1]) / z[2]
        peak = 1 / (1 + u * u)
        slope = 2 * z[0] * peak * peak * u / z[2]
        return z[0] * peak + z[3] - y, np.array([peak, slope, slope * u, np.ones_like(u)])

    return least_squares(parts, np.array([2, 0, 1, 0.3]) + rng.uniform(-0.4, 0.4, 4))


def damped_wave(rng):
    t = np.linspace(0, 4, 30)
    y = np.exp(-t / 2) * np.sin(2 * t + 1) + rng.choice([0, 0.02]) * rng.standard_normal(t.size)

    def parts(z):
        sine, cosine = (np.exp(-z[1] * t) * wave(z[2] * t + z[3]) for wave in (np.sin, np.cos))
        return z[0] * sine - y, np.array([sine, -t * z[0] * sine, t * z[0] * cosine, z[0] * cosine])

    return least_squares(parts, np.array([1, 0.5, 2, 1]) + rng.uniform(-0.3, 0.3, 4))


def valley(rng):
    """Rosenbrock's function, from near or from far."""
    return optimize.rosen, optimize.rosen_der, rng.uniform(-1, 1, 2) * rng.choice([2, 30])


def poisson_regression(rng):
    X = rng.standard_normal((60, 6)) / 2
    y = rng.poisson(np.exp(X @ rng.standard_normal(6) / 2))
    return (
        lambda z: np.mean(np.exp(X @ z) - y * (X @ z)),
        lambda z: X.T @ (np.exp(X @ z) - y) / 60,
        np.zeros(6),
    )


def barrier(rng):
    """It is undefined unless z > 0."""
    A = rng.standard_normal((5, 5)) / 2
    return (
        lambda z: np.sum((A @ z) ** 2) / 2 + np.sum(z - np.log(z)),
        lambda z: A.T @ (A @ z) + 1 - 1 / z,
        rng.uniform(0.1, 5, 5),
    )


def flat_bottom(rng):
    """The Hessian is singular at the minimizer."""
    A = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    powers = np.array([2, 2, 4])
    return (
        lambda z: np.sum((A @ (z - 1)) ** powers),
        lambda z: A.T @ (powers * (A @ (z - 1)) ** (powers - 1)),
        rng.uniform(-2, 2, 3),
    )


def chain(rng):
    """A chain of oscillators, with too many variables for differences to be assembled."""
    n = 60
    K = 2.2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    load = rng.standard_normal(n)
    return (
        lambda z: (z @ K @ z / 2 + np.sum(z**4) / 4 - load @ z) / n,
        lambda z: (K @ z + z**3 - load) / n,
        rng.standard_normal(n),
    )


MODELS = [resonance, damped_wave, valley, poisson_regression, barrier, flat_bottom, chain]


@dataclass
class Disguised:
    """A model after a change of variables and of f."""

    seed: int
    change: str

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.f, self.g, self.z0 = MODELS[self.seed % len(MODELS)](rng)
        n = self.z0.size

        def decades(name, low, high, size=None):
            drawn = 10 ** rng.uniform(low, high, size)
            return drawn if self.change in (name, "all") else None

        def either(drawn, default):
            return default if drawn is None else drawn

        self.unit = either(decades("units", -12, 12, n), np.ones(n))
        if self.change == "one unit":
            self.unit *= 10.0 ** rng.choice([-12, -9, 9, 12])
        self.offset = either(decades("offset", 3, 11, n), 0) * (rng.random(n) < 0.5)
        self.scale = either(decades("scale", -20, 20), 1)
        self.shift = either(decades("shift", 3, 12), 0) * rng.choice([-1, 1])
        self.kind = np.float32 if self.change == "single" else np.float64
        self.start = self.unit * (self.z0 + self.offset)

    def natural(self, x):
        return self.rounded((x - self.unit * self.offset) / self.unit)

    def rounded(self, values):
        return values if np.iscomplexobj(values) else np.asarray(values, self.kind).astype(float)

    def fun(self, x):
        return self.scale * (self.rounded(self.f(self.natural(x))) + self.shift)

    def jac(self, x):
        return self.scale * self.rounded(self.g(self.natural(x))) / self.unit

    def natural_product(self, z, v):
        h = 1e-30 / (abs(v).max() or 1)
        return self.g(z + 1j * h * v).imag / h

    def hessp(self, x, v):
        image = self.natural_product(self.natural(x), v / self.unit)
        return self.scale * self.rounded(image) / self.unit

    def natural_hessian(self, z):
        return np.array([self.natural_product(z, v) for v in np.eye(z.size)])

    def hess(self, x):
        H = self.rounded(self.natural_hessian(self.natural(x)))
        return self.scale * H / self.unit / self.unit[:, None]

    def arguments(self, curvature):
        second = {
            "dense": {"hess": self.hess},
            "sparse": {"hess": lambda x: sparse.csr_array(self.hess(x))},
            "products": {"hessp": self.hessp},
            "BFGS": {"hess": optimize.BFGS()},
            "SR1": {"hess": optimize.SR1()},
            "none": {},
        }.get(curvature, {"hess": curvature})
        return {"fun": self.fun, "x0": self.start, "jac": self.jac, **second}

    def is_minimizer(self, x):
        """Whether f cannot be lowered by more than the rounding of f and x explains."""
        z = self.natural(x)
        H = self.natural_hessian(z)
        best = optimize.minimize(self.f, z, jac=self.g, method="BFGS", options={"gtol": 1e-10})
        grid = 16 * (EPSILON * self.offset + np.finfo(self.kind).eps * abs(z))
        rounding = 100 * (EPSILON * abs(self.shift) + np.finfo(self.kind).eps * abs(best.fun))
        return self.f(z) - best.fun <= 1e-9 + rounding + grid @ abs(H) @ grid

    def verdict(self, found):
        if not found.success:
            return "failure"
        return "solved" if self.is_minimizer(found.x) else "false success"


def assert_solved(verdicts):
    counts = Counter(verdicts)
    assert counts["false success"] == 0 and counts["solved"] >= 0.9 * len(verdicts), verdicts


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("curvature", CURVATURES)
def test_a_disguised_model_is_solved(curvature, change):
    models = [Disguised(seed, change) for seed in range(SEEDS)]
    assert_solved([model.verdict(cqr.minimize(**model.arguments(curvature))) for model in models])


@pytest.mark.parametrize("curvature", CURVATURES)
def test_a_start_at_the_answer_is_a_success(curvature):
    verdicts = []
    for seed in range(SEEDS):
        model = Disguised(seed, CHANGES[seed // 2 % len(CHANGES)])
        model.start = cqr.minimize(**model.arguments("dense")).x
        verdicts.append(model.verdict(cqr.minimize(**model.arguments(curvature))))
    assert_solved(verdicts)


@pytest.mark.parametrize("factor", [1e20, 1e-20, -1, 0])
@pytest.mark.parametrize("name", ["hess", "hessp"])
def test_a_wrong_hessian_gives_no_false_success(name, factor):
    for seed in range(SEEDS):
        model = Disguised(seed, CHANGES[seed // 2 % len(CHANGES)])
        exact = getattr(model, name)
        given = model.arguments("none") | {name: lambda *at, exact=exact: factor * exact(*at)}
        assert model.verdict(cqr.minimize(**given, maxiter=100)) != "false success", seed


@pytest.mark.parametrize("curvature", CURVATURES)
def test_a_wrong_gradient_is_a_failure(curvature):
    for seed in range(SEEDS):
        model = Disguised(seed, CHANGES[seed // 2 % len(CHANGES)])
        given = model.arguments(curvature)
        given["jac"] = lambda x, model=model: model.jac(x) + model.scale / model.unit
        assert model.verdict(cqr.minimize(**given, maxiter=100)) != "false success", seed


@pytest.mark.parametrize("curvature", CURVATURES)
def test_a_small_step_is_a_success_only_near_the_minimizer(curvature):
    verdicts = []
    for seed in range(SEEDS):
        model = Disguised(seed, "units")
        found = cqr.minimize(**model.arguments(curvature), gtol=0, xtol=1e-5 * model.unit.min())
        verdicts.append(model.verdict(found))
    assert_solved(verdicts)


@pytest.mark.parametrize("lasting", [False, True])
@pytest.mark.parametrize("curvature", [name for name in CURVATURES if name != "sparse"])
def test_no_number_from_a_callback_loses_the_best_point(curvature, lasting):
    """One callback returns NaN or infinity, at one of its calls or from that call on."""
    verdicts = []
    for seed in range(2 * SEEDS):
        rng = np.random.default_rng(seed)
        model = Disguised(seed, rng.choice(CHANGES))
        given = model.arguments(curvature)
        name = rng.choice([name for name, value in given.items() if callable(value)])
        first, bad = rng.integers(3, 25), rng.choice([np.nan, np.inf, -np.inf])
        exact, calls = given[name], []

        def broken(*at, exact=exact, calls=calls, first=first, bad=bad):
            calls.append(at)
            is_bad = len(calls) == first or (lasting and len(calls) > first)
            return exact(*at) + (bad if is_bad else 0)

        found = cqr.minimize(**given | {name: broken}, return_all=True)
        assert np.all(found.x == found.allvecs[-1]) and found.fun == model.fun(found.x)
        verdicts.append(model.verdict(found))
    assert "false success" not in verdicts
    if not lasting:
        assert_solved(verdicts)


@pytest.mark.parametrize("curvature", CURVATURES[:6])
def test_a_disguised_saddle_is_left(curvature):
    for seed in range(SEEDS):
        model = Disguised(seed, ["units", "one unit", "scale"][seed % 3])
        signs = np.r_[-1, np.ones(model.z0.size - 1)]
        model.f = lambda z, signs=signs: signs @ z**2 / 2 + np.sum(z**4) / 4
        model.g = lambda z, signs=signs: signs * z + z**3
        model.start = model.unit * (signs > 0) * (seed % 2)
        found = cqr.minimize(**model.arguments(curvature))
        assert found.success and found.fun / model.scale == pytest.approx(-0.25), seed


@pytest.mark.parametrize("curvature", ["2-point", "3-point", "BFGS", "SR1"])
def test_a_kink_is_not_taken_for_noise(curvature):
    """The steps run into the valley z_0 = z_1, along which f still falls."""
    for seed in range(SEEDS):
        model = Disguised(len(MODELS) * seed + MODELS.index(valley), CHANGES[seed % len(CHANGES)])
        model.f = lambda z: 10 * abs(z[0] - z[1]) + (z.sum() - 5) ** 2 / 10
        model.g = lambda z: np.copysign(10, z[0] - z[1]) * np.array([1, -1]) + (z.sum() - 5) / 5
        found = cqr.minimize(**model.arguments(curvature), maxiter=200)
        assert not found.success or model.f(model.natural(found.x)) < 1e-2, seed


@pytest.mark.parametrize("curvature", CURVATURES)
def test_a_function_without_a_minimum_is_a_failure(curvature):
    shapes = [
        (lambda z: np.log(z @ z), lambda z: 2 * z / (z @ z)),
        (lambda z: z[0] ** 2 - z[1], lambda z: np.array([2 * z[0], -1])),
        (lambda z: -np.exp(z).sum(), lambda z: -np.exp(z)),
    ]
    for seed in range(min(SEEDS, 30) // 2):
        model = Disguised(len(MODELS) * seed + MODELS.index(valley), ["units", "scale"][seed % 2])
        model.f, model.g = shapes[seed % len(shapes)]
        found = cqr.minimize(**model.arguments(curvature), maxiter=300)
        assert not found.success and found.fun < model.fun(model.start), seed
