"""The cqr command, which is the native program inside the package."""

import importlib.util
import os
import signal
import sys
from pathlib import Path


def main() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and that is inherited
    compiled = importlib.util.find_spec("cqr._core")  # an editable install keeps it apart
    assert compiled and compiled.origin
    os.execv(Path(compiled.origin).parent / "bin" / "cqr", ["cqr", *sys.argv[1:]])


if __name__ == "__main__":
    main()
