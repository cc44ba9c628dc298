"""Writers of the formats that no library at hand writes. They share nothing with our readers.

The MATLAB writers take a dict of variables. A dict is a structure, a list of dicts is a 1 × N
structure array, an array of objects is a cell array, a str is a row of characters, and None is a
field or cell that was never assigned. Anything else is an array of numbers.
"""

import json
import struct
import zlib
from pathlib import Path

import h5py
import numpy as np

# For each NumPy type: MATLAB's name of the class, its number, and the number of its data element.
MAT_TYPES = {"f8": ("double", 6, 9), "f4": ("single", 7, 7), "i1": ("int8", 8, 1),
             "u1": ("uint8", 9, 2), "i2": ("int16", 10, 3), "u2": ("uint16", 11, 4),
             "i4": ("int32", 12, 5), "u4": ("uint32", 13, 6), "i8": ("int64", 14, 12),
             "u8": ("uint64", 15, 13), "b1": ("logical", 0x209, 2)}
MAT4_TYPES = ["f8", "f4", "i4", "i2", "u2", "u1"]


def cells(items, shape=(1, -1)):
    """A cell array, by default a row."""
    result = np.empty(len(items), object)
    for i, item in enumerate(items):
        result[i] = item
    return result.reshape(shape)


def _narrowed(x, types):
    """MATLAB stores doubles that are whole numbers in the first of these types that holds them."""
    if x.dtype == "f8" and np.array_equal(x, x.round()):
        for code in types:
            if x.size == 0 or np.iinfo(code).min <= x.min() and x.max() <= np.iinfo(code).max:
                return x.astype(code)
    return x


def _column_major(x, order):
    return x.astype(x.dtype.newbyteorder(order)).tobytes("F")


def _mat_header(title, version, order):
    return title.encode().ljust(116) + bytes(8) + struct.pack(order + "HH", version, 0x4D49)


def write_mat4(path, variables, order="<"):
    with open(path, "wb") as file:
        for name, value in variables.items():
            x = _narrowed(np.atleast_2d(value), ["u1", "u2", "i2", "i4"])
            kind = 1000 * (order == ">") + 10 * MAT4_TYPES.index(x.dtype.str[1:])
            file.write(struct.pack(order + "5i", kind, *x.shape, 0, len(name) + 1))
            file.write(name.encode() + b"\0" + _column_major(x, order))


class Mat5:
    """The data elements of MATLAB version 5, as MATLAB's own `save` lays them out."""

    CELL, STRUCTURE, CHARACTERS = 1, 2, 4

    def __init__(self, order="<", compressed=False):
        self.order, self.compressed = order, compressed

    def tag(self, kind, size):
        return struct.pack(self.order + "II", kind, size)

    def element(self, kind, data):
        """Data of up to four bytes make a small element, which shares its eight with the tag."""
        if 0 < len(data) <= 4:
            return struct.pack(self.order + "I4s", len(data) << 16 | kind, data)
        return self.tag(kind, len(data)) + data + bytes(-len(data) % 8)

    def numbers(self, values, code):
        return self.element(MAT_TYPES[code][2], _column_major(np.asarray(values, code), self.order))

    def heading(self, kind, shape, name=""):
        return (self.numbers([kind, 0], "u4") + self.numbers(shape, "i4")
                + self.element(1, name.encode()))

    def field_names(self, names):
        width = 1 + max(map(len, names))
        return self.numbers([width], "i4") + self.element(
            1, b"".join(name.encode().ljust(width, b"\0") for name in names))

    def text(self, value):
        if not self.compressed:
            return self.numbers([ord(letter) for letter in value], "u2")
        if value.isascii():
            return self.element(16, value.encode())
        return self.element(17, value.encode("utf-16-le" if self.order == "<" else "utf-16-be"))

    def matrix(self, value, name="", shape=None):
        """`shape` replaces the true dimensions. Bytes are taken for a finished matrix."""
        if value is None:
            return self.tag(14, 0)
        if isinstance(value, bytes):
            return value
        if isinstance(value, str):
            kind, size = self.CHARACTERS, (min(1, len(value)), len(value))
            body = self.text(value)
        elif isinstance(value, (dict, list)):
            items = [value] if isinstance(value, dict) else value
            kind, size = self.STRUCTURE, (1, len(items))
            body = self.field_names(items[0]) + b"".join(
                self.matrix(field) for item in items for field in item.values())
        elif (x := np.atleast_2d(value)).dtype == object:
            kind, size = self.CELL, x.shape
            body = b"".join(map(self.matrix, x.ravel("F")))
        else:
            kind, size = MAT_TYPES[x.dtype.str[1:]][1], x.shape
            stored = _narrowed(x, ["u1", "i1", "u2", "i2", "u4", "i4"])
            body = self.numbers(stored, stored.dtype.str[1:])
        return self.element(14, self.heading(kind, shape or size, name) + body)

    def write(self, path, variables):
        with open(path, "wb") as file:
            file.write(_mat_header("MATLAB 5.0 MAT-file, Platform: GLNXA64", 0x100, self.order))
            for name, value in variables.items():
                data = self.matrix(value, name)
                if self.compressed:
                    data = zlib.compress(data, 1)
                    file.write(self.tag(15, len(data)))
                file.write(data)


