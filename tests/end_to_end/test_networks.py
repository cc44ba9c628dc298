import itertools
import subprocess
from pathlib import Path

import numpy as np
import pytest

from conftest import PROGRAM, ROOT, free_endpoint, real_data

EXAMPLES = ROOT / "tools" / "examples"
STACK = EXAMPLES / "stack.toml"
LAYERS = ["first", "slow", "second", "features", "current", "third"]


@pytest.fixture
def damaged(neuromode):
    """Four channels in trials, with some bad samples."""
    neuromode.json("copy", "gen:dead-leaves?channels=4&samples=3001&trials=4", "-o", "x.npy")
    x = np.load("x.npy")
    x[1, 700, 2] = x[2, 1500:1540, 0] = np.nan
    np.save("x.npy", x)
    return ["x.npy", "--rate", 1000]


@pytest.mark.parametrize("cut", range(1, len(LAYERS)))
def test_a_stack_split_at_any_layer_gives_the_same_bytes(neuromode, damaged, cut):
    neuromode.json("run", *damaged, "--network", STACK, "-o", "whole.npy")
    endpoint = free_endpoint()
    upper = neuromode.start("run", endpoint, "--network", STACK, "--layers",
                            ",".join(LAYERS[cut:]), "-o", "split.npy", "--block", 77)
    neuromode.json("run", *damaged, "--network", STACK, "--layers", ",".join(LAYERS[:cut]),
                   "-o", endpoint, "--block", 5)
    upper.result()
    assert Path("split.npy").read_bytes() == Path("whole.npy").read_bytes()
    assert (np.load("whole.npy") > 0).mean() > 0.2


def test_a_stack_split_through_a_file_needs_silence_as_nan(neuromode, damaged):
    neuromode.json("run", *damaged, "--network", STACK, "-o", "whole.npy")
    for silence, same in [(["--silent", "nan"], True), ([], False)]:
        neuromode.json("run", *damaged, "--network", STACK, "--layers", "first", *silence,
                       "-o", "first.csv")
        neuromode.json("run", "first.csv", "--rate", 1000, "--network", STACK, "--layers",
                       ",".join(LAYERS[1:]), "-o", "split.npy")
        assert np.array_equal(np.load("split.npy"), np.load("whole.npy")) == same


def test_any_layer_goes_to_any_sink(neuromode, damaged):
    Path("net.toml").write_text(STACK.read_text() + """
        [[output]]
        from = "first"
        channels = "ch1/m2/*_on"
        to = "picked.npy"
        [[output]]
        from = "input"
        to = "raw.npy"
        """)
    neuromode.json("run", *damaged, "--network", "net.toml", "--layer", "slow", "--select", "0",
                   "-o", "slow.npy")
    neuromode.json("run", *damaged, "-o", "plain.npy")
    assert np.array_equal(np.load("picked.npy"), np.load("plain.npy")[:, :, [12, 14]])
    assert not np.signbit(np.load("picked.npy")).any()
    assert np.array_equal(np.load("raw.npy"), np.load("x.npy"), equal_nan=True)
    assert np.load("slow.npy").shape == (3001, 1)


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_the_examples_check_and_run(neuromode, name):
    text = (EXAMPLES / name).read_text()
    layers = neuromode.json("check", EXAMPLES / name)["layers"]
    source = text.split('example = "')[1].split('"')[0]
    summary = neuromode.json("run", source, "--network", EXAMPLES / name, "--stop-after", 20000,
                             "-o", "y.npy")
    assert np.load("y.npy").shape[-1] == len(layers[-1]["outputs"])
    assert len(summary["neurons"]) == sum(layer["neurons"] for layer in layers)
    states = {neuron["state"] for neuron in summary["neurons"]}
    assert states == {"running"} or summary["triggers"][0]["fired"] > 9  # Blanking is a break.


def test_the_three_process_script(neuromode):
    out = subprocess.check_output([EXAMPLES / "stack.sh"], text=True, timeout=120,
                                  env={"NEUROMODE": str(PROGRAM), "PATH": "/usr/bin:/bin"})
    assert "are the same" in out


def test_the_lfp_example_finds_theta(neuromode):
    summary = neuromode.json("run", real_data("recordings/rat-hippocampus-lfp.npy"), "--rate", 1000,
                             "--network", EXAMPLES / "lfp.toml")
    assert 6 < summary["neurons"][0]["frequencies"][0] < 10


