"""The labs' file formats, against the readers that labs use."""

import json
import resource
import shutil
import struct
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

from conftest import ROOT, real_data


def read(neuromode, *source):
    result = neuromode.json("copy", *source, "-o", "out.h5")
    with h5py.File("out.h5") as file:
        result.update(values=file["data"][:], numbers=file["sample_numbers"][:],
                      units=list(file["units"].asstr()))
    return result


def close(values, expected):
    np.testing.assert_allclose(values, expected, rtol=2e-7, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["test.bdf", "test.edf", "test_subsecond.edf",
                                  "duplicate_channel_labels.edf"])
def test_edf_agrees_with_mne(neuromode, name):
    import mne
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        raw = mne.io.read_raw(real_data("edf/" + name), verbose="error").pick("eeg")
    ours = read(neuromode, real_data("edf/" + name))
    close(ours["values"], 1e6 * raw.get_data().T)
    assert (ours["rate"], set(ours["units"])) == (raw.info["sfreq"], {"uV"})
    assert len(set(ours["channels"])) == len(raw.ch_names) and ours["warnings"] == []


def test_each_rate_of_an_edf_file_is_a_stream(neuromode):
    import mne
    path = real_data("edf/test_uneven_samp.edf")
    assert neuromode.json("info", path)["streams"] == ["100Hz", "12.8Hz"]
    assert "--stream: 100Hz, 12.8Hz" in neuromode.text("run", path, status=2).stderr
    for stream, other, scale in [("100Hz", "0.2Hz Blk 1/0uV", 1), ("12.8", "3Hz +5/-5 V", 1e6)]:
        raw = mne.io.read_raw_edf(path, exclude=[other], verbose="error")
        close(read(neuromode, path, "--stream", stream)["values"], scale * raw.get_data().T)


def test_edf_with_gaps_a_blank_channel_a_decimal_comma_and_a_cut(neuromode):
    def fields(width, *texts):
        return b"".join(text.encode("latin-1").ljust(width) for text in texts)

    header = (fields(8, "0") + fields(176, "") + fields(8, "1024") + fields(44, "EDF+D")
              + fields(8, "9", "0,5") + fields(4, "3") + fields(16, "Fé", "off", "EDF Annotations")
              + fields(240, "") + fields(8, "µV", "", "") + fields(8, "-1,5", "0", "-1")
              + fields(8, "1,5", "0", "1") + fields(8, "-3", "0", "-1") + fields(8, "3", "0", "1")
              + fields(240, "") + fields(8, "2", "2", "8") + fields(96, ""))
    records = [np.array([1, -2, 0, 0], "<i2").tobytes() + (onset + b"\x14\x14").ljust(16, b"\0")
               for onset in (b"+0.1", b"+0.6", b"+2.1", b"+2.6")]
    Path("x.rec").write_bytes((header + b"".join(records))[:-3])
    ours = read(neuromode, "x.rec")
    assert (ours["channels"], ours["units"], ours["rate"]) == (["Fé"], ["µV"], 4)
    assert list(ours["numbers"]) == [0, 1, 2, 3, 8, 9]
    assert list(ours["values"].flat) == [0.5, -1] * 3
    assert "promises 9 records" in ours["warnings"][0] and "'off' is blank" in ours["warnings"][1]


def test_open_ephys_agrees_with_neo(neuromode):
    from neo.rawio import OpenEphysBinaryRawIO
    folder = real_data("openephys/neuropixels")
    index = next(folder.rglob("structure.oebin"))
    neo = OpenEphysBinaryRawIO(folder)
    neo.parse_header()
    expected = neo.rescale_signal_raw_to_float(neo.get_analogsignal_chunk(stream_index=0),
                                               "float64", stream_index=0)
    for path in (folder, index, next(folder.rglob("*.dat"))):
        ours = read(neuromode, path)
        close(ours["values"], expected[:, :384])
        assert (ours["first_sample"], ours["channels"][-1]) == (21836244, "AP384")
    assert neuromode.json("info", index, "--all-columns")["channels"][-1] == "AP_SYNC"


def test_open_ephys_with_absent_streams(neuromode):
    folder = real_data("openephys/gui-demo-0.4.5")
    ours = read(neuromode, folder)
    close(ours["values"], 0.05 * np.fromfile(next(folder.rglob("*.dat")), "<i2").reshape(-1, 16))
    assert "data_stream_sine_wave" in ours["warnings"][0] and ours["rate"] == 40000


