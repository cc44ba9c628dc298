"""Feedback layers and plants, against recursions that SciPy and NumPy compute."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from conftest import ROOT

ECHO = """[[layer]]
name = "back"
kind = "feedback"
from = "sum"
delay = {delay}
width = 2
[[layer]]
name = "sum"
kind = "projection"
from = ["input", "back"]
weights = [[1, 0, {gain}, 0], [0, 1, 0, -0.5]]
"""


def run(neuromode, network, x, *options):
    Path("net.toml").write_text(network)
    np.save("x.npy", np.float32(x))
    summary = neuromode.json("run", "x.npy", "--network", "net.toml", "-o", "y.npy", *options)
    return np.load("y.npy"), {concern["cause"]: concern["places"]
                              for concern in summary["concerns"]}


def echo(x, gain, delay):
    return lfilter([1], np.r_[1, np.zeros(delay - 1), -gain], x)


@pytest.mark.parametrize("delay", [1, 7, 5000])
def test_a_loop_is_its_recursion_from_zeros_in_each_trial(neuromode, delay):
    x = np.random.default_rng(1).standard_normal((2, 12000, 2))
    y, _ = run(neuromode, ECHO.format(delay=delay, gain=0.9), x)
    assert np.abs(y[..., 0] - echo(x[..., 0], 0.9, delay)).max() < 1e-4
    assert np.abs(y[..., 1] - echo(x[..., 1], -0.5, delay)).max() < 1e-4


def test_silence_goes_back_as_0_and_does_not_circle(neuromode):
    x = np.random.default_rng(2).standard_normal((500, 2))
    x[100, 0] = np.nan
    y, _ = run(neuromode, ECHO.format(delay=1, gain=0.9), x, "--silent", "nan")
    assert np.argwhere(np.isnan(y)).tolist() == [[100, 0]]
    assert np.abs(y[101:, 0] - echo(x[101:, 0], 0.9, 1)).max() < 1e-4


def test_a_runaway_is_reported_and_harms_no_other_channel(neuromode):
    x = np.random.default_rng(3).standard_normal((3000, 2))
    calm, none = run(neuromode, ECHO.format(delay=2, gain=0.9), x)
    wild, concerns = run(neuromode, ECHO.format(delay=2, gain=1.5), x)
    assert "runaway" not in none and concerns["runaway"] == ["back:back0"]
    assert 1e12 < np.abs(wild[:, 0]).max() < 2e12 and np.array_equal(wild[:, 1], calm[:, 1])
    _, concerns = run(neuromode, "[[layer]]\nname='p'\nkind='plant'\ntransition=[[2]]", x[:, 0])
    assert concerns["runaway"] == ["p:ch0/true"]


@pytest.mark.parametrize("old, new, message", [
    ("delay = 3", "delay = 0", "key 'delay': the loop back → sum → back has no delay"),
    ('"input", "back"', '"input", "sum"', "line 10, key 'from': the loop sum → sum has no delay"),
    ("delay = 3\n", "", "must state its delay"),
    ("width = 2\n", "", "needs either a width"),
    ('from = "sum"', 'from = "sum"\nchannels = "0"', "a width of 2, but brings back 1"),
    ('from = "sum"', 'from = "some"', "no layer is called 'some'"),
    ('"projection"', '"projection"\ndecimate = 2', "a loop has one rate"),
])
def test_a_wrong_loop_is_refused(neuromode, old, new, message):
    Path("net.toml").write_text(ECHO.format(delay=3, gain=0.5).replace(old, new))
    assert message in neuromode.text("check", "net.toml", "gen:white?channels=2", status=1).stderr


def test_a_plant_follows_its_equation(neuromode):
    table = "[[layer]]\nkind = 'plant'\ntransition = [[0.5, 1], [0, 0.8]]\n"
    x = np.random.default_rng(4).standard_normal((100000, 2))
    y, _ = run(neuromode, table + "drive = [0, 2]\ndelay = 3\nartefact = 10", x)
    expected = lfilter([0, 0, 0, 0, 2], np.convolve([1, -0.5], [1, -0.8]), x, axis=0)
    assert np.abs(y[:, 1::2] - expected).max() < 1e-4
    assert np.abs(y[:, ::2] - expected - 10 * x).max() < 1e-4
    y, _ = run(neuromode, table + "readout = [0, 1]\nnoise = 0.6\nsensor_noise = 2", 0 * x)
    parts = np.column_stack([y[:, 1::2], y[:, ::2] - y[:, 1::2]]) / [1, 1, 2, 2]
    assert np.abs(np.cov(parts.T) - np.eye(4)).max() < 0.04


def test_lateral_inhibition_makes_neighbours_less_alike(neuromode):
    def likeness(layer):
        neuromode.json("run", "gen:dead-leaves?channels=11&samples=1e5", "--layer", layer, "-o",
                       "y.npy", "--network", ROOT / "tools/examples/inhibition.toml")
        return np.mean(np.diagonal(np.corrcoef(np.load("y.npy").T), 1))

    before, after = likeness("pooled"), likeness("cells")
    assert before == pytest.approx(0.75, abs=0.03) and abs(after) < 0.2
