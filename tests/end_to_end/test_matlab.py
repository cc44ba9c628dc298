"""EEGLAB and FieldTrip files open with no option, and MATLAB files that lie are not believed."""

import struct
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from conftest import PROGRAM, real_data
from writers import Mat5, Mat73, cells

VERSIONS = {"v5": Mat5(), "v5-compressed": Mat5(compressed=True), "v7.3": Mat73(compressed=True)}
EMPTY = np.zeros((0, 0))
RATE = 256.0

every_version = pytest.mark.parametrize("mat", VERSIONS.values(), ids=VERSIONS)
version_5 = pytest.mark.parametrize("mat", [Mat5(), Mat5(compressed=True)],
                                    ids=["v5", "v5-compressed"])


def noise(*shape):
    return np.random.default_rng(shape).normal(0, 50, shape).astype("f4")


def labels(count):
    return ["Fp1", "O", "EOG außen", *(f"E{i}" for i in range(3, count))][:count]


def eeglab(x, **changes):
    """The fields of an EEGLAB dataset that holds `x`, which is ([epochs,] samples, channels)."""
    epochs, samples, channels = (1, *x.shape)[-3:]
    return {"setname": "test", "filename": "x.set", "subject": "", "nbchan": float(channels),
            "trials": float(epochs), "pnts": float(samples), "srate": RATE, "xmin": 0.0,
            "xmax": (samples - 1) / RATE, "times": 1000 * np.arange(samples) / RATE, "data": x.T,
            "icaact": EMPTY, "icawinv": np.eye(channels, 2), "icasphere": np.eye(channels),
            "icaweights": np.eye(2, channels), "icachansind": np.arange(1.0, channels + 1),
            "chanlocs": [{"type": "", "labels": name, "theta": EMPTY, "X": 0.5, "urchan": None}
                         for name in labels(channels)],
            "chaninfo": {"nosedir": "+X"}, "ref": "common",
            "event": [{"type": "go", "latency": 1.0 + i * samples} for i in range(epochs)],
            "eventdescription": cells(["", None]), "datfile": ""} | changes


def with_fdt(x, **changes):
    x.astype("<f4").tofile("x.fdt")
    return eeglab(x, data="x.fdt", datfile="x.fdt") | changes


def fieldtrip(trials, without=(), **changes):
    """The fields of FieldTrip raw data, whose trials are each (samples, channels)."""
    lengths, channels = [len(x) for x in trials], trials[0].shape[1]
    ends = np.cumsum(np.add(lengths, 100.0))
    fields = {"hdr": {"Fs": 4 * RATE, "nChans": 99.0, "label": cells(["before", "resampling"])},
              "sampleinfo": np.c_[ends - lengths + 1, ends], "trialinfo": np.ones((len(ends), 3)),
              "label": cells(labels(channels), (-1, 1)), "fsample": RATE,
              "time": cells([np.arange(length) / RATE - 0.25 for length in lengths]),
              "trial": cells([x.T for x in trials]),
              "cfg": {"trl": np.ones((900, 3)), "previous": {"channel": cells(["all"])}}} | changes
    return {name: value for name, value in fields.items() if name not in without}


def check(neuromode, path, expected, names=None, rate=RATE):
    result = neuromode.json("copy", path, "-o", "out.npy")
    np.testing.assert_array_equal(np.load("out.npy"), expected.astype("f4"), strict=True)
    assert result["channels"] == (names or labels(expected.shape[-1]))
    assert result["rate"] == pytest.approx(rate, rel=1e-9)
    return result


def check_not_silent(neuromode, path):
    """The file is refused, or read with a warning. Returns the message."""
    process = neuromode.start("copy", path, "-o", "out.npy")
    _, message = process.communicate(timeout=120)
    assert process.returncode == 1 or process.returncode == 0 and "warning" in message, message
    return message


@every_version
@pytest.mark.parametrize("shape", [(300, 5), (300, 1), (20, 33), (6, 6), (4, 50, 3), (30, 8, 12),
                                   (4, 50, 1)], ids=str)
@pytest.mark.parametrize("fields", [eeglab, with_fdt])
def test_eeglab_opens_with_no_option(neuromode, mat, fields, shape):
    x = noise(*shape)
    for variables in ({"EEG": fields(x)}, fields(x)):
        mat.write("x.set", variables)
        assert check(neuromode, "x.set", x)["warnings"] == []


@every_version
@pytest.mark.parametrize("shape", [(150001, 9), (7, 20011, 9)], ids=str)
@pytest.mark.parametrize("fields", [eeglab, with_fdt])
def test_a_long_eeglab_dataset(neuromode, mat, fields, shape):
    x = noise(*shape)
    mat.write("x.set", {"EEG": fields(x)})
    check(neuromode, "x.set", x)


@every_version
def test_eeglab_without_channel_locations_has_numbered_channels(neuromode, mat):
    x = noise(100, 2)
    mat.write("x.set", eeglab(x, chanlocs=EMPTY))
    check(neuromode, "x.set", x, ["ch0", "ch1"])


