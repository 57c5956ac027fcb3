"""Loads the compiled module, also under `ulimit -v`.

As it loads, OpenBLAS maps a buffer for each thread that it expects, and retries for ever if that
fails. Where address space is short, it is told to expect fewer.
"""

import importlib
import math
import os
import re
import resource
from pathlib import Path

_BUFFER_BYTES = 129 << 20  # BLAS_BUFFER_BYTES, which cannot be asked of libcqr before it is loaded
_LIBRARY_BYTES = 96 << 20  # of OpenBLAS, LAPACK, CHOLMOD and libcqr themselves
_BUFFER_SHARE = 0.25  # of the address space that is left


def _room_under(limit: int, usage: str) -> float:
    allowed = resource.getrlimit(limit)[0]
    if allowed == resource.RLIM_INFINITY:
        return math.inf
    used = re.search(rf"{usage}:\s*(\d+)", Path("/proc/self/status").read_text(errors="replace"))
    return allowed - (1024 * int(used[1]) if used else 0)


def _threads_to_announce(asked: str | None, room: float) -> int | None:
    """What OMP_NUM_THREADS must be while OpenBLAS loads, or None if it can stay as `asked`."""
    affordable = max(_BUFFER_SHARE * (room - _LIBRARY_BYTES) / _BUFFER_BYTES, 1)
    outermost = (asked or "").split(",")[0].strip()  # a list has a number for each nesting level
    wanted = int(outermost) if outermost.isdecimal() else 0
    # Left to itself, OpenBLAS may count all the machine's CPUs, and not only the job's.
    if (wanted or os.cpu_count() or 1) <= affordable:
        return None
    return int(min(wanted or len(os.sched_getaffinity(0)), affordable))


def _load() -> None:
    importlib.import_module("numpy")  # it may bring an OpenBLAS of its own
    rooms = {
        "ulimit -v": _room_under(resource.RLIMIT_AS, "VmSize"),
        "ulimit -d": _room_under(resource.RLIMIT_DATA, "VmData"),
    }
    room, limit = min((room, limit) for limit, room in rooms.items())
    needed = _LIBRARY_BYTES + 2 * _BUFFER_BYTES  # one that it keeps, and one to work in
    if room < needed:
        raise MemoryError(
            f"loading cqr needs {needed / 1e6:.0f} MB of address space, "
            f"and {room / 1e6:.0f} MB is available: see {limit}"
        )
    asked = os.environ.get("OMP_NUM_THREADS")
    lowered = _threads_to_announce(asked, room)
    if lowered:
        os.environ["OMP_NUM_THREADS"] = str(lowered)
    try:
        importlib.import_module("cqr._core")
    finally:
        if lowered and asked is None:
            del os.environ["OMP_NUM_THREADS"]
        elif lowered and asked is not None:
            os.environ["OMP_NUM_THREADS"] = asked


_load()
