"""A whole run, by the same function that the command line calls."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
from contextlib import contextmanager
from typing import Any, Iterator, Sequence

import numpy as np

from . import _native
from ._arrays import PathLike, known_options
from ._model import Model
from ._options import DEFAULTS
from ._plots import literal, subplots
from ._progress import Meter, Progress
from .streams import READING, Source, learning_plan

RUNNING = ("join stop_after block realtime layer select wait_for model layers filters load save "
           "save_every control monitor plot trigger_log arm freeze threads events nwb blank_on "
           "blank_for")


class Summary(dict[str, Any]):
    """What a run has to tell: a dict with the keys of the JSON summary (docs/commands.md).

    Examples
    --------
    >>> summary = neuromode.run("gen:dead-leaves?samples=5000")
    >>> summary["samples"], summary["missing"], summary["neurons"][0]["state"]
    (5000, 0, 'running')
    """

    def plot(self) -> Any:
        """Draws the phases that each phase trigger's pulses really hit. Returns the figure.

        Examples
        --------
        >>> rhythm = neuromode.Layer(model="rhythm", band="theta", output="polar")
        >>> loop = neuromode.Network(layers=[rhythm], triggers=[neuromode.Trigger(phase="peak")])
        >>> figure = loop.run("gen:sine?frequency=8&rate=1000&noise=1&samples=30000").plot()
        """
        scored = [own for own in self.get("triggers", []) if own.get("scored")]
        if not scored:
            raise _native.UsageError("there is nothing to draw: no trigger of this run aimed at a "
                                     "phase and had a pulse scored")
        figure, axes = subplots(1, len(scored), (4.5, 4), subplot_kw={"projection": "polar"})
        for own, trigger in zip(axes[0], scored):
            edges = np.linspace(-np.pi, np.pi, len(trigger["histogram"]) + 1)
            own.bar(edges[:-1], trigger["histogram"], np.diff(edges), align="edge")
            own.set(theta_offset=np.pi / 2, theta_direction=-1)  # As the monitor has it.
            own.set_thetagrids([0, 90, 180, 270], ["peak", "falling", "trough", "rising"])
            own.tick_params(axis="x", pad=9)
            own.set_title(f"{literal(trigger['name'])}: {trigger['scored']} pulses, locking "
                          f"{trigger['locking']:.2f}, bias {trigger['bias']:.0f}°",
                          fontsize="medium")
        return figure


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
        network: PathLike | Model | None = None, progress: Progress = False,
        **options: Any) -> Summary:
    """Does what the command `neuromode run` does, and returns its `Summary`.

    It streams, so the source may be live or larger than memory. It warns of hum, drift and modes
    that are no better than chance. Ctrl-C ends the run cleanly, and is then raised.

    Parameters
    ----------
    source : An address, a `Recording`, a Raw or Epochs of MNE, or a recording of SpikeInterface.
    outputs : Where the outputs go: a path like "out.h5", an address, or a list of them.
    network : A network file or a `Network`, which runs afresh with its triggers. Without one, each
        channel gets a neuron.
    progress : True for a bar on standard error, or a function that takes the share that is done.
    options : Those of `read`; those of `Layer`, if there is no network; and these.
    layer, select : The layer that the outputs take, and which of its channels, like "*/m1/pred_on".
    layers : Only these layers of the network, for one process of a stack.
    filters, plot, events : Files for the final filters (.json), a picture (.svg) and events (.csv).
    nwb : A dict of facts about the session, for an output to NWB.
    load, freeze : A checkpoint or filters file to start from, and whether to use it unchanged.
    save, save_every : A checkpoint to write at the end, and the seconds between further ones.
    arm, trigger_log : Whether the triggers really send their pulses, and a file that logs each.
    blank_on, blank_for : Events during which the input is hidden, and a time after them.
    join : Further sources, whose channels are added.
    realtime, block : Whether to replay at the sampling rate, and the samples read at a time.
    wait_for : How many subscribers must be there before it starts.
    control, monitor : An address at which `Control` can reach it, and a port or True for the live
        page.

    Examples
    --------
    >>> summary = neuromode.run("gen:dead-leaves?rate=1000", "outputs.h5", memory="20s")
    >>> neuromode.read("outputs.h5").values.shape
    (100000, 8)
    """
    known_options(options, " ".join([READING, RUNNING, *DEFAULTS]))
    if isinstance(options.get("monitor"), bool):  # The empty address is the usual one.
        options["monitor"] = "" if options["monitor"] else None
    path, text = network, None
    if isinstance(network, Model):
        path, text = network._source()
        path = path or os.path.abspath("<layer>")
        options = {"rate": network.rate, "threads": network.threads, **options}
    plan = {**learning_plan(source, options), "network": path, "network_text": text,
            "outputs": _addresses(outputs), "join": _addresses(options.get("join"))}
    with _exit_on_termination(), Meter(progress) as meter:
        try:
            result = _native.run({key: os.fspath(value) if isinstance(value, os.PathLike) else value
                                  for key, value in plan.items()}, meter.show)
        except _native.Error as error:
            raise network._explained(error) if isinstance(network, Model) else error from None
    return Summary(json.loads(result))
