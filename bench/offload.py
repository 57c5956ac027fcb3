"""What the GPU routes leave to the host, counted under the emulation; see offload.c.

With a GPU, its measured times stand beside the model's.
"""

import csv
import subprocess

from bench.common import BUILD, RESULTS, table

LIMITS = {
    "batch-32-host": 0.2,
    "batch-32-device": 0.05,
    "batch-256-host": 0.1,
    "dense-host": 0.05,
    "dense-device": 0.01,
    "full-block": 0.05,
    "sparse-host": 0.25,
    "sparse-device": 0.1,
    "low-rank": 0.05,
}
COLUMNS = {
    "cpu_seconds": ("CPU, s", 1),
    "bytes_up": ("MB up", 1e-6),
    "bytes_down": ("MB down", 1e-6),
    "waits": ("waits", 1),
    "launches": ("launches", 1),
    "device_flops": ("Gflop", 1e-9),
    "device_memory": ("MB held", 1e-6),
    "a100_model_seconds": ("A100 model, s", 1),
    "rtx4090_model_seconds": ("4090 model, s", 1),
}


def rounded(value: float) -> float:
    return round(value) if value >= 100 else value


def main() -> None:
    if not (BUILD / "bin" / "offload_emulated").exists():
        print("offload: skipped, because the emulation needs the CUDA toolkit")
        return
    hardware = subprocess.run(
        [BUILD / "bin" / "offload_hardware"], capture_output=True, text=True, check=False
    )
    measured = list(csv.DictReader(hardware.stdout.splitlines()))
    figures = [measured[0]["flops"], measured[0]["bandwidth"]] if measured else []
    text = subprocess.check_output([BUILD / "bin" / "offload_emulated", *figures], text=True)
    (RESULTS / "offload.csv").write_text(text)
    counted = {row["case"]: row for row in csv.DictReader(text.splitlines())}
    header = ["case", "host_share", "limit", *(title for title, _ in COLUMNS.values())]
    rows = [
        [case, float(row["host_share"]), LIMITS[case]]
        + [rounded(unit * float(row[key])) for key, (_, unit) in COLUMNS.items()]
        for case, row in counted.items()
    ]
    table("offload", header, rows)
    if hardware.returncode != 0:
        print(f"\nNo measured GPU times: {hardware.stderr.strip()}")
    if measured:
        beside = [
            [
                r["case"],
                r["cpu_seconds"],
                r["gpu_seconds"],
                counted[r["case"]]["given_model_seconds"],
            ]
            for r in measured
        ]
        table("offload-measured", ["case", "CPU, s", "GPU, measured, s", "GPU, model, s"], beside)
