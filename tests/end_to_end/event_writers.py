"""Writers of XDF, BrainVision and Intan RHD, laid out from the formats' documents."""

import csv
import struct
from pathlib import Path

import numpy as np

XDF_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def events_in(path):
    """(sample, name, value) for each row of a file that --events wrote."""
    with open(path, newline="", encoding="utf-8") as file:
        return [(int(row["sample"]), row["name"], float(row["value"]))
                for row in csv.DictReader(file)]


def edges(words, names, first=0):
    """The events that these levels should give. `names` has one for each bit that is a line."""
    found = [(first + int(row), bit, name, float(words[row] >> bit & 1))
             for bit, name in names.items()
             for row in np.flatnonzero(np.diff(np.asarray(words, int) >> bit & 1, prepend=0))]
    return [(sample, name, value) for sample, _, name, value in sorted(found)]


def _xdf_length(count):
    return struct.pack("<BB", 1, count) if count < 256 else struct.pack("<BI", 4, count)


def xdf_chunk(tag, content, stream=None):
    content = content if stream is None else struct.pack("<I", stream) + content
    return _xdf_length(len(content) + 2) + struct.pack("<H", tag) + content


def xdf_header(stream, name, channels, rate, kind, labels=()):
    described = "".join(f"<channel><label>{label}</label><unit>microvolts</unit></channel>"
                        for label in labels)
    return xdf_chunk(2, f'<?xml version="1.0"?><info><name>{name}</name><type>EEG</type>'
                     f"<channel_count>{channels}</channel_count><nominal_srate>{rate}"
                     f"</nominal_srate><channel_format>{kind}</channel_format><desc><channels>"
                     f"{described}</channels></desc></info>".encode(), stream)


def xdf_samples(stream, stamps, rows):
    """A stamp of None is left out. A row is an array, or a text."""
    def sample(stamp, row):
        body = _xdf_length(len(row.encode())) + row.encode() if isinstance(row, str) \
            else row.tobytes()
        return (b"\0" if stamp is None else struct.pack("<Bd", 8, stamp)) + body
    return xdf_chunk(3, _xdf_length(len(rows)) + b"".join(map(sample, stamps, rows)), stream)


def xdf_bytes(x, stamps, rate, markers=(), chunk=100, offsets=(0, 0)):
    """A signal and a marker stream. `markers` has (time, text) by the recorder's clock, and
    `offsets` are how far that is ahead of each stream's own."""
    kind = {"f8": "double64"}.get(x.dtype.str[1:], x.dtype.name)
    parts = [b"XDF:", xdf_chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>'),
             xdf_header(7, "Amp", x.shape[1], rate, kind, [f"E{i}" for i in range(x.shape[1])]),
             xdf_header(9, "Cues", 1, 0, "string")]
    for start in range(0, len(x), chunk):
        own = stamps[start:start + chunk]
        parts += [xdf_samples(7, own, x[start:start + chunk]), xdf_chunk(5, XDF_BOUNDARY),
                  xdf_chunk(4, struct.pack("<dd", own[0], offsets[0]), 7),
                  xdf_chunk(4, struct.pack("<dd", own[0] + offsets[0] - offsets[1], offsets[1]), 9)]
    if markers:
        parts.append(xdf_samples(9, [time - offsets[1] for time, _ in markers],
                                 [text for _, text in markers]))
    return b"".join(parts)


def write_brainvision(stem, x, rate, resolutions, markers=(), vectorized=False):
    """A marker is (type, description, sample from 0, size)."""
    name = Path(stem).name
    kind = {"i2": "INT_16", "u2": "UINT_16", "i4": "INT_32", "f4": "IEEE_FLOAT_32"}[x.dtype.str[1:]]
    Path(f"{stem}.eeg").write_bytes((x.T if vectorized else x).tobytes())
    Path(f"{stem}.vhdr").write_text("\n".join([
        "Brain Vision Data Exchange Header File Version 1.0", "[Common Infos]", "Codepage=UTF-8",
        f"DataFile={name}.eeg", f"MarkerFile={name}.vmrk", "DataFormat=BINARY",
        f"DataOrientation={'VECTORIZED' if vectorized else 'MULTIPLEXED'}",
        f"NumberOfChannels={x.shape[1]}", f"DataPoints={len(x)}", f"SamplingInterval={1e6 / rate}",
        "[Binary Infos]", f"BinaryFormat={kind}",
        f"UseBigEndianOrder={'YES' if x.dtype.str[0] == '>' else 'NO'}", "[Channel Infos]",
        *(f"Ch{i + 1}=E{i},,{each},µV" for i, each in enumerate(resolutions)),
        "[Comment]", "NumberOfChannels=1", ""]), "utf-8")
    Path(f"{stem}.vmrk").write_text("\n".join([
        "Brain Vision Data Exchange Marker File, Version 1.0", "[Common Infos]", "Codepage=UTF-8",
        f"DataFile={name}.eeg", "[Marker Infos]",
        *("Mk{}={},{},{},{},0".format(i + 1, kind, text.replace(",", "\\1"), sample + 1, size)
          for i, (kind, text, sample, size) in enumerate([("New Segment", "", 0, 1), *markers])),
        ""]), "utf-8")