def test_open_ephys_gaps_are_breaks_and_a_checkpoint_resumes_within_them(neuromode):
    folder = Path("rec/continuous/probe")
    folder.mkdir(parents=True)
    channels = [{"channel_name": "ADC1", "bit_volts": 0.5, "units": ""}]
    Path("rec/structure.oebin").write_text(json.dumps({"continuous": [
        {"folder_name": "PROBE/", "sample_rate": 100, "num_channels": 1, "channels": channels}]}))
    np.random.default_rng(1).integers(-99, 99, 900, "<i2").tofile(folder / "continuous.dat")
    numbers = np.r_[7000:7300, 7350:7950]
    np.save(folder / "sample_numbers.npy", numbers[:-10])
    ours = read(neuromode, "rec")
    assert list(ours["numbers"]) == list(numbers) and ours["units"] == ["V"]
    assert neuromode.json("info", "rec")["missing"] == 50
    assert neuromode.json("run", "rec", "-o", "whole.npy")["neurons"][0]["breaks"] == 1
    neuromode.json("run", "rec", "--stop-after", 400, "--save", "state")
    neuromode.json("run", "rec", "--load", "state", "--save", "end", "-o", "rest.npy")
    assert np.isfinite(np.load("rest.npy")).all() and np.load("rest.npy").any()
    np.testing.assert_array_equal(np.load("rest.npy"), np.load("whole.npy")[400:])
    assert neuromode.json("run", "rec", "--load", "end")["first_sample"] == 7950


@pytest.mark.parametrize("name, saved, signals, step", [
    ("3A_g0_t0.imec.ap", 385, 384, 2.34375), ("3B_g0_t0.imec1.ap", 385, 384, 2.34375),
    ("3B_g0_t0.imec1.lf", 385, 384, 4.6875), ("3B_g0_t0.nidq", 2, 1, 5 / 32768),
    ("NP2.1_g0_t0.imec.ap", 385, 384, 0.762939), ("NP2QB.imec.ap", 1540, 1536, 3.027344),
    ("NP2.4_4shanks_while_acquiring_incomplete.ap", 385, 384, 0.762939)])
def test_spikeglx_has_the_published_scale(neuromode, name, saved, signals, step):
    shutil.copy(real_data(f"spikeglx/sample{name}.meta"), "x.meta")
    raw = np.random.default_rng(1).integers(-500, 500, (50, saved), "<i2")
    raw.tofile("x.bin")
    ours = read(neuromode, "x.bin")
    np.testing.assert_allclose(ours["values"], step * raw[:, :signals], rtol=1e-6)
    assert ("promises" in "".join(ours["warnings"])) == ("incomplete" not in name)


def test_wav_agrees_with_scipy_and_its_size_is_trusted(neuromode):
    path = real_data("wav/backyard-brains-neuron.wav")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rate, expected = scipy.io.wavfile.read(path)
    ours = read(neuromode, path)
    close(ours["values"][:, 0], expected / 32768)
    assert (ours["rate"], ours["warnings"]) == (rate, [])
    scipy.io.wavfile.write("x.wav", 100, expected[:1000].reshape(-1, 2))
    whole = Path("x.wav").read_bytes()
    for damaged, rows in [(whole[:-402], 399), (whole[:40] + bytes(4) + whole[44:], 500)]:
        Path("x.wav").write_bytes(damaged)
        ours = read(neuromode, "x.wav")
        close(ours["values"], expected[:2 * rows].reshape(-1, 2) / 32768)
        assert "promises" in ours["warnings"][0]


@pytest.mark.parametrize("promised", [100, 1000, 5000])
def test_the_size_of_a_wide_or_big_endian_wav_is_trusted(neuromode, promised):
    x, layout = np.arange(1000) % 7, (16, 1, 1, 1000, 2000, 2, 16)
    Path("wide.wav").write_bytes(
        b"RF64\xff\xff\xff\xffWAVEds64"
        + struct.pack("<IQQQI", 28, 72 + 2 * promised, 2 * promised, promised, 0)
        + b"fmt " + struct.pack("<IHHIIHH", *layout) + b"data\xff\xff\xff\xff"
        + x.astype("<i2").tobytes())
    Path("big.wav").write_bytes(
        struct.pack(">4sI8sIHHIIHH4sI", b"RIFX", 36 + 2 * promised, b"WAVEfmt ", *layout, b"data",
                    2 * promised) + x.astype(">i2").tobytes())
    for name in ("wide.wav", "big.wav"):
        ours = read(neuromode, name)
        close(ours["values"][:, 0], x / 32768)
        assert len(ours["warnings"]) == (promised != 1000)


