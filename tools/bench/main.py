"""Runs the benchmarks that are named, or all, in a scratch folder."""

import os
import subprocess
import sys
import tempfile
from typing import Callable

import numpy_baseline
import phase
import processes
import serial_latency
import training
from processes import BENCH, PROGRAM

PARTS: dict[str, Callable[[], object]] = {
    "process": processes.whole_process,
    "conditioning": processes.conditioning,
    "phase": phase.main,
    "serial": serial_latency.main,
    "kernels": lambda: subprocess.run([BENCH], check=True),
    "numpy": numpy_baseline.main,
    "python": processes.python,
    "training": lambda: training.report(BENCH),
    "latency": lambda: subprocess.run([BENCH, "latency", PROGRAM], check=True),
    "live": processes.live,
    "mpi": processes.mpi,
}

if set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"the parts are: {' '.join(PARTS)}")
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
