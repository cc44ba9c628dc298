"""Samples in memory, with their names, rate and events."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Sequence

import numpy as np

from ._arrays import Floats, with_channels
from ._native import UsageError
from ._plots import chosen, literal, optional, subplots
from .blocks import Event

_VOLTS = {"V": 1, "mV": 1e-3, "uV": 1e-6, "µV": 1e-6, "μV": 1e-6, "microvolts": 1e-6}


@dataclass(frozen=True)
class Recording:
    """A signal or a layer's outputs, as `read` and `Layer.record` give them.

    It can stand wherever an array or a source does, and brings its rate and its names along.

    Attributes
    ----------
    values : (samples, channels) or (trials, samples, channels), with NaN where one is missing.
    channels, units : A name and a unit for each channel. An unknown unit is empty.
    rate : Samples a second, or None if that is unknown.
    first_sample : The stream's number for the first row.
    breaks : The rows that start a new trial or run.
    events : Its `Event`s. An event's row is its `sample` less `first_sample`.

    Examples
    --------
    >>> signal = neuromode.read("gen:sine?frequency=8&rate=250&noise=1&samples=5000")
    >>> signal.values.shape, signal.channels, signal.rate
    ((5000, 1), ['ch0'], 250.0)
    >>> neuromode.Recording(np.zeros((500, 2)), ["Fz", "Cz"], rate=250)
    <Recording of shape (500, 2) at 250 Hz, with 0 events: Fz, Cz>
    """

    values: Floats
    channels: list[str]
    units: list[str] = field(default_factory=list)
    rate: float | None = None
    first_sample: int = 0
    breaks: list[int] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def _has_its_width(self) -> bool:
        """False for one whose values were replaced without its names."""
        return (np.shape(self.values)[1:] or (1,))[-1] == len(self.channels)

    def _rows(self) -> Any:
        """The values as (samples, channels), with trials one after another."""
        if not self._has_its_width():
            raise UsageError(f"the recording's values have the shape {np.shape(self.values)}, but "
                             f"it names {len(self.channels)} channels")
        return np.asanyarray(self.values).reshape(-1, len(self.channels))

    def __repr__(self) -> str:
        names = ", ".join(self.channels[:4]) + (", …" if len(self.channels) > 4 else "")
        return (f"<Recording of shape {np.shape(self.values)}"
                + (f" at {self.rate:g} Hz" if self.rate else "")
                + f", with {len(self.events)} events: {names}>")

    def plot(self, channels: int | str | Sequence[int | str] | None = None, *,
             start: float = 0, stop: float | None = None) -> Any:
        """Draws channels one above another, with a line at each event. Returns the figure.

        Parameters
        ----------
        channels : Names, patterns like "*/m1/pred_on", or indices; by default the first eight.
        start, stop : Seconds from the first row, or samples if the rate is unknown. Trials are
            drawn one after another.

        Examples
        --------
        >>> signal = neuromode.read("gen:sine?frequency=8&rate=250&noise=1&samples=5000")
        >>> figure = neuromode.Layer().record(signal).plot([0, 1], start=18)
        >>> figure.axes[-1].get_xlabel()
        'Time (s)'
        """
        rows, rate = self._rows(), self.rate or 1
        first = max(round(start * rate), 0)
        end = len(rows) if stop is None else round(min(stop * rate, len(rows)))
        if first >= end:
            raise UsageError(f"start and stop leave nothing of the {len(rows) / rate:g} "
                             + ("seconds" if self.rate else "samples"))
        picked = chosen(channels, self.channels, 8, "channels")
        marks = [event.sample - self.first_sample for event in self.events if event.value]
        figure, axes = subplots(len(picked), 1, (9, 0.9), sharex=True)
        for own, channel in zip(axes[:, 0], picked):
            own.plot(np.arange(first, end) / rate, rows[first:end, channel], linewidth=0.8)
            own.vlines([mark / rate for mark in marks if first <= mark < end], 0, 1, color="C1",
                       linewidth=0.6, transform=own.get_xaxis_transform())
            unit = f"\n({self.units[channel]})" if any(self.units[channel:channel + 1]) else ""
            own.set_ylabel(literal(self.channels[channel] + unit), rotation=0, ha="right",
                           va="center")
        axes[-1, 0].set_xlabel("Time (s)" if self.rate else "Sample")
        return figure

    def to_mne(self, kind: str = "misc") -> Any:
        """Returns a `Raw` of MNE, or `Epochs` for trials, with the names and the rate.

        A `Raw` has the events and breaks as annotations. If each trial has one event, `Epochs` have
        it as their condition and their time 0. Values in mV or µV become volts.

        Parameters
        ----------
        kind : MNE's type for the channels, such as "eeg". A neuron's outputs have no unit.

        Examples
        --------
        >>> signal = neuromode.read("gen:sine?frequency=8&rate=250&noise=1&samples=5000")
        >>> raw = neuromode.Layer(decimate=2).record(signal).to_mne()
        >>> raw.ch_names[0], raw.info["sfreq"]
        ('ch0/m1/pred_on', 125.0)
        """
        if self.rate is None:
            raise UsageError("MNE needs a sampling rate: give `rate` to `read` or to the layer")
        mne = optional("mne", "mne")
        info = mne.create_info(list(self.channels), self.rate, kind)
        scales = np.array([_VOLTS.get(unit, 1) for unit in self.units] or [1], np.float64)
        data = np.swapaxes(with_channels(self.values, 3) * scales, -1, -2)
        if data.ndim == 3:
            return mne.EpochsArray(data, info, **self._conditions(self.rate), verbose="error")
        raw = mne.io.RawArray(data, info, first_samp=self.first_sample, verbose="error")
        notes = [(max((event.sample - self.first_sample) / self.rate + event.offset, 0),
                  event.duration,
                  event.name + ("" if event.value == 1 else f"={event.value:.15g}"))
                 for event in self.events]
        notes += [(row / self.rate, 0, "EDGE boundary") for row in self.breaks]
        if notes:
            raw.set_annotations(mne.Annotations(*zip(*notes)), emit_warning=False)
        return raw

    def _conditions(self, rate: float) -> dict[str, Any]:
        """The arguments of MNE's epochs, if each trial has one event, at the same place."""
        trials, length = np.shape(self.values)[:2]
        rows = [event.sample - self.first_sample for event in self.events]
        if not rows or rows != [rows[0] + trial * length for trial in range(trials)]:
            return {}
        codes = {event.name: round(event.value) for event in self.events}
        if len(set(codes.values())) < len(codes):
            codes = {name: number for number, name in enumerate(codes, 1)}
        return {"tmin": -rows[0] / rate - self.events[0].offset, "event_id": codes,
                "events": np.array([[row, 0, codes[event.name]]
                                    for row, event in zip(rows, self.events)])}
