import io
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from conftest import PROGRAM, wait_for_bytes


def copied(neuromode, array, *arguments):
    np.save("in.npy", array)
    neuromode.json("copy", "in.npy", "-o", "out.npy", *arguments)
    return np.load("out.npy")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "<i2", ">i2", ">u2", "<u4", ">i4", "<i8",
                                   ">u8", "<f2", ">f2", "<f4", ">f4", "<f8", ">f8"])
def test_every_type_and_order_agrees_with_numpy(neuromode, dtype, order):
    values = np.random.default_rng(1).normal(0, 40, (3, 50, 4))
    array = np.array(abs(values) if "u" in dtype else values, dtype=dtype, order=order)
    assert np.array_equal(copied(neuromode, array, "--block", 7), array.astype("f4"))


@pytest.mark.parametrize("shape", [(700000, 5), (2, 500000, 5), (1500, 600, 3)])
def test_fortran_arrays_larger_than_a_tile(neuromode, shape):
    array = np.asfortranarray(np.random.default_rng(1).random(shape, dtype="f4"))
    assert np.array_equal(copied(neuromode, array), array)


def test_float16_edge_values(neuromode):
    array = np.arange(65536, dtype="u2").view("f2")
    assert np.array_equal(copied(neuromode, array)[:, 0], array.astype("f4"), equal_nan=True)


def test_a_cut_array_gives_its_whole_samples(neuromode):
    array = np.arange(30.0).reshape(10, 3)
    np.save("in.npy", array)
    Path("in.npy").write_bytes(Path("in.npy").read_bytes()[:-30])
    assert "cut short" in neuromode.json("copy", "in.npy", "-o", "out.npy")["warnings"][0]
    assert np.array_equal(np.load("out.npy"), array[:8])


@pytest.mark.parametrize("array, cause", [
    (np.zeros(3, complex), "its type '<c16'"), (np.zeros((2, 2, 2, 2)), "shape (2, 2, 2, 2)"),
    (np.zeros(3, "i4,f4"), "named fields"), (np.zeros((3, 0)), "0 channels")])
def test_other_arrays_are_refused(neuromode, array, cause):
    np.save("in.npy", array)
    assert cause in neuromode.text("info", "in.npy", status=1).stderr


def test_text_and_raw_outputs_hold_the_same_numbers(neuromode):
    neuromode.json("run", "gen:dead-leaves?samples=500", "-o", "y.npy", "-o", "y.tsv",
                   "-o", "y.f32")
    expected = np.load("y.npy")
    assert np.array_equal(np.loadtxt("y.tsv", skiprows=1, dtype="f4"), expected)
    assert np.array_equal(np.fromfile("y.f32", "<f4").reshape(-1, 8), expected)
    text = neuromode.text("copy", "gen:dead-leaves?samples=500", "-o", "-").stdout
    piped = neuromode.text("run", "-", "-o", "-", input=text).stdout
    assert np.array_equal(np.loadtxt(io.StringIO(piped), delimiter=",", skiprows=1, dtype="f4"),
                          expected)


def test_a_pipe_is_answered_line_by_line_and_ends_on_ctrl_c(neuromode):
    process = subprocess.Popen([PROGRAM, "copy", "-", "-o", "-"], stdin=subprocess.PIPE,
                               stdout=subprocess.PIPE, bufsize=0)
    neuromode.started.append(process)
    process.stdin.write(b"1.5\n")
    assert [process.stdout.readline() for _ in range(2)] == [b"ch0\n", b"1.5\n"]
    process.stdin.write(b"2.5\n37")
    assert process.stdout.readline() == b"2.5\n"
    process.send_signal(signal.SIGINT)
    assert process.stdout.read() == b""
    assert process.wait() == 0


def test_a_second_ctrl_c_gives_up_on_a_pipe_that_nobody_reads(neuromode):
    process = subprocess.Popen([PROGRAM, "copy", "gen:dead-leaves?samples=inf", "-o", "-"],
                               stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    neuromode.started.append(process)
    process.stdout.readline()
    for _ in range(2):
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
    assert process.wait(timeout=30) == 1
    assert "nobody is reading" in process.stderr.read()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_valid_files_and_a_summary(neuromode, stop):
    process = neuromode.start("run", "gen:dead-leaves?samples=inf&rate=20000", "--realtime",
                              "-o", "y.npy", "--filters", "filters.json")
    wait_for_bytes("y.partial.npy", 50000)
    process.send_signal(stop)
    summary = process.result()
    assert summary["interrupted"]
    assert np.load("y.npy").shape == (summary["samples"], 8)
    assert sorted(path.name for path in Path().iterdir()) == ["filters.json", "y.npy"]


def test_a_kill_keeps_the_old_file_and_leaves_a_readable_partial_one(neuromode):
    Path("y.npy").write_text("the last experiment")
    process = neuromode.start("copy", "gen:dead-leaves?samples=inf&rate=20000", "--realtime",
                              "-o", "y.npy")
    wait_for_bytes("y.partial.npy", 5000)
    process.kill()
    process.wait()
    assert Path("y.npy").read_text() == "the last experiment"
    assert len(np.load("y.partial.npy")) > 1000


def test_a_full_disk_keeps_the_old_file_and_what_fitted(neuromode):
    Path("y.npy").write_text("the last experiment")
    done = neuromode.text(
        "copy", "gen:dead-leaves", "-o", "y.npy", status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50000, 50000)))
    assert "cannot write y.npy: File too large" in done.stderr
    assert Path("y.npy").read_text() == "the last experiment"
    assert np.load("y.partial.npy").shape == (3 * 4096, 1)
