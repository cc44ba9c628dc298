"""Files, generators, rigs and other processes, by the addresses of the command line."""

from __future__ import annotations

import os
from types import TracebackType
from typing import Any, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Floats, PathLike, as_names, as_rows, known_options, numbered, silence_in
from ._foreign import as_foreign
from ._messages import report
from ._native import UsageError
from ._options import DEFAULTS, as_text
from ._options import KEYS as KEYS
from ._progress import Meter, Progress
from .blocks import Block as Block
from .blocks import Event
from .control import Control as Control  # noqa: F401  Programs may look for it here.
from .recording import Recording as Recording

READING = ("rate channels stream axes raw separator decimal header all_columns max_age follow "
           "trial_on " + KEYS)

_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "space": " "}

#: An address, a Recording, a Raw or Epochs of MNE, or a recording of SpikeInterface.
Source = Any


def source_options(source: Source, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The address and the options, as the C++ code takes them."""
    options = dict(known_options(options, READING))
    for name in "channels", "trial_on":
        if options.get(name) is not None and not isinstance(options[name], str):
            options[name] = ",".join(map(str, np.atleast_1d(options[name])))
    for name in "separator", "decimal":
        if isinstance(options.get(name), str):
            options[name] = _MARKS.get(options[name], options[name])
    foreign = as_foreign(source)
    if foreign is None:
        if isinstance(source, np.ndarray):
            raise UsageError("an array is no source: give it to a Layer or to fit, or wrap it in a "
                             "Recording")
        return os.fspath(source), options
    return f"<{type(source).__name__}>", {**options, "foreign": foreign}


def learning_plan(source: Source, options: dict[str, Any]) -> dict[str, Any]:
    """The source and the options of a run or a fit, as the C++ code takes them."""
    given = {name: value for name, value in options.items() if value is not None}
    address, reading = source_options(
        source, {name: given[name] for name in READING.split() if name in given})
    lists = {name: as_text(given[name]) for name in given
             if name in ("layers", "select", "monitor", "blank_on", "blank_for")}
    return {**given, **reading, **lists, "source": address,
            "neurons": {name: as_text(given[name]) for name in DEFAULTS if name in given}}


class Subscriber:
    """Yields the `Block`s of any source, one at a time. A live one waits for its publisher.

    It has the `channels`, `units` and `rate` of the source, and totals its `gaps` and `missing`
    samples.

    Parameters
    ----------
    address, options : As for `read`.
    block : The most samples in a block.

    Examples
    --------
    >>> with neuromode.Subscriber("gen:white?samples=1000&channels=2", block=600) as source:
    ...     print([block.values.shape for block in source], source.missing)
    [(600, 2), (400, 2)] 0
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
        """Lets go of the source. Its end and the end of a `with` do that too."""
        self._reader = None

    def __enter__(self) -> Subscriber:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()


def info(address: Source, **options: Any) -> dict[str, Any]:
    """Returns a source's channels, units, rate, length and streams, without reading its samples.

    Parameters
    ----------
    address, options : As for `read`.

    Examples
    --------
    >>> neuromode.info("gen:white?channels=2&rate=500")["channels"]
    ['ch0', 'ch1']
    """
    name, given = source_options(address, options)
    reader = _native.Reader(name, {**given, "describe_only": True})
    keys = "channels units rate first_sample samples trial_samples streams".split()
    return dict(zip(keys, reader.description()))


def read(address: Source, stop_after: int | None = None, *, progress: Progress = False,
         **options: Any) -> Recording:
    """Returns all of a source as a `Recording`. Missing samples are NaN, with a warning.

    Parameters
    ----------
    address : A file or folder, a generator like "gen:sine", a rig like "lsl://NAME", a process like
        "tcp://HOST:PORT", or an object of MNE or SpikeInterface.
    stop_after : The most samples to read.
    progress : True for a bar on standard error, or a function that takes the share that is done.
    options : Any of those below. Most files need none.
    rate : In Hz, where the source gives none or a wrong one.
    channels : A list of indices, names and patterns, like [0, "4-7", "EXG*"].
    stream : Which one, in a source that has several.
    axes : The order of an array's axes, like "trials,channels,samples".
    raw : The type and width of a binary file without a header, like "int16:384".
    separator, decimal, header : What a text file leaves in doubt: like ";", "," and True.
    all_columns : Whether a text file's columns of indices, times and status are read too.
    trial_on : Events at each of which a new trial begins.
    max_age : The seconds after which a live block that is still waiting is skipped.
    follow : Whether to wait for a network stream's next run when one ends.
    key, server_key, allow, insecure : Our own key's file, that of the process that we connect to,
        a list of those who may connect to us, and whether to do without keys off loopback.

    Examples
    --------
    >>> np.save("signal.npy", np.zeros((1000, 3)))
    >>> neuromode.read("signal.npy", rate=250, channels=[0, 2])
    <Recording of shape (1000, 2) at 250 Hz, with 0 events: ch0, ch2>
    """
    if stop_after is not None and stop_after < 0:
        raise UsageError("stop_after must not be negative")
    with Subscriber(address, **options) as source, Meter(
            progress, stop_after or source.samples) as meter:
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
            meter.advance(block.missing + len(block.values))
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
    """Returns a test signal as an array. The same arguments give the same values.

    Parameters
    ----------
    name : Such as "white", "sine" or "dead-leaves", which jumps between random levels.
    parameters : Those of the generator (docs/generators.md). All take `samples`, `channels`,
        `trials`, `rate` and `seed`.

    Examples
    --------
    >>> neuromode.generate("sine", frequency=8, rate=1000, channels=4, samples=500).shape
    (500, 4)
    """
    def text(value: Any) -> str:
        return (",", ";")[np.ndim(value) - 1].join(map(text, value)) if np.ndim(value) else str(
            int(value) if isinstance(value, bool) else value)

    if str(parameters.get("samples")) == "inf":
        raise UsageError("an endless signal does not fit an array; use Subscriber")
    query = "&".join(f"{key.replace('_', '-')}={text(value)}" for key, value in parameters.items())
    return read(f"gen:{name}?{query}").values


class Publisher:
    """Writes blocks to any sink: our protocol, a rig's layout or a file. Close it, or use `with`.

    Parameters
    ----------
    address : A path like "out.h5", or an address like "tcp://127.0.0.1:5600".
    channels : Their names, or how many there are.
    rate, units : Samples a second, and a unit for each channel.
    first_sample : The stream's number for the first row.
    delivery : With "lossless" a write waits for slow subscribers. With "live" it does not, and what
        they miss is counted in `dropped`. New subscribers are taken in during a write.
    wait_for : How many subscribers the first write waits for; by default one if it is lossless.
    nwb : The facts about the session that an NWB file needs.
    keys : `key`, `allow`, `server_key` and `insecure`, as for `read`.

    Examples
    --------
    >>> with neuromode.Publisher("made.h5", ["left", "right"], rate=100) as sink:
    ...     sink.write(np.ones((50, 2)), events=[neuromode.Event(10, "cue")])
    >>> neuromode.read("made.h5")
    <Recording of shape (50, 2) at 100 Hz, with 1 events: left, right>
    """

    def __init__(self, address: PathLike, channels: int | Sequence[str], *,
                 rate: float | None = None, units: Sequence[str] = (), first_sample: int = 0,
                 delivery: str = "lossless", wait_for: int | None = None,
                 nwb: Mapping[str, str] | None = None, **keys: Any) -> None:
        if delivery not in ("live", "lossless"):
            raise UsageError(f"delivery is {delivery!r}, but must be 'live' or 'lossless'")
        self.channels = numbered(int(channels)) if isinstance(
            channels, (int, np.integer)) else as_names(channels)
        self._writer: _native.Writer | None = _native.Writer(
            os.fspath(address), self.channels, list(units), rate, first_sample,
            delivery == "lossless", wait_for, {**known_options(keys, KEYS), "nwb": dict(nwb or {})})
        self._next = first_sample
        self.dropped = 0  #: Samples that subscribers did not get, summed over them.

    def write(self, samples: ArrayLike | Block, *, first_sample: int | None = None,
              break_before: bool = False, events: Sequence[Event] = ()) -> None:
        """Sends the stream's next samples.

        Parameters
        ----------
        samples : (samples, channels), or a `Block`, which brings its own number, break and events.
            If the first block comes from a layer, subscribers are told where blocks are silent.
        first_sample : The number of the first row. One past the end of the last write shows a gap.
        break_before : Whether a new trial begins here.
        events : `Event`s, for a sink that can hold them.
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
