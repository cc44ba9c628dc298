"""Layers and networks. Both are a network file's text, run by the command line's own code."""

from __future__ import annotations

import inspect
import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Iterator, Sequence, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Floats, PathLike, as_names, as_rows, known_options, silence_in
from ._foreign import Foreign, as_foreign
from ._messages import DataWarning
from ._native import UsageError
from ._options import DEFAULTS, HELP, Usual, as_text, with_options
from .blocks import Block
from .filters import Filters

Self = TypeVar("Self", bound="Model")


class Model:
    """What layers and networks share. It is built at the first samples, which give its width."""

    rate: float | None
    channels: Sequence[str] | None
    threads: int
    _core: _native.Model | None = None
    _frozen: bool | None = None

    def _source(self) -> tuple[str, str]:
        """The path and the text of its network file."""
        raise NotImplementedError

    def _build(self, names: list[str]) -> None:
        self._adopt((*self._source(), names, self.rate, self.threads))

    def _adopt(self, recipe: tuple[str, str, list[str], float | None, int]) -> None:
        self._core = _native.Model(*recipe)
        self._recipe = recipe
        self._streams = self._core.streams()
        self.n_features_in_ = len(recipe[2])
        if self._frozen is not None:
            self._core.freeze(self._frozen)

    def _built(self, width: int | None = None) -> _native.Model:
        if self._core is None and self.channels is not None:
            self._build(as_names(self.channels))
        elif self._core is None and width is not None:
            self._build([f"ch{i}" for i in range(width)])
        if self._core is None:
            raise UsageError("it has seen no samples yet: call fit or process first")
        if width not in (None, self.n_features_in_):
            raise UsageError(f"the samples have {width} channels, but it reads "
                             f"{self.n_features_in_}; time runs along the first axis")
        return self._core

    def _oriented(self, samples: ArrayLike) -> Floats:
        """The samples, after a check that first ones which give the width are not transposed."""
        array = as_rows(samples, 3)
        rows, width = array.shape[-2:]
        many = 256 if array.ndim == 2 else 64  # A stream's first block may well be short.
        if self._core is None and self.channels is None and width > max(rows, many) and rows > 0:
            warnings.warn(
                f"the shape {array.shape} is read as {rows} samples of {width} channels, since "
                "time runs along the first axis. If it is channels × samples, as MNE's is, swap "
                "its last two axes, as with .T; if it is right, giving `channels` says so",
                DataWarning, stacklevel=3)
        return array

    def _run_foreign(self, recording: Foreign, layer: str | None, broken: bool) -> Iterator[Floats]:
        """The recording brings its rate and its names, which must fit those that are known."""
        if self._core is None:
            names = recording.channels if self.channels is None else as_names(self.channels)
            self._adopt((*self._source(), names, self.rate or recording.rate, self.threads))
        names, rate = self._recipe[2:4]
        if rate is not None and not np.isclose(rate, recording.rate, rtol=1e-3):
            raise UsageError(f"the recording is at {recording.rate:g} Hz, but the neurons are "
                             f"at {rate:g} Hz")
        if names != recording.channels and names != [f"ch{i}" for i in range(len(names))]:
            raise UsageError(f"the recording has the channels {recording.channels}, but the "
                             f"neurons read {names}")
        broken = broken or recording.trial_samples is not None
        for _, new_trial, rows, _ in recording:
            yield self._run(rows, None, broken or new_trial, layer).values
            broken = False

    def _stream(self, layer: str | None) -> int:
        names = [stream[0] for stream in self._streams]
        if layer is not None and layer not in names:
            raise UsageError(f"no layer is called {layer!r}; there are {', '.join(names)}")
        return len(names) - 1 if layer is None else names.index(layer)

    def _run(self, rows: Floats, first: int | None, broken: bool, layer: str | None,
             out: Floats | None = None, marks: bool = False) -> Block:
        native, stream = self._built(rows.shape[1]), self._stream(layer)
        _, names, decimation, _ = self._streams[stream]
        expected = native.next_sample()
        first = expected if first is None else first
        count = (first + len(rows)) // decimation - first // decimation
        if out is None:  # With room for a gap that `fill` bridges.
            filled = min(max(first // decimation - expected // decimation, 0), 10000)
            out = np.empty((count + filled, len(names)), np.float32)
        elif out.shape != (count, len(names)) or out.dtype != "f4" or not out.flags.c_contiguous:
            raise UsageError(f"out must be contiguous float32 of shape {(count, len(names))}")
        number, count = native.process(rows.reshape(-1), first, broken, stream, out.reshape(-1),
                                       marks)
        values, silent = out[:count], None
        if marks and stream > 0:
            silent = silence_in(values)
            values[silent] = 0
        return Block(values, number, broken, max(number - expected // decimation, 0), silent)

    def process(self, samples: ArrayLike, *, layer: str | None = None,
                break_before: bool = False, out: Floats | None = None) -> Floats:
        """Learns from the samples that follow those before, and returns the outputs.

        `samples` is (samples), (samples, channels) or (trials, samples, channels), where each trial
        starts with a break. `layer` is the one to return, by default the last. `out` takes the
        result of a single trial, which spares allocating it. Trials whose outputs differ in length,
        after decimation, come one after another.

        `samples` may also be a Raw or Epochs of MNE, or a recording of SpikeInterface.
        """
        if (recording := as_foreign(samples)) is not None:
            if out is not None:
                raise UsageError("out is for an array")
            parts = list(self._run_foreign(recording, layer, break_before))
            outputs = np.concatenate(parts or [np.empty((0, len(self.output_names(layer))), "f4")])
            length, decimation = recording.trial_samples, self._streams[self._stream(layer)][2]
            whole = length is not None and length % decimation == 0
            return outputs.reshape(-1, (length or 0) // decimation,
                                   outputs.shape[1]) if whole else outputs
        array = self._oriented(samples)
        if array.ndim == 2:
            return self._run(array, None, break_before, layer, out).values
        if out is not None:
            raise UsageError("out is for a single trial")
        trials = [self._run(trial, None, True, layer).values for trial in array]
        same_length = len({len(trial) for trial in trials}) == 1
        return np.stack(trials) if same_length else np.concatenate(trials)

    def process_block(self, block: Block, *, layer: str | None = None) -> Block:
        """The same for a block from a subscriber or another layer.

        It follows the block's gaps and breaks, and learns nothing where the block is silent.
        """
        result = self._run(block.rows(np.nan), block.first_sample, block.break_before, layer,
                           marks=True)
        return replace(result, events=[
            event.decimated(self._streams[self._stream(layer)][2], self._recipe[3])
            for event in block.events]) if block.events else result

    def reset(self) -> None:
        """Forgets everything, and takes up any changed parameters."""
        self._core = self._frozen = None
        self.__dict__.pop("n_features_in_", None)

    def freeze(self, frozen: bool = True) -> None:
        """Stops or resumes the learning of every layer."""
        self._frozen = frozen
        if self._core is not None:
            self._core.freeze(frozen)

    def partial_fit(self: Self, X: ArrayLike, y: object = None) -> Self:
        """Learns on from where it was."""
        if (recording := as_foreign(X)) is not None:
            for _ in self._run_foreign(recording, "input", False):
                pass
            return self
        array = self._oriented(X)
        for trial in array if array.ndim == 3 else array[None]:
            step = 1 + (1 << 18) // max(trial.shape[1], 1)
            for start in range(0, len(trial), step):
                self._run(trial[start:start + step], None, array.ndim == 3 and start == 0, "input")
        return self

    def fit(self: Self, X: ArrayLike, y: object = None) -> Self:
        """Forgets everything and learns online, in one pass."""
        self.reset()
        return self.partial_fit(X)

    def transform(self, X: ArrayLike) -> Floats:
        """The outputs of the present filters for a separate recording. It changes nothing."""
        self._built()
        twin = object.__new__(type(self))
        twin.__setstate__({**self.__getstate__(), "_frozen": True})
        if as_foreign(X) is not None:
            return twin.process(X, break_before=True)
        array = as_rows(X, 3)
        return twin.process(array) if array.ndim == 3 else twin._run(array, 0, True, None).values

    def fit_transform(self, X: ArrayLike, y: object = None) -> Floats:
        """The outputs of the final filters. For those of the learning neurons, use `process`."""
        return self.fit(X).transform(X)

    def filters(self, layer: str | None = None) -> Filters:
        """Those in use in `layer`, by default the last that has neurons."""
        return Filters.from_json(self._built().filters(layer or ""))

    def output_names(self, layer: str | None = None) -> list[str]:
        self._built()
        return list(self._streams[self._stream(layer)][1])

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        return np.array(self.output_names(), dtype=object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self: Self, **parameters: Any) -> Self:
        """They take effect at the next `fit` or `reset`."""
        for name, value in parameters.items():
            if name not in self.get_params():
                raise UsageError(f"{name!r} is not a parameter of {type(self).__name__}")
            setattr(self, name, value)
        return self

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint, which `neuromode run --load` reads too."""
        _native.write_file(os.fspath(path), self._built().save())

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_core": self._core and self._core.save()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _core=None)
        if state["_core"] is not None:
            self._adopt(self._recipe)
            self._built().restore(state["_core"], "the pickle")

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = [f"{name}={value!r}" for name, value in self.get_params().items()
                   if repr(value) != repr(defaults[name].default)]
        return f"{type(self).__name__}({', '.join(changed)})"


class Layer(Model):
    """One neuron for each channel, of the kind that `model` names.

    `rate` is in Hz, and lets a time be given like "5s". `channels` names the input's columns. The
    neurons' options are the command line's (docs/model.md), and so is the conditioning that a raw
    signal needs (docs/signals.md):
    """

    def __init__(self, lags: int = DEFAULTS["lags"], *, model: str = "coherent",
                 rate: float | None = None, channels: Sequence[str] | None = None,
                 threads: int = 1, **options: Any) -> None:
        self.model, self.rate, self.channels, self.threads = model, rate, channels, threads
        self.__dict__.update({**DEFAULTS, **known_options(options, " ".join(DEFAULTS))}, lags=lags)

    if TYPE_CHECKING:  # Each option is an attribute.
        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

    def _source(self) -> tuple[str, str]:
        keys = {"name": "neurons", "kind": self.model or "coherent"}
        for name, default in DEFAULTS.items():
            value = getattr(self, name)
            shared = name in ("lags", "memory", "fill") and not isinstance(value, Usual)
            if value is not None and (as_text(value) != as_text(default) or shared):
                keys[name] = as_text(value)
        return "", "\n".join(["[[layer]]", *(f"{key} = {json.dumps(keys[key])}" for key in keys)])

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**DEFAULTS, **state})  # An older pickle lacks the newer options.

    @staticmethod
    def load(path: PathLike, threads: int = 1) -> Layer:
        """From `save`, or from `neuromode run --save` without a network."""
        saved, name = Path(path).read_bytes(), os.fspath(path)
        rate, channels = _native.saved_input(saved, name)
        layer = Layer(rate=rate or None, channels=channels, threads=threads,
                      **_native.saved_options(saved, name))
        layer._built().restore(saved, name)
        return layer


Layer.__doc__ = inspect.cleandoc(Layer.__doc__ or "") + "\n" + HELP
setattr(Layer.__init__, "__signature__", with_options(inspect.signature(Layer.__init__)))


class Network(Model):
    """A network file's layers (docs/networks.md). For its outputs and triggers, use `run`."""

    def __init__(self, path: PathLike | None = None, *, text: str | None = None,
                 rate: float | None = None, channels: Sequence[str] | None = None,
                 threads: int = 1) -> None:
        self.path, self.text, self.rate = path, text, rate
        self.channels, self.threads = channels, threads

    def _source(self) -> tuple[str, str]:
        if self.path is not None and self.text is None:
            return os.path.abspath(self.path), _native.read_text(os.fspath(self.path))
        if self.text is None or self.path is not None:
            raise UsageError("a network takes either a path or text")
        return os.path.abspath("<text>"), self.text

    def load(self, path: PathLike) -> Network:
        """Takes up a checkpoint of this network. Give `channels` if it reads only some of them."""
        saved = Path(path).read_bytes()
        rate, channels = _native.saved_input(saved, os.fspath(path))
        loaded = Network(**self.get_params())
        loaded.rate = self.rate or rate or None
        if self.channels is None:
            loaded._build(list(dict.fromkeys(channels)))
        loaded._built().restore(saved, os.fspath(path))
        self.__dict__ = loaded.__dict__
        return self
