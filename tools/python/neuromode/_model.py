"""What layers and networks share. Both are a network file's text, which the C++ code runs."""

from __future__ import annotations

import inspect
import os
import warnings
from dataclasses import replace
from typing import Any, Iterator, Sequence, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Doubles, Floats, PathLike, as_names, as_rows, numbered, padded, silence_in
from ._foreign import Foreign, Rows, as_foreign
from ._messages import DataWarning
from ._native import UsageError
from ._progress import Meter, Progress
from .blocks import Block
from .filters import Filters
from .recording import Recording

Self = TypeVar("Self", bound="Model")


def _in_pieces(samples: object) -> Foreign | None:
    """None for an array, and for a `Recording` whose shape shows all of its breaks."""
    if isinstance(samples, Recording) and (
            np.ndim(samples.values) == 3 or not samples.breaks or not samples._has_its_width()):
        return None
    return as_foreign(samples)


class Model:
    """What layers and networks share. It is built at the first samples, which give its width."""

    rate: float | None
    channels: Sequence[str] | None
    threads: int
    _core: _native.Model | None = None
    _frozen: bool | None = None
    _lenient = False  #: Its rate and names came from a `Recording`, which counts as an array too.

    def _source(self) -> tuple[str, str]:
        """The path and the text of its network file."""
        raise NotImplementedError

    def _explained(self, error: _native.Error) -> _native.Error:
        return error

    def _build(self, names: list[str], rate: float | None = None) -> None:
        self._adopt((*self._source(), names, rate if self.rate is None else self.rate,
                     self.threads))

    def _adopt(self, recipe: tuple[str, str, list[str], float | None, int]) -> None:
        try:
            self._core = _native.Model(*recipe)
        except _native.Error as error:
            raise self._explained(error) from None
        self._recipe = recipe
        self._streams = self._core.streams()
        self.n_features_in_ = len(recipe[2])
        if self._frozen is not None:
            self._core.freeze(self._frozen)

    def _built(self, width: int | None = None) -> _native.Model:
        if self._core is None and self.channels is not None:
            self._build(as_names(self.channels))
        elif self._core is None and width is not None:
            self._build(numbered(width))
        if self._core is None:
            raise UsageError("it has seen no samples yet: call fit or process first")
        if width not in (None, self.n_features_in_):
            raise UsageError(f"the samples have {width} channels, but it reads "
                             f"{self.n_features_in_}; time runs along the first axis"
                             + ("" if self.channels is None else
                                ", and `channels` names all the columns: to pick some, give it to "
                                "`read`"))
        return self._core

    def _meet(self, recording: Foreign | Recording) -> None:
        """A recording brings its rate and its names, which must fit those that are known."""
        theirs = list(recording.channels)
        is_ours = isinstance(recording, (Recording, Rows))
        if self._core is None:
            self._lenient = is_ours
            try:
                self._build(theirs if self.channels is None else as_names(self.channels),
                            recording.rate)
            except _native.Error as error:
                # A network that was written for arrays calls the channels by their numbers.
                if not is_ours or self.channels is not None:
                    raise
                try:
                    self._build(numbered(len(theirs)), recording.rate)
                except _native.Error:
                    raise error from None
        names, rate = self._recipe[2:4]
        names_fit = names in (theirs, numbered(len(names))) or (
            is_ours and theirs == numbered(len(theirs)))
        if rate and recording.rate and not np.isclose(rate, recording.rate, rtol=1e-3):
            conflict = f"is at {recording.rate:g} Hz, but the neurons are at {rate:g} Hz"
        elif not names_fit:
            conflict = f"has the channels {theirs}, but the neurons read {names}"
        else:
            return
        if not is_ours and not self._lenient:
            raise UsageError("the recording " + conflict)
        warnings.warn("the recording " + conflict, DataWarning, stacklevel=4)

    def _oriented(self, samples: ArrayLike) -> Floats:
        """The samples, after a check that first ones which give the width are not transposed."""
        if isinstance(samples, Recording) and samples._has_its_width():
            self._meet(samples)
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

    def _stream(self, layer: str | None) -> int:
        names = [stream[0] for stream in self._streams]
        if layer is not None and layer not in names:
            raise UsageError(f"no layer is called {layer!r}; there are {', '.join(names)}")
        return len(names) - 1 if layer is None else names.index(layer)

    def _decimation(self, layer: str | None) -> int:
        return self._streams[self._stream(layer)][2]

    def _run(self, rows: Floats, first: int | None, broken: bool, layer: str | None,
             out: Floats | None = None, marks: bool = False, meter: Meter | None = None) -> Block:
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
                                       marks, meter.advance if meter and meter.wanted else None)
        values, silent = out[:count], None
        if marks and stream > 0:
            silent = silence_in(values)
            values[silent] = 0
        return Block(values, number, broken, max(number - expected // decimation, 0), silent)

    def _run_pieces(self, recording: Foreign, layer: str | None, broken: bool,
                    progress: Progress) -> Iterator[Block]:
        """The events are numbered as the layer's own samples are."""
        self._meet(recording)
        broken = broken or recording.trial_samples is not None
        shift = self._built().next_sample() - recording.first_sample
        with Meter(progress, recording.samples) as meter:
            for _, new_trial, rows, events, _ in recording:
                block = self._run(rows, None, broken or new_trial, layer, meter=meter)
                yield replace(block, events=[event._replace(sample=event.sample + shift).decimated(
                    self._decimation(layer), self._recipe[3]) for event in events])
                broken = False

    def _joined(self, blocks: list[Block], trial_samples: int | None, layer: str | None) -> Floats:
        none = np.empty((0, len(self.output_names(layer))), np.float32)
        outputs: Floats = np.concatenate([none, *(block.values for block in blocks)])
        if not trial_samples or trial_samples % self._decimation(layer) != 0:
            return outputs
        return outputs.reshape(-1, trial_samples // self._decimation(layer), outputs.shape[1])

    def process(self, samples: ArrayLike, *, layer: str | None = None, break_before: bool = False,
                out: Floats | None = None, progress: Progress = False) -> Floats:
        """Learns from the samples that follow those before, and returns the outputs as an array.

        Parameters
        ----------
        samples : (samples), (samples, channels) or (trials, samples, channels), where each trial
            starts with a break. NaN is a bad sample. It may also be a `Recording`, a Raw or Epochs
            of MNE, or a recording of SpikeInterface. Trials whose outputs differ in length, after
            decimation, come one after another.
        layer : The name of the layer whose outputs are returned; by default the last.
        break_before : Whether these samples begin a new trial.
        out : A float32 array for the result of a single trial, which spares allocating one.
        progress : True for a bar on standard error, or a function that takes the share done.

        Examples
        --------
        >>> signal = neuromode.generate("dead-leaves", channels=2, samples=1000)
        >>> neuromode.Layer().process(signal).shape  # Eight outputs for each channel.
        (1000, 16)
        """
        recording = _in_pieces(samples)
        if recording is not None:
            if out is not None and not isinstance(recording, Rows):
                raise UsageError("out is for an array")
            blocks = list(self._run_pieces(recording, layer, break_before, progress))
            outputs = self._joined(blocks, recording.trial_samples, layer)
            if out is not None and out.shape != outputs.shape:
                raise UsageError(f"out must have the shape {outputs.shape}")
            return outputs if out is None else np.positive(outputs, out=out)
        array = self._oriented(samples)
        with Meter(progress, array.size // max(array.shape[-1], 1)) as meter:
            if array.ndim == 2:
                return self._run(array, None, break_before, layer, out, meter=meter).values
            if out is not None:
                raise UsageError("out is for a single trial")
            trials = [self._run(trial, None, True, layer, meter=meter).values for trial in array]
        same_length = len({len(trial) for trial in trials}) == 1
        return np.stack(trials) if same_length else np.concatenate(trials)

    def record(self, samples: ArrayLike, *, layer: str | None = None, break_before: bool = False,
               progress: Progress = False) -> Recording:
        """Does what `process` does, but returns a `Recording`, which can be drawn or given to MNE.

        It has the outputs' names and rate, and the input's events and sample numbers. Trials whose
        length is no multiple of the decimation come one after another, with breaks between them.

        Parameters
        ----------
        samples, layer, break_before, progress : As for `process`.

        Examples
        --------
        >>> signal = neuromode.read("gen:dead-leaves?rate=1000&samples=4000")
        >>> outputs = neuromode.Layer(decimate="100Hz").record(signal)
        >>> outputs.values.shape, outputs.rate, outputs.channels[:2]
        ((400, 8), 100.0, ['ch0/m1/pred_on', 'ch0/m1/pred_off'])
        """
        foreign = as_foreign(samples)
        recording = foreign or Rows.of_array(self._oriented(samples))
        blocks = list(self._run_pieces(recording, layer, break_before, progress))
        names, rate = self.output_names(layer), self._recipe[3] or recording.rate
        units = recording.units if self._stream(layer) == 0 else [""] * len(names)
        first = blocks[0].first_sample if blocks else 0
        # An array has no numbers of its own, so it goes on from the samples before it.
        shift = foreign.first_sample // self._decimation(layer) - first if foreign else 0
        return Recording(
            self._joined(blocks, recording.trial_samples, layer), names, units,
            rate and rate / self._decimation(layer), first + shift,
            sorted({block.first_sample - first for block in blocks[1:] if block.break_before}),
            [event._replace(sample=event.sample + shift)
             for block in blocks for event in block.events])

    def process_block(self, block: Block, *, layer: str | None = None) -> Block:
        """Does what `process` does, for a block from a subscriber or another layer.

        It follows the block's gaps and breaks, and learns nothing where the block is silent.

        Parameters
        ----------
        block : The stream's next `Block`.
        layer : The name of the layer whose outputs are returned; by default the last.

        Examples
        --------
        >>> layer = neuromode.Layer()
        >>> for block in neuromode.Subscriber("gen:dead-leaves?samples=1000", block=400):
        ...     print(layer.process_block(block).first_sample, end=" ")
        0 400 800
        """
        result = self._run(block.rows(np.nan), block.first_sample, block.break_before, layer,
                           marks=True)
        return replace(result, events=[event.decimated(self._decimation(layer), self._recipe[3])
                                       for event in block.events]) if block.events else result

    def reset(self) -> None:
        """Forgets everything, and takes up any changed parameters."""
        self._core = self._frozen = None
        self.__dict__.pop("n_features_in_", None)

    def freeze(self, frozen: bool = True) -> None:
        """Stops the learning of every layer. The filters stay in use.

        Parameters
        ----------
        frozen : False resumes the learning.
        """
        self._frozen = frozen
        if self._core is not None:
            self._core.freeze(frozen)

    def partial_fit(self: Self, X: ArrayLike, y: object = None, *,
                    progress: Progress = False) -> Self:
        """Learns on from where it was, without keeping the outputs. Returns itself.

        Parameters
        ----------
        X, progress : As `samples` and `progress` of `process`.
        y : Ignored; scikit-learn passes it.
        """
        if (recording := _in_pieces(X)) is not None:
            for _ in self._run_pieces(recording, "input", False, progress):
                pass
            return self
        array = self._oriented(X)
        with Meter(progress, array.size // max(array.shape[-1], 1)) as meter:
            for trial in array if array.ndim == 3 else array[None]:
                step = 1 + (1 << 18) // max(trial.shape[1], 1)
                for start in range(0, len(trial), step):
                    self._run(trial[start:start + step], None, array.ndim == 3 and start == 0,
                              "input", meter=meter)
        return self

    def fit(self: Self, X: ArrayLike, y: object = None, *, progress: Progress = False) -> Self:
        """Forgets everything and learns online, in one pass. `neuromode.fit` is exact instead.

        Parameters
        ----------
        X, y, progress : As for `partial_fit`.

        Examples
        --------
        >>> layer = neuromode.Layer().fit(neuromode.generate("dead-leaves"))
        >>> layer.filters().correlations.round(1).tolist()
        [[1.0, 0.4]]
        """
        self.reset()
        return self.partial_fit(X, progress=progress)

    def transform(self, X: ArrayLike, *, progress: Progress = False) -> Floats:
        """Returns the outputs of the present filters for a separate recording. It learns nothing.

        Parameters
        ----------
        X, progress : As `samples` and `progress` of `process`.

        Examples
        --------
        >>> layer = neuromode.Layer().fit(neuromode.generate("dead-leaves", seed=1))
        >>> layer.transform(neuromode.generate("dead-leaves", seed=2, samples=500)).shape
        (500, 8)
        """
        if isinstance(X, Recording) and X._has_its_width() and self.channels is not None:
            self._meet(X)
        self._built()
        twin = object.__new__(type(self))
        twin.__setstate__({**self.__getstate__(), "_frozen": True})
        if _in_pieces(X) is not None or (array := twin._oriented(X)).ndim == 3:
            return twin.process(X, break_before=True, progress=progress)
        with Meter(progress, len(array)) as meter:
            return twin._run(array, 0, True, None, meter=meter).values

    def fit_transform(self, X: ArrayLike, y: object = None) -> Floats:
        """Returns the outputs of the final filters, where `process` gives those of the moment.

        Parameters
        ----------
        X, y : As for `partial_fit`.
        """
        return self.fit(X).transform(X)

    def filters(self, layer: str | None = None) -> Filters:
        """Returns the `Filters` that are in use.

        Parameters
        ----------
        layer : A layer's name; by default the last that has neurons.
        """
        return Filters.from_json(self._built().filters(layer or ""))

    def chance(self, layer: str | None = None) -> Doubles:
        """Returns the correlations that white noise would give, as (neurons, modes).

        A mode means something only if its correlation is well above this. For rhythm neurons it is
        the share of the band that they would predict, to set beside `filters().explained`.

        Parameters
        ----------
        layer : A layer of coherent-set or rhythm neurons; by default the last that has neurons.

        Examples
        --------
        >>> layer = neuromode.Layer().fit(neuromode.generate("dead-leaves"))
        >>> (layer.filters().correlations > 5 * layer.chance()).tolist()
        [[True, True]]
        """
        return padded(self._built().chance(layer or ""))

    def frequencies(self, layer: str | None = None) -> Doubles:
        """Returns where each mode's output peaks, or a normal mode's frequency.

        They are (neurons, modes), in Hz, or in cycles a sample if the rate is unknown. Rhythm and
        controller neurons have none.

        Parameters
        ----------
        layer : A layer's name; by default the last that has neurons.

        Examples
        --------
        >>> signal = neuromode.read("gen:sine?frequency=8&rate=100&noise=0.5")
        >>> neuromode.Layer().fit(signal).frequencies().round().tolist()
        [[8.0, 8.0]]
        """
        filters = self.filters(layer)
        if np.isfinite(filters.eigenvalues).any():
            return filters._turning_rates()
        return padded(self._built().peak_frequencies(layer or "")) * (filters.rate or 1)

    def output_names(self, layer: str | None = None) -> list[str]:
        """Returns a name for each column of the outputs, like "ch0/m1/pred_on".

        Parameters
        ----------
        layer : A layer's name; by default the last.
        """
        self._built()
        return list(self._streams[self._stream(layer)][1])

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Returns `output_names` for scikit-learn, whose `input_features` are ignored."""
        return np.array(self.output_names(), dtype=object)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Returns its arguments for scikit-learn, whose `deep` is ignored."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self: Self, **parameters: Any) -> Self:
        """Changes its arguments. The new `parameters` take effect at the next `fit` or `reset`."""
        for name, value in parameters.items():
            if name not in self.get_params():
                raise UsageError(f"{name!r} is not a parameter of {type(self).__name__}")
            setattr(self, name, value)
        return self

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint to `path`, which `load` and the command line read."""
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
