import os
import subprocess
import sys
from pathlib import Path

import pytest

import cqr

EMULATION = Path(__file__).parents[2] / "build" / "lib" / "libcqr_emulated.so"


def run_cases(**environment):
    command = [sys.executable, "-m", "pytest", "-q", Path(__file__).with_name("device_cases.py")]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.skipif(not EMULATION.exists(), reason="the emulation needs the CUDA toolkit")
def test_device_arrays_under_the_emulation():
    run_cases(LD_PRELOAD=str(EMULATION))


def test_device_arrays_on_a_gpu():
    try:
        cqr.DeviceArray.empty((1,))
    except cqr.DeviceError as cause:
        pytest.skip(f"no GPU: {cause}")
    run_cases()
