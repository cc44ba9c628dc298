"""Is a temporal filter predictive or retrospective? (docs/analysis.md)"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Doubles


@dataclass(frozen=True)
class Classification:
    """What `classify` found. It compares a filter with the exponentials exp(α t).

    Attributes
    ----------
    kind : "predictive", "retrospective", "both" or "neither".
    orthogonal : Each α at which the cosine between the two crosses 0.
    aligned, alignment : The α with the largest cosine, and that cosine.
    taps : The filter as it was classified.

    Examples
    --------
    >>> neuromode.classify([2, -1]).orthogonal.round(2).tolist()  # 2 − exp(−α) = 0
    [-0.69]
    """

    kind: str
    orthogonal: Doubles
    aligned: float
    alignment: float
    taps: Doubles


def classify(taps: ArrayLike, *, rate: float | None = None, alpha_max: float | None = None,
             gabor: bool = False, threshold: float = 0) -> Classification:
    """Tells whether a filter, such as a real neuron's, looks predictive or retrospective.

    A predictive filter is blind to some decaying exponential, and a retrospective one to a growing
    one.

    Parameters
    ----------
    taps : The filter's weights, newest first.
    rate : In Hz. With it the exponents α are per second, and otherwise per sample.
    alpha_max : The largest size of α that is tried.
    gabor : Whether to classify a smooth Gabor function that is fitted to the taps instead.
    threshold : Taps below this share of the filter's norm, √(Σ tap²), count as 0.

    Examples
    --------
    >>> neuromode.classify([2, -1]).kind, neuromode.classify([-1, 2]).kind
    ('predictive', 'retrospective')
    """
    values, scale = np.asarray(taps, np.float64), rate or 1
    if values.ndim != 1:
        raise _native.UsageError(f"a filter has one axis, but its shape is {values.shape}")
    kind, orthogonal, aligned, alignment, used = _native.classify(
        values.tolist(), alpha_max and alpha_max / scale, gabor, threshold)
    return Classification(("predictive", "retrospective", "both", "neither")[kind],
                          np.array(orthogonal) * scale, aligned * scale, alignment, np.array(used))
