"""Runs the benchmarks that are named, or all, in a scratch folder."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Callable

import live
import numpy_baseline
import processes
import ranks
import serial_latency
import training
from processes import BENCH, BUILD, PROGRAM


def with_peers(script: str) -> None:
    subprocess.run([BUILD / "venv-bench/bin/python", "-B", "-u", Path(__file__).with_name(script)],
                   check=True)


PARTS: dict[str, Callable[[], object]] = {
    "process": processes.whole_process,
    "conditioning": processes.conditioning,
    "layers": processes.layers,
    "files": processes.files,
    "peers": lambda: with_peers("peers.py"),
    "phase": lambda: with_peers("phase.py"),
    "serial": serial_latency.main,
    "kernels": lambda: subprocess.run([BENCH], check=True),
    "numpy": numpy_baseline.main,
    "python": processes.python,
    "training": lambda: training.report(BENCH),
    "latency": lambda: subprocess.run([BENCH, "latency", PROGRAM], check=True),
    "live": live.channels,
    "probes": live.probes,
    "mpi": ranks.stack,
    "million": ranks.million,
}

if set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"the parts are: {' '.join(PARTS)}")
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
