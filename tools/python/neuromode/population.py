"""How much a population knows of its own future (docs/population.md).

A raster is activity as (trials, bins, cells), and times are in bins. Each study returns the command
line's JSON as a dict, and also takes these keywords for its training.

rate : Bins a second, with which results are also given in seconds.
restarts : How many times each is trained, with other trials held out.
seed : Of all that is random.
threads : Trainings at a time; by default one for each core. It never changes the result.
skip : Bins to leave out at the start of each trial.
epochs : Passes over the half of the trials that is trained on.
batch, test_batch : Pairs of a present and a future in a training step, and in a test.
learning_rate : That of the optimiser, Adam.
progress : True for a bar on standard error, or a function that takes the share that is done.
"""

from __future__ import annotations

import json
import os
from typing import Any, Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import Doubles, Floats, as_floats, known_options, numbered
from ._progress import Meter
from .streams import Source, source_options

SHUFFLES = ("none", "per-cell", "per-time", "time")
TRAINING = "rate restarts seed threads skip epochs batch test_batch learning_rate progress"


def raster(address: Source, *, bin_width: float | None = None, counts: bool = False,
           trial_bins: int | None = None, **options: Any) -> Floats:
    """Returns any source as a raster.

    Parameters
    ----------
    address, options : As for `neuromode.read`.
    bin_width : If it is given, the source is a table of spike times, binned this many seconds wide.
    counts : Whether a bin holds its number of spikes, rather than 1 for any.
    trial_bins : A recording without trials is cut into ones this long; by default into ten.

    Examples
    --------
    >>> neuromode.population.raster("gen:white?channels=6&samples=1000", trial_bins=100).shape
    (10, 100, 6)
    """
    data, trials, bins = _native.raster(*source_options(address, options), bin_width, counts,
                                        trial_bins)
    return np.frombuffer(data, np.float32).reshape(trials, bins, -1)


def _study(run: Callable[[Floats, dict[str, Any]], Any], activity: ArrayLike,
           training: dict[str, Any], **own: Any) -> tuple[dict[str, Any], list[Doubles]]:
    values = as_floats(activity)
    if values.ndim != 3:
        raise _native.UsageError(f"the shape {values.shape} is not (trials, bins, cells); reshape "
                                 "one long recording into ten trials or so")
    if not (training.get("rate") or 1) > 0:
        raise _native.UsageError("rate must be above 0")
    options: dict[str, Any] = {
        "trials": values.shape[0], "bins": values.shape[1], "threads": os.cpu_count(),
        "cells": numbered(values.shape[2]), **own, **known_options(training, TRAINING)}
    with Meter(options.get("progress", False)) as meter:
        text, weights = run(values.reshape(-1), {**options, "progress": meter.show})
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
    """Measures how many bits the present activity tells of the activity `tau` bins later.

    The result's `bits` is a lower bound (InfoNCE), and its `weights` are the meta-neurons'.

    Parameters
    ----------
    activity : A raster.
    tau : How far ahead, or a list.
    meta_neurons : The present is first reduced to this many learned sums of cells. None keeps all
        the cells, and a list tries each.
    train_tau : If it is given, the sums are learned for this distance and tested at each `tau`.
    embed : How many bins the present holds.
    shuffle : A control: "none", "per-cell", "per-time" or "time" (docs/population.md).
    independent : Whether a cell may inform only its own future.
    floor : Whether to measure also what activity that is shuffled in time gives.
    training : The keywords at the top of this module.

    Examples
    --------
    >>> cells = neuromode.generate("retina", cells=6, trials=10, samples=200)
    >>> neuromode.population.information(cells, meta_neurons=2, epochs=2)["weights"].shape
    (2, 6)
    """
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
    """Finds the population's dynamic `modes`, and its ranked `features` with their `weights`.

    Parameters
    ----------
    activity, meta_neurons, embed, training : As for `information`.

    Examples
    --------
    >>> cells = neuromode.generate("retina", cells=6, trials=10, samples=200)
    >>> found = neuromode.population.timescales(cells, embed=2, epochs=2, restarts=2)
    >>> found["weights"].shape[1]  # One for each cell in each bin of the present.
    12
    """
    result, weights = _study(_native.timescales, activity, training, restarts=8, embed=embed,
                             meta_neurons=meta_neurons)
    return {**result, "weights": weights[0]}


def synergy(activity: ArrayLike, tau: int = 1, *, by_cell: bool = True, groups: bool = True,
            by_size: bool = True, context: int | None = None, group_a: Sequence[int] = (),
            group_b: Sequence[int] = (), sizes: Sequence[int] = (),
            **training: Any) -> dict[str, Any]:
    """Measures what cells and groups know of the future together, beyond what they know apart.

    Parameters
    ----------
    activity, tau, training : As for `information`.
    by_cell, context : Whether to measure each cell, and beside how many others.
    groups, group_a, group_b : Whether to compare two groups, and their cells as indices or a mask.
    by_size, sizes : Whether to measure random groups, and their sizes.

    Examples
    --------
    >>> cells = neuromode.generate("retina", cells=6, trials=10, samples=200)
    >>> "groups" in neuromode.population.synergy(cells, by_cell=False, by_size=False, epochs=2)
    True
    """
    return _study(_native.synergy, activity, training, restarts=2, tau=tau, by_cell=by_cell,
                  groups=groups, by_size=by_size, context=context, group_a=_cells(group_a),
                  group_b=_cells(group_b), sizes=list(sizes))[0]


def toy_synergy(a: float, b: float, c: float) -> dict[str, float]:
    """Returns the exact bits of two Gaussian units: for `each`, `together`, and their `synergy`.

    Parameters
    ----------
    a, b, c : The correlation of a unit with its own future, with the other unit now, and with the
        other's future.

    Examples
    --------
    >>> abs(round(neuromode.population.toy_synergy(0.5, 0, 0)["synergy"], 9))  # Independent units.
    0.0
    """
    return dict(zip(("each", "together", "synergy"), _native.toy_synergy(a, b, c)))
