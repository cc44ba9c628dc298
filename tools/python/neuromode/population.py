"""How much a population knows of its own future (docs/population.md).

A raster is (trials, bins, cells), and times are in bins. Each study returns the command line's
JSON as a dict, and also takes: rate, restarts, seed, threads, skip, epochs, batch, test_batch and
learning_rate.
"""

from __future__ import annotations

import json
import os
from typing import Any, Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Doubles, Floats, PathLike, as_floats, known_options
from .streams import source_options

SHUFFLES = ("none", "per-cell", "per-time", "time")
TRAINING = "rate restarts seed threads skip epochs batch test_batch learning_rate"


def raster(address: PathLike, *, bin_width: float | None = None, counts: bool = False,
           trial_bins: int | None = None, **options: Any) -> Floats:
    """Any source as a raster; with a `bin_width` in seconds, a table of spike times."""
    data, trials, bins = _native.raster(*source_options(os.fspath(address), options), bin_width,
                                        counts, trial_bins)
    return np.frombuffer(data, np.float32).reshape(trials, bins, -1)


def _study(run: Callable[[Floats, dict[str, Any]], Any], activity: ArrayLike,
           training: dict[str, Any], **own: Any) -> tuple[dict[str, Any], list[Doubles]]:
    values = as_floats(activity)
    if values.ndim != 3:
        raise _native.UsageError(f"the shape {values.shape} is not (trials, bins, cells); reshape "
                                 "one long recording into ten trials or so")
    if not (training.get("rate") or 1) > 0:
        raise _native.UsageError("rate must be above 0")
    options = {"trials": values.shape[0], "bins": values.shape[1], "threads": os.cpu_count(),
               "cells": [f"ch{i}" for i in range(values.shape[2])], **own,
               **known_options(training, TRAINING)}
    text, weights = run(values.reshape(-1), options)
    return json.loads(text), [np.array(rows) for rows in weights]


def _listed(values: Any) -> list[int]:
    return [value or 0 for value in (values if np.ndim(values) else [values])]


def _cells(group: ArrayLike) -> list[int]:
    array = np.asarray(group)
    return list((np.flatnonzero(array) if array.dtype == bool else array).tolist())


def information(activity: ArrayLike, tau: int | Sequence[int] = 1, *,
                meta_neurons: int | Sequence[int | None] | None = None,
                train_tau: int | None = None, embed: int = 1, shuffle: str = "none",
                independent: bool = False, floor: bool = True, **training: Any) -> dict[str, Any]:
    """The InfoNCE bound in `bits`, and the meta-neurons in `weights`. None is all cells."""
    if shuffle not in SHUFFLES:
        raise _native.UsageError(f"shuffle is {shuffle!r}, but must be one of {SHUFFLES}")
    result, weights = _study(
        _native.information, activity, training, tau=_listed(tau), embed=embed, floor=floor,
        meta_neurons=_listed(meta_neurons), train_tau=train_tau, independent=independent,
        shuffle=SHUFFLES.index(shuffle))
    for row, own in zip(result["results"], weights):
        row["weights"] = own
    return {**result, "weights": weights[0]}


def timescales(activity: ArrayLike, *, embed: int = 7, meta_neurons: int | None = None,
               **training: Any) -> dict[str, Any]:
    """The dynamic `modes`, and the ranked `features` with their `weights`."""
    result, weights = _study(_native.timescales, activity, training, restarts=8, embed=embed,
                             meta_neurons=meta_neurons)
    return {**result, "weights": weights[0]}


def synergy(activity: ArrayLike, tau: int = 1, *, by_cell: bool = True, groups: bool = True,
            by_size: bool = True, context: int | None = None, group_a: Sequence[int] = (),
            group_b: Sequence[int] = (), sizes: Sequence[int] = (),
            **training: Any) -> dict[str, Any]:
    """What cells and groups know together, beyond what they know apart."""
    return _study(_native.synergy, activity, training, restarts=2, tau=tau, by_cell=by_cell,
                  groups=groups, by_size=by_size, context=context, group_a=_cells(group_a),
                  group_b=_cells(group_b), sizes=list(sizes))[0]


def toy_synergy(a: float, b: float, c: float) -> dict[str, float]:
    """Two Gaussian units with these auto-, equal-time and cross-correlations."""
    return dict(zip(("each", "together", "synergy"), _native.toy_synergy(a, b, c)))
