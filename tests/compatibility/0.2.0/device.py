"""A program that uses release 0.2.0's GPU arrays. It needs a GPU, or the emulation."""

from types import SimpleNamespace

import numpy as np

import cqr
from cqr import DeviceArray


def with_only(array, *names):
    """Another library's array, which speaks one protocol."""
    return SimpleNamespace(owner=array, **{name: getattr(array, name) for name in names})


def indices(values):
    array = with_only(DeviceArray.from_numpy(values.view(float)), "__cuda_array_interface__")
    array.__cuda_array_interface__["typestr"] = "<i8"
    return array


d = np.arange(1.0, 101)
H, g = DeviceArray.from_numpy(np.diag(d)), DeviceArray.from_numpy(-(d + 1) / 10, device="cuda:0")
assert (H.shape, H.gpu) == ((100, 100), 0) and DeviceArray.empty((3,), device="cuda").shape == (3,)
rows = SimpleNamespace(shape=H.shape, data=DeviceArray.from_numpy(d), tocsr=lambda: rows)
rows.indptr, rows.indices = (indices(np.arange(n, dtype=np.int64)) for n in (101, 100))

for matrix in (
    with_only(H, "__cuda_array_interface__"),
    with_only(H, "__dlpack__", "__dlpack_device__"),
    rows,
    lambda x: DeviceArray.from_numpy(d * x.to_numpy()),
):
    r = cqr.solve(matrix, g, radius=1)
    assert (r.status, r.device) == ("optimal", "cuda") and np.isclose(r.value, -26.25)
    assert isinstance(r.minimizer, DeviceArray) and np.allclose(r.minimizer.to_numpy(), 0.1)
assert np.allclose(cqr.Problem(H, d, beta=0, sigma=1).solve(g=g).minimizer.to_numpy(), 0.1)
b = cqr.solve_batch(H, g, radius=[1, 1])
assert b.status == ["optimal"] * 2 and np.allclose(b.minimizer.to_numpy(), np.full((2, 100), 0.1))
print("compatible")
