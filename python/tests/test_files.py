"""The readers, on files that NumPy and SciPy really write."""

import gzip
import io
import struct
import zlib

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import cqr

H = np.array([[2.0, 1, 0, 0], [1, 3, 0, 5], [0, 0, 0, 1], [0, 5, 1, 4]])
G = np.array([1.0, 2, 3, 4])
EXPECTED = cqr.solve(H, G, beta=1, sigma=2).minimizer
# Only the lower triangle is right, so a transposed reading gives another answer.
LOPSIDED = np.tril(H) + np.triu(np.full((4, 4), 7), 1)

WRITERS = {
    **{
        f"npy {kind} {order}": lambda file, A, kind=kind, order=order: np.save(
            file, np.asarray(A, dtype=kind, order=order)
        )
        for kind in ("<f8", ">f8", "<f4", ">f2", "i1", ">i4", "<u8", "longdouble")
        for order in "CF"
    },
    **{
        f"npz {kind}": lambda file, A, kind=kind: sp.save_npz(
            file, sp.coo_array(np.atleast_2d(A)).asformat(kind)
        )
        for kind in ("csr", "csc", "coo", "dia", "bsr")
    },
    "npz dense": np.savez_compressed,
    "mat 4": lambda file, A: scipy.io.savemat(file, {"A": A}, format="4"),
    "mat 5": lambda file, A: scipy.io.savemat(file, {"A": A.astype("i2")}),
    "mat 7": lambda file, A: scipy.io.savemat(file, {"A": A}, do_compression=True),
    "mat sparse": lambda file, A: scipy.io.savemat(file, {"A": sp.csc_array(np.atleast_2d(A))}),
    "mat 4 sparse": lambda file, A: scipy.io.savemat(
        file, {"A": sp.csc_array(np.atleast_2d(A))}, format="4"
    ),
    "mtx": lambda file, A: scipy.io.mmwrite(file, np.atleast_2d(A)),
    "mtx sparse": lambda file, A: scipy.io.mmwrite(file, sp.coo_array(np.atleast_2d(A))),
    "text": np.savetxt,
}
FILES = ("--hessian", "h", "--gradient", "g", "--beta", 1, "--sigma", 2, "--triangle", "lower")


def write_both(folder, name):
    for path, values in (("h", LOPSIDED), ("g", G)):
        with (folder / path).open("wb") as file:
            WRITERS[name](file, values)


@pytest.mark.parametrize("name", WRITERS)
def test_the_content_decides_the_format(name, tmp_path, run_cqr):
    write_both(tmp_path, name)
    (tmp_path / "g").write_bytes(gzip.compress((tmp_path / "g").read_bytes()))
    np.testing.assert_allclose(run_cqr("solve", *FILES)["minimizer"], EXPECTED, rtol=1e-12)


@pytest.mark.parametrize(
    "name", ["npy <f8 C", "npz csr", "mat 4", "mat 5", "mat 7", "mat sparse", "mtx"]
)
def test_a_truncated_file_is_refused(name, tmp_path, run_cqr):
    write_both(tmp_path, name)
    (tmp_path / "h").write_bytes((tmp_path / "h").read_bytes()[:-9])
    message = run_cqr("solve", *FILES, status=2)
    assert message.startswith("cqr: h: ") and "truncated" in message and message.count("\n") == 1


@pytest.mark.parametrize("save", [scipy.io.savemat, lambda path, parts: np.savez(path, **parts)])
def test_one_archive_holds_a_problem(save, tmp_path, run_cqr):
    with (tmp_path / "p").open("wb") as file:
        save(file, {"H": H, "g": G, "beta": 1, "sigma": 2.0, "K": 2 * H, "z": H * 1j})
    np.testing.assert_allclose(run_cqr("solve", "p")["minimizer"], EXPECTED, rtol=1e-12)
    rest = ("--gradient", "p", "--beta", 1, "--sigma", 2)
    picked = run_cqr("solve", "--hessian", "p:K", *rest)
    assert picked["value"] == pytest.approx(cqr.solve(2 * H, G, beta=1, sigma=2).value)
    assert "H, g, beta, sigma, K, z" in run_cqr("solve", "--hessian", "p:Q", *rest, status=2)
    assert "complex" in run_cqr("solve", "--hessian", "p:z", *rest, status=2)


@pytest.mark.parametrize(
    ("name", "load"), [("s.npy", np.load), ("s.mtx", scipy.io.mmread), ("s.txt", np.loadtxt)]
)
def test_written_minimizers_are_read_back(name, load, tmp_path, run_cqr):
    write_both(tmp_path, "text")
    assert "minimizer" not in run_cqr("solve", *FILES, "--output", name)
    np.testing.assert_allclose(load(tmp_path / name).ravel(), EXPECTED, rtol=1e-12)


