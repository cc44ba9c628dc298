"""What makes the Python package at home in a notebook."""

import dataclasses
import doctest
import importlib
import inspect
import os
import pickle
import pkgutil
import re
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import matplotlib
import mne
import numpy as np
import pytest

from conftest import PROGRAM
from signals import hum, rhythm

pytestmark = pytest.mark.unsanitized
matplotlib.use("agg")
THETA = "gen:sine?frequency=8&rate=1000&noise=1&samples=30000"


def public_callables(nm):
    for module in nm, nm.population:
        for name, own in inspect.getmembers(module, callable):
            if name.startswith("_") or not re.match(r"neuromode\.[a-z]", own.__module__ or ""):
                continue
            if module is not nm and own.__module__ != module.__name__:
                continue
            yield name, own, True
            for method, function in inspect.getmembers(own, inspect.isfunction):
                if not method.startswith("_") and function.__module__.startswith("neuromode"):
                    yield f"{name}.{method}", function, False


@pytest.mark.filterwarnings("ignore")
def test_every_example_in_a_docstring_gives_what_it_shows(nm):
    tried = 0
    for found in pkgutil.iter_modules(nm.__path__, "neuromode."):
        result = doctest.testmod(importlib.import_module(found.name),
                                 extraglobs={"neuromode": nm, "np": np},
                                 optionflags=doctest.NORMALIZE_WHITESPACE)
        assert result.failed == 0, found.name
        tried += result.attempted
    assert tried > 70


def test_docstrings_name_every_parameter_and_have_an_example(nm):
    for name, own, is_top in public_callables(nm):
        text = (inspect.getdoc(own) or "").split("Examples\n")
        assert text[0] and (len(text) == 2 or not is_top), name
        parameters = [] if own is nm.Summary else inspect.signature(own).parameters
        for parameter in set(parameters) - {"self"}:
            assert re.search(rf"`{parameter}`|^(\w+, )*{parameter}(, \w+)* :", text[0], re.M), (
                name, parameter)
    reading = re.findall(r"\w+", nm.streams.READING)
    running = set(re.findall(r"\w+", nm.running.RUNNING)) - {"model", "threads", "stop_after"}
    for own, keywords in [(nm.read, reading), (nm.run, running),
                          (nm.population, nm.population.TRAINING.split())]:
        listed = re.findall(r"\w+", " ".join(re.findall(r"^(.+?) :", inspect.getdoc(own), re.M)))
        assert set(keywords) <= set(listed)


def test_messages_name_arguments_and_leave_the_users_text(nm):
    np.save("hum.npy", hum(rhythm(10, 1), 50, 3))
    with pytest.warns(nm.DataWarning) as caught:
        nm.run("hum.npy", rate=1000)
    assert any("`notch=50`" in str(each.message) for each in caught)
    assert not any("--" in str(each.message) for each in caught)
    for mistake, words in [
            (lambda: nm.Layer(memory="5s").process(np.zeros(5)), "add `rate=HZ`"),
            (lambda: nm.run("hum.npy", freeze=True), "`freeze=True` needs .* add `load=FILE`"),
            (lambda: nm.run("hum.npy", save_every=1), "^save_every needs `save=FILE`"),
            (lambda: nm.run("hum.npy", blank_on="a"), '`blank_for="10ms"`'),
            (lambda: nm.Layer(band="alpha").fit(np.zeros(5)), "not an option of model='coherent'"),
            (lambda: nm.Layer(model="theta").fit(np.zeros(5)), "^model is 'theta'"),
            (lambda: nm.Layer().fit("hum.npy"), "neuromode.read"),
            (lambda: nm.Network([nm.Layer()]).fit(np.zeros(5)), "`layers="),
            (lambda: nm.fit(np.zeros((2, 5000))), "swap its last two axes"),
            (lambda: nm.classify([1, 2], alpha_max=-1), "^alpha_max is"),
            (lambda: nm.read("hum.npy", channels="a --rate 5"), "called 'a --rate 5'")]:
        with pytest.raises(nm.UsageError, match=words):
            mistake()


