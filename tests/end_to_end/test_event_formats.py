"""The events in the labs' files, and the readers of XDF, BrainVision and Intan RHD."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import writers
from conftest import real_data
from event_writers import (RHD_LINES, XDF_BOUNDARY, edges, events_in, rhd_signals,
                           write_brainvision, write_rhd, xdf_bytes, xdf_header, xdf_samples)
from test_reader_properties import LONG, SHORT, check, rng, signal  # noqa: F401
from test_recordings import read

EVENTS = ["--events", "events.csv"]


@pytest.mark.parametrize("code, size", [*((code, SHORT) for code in "i1 i2 i4 i8 f4 f8".split()),
                                        ("f4", LONG)])
def test_xdf_of_every_type_with_gaps_and_markers(check, rng, code, size):  # noqa: F811
    x = signal(rng, size, code)
    numbers = np.arange(len(x)) + 3 * (np.arange(len(x)) > 0.9 * len(x)) * (size == LONG)
    marked = np.sort(rng.choice(numbers, 9, replace=False))
    markers = [(2000 + number / 100 + rng.uniform(-0.004, 0.004), f"cue {i}")
               for i, number in enumerate(marked)]
    Path("x.xdf").write_bytes(xdf_bytes(x, 1000 + numbers / 100, 100, markers,
                                        rng.integers(1, 70000 if size == LONG else 40), (1000, -7)))
    ours = check(x, "x.xdf", *EVENTS)
    assert (ours["numbers"] == numbers).all() and ours["channels"][:2] == ["E0", "E1"]
    assert events_in("events.csv") == [(n, f"cue {i}", 1) for i, n in enumerate(marked)]


def test_xdf_stamps_that_are_left_out_and_numbers_as_markers(neuromode):
    x = np.arange(100, dtype="i2")[:, None]
    Path("x.xdf").write_bytes(
        b"XDF:" + xdf_header(1, "Amp", 1, 10, "int16") + xdf_header(2, "Codes", 1, 0, "int32")
        + xdf_header(3, "Gaze", 2, 0, "int16") + xdf_samples(3, [5.5], np.ones((1, 2), "i2"))
        + xdf_samples(1, [5] + 9 * [None], x[:10]) + xdf_samples(1, [6.5] + 89 * [None], x[10:])
        + xdf_samples(2, [1, 5.3, 6.2, 99], np.array([[1], [254], [7], [2]], "i4")))
    done = neuromode.text("copy", "x.xdf", *EVENTS)
    assert events_in("events.csv") == [(3, "Codes", 254), (12, "Codes", 7)]
    assert "2 events lie before" in done.stderr and "5 samples missing" in done.stdout


def test_xdf_markers_in_a_pause_are_counted_and_codes_stay_plain(neuromode):
    stamps = 10 + np.arange(2000) / 100 + 700 * (np.arange(2000) >= 1000)
    Path("x.xdf").write_bytes(xdf_bytes(np.zeros((2000, 1), "f4"), stamps, 100, [
        (11, "254"), (12, "-1"), (13, "007"), (14, "-1+A1"), (300, "old cue"), (721, "new cue")]))
    done = neuromode.text("copy", "x.xdf", *EVENTS, "--trial-on", "2*,254")
    assert [each[:2] for each in events_in("events.csv")] == [
        (100, "254"), (200, "-1"), (300, "'007"), (400, "'-1+A1"), (1100, "new cue")]
    assert "1 events lie" in done.stderr and "picked no event" not in done.stderr


def test_markers_within_a_senders_stall_get_their_own_samples(neuromode, rng):  # noqa: F811
    """Chunks of ten are stamped as they arrive, and seventy of them come 0.8 s late."""
    taken = 100 + np.arange(150_000) / 250
    delays = rng.exponential(0.002, 15_000)
    stalls = np.arange(500, 14_500, 200) + rng.integers(0, 100, 70)
    delays[stalls] = 0.8
    stamps = np.maximum.accumulate(taken[9::10] + delays)[:, None] - np.arange(9, -1, -1) / 250
    rows = (10 * stalls[:, None] + np.arange(0, 200, 5)).ravel()
    Path("x.xdf").write_bytes(xdf_bytes(np.zeros((len(taken), 1), "f4"), stamps.ravel(), 250,
                                        [(taken[row], "cue") for row in rows]))
    assert neuromode.json("copy", "x.xdf", *EVENTS)["gaps"] == 0
    np.testing.assert_allclose([each[0] for each in events_in("events.csv")], rows, atol=4)


def test_the_clock_of_a_real_radio_headset_shows_no_loss(neuromode):
    """Its counter proves that nothing was lost, while its stamps step by 0 to 9 periods."""
    table = np.loadtxt(real_data("text/openbci-eeg.txt"), delimiter=",", comments=("%", "Sample"),
                       usecols=(0, 1, 22))
    assert set(np.diff(table[:, 0]) % 256) == {1} and np.diff(table[:, 2]).max() > 30
    Path("x.xdf").write_bytes(xdf_bytes(table[:, 1:2], table[:, 2] / 1000, 250))
    assert neuromode.json("copy", "x.xdf", "-o", "null:")["missing"] == 0
    kept = np.r_[:9000, 9250:len(table)]
    Path("x.xdf").write_bytes(xdf_bytes(table[kept, 1:2], table[kept, 2] / 1000, 250))
    lossy = neuromode.json("copy", "x.xdf", "-o", "null:")
    assert lossy["gaps"] == 1 and abs(lossy["missing"] - 250) <= 5


def test_a_damaged_xdf_file_gives_the_rest_and_counts_the_loss(neuromode):
    x = np.arange(2000, dtype="f4")[:, None]
    whole = bytearray(xdf_bytes(x, 50 + np.arange(2000) / 100, 100))
    place = whole.index(XDF_BOUNDARY, len(whole) // 2) + 16
    whole[place:place + 4] = b"\x09bad"
    Path("x.xdf").write_bytes(whole[:-500])
    ours = read(neuromode, "x.xdf")
    assert ours["missing"] == 100 and ours["samples"] == 1800
    assert (ours["values"][:, 0] == ours["numbers"]).all()
    assert "not whole chunks" in ours["warnings"][0]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("code, size", [("<i2", SHORT), (">i2", SHORT), ("<u2", SHORT),
                                        ("<i4", SHORT), ("<f4", LONG)])
def test_brainvision(check, rng, code, size, vectorized):  # noqa: F811
    x = signal(rng, size, code[1:])
    resolutions = rng.choice([0.5, 0.25, 2], x.shape[1])
    samples = rng.choice(len(x), 9, replace=False)
    write_brainvision("x", x.astype(code), 512, resolutions,
                      [("Stimulus", f"S{i}, é", n, 1) for i, n in enumerate(samples)], vectorized)
    assert check(x * resolutions, rng.choice(["x.vhdr", "x.eeg"]), *EVENTS)["rate"] == 512
    assert events_in("events.csv") == sorted((n, f"Stimulus/S{i}, é", 1)
                                             for i, n in enumerate(samples))


def test_brainvision_that_was_renamed_paused_or_cut(neuromode):
    x = np.arange(600, dtype="<i2").reshape(-1, 2)
    write_brainvision("old", x, 100, [1, 1], [("New Segment", "", 120, 1)], vectorized=True)
    for ending in "vhdr", "vmrk", "eeg":
        os.rename(f"old.{ending}", f"new.{ending}")
    ours = read(neuromode, "new.vhdr")
    assert (ours["values"] == x).all() and ours["breaks"] == 1 and ours["events"] == {}
    write_brainvision("old", -x, 100, [1, 1])
    assert "names 'old.eeg', but 'new.eeg'" in neuromode.text("info", "new.eeg", status=1).stderr
    os.remove("old.eeg")
    os.remove("old.vmrk")
    whole = Path("new.vmrk").read_bytes()
    for damaged in whole + bytes(512), whole.replace(b"Marker Infos", b"Marker Info"):
        Path("new.vmrk").write_bytes(damaged)
        assert "no markers" in read(neuromode, "new.vhdr")["warnings"][0]
    os.remove("new.vmrk")
    assert "no markers" in read(neuromode, "new.vhdr")["warnings"][0]
    os.truncate("new.eeg", 1000)
    assert "would mix them" in neuromode.text("info", "new.vhdr", status=1).stderr


@pytest.mark.parametrize("layout, version, blocks", [
    (1, 1, 3), (3, 3, 7), (2, 3, 1100), ("signals", 3, 1100), ("channels", 3, 5)])
def test_rhd_in_every_layout(check, neuromode, rng, layout, version, blocks):  # noqa: F811
    length = 60 if version == 1 else 128
    signals = rhd_signals(rng, blocks * length, rng.integers(1, 9))
    numbers = 700 + np.arange(blocks * length) + length * (np.arange(blocks * length) >= length)
    write_rhd("rat", layout, version, numbers, signals)
    ours = check(0.195 * (signals["amplifier"] - 32768.0), "rat", *EVENTS)
    assert (ours["numbers"] == numbers).all() and ours["missing"] == length
    assert events_in("events.csv") == [(numbers[row], name, value) for row, name, value
                                       in edges(signals["digitalin"][:, 0], RHD_LINES)]
    assert check(37.4e-6 * signals["auxiliary"][::4], "rat", "--stream", "aux")["rate"] == 5000
    np.testing.assert_allclose(read(neuromode, "rat", "--stream", "analog")["values"],
                               312.5e-6 * (signals["analogin"] - 32768.0), atol=1e-6)
    assert sum(neuromode.json("info", "rat")["events"].values()) == len(events_in("events.csv"))


def test_rhd_with_the_auxiliary_inputs_among_the_amplifiers(check, neuromode, rng):  # noqa: F811
    signals = rhd_signals(rng, 1280, 4)
    write_rhd("rat", "signals", 3, np.arange(1280), signals)
    os.remove("rat/auxiliary.dat")
    assert "neither auxiliary.dat" in read(neuromode, "rat")["warnings"][0]
    (np.c_[signals["amplifier"], signals["auxiliary"]] ^ 0x8000).tofile("rat/amplifier.dat")
    check(0.195 * (signals["amplifier"] - 32768.0), "rat")
    check(37.4e-6 * signals["auxiliary"][::4], "rat", "--stream", "aux")
    os.truncate("rat/amplifier.dat", 2 * 1280 * 5)
    assert "fits neither" in neuromode.text("info", "rat", status=1).stderr
    signals["auxiliary"].tofile("rat/auxiliary.dat")
    assert "size of 5 channels" in neuromode.text("info", "rat", status=1).stderr


def test_rhd_from_before_a_trigger_and_cut_short(neuromode, rng):  # noqa: F811
    write_rhd("rat", 1, 3, np.arange(-256, 256), rhd_signals(rng, 512, 2))
    file = next(Path("rat").iterdir())
    os.truncate(file, file.stat().st_size - 9)
    ours = read(neuromode, file)
    assert (ours["numbers"] == np.arange(384)).all() and "whole block" in ours["warnings"][0]
    os.truncate(file, 200)
    assert "the file ends" in neuromode.text("info", file, status=1).stderr


@pytest.mark.parametrize("name", ["test.edf", "test_subsecond.edf", "test.bdf"])
def test_edf_annotations_and_status_agree_with_mne(neuromode, name):
    import mne
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        raw = mne.io.read_raw(real_data("edf/" + name), verbose="error")
    neuromode.json("copy", real_data("edf/" + name), *EVENTS)
    ours = events_in("events.csv")
    assert sorted(event for event in ours if event[1] != "Status") == sorted(
        (round(each["onset"] * raw.info["sfreq"]), each["description"], 1)
        for each in raw.annotations)
    if name.endswith(".bdf"):
        codes = raw.get_data("Status")[0].astype(int) & 0xFFFF
        assert ours == [(row, "Status", codes[row])
                        for row in np.flatnonzero(np.diff(codes, prepend=0))]
    assert ours


def test_open_ephys_edges_messages_and_another_streams_lines(neuromode):
    numbers = np.r_[5000:6000, 6100:9000]
    writers.write_open_ephys("rec", 1000, np.zeros((len(numbers), 1)), [1], numbers)
    np.save("rec/continuous/Board-100.Rhythm/timestamps.npy", 20 + numbers / 1000)
    folders = {"Board/TTL": ("Rhythm", {"states": np.int16([1, 3, -3, 3, 2]),
                                        "sample_numbers": np.int64([10, 5500, 6050, 8999, 9900])}),
               "Net/TTL": ("Rhythm", {"states": np.int16([1]), "sample_numbers": np.int64([7000])}),
               "MessageCenter": ("Rhythm", {"text": np.array([b"go"], "S513"),
                                            "sample_numbers": np.int64([5001])}),
               "DAQ/TTL": ("PXI", {"states": np.int16([2]), "sample_numbers": np.int64([1]),
                                   "timestamps": np.array([27.2503])})}
    index = json.loads(Path("rec/structure.oebin").read_text())
    index["continuous"][0]["stream_name"], index["events"] = "Rhythm", []
    for folder, (stream, arrays) in folders.items():
        os.makedirs(f"rec/events/{folder}")
        index["events"].append({"folder_name": folder + "/", "stream_name": stream})
        for name, values in arrays.items():
            np.save(f"rec/events/{folder}/{name}.npy", values)
    Path("rec/structure.oebin").write_text(json.dumps(index))
    assert "2 events lie" in neuromode.text("copy", "rec", *EVENTS).stderr
    assert events_in("events.csv") == [(5001, "go", 1), (5500, "TTL3", 1), (6050, "TTL3", 0),
                                       (7000, "Net/TTL/TTL1", 1), (7250, "PXI:TTL2", 1),
                                       (8999, "TTL3", 1)]
    assert neuromode.json("info", "rec")["events"]["TTL3"] == 3


def test_spikeglx_sets_the_cards_lines_beside_the_probe_by_their_sync_wave(neuromode):
    """The card starts 7 ms later, and its clock is 20 ppm off its stated rate."""
    probe = np.arange(600_000) / 30000
    card = 0.007 + np.arange(199_000) / 10000.2
    sync = [(time + 0.3) % 1 < 0.5 for time in (probe, card)]
    os.makedirs("g0/imec0")
    writers.write_spikeglx("g0/imec0/r_g0_t0.imec0.ap", np.c_[0 * probe, 64 * sync[0] + 1], [0],
                           [500] * 384, 1000)
    cue = (card % 3.1 > 1.0) & (card % 3.1 < 1.2)
    np.c_[0 * card, 8 * sync[1] + 32768 * cue].astype("<u2").tofile("g0/r_g0_t0.nidq.bin")
    Path("g0/r_g0_t0.nidq.meta").write_text(
        "typeThis=nidq\nniSampRate=10000\nniAiRangeMax=5\nacqMnMaXaDw=0,0,1,1\nnSavedChans=2\n"
        "syncNiChan=3\nsyncNiChanType=0\n")
    assert neuromode.json("copy", "g0", "--stream", "imec0", *EVENTS)["warnings"] == []
    ours = events_in("events.csv")
    assert [each for each in ours if each[1] == "sync"] == edges(sync[0] * 1, {0: "sync"}, 1000)
    cues = [sample - 1000 for sample, name, value in ours if name == "nidq:line15" and value]
    np.testing.assert_allclose(cues, 30000 * (1 + 3.1 * np.arange(7)), atol=4)


@pytest.mark.parametrize("name, start, reader", [("x.abf", b"ABF2", "read_axon"),
                                                 ("x_raw.fif", b"\0\0\0d", "read_raw_fif")])
def test_other_formats_are_sent_to_python(neuromode, name, start, reader):
    Path(name).write_bytes(start + bytes(600))
    message = neuromode.text("run", name, status=1).stderr
    assert reader in message and "neuromode.run(recording" in message
