"""Files, generators, rigs and other processes, by the addresses of the command line."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from types import TracebackType
from typing import Any, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, PathLike, as_names, as_rows, known_options, silence_in
from ._foreign import as_foreign
from ._messages import report
from ._native import UsageError
from .blocks import Block as Block
from .blocks import Event
from .filters import Filters

KEYS = "key allow server_key insecure"
READING = ("rate channels stream axes raw separator decimal header all_columns max_age follow "
           "trial_on " + KEYS)

#: An address, a Raw or Epochs of MNE, or a recording of SpikeInterface.
Source = Any


@dataclass(frozen=True)
class Recording:
    values: Floats  #: (samples, channels) or (trials, samples, channels); NaN where missing.
    channels: list[str]
    units: list[str]
    rate: float | None
    first_sample: int
    breaks: list[int]  #: The rows that start a new trial or run.
    events: list[Event] = field(default_factory=list)  #: An event's row is sample − first_sample.

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)


def source_options(source: Source, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The address and the options, as the C++ code takes them."""
    options = dict(known_options(options, READING))
    for name in "channels", "trial_on":
        if options.get(name) is not None and not isinstance(options[name], str):
            options[name] = ",".join(map(str, np.atleast_1d(options[name])))
    foreign = as_foreign(source)
    if foreign is None:
        return os.fspath(source), options
    return f"<{type(source).__name__}>", {**options, "foreign": foreign}


