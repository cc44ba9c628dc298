"""Batch CCA in NumPy, timed like the other contestants.

It solves once for the whole recording and then filters it, so it does not adapt.
"""

import statistics
import time

import numpy as np
from numpy.typing import NDArray

CHANNELS = 384
SAMPLES = 16384
LAGS = 10
MODES = 2


def batch_neuron(signal: NDArray[np.float64]) -> NDArray[np.float32]:
    """The ON and OFF outputs of one channel."""
    windows = np.lib.stride_tricks.sliding_window_view(signal, 2 * LAGS)[:, ::-1]
    centred = windows - windows.mean(axis=0)
    covariance = centred.T @ centred / len(centred)
    whiten_future = np.linalg.inv(np.linalg.cholesky(covariance[:LAGS, :LAGS]))
    whiten_past = np.linalg.inv(np.linalg.cholesky(covariance[LAGS:, LAGS:]))
    left, _, right = np.linalg.svd(whiten_past @ covariance[LAGS:, :LAGS] @ whiten_future.T)
    filters = np.hstack([whiten_past.T @ left[:, :MODES], whiten_future.T @ right[:MODES].T])
    responses = (centred[:, :LAGS] @ filters).astype(np.float32)
    return np.hstack([np.maximum(responses, 0), np.maximum(-responses, 0)])


def main() -> None:
    # The time does not depend on the values.
    recording = np.random.default_rng(1).normal(size=(CHANNELS, SAMPLES))
    times = []
    for _ in range(5):
        start = time.perf_counter()
        for signal in recording:
            batch_neuron(signal)
        times.append((time.perf_counter() - start) * 1e9 / recording.size)
    print("\n384 channels, solved once instead of online")
    print(f"  {'batch CCA in NumPy':<44}{statistics.median(times):8.2f} ns")