def test_info_passes_over_a_stream_that_does_not_read_and_tells_of_zeroed_variables(neuromode):
    scipy.io.savemat("x.mat", {"square": np.eye(4), "lfp": np.ones((100, 2))})
    size = Path("x.mat").stat().st_size
    scipy.io.savemat("x.mat", {"square": np.eye(4), "lfp": np.ones((100, 2)), "lost": np.eye(9)})
    with open("x.mat", "r+b") as file:
        file.seek(size)
        file.write(bytes(64))
    result = neuromode.json("info", "x.mat")
    assert (result["streams"], result["samples"]) == (["square", "lfp"], 100)
    assert "zeros in place" in result["warnings"][0] and "'square'" in result["warnings"][1]


def test_arrays_with_time_last_give_their_good_part(neuromode):
    x = np.random.default_rng(1).integers(-99, 99, (2, 5000), "<i2")
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("x", data=x, chunks=(2, 1024), compression="gzip").attrs["Fs"] = 250
        third_chunk = file["x"].id.get_chunk_info(2).byte_offset
    with open("x.h5", "r+b") as file:
        file.seek(third_chunk + 9)
        file.write(bytes(50))
    ours = read(neuromode, "x.h5")
    close(ours["values"], x.T[:2048])
    assert ours["rate"] == 250 and "only the first 2048" in ours["warnings"][0]
    np.save("x.npy", np.asfortranarray(x))
    Path("x.npy").write_bytes(Path("x.npy").read_bytes()[:-401])
    ours = read(neuromode, "x.npy", "--axes", "channels,samples")
    close(ours["values"], x.T[:4899])
    assert "cut short" in ours["warnings"][0]


@pytest.mark.unsanitized
def test_the_retina_agrees_with_scipy(neuromode):
    path = real_data("recordings/salamander-retina-160-cells.mat")
    neuromode.json("copy", path, "--channels", "0-9,159", "-o", "out.npy")
    expected = scipy.io.loadmat(path)["bint"].transpose(0, 2, 1)[:, :, np.r_[:10, 159]]
    np.testing.assert_array_equal(np.load("out.npy"), expected)


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_structures_axes_and_a_cut(neuromode, compressed):
    x = np.random.default_rng(1).normal(size=(3, 5, 40))
    scipy.io.savemat("x.mat", {"EEG": {"data": x[0].astype("f4"), "srate": 250, "name": "a"},
                               "square": x[0, :, :5], "cube": x}, do_compression=compressed)
    assert neuromode.json("info", "x.mat")["streams"] == ["EEG.data", "square", "cube"]
    ours = read(neuromode, "x.mat", "--stream", "data")
    close(ours["values"], x[0].T)
    assert ours["rate"] == 250
    assert "--axes" in neuromode.text("run", "x.mat", "--stream", "square", status=2).stderr
    np.save("x.npy", x)
    for source in (["x.mat", "--stream", "cube"], ["x.npy"]):
        neuromode.json("copy", *source, "--axes", "channels,trials,samples", "-o", "out.npy")
        close(np.load("out.npy"), x.transpose(1, 2, 0))
    Path("x.mat").write_bytes(Path("x.mat").read_bytes()[:-100])
    cut = neuromode.json("info", "x.mat")
    assert cut["streams"] == ["EEG.data", "square"] and "cut short" in cut["warnings"][0]


def test_damage_in_a_mat_variable_is_not_misread(neuromode):
    x = np.random.default_rng(1).normal(size=(20000, 4))
    scipy.io.savemat("x.mat", {"x": x}, do_compression=True)
    whole = Path("x.mat").read_bytes()
    Path("x.mat").write_bytes(whole[:300000] + bytes(16) + whole[300016:])
    assert "checksum" in neuromode.text("run", "x.mat", status=1).stderr
    scipy.io.savemat("x.mat", {"x": x}, format="4")
    close(read(neuromode, "x.mat")["values"], x)
    Path("x.mat").write_bytes(Path("x.mat").read_bytes()[:-9])
    assert "cut short" in neuromode.text("run", "x.mat", status=1).stderr


@pytest.mark.parametrize("rate, stamps", [
    (600, lambda t: t.round(3)), (30000, lambda t: (300 + t).astype("f4")),
    (1000, lambda t: t + np.random.default_rng(1).normal(0, 2e-4, len(t)))])
