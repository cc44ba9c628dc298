"""Several layers, from a network file or from Python's objects."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Mapping, Sequence, Union

from . import _native
from ._arrays import PathLike
from ._model import Model
from ._native import UsageError
from ._options import toml_table
from .models import Layer
from .running import Summary, run
from .streams import Source


class _Table:
    """One table of a network file."""

    def __init__(self, **keys: Any) -> None:
        self.keys = {name: value for name, value in keys.items() if value is not None}

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in self.keys.items())
        return f"{type(self).__name__}({keys})"


class Stage(_Table):
    """A layer of any kind within a `Network`, and what it reads.

    Parameters
    ----------
    kind : A kind of neuron, such as "coherent" or "rhythm", or a layer that does not learn, such as
        "projection", "basis" or "decimate". It may also be a `Layer`, whose options are taken.
    name : What other layers, triggers and `layer=` call it; by default "layer1", "layer2", …
    source : The name of the layer that it reads, "input", or a list; by default the one before.
    channels : Which of those channels it reads: a pattern like "*/m1/pred_on", or a list.
    keys : The keys of its kind, as in a network file (docs/networks.md). They may be arrays.

    Examples
    --------
    >>> mix = neuromode.Stage("projection", weights=np.array([[1, -1]]), names=["difference"])
    >>> neuromode.Network(layers=[mix]).process([[5, 3]]).tolist()
    [[2.0]]
    """

    def __init__(self, kind: str | Layer = "coherent", *, name: str | None = None,
                 source: str | Sequence[str] | None = None,
                 channels: str | Sequence[int | str] | None = None, **keys: Any) -> None:
        if isinstance(kind, Layer) and (kind.channels is not None or kind.rate is not None):
            raise UsageError("a Layer within a network has no channels or rate of its own: give "
                             "those to the Network, and pick channels with a Stage")
        own = kind._keys() if isinstance(kind, Layer) else {"kind": kind}
        super().__init__(**{"name": name, **own, "source": source, "channels": channels, **keys})


class Trigger(_Table):
    """A rule for sending pulses, within a `Network`. It acts in `run`, and not in `process`.

    Pulses are only logged, unless the trigger has somewhere to send them and the run is armed.

    Parameters
    ----------
    source : The name of the layer that it watches; by default the last.
    channel : Which of that layer's channels, or for a phase its neurons, if there are several.
    threshold : It fires when the channel rises above this.
    phase : Or it fires at this phase of a rhythm layer: degrees, "peak" or "trough".
    to : Where the pulses go, like "serial:///dev/ttyUSB0".
    keys : The other keys of a trigger (docs/closed-loop.md), like `refractory="100ms"`.

    Examples
    --------
    >>> rhythm = neuromode.Layer(model="rhythm", band="theta", output="polar")
    >>> loop = neuromode.Network(layers=[rhythm], triggers=[neuromode.Trigger(phase="trough")])
    >>> summary = loop.run("gen:sine?frequency=8&rate=1000&noise=1&samples=30000")
    >>> summary["triggers"][0]["locking"] > 0.9
    True
    """

    def __init__(self, *, source: str | None = None, channel: int | str | None = None,
                 threshold: float | None = None, phase: float | str | Sequence[Any] | None = None,
                 to: str | None = None, **keys: Any) -> None:
        super().__init__(source=source, channel=channel, threshold=threshold, phase=phase, to=to,
                         **keys)


Step = Union[Layer, Stage, Mapping[str, Any]]


def _keys_of(item: object, place: str) -> dict[str, Any]:
    """A dict has the keys of the file as they are, with `from` for `source`."""
    own = Stage(item) if isinstance(item, Layer) else item
    if isinstance(own, _Table):
        return {"from" if key == "source" else key: value for key, value in own.keys.items()}
    if not isinstance(own, Mapping):
        raise UsageError(f"{place} is {type(item).__name__!r}, but must be a Layer, a Stage, a "
                         "Trigger or a dict")
    return dict(own)


class Network(Model):
    """Layers that feed each other. Give one of `path`, `text` and `layers`.

    It has the methods of a `Layer`, which return the outputs of its last layer or of `layer=`.

    Parameters
    ----------
    path : A network file (docs/networks.md).
    text : The text of one.
    layers : A list of `Layer`s, `Stage`s or dicts. Each reads the one before unless it says
        otherwise. Only a `Layer`'s options are taken, and not what it has learned.
    triggers : A list of `Trigger`s or dicts, to go with `layers`.
    rate : Of the input in Hz, which lets a time be given like "5s".
    channels : The names of the input's columns.
    threads : How many share the neurons of each layer.

    Examples
    --------
    >>> stack = neuromode.Network(layers=[
    ...     neuromode.Layer(lags=10),
    ...     neuromode.Stage(channels="*/m1/pred_on", neighbourhood=2, lags=5)])
    >>> stack.process(neuromode.generate("dead-leaves", channels=3, samples=2000)).shape
    (2000, 16)
    """

    def __init__(self, path: PathLike | None = None, *, text: str | None = None,
                 layers: Sequence[Step] | None = None,
                 triggers: Sequence[Trigger | Mapping[str, Any]] | None = None,
                 rate: float | None = None, channels: Sequence[str] | None = None,
                 threads: int = 1) -> None:
        self.path, self.text, self.rate = path, text, rate
        self.layers, self.triggers = layers, triggers
        self.channels, self.threads = channels, threads

    def _tables(self) -> list[tuple[str, str]]:
        """What Python calls each table, and its text."""
        return [(f"{kind}s[{index}]", toml_table(kind, _keys_of(item, f"{kind}s[{index}]")))
                for kind, items in (("layer", self.layers), ("trigger", self.triggers))
                for index, item in enumerate(items or ())]

    def _source(self) -> tuple[str, str]:
        if sum(given is not None for given in (self.path, self.text, self.layers)) != 1:
            raise UsageError("a network takes either a path or text, or layers")
        if self.triggers is not None and self.layers is None:
            raise UsageError("triggers go with layers; a file or a text holds its own")
        if self.layers is not None and not (isinstance(self.layers, Sequence) and self.layers
                                            and isinstance(self.triggers or (), Sequence)):
            raise UsageError("layers and triggers must be lists, with at least one layer")
        if isinstance(self.path, (list, tuple)):
            raise UsageError("the first argument is a path; give a list as `layers=[…]`")
        if self.path is not None:
            return os.path.abspath(self.path), _native.read_text(os.fspath(self.path))
        if self.text is not None:
            return os.path.abspath("<text>"), self.text
        return os.path.abspath("<layers>"), "".join(text for _, text in self._tables())

    def _explained(self, error: _native.Error) -> _native.Error:
        """A line of the text that was made from `layers` is named as Python has it."""
        _, found, rest = str(error).partition("<layers>, line ")
        if not found or self.layers is None:
            return error
        digits = len(rest) - len(rest.lstrip("0123456789"))
        line, name = int(rest[:digits]), "layers"
        for name, text in self._tables():
            line -= text.count("\n")
            if line <= 0:
                break
        return UsageError(name + rest[digits:].replace("key 'from'", "key 'source'").replace(
            'a layer with kind = "rhythm" and output = "polar"',
            'a Layer(model="rhythm", output="polar")'))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"layers": None, "triggers": None, **state})

    def to_toml(self) -> str:
        """Returns the text of its network file, which the command line runs with `--network`.

        Examples
        --------
        >>> print(neuromode.Network(layers=[neuromode.Stage("delay", delays=[0, 5])]).to_toml())
        [[layer]]
        kind = "delay"
        delays = [0, 5]
        """
        return self._source()[1]

    def run(self, source: Source, outputs: PathLike | Sequence[PathLike] | None = None,
            **options: Any) -> Summary:
        """Runs these layers afresh, with their triggers. This object learns nothing from it.

        Parameters
        ----------
        source, outputs, options : As for `neuromode.run`. The network's own `rate` and `threads`
            count unless they are given. The channels' names are the source's.

        Examples
        --------
        >>> stack = neuromode.Network(layers=[neuromode.Layer()])
        >>> stack.run("gen:dead-leaves?samples=5000", "outputs.npy")["samples"]
        5000
        """
        return run(source, outputs, network=self, **options)

    def load(self, path: PathLike) -> Network:
        """Takes up a checkpoint of this network, and returns the network.

        If it reads only some of its input's channels, it must have been given `channels`.

        Parameters
        ----------
        path : A file from `save`, or from a run with `save`.

        Examples
        --------
        >>> stack = neuromode.Network(layers=[neuromode.Layer()])
        >>> summary = stack.run("gen:dead-leaves?samples=5000", save="stack.ckpt")
        >>> stack.load("stack.ckpt").filters().predictive.shape
        (1, 2, 10)
        """
        saved = Path(path).read_bytes()
        rate, channels = _native.saved_input(saved, os.fspath(path))
        loaded = Network(**self.get_params())
        loaded.rate = self.rate or rate or None
        if self.channels is None:
            loaded._build(list(dict.fromkeys(channels)))
        loaded._built().restore(saved, os.fspath(path))
        self.__dict__ = loaded.__dict__
        return self