def test_a_recording_brings_its_rate_names_breaks_and_events(nm):
    x = nm.generate("dead-leaves", channels=2, samples=4000)
    own = nm.Recording(x, ["Fz", "Cz"], ["uV", "uV"], 500, 100, [2000], [nm.Event(1105, "cue")])
    layer, plain = nm.Layer(memory="2s", decimate=2), nm.Layer(memory=500, decimate=2)
    outputs = layer.record(own)
    expected = np.r_[plain.process(x[:2000]), plain.process(x[2000:], break_before=True)]
    assert expected.any() and outputs.values.tobytes() == expected.tobytes()
    assert (outputs.rate, outputs.channels[8], outputs.breaks) == (250, "Cz/m1/pred_on", [1000])
    assert [event.sample for event in outputs.events] == [552] and outputs.first_sample == 50
    assert nm.run(own, "y.npy", memory="2s", decimate=2)["events"] == {"cue": 1}
    assert np.load("y.npy").tobytes() == expected.tobytes()
    with pytest.warns(nm.DataWarning, match="at 500 Hz, but the neurons are at 100 Hz"):
        nm.Layer(rate=100).process(own)

    raw = outputs.to_mne()
    assert raw.ch_names == outputs.channels and raw.info["sfreq"] == 250
    assert (raw.get_data().T == expected).all()
    assert dict(zip(raw.annotations.description, raw.annotations.onset)) == pytest.approx(
        {"cue": 552 / 250, "EDGE boundary": 4.2})
    back = nm.read(own.to_mne("eeg"))
    np.testing.assert_allclose(back.values, x * 1e-6, rtol=1e-6, equal_nan=False)
    assert (back.breaks, back.events[0][:2]) == ([2000], (1105, "cue"))
    epochs = mne.EpochsArray(x.T.reshape(2, 4, 1000).swapaxes(0, 1), mne.create_info(2, 500),
                             [[i * 1000, 0, 3 + i % 2] for i in range(4)], -0.2, {"a": 3, "b": 4},
                             verbose="error")
    back = nm.Layer().record(epochs).to_mne()
    assert back["b"].get_data().shape == (2, 16, 1000) and back.tmin == -0.2


def test_outputs_keep_the_sample_numbers_of_a_cropped_raw(nm):
    x = nm.generate("dead-leaves", samples=5000)
    raw = nm.Recording(x[:, 0], ["Fz"], rate=250).to_mne().crop(4)
    back = nm.Layer().fit(raw).record(raw, layer="input").to_mne()
    ours, theirs = (mne.Epochs(each, np.array([[3000, 0, 1]]), verbose="error").get_data()
                    for each in (back, raw))
    assert back.first_samp == 1000 and ours.any() and (ours == theirs).all()


def test_a_rhythm_layer_tells_its_share_against_chance(nm):
    rhythm = nm.Layer(model="rhythm", band="theta")
    real = rhythm.fit(nm.read(THETA)).filters().explained / rhythm.chance()
    null = rhythm.fit(nm.read("gen:white?rate=1000")).filters().explained / rhythm.chance()
    assert real[0, 0] > 1.8 and null[0, 0] < 1.2


def test_a_recording_still_serves_as_a_plain_array(nm):
    x = nm.generate("dead-leaves", channels=2, samples=1000)
    own = nm.Recording(x, ["Fz", "Cz"], ["", ""], 500, 0, [500])
    out = np.empty((1000, 8), "f4")
    nm.Network(text='[[layer]]\nchannels = "ch1"').process(own, out=out)
    assert out.any() and (out == nm.Layer().process(own)[:, 8:]).all()
    stack = nm.Network(text='[[layer]]\n[[layer]]\nchannels = "*1/m1/pred_on"')
    assert stack.process(own).shape == (1000, 8)
    narrowed = dataclasses.replace(own, values=x[:, :1])
    assert nm.Layer().process(narrowed).shape == (1000, 8)
    with pytest.raises(nm.UsageError, match="names 2 channels"):
        nm.fit(narrowed)
    layer = nm.Layer()
    with pytest.raises(nm.UsageError, match="a progress function cannot use it"):
        layer.process(np.zeros(20_000), progress=lambda share: layer.filters())


def test_a_network_of_objects_is_the_file_that_it_prints(nm, neuromode):
    weights = np.array([[1, 0.5], [0, -1]])
    network = nm.Network(layers=[
        nm.Stage("projection", weights=weights, names=['a "b"', "é"], name="mix"),
        nm.Layer(lags=4),
        nm.Stage(nm.Layer(model="rhythm", band="theta", output="polar"), source="mix",
                 channels=[1])],
        triggers=[nm.Trigger(phase="trough", name="$x$"),
                  {"from": "layer2", "channel": "é/m1/pred_on", "threshold": 1}])
    Path("net.toml").write_text(network.to_toml())
    source = THETA + "&channels=2"
    theirs = neuromode.json("run", source, "--network", "net.toml", "-o", "theirs.npy")
    ours = pickle.loads(pickle.dumps(network)).run(source, "ours.npy")
    assert ours["triggers"] == theirs["triggers"] and ours["triggers"][0]["scored"] > 100
    assert network.process(nm.read(source)).tobytes() == np.load("theirs.npy").tobytes()
    figure = ours.plot()
    assert [bar.get_height() for bar in figure.axes[0].patches] == ours["triggers"][0]["histogram"]
    for layers, triggers, words in [
            ([nm.Layer(), nm.Stage(lagz=3)], None, r"^layers\[1\], key 'lagz'"),
            ([nm.Stage(source="absent")], None, r"^layers\[0\], key 'source'"),
            ([nm.Layer()], [nm.Trigger(channel=0, threshold="high")], r"^triggers\[0\]"),
            ([3], None, r"^layers\[0\] is 'int'")]:
        with pytest.raises(nm.UsageError, match=words):
            nm.Network(layers=layers, triggers=triggers).run(source)


