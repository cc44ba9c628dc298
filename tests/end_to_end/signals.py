"""Signals and runs for the tests of conditioning and of warnings."""

from pathlib import Path

import numpy as np
from scipy import signal

from conftest import real_data


def rhythm(seconds=60, channels=1, rate=1000, seed=1):
    """An 8 Hz rhythm of unit deviation that waxes and wanes, over a floor of noise."""
    noise = np.random.default_rng(seed).normal(size=(2, int(seconds * rate), channels))
    x = signal.lfilter(*signal.iirpeak(8, 3, fs=rate), noise[0], axis=0)
    x = x / x.std() + 0.3 * noise[1]
    return x / x.std()


def rat_lfp():
    return np.load(real_data("recordings/rat-hippocampus-lfp.npy")).astype(float).reshape(-1, 1)


def analytic(x, band=(6, 10), rate=1000):
    """The first channel's band, without delay."""
    design = signal.butter(2, band, "band", fs=rate, output="sos")
    return signal.hilbert(signal.sosfiltfilt(design, x[:, 0]))


def hum(x, hertz, size, rate=1000):
    return x + size * np.sqrt(2) * np.sin(2 * np.pi * hertz / rate * np.arange(len(x)))[:, None]


def run(neuromode, x, *arguments, rate=1000, command="run"):
    np.save("x.npy", x.astype("f4"))
    return neuromode.json(command, "x.npy", "--rate", rate, *arguments)


def through(neuromode, x, layer, rate=1000):
    """What one layer makes of x, with NaN for silence, and the summary."""
    Path("net.toml").write_text("[[layer]]\n" + layer.replace("; ", "\n"))
    summary = run(neuromode, x, "--network", "net.toml", "--silent", "nan", "-o", "y.npy",
                  rate=rate)
    return np.load("y.npy"), summary


def causes(summary):
    return [concern["cause"] for concern in summary["concerns"]]
