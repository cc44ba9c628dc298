"""A whole run, by the same function that the command line calls."""

from __future__ import annotations

import json
import os
from typing import Any, Sequence

from . import _native
from ._arrays import PathLike, known_options
from ._options import DEFAULTS, as_text
from .streams import READING, source_options

RUNNING = ("join stop_after block realtime layer select wait_for model layers filters load save "
           "save_every control monitor plot trigger_log arm freeze threads")


def run(source: PathLike, outputs: PathLike | Sequence[PathLike] = (), *,
        network: PathLike | None = None, **options: Any) -> dict[str, Any]:
    """Does what `neuromode run` does, and returns its JSON summary (docs/commands.md).

    A `network` file runs with its own outputs and triggers. Without one, each channel gets a
    neuron, which takes the options of `Layer`. The other options are the command's flags, such as
    `load`, `save`, `arm` and `trigger_log`. Ctrl-C ends the run cleanly, and is then raised.
    """
    known_options(options, " ".join([READING, RUNNING, *DEFAULTS]))
    given = {name: value for name, value in options.items() if value is not None}
    reading = source_options({name: given[name] for name in READING.split() if name in given})
    neurons = {name: as_text(given[name]) for name in DEFAULTS if name in given}
    sinks = [outputs] if isinstance(outputs, (str, os.PathLike)) else outputs
    plan = {**given, **reading, "source": source, "network": network, "neurons": neurons,
            "outputs": [os.fspath(sink) for sink in sinks]}
    summary: dict[str, Any] = json.loads(_native.run({
        name: os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in plan.items()}))
    return summary
