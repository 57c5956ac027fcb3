"""The readers, on files that NumPy and SciPy really write."""

import gzip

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
