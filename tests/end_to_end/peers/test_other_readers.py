"""Real files of XDF, BrainVision, EEGLAB and Intan, compared in full with their usual readers."""

import warnings

import h5py
import mne
import neo.rawio
import numpy as np
import pytest
import pyxdf

from conftest import real_data
from event_writers import RHD_LINES, edges, events_in, rhd_signals, write_rhd


def read(neuromode, *source):
    result = neuromode.json("copy", *source, "-o", "out.h5", "--events", "events.csv")
    with h5py.File("out.h5") as file:
        return {**result, "values": file["data"][:], "numbers": file["sample_numbers"][:],
                "units": list(file["units"].asstr()), "events": events_in("events.csv"),
                "breaks": file["breaks"][:].tolist()}


def close(values, expected):
    assert values.shape == expected.shape and expected.any()
    np.testing.assert_allclose(values, expected, rtol=3e-7, atol=1e-7 * np.abs(expected).max(),
                               equal_nan=False)


@pytest.mark.parametrize("name, breaks", [("minimal", []), ("clock_resets", [12876])])
def test_xdf_agrees_with_pyxdf(neuromode, name, breaks):
    path = real_data(f"xdf/{name}.xdf")
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    markers, signal = sorted(streams, key=lambda each: each["info"]["channel_format"] != ["string"])
    ours = read(neuromode, path)
    np.testing.assert_array_equal(ours["values"], signal["time_series"])
    assert (ours["breaks"], ours["missing"]) == (breaks, 0)
    times = signal["time_stamps"]
    inside = markers["time_stamps"] < times[-1] + 0.5 / ours["rate"]
    assert [text for _, text, _ in ours["events"]] == [
        row[0] for row, keep in zip(markers["time_series"], inside) if keep]
    nearest = np.abs(times - markers["time_stamps"][inside, None]).argmin(1)
    errors = np.abs([sample for sample, _, _ in ours["events"]] - nearest)
    print(f"{name}: markers are off by {np.bincount(errors)}")
    # We take the jitter off the stamps, and pyxdf was told not to.
    assert errors.max() <= (3 if breaks else 0) and np.median(errors) == 0


@pytest.mark.parametrize("name", ["test", "test_old_layout_latin1_software_filter",
                                  "bv_export_bv_txt_bin_vector_16bit"])
def test_brainvision_agrees_with_mne(neuromode, name):
    path = real_data(f"brainvision/{name}.vhdr")
    raw = mne.io.read_raw_brainvision(path, verbose="error")
    ours = read(neuromode, path)
    volts = [1e-6 if unit in ("µV", "µS", "uS") else 1 for unit in ours["units"]]
    for own, theirs in zip((ours["values"] * volts).T, raw.get_data()):
        np.testing.assert_allclose(own, theirs, rtol=2e-7, equal_nan=False)
    assert (ours["channels"], ours["rate"]) == (raw.ch_names, raw.info["sfreq"])
    theirs = [(round(each["onset"] * ours["rate"]), each["description"], 1)
              for each in raw.annotations]
    assert ours["events"] == [each for each in theirs if each[1] != "New Segment/"]
    assert ours["breaks"] == [at for at, text, _ in theirs if text == "New Segment/" and at > 0]


def test_eeglab_events_agree_with_mne(neuromode):
    path = real_data("eeglab/bv_export_bv_txt_bin_multi3.set")
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    assert read(neuromode, path)["events"] == [
        (round(each["onset"] * 512), each["description"], 1) for each in raw.annotations
        if each["description"] != "boundary"] != []


def neo_streams(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader = neo.rawio.IntanRawIO(path)
        reader.parse_header()
    for index, (name, own, *_) in enumerate(reader.header["signal_streams"].tolist()):
        channels = reader.header["signal_channels"]
        counts = reader.get_analogsignal_chunk(0, 0, None, None, index)
        yield name, channels["name"][channels["stream_id"] == own].tolist(), \
            reader.rescale_signal_raw_to_float(counts, "f8", index)


@pytest.mark.parametrize("name", ["r4_210612_195804_part.rhd", "per_signal/info.rhd", None])
def test_intan_agrees_with_neo(neuromode, name):
    """The lines of the real files stay at 0, so the last case is a file of our own."""
    if name is None:
        write_rhd("rat", 1, 3, np.arange(1280), rhd_signals(np.random.default_rng(1), 1280, 4))
    path = real_data("intan/" + name) if name else "rat/rat_260101_120000.rhd"
    compared = []
    for stream, channels, values in neo_streams(path):
        if "digital" in stream:
            assert read(neuromode, path)["events"] == edges(
                values.astype(int) @ 2 ** np.arange(len(channels)), dict(enumerate(channels)))
            assert name or channels == list(RHD_LINES.values()) and values.any()
            continue
        own = next(own for word, own in [("amplifier", "amplifier"), ("aux", "auxiliary"),
                                         ("supply", "supply"), ("ADC", "analog")] if word in stream)
        ours = read(neuromode, path, "--stream", own)
        # In a folder, neo gives each value of an auxiliary input four times.
        close(ours["values"], values[::len(values) // len(ours["values"])])
        assert ours["channels"] == channels
        compared.append(own)
    assert compared[:2] == ["amplifier", "auxiliary"]
