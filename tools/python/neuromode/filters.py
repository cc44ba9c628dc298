"""A layer's filters as arrays."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ._arrays import Doubles
from ._native import UsageError
from ._plots import chosen, literal, subplots


@dataclass(frozen=True)
class Filters:
    """What a layer's neurons have learned. A neuron without a filter has NaN.

    A filter's taps are the weights of the newest sample, the one before, and so on. With several
    inputs, a tap's index is lag × inputs + input.

    Attributes
    ----------
    names : Of the neurons.
    predictive : (neurons, modes, taps), whose outputs say most about the future.
    retrospective : The same, whose outputs say most about the past. Normal modes have no taps here.
    mean : (neurons, taps), which a response takes off its input first.
    correlations : (neurons, modes), each mode's ρ between the past and the future.
    eigenvalues : (neurons, modes), of normal-mode neurons.
    quadrature : Of rhythm neurons, whose taps are a step apart: the imaginary part's filter.
    rate : Of the neurons' input in Hz, or None if that is unknown.
    inputs : How many channels each neuron reads.
    explained : (neurons, 1), the share of its band's variance that a rhythm neuron predicts.

    Examples
    --------
    >>> filters = neuromode.Layer().fit(neuromode.generate("dead-leaves", channels=3)).filters()
    >>> filters.predictive.shape
    (3, 2, 10)
    """

    names: list[str]
    predictive: Doubles
    retrospective: Doubles
    mean: Doubles
    correlations: Doubles
    eigenvalues: NDArray[np.complex128]
    quadrature: Doubles = field(default_factory=lambda: np.empty((0, 0, 0)))
    rate: float | None = None
    inputs: int = 1
    explained: Doubles = field(default_factory=lambda: np.empty((0, 0)))

    def _turning_rates(self) -> Doubles:
        """The frequencies of normal modes."""
        return np.array(abs(np.angle(self.eigenvalues)) / (2 * np.pi) * (self.rate or 1))

    def plot(self, neurons: int | str | Sequence[int | str] | None = None) -> Any:
        """Draws a row of panels for each neuron, with one for each mode. Returns the figure.

        Parameters
        ----------
        neurons : Names or indices; by default the first four.

        Examples
        --------
        >>> figure = neuromode.Layer().fit(neuromode.generate("dead-leaves")).filters().plot()
        >>> figure.axes[0].get_title()
        'ch0, mode 1: ρ 1.00'
        """
        return self._draw(neurons, lambda neuron, mode: "")

    def _draw(self, neurons: Any, note: Callable[[int, int], str]) -> Any:
        picked, modes = chosen(neurons, self.names, 4, "neurons"), self.predictive.shape[1]
        if modes == 0:
            raise UsageError("no neuron has a filter yet")
        if self.quadrature.size:
            step, label = 1.0, "Steps before now"
        else:
            step, label = (1000 / self.rate, "ms before now") if self.rate else (
                1.0, "Samples before now")
        figure, axes = subplots(len(picked), modes, (4.5, 2), sharex=True)
        for (row, mode), own in np.ndenumerate(axes):
            neuron = picked[row]
            own.axhline(0, color="0.8", linewidth=0.8)
            for colour, name in enumerate(("predictive", "retrospective", "quadrature")):
                if (taps := getattr(self, name)).size:
                    lines = taps[neuron, mode].reshape(-1, self.inputs)
                    own.plot(step * np.arange(len(lines)), lines, ".-",
                             color=f"C{colour}")[0].set_label(name)
            rho = self.correlations[neuron, mode]
            strength = f": ρ {rho:.2f}" if np.isfinite(rho) else ""
            own.set_title(literal(f"{self.names[neuron]}, mode {mode + 1}") + strength
                          + note(neuron, mode), fontsize="medium")
            own.set_xlabel(label if row == len(picked) - 1 else "")
        axes[0, 0].invert_xaxis()
        axes[0, 0].legend(fontsize="small")
        return figure

    @staticmethod
    def from_json(text: str) -> Filters:
        """Returns the filters in the `text` of a filters file, as neuromode writes it."""
        file = json.loads(text)
        neurons = file["neurons"]
        past = file.get("lags", 0) * file["inputs"]
        future = file["future"] * file["inputs"] if file["model"] == "coherent" else 0
        if learned := next((neuron["modes"][0] for neuron in neurons if neuron["modes"]), None):
            past, future = len(learned["predictive"]), len(learned.get("retrospective", []))
        shape = len(neurons), max(len(neuron["modes"]) for neuron in neurons)
        result = Filters(
            [neuron["name"] for neuron in neurons], np.full((*shape, past), np.nan),
            np.full((*shape, future), np.nan), np.full((shape[0], max(past, future)), np.nan),
            np.full(shape, np.nan), np.full(shape, np.nan, np.complex128),
            np.full((*shape, past if file["model"] == "rhythm" else 0), np.nan),
            file.get("rate"), file["inputs"], np.full(shape, np.nan))
        for row, neuron in enumerate(neurons):
            for column, mode in enumerate(neuron["modes"]):
                result.mean[row] = neuron["mean"]
                result.predictive[row, column] = mode["predictive"]
                result.retrospective[row, column] = mode.get("retrospective", [])
                result.quadrature[row, column] = mode.get("quadrature", [])
                result.correlations[row, column] = mode.get("correlation", np.nan)
                result.explained[row, column] = mode.get("explained", np.nan)
                result.eigenvalues[row, column] = complex(*mode.get("eigenvalue", [np.nan]))
        return result
