"""How much runs at 30 kHz without loss, with the publisher on the same machine."""

import json
import socket
import subprocess
from typing import Any, Callable

from processes import BENCH, PROGRAM, network

LATEST = "--max-age", "0.1"  # A block that is later than this counts as lost.


def free_address() -> str:
    with socket.socket() as finder:
        finder.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{finder.getsockname()[1]}"


def summaries(commands: list[list[str]], *publishing: object) -> list[Any]:
    started = [subprocess.Popen([PROGRAM, *words, "--json"], stdout=subprocess.PIPE,
                                stderr=subprocess.DEVNULL) for words in commands]
    subprocess.run([BENCH, "publish", *map(str, publishing)], check=True)
    return [json.loads(process.communicate()[0]) for process in started]


def channels_hold(channels: int, seconds: int, select: str = "*/m1/pred_on") -> bool:
    inward, outward = free_address(), free_address()
    run, end = summaries([
        ["run", inward, "-o", outward, "--select", select, "--wait-for", "1", *LATEST],
        ["copy", outward, "-o", "null:"]], inward, channels, seconds, 1)
    lost = 30_000 * seconds - int(end["samples"])
    print(f"  {channels:5} channels, outputs {select:<13}{seconds:3} s: {lost} samples lost; 99% "
          f"within {1e3 * run['latency']['p99_seconds']:.2f} ms of their sending")
    return lost == 0


def probes_hold(probes: int, seconds: int) -> bool:
    """A process for each core takes half of them. The signal repeats ten times a second, which
    gives the triggers a rhythm."""
    inward, width = free_address(), 384 * probes // 2
    firsts = list(range(0, width, 384))
    text = "\n".join([
        'reject = 20\nnotch = 50\nhighpass = 1\ndecimate = 30\n[[layer]]\nfrom = "input"',
        f'channels = {firsts}\nkind = "rhythm"\nband = "alpha"\noutput = "polar"',
        *(f'[[trigger]]\nchannel = {i}\nphase = "trough"' for i in range(len(firsts)))])
    runs = summaries([["run", inward, *network(text), "-o", "null:", *LATEST]] * 2,
                     inward, width, seconds, 2)
    lost = sum(30_000 * seconds - int(run["samples"]) for run in runs)
    triggers = [trigger for run in runs for trigger in run["triggers"]]
    print(f"  {probes:2} probes {seconds:3} s: {lost} samples lost; 99% within "
          f"{1e3 * max(run['latency']['p99_seconds'] for run in runs):.2f} ms; "
          f"{sum(own['stale'] for own in triggers)} of {sum(own['fired'] for own in triggers)} "
          "pulses too late")
    return lost == 0


def find_most(holds: Callable[[int, int], bool], step: int) -> None:
    count = step
    while holds(count + step, 5):
        count += step
    while count > 0 and not holds(count, 60):
        count -= step


def channels() -> None:
    print("\nLive at 30 kHz on loopback: publisher, neurons and subscriber on this one machine")
    channels_hold(384, 60, "*")
    find_most(channels_hold, 512)


def probes() -> None:
    print("\nLive probes of 384 channels: conditioning, neurons, and a phase trigger for each")
    find_most(probes_hold, 2)