RHD_LINES = {0: "DIGITAL-IN-01", 5: "DIGITAL-IN-06"}


def rhd_header(version, amplifiers):
    """With two auxiliary inputs, a supply voltage, an analog input and the lines of RHD_LINES."""
    def text(value):
        return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")

    def channel(name, order, kind, enabled=1):
        return 2 * text(name) + struct.pack("<10h2f", order, order, kind, enabled, *[0] * 8)

    channels = [*(channel(f"A-{i:03}", i, 0) for i in range(amplifiers)), channel("off", 0, 0, 0),
                channel("A-AUX1", 0, 1), channel("A-AUX2", 1, 1), channel("A-VDD1", 0, 2),
                channel("ANALOG-IN-1", 0, 3),
                *(channel(name, bit, 4) for bit, name in RHD_LINES.items())]
    return (struct.pack("<Ihhfh6fh2f", 0xC6912702, version, 3, 20000, 0, *[1] * 6, 0, 1, 1)
            + text("a note") + 2 * text("") + struct.pack("<hh", 0, 13)
            + (text("n/a") if version > 1 else b"") + struct.pack("<h", 1) + text("Port A")
            + text("A") + struct.pack("<3h", 1, len(channels), amplifiers) + b"".join(channels))


def write_rhd(folder, layout, version, numbers, signals):
    """`signals` has uint16 samples × channels for amplifier, auxiliary, supply, analogin and
    digitalin, all at the amplifiers' rate. The layout is "signals", "channels" or a file count."""
    folder = Path(folder)
    folder.mkdir()
    header = rhd_header(version, signals["amplifier"].shape[1])
    if layout in ("signals", "channels"):
        (folder / "info.rhd").write_bytes(header)
        numbers.astype("<i4").tofile(folder / "time.dat")
        files = {**signals, "amplifier": signals["amplifier"] ^ 0x8000}
        if layout == "channels":
            files = {**{f"amp-A-{i:03}": each for i, each in enumerate(files["amplifier"].T)},
                     **{f"aux-A-AUX{i + 1}": each for i, each in enumerate(files["auxiliary"].T)},
                     "vdd-A-VDD1": files["supply"], "board-ANALOG-IN-1": files["analogin"],
                     **{f"board-{name}": files["digitalin"] >> bit & 1
                        for bit, name in RHD_LINES.items()}}
        for name, values in files.items():
            values.astype("<u2").tofile(folder / f"{name}.dat")
        return
    length = 60 if version == 1 else 128
    strides = {"amplifier": 1, "auxiliary": 4, "supply": length, "analogin": 1, "digitalin": 1}
    blocks = [numbers[start:start + length].astype("<i4").tobytes() + b"".join(
        signals[name][start:start + length:stride].T.astype("<u2").tobytes()
        for name, stride in strides.items()) for start in range(0, len(numbers), length)]
    for index, part in enumerate(np.array_split(np.arange(len(blocks)), layout)):
        (folder / f"rat_260101_12{index:02}00.rhd").write_bytes(
            header + b"".join(blocks[i] for i in part))


def rhd_signals(rng, samples, amplifiers):
    widths = {"amplifier": amplifiers, "auxiliary": 2, "supply": 1, "analogin": 1}
    signals = {name: rng.integers(0, 65536, (samples, width), "u2")
               for name, width in widths.items()}
    levels = rng.choice(np.array([0, 1, 32, 33], "u2"), samples // 17 + 1)
    return {**signals, "digitalin": np.repeat(levels, 17)[:samples, None]}
