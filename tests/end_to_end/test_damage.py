"""Files that are wrong, too large or unreadable. Nothing may come out wrong in silence."""

import json
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

from conftest import PROGRAM
from test_recordings import read

NOISE = np.random.default_rng(1).integers(-999, 999, (200000, 4)).astype("<i2")
BAD_SECTOR = r"""
#define _GNU_SOURCE
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>
static int is_bad(int file, off_t start, size_t count) {
    struct stat own;
    if (fstat(file, &own) || own.st_ino != strtoull(getenv("BAD_INODE"), 0, 10)) return 0;
    const off_t sector = own.st_size * atof(getenv("BAD_SHARE"));
    errno = EIO;
    return start <= sector && sector - start < (off_t)count;
}
ssize_t pread(int file, void* to, size_t count, off_t start) {
    return is_bad(file, start, count) ? -1 : syscall(SYS_pread64, file, to, count, start);
}
ssize_t pread64(int file, void* to, size_t count, off_t start) {
    return pread(file, to, count, start);
}
ssize_t read(int file, void* to, size_t count) {
    return is_bad(file, lseek(file, 0, SEEK_CUR), count) ? -1 : syscall(SYS_read, file, to, count);
}
"""


def open_ephys(values, numbers, listed=None, **changes):
    folder, listed = Path("rec/continuous/probe"), listed or values.shape[1]
    folder.mkdir(parents=True)
    stream = {"folder_name": "probe/", "sample_rate": 1000, "num_channels": listed, **changes,
              "channels": [{"channel_name": f"CH{i}", "bit_volts": 1} for i in range(listed)]}
    Path("rec/structure.oebin").write_text(json.dumps({"continuous": [stream]}))
    values.astype("<i2").tofile(folder / "continuous.dat")
    np.save(folder / "sample_numbers.npy", numbers)
    return "rec"


