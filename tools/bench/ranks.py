"""Runs under mpirun."""

import os
import re
import subprocess
from functools import partial
from pathlib import Path

import numpy as np

from processes import PROGRAM, nanoseconds, network, probe, race, table

MPIRUN = ["mpirun", *(["--allow-run-as-root"] if os.geteuid() == 0 else []), "--oversubscribe"]


def stack() -> None:
    run = [PROGRAM, "run", *probe(2048, 200_000),
           *network('[[layer]]\nchannels = "*/m1/pred_on"\nneighbourhood = 2\nlags = 5')]
    table("Two layers of 2,048 neurons, for a sample of a channel, with mpirun's start", race({
        "one rank": partial(nanoseconds, [*MPIRUN, "-n", "1", *run, "--mpi"]),
        "two ranks": partial(nanoseconds, [*MPIRUN, "-n", "2", *run, "--mpi"]),
        "no MPI": partial(nanoseconds, run)}, 3))


def million() -> None:
    """It needs 8 GB of memory, and 7 GB of disk."""
    random, level = np.random.default_rng(1), np.zeros(1_000_000)
    with open("million.dat", "wb") as file:
        for _ in range(1024):
            level = 0.95 * level + 100 * random.standard_normal(len(level), np.float32)
            file.write(level.astype("<i2").tobytes())
    print("\nA million default neurons, 1,024 samples from an int16 file")
    for ranks, sink in [(1, "null:"), (2, "null:"), (4, "null:"), (2, "million.npy")]:
        Path("peaks").write_text("")
        summary = subprocess.check_output([
            *MPIRUN, "-n", str(ranks), "time", "-a", "-o", "peaks", "-f", "%M %e", PROGRAM, "run",
            "million.dat", "--raw", "int16:1000000", "--mpi", "-o", sink,
            *([] if sink == "null:" else ["--select", "*/m1/pred_on"])], text=True)
        peaks = np.loadtxt("peaks", ndmin=2)
        print(f"  {ranks} to {sink:<12}", *re.findall(r"[\d,]+ a second", summary),
              f"and {peaks[:, 1].max():.1f} s in all; GB:", np.sort(peaks[:, 0] / 1e6).round(2))
    os.remove("million.dat")
    os.remove("million.npy")
