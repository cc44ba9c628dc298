"""The Python package, against the command line."""

import inspect
import os
import pickle
import re
import signal
import threading
from pathlib import Path

import numpy as np
import pytest

from conftest import ROOT, free_endpoint, wait_for_bytes, wait_until

pytestmark = pytest.mark.unsanitized
SIGNAL = "gen:dead-leaves?channels=4&samples=6000&rate=1000"
STACK = ROOT / "tools/examples/stack.toml"


def same(ours, path):
    theirs = np.load(path)
    assert np.isfinite(theirs).all() and theirs.any()
    assert ours.shape == theirs.shape and ours.tobytes() == theirs.tobytes()


def test_any_type_and_order_gives_the_bytes_of_the_command_line(neuromode, nm):
    x = (100 * nm.read(SIGNAL).values).round()
    np.save("x.npy", x)
    neuromode.json("run", "x.npy", "--rate", 1000, "--memory", "2s", "-o", "y.npy")
    for variant in (x, x.astype(">i2"), np.asfortranarray(x, "f8"), x.tolist(),
                    np.repeat(x, 2, axis=1)[:, ::2], x[::-1].astype("f2")[::-1]):
        same(nm.Layer(memory="2s", rate=1000).process(variant), "y.npy")
    layer, out = nm.Layer(memory=2000, threads=2), np.empty((6000, 32), "f4")
    for start in range(0, 6000, 7):
        layer.process(x[start:start + 7], out=out[start:start + 7])
    same(out, "y.npy")


def test_networks_trials_and_masked_samples(neuromode, nm):
    x = np.ma.masked_greater(nm.read(SIGNAL).values.reshape(3, 2000, 4), 2.5)
    assert x.mask.any()
    np.save("x.npy", x.filled(np.nan))
    for layer in ("first", "slow", "third"):
        neuromode.json("run", "x.npy", "--rate", 1000, "--network", STACK, "--layer", layer,
                       "-o", "y.npy")
        same(nm.Network(STACK, rate=1000).process(x, layer=layer), "y.npy")


def test_checkpoints_and_pickles_go_both_ways(neuromode, nm):
    x = nm.read(SIGNAL).values
    np.save("late.npy", x[2501:])
    for options, fresh, load in [
            (["--lags", 7], nm.Layer(7), nm.Layer.load),
            (["--network", STACK], nm.Network(STACK, rate=1000), nm.Network(STACK).load)]:
        neuromode.json("run", SIGNAL, *options, "--stop-after", 2501, "--save", "theirs")
        fresh.fit(x[:2501]).save("ours")
        neuromode.json("run", "late.npy", "--rate", 1000, *options, "--load", "ours", "-o", "y.npy")
        for model in (load("theirs"), pickle.loads(pickle.dumps(fresh)), fresh):
            same(model.process(x[2501:]), "y.npy")


def test_scikit_learn_habits(nm):
    from sklearn.base import clone
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    x = nm.generate("dead-leaves", samples=5000)
    layer = nm.Layer(output="linear").fit(x)
    filters, before = layer.filters(), pickle.dumps(layer)
    lagged = np.lib.stride_tricks.sliding_window_view(x[:, 0], 10)[:, ::-1] - filters.mean[0]
    np.testing.assert_allclose(layer.transform(x)[19:, ::2], lagged[10:] @ filters.predictive[0].T,
                               atol=1e-5, equal_nan=False)
    assert pickle.dumps(layer) == before and filters.correlations.shape == (1, 2)
    halves = clone(layer).partial_fit(x[:777]).partial_fit(x[777:])
    np.testing.assert_array_equal(halves.filters().retrospective, filters.retrospective)
    assert make_pipeline(nm.Layer(), Ridge()).fit(x[:-1], x[1:, 0]).score(x[:-1], x[1:, 0]) > 0.9
    assert [nm.classify(taps[0, 0]).kind for taps in (filters.predictive, filters.retrospective)
            ] == ["predictive", "retrospective"]


def test_mistakes_are_exceptions_that_name_the_cause(nm):
    with pytest.raises(ValueError, match="lags is 0"):
        nm.Layer(0).process(np.zeros(9))
    with pytest.raises(nm.UsageError, match="3 channels, but it reads 2"):
        nm.Layer().fit(np.zeros((9, 2))).process(np.zeros((9, 3)))
    with pytest.raises(nm.UsageError, match="complex"):
        nm.Layer().process(np.zeros(9, complex))
    with pytest.raises(nm.Error, match="absent.edf"):
        nm.read("absent.edf")
    Path("cut.f32").write_bytes(bytes(9))
    with pytest.warns(nm.DataWarning, match="cut short"):
        assert nm.read("cut.f32", raw="float32:1").values.shape == (2, 1)