def test_the_fdt_is_sought_beside_its_set(neuromode):
    x = noise(100, 3)
    Path("study").mkdir()
    Mat5().write("study/x.set", with_fdt(x))
    Path("x.fdt").rename("study/x.fdt")
    (-x).tofile("x.fdt")
    check(neuromode, "study/x.set", x)


@every_version
def test_a_missing_fdt_is_an_error_that_names_it(neuromode, mat):
    mat.write("x.set", {"EEG": eeglab(noise(100, 3), data="x.fdt", datfile="x.fdt")})
    for command in (["info"], ["copy", "-o", "out.npy"]):
        assert "x.fdt" in neuromode.text(*command, "x.set", status=1).stderr


@pytest.mark.parametrize("count", [0, 150, 299, 301, 400, 600])
def test_an_fdt_of_the_wrong_size_is_not_read_in_silence(neuromode, count):
    Mat5().write("x.set", eeglab(noise(100, 3), data="x.fdt"))
    noise(count).tofile("x.fdt")
    assert "x.fdt" in check_not_silent(neuromode, "x.set")


@every_version
@pytest.mark.parametrize("change", [{"nbchan": 4.0}, {"pnts": 60.0}, {"trials": 3.0}], ids=str)
@pytest.mark.parametrize("fields", [eeglab, with_fdt])
def test_eeglab_sizes_that_disagree_are_not_read_in_silence(neuromode, mat, fields, change):
    mat.write("x.set", {"EEG": fields(noise(2, 50, 3), **change)})
    check_not_silent(neuromode, "x.set")


@pytest.mark.parametrize("name, reader", [
    ("bv_export_bv_txt_bin_multi3.set", "read_raw_eeglab"),
    ("bv_export_bv_txt_bin_multi_epoched_one.set", "read_epochs_eeglab")])
def test_eeglab_agrees_with_mne(neuromode, name, reader):
    import mne
    path = real_data("eeglab/" + name)
    theirs = getattr(mne.io, reader)(path, verbose="error")
    microvolts = 1e6 * theirs.get_data().swapaxes(-1, -2)
    result = neuromode.json("copy", path, "-o", "out.npy")
    np.testing.assert_allclose(np.load("out.npy"), microvolts, rtol=2e-7)
    assert (result["channels"], result["rate"]) == (theirs.ch_names, theirs.info["sfreq"])
    assert result["warnings"] == []


@every_version
@pytest.mark.parametrize("shape", [(3, 200, 4), (40, 5, 9), (2, 6, 6), (3, 50, 1)], ids=str)
@pytest.mark.parametrize("without", [(), ("fsample",), ("sampleinfo", "hdr", "cfg")], ids=str)
def test_fieldtrip_trials_of_one_length_are_kept(neuromode, mat, without, shape):
    x = noise(*shape).astype("f8")
    mat.write("x.mat", {"cleaned": fieldtrip(x, without)})
    assert check(neuromode, "x.mat", x)["warnings"] == []


@every_version
@pytest.mark.parametrize("lengths", [[300], [70, 2, 200, 70], [50, 300001, 9]], ids=str)
def test_other_fieldtrip_trials_are_rows_with_breaks(neuromode, mat, lengths):
    x = noise(sum(lengths), 4)
    starts = list(np.cumsum(lengths)[:-1])
    mat.write("x.mat", {"data": fieldtrip(np.split(x, starts))})
    assert check(neuromode, "x.mat", x)["breaks"] == len(starts)
    neuromode.json("copy", "x.mat", "--block", 64, "-o", "out.h5")
    with h5py.File("out.h5") as file:
        assert list(file["breaks"]) == list(file["sample_numbers"][:][starts])


@version_5
def test_each_fieldtrip_trial_may_be_stored_in_another_type(neuromode, mat):
    x = noise(3, 80, 2).astype("f8")
    x[0], x[2] = abs(x[0]).round() % 256, x[2].round()
    mat.write("x.mat", {"data": fieldtrip(x)})
    check(neuromode, "x.mat", x)


def test_eeglab_and_fieldtrip_as_scipy_writes_them(neuromode):
    x = noise(3, 80, 2)
    chanlocs = np.array([(name,) for name in labels(2)], [("labels", object)])
    scipy.io.savemat("x.set", {"EEG": {"data": x.T, "nbchan": 2, "pnts": 80, "trials": 3,
                                       "srate": 256, "chanlocs": chanlocs}})
    scipy.io.savemat("x.mat", {"data": fieldtrip(x)})
    check(neuromode, "x.set", x)
    check(neuromode, "x.mat", x)


@every_version
@pytest.mark.parametrize("change", [{"label": cells(labels(4))},
                                    {"trial": cells([noise(3, 50), noise(2, 50)])}],
                         ids=["label", "trial"])
