"""The exact solution for a whole recording, by the same function that the command line calls."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Doubles, as_names, known_options, padded
from ._foreign import Rows, as_foreign
from ._progress import Meter, Progress
from .filters import Filters
from .streams import READING, Source, learning_plan

_NEURONS = ("memory lags future gap modes ridge center flat_after reject notch harmonics highpass "
            "valid_range fill reference decimate")


@dataclass(frozen=True)
class Fit:
    """What `fit` found. Each array has a row for each channel, and NaN where there is no answer.

    Attributes
    ----------
    filters : The `Filters` of the modes that were kept.
    correlations : The correlation ρ of every coherent mode, strongest first.
    chance : What white noise would give for ρ, for each mode that was kept.
    frequencies : Where each kept mode's output peaks, or a normal mode's frequency. They are in Hz,
        or in cycles a sample if the rate is unknown.
    eigenvalues : Of every normal mode, for one sample.
    summary : The JSON of `neuromode fit`, as a dict. Its `concerns` are the warnings.

    Examples
    --------
    >>> result = neuromode.fit("gen:white?samples=20000")
    >>> bool(result.correlations[0, 0] < 1.5 * result.chance[0, 0])
    True
    """

    filters: Filters
    correlations: Doubles
    chance: Doubles
    frequencies: Doubles
    eigenvalues: NDArray[np.complex128]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Fit of {len(self.filters.names)} channels to {self.summary['samples']:,} samples>"

    def plot(self, neurons: Any = None) -> Any:
        """Draws the filters, with each mode's ρ, chance and frequency. Returns the figure.

        Parameters
        ----------
        neurons : Names or indices; by default the first four.

        Examples
        --------
        >>> figure = neuromode.fit("gen:dead-leaves?rate=1000&samples=20000").plot()
        """
        unit = "Hz" if self.filters.rate else "cycles/sample"

        def note(neuron: int, mode: int) -> str:
            chance = f", chance {self.chance[neuron, mode]:.2f}" if self.chance.size else ""
            return f"{chance}, {self.frequencies[neuron, mode]:.3g} {unit}"

        return self.filters._draw(neurons, note)


def fit(source: Source, *, model: str = "coherent", threads: int = 1, progress: Progress = False,
        **options: Any) -> Fit:
    """Solves exactly for a whole recording, with one neuron for each channel.

    `Layer.fit` learns online instead, and forgets as it goes. This gives the answer that such a
    neuron approaches, and warns of hum, drift and modes that are no better than chance.

    Parameters
    ----------
    source : An address, a `Recording`, an object of MNE or SpikeInterface, or an array of
        (samples), (samples, channels) or (trials, samples, channels). Float64 keeps its digits.
    model : "coherent", or "mode" for normal modes.
    threads : How many share the neurons.
    progress : True for a bar on standard error, or a function that takes the share that is done.
    options : Those of `read`; `blank_on` and `blank_for` of `run`; and `Layer`'s conditioning and
        its `lags`, `future`, `gap`, `modes`, `ridge`, `center`, `flat_after` and `memory`, which
        is infinite here unless it is given. For an array, `channels` names the columns.

    Examples
    --------
    >>> signal = neuromode.generate("sine", frequency=8, rate=100, noise=1, samples=20000)
    >>> result = neuromode.fit(signal, rate=100)
    >>> print(f"ρ {result.correlations[0, 0]:.1f}, chance {result.chance[0, 0]:.2f}, "
    ...       f"at {result.frequencies[0, 0]:.0f} Hz")
    ρ 0.7, chance 0.04, at 8 Hz
    """
    known_options(options, f"{READING} stop_after blank_on blank_for {_NEURONS}")
    if model not in ("coherent", "mode"):
        raise _native.UsageError(f"model is {model!r}, but must be 'coherent' or 'mode'")
    if not isinstance(source, (str, os.PathLike)):
        if (recording := as_foreign(source)) is None:
            names = options.pop("channels", None)
            recording = Rows.of_array(source, None if names is None else as_names(names))
            if len(recording.channels) > max(recording.samples, 64):
                raise _native.UsageError(
                    f"the array is read as {recording.samples} samples of "
                    f"{len(recording.channels)} channels, since time runs along the first axis; if "
                    "it is channels × samples, as MNE's is, swap its last two axes, as with .T. "
                    "If it is right, wrap it in a Recording")
        recording.exact = True
        source = recording
    plan = {**learning_plan(source, options), "is_mode": model == "mode", "threads": threads}
    with Meter(progress) as meter:
        summary, text = _native.fit(plan, meter.show)
    return _result(json.loads(summary), Filters.from_json(text), model == "mode")


def _result(summary: dict[str, Any], filters: Filters, is_mode: bool) -> Fit:
    def column(key: str) -> list[Any]:
        return [neuron.get(key, []) for neuron in summary["neurons"]]

    none = np.empty((len(filters.names), 0))
    if not is_mode:
        return Fit(filters, padded(column("spectrum")), padded(column("chance")),
                   padded(column("frequencies")), none.astype(complex), summary)
    parts = [padded([[root[i] for root in own] for own in column("spectrum")]) for i in (0, 1)]
    return Fit(filters, none, none, filters._turning_rates(), parts[0] + 1j * parts[1], summary)