def test_a_publisher_a_subscriber_and_control_around_a_process(neuromode, nm):
    inward, outward, control = (free_endpoint() for _ in range(3))
    run = neuromode.start("run", inward, "-o", outward, "--control", control)
    x, blocks = nm.read(SIGNAL).values, []
    listener = threading.Thread(target=lambda: blocks.extend(nm.Subscriber(outward)))
    listener.start()
    sent = [nm.Block(x[:3000]), nm.Block(x[3100:], first_sample=3100)]
    with nm.Publisher(inward, 4, rate=1000) as publisher:
        publisher.write(sent[0])
        wait_until(lambda: nm.Control(control).status()["processed"] == 3000)
        assert nm.Control(control).filters().predictive.shape == (4, 2, 10)
        assert nm.Control(control).memory("10s") == 3000
        publisher.write(sent[1])
    listener.join()
    assert run.result()["missing"] == sum(block.missing for block in blocks) == 100
    layer = nm.Layer()
    expected = np.concatenate([layer.process_block(block).values for block in sent])
    assert expected.any()
    assert np.array_equal(np.concatenate([block.values for block in blocks]), expected)


def test_population_analysis_gives_the_numbers_of_the_command_line(neuromode, nm):
    source = "gen:retina?cells=6&trials=4&samples=300"
    raster = nm.population.raster(source)
    ours = nm.population.information(raster, 2, meta_neurons=2)
    theirs = neuromode.json("population", "information", source, "--tau", 2, "--meta-neurons", 2)
    assert ours["bits"] == theirs["bits"] and ours["weights"].shape == (2, 6)
    assert nm.population.timescales(raster, embed=2, restarts=1)["weights"].shape == (3, 12)
    assert len(nm.population.synergy(raster, epochs=100, restarts=1, batch=2000, by_size=False,
                                     groups=False, test_batch=50)["by_cell"]) == 6


@pytest.mark.parametrize("work", [
    lambda nm: nm.Layer(50, refresh=1).process(np.random.default_rng(1).normal(size=(10**5, 64))),
    lambda nm: nm.Subscriber(free_endpoint()),
    lambda nm: nm.population.information(nm.generate("retina"), epochs=10**5)])
def test_other_threads_run_and_ctrl_c_ends_long_work(nm, work):
    """The signal comes from a Python thread, which can run only while the GIL is released."""
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        work(nm)


def test_a_layer_that_control_froze_stays_frozen(nm, neuromode):
    address = free_endpoint()
    run = neuromode.start("run", "gen:white?samples=inf&rate=5000", "--realtime",
                          "--control", address, "--save", "state")
    wait_until(lambda: neuromode.json("control", address, "status")["sample"] > 500)
    neuromode.json("control", address, "freeze")
    neuromode.json("control", address, "stop")
    run.result()
    neuromode.json("copy", "gen:dead-leaves?samples=1000", "-o", "x.npy")
    neuromode.json("run", "x.npy", "--load", "state", "-o", "y.npy")
    layer = pickle.loads(pickle.dumps(nm.Layer.load("state")))
    before = layer.filters().predictive
    same(layer.process(np.load("x.npy")), "y.npy")
    assert np.array_equal(layer.filters().predictive, before)


def test_a_layers_block_keeps_its_silence_for_the_next_layer(neuromode, nm):
    x = nm.read(SIGNAL).values[:, :1].copy()
    x[3000] = np.nan
    np.save("x.npy", x)
    Path("net.toml").write_text('[[layer]]\nname = "a"\n[[layer]]\nname = "b"\n')
    neuromode.json("run", "x.npy", "--network", "net.toml", "-o", "both.npy")
    first, second, address = nm.Layer(), nm.Layer(), free_endpoint()
    blocks = [first.process_block(nm.Block(x[start:start + 500], start))
              for start in range(0, len(x), 500)]
    assert blocks[0].silent[:64].all() and not np.signbit(blocks[0].values).any()
    same(np.concatenate([second.process_block(block).values for block in blocks]), "both.npy")

    run = neuromode.start("run", address, "-o", "sent.npy")
    with nm.Publisher(address, 8) as publisher:
        for block in blocks:
            publisher.write(block)
    run.result()
    same(np.load("sent.npy"), "both.npy")

    neuromode.start("run", "x.npy", "-o", address)
    third = nm.Layer()
    same(np.concatenate([third.process_block(block).values for block in nm.Subscriber(address)]),
         "both.npy")