class Mat73:
    """MATLAB 7.3: HDF5 behind a header, with axes reversed and the items of arrays in `#refs#`."""

    def __init__(self, compressed=False):
        self.compressed = compressed

    def write(self, path, variables):
        with h5py.File(path, "w", userblock_size=512) as self.file:
            for name, value in variables.items():
                self.put(self.file, name, value)
        with open(path, "r+b") as file:
            file.write(_mat_header("MATLAB 7.3 MAT-file, Platform: GLNXA64, Created on: Mon Jan  1 "
                                   "00:00:00 2024 HDF5 schema 1.00 .", 0x200, "<"))

    @staticmethod
    def label(node, text, attribute="MATLAB_class"):
        """MATLAB's attributes claim to end in a zero byte, but leave no room for it."""
        kind = h5py.h5t.C_S1.copy()
        kind.set_size(len(text))
        scalar = h5py.h5s.create(h5py.h5s.SCALAR)
        h5py.h5a.create(node.id, attribute.encode(), kind, scalar).write(np.array(text, "S"), kind)
        return node

    def put(self, group, name, value):
        if isinstance(value, (dict, list)):
            return self.structure(group, name, [value] if isinstance(value, dict) else value)
        if isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            return self.array(group, name, codes.reshape(min(1, len(value)), len(codes)), "char")
        x = np.atleast_2d(np.zeros((0, 0)) if value is None else value)
        if x.dtype == object:
            return self.array(group, name, self.references(x), "cell")
        return self.array(group, name, x.view("u1") if x.dtype == bool else x,
                          MAT_TYPES[x.dtype.str[1:]][0])

    def array(self, group, name, x, kind):
        if x.size == 0:
            node = group.create_dataset(name, data=np.array(x.shape, "u8"))
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            packed = self.compressed and x.nbytes > 1024 and kind != "cell"
            node = group.create_dataset(name, data=x.T, compression=1 if packed else None)
            if kind in ("logical", "char"):
                node.attrs["MATLAB_int_decode"] = np.int32(x.itemsize)
        return self.label(node, kind)

    def structure(self, group, name, items):
        node = self.label(group.create_group(name), "struct")
        names = cells([np.frombuffer(field.encode(), "S1") for field in items[0]], -1)
        node.attrs.create("MATLAB_fields", names, dtype=h5py.vlen_dtype(np.dtype("S1")))
        for field in items[0]:
            if len(items) == 1:
                self.put(node, field, items[0][field])
            else:  # Unlike a cell array, these references have no class.
                node[field] = self.references(cells([item[field] for item in items])).T
        return node

    def references(self, items):
        pool = self.file.require_group("#refs#")
        if "a" not in pool:
            self.array(pool, "a", np.zeros((0, 0)), "canonical empty")
        result = np.full(items.shape, pool["a"].ref, h5py.ref_dtype)
        for index, item in np.ndenumerate(items):
            if item is not None:
                node = self.put(pool, f"b{len(pool)}", item)
                result[index] = self.label(node, node.name, "H5PATH").ref
        return result