def test_stacked_arrays(tmp_path, run_cqr):
    np.save(tmp_path / "h.npy", np.array([H, H * np.nan, 2 * H], order="F"))
    np.save(tmp_path / "g.npy", np.array([G, G, 2 * G]))
    (tmp_path / "beta").write_text("1\n1\n2\n")
    np.save(tmp_path / "sigma.npy", [2, 2, 4])
    files = ("--hessian", "h.npy", "--gradient", "g.npy", "--beta", "beta", "--sigma", "sigma.npy")
    summary = run_cqr("batch", *files, "--output", "s.npy", status=2)
    assert [row["status"] for row in summary["results"]] == ["optimal", "error", "optimal"]
    expected = [EXPECTED, EXPECTED * np.nan, EXPECTED]
    np.testing.assert_allclose(np.load(tmp_path / "s.npy"), expected, rtol=1e-12)


WEIGHT = np.diag([3.0, 4, 5, 6])
WEIGHTED = cqr.solve(H, G, beta=1, sigma=2, W=WEIGHT).value
PROBLEM = {"H": H, "g": G, "beta": 1.0, "sigma": 2.0}


def saved(variables, **settings):
    scipy.io.savemat(stream := io.BytesIO(), variables, **settings)
    return stream.getvalue()


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def opaque(name):
    return element(14, element(6, struct.pack("<II", 17, 0)) + element(1, name))


@pytest.mark.parametrize("stranger", [element(14, b""), opaque(b"table"), element(99, b"1234")])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_variable_that_is_not_numeric_hides_no_other(stranger, compressed, tmp_path, run_cqr):
    if compressed:
        stranger = struct.pack("<II", 15, len(zlib.compress(stranger))) + zlib.compress(stranger)
    (tmp_path / "p").write_bytes(saved(PROBLEM) + stranger + saved({"W": WEIGHT})[128:])
    assert run_cqr("solve", "p")["value"] == pytest.approx(WEIGHTED)


def test_a_weight_that_is_not_numeric_is_refused(tmp_path, run_cqr):
    for content in (saved(PROBLEM) + opaque(b"W"), saved({**PROBLEM, "W": "text"}, format="4")):
        (tmp_path / "p").write_bytes(content)
        assert "variable W" in run_cqr("solve", "p", status=2)


def test_version_7_3_with_a_function_handle_and_a_sparse_weight(tmp_path, run_cqr):
    path = str(tmp_path / "p.mat")
    hdf5storage.savemat(path, {**PROBLEM, "H": LOPSIDED, "note": "text", "more": {"W": 1.0}})
    with h5py.File(path, "a") as file:
        file.create_group("F").attrs["MATLAB_class"] = np.bytes_("function_handle")
        weight = file.create_group("W")
        weight.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(4))
        weight.update(data=WEIGHT.diagonal(), ir=np.arange(4), jc=np.arange(5))
    assert run_cqr("solve", path, "--triangle", "lower")["value"] == pytest.approx(WEIGHTED)
    assert "not numeric" in run_cqr("solve", path, "--weight", f"{path}:note", status=2)


def test_octave_text_is_read_by_its_types(tmp_path, run_cqr):
    entries = "".join(f"{i + 1} {j + 1} {H[i, j]}\n" for j, i in zip(*H.nonzero(), strict=True))
    variables = {
        "H": f"sparse matrix\n# nnz: {np.count_nonzero(H)}\n# rows: 4\n# columns: 4\n{entries}",
        "W": "diagonal matrix\n# rows: 4\n# columns: 4\n3\n4\n5\n6",
        "more": "scalar struct\n# ndims: 2\n 1 1\n# length: 1\n# name: W\n# type: scalar\n1",
        "g": "double_range\n# base, limit, increment\n1 4 1",
        "beta": "int32 scalar\n1",
        "sigma": "float matrix\n# ndims: 2\n 1 1\n 2",
    }
    text = "".join(f"# name: {name}\n# type: {rest}\n\n\n" for name, rest in variables.items())
    (tmp_path / "p").write_text("# Created by Octave\n" + text)
    assert run_cqr("solve", "p")["value"] == pytest.approx(WEIGHTED)
    assert "scalar struct" in run_cqr("solve", "p", "--weight", "p:more", status=2)


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f", "'"])
def test_spaced_thousands_and_padded_gzip(space, tmp_path, run_cqr):
    (tmp_path / "h").write_text("12 000,5;3\n3;1 000 000\n".replace(" ", space))
    g = "-4 500.25\n17 000\n".replace(" ", space)
    (tmp_path / "g").write_bytes(gzip.compress(g.encode()) + bytes(512))
    expected = cqr.solve([[12000.5, 3], [3, 1e6]], [-4500.25, 17000], beta=1, sigma=2).value
    assert run_cqr("solve", *FILES)["value"] == pytest.approx(expected)


@pytest.mark.parametrize("remark", ["(2 dropped)", "= 2 dropped", "2 dropped"])
def test_an_sdpa_remark_may_hold_a_number(remark, tmp_path, run_cqr):
    lines = [f"1 {remark}", f"1 {remark}", f"1 {remark}", "2", "0 1 1 1 3", "1 1 1 1 1"]
    (tmp_path / "p").write_text("\n".join(lines))
    assert run_cqr("sdp", "p", "--tol", 1e-8)["value"] == pytest.approx(6)