@pytest.mark.unsanitized
def test_the_motion_network_on_natural_scenes(neuromode):
    scenes = real_data("recordings/natural-scene-scans.npy")
    numbers = neuromode.json("reproduce", "--only", "neurons",
                             "--scenes", scenes)["findings"][-1]["numbers"]
    assert numbers["correlations"][:3] == pytest.approx([0.999, 0.99, 0.93], abs=0.02)
    assert np.abs(numbers["swings"][:2]) == pytest.approx([3, 2.6], abs=0.3)
    assert np.abs(numbers["selectivity"]).min() >= 0.5
    assert numbers["selectivity"][0] * numbers["selectivity"][2] < 0


def test_joined_streams_are_matched_by_sample_number(neuromode, damaged):
    """Two processes take two channels each, and a third joins them."""
    neuromode.json("run", *damaged, "--network", STACK, "-o", "whole.npy")
    endpoints = [free_endpoint(), free_endpoint()]
    joiner = neuromode.start("run", endpoints[0], "--join", endpoints[1], "--network", STACK,
                             "--layers", ",".join(LAYERS[1:]), "-o", "joined.npy")
    for endpoint, channels, block in zip(endpoints, ["0-1", "2-3"], itertools.count(13, 500)):
        neuromode.start("run", *damaged, "--channels", channels, "--block", block, "-o", endpoint)
    assert [part["absent"] for part in joiner.result()["joined"]] == [0, 0]
    assert Path("joined.npy").read_bytes() == Path("whole.npy").read_bytes()


def test_a_split_that_cuts_two_streams_needs_both(neuromode, damaged):
    Path("net.toml").write_text("""
        [[layer]]
        name = "a"
        [[layer]]
        name = "b"
        from = ["input", "a"]
        channels = "ch0, ch1/m1/pred_on"
        neighbourhood = 2
        """)
    network = ["--network", "net.toml", "--layers"]
    neuromode.json("run", *damaged, *network, "a,b", "-o", "whole.npy")
    assert "--join" in neuromode.text("run", *damaged, *network, "b", status=2).stderr
    endpoint = free_endpoint()
    neuromode.start("run", *damaged, *network, "a", "-o", endpoint)
    neuromode.json("run", *damaged, "--join", endpoint, *network, "b", "-o", "split.npy")
    assert Path("split.npy").read_bytes() == Path("whole.npy").read_bytes()
    assert (np.load("whole.npy") > 0).any()


@pytest.mark.parametrize("fill", [0, 7])
@pytest.mark.parametrize("lost", [3, 40, 1500])
def test_missing_samples_give_the_bytes_of_nans(neuromode, fill, lost):
    x = np.convolve(np.random.default_rng(1).normal(size=8000), np.ones(20), "same").round()
    x[3000 + lost] = x[2999]  # So a long gap makes the channel flat, as NaNs do.
    kept = np.r_[:3000, 3000 + lost:8000]
    np.savetxt("gap.csv", np.c_[kept, x[kept]], "%d", ",", header="index,x", comments="")
    x[3000:3000 + lost] = np.nan
    np.save("nan.npy", x)
    Path("net.toml").write_text(f'[[layer]]\nname = "a"\nfill = {fill}\noutput = "linear"\n'
                                '[[layer]]\nname = "b"\nkind = "decimate"\nfactor = 2\n'
                                '[[layer]]\nname = "c"\nlags = 4\n')
    assert neuromode.json("run", "gap.csv", "--network", "net.toml", "-o", "a.npy")["gaps"] == 1
    neuromode.json("run", "nan.npy", "--network", "net.toml", "-o", "b.npy")
    after_gap, after_nans = (np.load(name)[(3001 + lost) // 2:] for name in ("a.npy", "b.npy"))
    assert np.isfinite(after_gap).all() and after_gap.any()
    assert after_gap.tobytes() == after_nans.tobytes()


@pytest.mark.parametrize("model", ["coherent", "mode"])
@pytest.mark.parametrize("level", [1, 500])
def test_a_stuck_channel_wakes_as_a_new_one_without_centring(neuromode, model, level):
    x = np.convolve(np.random.default_rng(1).normal(size=3000), 0.9 ** np.arange(60))[:3000]
    for name, start in (("woken", np.full(3008, level)), ("new", [])):
        np.save("x.npy", np.r_[start, x])
        neuromode.json("run", "x.npy", "--model", model, "--no-center", "--output", "linear",
                       "-o", f"{name}.npy")
    assert 1 < np.abs(np.load("new.npy")).max() < 20
    np.testing.assert_allclose(np.load("woken.npy")[3008:], np.load("new.npy"), atol=1e-4)
