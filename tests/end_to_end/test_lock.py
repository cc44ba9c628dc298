"""Pulses at a phase, bursts, the experiment's design, `lock`, and the serial port."""

import csv
import os
import pty
import select
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from conftest import wait_until
from signals import analytic, causes, hum, rat_lfp, rhythm, run
from stand_ins import free_port


def logged(path="log.csv"):
    with open(path) as file:
        return list(csv.DictReader(file))


def column(name, kind=float, path="log.csv"):
    return np.array([kind(row[name]) for row in logged(path)])


def lock(neuromode, x, *flags):
    summary = run(neuromode, x, "--band", "theta", "--trigger-log", "log.csv", *flags,
                  command="lock")
    return column("sample", int), summary


def triggered(neuromode, x, trigger, *flags, band="theta"):
    Path("net.toml").write_text(f'[[layer]]\nkind = "rhythm"\nband = "{band}"\noutput = "polar"\n'
                                "[[trigger]]\n" + trigger.replace("; ", "\n"))
    summary = run(neuromode, x, "--network", "net.toml", "--trigger-log", "log.csv", *flags)
    return column("sample", int), summary


@pytest.mark.parametrize("flags, target, lead, share, locking, bias", [
    ("--phase peak", 0, 0, 0.83, 0.955, 5), ("--min-snr 0", 180, 0, 0.98, 0.863, -5),
    ("--phase trough", 180, 0, 0.79, 0.925, -4), ("--min-snr 3", 180, 0, 0.40, 0.957, 0),
    ("--lead 20ms", 180, 20, 0.68, 0.916, -5), ("--blank 35ms", 180, 0, 0.79, 0.920, -6)])
def test_pulses_lock_to_the_rats_theta_and_score_themselves(neuromode, flags, target, lead, share,
                                                            locking, bias):
    x = rat_lfp()
    at, summary = lock(neuromode, x, *flags.split())
    truth = np.unwrap(np.angle(analytic(x)))
    late = at[(at > 20_000) & (at + lead < len(x))]
    mean = np.exp(1j * (truth[late + lead] - np.radians(target))).mean()
    assert abs(mean) == pytest.approx(locking, abs=0.02)
    assert np.angle(mean, deg=True) == pytest.approx(bias, abs=1.5)
    assert len(late) / (truth[-1] - truth[20_000]) * 2 * np.pi == pytest.approx(share, abs=0.03)
    scored = np.isfinite(column("phase"))
    error = np.angle(np.exp(1j * (np.radians(column("phase")[scored]) - truth[at[scored] + lead])))
    assert np.degrees(abs(error)).mean() < (8 if "blank" in flags else 4) and scored[:-5].all()
    assert set(column("target")) == {target}
    score = summary["triggers"][0]
    assert score["locking"] == pytest.approx(abs(mean), abs=0.015) and not summary["warnings"]
    assert score["share_of_cycles"] == pytest.approx(share, abs=0.05)
    assert sum(score["histogram"]) == score["scored"] == scored.sum()