def nwb(name, **series):
    with h5py.File(name, "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        for key, members in series.items():
            file.create_group(f"acquisition/{key}").update(members)
    return name


def edf(onsets, values, reserved="EDF+D"):
    """One signal of 100 samples in each record of a second."""
    fields = [(184, "0"), (8, "768"), (44, reserved), (8, str(len(onsets))), (8, "1"), (4, "2"),
              (16, "x"), (16, "EDF Annotations"), (176, ""), *[(8, "-999")] * 2, *[(8, "999")] * 2,
              *[(8, "-999")] * 2, *[(8, "999")] * 2, (160, ""), (8, "100"), (8, "16"), (64, "")]
    records = [part.tobytes() + f"{onset}\x14\x14".encode().ljust(32, b"\0")
               for onset, part in zip(onsets, values.reshape(-1, 100))]
    Path("x.edf").write_bytes("".join(text.ljust(width) for width, text in fields).encode()
                              + b"".join(records))
    return "x.edf"


@pytest.mark.parametrize("rows", [slice(0, 1), slice(1, 2), slice(5000, 5001), slice(5000, 7048),
                                  slice(19998, 19999), slice(19999, 20000)])
@pytest.mark.parametrize("wrong", [-1, 0, 2**40])
def test_wrong_sample_numbers_are_one_fault_beside_a_real_gap(neuromode, rows, wrong):
    right = 50_000_000 + np.r_[:9000, 9040:20040]
    numbers = right.copy()
    numbers[rows] = wrong
    ours = read(neuromode, open_ephys(NOISE[:20000], numbers))
    np.testing.assert_array_equal(ours["numbers"], right)
    np.testing.assert_array_equal(ours["values"], NOISE[:20000])
    assert (ours["misnumbered"], ours["breaks"], len(ours["warnings"])) == (1, 0, 1)


@pytest.mark.parametrize("row", [0, 100, 2999])
@pytest.mark.parametrize("wrong", [np.nan, -5, 1e9, "repeated"])
def test_a_wrong_timestamp_moves_neither_samples_nor_rate(neuromode, row, wrong):
    right = np.r_[:2000, 2007:3007]
    times = 12 + right / 1000
    times[row] = times[abs(row - 1)] if wrong == "repeated" else wrong
    ours = read(neuromode, nwb("x.nwb", x={"data": NOISE[:3000], "timestamps": times}))
    np.testing.assert_array_equal(ours["numbers"], right)
    assert (ours["rate"], ours["misnumbered"], ours["breaks"]) == (1000, 1, 0)


def test_a_run_of_wrong_timestamps_does_not_move_the_rate(neuromode):
    times = np.arange(2000) / 1000
    times[500:550] = 0
    ours = read(neuromode, nwb("x.nwb", x={"data": NOISE[:2000], "timestamps": times}))
    assert (ours["rate"], ours["misnumbered"], ours["missing"]) == (1000, 1, 0)


@pytest.mark.parametrize("wrong", ["+900", "+0", ""])
def test_a_wrong_start_time_of_an_edf_record_is_one_fault(neuromode, wrong):
    onsets = ["+0", "+1", "+2", wrong, "+4", "+7", "+8"]
    ours = read(neuromode, edf(onsets, NOISE[:700, 0].copy()))
    np.testing.assert_array_equal(ours["numbers"], np.r_[:500, 700:900])
    assert (ours["misnumbered"], ours["breaks"]) == (1, 0)


@pytest.mark.parametrize("onsets, records", [([9000, 1, 2, 3], 4), ([0, 1, 2, 9000], 4),
                                             ([0, 1, 2, 2, 3], 4)])
def test_a_wrong_edf_record_at_either_end_or_twice_makes_no_gap(neuromode, onsets, records):
    ours = read(neuromode, edf([f"+{t}" for t in onsets], NOISE[:100 * len(onsets), 0].copy()))
    np.testing.assert_array_equal(ours["numbers"], np.arange(100 * records))
    assert (ours["misnumbered"], ours["breaks"]) == (1, 0)


def test_a_biosemi_pause_is_a_break(neuromode):
    fields = [(176, "BIOSEMI"), (7, ""), (8, "768"), (44, "24BIT"), (8, "4"), (8, "1"), (4, "2"),
              (16, "x"), (16, "Status"), (176, ""), *[(8, "-9")] * 2, *[(8, "9")] * 2,
              *[(8, "-9")] * 2, *[(8, "9")] * 2, (160, ""), *[(8, "10")] * 2, (64, "")]
    records = np.zeros((4, 2, 10, 3), "u1")
    records[[0, 3], 1, :, 2] = 1
    Path("x.bdf").write_bytes(b"\xff" + "".join(t.ljust(w) for w, t in fields).encode()
                              + records.tobytes())
    assert read(neuromode, "x.bdf")["breaks"] == 1
    with h5py.File("out.h5") as file:
        assert list(file["breaks"]) == [30]


def test_electrodes_are_not_mixed_when_the_list_of_channels_is_wrong(neuromode):
    levels = NOISE[:4000, :3] // 100 + [0, 500, -500]
    refusal = neuromode.text("info", open_ephys(levels, np.arange(4000), listed=4), status=1).stderr
    assert "exactly that of 3 channels" in refusal and "--raw int16:3" in refusal
    levels.astype("<i2").tofile("x.bin")
    meta = ("typeThis=nidq\nniAiRangeMax=5\nniSampRate=1000\nnSavedChans={0}\n"
            "acqMnMaXaDw=0,0,{0},0\nfileSizeBytes=24000\nfileTimeSecs=4\n")
    Path("x.meta").write_text(meta.format(4))
    assert "exactly that of 3 channels" in neuromode.text("info", "x.bin", status=1).stderr
    Path("x.meta").write_text(meta.format(3))
    assert read(neuromode, "x.bin")["warnings"] == []
    levels[:2000].astype("<i2").tofile("x.bin")
    assert "promises 4000" in read(neuromode, "x.bin")["warnings"][0]


def test_an_index_may_have_numbers_as_text_and_a_mistake_names_its_key(neuromode):
    assert read(neuromode, open_ephys(NOISE[:9], np.arange(9), sample_rate="2500"))["rate"] == 2500
    index = Path("rec/structure.oebin")
    index.write_text(index.read_text().replace('"2500"', '"fast"'))
    assert "sample_rate is" in neuromode.text("info", "rec", status=1).stderr


def test_catgt_names_its_lf_channels_only_in_the_map(neuromode):
    NOISE[:9, :3].tofile("x.bin")
    Path("x.meta").write_text(
        "typeThis=imec\nacqApLfSy=384,0,1\nnSavedChans=3\nsnsSaveChanSubset=4:5,384\n"
        "imAiRangeMax=0.62\nimDatPrb_type=2013\nimSampRate=2500\n"
        "~snsChanMap=(384,0,1)(LF4;4:4)(LF5;5:5)(SY0;384:384)\n")
    assert read(neuromode, "x.bin")["channels"] == ["LF4", "LF5"]


def test_linked_nwb_data_is_found_and_a_missing_file_is_named(neuromode):
    times, raw = np.arange(100) / 100, "/acquisition/raw/data"
    nwb("a.nwb", raw={"data": NOISE[:100], "timestamps": times},
        shared={"data": h5py.SoftLink(raw), "timestamps": times})
    nwb("b.nwb", far={"data": h5py.ExternalLink("a.nwb", raw), "timestamps": times})
    with h5py.File("a.nwb", "r+") as file:
        file["processing/alias"] = h5py.SoftLink("/acquisition/raw")
    for source in (["a.nwb"], ["a.nwb", "--stream", "shared"], ["a.nwb", "--stream", "alias"],
                   ["b.nwb"]):
        np.testing.assert_array_equal(read(neuromode, *source)["values"], NOISE[:100])
    os.remove("a.nwb")
    assert "in the file 'a.nwb'" in neuromode.text("info", "b.nwb", status=1).stderr


def test_nwb_that_breaks_the_rules_is_read_truly(neuromode):
    times, scale = np.arange(100) / 100, np.float32([2e-7] * 4)
    ours = read(neuromode, nwb("x.nwb", x={"data": NOISE[:100].T, "timestamps": times}))
    np.testing.assert_array_equal(ours["values"], NOISE[:100])
    assert "channels × samples" in ours["warnings"][0]
    nwb("x.nwb", x={"data": NOISE[:100], "timestamps": times, "channel_conversion": scale,
                    "sync": np.arange(100)})
    with h5py.File("x.nwb", "r+") as file:
        file["acquisition/x/data"].attrs["conversion"] = scale[0]
    np.testing.assert_allclose(read(neuromode, "x.nwb")["values"], 2e-7 * NOISE[:100], rtol=1e-6)


def test_parts_of_a_dataset_that_were_never_written_are_told(neuromode):
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("half", (4000, 4), "i2", chunks=(1000, 4))[:2000] = NOISE[:2000]
        file.create_dataset("none", (10**13, 4), "i2", chunks=(1000, 4))
    assert "only 50% of it" in read(neuromode, "x.h5", "--stream", "half")["warnings"][0]
    assert "none of it" in neuromode.text("info", "x.h5", "--stream", "none", status=1).stderr


def test_a_dataset_in_other_files_is_read_only_if_they_are_whole(neuromode):
    layout = h5py.VirtualLayout((200, 4), "i2")
    for start in (0, 100):
        with h5py.File(f"{start}.h5", "w") as part:
            part["x"] = NOISE[start:start + 100]
            layout[start:start + 100] = h5py.VirtualSource(part["x"])
    NOISE[:200].tofile("x.raw")
    with h5py.File("x.h5", "w") as file:
        file.create_virtual_dataset("pieced", layout)
        file.create_dataset("outside", (200, 4), "<i2", external=[("x.raw", 0, 1600)])
    for stream in ("pieced", "outside"):
        ours = read(neuromode, "x.h5", "--stream", stream)
        np.testing.assert_array_equal(ours["values"], NOISE[:200])
    os.remove("100.h5")
    os.truncate("x.raw", 800)
    for stream, cause in ("pieced", "'100.h5', which is missing"), ("outside", "cut short at 800"):
        assert cause in neuromode.text("info", "x.h5", "--stream", stream, status=1).stderr


@pytest.mark.unsanitized
@pytest.mark.parametrize("share", [0, 0.6])
def test_a_failed_read_is_a_failure_in_every_format(neuromode, share):
    Path("bad.c").write_text(BAD_SECTOR)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "bad.so", "bad.c"], check=True)
    count = len(NOISE)
    scipy.io.wavfile.write("x.wav", 1000, NOISE)
    np.save("x.npy", NOISE)
    np.savetxt("x.csv", NOISE, "%d", ",")
    scipy.io.savemat("x.mat", {"x": NOISE.T})
    scipy.io.savemat("zipped.mat", {"x": NOISE}, do_compression=True)
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("x", data=NOISE, chunks=(1000, 4), compression="gzip")
    open_ephys(NOISE, np.arange(count))
    edf([f"+{i}" for i in range(count // 100)], NOISE[:, 0].copy(), "EDF+C")
    for name in [*Path().glob("x.*"), "zipped.mat", *Path("rec").rglob("*.*")]:
        source = "rec" if str(name).startswith("rec") else name
        Path("out.npy").write_text("the last experiment")
        done = neuromode.text("copy", source, "-o", "out.npy", status=1, env={
            **os.environ, "LD_PRELOAD": os.path.abspath("bad.so"), "BAD_SHARE": str(share + 1e-5),
            "BAD_INODE": str(os.stat(name).st_ino)})
        assert "Input/output error" in done.stderr, name
        assert Path("out.npy").read_text() == "the last experiment"


@pytest.mark.unsanitized
@pytest.mark.parametrize("name, part, command", [
    ("x.csv", "1,", ["info"]), ("x.csv", "1 ", ["info"]), ("x.csv", "1\t", ["info"]),
    ("structure.oebin", "[[", ["info"]), ("structure.oebin", "0,", ["info"]),
    ("x.json", "[{", ["run", "gen:white", "--load"])])
def test_a_limit_is_refused_in_little_memory(neuromode, name, part, command):
    Path(name).write_text(part * 30_000_000)
    done = subprocess.run(["/usr/bin/time", "-f", "%M", PROGRAM, *command, name], text=True,
                          capture_output=True)
    assert done.returncode == 1 and "limit" in done.stderr
    assert int(done.stderr.split()[-1]) < 200_000