def test_the_exact_fit_is_the_command_lines_and_a_dense_solution(nm, neuromode):
    x = nm.generate("sine", frequency=8, rate=100, noise=1, channels=2, samples=5000) + 1e9 * (
        np.ones(1))  # Float32 would lose the signal in this offset.
    np.save("x.npy", x)
    ours = nm.fit(x, rate=100, lags=4, channels=["a", "b"])
    theirs = neuromode.json("fit", "x.npy", "--rate", 100, "--lags", 4)["neurons"]
    for key, own in [("spectrum", ours.correlations), ("chance", ours.chance),
                     ("frequencies", ours.frequencies)]:
        assert own.tolist() == [neuron[key] for neuron in theirs]
    windows = np.lib.stride_tricks.sliding_window_view(x[:, 1] - 1e9, 8)
    past, future = (np.linalg.qr(part - part.mean(axis=0))[0] for part in np.hsplit(windows, 2))
    np.testing.assert_allclose(ours.correlations[1], np.linalg.svd(past.T @ future)[1], atol=1e-6)
    assert ours.filters.names == ["a", "b"] and "Hz" in ours.plot("b").axes[0].get_title()
    clean = np.cos(2 * np.pi * 8 * np.arange(500) / 100)
    assert nm.fit(clean, rate=100, model="mode", lags=2).frequencies == pytest.approx(8, abs=0.01)
    with pytest.warns(nm.DataWarning, match="no better than chance"):
        nm.fit(nm.generate("white"))


def test_a_layer_has_the_chance_and_the_frequencies_of_a_run(nm):
    layer = nm.Layer(decimate=10).fit(nm.read(THETA))
    neuron = nm.run(THETA, decimate=10)["neurons"][0]
    assert layer.chance().tolist() == [neuron["chance"]]
    assert layer.frequencies().tolist() == [neuron["frequencies"]]
    assert layer.frequencies()[0, 0] == pytest.approx(8, abs=0.3)
    lines = layer.filters().plot().axes[1].lines
    assert (lines[1].get_ydata() == layer.filters().predictive[0, 1]).all()
    assert lines[1].get_xdata()[1] == 10  # Milliseconds, after the decimation.


def test_matplotlib_is_needed_only_to_draw():
    done = subprocess.run([sys.executable, "-B", "-c", (
        "import sys; sys.modules['matplotlib'] = None; import neuromode as nm;"
        "filters = nm.Layer().fit(nm.generate('dead-leaves')).filters(); filters.plot()")],
        env={"PYTHONPATH": str(PROGRAM.parent / "python")}, text=True, capture_output=True)
    assert done.stderr.endswith("ImportError: this needs matplotlib: pip install matplotlib\n")


def long_calls(nm, x, **options):
    recording = nm.Recording(x, [f"c{i}" for i in range(x.shape[1])], [], 1000, 0, [])
    return {"process": lambda **own: nm.Layer(**options).process(x, **own),
            "fit": lambda **own: nm.fit(x, **options, **own),
            "run": lambda **own: nm.run(recording, **options, **own)}


@pytest.mark.parametrize("call", ["process", "fit", "run"])
def test_progress_rises_to_one_and_is_shown_only_if_asked(nm, call, capsys):
    class Enough(Exception):
        pass

    def note(share):
        shares.append(share)
        if len(shares) == 3:
            raise Enough

    shares = []
    with pytest.raises(Enough):
        long_calls(nm, nm.generate("white", samples=3_000_000), lags=200)[call](progress=note)
    assert 0 <= shares[0] <= shares[1] <= shares[2] < 1
    brief = long_calls(nm, nm.generate("dead-leaves", samples=3000))[call]
    with warnings.catch_warnings(action="ignore"):
        brief()
        assert capsys.readouterr().err == ""
        brief(progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("call, channels", [("process", 96), ("fit", 64), ("run", 1)])
def test_ctrl_c_ends_work_on_long_windows_that_would_take_minutes(nm, call, channels):
    work = long_calls(nm, nm.generate("white", channels=channels, samples=60_000), lags=500)[call]
    sent = []

    def interrupt():
        sent.append(time.process_time())
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(1.5, interrupt)
    timer.start()
    with pytest.raises(KeyboardInterrupt), warnings.catch_warnings(action="ignore"):
        work()
    assert time.process_time() - sent[0] < 5  # Of the processor's time, whatever else it does.


def test_a_fit_shows_progress_within_a_block_and_while_it_solves(nm):
    shares = []
    nm.fit(nm.generate("dead-leaves", channels=2, samples=30_000), lags=150, progress=shares.append)
    assert shares == sorted(shares) and len(set(shares)) > 2
