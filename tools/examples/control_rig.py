#!/usr/bin/env python3
"""control.toml across two processes. This one plays the rig, and `neuromode run` the controller.

    python3 control_rig.py [RHYTHM.npy]

For each sample the rig sends its measurement over ZeroMQ, and waits for the answer. It saves what
`--layer tissue -o RHYTHM.npy` gives in one process. NEUROMODE names the program, if it is not on
the path.
"""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np

import neuromode

NETWORK = Path(__file__).with_name("control.toml")
RATE, SAMPLES = 250, 15000


def plant_of(network: Path) -> neuromode.Network:
    """The file's plant alone, which reads its stimulus from us."""
    layers = tomllib.loads(network.read_text())["layer"]
    table = next(layer for layer in layers if layer["kind"] == "plant")
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
    return neuromode.Network(text="[[layer]]\n" + keys, rate=RATE, channels=["site"])


def main() -> None:
    plant = plant_of(NETWORK)
    there, back = (f"ipc://control-{os.getpid()}-{way}" for way in ("there", "back"))
    rows = [plant.process([0.0])]
    command = [os.environ.get("NEUROMODE", "neuromode"), "run", there, "--network", str(NETWORK),
               "--layers", "controller", "--arm", "-o", back]
    with subprocess.Popen(command) as controller:
        with neuromode.Publisher(there, plant.output_names(), rate=RATE) as measurements:
            measurements.write(rows[-1])
            answers = neuromode.Subscriber(back)
            while len(rows) < SAMPLES:
                rows.append(plant.process(next(answers).values))
                measurements.write(rows[-1])
        with answers:
            list(answers)
    if controller.returncode != 0:
        sys.exit(controller.returncode)
    rhythm = np.concatenate(rows)
    np.save(sys.argv[1] if len(sys.argv) > 1 else "rhythm.npy", rhythm)
    before, after = np.mean(rhythm[:20 * RATE, 1] ** 2), np.mean(rhythm[30 * RATE:, 1] ** 2)
    print(f"The rhythm's power changed by {10 * np.log10(after / before):.1f} dB")


if __name__ == "__main__":
    main()