def test_fieldtrip_sizes_that_disagree_are_not_read_in_silence(neuromode, mat, change):
    mat.write("x.mat", {"data": fieldtrip(noise(2, 50, 3), **change)})
    check_not_silent(neuromode, "x.mat")


@every_version
def test_bookkeeping_does_not_stand_in_for_an_absent_signal(neuromode, mat):
    x = noise(3, 50, 4)
    for variables in ({"EEG": eeglab(x, data=EMPTY)}, eeglab(x, data=EMPTY),
                      {"data": fieldtrip(x, trial=cells([]), time=cells([]))}):
        mat.write("x.mat", variables)
        neuromode.text("info", "x.mat", status=1)
        neuromode.text("copy", "x.mat", "-o", "out.npy", status=1)


@version_5
@pytest.mark.parametrize("shape", [(1000, 2), (100, 3), (101, 2), (50, 2)], ids=str)
def test_dimensions_that_disagree_with_the_data_are_not_read_in_silence(neuromode, mat, shape):
    x = noise(100, 2)
    for variables in ({"x": mat.matrix(x, "x", shape), "note": "text " * 2000},
                      {"s": {"x": mat.matrix(x, shape=shape), "note": "text " * 2000}}):
        mat.write("x.mat", variables)
        check_not_silent(neuromode, "x.mat")


# A process starts with its parent's peak of memory, so a small one stands between.
MEASURE = """
import resource, subprocess, sys
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, timeout=100).returncode
print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def check_refused_in_little_memory(path):
    done = subprocess.run([sys.executable, "-c", MEASURE, PROGRAM, "copy", path, "-o", "null:"],
                          capture_output=True, text=True, check=True)
    status, kilobytes = map(int, done.stdout.split())
    assert status in (1, 2) and kilobytes < 200_000, done.stderr
    assert path in done.stderr  # An allocation that fails would not name the file.


@pytest.mark.unsanitized
@version_5
@pytest.mark.parametrize("shape", [(2**31 - 1, 2), (2**31 - 1,) * 3, (2**16, 2**16 + 1),
                                   (1, 50_000_000), (-5, 2)], ids=str)
def test_absurd_dimensions_are_refused(neuromode, mat, shape):
    for value in (noise(10, 2), cells([noise(10, 2)]), {"x": noise(10, 2)}):
        mat.write("x.mat", {"x": mat.matrix(value, "x", shape)})
        check_refused_in_little_memory("x.mat")


@pytest.mark.unsanitized
def test_absurd_dimensions_are_refused_in_versions_4_and_7_3(neuromode):
    Path("x.mat").write_bytes(struct.pack("<5i2s", 0, 2**31 - 1, 2**30, 0, 2, b"x") + bytes(800))
    check_refused_in_little_memory("x.mat")
    for shape, dtype, kind in [((2**31, 2**30), "f8", "double"),
                               ((2**28, 1), h5py.ref_dtype, "cell")]:
        Mat73().write("x.mat", {"data": fieldtrip(noise(1, 9, 2), without=["trial"])})
        with h5py.File("x.mat", "r+") as file:
            Mat73.label(file.create_dataset("data/trial", shape, dtype, chunks=(64, 1)), kind)
        check_refused_in_little_memory("x.mat")


@pytest.mark.unsanitized
@pytest.mark.parametrize("channels", [2e9, 1e300, -3.0, np.nan])
def test_an_absurd_count_of_eeglab_channels_is_refused(neuromode, channels):
    Mat5().write("x.set", with_fdt(noise(100, 3), nbchan=channels))
    check_refused_in_little_memory("x.set")


@pytest.mark.unsanitized
@version_5
@pytest.mark.parametrize("kind", [Mat5.CELL, Mat5.STRUCTURE], ids=["cells", "structures"])
def test_very_deep_nesting_is_refused(neuromode, mat, kind):
    level = mat.heading(kind, (1, 1), "x") + (b"" if kind == Mat5.CELL else mat.field_names(["x"]))
    core = mat.matrix(noise(10, 2))
    nest = b"".join(mat.tag(14, depth * (8 + len(level)) - 8 + len(core)) + level
                    for depth in range(100_000, 0, -1))
    mat.write("x.mat", {"x": nest + core})
    check_refused_in_little_memory("x.mat")


@pytest.mark.unsanitized
@pytest.mark.parametrize("nesting", ["deep", "structure in itself", "cell in itself"])
def test_very_deep_or_endless_nesting_is_refused_in_version_7_3(neuromode, nesting):
    Mat73().write("x.mat", {"x": {"items": cells([None, None])}})
    with h5py.File("x.mat", "r+") as file:
        group = file["x"]
        if nesting == "deep":
            for _ in range(3000):
                group = Mat73.label(group.create_group("x"), "struct")
            Mat73().put(group, "x", noise(10, 2))
        elif nesting == "structure in itself":
            group.update({name: group for name in "abcdefgh"})
            del group.attrs["MATLAB_fields"]
        else:
            group["items"][:, 0] = [group["items"].ref] * 2
    check_refused_in_little_memory("x.mat")
