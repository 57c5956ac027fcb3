"""Data on a GPU. test_device.py runs these under the emulation, and on a GPU if there is one."""

import gc
import sys
import types

import numpy as np
import pytest
import scipy.sparse

import cqr
from cqr import DeviceArray

WEIGHTS = {"beta": 1, "sigma": 4}


class Interface:
    """An array with __cuda_array_interface__ alone, of any type."""

    def __init__(self, values, device="cuda", **changes):
        raw = np.zeros(values.nbytes // 8 + 1)
        raw.view(np.uint8)[: values.nbytes] = values.ravel("K").view(np.uint8)
        self.memory = DeviceArray.from_numpy(raw, device)
        self.__cuda_array_interface__ = {
            **self.memory.__cuda_array_interface__,
            "shape": values.shape,
            "strides": values.strides,
            "typestr": values.dtype.str,
            **changes,
        }


class Tensor:
    """An array with DLPack alone, from a library that has from_dlpack."""

    __module__ = "tensors"

    def __init__(self, array):
        self.array = array
        self.__dlpack_device__ = array.__dlpack_device__
        self.__dlpack__ = array.__dlpack__


sys.modules["tensors"] = types.SimpleNamespace(from_dlpack=Tensor)


def tensor(values):
    return Tensor(DeviceArray.from_numpy(values))


def problem(n, seed=0):
    random = np.random.default_rng(seed)
    A = random.standard_normal((n, n))
    return A + A.T, random.standard_normal(n)


def assert_agrees(result, minimizer, H, g):
    expected = cqr.solve(H, g, **WEIGHTS, device="cpu")
    assert (result.status, result.device) == ("optimal", "cuda")
    assert result.value == pytest.approx(expected.value, rel=1e-10)
    assert minimizer.to_numpy() == pytest.approx(expected.minimizer, abs=1e-6)


def test_a_dense_problem_by_either_protocol():
    H, g = problem(90)
    result = cqr.solve(Interface(H, stream=2), Interface(g), **WEIGHTS)
    assert_agrees(result, result.minimizer, H, g)
    result = cqr.solve(tensor(H), tensor(g), **WEIGHTS)
    assert_agrees(result, result.minimizer.array, H, g)


def test_a_problem_keeps_its_matrix_alive_and_takes_a_new_gradient():
    H, g = problem(90)
    kept = cqr.Problem(tensor(H), g, **WEIGHTS)
    gc.collect()
    assert isinstance(kept.solve().minimizer, np.ndarray)
    result = kept.solve(g=Interface(2 * g))
    assert_agrees(result, result.minimizer, H, 2 * g)


def test_a_triangle_stored_by_columns():
    H, g = problem(70)
    lower = Interface(np.asfortranarray(np.tril(H)))
    result = cqr.solve(lower, Interface(g), **WEIGHTS, symmetry="lower")
    assert_agrees(result, result.minimizer, H, g)


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_compressed_rows(index):
    H = scipy.sparse.diags([-1.0, 1.5, -1.0], [-1, 0, 1], (301, 301)).tocsr()
    g = problem(301)[1]
    values, offsets, columns = map(
        Interface, (H.data, H.indptr.astype(index), H.indices.astype(index))
    )
    as_cupy = types.SimpleNamespace(shape=H.shape, data=values, indptr=offsets, indices=columns)
    as_cupy.tocsr = lambda: as_cupy
    as_torch = types.SimpleNamespace(
        shape=H.shape,
        layout="torch.sparse_csr",
        values=lambda: values,
        crow_indices=lambda: offsets,
        col_indices=lambda: columns,
    )
    for matrix in as_cupy, as_torch:
        result = cqr.solve(matrix, Interface(g), **WEIGHTS)
        assert_agrees(result, result.minimizer, H, g)


def test_a_callback_gets_arrays_of_the_gradients_library_and_may_raise():
    H, g = problem(90)
    result = cqr.solve(lambda x: tensor(H @ x.array.to_numpy()), tensor(g), **WEIGHTS)
    assert_agrees(result, result.minimizer.array, H, g)
    with pytest.raises(ZeroDivisionError):
        cqr.solve(lambda x: 1 / 0, tensor(g), **WEIGHTS)
    with pytest.raises(ValueError, match="the product is in host memory"):
        cqr.solve(lambda x: g, tensor(g), **WEIGHTS)


def test_a_batch_leaves_its_minimizers_there():
    H, g = map(np.array, zip(*(problem(9, seed) for seed in range(5)), strict=True))
    batch = cqr.solve_batch(Interface(H), tensor(g), **WEIGHTS)
    expected = cqr.solve_batch(H, g, **WEIGHTS, device="cpu")
    assert (batch.status, batch.device) == (["optimal"] * 5, ["cuda"] * 5)
    assert batch.minimizer.array.to_numpy() == pytest.approx(expected.minimizer, abs=1e-9)
    with pytest.raises(ValueError, match="g is in host memory"):
        cqr.solve_batch(Interface(H), g, **WEIGHTS)


def test_an_array_of_the_wrong_kind_is_named():
    H, g = problem(4)
    for matrix, cause in [
        (Interface(H.astype(np.float32)), "float32 on the GPU"),
        (Interface(H, shape=(2, 2)), "contiguous"),
        (Interface(H[:3].copy()), "square"),
        (Interface(H, data=(H.ctypes.data, False)), "host memory"),
    ]:
        with pytest.raises(ValueError, match=cause):
            cqr.solve(matrix, g, **WEIGHTS)
    with pytest.raises(ValueError, match="cuda:0"):
        cqr.solve(Interface(H, "cuda:0"), g, **WEIGHTS, device="cuda:1")
