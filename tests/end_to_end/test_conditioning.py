"""Conditioning, against SciPy and against clean runs."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from conftest import real_data
from signals import analytic, causes, hum, rat_lfp, rhythm, run, through

EVERYTHING = ("--reject", 20, "--notch", 50, "--highpass", 1, "--valid-range=-1e4:1e4", "--fill",
              "5ms", "--reference", "median", "--decimate", "100Hz")


def close(ours, theirs, tolerance=1e-5):
    np.testing.assert_allclose(ours, theirs, atol=tolerance, equal_nan=False)


def test_the_high_pass_and_the_band_pass_are_scipys_butterworths(neuromode):
    x = (rhythm(5, 3) + 40).astype("f4").astype(float)
    for layer, design in [('kind = "condition"; highpass = 2', (1, 2, "high")),
                          ('kind = "bandpass"; band = [6, 10]', (2, [6, 10], "band")),
                          ('kind = "bandpass"; band = "1:300"; order = 5', (5, [1, 300], "band"))]:
        expected = signal.sosfilt(signal.butter(*design, fs=1000, output="sos"), x - x[0], axis=0)
        close(through(neuromode, x, layer)[0], expected)


def test_the_notch_takes_out_harmonics_and_runs_on_through_holes(neuromode):
    x = rhythm(20)
    noisy = hum(hum(hum(x, 60, 10), 180, 3), 420, 1)
    noisy[np.arange(len(x)) % 150 > 134] = np.nan
    y, summary = through(neuromode, noisy, 'kind = "condition"; notch = 60')
    assert np.isnan(y[:1000]).all() and summary["repairs"][0]["invalid"] == np.isnan(noisy).sum()
    assert np.array_equal(np.isnan(y[1000:]), np.isnan(noisy[1000:]))
    assert np.nanstd((y - x)[2000:]) < 0.15


def test_the_white_filter_leaves_noise_white_and_the_sharp_one_is_warned_of(neuromode):
    source = "gen:white?rate=1000&samples=2e5"
    white = neuromode.json("run", source, "--decimate", "100Hz", "--lags", "100ms", "--gap", "0s")
    assert white["neurons"][0]["correlations"][0] < 0.07 and causes(white) == ["chance"]
    assert white["layers"] == [{"name": "neurons", "rate": 100, "window": 20, "window_seconds": 0.2,
                                "memory": 10000, "memory_seconds": 100}]
    Path("net.toml").write_text('[[layer]]\nkind = "decimate"\nfactor = 10\n[[layer]]\n')
    sharp = neuromode.json("run", source, "--network", "net.toml")
    assert causes(sharp) == ["sharp_filter", "chance"]
    assert sharp["neurons"][0]["chance"][0] > 0.98 and sharp["neurons"][0]["bad_samples"] == 0


@pytest.mark.parametrize("statistic", ["average", "median", "1,4,5"])
def test_the_reference_leaves_out_bad_and_flat_channels(neuromode, statistic):
    x = rhythm(2, 37).astype("f4")
    x[:, 4] = 5000
    x[300:400, 5], x[500, 7:] = np.nan, np.inf
    x[1:, 9:20] = x[1:, 9:20].round(1) + np.arange(1, len(x))[:, None] % 2 * 1e-3  # Ties.
    y = through(neuromode, x, f'kind = "reference"; reference = "{statistic}"')[0][1:]
    good = np.where(np.isfinite(x) & (x != 5000), x, np.nan)[1:]
    members = good[:, [1, 4, 5]] if "," in statistic else good
    centre = (np.nanmedian if statistic == "median" else np.nanmean)(members, 1, keepdims=True)
    assert np.array_equal(np.isnan(y), np.isnan(good))
    close(np.nan_to_num(y), np.nan_to_num(good - centre))


def test_the_guard_rejects_exactly_the_artefacts(neuromode):
    x = rhythm(40)
    x[0] = x[1]  # A chance repeat at the start is no padding.
    y, summary = through(neuromode, x, 'kind = "condition"; reject = 20')
    assert np.array_equal(y[2:], x[2:].astype("f4")) and not summary["warnings"]
    hit = np.arange(len(x)) % 100 < 2
    hit[:2000] = False
    x[hit] += 50
    y, summary = through(neuromode, x, 'kind = "condition"; reject = 20; fill = 2')
    assert summary["repairs"][0]["rejected"] == summary["repairs"][0]["filled"] == hit.sum()
    assert np.array_equal(y[2000::100], y[1999:-1:100]) and abs(y[2:]).max() < 6


@pytest.mark.parametrize("mishap, cause", [("step", "step"), ("rail", "rail"), ("padding", "rail"),
                                           ("gain", "scale")])
def test_the_guard_follows_a_mishap_and_tells_of_it(neuromode, mishap, cause):
    clean = rhythm(30)
    x = clean.copy()
    if mishap == "step":
        x[10_000:] += 100
    elif mishap == "rail":
        x[10_000:12_000] = 500
    elif mishap == "padding":
        x, clean = x + 5000, clean + 5000
        x[:1500] = 0
    else:
        x[10_000:] *= 1e5
        clean = x
    y, summary = through(neuromode, x, 'kind = "condition"; reject = 20')
    assert causes(summary) == [cause] and np.isfinite(y[12_000:]).all()
    good = np.isfinite(y[:, 0])
    assert abs(y - clean)[good].max() < 0.5 * clean[12_000:].std()


def test_the_guard_outlasts_an_early_artefact_and_a_long_tail(neuromode):
    clean = rhythm(30)
    x = clean.copy()
    x[200:220] += 1000
    x[5000:5020] += 1000
    x[20_000:, 0] += 1000 * np.exp(-np.arange(10_000) / 100)
    y, summary = through(neuromode, x, 'kind = "condition"; reject = 20')
    assert np.isnan(y[5000:5020]).all() and np.isnan(y[20_000:20_200]).all()
    assert abs(y - clean)[22_000:].max() < 1e-3 and not summary["warnings"]


def test_a_guarded_neuron_is_clean_a_second_after_an_artefact(neuromode):
    x = rat_lfp()
    outputs = []
    for size, flags in (0, ["--reject", 20]), (1000, ["--reject", 20]), (1000, []):
        hit = x.copy()
        hit[100_000:100_020] += size * x.std()
        run(neuromode, hit, "--output", "linear", "-o", "y.npy", *flags)
        outputs.append(np.load("y.npy")[101_000:103_000, 0])
    clean, guarded, unguarded = outputs
    assert np.linalg.norm(guarded - clean) < 0.003 * np.linalg.norm(clean)
    assert np.linalg.norm(unguarded - clean) > 0.5 * np.linalg.norm(clean)


def test_real_rhythms_are_found_above_chance(neuromode):
    lfp = neuromode.json("fit", real_data("recordings/rat-hippocampus-lfp.npy"), "--rate", 1000,
                         "--decimate", "100Hz")
    close(lfp["neurons"][0]["correlations"], [0.86, 0.70], 0.01)
    close(lfp["neurons"][0]["frequencies"], [6.5, 6.5], 0.3)
    source = real_data("text/openbci-eeg.txt"), "--channels", "EXG Channel 6"
    assert causes(neuromode.json("run", *source)) == ["hum", "drift"]
    for command in "run", "fit":
        eeg = neuromode.json(command, *source, "--notch", 60, "--highpass", 2, "--decimate", 3,
                             "--memory", "inf", "--plot", "alpha.svg")
        neuron = eeg["neurons"][0]
        close(neuron["correlations"], [0.55, 0.34], 0.02)
        close(neuron["frequencies"], [11.5, 11.5], 0.3)
        assert (np.subtract(neuron["correlations"], neuron["chance"]) > 0.1).all()
        assert not eeg["warnings"] and not lfp["warnings"]
        assert "1: 11.5 Hz" in Path("alpha.svg").read_text()


def raw_signal():
    x = hum(rhythm(12, 11), 50, 3)
    x[5000:5003, 2], x[7000:7100, 3], x[8000:, 4] = 900, np.nan, x[8000:, 4] + 300
    np.save("x.npy", x.astype("f4"))
    return "x.npy", "--rate", 1000


def test_flags_keys_layers_blocks_and_checkpoints_give_the_same_bytes(neuromode):
    source = raw_signal()
    whole = neuromode.json("run", *source, *EVERYTHING, "-o", "whole.npy")
    assert np.load("whole.npy").any() and whole["repairs"][2]["filled"] == 3
    keys = 'reject = 20\nnotch = 50\nhighpass = 1\nvalid_range = [-1e4, 1e4]\nfill = "5ms"\n'
    Path("keys.toml").write_text(f'[[layer]]\n{keys}reference = "median"\ndecimate = 10')
    Path("layers.toml").write_text(
        f'[[layer]]\nkind = "condition"\n{keys}'
        '[[layer]]\nkind = "reference"\nreference = "median"\n'
        '[[layer]]\nkind = "decimate"\nfactor = "100Hz"\nfilter = "white"\n[[layer]]\n')
    for way in [("--network", "keys.toml"), ("--network", "layers.toml"),
                (*EVERYTHING, "--block", 7, "--threads", 2)]:
        neuromode.json("run", *source, *way, "-o", "other.npy")
        assert Path("other.npy").read_bytes() == Path("whole.npy").read_bytes()
    neuromode.json("run", *source, *EVERYTHING, "--stop-after", 7050, "--save", "s", "-o", "a.npy")
    rest = neuromode.json("run", *source, "--load", "s", "-o", "b.npy")
    assert np.r_[np.load("a.npy"), np.load("b.npy")].tobytes() == np.load("whole.npy").tobytes()
    assert (rest["neurons"], rest["repairs"]) == (whole["neurons"], whole["repairs"])


def test_fitted_filters_serve_a_run_with_the_same_conditioning(neuromode):
    source = raw_signal()
    fit = neuromode.json("fit", *source, *EVERYTHING, "--lags", "80ms", "--filters", "f.json")
    used = neuromode.json("run", *source, *EVERYTHING, "--load", "f.json", "--freeze")
    assert used["neurons"][0]["correlations"] == fit["neurons"][0]["correlations"]
    assert fit["repairs"] == used["repairs"] and causes(used) == causes(fit) == ["step"]
    assert "learned at 100 Hz" in neuromode.json("run", *source, "--load", "f.json")["warnings"][0]


def test_a_bad_channel_behind_a_decimator_is_still_bad(neuromode):
    x = rhythm(10, 2)
    x[6000:, 1] = np.nan
    good, bad = run(neuromode, x, "--decimate", 10)["neurons"]
    assert (good["state"], good["bad_samples"]) == ("running", 0)
    assert (bad["state"], bad["bad_samples"]) == ("bad_input", 400)


@pytest.mark.unsanitized
def test_half_an_hour_of_blanking_holds_its_phase_if_bridged_and_is_warned_of_if_not(neuromode):
    x = rhythm(1800)
    phase = np.angle(analytic(x))
    example = ('[[layer]]\ndecimate = 10\nfill = "15ms"\ngap = 3\nmemory = "60s"\n[[trigger]]\n'
               'channel = "*/m1/pred_on"\nthreshold = 0.5\nhysteresis = 0.5\nblank = "10ms"\n')
    for bridged in True, False:
        Path("net.toml").write_text(example if bridged else example.replace("\nfill", "\n#"))
        summary = run(neuromode, x, "--network", "net.toml", "--trigger-log", "log.csv",
                      "--silent", "nan", "-o", "y.npy")
        neuron = summary["neurons"][0]
        assert summary["blanked"] > 0 and neuron["bad_samples"] == 0
        assert neuron["silent"] == pytest.approx(np.isnan(np.load("y.npy")[:, 0]).mean())
        assert causes(summary) == ([] if bridged else ["blanking"])
        with open("log.csv") as log:
            at = np.array([int(row["sample"]) for row in csv.DictReader(log)])
        means = np.array([np.exp(1j * phase[part]).mean() for part in np.array_split(at, 15)])
        assert abs(np.angle(means / means[0], deg=True)).max() < 15 or not bridged
        assert (neuron["silent"] < 0.01) == bridged


@pytest.mark.parametrize("arguments, message", [
    ("gen:white --notch 50", "notch needs a sampling rate"),
    ("gen:white?rate=60 --notch 50", "at most 45"),
    ("gen:white?rate=100 --highpass 50", "under half the rate"),
    ("gen:white --decimate 100Hz", "add --rate"),
    ("gen:white?rate=50 --decimate 100Hz", "to 50Hz"),
    ("gen:white --decimate 0", "from 1 to 10,000"),
    ("gen:white --reference average", "at least two channels"),
    ("gen:white?channels=2 --reference Cz", "average, median or some of the channels"),
    ("gen:white?rate=100 --lags 2ms", "0.2 samples"),
    ("gen:white --lags 2ms", "add --rate"),
    ("gen:white --lags 2047", "the future is as long as the lags"),
])
def test_a_wrong_flag_gets_its_cause(neuromode, arguments, message):
    for command in "run", "fit":
        assert message in neuromode.text(command, *arguments.split(), status=2).stderr


@pytest.mark.parametrize("keys, message", [
    ("neurons = 5", "line 2, key 'neurons': it is not a number of neurons"),
    ('model = "mode"', 'write kind = "mode"'),
    ("lags = 3\nhighpass = 900", "line 3, key 'highpass'"),
    ('kind = "bandpass"\nband = [9, 600]', "line 3, key 'band'"),
])
def test_a_wrong_key_gets_its_cause(neuromode, keys, message):
    Path("net.toml").write_text("[[layer]]\n" + keys)
    assert message in neuromode.text("check", "net.toml", status=1).stderr