class Subscriber:
    """Yields the blocks of any source. A live one waits for its publisher.

    The source is an address, a Raw or Epochs of MNE, or a recording of SpikeInterface.
    The options are the command line's: rate, channels, stream, axes, raw, max_age, follow, …
    """

    def __init__(self, address: Source, block: int | None = None, **options: Any) -> None:
        self._reader: _native.Reader | None = _native.Reader(*source_options(address, options))
        (self.channels, self.units, self.rate, self.first_sample, self.samples,
         self.trial_samples, _) = self._reader.description()
        most = 1 + (1 << 28) // len(self.channels)
        self._limit = min(block or 1 + (1 << 18) // len(self.channels), most)
        self._marks_silence = self._reader.marks_silence()
        self._next = self.first_sample
        self.gaps = 0
        self.missing = 0

    def __iter__(self) -> Iterator[Block]:
        return self

    def __next__(self) -> Block:
        taken = self._reader.read(self._limit) if self._reader else None
        if taken is None:
            self.close()
            raise StopIteration
        first, broken, data, events = taken
        values = np.frombuffer(data, np.float32).reshape(-1, len(self.channels))
        block = Block(values, first, broken, first - self._next,
                      silence_in(values) if self._marks_silence else None,
                      [Event(*fields) for fields in events])
        self._next = first + len(values)
        self.gaps += block.missing > 0
        self.missing += block.missing
        return block

    def close(self) -> None:
        self._reader = None

    def __enter__(self) -> Subscriber:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()


def info(address: Source, **options: Any) -> dict[str, Any]:
    """A source's channels, units, rate, length and streams, without reading its samples."""
    name, given = source_options(address, options)
    reader = _native.Reader(name, {**given, "describe_only": True})
    keys = "channels units rate first_sample samples trial_samples streams".split()
    return dict(zip(keys, reader.description()))


def read(address: Source, stop_after: int | None = None, **options: Any) -> Recording:
    """All of a source, or its first `stop_after` samples, in memory."""
    if stop_after is not None and stop_after < 0:
        raise UsageError("stop_after must not be negative")
    with Subscriber(address, **options) as source:
        width = len(source.channels)
        parts, breaks, rows = [np.empty((0, width), np.float32)], [], 0
        events: list[Event] = []
        for block in source:
            events += block.events
            if block.missing * width > 1 << 28:
                raise _native.Error(f"{address}: a gap of {block.missing} samples is too long to "
                                    "fill with NaN; read it in blocks, with Subscriber")
            breaks += [rows + block.missing] if block.break_before else []
            parts += [np.full((block.missing, width), np.nan, np.float32), block.values]
            rows += block.missing + len(block.values)
            if stop_after is not None and rows >= stop_after:
                break
    if source.gaps:
        report(True, f"{address}: {source.missing} missing samples, in {source.gaps} gaps, are NaN")
    values, trial = np.concatenate(parts)[:stop_after], source.trial_samples
    if trial and len(values) % trial == 0 and source.first_sample % trial == 0:
        values = values.reshape(-1, trial, width)
    return Recording(values, source.channels, source.units, source.rate, source.first_sample,
                     breaks, [event for event in events if stop_after is None
                              or event.sample < source.first_sample + stop_after])


def generate(name: str, **parameters: Any) -> Floats:
    """A seeded signal (docs/generators.md), like `generate("dead-leaves", channels=4)`."""
    def text(value: Any) -> str:
        return (",", ";")[np.ndim(value) - 1].join(map(text, value)) if np.ndim(value) else str(
            int(value) if isinstance(value, bool) else value)

    if str(parameters.get("samples")) == "inf":
        raise UsageError("an endless signal does not fit an array; use Subscriber")
    query = "&".join(f"{key.replace('_', '-')}={text(value)}" for key, value in parameters.items())
    return read(f"gen:{name}?{query}").values


class Publisher:
    """Writes blocks to any sink: our protocol, a rig's layout or a file. Close it, or use `with`.

    Under lossless delivery the first write waits for a subscriber. New subscribers are taken in
    during a write. `nwb` has the facts about the session that an NWB file needs.
    """

    def __init__(self, address: PathLike, channels: int | Sequence[str], *,
                 rate: float | None = None, units: Sequence[str] = (), first_sample: int = 0,
                 delivery: str = "lossless", wait_for: int | None = None,
                 nwb: Mapping[str, str] | None = None, **keys: Any) -> None:
        if delivery not in ("live", "lossless"):
            raise UsageError(f"delivery is {delivery!r}, but must be 'live' or 'lossless'")
        self.channels = [f"ch{i}" for i in range(channels)] if isinstance(
            channels, (int, np.integer)) else as_names(channels)
        self._writer: _native.Writer | None = _native.Writer(
            os.fspath(address), self.channels, list(units), rate, first_sample,
            delivery == "lossless", wait_for, {**known_options(keys, KEYS), "nwb": dict(nwb or {})})
        self._next = first_sample
        self.dropped = 0  #: Samples that subscribers did not get, summed over them.

    def write(self, samples: ArrayLike | Block, *, first_sample: int | None = None,
              break_before: bool = False, events: Sequence[Event] = ()) -> None:
        """A `first_sample` past the end of the block before shows a gap.

        If the first block comes from a layer, subscribers are told where the blocks are silent.
        `events` go to a sink that can hold them, as a block's own do.
        """
        marks = isinstance(samples, Block) and samples.silent is not None
        if events and self._writer is not None and not self._writer.keeps_events():
            raise UsageError("this sink holds no events; .h5, .nwb, tcp://, ipc:// and lsl:// do")
        if isinstance(samples, Block):
            events = [*samples.events, *events]
            first_sample, break_before = samples.first_sample, samples.break_before
            samples = samples.rows(-0.0)
        rows, first = as_rows(samples), self._next if first_sample is None else first_sample
        if self._writer is None:
            raise UsageError("the publisher is closed")
        if rows.shape[1] != len(self.channels) or first < self._next:
            raise UsageError(f"the block has {rows.shape[1]} channels from sample {first}, but "
                             f"must have {len(self.channels)} from {self._next} or later")
        told = [Event(*event) for event in events]
        told.sort(key=lambda event: event.sample + event.late)
        self.dropped = self._writer.write(rows.reshape(-1), first, break_before, marks, told)
        self._next = first + len(rows)

    def close(self, failure: str = "") -> None:
        """Ends the stream. With a `failure`, subscribers are told, and no file is replaced."""
        writer, self._writer = self._writer, None
        if writer is not None:
            writer.finish(failure)

    def __del__(self) -> None:
        if getattr(self, "_writer", None) is not None:
            report(True, "a Publisher was not closed, so its stream or file is incomplete")

    def __enter__(self) -> Publisher:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None,
                 trace: TracebackType | None) -> None:
        self.close(repr(error) if isinstance(error, Exception) else "")


class Control:
    """Talks to a process that runs with `--control ADDRESS`. A change returns its sample."""

    def __init__(self, address: str, timeout: float = 5, **keys: Any) -> None:
        self.address, self.timeout, self._keys = address, timeout, known_options(keys, KEYS)

    def _ask(self, action: str, layer: str = "", memory: str = "") -> str:
        return _native.control(self.address, action, layer, memory, self.timeout, self._keys)

    def _change(self, action: str, layer: str = "", memory: str = "") -> int:
        return int(json.loads(self._ask(action, layer, memory))["sample"])

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self._ask("status")))

    def filters(self, layer: str = "") -> Filters:
        return Filters.from_json(self._ask("filters", layer))

    def freeze(self, layer: str = "") -> int:
        return self._change("freeze", layer)

    def learn(self, layer: str = "") -> int:
        return self._change("learn", layer)

    def reset(self, layer: str = "") -> int:
        return self._change("reset", layer)

    def memory(self, memory: float | str, layer: str = "") -> int:
        return self._change("memory", layer, str(memory))

    def save(self) -> int:
        return self._change("save")

    def arm(self) -> int:
        return self._change("arm")

    def disarm(self) -> int:
        return self._change("disarm")

    def stop(self) -> int:
        return self._change("stop")
