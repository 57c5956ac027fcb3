"""A program written against release 0.1.0, which uses every name and field of its package."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

import cqr

assert cqr.__version__ and issubclass(cqr.DeviceError, RuntimeError)
H, g = np.diag([0.0, 4]), [0, -4]
options = {"method": "admm", "device": "cpu", "subspace": False, "polish": True, "proof": "auto"}
options |= {"tol": 1e-8, "max_iterations": 900, "time_limit": 100, "threads": 1, "seed": 1}
options |= {"max_vectors": 64, "gpu_threshold": 1e6}

for matrix in (H, sp.csr_array(H), aslinearoperator(H)):
    r = cqr.solve(matrix, g, beta=-16, sigma=4, f0=1, W=[1, 1], symmetry="lower", **options)
    assert isinstance(r, cqr.Result) and (r.status, r.tight, r.n) == ("optimal", True, 2)
    assert np.allclose([r.value, r.lower_bound, r.sdp_value], -19 / 3) and r.residual < 1e-9
    assert np.isclose(r.minimizer[1], 1) and r.minimizer_count == 2
    assert (r.certificate, r.failure_probability, r.message) == ("numerical", 0, None) and r.proof
    assert (r.method, r.device) == ("admm", "cpu") and r.device_name and r.certificate_json is None
    assert r.admm_iterations > 0 and r.admm_converged and r.polished and r.subspace_dimension == 2
    assert r.products >= 0 and r.factorizations >= 0
    assert set(r.seconds) >= {"solve", "validate", "reduce", "admm", "extract", "certify"}
    (found,) = r.minimizer_sets
    assert isinstance(found, cqr.MinimizerSet) and found.nullity == 1
    assert np.allclose([found.radius, found.multiplier, *found.center], [2, 0, 0, 1])
    assert found.basis.shape == (1, 2)
    assert not found.nullity_is_lower_bound and not found.basis_truncated

problem = cqr.Problem(H, [1, 1], beta=1, sigma=1, f0=0, W=None, symmetry="average")
proof = problem.solve(g=g, beta=-16, sigma=4, certificate_json=True).certificate_json
verdict = problem.verify(proof, tol=1e-8)
assert isinstance(verdict, cqr.Verdict) and verdict.accepted and verdict.reason == ""
assert verdict.lower_bound <= verdict.value

b = cqr.solve_batch(H, g, beta=[-16, np.nan], sigma=4, symmetry="upper", threads=1)
assert isinstance(b, cqr.BatchResult) and b.status == ["optimal", "error"]
assert np.allclose([b.value[0], b.lower_bound[0], b.sdp_value[0]], -22 / 3) and b.tight[0]
assert b.minimizer.shape == (2, 2) and b.minimizer_count[0] == 2 and "beta" in b.message[1]
assert (b.certificate[0], b.method[0], b.device[0]) == ("numerical", "direct", "cpu")
assert b.seconds["solve"] > 0

C, A = [np.diag([3.0, 2]), np.array([5.0])], [[sp.eye_array(2), None]]
s = cqr.solve_sdp(C, A, [1], tol=1e-8, warm_start=cqr.solve_sdp(C, A, [1]))
assert isinstance(s, cqr.SdpResult) and (s.status, s.device) == ("optimal", "cpu")
assert np.allclose([s.value, s.dual_objective, s.y[0], s.X[0][1, 1], s.Z[1][0]], [2, 2, 2, 1, 5])
assert len(s.dimacs_errors) == 6 and s.iterations >= 0 and s.seconds["solve"] > 0

seen = []
for second in ({"hess": rosen_hess}, {"hessp": rosen_hess_prod}):
    settings = {"gtol": 1e-9, "maxiter": 500, "scheme": "cubic", "disp": False}
    m = minimize(rosen, [-1.2, 1], method=cqr.minimize, jac=rosen_der, options=settings, **second)
    assert m.success and m.status == 0 and m.message and np.allclose(m.x, 1) and m.fun < 1e-12
    assert min(m.nit, m.nfev, m.njev, m.nhev) > 0 and np.allclose(m.jac, 0)
m = cqr.minimize(
    lambda x, a: np.exp(x[0]) - a * x[0],
    [3.0],
    (2,),
    jac=lambda x, a: np.exp(x) - a,
    hess=lambda x, _: np.diag(np.exp(x)),
    third=lambda x, d, _: np.exp(x[0]) * d[0],
    callback=seen.append,
)
assert m.success and np.allclose(seen[-1], np.log(2))
print("compatible")
