"""Runs the named suites, or all of them."""

import importlib
import sys

from bench.common import machine

SUITES = (
    "dense",
    "relaxation",
    "sparse",
    "pde",
    "batch",
    "guest",
    "interrupts",
    "optimizer",
    "cutest",
    "products",
    "sdplib",
    "low_rank",
    "files",
    "builds",
    "mpi",
    "offload",
    "gpu",
)

if __name__ == "__main__":
    chosen = sys.argv[1:] or SUITES
    if not set(chosen) <= set(SUITES):
        sys.exit(f"the suites are: {' '.join(SUITES)}")
    print(machine(), flush=True)
    for name in chosen:
        importlib.import_module(f"bench.{name}").main()
