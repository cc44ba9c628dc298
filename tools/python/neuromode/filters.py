"""A layer's filters as arrays."""

from __future__ import annotations

import json
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._arrays import Doubles


@dataclass(frozen=True)
class Filters:
    """Taps are newest first and in the input's unit. A neuron without a filter has NaN.

    With several inputs, a tap's index is lag × inputs + input.
    """

    names: list[str]
    predictive: Doubles  #: (neurons, modes, taps)
    retrospective: Doubles  #: The same; without taps for normal-mode neurons.
    mean: Doubles  #: (neurons, taps), which a response takes off its input first.
    correlations: Doubles  #: (neurons, modes)
    eigenvalues: NDArray[np.complex128]  #: (neurons, modes), of normal-mode neurons.
    #: Of rhythm neurons, whose taps are a step apart: the filter for the imaginary part.
    quadrature: Doubles = field(default_factory=lambda: np.empty((0, 0, 0)))

    @staticmethod
    def from_json(text: str) -> Filters:
        """From the text of a filters file, as neuromode writes it."""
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
            np.full((*shape, past if file["model"] == "rhythm" else 0), np.nan))
        for row, neuron in enumerate(neurons):
            for column, mode in enumerate(neuron["modes"]):
                result.mean[row] = neuron["mean"]
                result.predictive[row, column] = mode["predictive"]
                result.retrospective[row, column] = mode.get("retrospective", [])
                result.quadrature[row, column] = mode.get("quadrature", [])
                result.correlations[row, column] = mode.get("correlation", np.nan)
                result.eigenvalues[row, column] = complex(*mode.get("eigenvalue", [np.nan]))
        return result