def _packed(x, width):
    """Little-endian integers of `width` bytes."""
    return np.ascontiguousarray(x, "<i4").view("u1").reshape(-1, 4)[:, :width].tobytes()


def write_wav24(path, rate, x):
    """24-bit samples × channels in the extensible layout, after a chunk of odd size."""
    def chunk(name, data):
        return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)

    frame = 3 * x.shape[1]
    layout = struct.pack("<HHIIHHHHI", 0xFFFE, x.shape[1], rate, rate * frame, frame, 24, 22, 24, 0)
    pcm = bytes.fromhex("0100000000001000800000aa00389b71")
    Path(path).write_bytes(chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", layout + pcm)
                                 + chunk(b"JUNK", b"odd") + chunk(b"data", _packed(x, 3))))


def write_edf(path, signals, records, bits):
    """EDF (16 bits) or BDF (24) in records of a second. A signal is (name, counts, gain, offset).

    Gains must be multiples of a quarter up to 1, so that the header's ranges are exact.
    """
    def fields(width, *values):
        return "".join(str(value).ljust(width) for value in values).encode("latin-1")

    names, counts, gains, offsets = zip(*signals)
    n, low, high = len(signals), -2 ** (bits - 1), 2 ** (bits - 1) - 4
    physical = [int(end * gain + offset)
                for end in (low, high) for gain, offset in zip(gains, offsets)]
    header = (fields(8, "0" if bits == 16 else "\xffBIOSEMI") + fields(80, "", "")
              + fields(8, "01.01.24", "00.00.00", 256 * (n + 1))
              + fields(44, "" if bits == 16 else "24BIT") + fields(8, records, 1) + fields(4, n)
              + fields(16, *names) + fields(80 * n, "")
              + fields(8, *["uV"] * n, *physical, *[low] * n, *[high] * n) + fields(80 * n, "")
              + fields(8, *(len(x) // records for x in counts)) + fields(32 * n, ""))
    body = np.hstack([x.reshape(records, -1) for x in counts])
    Path(path).write_bytes(header + _packed(body, bits // 8))


def write_open_ephys(folder, rate, x, gains, numbers):
    stream = Path(folder, "continuous", "Board-100.Rhythm")
    stream.mkdir(parents=True)
    channels = [{"channel_name": f"CH{i + 1}", "bit_volts": gain, "units": "uV"}
                for i, gain in enumerate(gains)]
    Path(folder, "structure.oebin").write_text(json.dumps({"GUI version": "0.6.7", "continuous": [
        {"folder_name": stream.name + "/", "sample_rate": rate, "num_channels": len(channels),
         "channels": channels}]}))
    x.astype("<i2").tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", numbers)


def write_spikeglx(stem, x, saved, gains, first_sample):
    """The AP band of a Neuropixels 1.0 probe. `x` has the channels `saved` and then the sync word.

    `gains` has an entry for each of the 384 channels, and a count is 0.6 V / 512 / gain.
    """
    x.astype("<i2").tofile(stem + ".bin")
    table = "".join(f"({i} 0 0 {gain} 250 1)" for i, gain in enumerate(gains))
    meta = {"acqApLfSy": "384,384,1", "fileSizeBytes": 2 * x.size, "firstSample": first_sample,
            "imAiRangeMax": 0.6, "imAiRangeMin": -0.6, "imDatPrb_type": 0, "imMaxInt": 512,
            "imSampRate": 30000, "nSavedChans": x.shape[1], "snsApLfSy": f"{len(saved)},0,1",
            "snsSaveChanSubset": ",".join(map(str, [*saved, 768])), "typeThis": "imec",
            "~imroTbl": "(0,384)" + table}
    Path(stem + ".meta").write_text("".join(f"{key}={value}\n" for key, value in meta.items()))
