"""The rhythm neuron, against a zero-phase filter with the Hilbert transform."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from conftest import ROOT, real_data
from signals import analytic, causes, rat_lfp, rhythm, run

THETA = "--model", "rhythm", "--band", "theta"


def polar(neuromode, x, *flags, rate=1000):
    summary = run(neuromode, x, "--model", "rhythm", "--output", "polar", "--silent", "nan",
                  "-o", "y.npy", *flags, rate=rate)
    return np.load("y.npy"), summary


def misses(phase, truth):
    return np.angle(np.exp(1j * np.radians(phase)) / truth, deg=True)


@pytest.mark.parametrize("lead, error, explained", [(0, 19.9, 0.82), (20, 23.2, 0.77)])
def test_the_phase_of_the_rats_theta(neuromode, lead, error, explained):
    x = rat_lfp()
    y, summary = polar(neuromode, x, "--band", "6:10", "--lead", f"{lead}ms")
    phase, amplitude, snr = y[20_000:-2000].T
    truth = np.roll(analytic(x), -lead)[20_000:-2000]
    miss = abs(misses(phase, truth))
    assert miss.mean() == pytest.approx(error, abs=0.3) and not summary["warnings"]
    assert summary["neurons"][0]["explained"] == [pytest.approx(explained, abs=0.01)]
    assert np.corrcoef(amplitude, abs(truth))[0, 1] > 0.58 or lead
    assert 0.9 < (miss[snr > 3] < np.degrees(np.arcsin(1.96 / snr[snr > 3]))).mean() < 0.96


def test_the_phase_of_alpha_in_raw_eeg(neuromode):
    neuromode.json("copy", real_data("text/openbci-eeg.txt"), "--channels", 6, "-o", "eeg.npy")
    x = np.load("eeg.npy").astype(float)
    for flags, most in ((), 38.6), (("--highpass", 0.5), 37.3):
        y = polar(neuromode, x, "--band", "alpha", *flags, rate=250)[0]
        assert abs(misses(y[:, 0], analytic(x, (8, 12), 250))[5000:-500]).mean() < most


@pytest.mark.parametrize("rate, lead", [(60, 0), (1000, 0), (1000, 0.3), (30_000, 0.02)])
def test_a_sine_gives_its_own_phase_and_amplitude_in_every_kind_of_output(neuromode, rate, lead):
    t = np.arange(12 * rate) / rate
    x = 500 + 3 * np.cos(2 * np.pi * 7.7 * t) + np.random.default_rng(1).normal(0, 0.01, len(t))
    truth = 3 * np.exp(2j * np.pi * 7.7 * (t + lead))[-rate:]
    flags = "--band", "theta", "--lead", f"{lead}s"
    phase, amplitude, _ = polar(neuromode, x, *flags, rate=rate)[0][-rate:].T
    assert abs(misses(phase, truth)).max() < 1 and abs(amplitude / 3 - 1).max() < 0.07
    run(neuromode, x, *THETA[:2], *flags, "-o", "y.npy", rate=rate)
    halves = np.maximum([truth.real, -truth.real, truth.imag, -truth.imag], 0).T
    assert abs(np.load("y.npy")[-rate:] - halves).max() < 0.2


@pytest.mark.unsanitized
def test_half_an_hour_of_noise_is_never_a_rhythm(neuromode):
    x = np.random.default_rng(1).normal(size=(450_000, 4))
    x[:, 2:] = signal.lfilter([1], [1, -0.97], x[:, 2:], axis=0)
    y, summary = polar(neuromode, x, "--band", "theta", rate=250)
    assert np.nanmax(y[:, 2::3]) == 0 and causes(summary) == ["no_rhythm"]
    for neuron in summary["neurons"]:
        assert neuron["explained"] == pytest.approx(neuron["chance"], abs=0.05)


def test_a_short_hole_is_a_straight_line_and_a_long_one_a_break(neuromode):
    x = rhythm(10).round(3)
    x[5999:6041, 0] = np.linspace(x[5999, 0], x[6040, 0], 42)
    expected = polar(neuromode, x, "--band", "theta")[0]
    x[6000:6040] = x[8000:8070] = np.nan
    y, summary = polar(neuromode, x, "--band", "theta")
    np.testing.assert_allclose(y[6040:8000, 1:], expected[6040:8000, 1:], 1e-4, equal_nan=False)
    assert np.isnan(y[6000:6040]).all() and np.isnan(y[8000:8400]).all() and y[8500, 1] > 0
    neuron = summary["neurons"][0]
    assert (neuron["bad_samples"], neuron["filled_samples"], neuron["breaks"]) == (110, 40, 1)


def test_a_filter_in_front_that_turns_the_phase_is_warned_of(neuromode):
    for flags, turned in [("--notch 50 --highpass 0.5", False), ("--decimate 4", True),
                          ("--highpass 2", True), ("--notch 16.7", True)]:
        summary = run(neuromode, rhythm(20), *THETA, *flags.split())
        assert causes(summary) == ["phase_turned"] * turned


def damaged():
    x = rhythm(9, 19)
    x[4000:4020, 3], x[5000:5500, 9], x[:, 17], x[6000:6300, 18] = np.nan, np.inf, 2, 7
    np.save("x.npy", x.astype("f4"))
    return "x.npy", "--rate", 1000


def test_the_same_bytes_for_any_blocks_threads_neighbours_and_checkpoint(neuromode):
    source = damaged()
    flags = *THETA, "--lead", "15ms", "--memory", "20s", "--output", "polar"
    whole = neuromode.json("run", *source, *flags, "-o", "whole.npy")
    assert [whole["neurons"][i]["state"] for i in (0, 17)] == ["running", "flat"]
    for way in ("--block", 1), ("--block", 997, "--threads", 2):
        neuromode.json("run", *source, *flags, *way, "-o", "other.npy")
        assert Path("other.npy").read_bytes() == Path("whole.npy").read_bytes()
    neuromode.json("run", *source, *flags, "--channels", 3, "-o", "one.npy")
    assert np.load("one.npy").any()
    assert np.load("one.npy").tobytes() == np.load("whole.npy")[:, 9:12].tobytes()
    neuromode.json("run", *source, *flags, "--stop-after", 4011, "--save", "s", "-o", "a.npy")
    rest = neuromode.json("run", *source, "--load", "s", "-o", "b.npy")
    assert np.r_[np.load("a.npy"), np.load("b.npy")].tobytes() == np.load("whole.npy").tobytes()
    assert rest["neurons"] == whole["neurons"]


def test_missing_samples_act_as_nans(neuromode):
    x = rhythm(9).astype("f4")
    kept = np.ones(len(x), bool)
    kept[4000:4010] = kept[5000:6500] = False
    np.savetxt("gaps.csv", np.c_[np.arange(len(x)), x][kept], ["%d", "%.9g"], ",",
               header="sample,x", comments="")
    assert neuromode.json("run", "gaps.csv", "--rate", 1000, *THETA, "-o", "gaps.npy")["gaps"] == 2
    run(neuromode, np.where(kept[:, None], x, np.nan), *THETA, "-o", "nans.npy")
    assert np.load("nans.npy")[7000:].any()
    assert np.array_equal(np.load("gaps.npy")[kept], np.load("nans.npy")[kept])


def test_a_filters_file_gives_the_filters_as_the_manual_defines_them(neuromode):
    x = rhythm(10)
    run(neuromode, x, *THETA, "--lead", "10ms", "--lags", 24, "--filters", "f.json")
    frozen = run(neuromode, x, "--load", "f.json", "--freeze", "--output", "linear", "-o", "y.npy")
    neuron = json.loads(Path("f.json").read_text())["neurons"][0]
    mode = neuron["modes"][0]
    taps = np.array(mode["predictive"]) + 1j * np.array(mode["quadrature"])
    expected = signal.lfilter(np.repeat(taps, 12) / 12, 1, x[:, 0] - neuron["mean"][0])
    np.testing.assert_allclose(np.load("y.npy")[300:] @ [1, 1j], expected[300:], atol=1e-5)
    assert frozen["neurons"][0]["windows"] == 0 and len(taps) == 24
    for other in ("--rate", 1250), ("--rate", 1000, "--lead", 0), ("--rate", 1000, "--band", "4:8"):
        refusal = neuromode.text("run", "x.npy", "--load", "f.json", *other, status=1)
        assert "would give a wrong phase" in refusal.stderr


def test_the_frozen_checkpoint_and_filters_file_still_load(neuromode):
    fixtures, source = ROOT / "tests/fixtures", "gen:sine?frequency=8&noise=1&samples=1500&rate=200"
    neuromode.json("run", source, "--load", fixtures / "rhythm-v1.ckpt", "-o", "y.npy")
    expected = np.load(fixtures / "rhythm-v1-rest.npy")
    np.testing.assert_allclose(np.load("y.npy"), expected, atol=1e-3, equal_nan=False)
    loaded = neuromode.json("run", source, "--load", fixtures / "filters-v1-rhythm.json",
                            "--freeze")
    assert expected.any() and loaded["neurons"][0]["explained_lately"][0] > 0.8


@pytest.mark.parametrize("arguments, message", [
    ("gen:white --band theta", "add --rate"),
    ("gen:white?rate=100", "band is missing"),
    ("gen:white?rate=100 --band 8:8", "0 < LOW < HIGH"),
    ("gen:white?rate=100 --band gamma", "half the rate"),
    ("gen:white?rate=100 --band thetta", "delta|theta"),
    ("gen:white?rate=100 --band 8:8.01", "widen the band"),
    ("gen:white?rate=100 --band theta --gap 3", "no option 'gap'"),
])
def test_a_wrong_option_gets_its_cause(neuromode, arguments, message):
    assert message in neuromode.text("run", *THETA[:2], *arguments.split(), status=2).stderr
