"""Chance, the modes' frequencies, the warnings, and `info`'s survey."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import signal

from conftest import free_endpoint, wait_until
from signals import causes, hum, rhythm, run


@pytest.mark.unsanitized
@pytest.mark.parametrize("layers", [
    "", "memory = 300", "lags = 24; future = 5; gap = 2; modes = 3",
    "neighbourhood = 2; stride = 2",
    "notch = 50; highpass = 2; decimate = 3", 'reference = "average"; highpass = 20',
    'kind = "decimate"; factor = 4; [[layer]]; ridge = 0.1',
    'kind = "bandpass"; band = [20, 90]; order = 1; [[layer]]; decimate = 2; gap = 1',
    'kind = "delay"; delays = [0, 3]; [[layer]]; neighbourhood = 2; stride = 2; '
    "lags = 3; modes = 4",
])
def test_chance_is_what_simulated_white_noise_gives(neuromode, layers):
    Path("net.toml").write_text("[[layer]]\n" + layers.replace("; ", "\n") + "\niterations = 20")
    summary = neuromode.json("run", "gen:white?channels=96&rate=250&samples=2e4", "--network",
                             "net.toml")
    simulated = np.mean([neuron["correlations"] for neuron in summary["neurons"]], axis=0)
    np.testing.assert_allclose(summary["neurons"][0]["chance"], simulated, rtol=0.1,
                               equal_nan=False)
    concern = summary["concerns"][causes(summary).index("chance")]
    assert len(concern["places"]) == len(summary["neurons"])


@pytest.mark.parametrize("keys", ["", "neighbourhood = 2", "future = 1"])
def test_a_modes_frequency_is_the_peak_of_its_outputs_spectrum(neuromode, keys):
    Path("net.toml").write_text('[[layer]]\noutput = "linear"\nmemory = "inf"\n' + keys)
    summary = run(neuromode, rhythm(300, 2, rate=100), "--network", "net.toml", "-o", "y.npy",
                  rate=100)
    frequencies, power = signal.welch(np.load("y.npy")[5000:, 0], 100, nperseg=256)
    assert summary["neurons"][0]["frequencies"][0] == pytest.approx(frequencies[power.argmax()],
                                                                    abs=0.5)


@pytest.mark.unsanitized
def test_half_an_hour_of_clean_signals_draws_no_warning(neuromode):
    x = rhythm(1800, 16, rate=250)
    x[:, 8:12] = signal.lfilter([1], [1, -0.95], x[:, 8:12], axis=0)
    x[:, 12:] = (8 * x[:, 12:]).round() * 1e-13
    for flags in (), ("--reject", 20, "--notch", 60, "--highpass", 0.5, "--decimate", 2):
        assert run(neuromode, x, *flags, rate=250)["warnings"] == []
    for source in "dead-leaves?channels=8", "ou?channels=8", "sine?noise=0.1&frequency=11":
        assert neuromode.json("run", f"gen:{source}&rate=1000&samples=1.8e6")["warnings"] == []


def spoiled(cause):
    x = rhythm(45, 2)
    own = x[:, 1:]
    if cause == "hum":
        own[:] = hum(own, 50.05, 0.3)
    elif cause == "drift":
        own += np.linspace(0, 30, len(x))[:, None]
    elif cause == "oversampled":
        own[:] = signal.resample_poly(own[::2], 2, 1, window=("kaiser", 9))
    elif cause == "chance":
        own[:] = np.random.default_rng(2).normal(size=own.shape)
    elif cause == "outliers":
        own[20_000:20_020] += 1000 + own[:20]
    elif cause == "step":
        own[20_500:] += 3
    elif cause == "scale":
        own[20_500:] *= 10
    elif cause == "rail":
        own[15_000:15_050] = 3
    return x


@pytest.mark.parametrize("cause", ["hum", "drift", "oversampled", "chance", "outliers", "step",
                                   "scale", "rail"])
def test_each_cause_is_named_once_and_its_flag_cures_it(neuromode, cause):
    x = spoiled(cause)
    summary = run(neuromode, x)
    assert causes(summary) == [cause] and len(summary["warnings"]) == 1
    concern = summary["concerns"][0]
    assert concern["places"] == ["ch1"] and (cause != "hum" or "50 Hz" in concern["text"])
    assert concern["text"] in neuromode.text("run", "x.npy", "--rate", 1000).stdout
    if cause != "chance":
        assert causes(run(neuromode, x, command="info")) == [cause]
    if cause in ("hum", "drift", "oversampled", "outliers", "step"):
        assert concern["flag"] in summary["warnings"][0]
        assert run(neuromode, x, *concern["flag"].split())["warnings"] == []


@pytest.mark.parametrize("rate, mains", [(125, 60), (100, 60), (100, 50), (30_000, 50)])
def test_hum_is_found_and_cured_where_it_folds_back(neuromode, rate, mains):
    x = hum(rhythm(10, rate=rate), mains + 0.05, 1, rate)
    assert run(neuromode, x, rate=rate)["concerns"][0]["flag"] == f"--notch {mains}"
    assert "hum" not in causes(run(neuromode, x, "--notch", mains, rate=rate))


def test_hum_in_short_trials_and_behind_the_notch(neuromode):
    trials = hum(rhythm(50), 50.3, 3).reshape(100, 500, 1)
    assert causes(run(neuromode, trials)) == ["hum"]
    left = run(neuromode, hum(rhythm(), 50.3, 30), "--notch", 50)
    assert left["concerns"][0]["flag"] is None and "the notch leaves some" in left["warnings"][0]
    assert not run(neuromode, hum(rhythm(), 50.3, 30), "--notch", 50, "--decimate", 15)["warnings"]


def test_warnings_about_the_neurons_themselves(neuromode):
    def warned(keys, x=rhythm(5, 2)):
        Path("net.toml").write_text("[[layer]]\n" + keys)
        return run(neuromode, x, "--network", "net.toml")

    assert causes(warned("neighbourhood = 2")) == []
    assert causes(warned("neighbourhood = 2", rhythm(5, 2) * [1, 1e-6])) == ["units"]
    assert "memory" in causes(warned("memory = 30"))
    late = warned('learn_after = "1min"')
    assert causes(late) == ["no_output"] and late["neurons"][0]["silent"] == 1
    assert "learn_after is 60000 samples, and the layer has had only 5000" in late["warnings"][0]
    text = neuromode.text("run", "x.npy", "--rate", 1000, "--network", "net.toml").stdout
    assert "unbroken windows" not in text


def test_a_warning_shows_in_the_status_while_the_run_goes_on(neuromode):
    control = free_endpoint()
    np.save("x.npy", hum(rhythm(60), 60, 2))
    process = neuromode.start("run", "x.npy", "--rate", 1000, "--realtime", "--control", control)
    wait_until(lambda: neuromode.json("control", control, "status")["warnings"])
    assert "hum at 60 Hz" in neuromode.text("control", control, "status").stdout
    neuromode.json("control", control, "stop")
    summary = process.result()
    assert summary["samples"] < 40_000 and len(summary["warnings"]) == 1


def test_info_finds_peaks_in_a_bounded_part_and_draws_them(neuromode):
    source = "gen:sine?frequency=11&noise=2&rate=500&channels=2&samples=inf"
    found = neuromode.json("info", source, "--plot", "info.svg")
    assert found["surveyed_samples"] == 60_000 and found["flags"] == ["--decimate 5"]
    assert found["peaks"] == [[pytest.approx(11, abs=0.3)]] * 2
    assert "ch1: spectrum" in "".join(ElementTree.parse("info.svg").getroot().itertext())
    noise = neuromode.json("info", "gen:white?rate=500&channels=32&samples=2e4")
    assert noise["peaks"] == [[]] * 32 and noise["flags"] == noise["concerns"] == []
