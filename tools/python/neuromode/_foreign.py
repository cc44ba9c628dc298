"""Arrays and the recordings of MNE and SpikeInterface as sources.

Neither library is imported here. Their samples are fetched a block at a time, so a recording that
is not loaded stays on the disk.
"""

from __future__ import annotations

import bisect
import sys
from typing import Any, Iterator

import numpy as np

from ._arrays import Floats, as_floats, numbered, with_channels
from ._native import UsageError
from .blocks import Event
from .recording import Recording

#: Its first sample, a break before it, its rows, its events, and any exact rows as doubles' bytes.
Piece = tuple[int, bool, Floats, list[Event], bytes]


class Foreign:
    """A recording whose rows can be fetched in any order."""

    channels: list[str]
    units: list[str]
    rate: float | None
    samples: int
    first_sample = 0
    start_time: float | None = None  #: Of sample 0, in seconds since 1970.
    trial_samples: int | None = None
    breaks: list[int]  #: The rows that begin a new trial or segment, in order.
    events: list[Event]  #: Those that are listed, in order.
    exact = False  #: Whether its digits beyond float32 are wanted.

    def _fetch(self, start: int, stop: int) -> tuple[Any, list[Event]]:
        """Rows within one trial, as (samples, channels), and the events that they show."""
        raise NotImplementedError

    def __iter__(self) -> Iterator[Piece]:
        step = 1 + (1 << 20) // len(self.channels)
        taken = 0
        for begin, end in zip([0, *self.breaks], [*self.breaks, self.samples]):
            for start in range(begin, end, step):
                stop = min(start + step, end)
                values, found = self._fetch(start, stop)
                # An event that marks the very end belongs to the recording too.
                until = bisect.bisect_left(self.events, self.first_sample + stop
                                           + (stop == self.samples), key=lambda each: each.sample)
                events = sorted([*self.events[taken:until], *found], key=lambda each: each.sample)
                taken = until
                rows = as_floats(values)
                yield (self.first_sample + start, 0 < start == begin, rows, events,
                       np.where(np.isfinite(rows), values, rows).astype(np.float64).tobytes()
                       if self.exact and values.dtype != np.float32 else b"")


class Rows(Foreign):
    """One of our own recordings."""

    def __init__(self, recording: Recording) -> None:
        values = np.asanyarray(recording.values)
        self._rows = recording._rows()
        self.channels, self.units = list(recording.channels), list(recording.units)
        self.rate, self.first_sample = recording.rate, recording.first_sample
        self.samples, breaks = len(self._rows), set(recording.breaks)
        if values.ndim == 3 and values.shape[1] > 0:
            self.trial_samples = values.shape[1]
            breaks.update(range(0, self.samples, values.shape[1]))
        self.breaks = sorted(row for row in breaks if 0 < row < self.samples)
        self.events = sorted(recording.events, key=lambda event: event.sample)

    @staticmethod
    def of_array(samples: Any, names: list[str] | None = None) -> Rows:
        values = with_channels(samples, 3)
        width = values.shape[-1]
        if width == 0 or (names and len(names) != width):
            raise UsageError(f"the samples have {width} channels"
                             + (f", but channels has {len(names)} names" if names else ""))
        return Rows(Recording(values, names or numbered(width), [], None, 0, []))

    def _fetch(self, start: int, stop: int) -> tuple[Any, list[Event]]:
        return self._rows[start:stop], []


class _Mne(Foreign):
    """Trigger channels give events, and all the others are signals, in MNE's own SI units."""

    rate: float
    UNITS = {107: "V", 112: "T", 201: "T/m"}  #: By their numbers in the FIF format.

    def __init__(self, recording: Any) -> None:
        self._recording = recording
        kinds = recording.get_channel_types()
        self._signals = [i for i, kind in enumerate(kinds) if kind != "stim"]
        self._codes = {i: 0.0 for i, kind in enumerate(kinds) if kind == "stim"}
        if not self._signals:
            raise UsageError("the recording has only trigger channels")
        self.channels = [recording.ch_names[i] for i in self._signals]
        self.units = [self.UNITS.get(recording.info["chs"][i]["unit"], "") for i in self._signals]
        self.rate = float(recording.info["sfreq"])


