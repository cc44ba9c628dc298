#!/usr/bin/env python3
"""Draws what one neuron learns from dead leaves. This is the picture in docs/concepts.md.

    python3 concepts.py PICTURE.svg

It needs NumPy and Matplotlib. NEUROMODE names the program, if it is not on the path.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt  # type: ignore[import]
import numpy as np

SOURCE = "gen:dead-leaves"
SHOWN = slice(94_040, 94_240)  # A stretch with several large edges.
ON, OFF, GREY = "#d55e00", "#0072b2", "#999999"
ROWS = [(1, "predictive", "pred", "follows the level"),
        (2, "predictive", "pred", "marks a change as it happens"),
        (2, "retrospective", "retro", "marks the same change later")]


def neuromode(*arguments: str | Path) -> Any:
    program = os.environ.get("NEUROMODE", "neuromode")
    return json.loads(subprocess.check_output([program, *arguments, "--json"]))


def draw(folder: Path, picture: str) -> None:
    neuromode("copy", SOURCE, "-o", folder / "input.npy")
    summary = neuromode("run", SOURCE, "--modes", "4", "-o", folder / "outputs.csv",
                        "--filters", folder / "filters.json")["neurons"][0]
    modes = json.loads((folder / "filters.json").read_text())["neurons"][0]["modes"]
    outputs: Any = np.genfromtxt(folder / "outputs.csv", delimiter=",", names=True, deletechars="")

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "concepts", "font.size": 9,
                         "axes.titlesize": 10, "axes.titlelocation": "left",
                         "axes.spines.top": False, "axes.spines.right": False})
    figure, axes = plt.subplots(4, 2, figsize=(9, 6.4), width_ratios=[2.6, 1], layout="constrained")
    trace, bars = axes[0]
    trace.plot(np.load(folder / "input.npy")[SHOWN], color="black", linewidth=1)
    trace.set(title="The input", xlim=(0, 200))
    places = np.arange(1, 5)
    bars.bar_label(bars.bar(places - 0.2, summary["correlations"], 0.4, color="black", label="ρ"),
                   fmt="%.3f", fontsize=8)
    bars.bar(places + 0.2, summary["chance"], 0.4, color=GREY, label="chance")
    bars.set(title="Two modes stand out", xticks=places, xlabel="mode", ylim=(0, 1.2))
    bars.legend(frameon=False)

    for (mode, kind, column, meaning), (trace, bars) in zip(ROWS, axes[1:]):
        for half, colour in (("on", ON), ("off", OFF)):
            trace.plot(outputs[f"ch0/m{mode}/{column}_{half}"][SHOWN], color=colour, linewidth=1,
                       label=half.upper())
        trace.set(title=f"Mode {mode}, {kind}: {meaning}", xlim=(0, 200))
        taps = modes[mode - 1][kind]
        bars.bar(-np.arange(len(taps)), taps, color=GREY)
        bars.axhline(0, color="black", linewidth=0.5)
        bars.set(title="Its filter", xticks=[-9, -6, -3, 0], xticklabels=["9", "6", "3", "now"])
    for trace in axes[:, 0]:
        trace.grid(axis="x", color="#e5e5e5")
    axes[1, 0].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95))
    axes[3, 0].set_xlabel("samples")
    axes[3, 1].set_xlabel("samples ago")
    figure.savefig(picture, metadata={"Date": None})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch), sys.argv[1])
