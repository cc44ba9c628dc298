"""A whole run, by the same function that the command line calls."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
from contextlib import contextmanager
from typing import Any, Iterator, Sequence

from . import _native
from ._arrays import PathLike, known_options
from ._options import DEFAULTS, as_text
from .streams import READING, Source, source_options

RUNNING = ("join stop_after block realtime layer select wait_for model layers filters load save "
           "save_every control monitor plot trigger_log arm freeze threads events nwb blank_on "
           "blank_for")


@contextmanager
def _exit_on_termination() -> Iterator[None]:
    """SIGTERM and SIGHUP would kill the process with a line high. This makes them exceptions."""
    in_main = threading.current_thread() is threading.main_thread()
    fatal = [number for number in (signal.SIGTERM, signal.SIGHUP)
             if in_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _addresses(given: PathLike | Sequence[PathLike] | None) -> list[str]:
    if isinstance(given, (str, os.PathLike)):
        return [os.fspath(given)]
    return [os.fspath(address) for address in given or ()]


def run(source: Source, outputs: PathLike | Sequence[PathLike] | None = None, *,
        network: PathLike | None = None, **options: Any) -> dict[str, Any]:
    """Does what `neuromode run` does, and returns its JSON summary (docs/commands.md).

    A `network` file runs with its own outputs and triggers. Without one, each channel gets a
    neuron, which takes the options of `Layer`. The other options are the command's flags, such as
    `load`, `save`, `arm` and `trigger_log`. Ctrl-C ends the run cleanly, and is then raised.
    The source is an address, a Raw or Epochs of MNE, or a recording of SpikeInterface.
    """
    known_options(options, " ".join([READING, RUNNING, *DEFAULTS]))
    given = {name: value for name, value in options.items() if value is not None}
    address, reading = source_options(
        source, {name: given[name] for name in READING.split() if name in given})
    neurons = {name: as_text(given[name]) for name in DEFAULTS if name in given}
    lists = {name: as_text(given[name]) for name in given
             if name in ("layers", "select", "monitor", "blank_on", "blank_for")}
    plan = {**given, **reading, **lists, "source": address, "network": network, "neurons": neurons,
            "outputs": _addresses(outputs), "join": _addresses(given.get("join"))}
    with _exit_on_termination():
        text = _native.run({name: os.fspath(value) if isinstance(value, os.PathLike) else value
                            for name, value in plan.items()})
    summary: dict[str, Any] = json.loads(text)
    return summary
