"""Text as instruments' programs export it, and the advice that comes with a refusal."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

VALUES = np.random.default_rng(1).normal(0, 50, (1500, 2)).round(3)
LABCHART = ("Interval=\t0.5 ms\nExcelDateTime=\t4.4e+04\t1/1/2020 10:00:00.0\n"
            "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tEEG\tPressure\n"
            "Range=\t500.0 mV\t10.000 V\nUnitName=\t*\tmmHg\nTopValue=\t*\t56.44\n")


def read(neuromode, text):
    Path("in.txt").write_text(text)
    result = neuromode.json("copy", "in.txt", "-o", "out.npy")
    result["values"] = np.load("out.npy")
    return result


def rows(row):
    return "".join(row(i, a, b) + "\n" for i, (a, b) in enumerate(VALUES))


def assert_whole(result, channels, rate, blocks=1):
    np.testing.assert_array_equal(result["values"], np.tile(VALUES, (blocks, 1)).astype("f4"))
    assert (result["channels"], result["rate"]) == (channels, rate)
    assert (result["gaps"], result["breaks"], result["misnumbered"]) == (0, blocks - 1, 0)


@pytest.mark.parametrize("time", ["", "{:g}\t", "{:g}\t1/1/2020\t"])
@pytest.mark.parametrize("comma", [False, True])
def test_labchart_with_comments_and_blocks(neuromode, time, comma):
    block = LABCHART + rows(lambda i, a, b: time.format(i / 2000) + f"{a}\t{b}"
                            + "\t#* 5 mg, 2 s " * (i in (0, 1200)))
    text = (block + "\n" + block).replace(".", ",") if comma else block + "\n" + block
    assert_whole(read(neuromode, text), ["EEG", "Pressure"], 2000, blocks=2)
    assert neuromode.json("info", "in.txt")["units"] == ["mV", "mmHg"]


@pytest.mark.parametrize("old, new, line", [("0.5 ms", "1 ms", 1509), ("500.0 mV", "1 V", 1514)])
def test_a_labchart_block_of_another_rate_or_unit_is_refused(neuromode, old, new, line):
    body = rows(lambda i, a, b: f"{a}\t{b}")
    Path("in.txt").write_text(LABCHART + body + LABCHART.replace(old, new) + body)
    assert f"line {line}: this block has" in neuromode.text("info", "in.txt", status=1).stderr


def test_labchart_names_stay_with_their_columns(neuromode):
    result = read(neuromode, LABCHART + rows(lambda i, a, b: f"{i / 2000}\t{a}\t"))
    np.testing.assert_array_equal(result["values"][:, 0], VALUES[:, 0].astype("f4"))
    assert result["channels"] == ["EEG", "Pressure"] and np.isnan(result["values"][:, 1]).all()
    Path("in.txt").write_text(LABCHART + rows(lambda i, a, b: f"{a}\t{b}\t{a}"))
    assert "names 2 channels" in neuromode.text("info", "in.txt", status=1).stderr


def test_a_row_with_a_remark_and_a_missing_value_is_a_sample(neuromode):
    text = "a,b,notes\n" + rows(lambda i, a, b: f"{a},,lead off" if i == 7 else f"{a},{b},")
    np.testing.assert_array_equal(read(neuromode, text)["values"][:, 0], VALUES[:, 0].astype("f4"))


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("records", [[], ['"Comment="', '"Signals="\t"IN 0"\t"IN 1"']])
def test_axon_text(neuromode, records, separator):
    head = ["ATF\t1.0", f"{len(records)}\t3     ", *records, '"Time (ms)"\t"A (mV)"\t"B (pA)"\n']
    text = "\n".join(head) + rows(lambda i, a, b: f"{i / 20:g}\t{a}\t{b}")
    result = read(neuromode, text[:4] + text[4:].replace("\t", separator))
    assert_whole(result, ["A (mV)", "B (pA)"], 20000)
    assert result["warnings"] == []


def test_open_signals_of_two_devices(neuromode):
    devices = {"B": {"position": 1, "sampling rate": 700, "column": ["nSeq", "CH1"]},
               "A": {"position": 0, "sampling rate": 700, "column": ["nSeq", "A1"]}}
    head = f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader\n"
    result = read(neuromode, head + rows(lambda i, a, b: f"{i % 16}\t{a}\t{i}\t{b}\t"))
    assert_whole(result, ["A1", "CH1"], 700)
    assert result["warnings"] == []


@pytest.mark.parametrize("ending", ["", ","])
@pytest.mark.parametrize("events", [(), (0, 50), (1400,)])
def test_the_events_of_mind_monitor_are_no_samples(neuromode, ending, events):
    def row(i, a, b):
        time = f"2020-01-01 10:00:{i / 256:06.3f}"
        return f"{time},,,/muse/elements/blink\n" * (i in events) + f"{time},{a},{b}{ending}"

    result = read(neuromode, "TimeStamp,RAW_TP9,RAW_AF7,Elements\n" + rows(row))
    assert_whole(result, ["RAW_TP9", "RAW_AF7"], None)


@pytest.mark.parametrize("text, advised", [
    ("a,7\n1.5,2\n3.5,4\n5,6\n", 1), ("a,b\n1.5,2,3\n3.5,4,5\n6,7,8\n", 1), ("1,5\n2,7\n", 2),
    ("x\ty\n3\t1\t2\n1.5\t2\n3.5\t4\n", 0), ("a\tb\n1.25\t7\n5\t2,500\n", 1),
    ("a\tb\n1,234\t7\n5\t2,500\n", 2), ("time\n0.1\n0.2\n", 1), ("0,1\n0.5,0.25\n0.7,0.1\n", 2),
    ("x\n1.5\n2.5\noops\n3\n4\n", 0)])
def test_every_option_that_a_refusal_advises_works(neuromode, text, advised):
    Path("in.txt").write_text(text)
    refusal = neuromode.text("info", "in.txt", status=1).stderr
    options = re.findall(r"--header \w+|--decimal \w+|--all-columns|--channels", refusal)
    assert len(options) == advised, refusal
    for option in options:
        neuromode.text("info", "in.txt", *option.split())
