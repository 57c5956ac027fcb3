"""A program written against release 0.2.0, which uses all that it added but for GPU arrays."""

import json
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cqr.cvxpy import CQR
from scipy.optimize import (
    BFGS,
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from scipy.sparse.linalg import aslinearoperator

import cqr

FILES = Path(__file__).with_name("files")


def near(found, expected, tolerance=1e-6):
    return np.allclose(found, expected, rtol=0, atol=tolerance)


# Trust regions, and their certificates.
H, g = np.diag([1.0, 3]), [-1.2, -3.2]
r = cqr.solve(H, g, radius=1, projection="full", certificate_json=True)
assert r.status == "optimal" and near([r.value, *r.minimizer], [-2.14, 0.6, 0.8]) and r.noise == 0
assert json.loads(r.certificate_json)["radius"] == 1
problem = cqr.Problem(H, g, radius=1)
assert problem.verify(r.certificate_json).accepted
assert problem.verify((FILES / "ball.certificate").read_text()).accepted
assert near(problem.solve(radius=9).minimizer, [1.2, 3.2 / 3])
assert near(cqr.solve_batch(H, g, radius=[1, 9]).minimizer[:, 0], [0.6, 1.2])
assert near(cqr.solve_batch(H, [g, g], radius=1).value, -2.14)

# Products with a preconditioner in each of its forms, and a declared noise.
d = np.arange(1.0, 101)
H, P = aslinearoperator(sp.diags_array(d)), sp.diags_array(1 / (d + 1))
for inverse in (P, P.toarray(), aslinearoperator(P), lambda x: P @ x):
    r = cqr.solve(H, -(d + 1) / 10, radius=1, preconditioner=inverse, noise=1e-12)
    assert r.status == "optimal" and near(r.value, -26.25) and r.noise == 1e-12
assert near(cqr.Problem(H, -(d + 1) / 10, beta=0, sigma=1, preconditioner=P).solve().value, -26)

# The four cones, and the low-rank method.
C = [np.diag([3.0, 2]), np.array([5.0]), np.ones(1), np.eye(3)[0]]
A = [[np.eye(2), np.ones(1), None, None], [None, None, np.ones(1), None]]
A += [[None, None, None, np.eye(3)[k]] for k in (1, 2)]
for first in ([None, None], ["semidefinite", "nonnegative"]):
    s = cqr.solve_sdp(C, A, [1, -2, 3, 4], cones=[*first, "free", "second-order"], tol=1e-9)
    assert (s.status, s.certificate, s.R) == ("optimal", "numerical", None) and s.method
    assert near(s.value, 5) and near([*s.X[2], *s.X[3], *s.y], [-2, 5, 3, 4, 2, 1, 0.6, 0.8], 1e-3)
    assert 0 <= s.admm_iterations + s.interior_iterations <= s.iterations and s.lower_bound <= 5
C, A = 1 - np.eye(3), [np.diag(row) for row in np.eye(3)]
s = cqr.solve_sdp(C, A, np.ones(3), method="low-rank", rank=2, solution="factor", tol=1e-8)
assert (s.status, s.method, s.X, s.Z) == ("optimal", "low-rank", [], [])
assert near([s.value, s.lower_bound], -3) and near(s.R[0] @ s.R[0].T, np.eye(3) - C / 2, 1e-3)


# The optimizer, as a method of SciPy's.
def descend(**arguments):
    return minimize(rosen, [-1.2, 1], method=cqr.minimize, jac=rosen_der, **arguments)


def stop(intermediate_result):
    assert near(intermediate_result.fun, rosen(intermediate_result.x))
    assert near(intermediate_result.jac, rosen_der(intermediate_result.x))
    raise StopIteration


for hess in ("2-point", "3-point", "cs", BFGS(), lambda x: sp.csr_array(rosen_hess(x))):
    m = descend(hess=hess)
    assert m.success and near(m.x, 1, 1e-5)
settings = {"gtol": 0, "xtol": 1e-12, "initial_trust_radius": 0.5, "return_all": True}
m = descend(hess=lambda x: aslinearoperator(rosen_hess(x)), options=settings)
assert m.success and near(m.allvecs[0], [-1.2, 1]) and near(m.allvecs[-1], 1) and m.ntev == 0
settings = {"preconditioner": np.eye(2), "noise": 0, "curvature": "on", "curvature_products": 50}
m = descend(hessp=rosen_hess_prod, options=settings)
assert m.success and -1e-3 < m.curvature_bound < 0.4 and 0 <= m.curvature_products <= m.nhev
assert descend(hess=rosen_hess, callback=stop).status == 99
assert descend(hess=rosen_hess, options={"maxiter": 0}).status == 1
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    assert descend(hess=rosen_hess, options={"no_such_option": 1}).success
assert [warning.category for warning in caught] == [OptimizeWarning]
for tensor in (
    {"tensor_vector": lambda x, d: np.exp(x) * d**2},
    {"tensor_matrix": lambda x, d: np.diag(np.exp(x) * d)},
    {"scheme": "ar3"},
):
    m = cqr.minimize(
        lambda x: (np.exp(x[0]) - 2 * x[0], np.exp(x) - 2),
        [3.0],
        jac=True,
        hess=lambda x: np.diag(np.exp(x)),
        **tensor,
    )
    assert m.success and near(m.x, np.log(2)) and (m.ntev > 0) == ("scheme" not in tensor)

# CVXPY: each cone, duals, a warm start, and each verdict.
X, x, total = cp.Variable((2, 2), PSD=True), cp.Variable(2), cp.Parameter(value=1.0)
constraints = [cp.trace(X) == total, x >= [3, 4]]
model = cp.Problem(cp.Minimize(X[0, 1] + cp.norm(x)), constraints)
assert near(model.solve(solver=CQR()), 4.5) and model.status == "optimal"
assert near(X.value, [[0.5, -0.5], [-0.5, 0.5]], 1e-3) and near(x.value, [3, 4], 1e-3)
assert near([constraints[0].dual_value, *constraints[1].dual_value], [0.5, 0.6, 0.8], 1e-3)
statistics = model.solver_stats
assert statistics.solver_name == "CQR" and isinstance(statistics.extra_stats, cqr.SdpResult)
assert statistics.solve_time > 0 and statistics.num_iters >= 0
total.value = 2.0
assert near(model.solve(solver=CQR(), warm_start=True, tol=1e-9, time_limit=100), 4)
total.value = -1.0
assert model.solve(solver=CQR()) == np.inf and model.status == "infeasible"
model = cp.Problem(cp.Minimize(x[0]), [x <= 1])
assert model.solve(solver=CQR()) == -np.inf and model.status == "unbounded"
Y = cp.Variable((2, 2), hermitian=True)
model = cp.Problem(cp.Minimize(cp.imag(Y[0, 1])), [Y >> 0, cp.real(cp.trace(Y)) == 1])
assert near(model.solve(solver=CQR()), -0.5)
print("compatible")