def test_a_network_runs_with_its_outputs_and_triggers_and_resumes(nm, neuromode):
    source = "gen:dead-leaves?channels=2&samples=3000&rate=1000"
    network = ROOT / "tests/fixtures/every-kind-v1.toml"
    expected = neuromode.json("run", source, "--network", network, "-o", "whole.npy")
    halves = [nm.run(source, Path(f"{half}.npy"), network=network, load="state", save="state",
                     stop_after=1500, trigger_log=f"{half}.csv") for half in "ab"]
    assert np.concatenate([np.load("a.npy"), np.load("b.npy")]).tobytes() == (
        np.load("whole.npy").tobytes())
    fired = [half["triggers"][0]["fired"] for half in halves]
    assert min(fired) > 0 and sum(fired) == expected["triggers"][0]["fired"]
    assert nm.run(source, lags=4, center=False, valid_range=(-1, 1))["neurons"] == neuromode.json(
        "run", source, "--lags", 4, "--no-center", "--valid-range=-1:1")["neurons"]
    with pytest.raises(nm.UsageError, match="lags is 0"):
        nm.run(source, lags=0)


@pytest.mark.parametrize("number, raised", [(signal.SIGINT, KeyboardInterrupt),
                                            (signal.SIGTERM, SystemExit)])
def test_a_signal_ends_a_run_with_valid_files(nm, number, raised):
    def interrupt():
        wait_for_bytes("out.partial.npy", 1000)
        os.kill(os.getpid(), number)

    threading.Thread(target=interrupt).start()
    with pytest.raises(raised):
        nm.run("gen:white?samples=inf&rate=1000", "out.npy", realtime=True, save="state")
    assert len(np.load("out.npy")) > 0 and nm.Layer.load("state").rate == 1000


def test_the_options_of_a_layer_are_those_of_the_command_line(nm, neuromode):
    text = neuromode.text("run", "--help").stdout
    flags = text.split("Neurons:")[1].split("Source:")[0] + "".join(
        f"\n  --{name}" for name in ("lags", "memory", "notch", "highpass", "decimate"))
    names = {flag.removeprefix("no-").replace("-", "_")
             for flag in re.findall(r"^  --([\w-]+)", flags, re.M)}
    assert "flat_after" in names
    assert set(inspect.signature(nm.Layer).parameters) == names | {"rate", "channels", "threads"}
    assert all(name in nm.Layer.__doc__ for name in names)
    with pytest.raises(TypeError, match="lgas"):
        nm.Layer(lgas=3)


def test_a_layer_conditions_as_the_flags_do(neuromode, nm):
    options = dict(reject=20, notch=50, highpass=1, fill="4ms", reference="1,2", decimate="250Hz",
                   lags="20ms")
    neuromode.json("run", SIGNAL, "-o", "cli.npy", *(f"--{k}={v}" for k, v in options.items()))
    x = nm.read(SIGNAL).values
    layer = nm.Layer(rate=1000, **options)
    first = layer.process(x[:3001])
    layer.save("half.ckpt")
    same(np.r_[first, nm.Layer.load("half.ckpt").process(x[3001:])], "cli.npy")
    assert len(nm.run(SIGNAL, "run.npy", **options)["neurons"][0]["chance"]) == 2
    same(np.load("run.npy"), "cli.npy")


def test_channels_by_samples_is_named_as_the_cause(nm):
    x = nm.read(SIGNAL).values
    with pytest.warns(nm.DataWarning, match="4 samples of 6000 channels.*channels × samples"):
        assert not nm.Layer().process(x.T).any()


def test_a_rhythm_layer_has_its_own_defaults(neuromode, nm):
    x = nm.read(SIGNAL).values
    for options in {}, {"lags": 10}:
        neuromode.json("run", SIGNAL, "--model", "rhythm", "--band", "theta", "--output", "polar",
                       "-o", "cli.npy", *(f"--{k}={v}" for k, v in options.items()))
        layer = nm.Layer(model="rhythm", band=(6, 10), output="polar", rate=1000, **options)
        first = pickle.loads(pickle.dumps(layer)).process(x[:4001])
        layer.fit(x[:4001]).save("half.ckpt")
        same(np.r_[first, nm.Layer.load("half.ckpt").process(x[4001:])], "cli.npy")
        assert layer.filters().quadrature.shape == (4, 1, options.get("lags", 30))
