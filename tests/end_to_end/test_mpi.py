import json
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

from conftest import PROGRAM, ROOT
from signals import hum, rhythm

pytestmark = pytest.mark.unsanitized
MPIRUN = ["mpirun", "--oversubscribe", "--mca", "btl", "self,vader", "--mca", "pml", "ob1",
          *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]
STACK = "--rate", 1000, "--network", ROOT / "tools/examples/stack.toml"


def launch(*words):
    return subprocess.run([*MPIRUN, *map(str, words)], capture_output=True, text=True, timeout=120)


def on_ranks(ranks, *arguments):
    done = launch("-n", ranks, PROGRAM, "run", *arguments, "--mpi", "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def same(one, other):
    assert Path(one).read_bytes() == Path(other).read_bytes()


@pytest.fixture
def damaged(neuromode):
    """Trials of seven channels, with bad samples and a dead channel."""
    neuromode.json("copy", "gen:dead-leaves?channels=7&samples=2500&trials=2", "-o", "x.npy")
    x = np.load("x.npy")
    x[0, 700:703, 2] = np.nan
    x[1, :1500, 6] = 1
    np.save("x.npy", x)
    return "x.npy"


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_ranks_write_the_bytes_of_one_process(neuromode, damaged, ranks):
    motion = "gen:scene?samples=1024&trials=12", "--network", ROOT / "tools/examples/motion.toml"
    for arguments in [(damaged, *STACK), motion,
                      (damaged, "--select", "ch6/m2/*,ch0/m1/pred_on", "--silent", "nan")]:
        alone = neuromode.json("run", *arguments, "-o", "one.npy", "--filters", "one.json")
        split = on_ranks(ranks, *arguments, "-o", "all.npy", "--filters", "all.json")
        assert (np.load("one.npy") > 0).any() and split["neurons"] == alone["neurons"]
        same("one.npy", "all.npy")
        same("one.json", "all.json")


def test_a_checkpoint_moves_between_any_numbers_of_ranks(neuromode, damaged):
    neuromode.json("run", damaged, *STACK, "-o", "whole.npy")
    on_ranks(3, damaged, *STACK, "--stop-after", 1301, "--save", "a")
    neuromode.json("run", damaged, *STACK, "--stop-after", 1000, "--load", "a", "--save", "b")
    on_ranks(2, damaged, *STACK, "--stop-after", 1002, "--load", "b", "--save", "c",
             "--save-every", "1ms", "--block", 5)
    on_ranks(4, damaged, *STACK, "--load", "c", "-o", "rest.npy")
    rest = np.load("rest.npy")
    assert (rest > 0).any()
    assert rest.tobytes() == np.load("whole.npy").reshape(1250, -1)[825:].tobytes()


def test_a_rank_gets_only_the_channels_that_it_needs(neuromode):
    Path("net.toml").write_text('[[layer]]\n[[layer]]\nchannels = "*/m1/pred_on"\n'
                                'neighbourhood = 3\nlags = 2')
    result = on_ranks(2, "gen:white?channels=100&samples=100", "--network", "net.toml")
    # Rank 1 gets its half of the input, and each rank one neighbour from the other.
    assert [rank["values_received"] for rank in result["ranks"]] == [1, 51]


def test_an_error_on_any_rank_is_one_message(neuromode):
    Path("net.toml").write_text("[[layer]]")
    Path("other").mkdir()
    run = PROGRAM, "run", "gen:white?samples=100", "--mpi"
    for seed, folder in enumerate([".", "other"]):
        on_ranks(1, f"gen:white?samples=1000&seed={seed}", "--filters", f"{folder}/f.json")
        Path(folder, "taught.toml").write_text('[[layer]]\nfilters = "f.json"')
        Path(folder, "brief.toml").write_text(f"[[layer]]\nmemory = {500 + seed}")
    stale = [(["-n", 1, *run, *start, ":", "-n", 1, "--wdir", "other", *run, *start],
              "rank 1: its network, filters")
             for start in (["--load", "f.json"], ["--network", "taught.toml"],
                           ["--network", "brief.toml"])]
    Path("loop.toml").write_text('[[layer]]\n[[trigger]]\nchannel = "*/m1/pred_on"\nthreshold = 1')
    for words, cause in [
            *stale,
            (["-n", 2, *run, "--rate", 1000, "--network", "loop.toml"], "not go with triggers"),
            (["-n", 3, *run, "--lags", 0], "lags is 0"),
            (["-n", 3, *run, "--lagz", 0], "--lagz"),
            (["-n", 3, PROGRAM, "run", "absent.npy", "--mpi"], "absent.npy"),
            (["-n", 2, *run, "--network", "net.toml", ":",
              "-n", 1, "--wdir", "other", *run, "--network", "net.toml"], "rank 2: cannot read"),
            (["-n", 1, *run, ":", "-n", 1, *run, "--lags", 3], "rank 1: its network")]:
        done = launch(*words)
        messages = [line for line in done.stderr.splitlines() if line.startswith("neuromode:")]
        assert done.returncode != 0 and len(messages) == 1 and cause in messages[0], done.stderr


@pytest.mark.parametrize("ranks", [2, 4])
def test_ranks_condition_and_warn_as_one_process_does(neuromode, ranks):
    x = hum(rhythm(20, 3), 50, 3)
    x[5000:5003, 2], x[7000:7100, 1], x[8000:, 2] = 900, np.nan, x[8000:, 2] + 300
    np.save("x.npy", x.astype("f4"))
    for flags in (), ("--reject", 20, "--notch", 50, "--fill", 5, "--reference", "average",
                      "--decimate", 5):
        arguments = "x.npy", "--rate", 1000, *flags
        alone = neuromode.json("run", *arguments, "-o", "one.npy", "--save", "one.ckpt")
        split = on_ranks(ranks, *arguments, "-o", "all.npy")
        same("one.npy", "all.npy")
        assert alone["concerns"]
        assert all(split[key] == alone[key] for key in ("neurons", "repairs", "concerns"))
        on_ranks(ranks, *arguments, "--stop-after", 9000, "--save", "part.ckpt")
        rest = on_ranks(3, *arguments, "--load", "part.ckpt", "-o", "rest.npy")
        assert rest["neurons"] == alone["neurons"]


def test_ranks_share_rhythm_neurons(neuromode):
    np.save("x.npy", rhythm(8, 5).astype("f4"))
    arguments = "x.npy", "--rate", 1000, "--model", "rhythm", "--band", "theta", "--output", "polar"
    alone = neuromode.json("run", *arguments, "-o", "one.npy", "--filters", "one.json")
    on_ranks(2, *arguments, "--stop-after", 5001, "--save", "part.ckpt")
    rest = on_ranks(3, *arguments, "--load", "part.ckpt", "-o", "rest.npy", "--filters", "all.json")
    assert np.load("rest.npy").tobytes() == np.load("one.npy")[5001:].tobytes()
    assert np.load("rest.npy").any() and rest["neurons"] == alone["neurons"]
    same("one.json", "all.json")


WIDE = 1101  # Enough channels for the ranks to share the files, and no multiple of their number.


def wide_signal(trials=1, samples=700):
    x = np.random.default_rng(2).normal(size=(trials, samples, WIDE)).cumsum(axis=1)
    x[..., -2] = x[..., -2].clip(max=np.quantile(x[..., -2], 0.5))  # A rail, on the last rank.
    return 50 * x + 5000


def received(result):
    return [rank["values_received"] for rank in result["ranks"]]


@pytest.mark.parametrize("ranks", [1, 3])
def test_ranks_read_and_write_their_own_columns_of_a_wide_file(neuromode, ranks):
    x = wide_signal(trials=2).astype(">f8")
    x[0, 300:303, 700] = np.nan
    np.save("x.npy", x)
    x[1].astype("<i2").tofile("x.dat")
    for source, ending, flags in [
            (["x.npy"], "npy", ["--silent", "nan"]),
            (["x.dat", "--raw", f"int16:{WIDE}"], "f32", ["--select", "*/m1/pred_on"])]:
        alone = neuromode.json("run", *source, *flags, "-o", f"one.{ending}")
        split = on_ranks(ranks, *source, *flags, "-o", f"all.{ending}")
        same(f"one.{ending}", f"all.{ending}")
        assert received(split) == [0] * ranks
        assert all(split[key] == alone[key] for key in ("neurons", "railed", "concerns", "breaks"))
        assert alone["railed"]
    assert np.load("all.npy").shape == (2, 700, 8 * WIDE) and np.nanmax(np.load("all.npy")) > 0


def test_shared_files_resume_and_take_gaps_and_other_layers(neuromode):
    x = wide_signal()[0].astype("f4")
    np.save("x.npy", x)
    Path("net.toml").write_text('[[layer]]\ndecimate = 2\nlags = 3\n[[layer]]\nlags = 2\n'
                                'channels = "*/m1/pred_on"\nneighbourhood = 2')
    neuromode.json("run", "x.npy", "--network", "net.toml", "-o", "one.npy")
    on_ranks(2, "x.npy", "--network", "net.toml", "--stop-after", 401, "--save", "a")
    rest = on_ranks(3, "x.npy", "--network", "net.toml", "--load", "a", "-o", "rest.npy")
    assert max(received(rest)) < 2 and np.load("rest.npy").any()
    assert np.load("rest.npy").tobytes() == np.load("one.npy")[200:].tobytes()
    # Another file goes on from the checkpoint's sample, so its rows have other numbers.
    np.save("y.npy", x[::-1])
    neuromode.json("run", "y.npy", "--network", "net.toml", "--load", "a", "-o", "one.npy")
    on_ranks(2, "y.npy", "--network", "net.toml", "--load", "a", "-o", "all.npy")
    same("one.npy", "all.npy")

    neuromode.json("copy", "x.npy", "-o", "gap.h5")
    with h5py.File("gap.h5", "r+") as file:
        file["sample_numbers"][400:] += 30
    neuromode.json("run", "gap.h5", "-o", "one.npy")
    assert received(on_ranks(2, "gap.h5", "-o", "all.npy")) == [0, WIDE - WIDE // 2]
    assert np.isnan(np.load("all.npy")[400:430]).all()
    same("one.npy", "all.npy")


def test_rank_0_takes_over_a_file_that_cannot_be_divided(neuromode):
    np.save("x.npy", wide_signal(samples=200)[0].astype("f4"))
    flags = "--select", "*/m2/pred_on,*/m1/pred_on", "--channels", "1-1100"
    neuromode.json("run", "x.npy", *flags, "-o", "one.npy")
    assert received(on_ranks(2, "x.npy", *flags, "-o", "all.npy")) == [1100, 550]
    same("one.npy", "all.npy")


def test_a_rank_that_cannot_write_leaves_the_earlier_result_and_whole_rows(neuromode):
    np.save("x.npy", wide_signal()[0].astype("f4"))
    neuromode.json("run", "x.npy", "-o", "out.npy")
    earlier = np.load("out.npy")
    run = PROGRAM, "run", "x.npy", "--mpi", "--block", 64, "-o", "out.npy"
    done = launch("-n", 1, *run, ":", "-n", 1, "prlimit", f"--fsize={10 << 20}", *run)
    assert done.returncode != 0 and "rank 1: cannot write out.npy" in done.stderr, done.stderr
    assert np.load("out.npy").tobytes() == earlier.tobytes()
    assert np.load("out.partial.npy").tobytes() == earlier[:256].tobytes()
    assert Path("out.partial.npy").stat().st_size == 128 + earlier[:256].nbytes
