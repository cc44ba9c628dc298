"""From a rig's sample to the byte at the far end of a serial port, both timed by this process."""

import csv
import importlib
import os
import pty
import subprocess
import sys
import threading
import time
from typing import Any

import numpy as np

from live import free_address
from processes import BUILD, PROGRAM


def main() -> None:
    sys.path.insert(0, str(BUILD / "python"))
    neuromode: Any = importlib.import_module("neuromode")
    x = neuromode.generate("sine", frequency=8, noise=2, rate=1000, samples=40_000)
    far, near = pty.openpty()
    arrived: list[float] = []

    def listen() -> None:
        while True:
            levels = os.read(far, 64)
            arrived.extend(time.perf_counter() for level in levels if level)

    threading.Thread(target=listen, daemon=True).start()
    rig = free_address().replace("tcp", "falcon")
    lock = subprocess.Popen([PROGRAM, "lock", rig, "--band", "theta", "--blank", "10ms", "--arm",
                             "--to", f"serial://{os.ttyname(near)}", "--trigger-log", "log.csv",
                             "--stop-after", str(len(x))], stdout=subprocess.DEVNULL)
    sent = np.zeros(len(x))
    with neuromode.Publisher(rig, ["lfp"], rate=1000, wait_for=1) as sink:
        start = time.perf_counter()
        for sample in range(len(x)):
            time.sleep(max(0, start + sample / 1000 - time.perf_counter()))
            sent[sample] = time.perf_counter()
            sink.write(x[sample:sample + 1])
    lock.wait()
    with open("log.csv") as log:
        rows = list(csv.DictReader(log))
    samples = [int(row["sample"]) for row in rows if row["outcome"] == "sent"]
    middle, high = np.percentile(1e3 * (np.array(arrived) - sent[samples]), [50, 99])
    print(f"\nA Falcon rig at 1 kHz to a pseudo-terminal: {len(samples)} of {len(rows)} pulses "
          f"sent, {middle:.2f} ms after their samples, and {high:.2f} ms at the 99th percentile")
