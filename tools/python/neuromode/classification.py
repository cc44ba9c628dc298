"""Is a temporal filter predictive or retrospective? (docs/analysis.md)"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Doubles


@dataclass(frozen=True)
class Classification:
    kind: str  #: predictive, retrospective, both or neither.
    orthogonal: Doubles  #: Each α at which the cosine with exp(α t) crosses 0.
    aligned: float  #: The α with the largest cosine,
    alignment: float  #: which is this.
    taps: Doubles  #: As classified.


def classify(taps: ArrayLike, *, rate: float | None = None, alpha_max: float | None = None,
             gabor: bool = False, threshold: float = 0) -> Classification:
    """Taps are newest first. α is per second if there is a `rate`, and otherwise per sample."""
    values, scale = np.asarray(taps, np.float64), rate or 1
    if values.ndim != 1:
        raise _native.UsageError(f"a filter has one axis, but its shape is {values.shape}")
    kind, orthogonal, aligned, alignment, used = _native.classify(
        values.tolist(), alpha_max and alpha_max / scale, gabor, threshold)
    return Classification(("predictive", "retrospective", "both", "neither")[kind],
                          np.array(orthogonal) * scale, aligned * scale, alignment, np.array(used))