class _MneRaw(_Mne):
    def __init__(self, raw: Any) -> None:
        super().__init__(raw)
        self.samples, self.first_sample = int(raw.n_times), max(int(raw.first_samp), 0)
        if raw.info["meas_date"] is not None:
            self.start_time = raw.info["meas_date"].timestamp()
        self.events, breaks = [], set()
        notes = raw.annotations
        for onset, duration, text in zip(notes.onset, notes.duration, notes.description):
            place = float(onset - raw.first_time) * self.rate
            row = round(place)
            if text in ("boundary", "BAD boundary", "EDGE boundary", "New Segment/"):
                breaks.add(int(np.ceil(place - 1e-3)))  # Recordings were joined here.
            else:  # MNE keeps only those within the recording.
                row = min(max(row, 0), self.samples)
                self.events.append(Event(self.first_sample + row, str(text), 1.0, float(duration),
                                         round((place - row) / self.rate, 9)))
        self.events.sort(key=lambda event: event.sample)
        self.breaks = sorted(row for row in breaks if 0 < row < self.samples)

    def _fetch(self, start: int, stop: int) -> tuple[Any, list[Event]]:
        data = self._recording.get_data(start=start, stop=stop, verbose="error")
        events = []
        for index in self._codes:
            codes = np.nan_to_num(data[index])
            for row in np.flatnonzero(np.diff(codes, prepend=self._codes[index] if start else 0)):
                events.append(Event(self.first_sample + start + int(row),
                                    self._recording.ch_names[index], float(codes[row])))
            self._codes[index] = codes[-1]
        return data[self._signals].T, events


class _MneEpochs(_Mne):
    """Each epoch is a trial, with its own event at its time 0."""

    def __init__(self, epochs: Any) -> None:
        # Epochs that are not loaded find their bad ones only on reading, which changes the object.
        super().__init__(epochs if epochs.preload else epochs.copy().drop_bad(verbose="error"))
        self.trial_samples = self._length = len(epochs.times)
        self.samples = self._length * len(self._recording)
        self.breaks = list(range(self._length, self.samples, self._length))
        names = {code: name for name, code in epochs.event_id.items()}
        zero = min(max(round(-float(epochs.times[0]) * self.rate), 0), self._length - 1)
        self.events = [Event(i * self._length + zero, names.get(code, str(code)), float(code),
                             offset=round(-float(epochs.times[zero]), 9))
                       for i, code in enumerate(self._recording.events[:, 2])]

    def _fetch(self, start: int, stop: int) -> tuple[Any, list[Event]]:
        epoch, row = divmod(start, self._length)
        with sys.modules["mne"].use_log_level("error"):
            data = self._recording.get_data(item=epoch)[0]
        return data[self._signals, row:row + stop - start].T, []


class _SpikeInterface(Foreign):
    """Segments follow one another with a break. Values are in µV where the gains are known."""

    def __init__(self, recording: Any) -> None:
        self._recording = recording
        names = recording.get_property("channel_name")
        if names is None or len(set(names)) < len(names):
            names = recording.channel_ids
        self.channels = [str(name) for name in names]
        self._gains = recording.get_property("gain_to_uV")
        self._offsets = recording.get_property("offset_to_uV")
        self.units = ["" if self._gains is None else "uV"] * len(self.channels)
        self.rate = float(recording.get_sampling_frequency())
        ends = np.cumsum([recording.get_num_samples(segment)
                          for segment in range(recording.get_num_segments())]).tolist()
        self.samples, self.breaks, self.events = ends[-1], ends[:-1], []

    def _fetch(self, start: int, stop: int) -> tuple[Any, list[Event]]:
        segment = bisect.bisect_right(self.breaks, start)
        first = [0, *self.breaks][segment]
        values = self._recording.get_traces(segment_index=segment, start_frame=start - first,
                                            end_frame=stop - first)
        if self._gains is not None:
            values = values * self._gains + (0 if self._offsets is None else self._offsets)
        return values, []


def as_foreign(source: object) -> Foreign | None:
    """None for an address or an array. The library of any other has been imported already."""
    if isinstance(source, (Recording, Foreign)):
        return source if isinstance(source, Foreign) else Rows(source)
    for module, name, adapter in (("mne.io", "BaseRaw", _MneRaw), ("mne", "BaseEpochs", _MneEpochs),
                                  ("spikeinterface.core", "BaseRecording", _SpikeInterface)):
        if type(source) is not np.ndarray and module in sys.modules and isinstance(
                source, getattr(sys.modules[module], name)):
            return adapter(source)
    if type(source).__module__.startswith("mne."):
        raise UsageError(f"of MNE's objects, Raw and Epochs are read, not {type(source).__name__}")
    return None
