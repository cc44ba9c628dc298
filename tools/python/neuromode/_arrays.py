"""From what users have to what the C++ code takes."""

from __future__ import annotations

import os
from typing import Any, Sequence, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._native import UsageError

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
PathLike = Union[str, "os.PathLike[str]"]


def _as_real(values: ArrayLike) -> NDArray[Any]:
    if isinstance(values, (str, os.PathLike)):
        raise UsageError("samples must be real numbers; neuromode.read gives those of a file")
    array = np.asanyarray(values)
    if array.dtype.kind not in "biuf":
        raise UsageError(f"samples must be real numbers, not {array.dtype}")
    return array


def as_floats(values: ArrayLike) -> Floats:
    """Contiguous float32, with NaN where it was masked. It copies only if it must."""
    array = _as_real(values)
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(array.mask, np.nan, array.data)
    if array.dtype == np.float32 and array.flags.c_contiguous and array.flags.aligned:
        return np.asarray(array)
    with np.errstate(over="ignore"):  # Too large is infinite, and so a bad sample.
        return np.array(array, np.float32, order="C")


def with_channels(values: ArrayLike, most_axes: int) -> NDArray[Any]:
    """Samples in their own type, with an axis for the channels."""
    array = _as_real(values)
    if not 1 <= array.ndim <= most_axes:
        raise UsageError(f"the shape {array.shape} is not (samples) or (samples, channels)"
                         + (" or (trials, samples, channels)" if most_axes == 3 else ""))
    return array[:, None] if array.ndim == 1 else array


def as_rows(values: ArrayLike, most_axes: int = 2) -> Floats:
    return as_floats(with_channels(values, most_axes))


def silence_in(values: Floats) -> NDArray[np.bool_]:
    """Where a layer had no output, which it marks by the sign of its 0."""
    return np.logical_and(values == 0, np.signbit(values))


def as_names(names: Sequence[str]) -> list[str]:
    return names.split(",") if isinstance(names, str) else [str(name) for name in names]


def numbered(count: int) -> list[str]:
    """The names of channels that have none."""
    return [f"ch{i}" for i in range(count)]


def padded(rows: Sequence[Sequence[float]]) -> Doubles:
    """Rows of different lengths as one array, filled up with NaN."""
    array = np.full((len(rows), max(map(len, rows), default=0)), np.nan)
    for own, row in zip(array, rows):
        own[:len(row)] = row
    return array


def known_options(options: dict[str, Any], names: str) -> dict[str, Any]:
    unknown = sorted(set(options) - set(names.split()))
    if unknown:
        raise TypeError(f"{unknown[0]!r} is not an option; there are {', '.join(names.split())}")
    return options