def test_coarse_nwb_timestamps_invent_no_gaps(neuromode, rate, stamps):
    with h5py.File("x.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        file.create_group("acquisition/x").update(
            data=np.zeros(20000), timestamps=stamps(np.arange(20000) / rate))
    ours = read(neuromode, "x.nwb")
    assert (ours["rate"], ours["gaps"], ours["breaks"]) == (pytest.approx(rate, rel=1e-3), 0, 0)


def test_nwb_scales_names_and_gaps_and_damage(neuromode):
    raw = np.random.default_rng(1).integers(-99, 99, (5000, 2), "<i2")
    with h5py.File("x.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        file["general/extracellular_ephys/electrodes/id"] = [10, 11, 12]
        probe = file.create_group("acquisition/probe")
        probe.create_dataset("data", data=raw, chunks=(1024, 2), compression="gzip")
        probe["data"].attrs.update(conversion=1e-6, offset=1e-3, unit="volts")
        probe.update(channel_conversion=[1.0, 2.0], electrodes=[2, 0],
                     timestamps=3 + np.r_[:1000, 1020:5020] / 30000)
        clamp = file.create_group("processing/slice/cells/clamp")
        clamp.update(data=raw[:, 0], starting_time=0.0)
        clamp["starting_time"].attrs["rate"] = 49999.99999999999
        fourth_chunk = probe["data"].id.get_chunk_info(3).byte_offset
    ours = read(neuromode, "x.nwb", "--stream", "probe")
    close(ours["values"], raw * [1e-6, 2e-6] + 1e-3)
    assert (ours["channels"], ours["rate"], ours["missing"]) == (["ch12", "ch10"], 30000, 20)
    assert read(neuromode, "x.nwb", "--stream", "clamp")["rate"] == 49999.99999999999
    with open("x.nwb", "r+b") as file:
        file.seek(fourth_chunk + 9)
        file.write(bytes(50))
    damaged = read(neuromode, "x.nwb", "--stream", "probe")
    assert damaged["samples"] == 3072 and "only the first 3072" in damaged["warnings"][0]
    Path("x.nwb").write_bytes(Path("x.nwb").read_bytes()[:9000])
    assert "truncated" in neuromode.text("info", "x.nwb", status=1).stderr


@pytest.mark.parametrize("name", ["x.edf", "x.wav", "x.mat", "x.nwb", "x.meta", "x.oebin"])
@pytest.mark.parametrize("size", [0, 3000])
def test_noise_under_a_known_name_is_refused(neuromode, name, size):
    Path(name).write_bytes(np.random.default_rng(1).bytes(size))
    assert name in neuromode.text("info", name, status=1).stderr


def test_an_hdf5_result_explains_itself_and_reads_back(neuromode):
    np.save("x.npy", np.random.default_rng(1).normal(size=(3, 400, 2)))
    neuromode.json("run", "x.npy", "--rate", 50, "--lags", 4, "-o", "y.h5", "-o", "y.npy")
    assert np.isfinite(np.load("y.npy")).all() and np.load("y.npy").any()
    with h5py.File("y.h5") as file:
        np.testing.assert_array_equal(file["data"], np.load("y.npy").reshape(1200, 16))
        assert (file.attrs["rate"], list(file["breaks"])) == (50, [400, 800])
        assert file["channels"].asstr()[0] == "ch0/m1/pred_on"
        settings = file["settings"].attrs
        assert settings["neurons.lags"] == "4" and "run x.npy --rate 50" in settings["command"]
    neuromode.json("copy", "y.h5", "-o", "back.npy")
    assert Path("back.npy").read_bytes() == Path("y.npy").read_bytes()


def test_a_full_disk_leaves_the_earlier_hdf5_file_and_a_readable_partial_one(neuromode):
    Path("y.h5").write_text("earlier")
    result = neuromode.start(
        "copy", "gen:white?channels=8&samples=1e6", "-o", "y.h5",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9 << 20,) * 2)).result(1)
    assert "File too large" in result["error"] and Path("y.h5").read_text() == "earlier"
    assert neuromode.json("info", "y.partial.h5")["samples"] >= 100000


def test_the_frozen_hdf5_fixture_opens(neuromode):
    ours = read(neuromode, ROOT / "tests/fixtures/recording-v1.h5")
    assert (ours["channels"], ours["units"], ours["rate"]) == (["a", "b"], ["mV", "µV"], 250)
    assert list(ours["numbers"]) == [0, 1, 2, 5, 6]
    assert ours["values"].tolist() == [[1.5, -1], [2.5, 7], [0.5, 3], [-4, 0], [8, 2]]
