"""scripts/check-layers passes on the sources, and fails on what it forbids."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("file", "line", "complaint"),
    [
        ("cqr/verify/rigorous.c", "/* host_cholesky(n, A, n) */", ""),
        ("cqr/verify/rigorous.c", "bool ok = host_cholesky(n, A, n);", "host_cholesky"),
        ("cqr/verify/rigorous.c", "double length = host_norm(n, x);", "host_norm"),
        ("cqr/verify/fill.h", "void csr_product(void);", "csr_product"),
        ("cqr/io/array.c", '#include "cqr/verify/fill.h"', "shares no code"),
        ("kernels/backend.c", '#include "cqr/io/array.h"', "stands above"),
    ],
)
def test_a_line_is_judged(tmp_path: Path, file: str, line: str, complaint: str) -> None:
    for folder in ("scripts", "kernels", "host", "cqr"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    with (tmp_path / file).open("a") as source:
        print(line, file=source)
    done = subprocess.run([tmp_path / "scripts/check-layers"], capture_output=True, text=True)
    assert done.returncode == bool(complaint), done.stderr
    assert complaint in done.stderr
