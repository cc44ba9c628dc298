"""Every reader gives back exactly what an independent writer wrote, for any shape, type and block.

Each test is seeded by its name, so a failure repeats. The long files outlast the readers' tiles,
chunks and buffers, and their random values show any part that is repeated or out of place.
"""

import itertools
import shutil
import zlib
from functools import partial

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

import writers
from test_recordings import read
from writers import Mat5, Mat73

INTEGERS = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]
NUMBERS = [*INTEGERS, "f4", "f8"]
AXES = ["trials", "samples", "channels"]
ORDERS = [",".join(order) for order in itertools.permutations(AXES)]
ORIENTATIONS = ["samples,channels", "channels,samples"]
# Every order is tried on short files, and these on long ones: time first, in the middle and last.
LONG_ORDERS = ["samples,trials,channels", "channels,samples,trials", "trials,channels,samples"]
SHORT, LONG = 2000, 9 << 17
SIZES = [30, SHORT, 40000, LONG]
AXES_AND_SIZES = [*((axes, SHORT) for axes in ORIENTATIONS + ORDERS),
                  *((axes, LONG) for axes in ORIENTATIONS + LONG_ORDERS)]

MAT_WRITERS = {
    "v4": partial(scipy.io.savemat, format="4"),
    "v4-big-endian": partial(writers.write_mat4, order=">"),
    "v5": scipy.io.savemat,
    "v5-compressed": partial(scipy.io.savemat, do_compression=True),
    "v5-narrowed": Mat5().write,
    "v5-narrowed-compressed": Mat5(compressed=True).write,
    "v5-big-endian": Mat5(">").write,
    "v5-big-endian-compressed": Mat5(">", compressed=True).write,
    "v7.3": Mat73().write,
    "v7.3-compressed": Mat73(compressed=True).write,
}
AFTER_V4 = [version for version in MAT_WRITERS if not version.startswith("v4")]


@pytest.fixture
def rng(request):
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture
def check(neuromode, rng, tmp_path):
    """Copies a source in blocks of a random size, and compares it with what was written."""
    def copy_and_compare(expected, *source):
        """`expected` is ([trials,] samples, channels)."""
        rows = expected.reshape(-1, expected.shape[-1]).astype("f4")
        block = rng.choice([1, 2, 7, 64, 5000] if len(rows) < 3000 else [61, 1000, 4097, 70001])
        ours = read(neuromode, *source, "--block", block)
        assert ours["values"].shape == rows.shape
        if not np.array_equal(ours["values"], rows):  # The assertion alone is slow on long files.
            np.testing.assert_array_equal(ours["values"], rows, f"with --block {block}")
        assert ours["breaks"] == (len(expected) - 1 if expected.ndim == 3 else 0)
        assert ours["warnings"] == []
        return ours
    yield copy_and_compare
    shutil.rmtree(tmp_path)  # Kept, the files would take over a gigabyte.


def values(rng, shape, code):
    """Random values; integers take their type's whole range."""
    if code == "b1":
        return rng.random(shape) < 0.5
    if code[0] == "f":
        return rng.normal(0, 100, shape).astype(code)
    return rng.integers(np.iinfo(code).min, np.iinfo(code).max, shape, code, endpoint=True)


def signal(rng, size, code, axes="samples,channels"):
    """Over `size` values as ([trials,] samples, channels), with time the longest axis."""
    most = min(40, int(size ** (1 / 3)) + 1)
    trials = [rng.integers(2, min(most, 8))] if "trials" in axes else []
    channels = rng.integers(2, most)
    samples = most + size // int(channels * np.prod(trials)) + rng.integers(size // 100 + 1)
    return values(rng, (*trials, samples, channels), code)


def arranged(x, axes):
    """The signal with its axes in the order that `axes` names."""
    return x.transpose([AXES[-x.ndim:].index(axis) for axis in axes.split(",")])


