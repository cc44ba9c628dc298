import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from conftest import PROGRAM, free_endpoint, real_data

LFP = "recordings/rat-hippocampus-lfp.npy"


@pytest.mark.parametrize("source", [LFP, "gen:dead-leaves?channels=19&samples=700&trials=9"])
def test_three_processes_record_what_one_writes(neuromode, source):
    source = real_data(source) if source == LFP else source
    signal, outputs = free_endpoint(), free_endpoint()
    recorder = neuromode.start("copy", outputs, "-o", "recorded.npy")
    neurons = neuromode.start("run", signal, "-o", outputs, "--threads", 2)
    sent = neuromode.json("copy", source, "-o", signal, "--block", 333)
    assert neurons.result()["samples"] == recorder.result()["samples"] == sent["samples"]

    neuromode.json("run", source, "-o", "direct.npy")
    assert Path("recorded.npy").read_bytes() == Path("direct.npy").read_bytes()
    assert (np.load("recorded.npy") > 0).mean() > 0.45


def test_correlations_of_the_lfp(neuromode):
    summary = neuromode.json("run", real_data(LFP), "--modes", 4, "--memory", "inf")
    assert summary["neurons"][0]["correlations"] == pytest.approx(
        [0.99967, 0.50023, 0.49468, 0.31621], abs=1e-4)


def test_filters_of_natural_scenes(neuromode):
    scans = np.load(real_data("recordings/natural-scene-scans.npy"))
    np.save("noisy.npy", scans + np.random.default_rng(1).normal(0, 0.05, scans.shape))
    neuromode.json("run", "noisy.npy", "--lags", 50, "--modes", 3, "--memory", "inf",
                   "--filters", "filters.json")
    modes = json.loads(Path("filters.json").read_text())["neurons"][0]["modes"]
    assert [mode["correlation"] for mode in modes] == pytest.approx([0.999, 0.85, 0.33], abs=0.01)
    assert [np.argmin(mode["predictive"]) for mode in modes[:2]] == pytest.approx([8, 5], abs=1)


def test_the_filters_file_explains_the_outputs(neuromode):
    neuromode.json("copy", "gen:dead-leaves?samples=6440", "-o", "x.npy")
    neuromode.json("run", "x.npy", "--future", 6, "--output", "linear", "-o", "y.npy",
                   "--filters", "filters.json")
    filters = json.loads(Path("filters.json").read_text())
    assert filters["version"] == 1
    neuron = filters["neurons"][0]
    newest = np.load("x.npy")[:-11:-1, 0] - neuron["mean"]
    expected = [np.dot(mode[side], newest[:len(mode[side])])
                for mode in neuron["modes"] for side in ("predictive", "retrospective")]
    assert np.load("y.npy")[-1] == pytest.approx(expected, rel=1e-5)


def test_the_eeg_reads_as_it_is(neuromode):
    path = real_data("text/openbci-eeg.txt")
    info = neuromode.json("info", path)
    assert (info["rate"], info["samples"], len(info["channels"])) == (250, 22490, 22)
    assert not [name for name in info["channels"] if "Index" in name or "Timestamp" in name]
    neuromode.json("copy", path, "--channels", "EXG*", "-o", "eeg.npy")
    expected = np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9), dtype="f4")
    assert np.array_equal(np.load("eeg.npy"), expected)


def test_the_cut_sd_card_file_keeps_its_whole_rows(neuromode):
    path = real_data("text/openbci-sd-card-truncated.txt")
    summary = neuromode.json("copy", path, "-o", "eeg.npy")
    assert "line 3473: the last row is cut short" in summary["warnings"][0]
    expected = np.loadtxt(path, delimiter=",", skiprows=1, max_rows=3471, dtype="f4")[:, 1:]
    assert np.array_equal(np.load("eeg.npy"), expected)


def test_the_demo_delivers_and_draws(neuromode):
    out = neuromode.text("demo").stdout
    assert "received 200,000 samples" in out and "mode 2 retrospective" in out


@pytest.mark.unsanitized
@pytest.mark.parametrize("networked", [False, True])
def test_memory_is_small_and_does_not_grow_with_the_file(neuromode, networked):
    def peak_megabytes(repeats):
        chunk = np.random.default_rng(1).integers(-99, 99, (20000, 384), dtype="i2").tobytes()
        Path("probe.dat").write_bytes(chunk * repeats)
        sink = free_endpoint() if networked else "null:"
        if networked:
            neuromode.start("copy", sink, "-o", "null:")
        subprocess.run(["time", "-f%M", "-opeak", PROGRAM, "run", "probe.dat", "--raw",
                        "int16:384", "-o", sink], check=True, capture_output=True)
        return int(Path("peak").read_text()) / 1024

    short, long = peak_megabytes(1), peak_megabytes(10)
    assert long < 100
    assert long < short + (25 if networked else 1)  # The subscriber's queue may or may not fill.