@pytest.mark.unsanitized
def test_half_an_hour_with_hum_blanking_and_every_mishap(neuromode):
    clean = np.tile(rat_lfp(), (12, 1))
    size, part = clean.std(), len(clean) // 12
    x = hum(clean, 50, 10 * size) + 3000
    x[:1500] = 0
    x[2 * part:2 * part + 20] += 1000 * size
    x[4 * part:4 * part + 200, 0] += 1000 * size * np.exp(-np.arange(200) / 10)
    x[6 * part:] += 100 * size
    x[8 * part:8 * part + 2000] = 32767 * 8
    x[10 * part:11 * part][np.arange(part) % 100 < 2] += 50 * size
    at, summary = lock(neuromode, x, "--notch", 50, "--blank", "10ms")
    assert summary["repairs"][0]["steps"] == 1 and summary["repairs"][0]["rejected"] > 2500
    assert {"step", "rail"} <= set(causes(summary))
    misses = -analytic(clean)[at] / abs(analytic(clean)[at])
    for index in range(12):
        own = misses[at // part == index]
        assert len(own) > 600 and abs(own.mean()) > 0.9 and abs(np.angle(own.mean(), deg=True)) < 10


def test_pulses_stop_when_the_electrode_comes_off(neuromode):
    x = np.tile(rat_lfp(), (2, 1))
    x[100_000:] = 3 * x.std() * np.random.default_rng(1).normal(size=(200_000, 1))
    at, summary = lock(neuromode, x)
    assert (at < 100_000).sum() > 400 and at.max() < 130_000 and "no_rhythm" in causes(summary)


def test_too_long_a_blank_is_warned_of(neuromode):
    assert "does not show it" in lock(neuromode, rhythm(20), "--blank", "50ms")[1]["warnings"][0]
    summary = lock(neuromode, rhythm(20), "--blank", "70ms")[1]
    assert "no pulse can be scored" in summary["warnings"][0]
    assert summary["triggers"][0]["scored"] == 0 < summary["triggers"][0]["fired"]


def test_shams_and_lists_of_phases_are_seeded_balanced_and_resumable(neuromode):
    x, keys = rhythm(60), 'phase = ["peak", 120, -120]; sham = 0.3; blank = "5ms"; seed = '
    at, summary = triggered(neuromode, x, keys + "7")
    targets, outcomes, phases = column("target"), column("outcome", str), column("phase")
    assert (np.sort(targets[:150].reshape(-1, 3)) == [-120, 0, 120]).all()
    assert summary["triggers"][0]["sham"] == (outcomes == "sham").sum() > 0.2 * len(at)
    assert (outcomes == "dry_run").mean() > 0.6
    assert np.isfinite(phases[outcomes == "sham"][:-3]).all()
    assert np.exp(1j * (np.angle(analytic(x)[at]) - np.radians(targets))).mean().real > 0.85
    triggered(neuromode, x, keys + "7", "--block", 5, "--stop-after", 30_001, "--save", "s")
    first = logged()
    triggered(neuromode, x, keys + "7", "--load", "s")
    assert [(int(row["sample"]), float(row["target"]), row["outcome"]) for row in first + logged()
            ] == list(zip(at, targets, outcomes))
    triggered(neuromode, x, keys + "8")
    assert (column("target")[:100] != targets[:100]).any()


def test_a_gate_and_a_least_amplitude_hold_pulses_back(neuromode):
    x = rhythm(40, 2)
    x[:, 1] += 20 * (np.arange(len(x)) // 4000 % 2)
    keys = 'channel = "ch0"; phase = 90'
    every = triggered(neuromode, x, keys)[0]
    gated = triggered(neuromode, x, keys + '; gate = "ch1"; gate_range = [10, inf]')[0]
    assert len(gated) > 40 and set(gated) <= set(every) and (gated // 4000 % 2 == 1).all()
    large = triggered(neuromode, x, keys + "; min_amplitude = 1.5", "-o", "y.npy")[0]
    assert 0 < len(large) < len(every) and np.load("y.npy")[large, 1].min() >= 1.5


def test_a_burst_fires_once_unless_it_is_brief_or_vetoed(neuromode):
    x = np.random.default_rng(1).normal(size=(60_000, 2))
    ripple = 6 * np.sin(0.4 * np.pi * np.arange(80))
    onsets = np.arange(10_000, 57_000, 3000)
    for onset in onsets:
        x[onset:onset + 80, 0] += ripple
        x[onset + 1000:onset + 1004, 0] += ripple[:4]
        x[onset + 2000:onset + 2080] += ripple[:, None]
    keys = 'channel = "ch0"; burst = 4; start_after = "5s"'
    assert len(triggered(neuromode, x, keys, band="ripple")[0]) > 2.5 * len(onsets)
    at = triggered(neuromode, x, keys + '; min_duration = "20ms"; veto = "ch1"', band="ripple")[0]
    assert len(at) == len(onsets) and ((at - onsets >= 20) & (at - onsets < 35)).all()


def test_the_printed_network_is_the_one_that_lock_runs(neuromode):
    flags = "--lead", "10ms", "--blank", "10ms", "--notch", 60, "--phase", "rising"
    at = lock(neuromode, rhythm(20), *flags, "--plot", "lock.svg")[0]
    Path("net.toml").write_text(
        neuromode.text("lock", "--band", "theta", *flags, "--print-network").stdout)
    run(neuromode, rhythm(20), "--network", "net.toml", "--trigger-log", "log.csv")
    assert len(at) > 30 and np.array_equal(column("sample"), at)
    assert "phases hit" in Path("lock.svg").read_text()
    assert "locking value 0.9" in neuromode.text("demo", "--lock").stdout


def test_a_log_in_a_pipe_gets_each_phase_on_a_line_of_its_own(neuromode):
    lock(neuromode, rhythm(15))
    os.mkfifo("pipe.csv")
    process = neuromode.start("lock", "x.npy", "--rate", 1000, "--band", "theta",
                              "--trigger-log", "pipe.csv")
    scores = [float(row["phase"]) for row in logged("pipe.csv") if row["outcome"] == "scored"]
    process.result()
    assert scores and scores == list(column("phase")[:len(scores)])


@pytest.mark.parametrize("arguments, message", [
    ("gen:white?rate=1000", "add --band"),
    ("gen:white --band theta", "--rate"),
    ("gen:white?rate=1000&channels=2 --band theta", "choose it with --channels"),
    ("gen:white?rate=1000 --band theta --phase top", "peak, falling, trough"),
    ("gen:white?rate=1000 --band theta --blank 10", "give it a unit"),
    ("gen:white?rate=1000 --band theta --arm", "add --to"),
    ("gen:white?rate=1000 --band theta --to serial://tty", "whole path"),
    ("gen:white?rate=1000 --band theta --to serial:///x?baud=12345", "standard rate"),
    ("gen:white?rate=1000 --band theta --to serial:///x --line 9", "from 1 to 8"),
])
def test_a_mistake_gets_its_cause(neuromode, arguments, message):
    assert message in neuromode.text("lock", *arguments.split(), status=2).stderr


class TriggerBox:
    """The far end of a pseudo-terminal, under a name that stays when it is plugged in again."""

    def __init__(self):
        self.path, self.bytes = os.path.abspath("ttyBOX"), []
        self.plug_in()

    def plug_in(self):
        self.far, self.near = pty.openpty()
        os.symlink(os.ttyname(self.near), self.path)
        self.listening = True
        self.thread = threading.Thread(target=self.listen, daemon=True)
        self.thread.start()

    def listen(self):
        while select.select([self.far], [], [], 0.05)[0] or self.listening:
            if select.select([self.far], [], [], 0)[0]:
                self.bytes += [(time.monotonic(), byte) for byte in os.read(self.far, 64)]

    def unplug(self):
        self.listening = False
        self.thread.join()
        os.unlink(self.path)
        os.close(self.far)
        os.close(self.near)

    def highs(self):
        return [when for when, byte in self.bytes if byte]


def test_a_rig_drives_the_serial_port_through_an_unplugging(neuromode):
    offline = lock(neuromode, rhythm(14), "--blank", "10ms")[0]
    box, port = TriggerBox(), free_port()
    live = neuromode.start("lock", f"falcon://:{port}", "--band", "theta", "--blank", "10ms",
                           "--to", f"serial://{box.path}", "--line", 3, "--arm",
                           "--stop-after", 14_000, "--trigger-log", "live.csv")
    neuromode.start("copy", "x.npy", "--rate", 1000, "--realtime", "--wait-for", 1,
                    "-o", f"falcon://:{port}")
    wait_until(lambda: len(box.highs()) >= 5 and box.bytes[-1][1] == 0)
    assert len(logged("live.partial.csv")) >= 4  # A crash now would not lose them.
    box.unplug()
    wait_until(lambda: "unreachable" in Path("live.partial.csv").read_text())
    before = len(box.bytes)
    box.plug_in()
    summary = live.result()
    box.unplug()
    levels = [byte for _, byte in box.bytes]
    assert np.array_equal(column("sample", path="live.csv"), offline)
    assert levels[0] == levels[before] == levels[-1] == 0 and set(levels) == {0, 4}
    assert 4 in levels[before:] and (4, 4) not in zip(levels, levels[1:])
    assert 0 <= summary["triggers"][0]["sent"] - levels.count(4) <= 1
    assert any("no pulse goes out" in warning for warning in summary["warnings"])