def numbers_with_gaps(rng, count):
    steps = np.ones(count, "i8")
    steps[rng.integers(1, count, 1 + count // 10000)] = rng.integers(3, 50)
    return np.cumsum(steps) - 1


def storage(rng, shape, layout):
    """Options for an HDF5 dataset. Its chunks seldom divide it evenly."""
    if layout == "contiguous":
        return {}
    chunks = tuple(int(rng.integers(1 + length // 9, 2 + length // 2)) for length in shape)
    return {"chunks": chunks, **({"compression": 1, "shuffle": True} if layout == "gzip" else {})}


@pytest.mark.parametrize("code", [*NUMBERS, "f2", "b1"])
def test_npy_of_every_type(check, rng, code):
    for byte_order, memory_order in itertools.product("<>", "CF"):
        x = signal(rng, SHORT, code)
        np.save("x.npy", x.astype(byte_order + code, order=memory_order))
        check(x, "x.npy")


@pytest.mark.parametrize("axes, size", AXES_AND_SIZES)
@pytest.mark.parametrize("memory_order", "CF")
def test_npy_with_axes_in_every_order(check, rng, memory_order, axes, size):
    code = "f8" if size == LONG else rng.choice(NUMBERS)
    x = signal(rng, size, code, axes)
    np.save("x.npy", arranged(x, axes).astype(rng.choice(["<", ">"]) + code, memory_order))
    check(x, "x.npy", *([] if axes in (ORIENTATIONS[0], ORDERS[0]) else ["--axes", axes]))


@pytest.mark.parametrize("code, size", [*((code, SHORT) for code in [*NUMBERS, "f2"]),
                                        ("i2", LONG), ("f8", LONG)])
def test_raw(check, rng, code, size):
    for byte_order, suffix in [("<", ""), (">", "be")]:
        x = signal(rng, size, code)
        x.astype(byte_order + code).tofile("x.raw")
        check(x, "x.raw", "--raw", f"{x.dtype.name}{suffix}:{x.shape[1]}")


@pytest.mark.parametrize("separator, decimal, encoding, size", [
    (",", ".", "utf-8", LONG), (",", ".", "utf-8-sig", SHORT), (";", ",", "utf-8", 40000),
    ("\t", ".", "utf-16", 200000), ("\t", ",", "utf-32", 40000), (" ", ".", "utf-8", 40000),
    ("|", ".", "utf-8", SHORT)])
def test_text(check, rng, separator, decimal, encoding, size):
    x = signal(rng, size, "f4")
    names = [f"é{i}" for i in range(x.shape[1])]
    with open("x.txt", "w", encoding=encoding, newline=rng.choice(["\n", "\r\n", "\r"])) as file:
        row = separator.join([rng.choice(["%.9g", "%.8e"])] * len(names)) + "\n"
        body = row * len(x) % tuple(x.ravel().tolist())
        file.write(separator.join(names) + "\n" + body.replace(".", decimal))
    assert check(x, "x.txt")["channels"] == names


@pytest.mark.parametrize("size", [SHORT, LONG])
@pytest.mark.parametrize("code, zero, full_scale", [
    ("u1", 128, 2**7), ("i2", 0, 2**15), ("i3", 0, 2**23), ("i4", 0, 2**31), ("f4", 0, 1),
    ("f8", 0, 1)])
def test_wav(check, rng, code, zero, full_scale, size):
    rate = int(rng.integers(1000, 96000))
    if code == "i3":
        writers.write_wav24("x.wav", rate, x := signal(rng, size, "i4") >> 8)
    else:
        scipy.io.wavfile.write("x.wav", rate, x := signal(rng, size, code))
    assert check((x.astype("f8") - zero) / full_scale, "x.wav")["rate"] == rate


@pytest.mark.parametrize("size, records", [(30, 1), (SHORT, 7), (LONG, 2), (LONG, 300)])
@pytest.mark.parametrize("name, bits", [("x.edf", 16), ("x.bdf", 24)])
def test_edf_with_signals_of_two_rates_in_any_order(check, rng, name, bits, size, records):
    channels = rng.integers(1, 12)
    fast = 2 + size // (records * channels)
    rates = rng.permutation([fast] * channels + [rng.integers(1, fast)] * 2)
    limit = 2 ** (bits - 1)
    signals = [(f"E{i}", rng.integers(-limit, limit - 3, rate * records),
                rng.choice([1, 0.5, 0.25, -1]), rng.integers(99)) for i, rate in enumerate(rates)]
    writers.write_edf(name, signals, records, bits)
    for rate in sorted(set(rates)):
        stream = {label: counts * gain + offset for label, counts, gain, offset in signals
                  if len(counts) == rate * records}
        ours = check(np.column_stack(list(stream.values())), name, "--stream", f"{rate}Hz")
        assert (ours["channels"], ours["rate"]) == (list(stream), rate)


@pytest.mark.parametrize("size", SIZES)
def test_open_ephys(check, rng, size):
    x = signal(rng, size, "i2")
    gains = rng.integers(1, 256, x.shape[1]) / 256
    numbers = rng.integers(2**40) + numbers_with_gaps(rng, len(x))
    writers.write_open_ephys("session/experiment1/recording1", 30000, x, gains, numbers)
    ours = check(x * gains, "session")
    np.testing.assert_array_equal(ours["numbers"], numbers)
    assert (ours["rate"], ours["channels"][-1]) == (30000, f"CH{x.shape[1]}")


@pytest.mark.parametrize("size", SIZES)
def test_spikeglx_with_any_channels_saved(check, rng, size):
    saved = np.sort(rng.choice(384, rng.integers(1, 385), replace=False))
    x = values(rng, (2 + size // len(saved), len(saved) + 1), "i2")
    gains, first = rng.choice([50, 125, 250, 500, 1000, 1500, 3000], 384), rng.integers(2**40)
    writers.write_spikeglx("x_g0_t0.imec0.ap", x, saved, gains, first)
    ours = check(x[:, :-1] * (600000 / 512 / gains[saved]), "x_g0_t0.imec0.ap.bin")
    assert (ours["channels"], ours["first_sample"]) == ([f"AP{i}" for i in saved], first)


@pytest.mark.parametrize("size", [SHORT, LONG])
@pytest.mark.parametrize("layout", ["contiguous", "chunked", "gzip"])
@pytest.mark.parametrize("clock", ["rate", "timestamps"])
def test_nwb(check, rng, clock, layout, size):
    x = signal(rng, size, rng.choice(["i2", "u2", "i4", "f4", "f8"]))
    gains, rate = 2.0 ** rng.integers(-3, 4, x.shape[1]), rng.choice([250, 1250, 30000])
    numbers = np.arange(len(x)) if clock == "rate" else numbers_with_gaps(rng, len(x))
    with h5py.File("x.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.6.0"
        series = file.create_group("acquisition/probe")
        data = series.create_dataset("data", data=x, **storage(rng, x.shape, layout))
        data.attrs.update(conversion=0.25, offset=3.0, unit="volts")
        series["channel_conversion"] = gains
        if clock == "rate":
            series.create_dataset("starting_time", data=0.0).attrs["rate"] = float(rate)
        else:
            series.create_dataset("timestamps", data=numbers / rate,
                                  **storage(rng, numbers.shape, layout))
    ours = check(x * gains * 0.25 + 3, "x.nwb")
    np.testing.assert_array_equal(ours["numbers"], numbers)
    assert ours["rate"] == pytest.approx(rate, rel=1e-9)


@pytest.mark.parametrize("axes, size", AXES_AND_SIZES)
@pytest.mark.parametrize("layout", ["contiguous", "gzip"])
def test_plain_hdf5(check, rng, layout, axes, size):
    code = "i2" if size == LONG else rng.choice(NUMBERS)
    x = signal(rng, size, code, axes)
    stored = arranged(x, axes).astype(rng.choice(["<", ">"]) + code)
    with h5py.File("x.h5", "w") as file:
        file.create_dataset("a/x", data=stored, **storage(rng, stored.shape, layout))
    check(x, "x.h5", "--axes", axes)


@pytest.mark.parametrize("size", SIZES)
def test_our_own_hdf5_as_the_manual_describes_it(neuromode, rng, size):
    x = signal(rng, size, "f4")
    numbers = rng.integers(2**40) + numbers_with_gaps(rng, len(x))
    breaks = np.sort(rng.choice(numbers[1:], 3, replace=False))
    names = [f"é{i}" for i in range(x.shape[1])]
    with h5py.File("x.h5", "w") as file:
        file.attrs.update(format="neuromode", version=1, rate=512.5)
        file.create_dataset("data", data=x, **storage(rng, x.shape, "chunked"))
        file.update(sample_numbers=numbers, breaks=breaks, channels=names, units=["V"] * len(names))
    ours = read(neuromode, "x.h5", "--block", rng.choice([61, 1000, 70001]))
    np.testing.assert_array_equal(ours["values"], x)
    np.testing.assert_array_equal(ours["numbers"], numbers)
    assert (ours["channels"], ours["rate"], ours["warnings"]) == (names, 512.5, [])
    with h5py.File("out.h5") as file:
        assert list(file["breaks"]) == list(breaks)


@pytest.mark.parametrize("version", MAT_WRITERS)
def test_matlab_of_every_class(check, rng, version):
    codes = writers.MAT_TYPES if version in AFTER_V4 else writers.MAT4_TYPES
    signals = {code: signal(rng, SHORT, code) for code in codes}
    MAT_WRITERS[version]("x.mat", {"fs": 250.0} | {
        code: arranged(x, rng.choice(ORIENTATIONS)) for code, x in signals.items()})
    for code, x in signals.items():
        assert check(x, "x.mat", "--stream", code)["rate"] == 250


@pytest.mark.parametrize("version", ["v4-big-endian", "v5-narrowed", "v5-big-endian-compressed"])
def test_matlab_doubles_that_are_stored_as_integers(check, rng, version):
    for code in INTEGERS[:6]:
        x = signal(rng, LONG if code == "i2" else SHORT, code).astype("f8")
        MAT_WRITERS[version]("x.mat", {"x": arranged(x, rng.choice(ORIENTATIONS))})
        check(x, "x.mat")


@pytest.mark.parametrize("version", AFTER_V4)
def test_matlab_arrays_of_a_few_bytes(check, rng, version):
    """Version 5 keeps up to four bytes of data, or of a name, within the element's tag."""
    signals = {"a": values(rng, (3, 1), "i1"), "four": values(rng, (2, 1), "i2"),
               "fives": values(rng, (5, 1), "u1"), "eighteen": values(rng, (4, 1), "u1") * 1.0}
    MAT_WRITERS[version]("x.mat", signals)
    for name, x in signals.items():
        check(x, "x.mat", "--stream", name)


@pytest.mark.parametrize("version", AFTER_V4)
def test_matlab_with_three_axes_in_every_order(check, rng, version):
    for axes in ORDERS:
        x = signal(rng, SHORT, rng.choice(NUMBERS), axes)
        MAT_WRITERS[version]("x.mat", {"x": arranged(x, axes)})
        check(x, "x.mat", "--axes", axes)


@pytest.mark.parametrize("version", AFTER_V4)
def test_matlab_arrays_within_structures(neuromode, check, rng, version):
    first, inner, last = (signal(rng, 40000, rng.choice(NUMBERS)) for _ in range(3))
    probe = {"notes": writers.cells(["odd", "größe", 1.5]), "lfp": inner.T, "fs": 1250.0}
    rat = {"first": first, "none": np.eye(0), "day": {"id": "7", "probe": probe}, "last": last}
    MAT_WRITERS[version]("x.mat", {"title": "a rat", "rat": rat})
    assert {"rat.first", "rat.day.probe.lfp", "rat.last"} == set(
        neuromode.json("info", "x.mat")["streams"])
    check(first, "x.mat", "--stream", "rat.first")
    check(last, "x.mat", "--stream", "rat.last")
    assert check(inner, "x.mat", "--stream", "lfp")["rate"] == 1250


@pytest.mark.parametrize("axes", LONG_ORDERS)
@pytest.mark.parametrize("version", ["v5-narrowed", "v5-narrowed-compressed", "v7.3-compressed"])
def test_long_matlab_trials(check, rng, version, axes):
    x = signal(rng, LONG, "i2", axes)
    MAT_WRITERS[version]("x.mat", {"s": {"before": "text", "x": arranged(x, axes)}})
    check(x, "x.mat", "--axes", axes)


@pytest.mark.unsanitized
@pytest.mark.parametrize("axes", ORIENTATIONS)
@pytest.mark.parametrize("version, code, size", [
    ("v4", "f8", 9 << 19), ("v5", "f8", 9 << 19), ("v5-big-endian", "f4", 9 << 19),
    ("v5-compressed", "i2", 9 << 19), ("v5-narrowed-compressed", "i1", 17 << 20),
    ("v7.3", "f4", 9 << 19), ("v7.3-compressed", "i2", 9 << 19)])
def test_the_longest_matlab_files(check, rng, version, code, size, axes):
    x = signal(rng, size, code)
    MAT_WRITERS[version]("x.mat", {"x": arranged(x, axes)})
    check(x, "x.mat")
