import json
import subprocess
import sys

import pytest


@pytest.fixture
def run_cqr(tmp_path):
    """Runs the installed command in a scratch directory."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "cqr", *map(str, arguments), "--json"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout) if done.stdout else done.stderr

    return run
