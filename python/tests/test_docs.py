"""Runs the manual's snippets. A `text` block right after one is its expected output."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("CQR_BUILD_DIR", ROOT / "build"))
BLOCK = re.compile(r"```(c|python|console)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPETS = [
    pytest.param(*found.groups(), id=f"{page.name}:{index}")
    for page in PAGES
    for index, found in enumerate(BLOCK.finditer(page.read_text()))
]


def output_of(command, folder):
    settings = {**os.environ, "PATH": f"{BUILD / 'bin'}:{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_c(code, folder):
    if "main(" not in code:
        code = f"#include <cqr.h>\n#include <stdio.h>\nint main(void) {{\n{code}}}\n"
    (folder / "snippet.c").write_text(code)
    flags = [f"-I{ROOT}/cqr/include", f"-L{BUILD}/lib", f"-Wl,-rpath,{BUILD}/lib", "-lcqr"]
    output_of(["cc", "-Wall", "-Werror", "snippet.c", *flags], folder)
    return output_of(["./a.out"], folder)


def without_times(text):
    """Also without the digits beyond the tenth decimal, which depend on the processor."""
    text = re.sub(r"(\.\d{10})\d+", r"\1", text)
    return re.sub(r"\d+ iterations|[\d.e-]+ s$", "", text, flags=re.MULTILINE)


@pytest.mark.parametrize(("language", "code", "expected"), SNIPPETS)
def test_a_snippet_runs_and_prints_what_is_shown(language, code, expected, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    if language == "c":
        printed = run_c(code, tmp_path)
    elif language == "python":
        printed = output_of([sys.executable, "-c", code], tmp_path)
    else:
        printed = output_of(["bash", "-ec", code], tmp_path)
    assert expected is None or without_times(printed) == without_times(expected)
