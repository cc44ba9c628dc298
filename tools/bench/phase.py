"""The rhythm neuron beside other causal estimates of phase, and its bursts beside the usual way."""

import csv
import itertools
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from meegkit.phase import ECHT  # type: ignore[import]
from numpy.typing import NDArray
from scipy import signal  # type: ignore[import]

from processes import PROGRAM

Doubles = NDArray[np.float64]
Band = tuple[float, float]
DATA = Path(os.environ.get("NEUROMODE_DATA", "/nonexistent"))


def neuromode(*words: object) -> None:
    subprocess.run([PROGRAM, *map(str, words)], check=True, capture_output=True)


def band_pass(band: Band, rate: float, order: int = 2) -> Any:
    return signal.butter(order, band, "band", fs=rate, output="sos")


def widened(band: Band, factor: float) -> Band:
    centre, half = (band[0] + band[1]) / 2, factor * (band[1] - band[0]) / 2
    return max(centre - half, 0.5), centre + half


def phase_errors(x: Doubles, rate: int, band: Band) -> list[float]:
    """The others get their best settings in hindsight, and then their mean error taken off too."""
    at = np.arange(20 * rate, len(x) - 2 * rate, rate // 25)
    truth = signal.hilbert(signal.sosfiltfilt(band_pass(band, rate), x))[at]

    def errors(estimate: Any) -> tuple[float, float]:
        miss = np.exp(1j * np.angle(estimate / truth))
        return (float(abs(np.angle(miss, deg=True)).mean()),
                float(abs(np.angle(miss / miss.mean(), deg=True)).mean()))

    def windows(values: Doubles, seconds: float) -> Any:
        own = values[at + np.arange(1 - int(seconds * rate), 1)[:, None]]
        return own - own.mean(axis=0)

    np.save("x.npy", x)
    neuromode("run", "x.npy", "--rate", rate, "--model", "rhythm", "--band", "{}:{}".format(*band),
              "--output", "polar", "-o", "y.npy")
    corrected, plain = [], []
    for seconds, factor, order in itertools.product((0.25, 0.5, 1, 2), (1, 1.5, 2, 3), (1, 2)):
        transform = ECHT(*widened(band, factor), rate, n_fft=int(seconds * rate), filt_order=order)
        corrected.append(errors(transform.fit_transform(windows(x, seconds))[-1]))
        filtered = signal.sosfilt(band_pass(widened(band, factor), rate, order), x - x[0])
        plain.append(errors(signal.hilbert(windows(filtered, seconds), axis=0)[-1]))
    return [errors(np.exp(1j * np.radians(np.load("y.npy")[at, 0])))[0],
            *np.min(corrected, axis=0), *np.min(plain, axis=0)]


def pink_noise(samples: int, random: np.random.Generator) -> Doubles:
    spectrum = np.fft.rfft(random.normal(size=samples)) / np.sqrt(np.arange(samples // 2 + 1) + 100)
    x: Doubles = np.fft.irfft(spectrum)
    x /= x.std()
    return x


def phases() -> None:
    random = np.random.default_rng(1)
    hertz = 8 + 1.5 * np.sin(2 * np.pi * np.arange(300_000) / 40_000)
    shifting = np.cos(2 * np.pi * np.cumsum(hertz) / 1000) + pink_noise(len(hertz), random)
    signals: dict[str, tuple[Doubles, int, Band]] = {"6.5 to 9.5 Hz": (shifting, 1000, (6, 10))}
    if DATA.exists():
        neuromode("copy", DATA / "text/openbci-eeg.txt", "--channels", 6, "-o", "eeg.npy")
        lfp = np.load(DATA / "recordings/rat-hippocampus-lfp.npy")
        signals["rat LFP"] = lfp.ravel().astype(float), 1000, (6, 10)
        signals["OpenBCI EEG"] = np.load("eeg.npy").ravel().astype(float), 250, (8, 12)
    else:
        print("Set NEUROMODE_DATA to measure on the recordings too.")
    print("\nMean absolute phase error in degrees: the neuron; meegkit's ECHT, and without its "
          "bias; Butterworth and Hilbert, and without its bias")
    for name, (x, rate, band) in signals.items():
        print(f"  {name:<16}", *(f"{error:6.1f}" for error in phase_errors(x, rate, band)))


def burst_row(name: str, fired: NDArray[np.int64], onsets: NDArray[np.int64], rate: int) -> None:
    delays = (fired[:, None] - onsets) / rate
    inside = (delays >= 0) & (delays < 0.08)
    first = np.where(inside, delays, np.inf).min(axis=0, initial=np.inf)
    found = np.isfinite(first)
    print(f"  {name:<40}{found.mean():6.0%}{1e3 * np.median(first[found]):7.1f} ms"
          f"{(~inside.any(axis=1)).sum() / 10:7.1f} a minute")


def bursts() -> None:
    rate, random = 2000, np.random.default_rng(2)
    x = pink_noise(620 * rate, random)
    size = 5 * signal.sosfilt(band_pass((150, 250), rate), x).std()
    onsets = np.arange(21 * rate, len(x) - rate, 2 * rate) + random.integers(0, rate, 299)
    for onset in onsets:
        turns = random.uniform(170, 230) * np.arange(120) / rate + random.uniform()
        x[onset:onset + 120] += 2 * size * np.hanning(120) * np.cos(2 * np.pi * turns)
    np.save("x.npy", x)
    envelope = signal.sosfilt(signal.butter(1, 50, fs=rate, output="sos"),
                              abs(signal.sosfilt(band_pass((150, 250), rate), x)))
    quiet = envelope[:20 * rate]
    print("\nRipples of 60 ms in 1/f noise: share found, median delay from the onset, false alarms")
    for deviations in 3, 4, 5:
        Path("net.toml").write_text(
            '[[layer]]\nkind = "rhythm"\nband = "ripple"\noutput = "polar"\n[[trigger]]\n'
            f'burst = {deviations}\nrefractory = "100ms"\nstart_after = "20s"\n')
        neuromode("run", "x.npy", "--rate", rate, "--network", "net.toml", "--trigger-log", "l.csv")
        with open("l.csv") as log:
            fired = np.array([int(row["sample"]) for row in csv.DictReader(log)])
        burst_row(f"rhythm neuron, {deviations} deviations", fired, onsets, rate)
    for deviations in 3, 4, 5:
        above = envelope > quiet.mean() + deviations * quiet.std()
        kept = [20 * rate]
        for sample in np.flatnonzero(above[1:] & ~above[:-1]) + 1:
            kept += [sample] if sample >= kept[-1] + rate // 10 else []
        burst_row(f"band-pass, rectify and smooth, {deviations}", np.array(kept[1:]), onsets, rate)


if __name__ == "__main__":
    phases()
    bursts()
