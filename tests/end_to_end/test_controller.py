"""The controller neuron, on plants that NumPy simulates and in whole runs."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from conftest import PROGRAM, ROOT, free_endpoint, wait_until
from plants import EFFORT, Lqg, Plant, Stage, rhythm, simulate, stage_means, turn

EXAMPLE = ROOT / "tools/examples/control.toml"
CLOCK = "gen:white?rate=250&samples=15000"
RHYTHM = Plant([rhythm()], 0.14, 0.5, 2500)
QUICK = dict(horizon=20, refresh=1, probe=0.1, dither=0.02, center=False, surprise=5, alarm=0)
SCALAR = dict(QUICK, lags=1, memory=100, warmup=10)
PLANAR = dict(QUICK, lags=4, memory=200, warmup=20, limit=3)


def steer(nm, plant, runs, **options):
    layer = nm.Layer(model="controller", **{"limit": 1, **options}, effort=EFFORT, output="linear")
    return simulate(plant, lambda stage, y: layer.process(y[None])[0], runs)


def decibels(plant, x):
    free = simulate(plant, lambda stage, y: 0, x.shape[1])[0]
    return np.median(10 * np.log10(stage_means(plant, x * x) / stage_means(plant, free ** 2)), 1)


@pytest.mark.unsanitized
@pytest.mark.parametrize("plant, options, runs, lost, costs, gains", [
    (Plant([Stage([[f]], [b], 0, 1000) for f, b in [(1.1, 1), (1.3, 0.5), (1.2, -1)]], 0.1, 0, 200),
     SCALAR, 100, 0, [1.05, 1.03, 1.05], None),
    (Plant([Stage(turn(1.03, 0.3), [0, 1], 1, 1500), Stage(turn(1.05, 0.6), [0, -1], 1, 1500),
            Stage([[1.1, 0.5], [0, 0.7]], [0, 1], 1, 1500)], 0.1, 0.02, 500),
     PLANAR, 50, 4, [1.13, 1.06, 1.06], None),
    (RHYTHM, {}, 40, 0, [1.04], [-6.2]),
    (Plant([rhythm(radius=1.02)], 0.05, 0.5, 2500, saturation=0.005), {}, 40, 0, [1.06], [-14.0]),
    (RHYTHM._replace(stages=[rhythm(samples=7500), rhythm(16, delay=9, samples=7500),
                             rhythm(16, delay=9, push=-0.1, samples=7500)]),
     {}, 40, 0, [1.04, 1.08, 1.04], [-6.2, -4.6, -4.7]),
    (RHYTHM, {"floor": 0}, 40, 0, [1.08], [-4.4]),
    (RHYTHM._replace(s=2), {}, 40, 0, [1.10], [-3.3]),
    (RHYTHM._replace(artefact=50), {"artefact": 2}, 40, 0, [1.03], [-6.2]),
], ids=["scalar", "planar", "rhythm", "limit cycle", "switching", "one-sided", "noisy", "artefact"])
def test_it_comes_near_an_lqg_that_knows_the_plant(nm, plant, options, runs, lost, costs, gains):
    high = options.get("limit", 1)
    low = options.get("floor", -high)
    x, u = steer(nm, plant, runs, **options)
    best_x, best_u = simulate(plant, Lqg(plant, runs, low, high), runs)
    cost = np.median(stage_means(plant, x * x + EFFORT * u * u)
                     / stage_means(plant, best_x ** 2 + EFFORT * best_u ** 2), 1)
    diverged = np.sum(np.abs(x).max(0) > 1000)
    print(cost.round(3), diverged, gains and decibels(plant, x).round(2))
    assert low <= u.min() and u.max() <= high
    assert diverged <= lost
    assert np.all(cost <= np.array(costs) + 0.05) and np.all(cost > 0.95)
    assert gains is None or np.all(decibels(plant, x) <= np.array(gains) + 0.5)


def changed(*pairs):
    text = EXAMPLE.read_text()
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    Path("changed.toml").write_text(text)
    return "changed.toml"


def causes(summary):
    return {concern["cause"] for concern in summary["concerns"]}


def test_the_example_damps_its_rhythm_for_half_an_hour(neuromode):
    summary = neuromode.json("run", "gen:white?rate=250&samples=450000", "--network", EXAMPLE,
                             "--layer", "tissue", "-o", "x.npy")
    free = 0.14 ** 2 / (1 - 0.99 ** 2)
    minutes = np.mean(np.load("x.npy")[15000:, 1].reshape(29, -1) ** 2, 1)
    assert np.all(10 * np.log10(minutes / free) < -4.5)
    neuron = summary["neurons"][0]
    assert neuron["armed"] and neuron["alarms"] == 0 and neuron["power"][0] < 0.8
    assert not causes(summary) and neuron["against_rest"] < 0.6


def test_a_stimulus_that_is_too_strong_is_not_taken_for_a_success(neuromode):
    network = changed(("drive = [0.1, 0]", "drive = [30, 0]"))
    options = CLOCK, "--network", network
    summary = neuromode.json("run", *options, "--layer", "tissue", "-o", "x.npy")
    y, neuron = np.load("x.npy")[:, 0], summary["neurons"][0]
    assert neuron["power"][0] < 0.01 and "harm" in causes(summary)
    assert neuron["against_rest"] == pytest.approx(y[-2000:].var() / y[3000:5000].var(), rel=0.3)
    neuromode.json("run", *options, "--stop-after", 7000, "--save", "state")
    assert neuromode.json("run", *options, "--load", "state")["neurons"][0][
        "against_rest"] == neuron["against_rest"]


def test_a_pipe_needs_arming_a_gap_is_0_and_a_fill_is_refused(neuromode):
    options = ["--model", "controller", "--limit", "1", "--effort", "0.1", "-o", "u.npy"]
    noise = np.random.default_rng(1).standard_normal(3000).astype("f4").tobytes()
    for arming in [], ["--arm"]:
        subprocess.run([PROGRAM, "run", "-", "--raw", "float32:1", *options, *arming], input=noise,
                       check=True, capture_output=True)
        assert np.load("u.npy").any() == bool(arming)
    neuromode.json("copy", "gen:white?samples=3000", "-o", "x.h5")
    with h5py.File("x.h5", "r+") as file:
        file["sample_numbers"][2000:] += 5
    assert neuromode.json("run", "x.h5", *options)["missing"] == 5
    assert np.flatnonzero(np.load("u.npy").sum(1) == 0).tolist() == [*range(16), *range(2000, 2021)]
    assert "would hide" in neuromode.text("run", "x.h5", *options, "--fill", 9, status=2).stderr


def test_a_controller_without_effect_says_so(neuromode):
    network = changed(("drive = [0.1, 0]", "drive = [0, 0]"))
    summary = neuromode.json("run", CLOCK, "--network", network, "-o", "u.npy")
    assert np.load("u.npy")[-2000:].std() > 0.3
    assert "no_effect" in causes(summary)


def test_chasing_its_own_artefact_ends_in_disarming(neuromode):
    network = changed(("delay = 5", "delay = 5\nartefact = 1"))
    summary = neuromode.json("run", "gen:white?rate=250&samples=100000", "--network", network,
                             "-o", "u.npy")
    assert {"alarm", "tripped"} <= causes(summary) and not summary["neurons"][0]["armed"]
    assert np.all(np.load("u.npy")[-1000:] == 0)


@pytest.mark.parametrize("place, start", [(0, 0), (5, 0), (30, 0), (48, 0), (49, 0), (900, 1000)])
def test_an_early_glitch_does_not_blunt_the_alarm(neuromode, place, start):
    x = np.random.default_rng(3).standard_normal(8000) * np.repeat([1, 5], 4000)
    x[place] = 1e4
    np.save("x.npy", x)
    Path("net.toml").write_text(
        f"[[layer]]\nkind = 'controller'\nlimit = 1\neffort = 0.1\nlearn_after = {start}")
    assert neuromode.json("run", "x.npy", "--network", "net.toml")["neurons"][0]["tripped"]


def test_a_lasting_jump_halts_it_with_a_warning(neuromode):
    np.save("x.npy", np.random.default_rng(3).standard_normal(4000) + np.repeat([0, 100], 2000))
    summary = neuromode.json("run", "x.npy", "--model", "controller", "--limit", 1, "--effort", 1,
                             "-o", "u.npy")
    assert "halted" in causes(summary) and np.all(np.load("u.npy")[2000:] == 0)


def test_breaks_and_glitches_give_0_and_the_limit_holds_in_float32(neuromode):
    x = np.random.default_rng(1).standard_normal(6000)
    x[2000], x[3000], x[4000:4500] = np.nan, 1000, 0.25
    np.save("x.npy", x)
    options = "x.npy", "--model", "controller", "--limit", 0.1, "--effort", 1e-6
    summary = neuromode.json("run", *options, "--output", "linear", "-o", "u.npy")
    u = np.load("u.npy").astype(float).ravel()
    assert 0.0999999 < np.abs(u).max() <= 0.1 and summary["neurons"][0]["bad_samples"] == 2
    silent = np.r_[:16, 2000:2017, 3000:3017, 4064:4516]
    assert np.array_equal(np.flatnonzero(u == 0), silent)
    neuromode.json("run", *options, "-o", "halves.npy", "--block", 7, "--plot", "p.svg",
                   "--filters", "f.json")
    assert np.array_equal(np.load("halves.npy"), np.maximum(np.column_stack([u, -u]), 0))
    for missing, given in [("limit", "--effort"), ("effort", "--limit")]:
        refusal = neuromode.text("run", *options[:3], given, 1, status=2).stderr
        assert f"{missing} is missing" in refusal


@pytest.mark.unsanitized
def test_a_live_controller_waits_for_arming_and_ignores_stale_samples(neuromode):
    control = free_endpoint()
    run = neuromode.start("run", "gen:white?rate=1000&samples=1e7", "--realtime", "--model",
                          "controller", "--limit", 1, "--effort", 0.1, "--max-latency", "300ms",
                          "--output", "linear", "--control", control, "-o", "u.npy")

    def status():
        return neuromode.json("control", control, "status")

    wait_until(lambda: int(status().get("processed", 0)) > 700)
    assert not status()["controllers"][0]["armed"] and status()["controllers"][0]["power"] == 0
    armed = int(neuromode.json("control", control, "arm")["sample"])
    wait_until(lambda: status()["controllers"][0]["power"] > 0)
    run.send_signal(signal.SIGSTOP)
    time.sleep(1)
    run.send_signal(signal.SIGCONT)
    wait_until(lambda: int(status()["controllers"][0]["stale"]) > 500)
    disarmed = int(neuromode.json("control", control, "disarm")["sample"])
    wait_until(lambda: int(status()["processed"]) > disarmed + 100)
    neuromode.json("control", control, "stop")
    summary = run.result()
    u, neuron = np.load("u.npy").ravel(), summary["neurons"][0]
    assert np.all(u[:armed] == 0) and np.all(u[disarmed:] == 0) and abs(u[armed + 16]) == 1
    assert np.sum(u[armed:disarmed] == 0) >= neuron["stale"] > 500
    assert neuron["windows"] == np.count_nonzero(u) and "stale" in causes(summary)


@pytest.mark.unsanitized
def test_two_processes_give_the_loop_of_one(neuromode):
    neuromode.json("run", CLOCK, "--network", EXAMPLE, "--layer", "tissue", "-o", "one.npy")
    subprocess.run([sys.executable, "-B", EXAMPLE.with_name("control_rig.py"), "two.npy"],
                   check=True, timeout=200, env={**os.environ, "NEUROMODE": PROGRAM,
                                                 "PYTHONPATH": PROGRAM.parent / "python"})
    assert np.array_equal(np.load("one.npy"), np.load("two.npy"))


@pytest.mark.unsanitized
def test_python_saves_and_loads_a_controller(nm):
    x = np.random.default_rng(2).standard_normal((3000, 2))
    layer = nm.Layer(model="controller", limit=1, effort=0.1, rate=250)
    layer.process(x[:1000])
    layer.save("state")
    rest = layer.process(x[1000:])
    assert rest.std() > 0 and np.array_equal(nm.Layer.load("state").process(x[1000:]), rest)
    assert layer.output_names()[:2] == ["ch0/control_on", "ch0/control_off"]
