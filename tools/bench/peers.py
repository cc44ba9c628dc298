"""Each part of a pipeline beside the library that one would otherwise use, on one thread.

neuromode's times are for its whole process, with reading the file. The peers' are for their calls
alone, on data that is already in memory in the layout that suits them.
"""

import time
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np
from deeptime.decomposition import VAMP  # type: ignore[import]
from meegkit.phase import ECHT  # type: ignore[import]
from scipy import signal  # type: ignore[import]

from processes import PROGRAM, nanoseconds, network, probe, race, table


def timed(values: int, work: Callable[[], object]) -> Callable[[], float]:
    def run() -> float:
        start = time.perf_counter()
        work()
        return (time.perf_counter() - start) * 1e9 / values
    return run


def vamp(x: Any, lags: int, every: int) -> None:
    """Learns one channel's top two modes as it comes, solving after each `every` samples."""
    windows = np.lib.stride_tricks.sliding_window_view(x, 2 * lags)
    learner = VAMP(lagtime=lags, dim=2)
    for first in range(0, len(windows) - every, every):
        some = windows[first:first + every]
        past, future = np.ascontiguousarray(some[:, :lags]), np.ascontiguousarray(some[:, lags:])
        learner.partial_fit((past, future))
        if first + every > 4 * lags:
            learner.fetch_model().transform(past)


def main() -> None:
    run = [PROGRAM, "run", *probe(384, 300_000), "--rate", "30000"]
    x = np.fromfile("probe.dat", "<i2", 384 * 30_000).reshape(-1, 384)
    narrow, wide = x.astype("f4"), x.astype("f8")
    rows = np.ascontiguousarray(narrow.T)

    def ours(layer: str) -> Callable[[], float]:
        return partial(nanoseconds, [*run, *network(layer)])

    def compare(title: str, contestants: dict[str, Callable[[], float]]) -> None:
        table(title, race(contestants, 5))

    taps = signal.firwin(361, 0.024).astype("f4")
    compare("Decimation by 30, with 361 taps", {
        "SciPy's upfirdn, in float32": timed(x.size, lambda: signal.upfirdn(taps, rows, down=30)),
        "neuromode": ours('kind = "decimate"\nfactor = 30')})
    sections = signal.butter(2, (300, 6000), "band", fs=30_000, output="sos").astype("f4")
    compare("A band-pass of two sections", {
        "SciPy's sosfilt, in float32": timed(x.size, lambda: signal.sosfilt(sections, rows)),
        "neuromode": ours('kind = "bandpass"\nband = "300:6000"')})
    weights = np.random.default_rng(1).normal(size=(384, 384))
    np.save("weights.npy", weights)
    products = {kind: partial(np.matmul, values, weights.astype(kind), out=np.ones_like(values))
                for kind, values in [("float64", wide), ("float32", narrow)]}
    compare("A dense projection", {
        **{f"NumPy's matmul, in {kind}": timed(x.size, own) for kind, own in products.items()},
        "neuromode, which sums in float64": ours(
            f'kind = "projection"\nweights_file = "{Path("weights.npy").resolve()}"')})
    one = np.ascontiguousarray(wide[:, 0])
    for lags in 10, 50:
        compare(f"Learning two modes of {lags} lags", {
            **{f"deeptime's VAMP, solved every {every:,}": timed(
                len(one), partial(vamp, one, lags, every)) for every in (64, 9900)},
            "neuromode, solved every 64": ours(f"lags = {lags}")})
    transform = ECHT(6, 10, 1000, n_fft=500, filt_order=1).fit(wide[:500])
    compare("A channel's present phase, at 1 kHz", {
        "meegkit's ECHT, of the last 0.5 s": timed(384, lambda: transform.transform(wide[:500])),
        "neuromode": partial(nanoseconds, [*run[:-1], "1000", "--model", "rhythm", "--band",
                                           "theta", "--output", "polar"])})


if __name__ == "__main__":
    main()
