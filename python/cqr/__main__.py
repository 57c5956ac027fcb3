"""The cqr command, which is the native program inside the package."""

import os
import signal
import sys
from pathlib import Path


def main() -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and that is inherited
    os.execv(Path(__file__).parent / "bin" / "cqr", ["cqr", *sys.argv[1:]])


if __name__ == "__main__":
    main()
