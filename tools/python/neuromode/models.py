"""A layer of neurons, one for each channel."""

from __future__ import annotations

import importlib
import inspect
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, Sequence

from . import _native
from ._arrays import PathLike, known_options
from ._model import Model as Model
from ._options import DEFAULTS, HELP, MEANINGS, Usual, as_text, toml_table, with_options


class Layer(Model):
    """One neuron for each channel, which learns online from the samples that it is given.

    By default a neuron finds the filters of its channel's recent past that best predict the near
    future (docs/concepts.md). Options that take a time take samples, or a text like "5s" if the
    rate is known. A raw signal usually needs `notch`, `highpass` and `decimate` (docs/signals.md).

    Parameters
    ----------
    model : The kind of neuron: "coherent", "mode", "rhythm" or "controller".
    rate : Of the input in Hz. A `Recording`, and an object of MNE, brings its own.
    channels : The names of the input's columns. Those objects bring these too.
    threads : How many share the neurons.
    OPTIONS

    Examples
    --------
    >>> signal = neuromode.read("gen:sine?frequency=8&rate=1000&noise=1")
    >>> layer = neuromode.Layer(decimate="100Hz", memory="20s")
    >>> outputs = layer.process(signal)
    >>> print(f"ρ {layer.filters().correlations[0, 0]:.2f} at {layer.frequencies()[0, 0]:.0f} Hz")
    ρ 0.96 at 8 Hz
    """

    def __init__(self, lags: int = DEFAULTS["lags"], *, model: str = "coherent",
                 rate: float | None = None, channels: Sequence[str] | None = None,
                 threads: int = 1, **options: Any) -> None:
        self.model, self.rate, self.channels, self.threads = model, rate, channels, threads
        self.__dict__.update({**DEFAULTS, **known_options(options, " ".join(DEFAULTS))}, lags=lags)

    if TYPE_CHECKING:  # Each option is an attribute.
        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

    def _keys(self) -> dict[str, str]:
        keys = {"kind": self.model or "coherent"}
        for name, default in DEFAULTS.items():
            value = getattr(self, name)
            shared = name in ("lags", "memory", "fill") and not isinstance(value, Usual)
            if value is not None and (as_text(value) != as_text(default) or shared):
                keys[name] = as_text(value)
        return keys

    def _source(self) -> tuple[str, str]:
        return "", toml_table("layer", {"name": "neurons", **self._keys()})

    def _explained(self, error: _native.Error) -> _native.Error:
        """Its arguments are the keys of a network file, which the messages speak of."""
        if unknown := re.search(r"(\w+)'?: no such key here", str(error)):
            return _native.UsageError(f"{unknown[1]} is not an option of model={self.model!r}, so "
                                      f"give another `model`. {MEANINGS[unknown[1]]}.")
        if re.search(r"\bkind'?: .* is not a choice", str(error)):
            return _native.UsageError(f"model is {self.model!r}, but must be 'coherent', 'mode', "
                                      "'rhythm' or 'controller'")
        return error

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**DEFAULTS, **state})  # An older pickle lacks the newer options.

    @staticmethod
    def load(path: PathLike, threads: int = 1) -> Layer:
        """Returns the layer that a checkpoint holds, with its options and all that it has learned.

        Parameters
        ----------
        path : A file from `save`, or from a run with `save` and without a network.
        threads : How many share the neurons.

        Examples
        --------
        >>> neuromode.Layer(lags=5).fit(neuromode.generate("dead-leaves")).save("layer.ckpt")
        >>> neuromode.Layer.load("layer.ckpt").filters().predictive.shape
        (1, 2, 5)
        """
        saved, name = Path(path).read_bytes(), os.fspath(path)
        rate, channels = _native.saved_input(saved, name)
        layer = Layer(rate=rate or None, channels=channels, threads=threads,
                      **_native.saved_options(saved, name))
        layer._built().restore(saved, name)
        return layer


Layer.__doc__ = inspect.cleandoc(Layer.__doc__ or "").replace("OPTIONS", HELP)
setattr(Layer.__init__, "__signature__", with_options(inspect.signature(Layer.__init__)))


def __getattr__(name: str) -> Any:
    """Pickles and programs may look for `Network` here."""
    if name != "Network":
        raise AttributeError(name)
    return importlib.import_module(".networks", __package__).Network
