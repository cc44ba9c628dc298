"""Whole processes, timed from their start to their exit. Contestants take turns."""

import importlib
import os
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Callable

import numpy as np

BUILD = Path(__file__).resolve().parents[2] / "build"
PROGRAM = str(BUILD / "neuromode")
BENCH = str(BUILD / "neuromode_bench")
MULTIPLY_ADDS = 121  # For a sample of a default neuron; see docs/performance.md.


def number(*words: str) -> float:
    return float(subprocess.check_output([BENCH, *words]))


def race(contestants: dict[str, Callable[[], float]], rounds: int = 7) -> dict[str, float]:
    times = [[run() for run in contestants.values()] for _ in range(rounds)]
    return dict(zip(contestants, map(statistics.median, zip(*times))))


def table(title: str, times: dict[str, float]) -> None:
    print(f"\n{title}")
    first = next(iter(times.values()))
    for name, own in times.items():
        print(f"  {name:<44}{own:8.2f} ns {first / own:7.2f}× as fast {own / first:7.2f}× the time")


def probe(channels: int, samples: int) -> list[str]:
    """An int16 file of dead leaves, as a source."""
    subprocess.run([PROGRAM, "copy", f"gen:dead-leaves?channels={channels}&samples={samples // 10}",
                    "-o", "part.npy"], check=True, stdout=subprocess.DEVNULL)
    Path("probe.dat").write_bytes((1000 * np.load("part.npy")).astype("<i2").tobytes() * 10)
    os.sync()
    return ["probe.dat", "--raw", f"int16:{channels}", "-o", "null:"]


def network(layer: str) -> list[str]:
    """The flag for a network file that begins with this layer."""
    path = Path(f"net{abs(hash(layer))}.toml")
    path.write_text(f"[[layer]]\n{layer}\n")
    return ["--network", str(path)]


def nanoseconds(command: list[str], **environment: str) -> float:
    """For each value in the probe's file."""
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | environment)
    return (time.perf_counter() - start) * 2e9 / os.path.getsize("probe.dat")


def two_at_once(command: list[str]) -> float:
    """The most that this machine's second core can give."""
    with ThreadPoolExecutor() as pool:
        return 1 / sum(1 / own for own in pool.map(nanoseconds, [command, command]))


def whole_process() -> None:
    run = [PROGRAM, "run", *probe(384, 600_000)]
    contestants: dict[str, Callable[[], float]] = {"baseline": partial(number, "baseline")}
    best = subprocess.check_output([PROGRAM, "--version"], text=True).split()[-1].rstrip(")")
    for target in [best, "AVX2"] if best == "AVX-512" else [best]:
        contestants[target] = partial(nanoseconds, run, NEUROMODE_SIMD=target)
    contestants["two threads"] = partial(nanoseconds, [*run, "--threads", "2"])
    contestants["two threads, pinned"] = partial(nanoseconds, [*run, "--threads=2", "--pin=0,1"])
    contestants["two separate processes at once"] = partial(two_at_once, run)
    times, peak = race(contestants), number("peak")
    table("384 default neurons, the whole process, from an int16 file to null:", times)
    print(f"  two threads against one: {times[best] / times['two threads']:.2f}×, and pinned "
          f"{times[best] / times['two threads, pinned']:.2f}×")
    print(f"  {MULTIPLY_ADDS / times[best]:.1f} multiply-adds a ns, which is "
          f"{MULTIPLY_ADDS / times[best] / peak:.0%} of the peak of {peak:.1f}")
    kilobytes = subprocess.run(["time", "-f", "%M", *run], capture_output=True).stderr.split()[-1]
    print(f"  peak memory: {int(kilobytes) / 1000:.0f} MB")


def conditioning() -> None:
    run = [PROGRAM, "run", *probe(384, 600_000), "--rate", "30000"]
    slow = [*run, "--decimate", "30"]
    mended = [*slow, *"--reject 20 --notch 50 --highpass 1 --valid-range=-3e4:3e4 --fill 5".split()]
    table("384 channels at 30 kHz, the whole process, with neurons behind the conditioning", race({
        "default neurons": partial(nanoseconds, run),
        "decimation by 30": partial(nanoseconds, slow),
        "and guard, notch, high-pass, range and fill": partial(nanoseconds, mended),
        "and the average reference": partial(nanoseconds, [*mended, "--reference", "average"]),
        "or the median": partial(nanoseconds, [*mended, "--reference", "median"]),
        "rhythm neurons instead, on the raw input": partial(
            nanoseconds, [*run, "--model", "rhythm", "--band", "theta", "--output", "polar"])}))


def layers() -> None:
    run = [PROGRAM, "run", *probe(384, 600_000)]
    np.save("weights.npy", np.random.default_rng(1).normal(size=(384, 384)))
    table("384 channels through one layer, the whole process", race({
        name: partial(nanoseconds, [*run, *network(keys)]) for name, keys in {
            "default neurons": "",
            "a dense projection": 'kind = "projection"\nweights_file = "weights.npy"',
            "a basis of one tanh": 'kind = "basis"\nfunction = "tanh"\nwidth = 1000',
            "noise": 'kind = "noise"',
            "50 lags": "lags = 50",
            "a neighbourhood of 3": "neighbourhood = 3"}.items()}, 5))


def files() -> None:
    """Like neuromode, dd waits until the bytes are on the disk."""
    run = [PROGRAM, "run", *probe(384, 200_000)[:-1]]

    def writing(path: str, command: list[str]) -> float:
        taken = nanoseconds(command)
        os.remove(path)
        os.sync()
        return taken

    copy = ["dd", "if=/dev/zero", "of=out", f"bs={384 * 32 * 20}", "count=10000", "conv=fsync",
            "status=none"]
    table("All outputs of 384 default neurons to the disk", race({
        "dd": partial(writing, "out", copy),
        **{path: partial(writing, path, [*run, path]) for path in ("out.npy", "out.h5")},
        "null:": partial(nanoseconds, [*run, "null:"])}, 9))


def python() -> None:
    sys.path.insert(0, str(BUILD / "python"))
    neuromode: Any = importlib.import_module("neuromode")
    x = neuromode.generate("dead-leaves", channels=384, samples=16384)
    layer, out = neuromode.Layer().fit(x), np.empty((len(x), 8 * 384), np.float32)

    def timed(rows: int, **options: object) -> float:
        start = time.perf_counter()
        for first in range(0, len(x), rows):
            layer.process(x[first:first + rows], **options)
        return float((time.perf_counter() - start) * 1e9 / x.size)

    # On one core, since two may differ by more than the contestants do.
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    table("384 default neurons from Python", race({
        "C++, blocks of 64": partial(number, "layer"),
        "Python, blocks of 64": partial(timed, 64),
        "Python, blocks of 1,024": partial(timed, 1024),
        "Python, 16,384 at once": partial(timed, len(x)),
        "Python, 16,384 at once into out=": partial(timed, len(x), out=out)}, 9))
    os.sched_setaffinity(0, cores)
