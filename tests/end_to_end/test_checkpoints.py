import os
import random
import resource
import signal
import time
import zlib
from pathlib import Path

import numpy as np
import pytest

from conftest import wait_for_bytes, wait_until

GEN = "gen:dead-leaves?channels=11&samples=3000"


@pytest.mark.parametrize("stop", [1, 64, 1234])
def test_the_next_file_continues_the_saved_stream(neuromode, stop):
    neuromode.json("copy", GEN, "-o", "x.npy")
    neuromode.json("run", "x.npy", "--lags", 6, "--memory", 700, "-o", "whole.npy")
    for name, part in zip("ab", np.split(np.load("x.npy"), [stop])):
        np.save(name, part)
    neuromode.json("run", "a.npy", "--lags", 6, "--memory", 700, "-o", "1.npy", "--save", "state")
    neuromode.json("run", "b.npy", "--load", "state", "-o", "2.npy", "--threads", 2)
    assert np.r_[np.load("1.npy"), np.load("2.npy")].tobytes() == np.load("whole.npy").tobytes()
    saved = Path("state").read_bytes()
    assert zlib.crc32(saved[12:]) == int.from_bytes(saved[8:12], "little")
    assert "saved with lags 6" in neuromode.text("run", "b.npy", "--load", "state", "--lags", 7,
                                                 status=1).stderr


def test_a_file_that_was_stopped_is_taken_up_where_it_was(neuromode):
    neuromode.json("copy", GEN, "-o", "x.csv")
    neuromode.json("run", "x.csv", "-o", "whole.npy")
    resume = ["run", "x.csv", "--rate", 1000, "--load", "state", "--save", "state"]
    neuromode.json(*resume, "--stop-after", 777, "-o", "1.npy")
    process = neuromode.start(*resume, "--realtime", "-o", "2.npy")
    wait_for_bytes("2.partial.npy", 5000)
    process.send_signal(signal.SIGINT)
    assert process.result()["interrupted"]
    neuromode.json(*resume, "-o", "3.npy")
    parts = np.concatenate([np.load(f"{part}.npy") for part in (1, 2, 3)])
    assert parts.tobytes() == np.load("whole.npy").tobytes()


@pytest.mark.unsanitized
def test_a_hundred_kills_during_checkpointing(neuromode):
    source = ["gen:white?channels=64&samples=inf&rate=1000", "--realtime"]
    neuromode.json("run", *source, "--stop-after", 1, "--save", "state")
    pause = random.Random(1)
    in_mid_write = 0
    for _ in range(100):
        Path("state.partial").unlink(missing_ok=True)
        before = os.stat("state").st_mtime_ns
        process = neuromode.start("run", *source, "--load", "state", "--save", "state",
                                  "--save-every", "1ms")
        wait_until(lambda: os.stat("state").st_mtime_ns != before or process.poll() is not None)
        deadline = time.monotonic() + 5
        while not os.path.exists("state.partial") and time.monotonic() < deadline:
            pass
        time.sleep(pause.uniform(0, 2e-4))
        process.kill()
        assert process.wait() == -signal.SIGKILL, process.stderr.read()
        in_mid_write += os.path.exists("state.partial")
        neuromode.json("run", "gen:white?channels=64&samples=1", "--load", "state")
    assert in_mid_write >= 10


def test_a_full_disk_is_an_error_and_keeps_the_last_checkpoint(neuromode):
    neuromode.json("run", GEN, "--save", "state")
    saved = Path("state").read_bytes()
    done = neuromode.text(
        "run", GEN, "--load", "state", "--save", "state", status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)))
    assert "cannot write state: File too large" in done.stderr
    assert Path("state").read_bytes() == saved
    assert os.listdir() == ["state"]


def test_resuming_destroys_nothing_and_refuses_other_channels(neuromode):
    again = ["run", GEN, "--join", GEN, "--channels", "0,1", "--load", "state", "--save", "state"]
    neuromode.json(*again, "--stop-after", 1000, "-o", "y.npy")
    neuromode.json(*again, "-o", "y.npy")
    assert (len(np.load("y.before-1000.npy")), len(np.load("y.npy"))) == (1000, 2000)
    assert "saved reading" in neuromode.text(*again, "--channels", "1,0", status=1).stderr
    assert "not a checkpoint" in neuromode.text("run", GEN, "--save", "y.npy", status=1).stderr


def test_no_spelling_of_a_path_and_no_repeat_loses_an_earlier_output(neuromode):
    again = ["run", GEN, "--load", "state", "--save", "./state", "--stop-after", 1000]
    neuromode.json(*again, "-o", "y.npy")
    Path("y.before-1000.npy").write_text("older")
    neuromode.json(*again, "-o", "y.npy")
    assert Path("y.before-1000.npy").read_text() == "older"
    assert len(np.load("y.before-1000-2.npy")) == 1000


def test_no_result_replaces_a_joined_source_or_another_layers_filters(neuromode):
    neuromode.json("copy", GEN, "-o", "b.csv")
    neuromode.json("run", GEN, "--filters", "f.json")
    Path("net.toml").write_text('[[layer]]\nname = "a"\nfilters = "f.json"\n[[layer]]\n')
    for command in (["fit", GEN, "--join", "b.csv", "--filters", "b.csv"],
                    ["population", "information", GEN, "--join", "b.csv", "--meta-neurons", 1,
                     "--weights", "b.csv"],
                    ["run", GEN, "--network", "net.toml", "--filters", "f.json"]):
        assert "cannot be an output too" in neuromode.text(*command, status=2).stderr
    neuromode.json("run", GEN, "--network", "net.toml", "--layer", "a", "--filters", "f.json")


def test_a_checkpoint_past_a_failed_output_says_so(neuromode):
    done = neuromode.text(
        "run", "gen:white?samples=20000", "-o", "y.npy", "--save", "state", status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300000, 300000)))
    assert "goes on from sample 12288, so resuming will not give what y.npy lost" in done.stderr
