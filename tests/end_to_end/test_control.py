import json
import os
from pathlib import Path

import numpy as np
import pytest
import zmq

from conftest import free_endpoint, wait_until

LIVE = ["gen:dead-leaves?samples=inf&rate=5000", "--realtime"]


def test_every_action_takes_effect_at_the_sample_that_is_logged(neuromode):
    address = free_endpoint()
    process = neuromode.start("run", *LIVE, "--control", address, "--save", "state", "--output",
                              "linear", "-o", "y.npy")

    def ask(*words):
        return neuromode.json("control", address, *words)

    def let_pass(samples):
        until = ask("status")["sample"] + samples
        wait_until(lambda: ask("status")["sample"] > until)

    let_pass(500)
    frozen_at = ask("freeze")["sample"]
    filters = ask("filters")
    let_pass(500)
    assert ask("filters") == filters and ask("status")["layers"][0]["frozen"]
    learns_at = ask("learn")["sample"]
    let_pass(500)
    assert ask("filters") != filters
    ask("memory", "1s")
    assert ask("status")["layers"][0]["memory"] == 5000
    reset_at = ask("reset")["sample"]
    let_pass(500)
    ask("freeze")
    ask("save")
    assert os.path.exists("state") and ask("status")["checkpoints"] >= 1
    stopped_at = ask("stop")["sample"]
    summary = process.result()

    assert [change["what"].split()[0] for change in summary["changes"]] == [
        "freeze", "learn", "memory", "reset", "freeze", "save", "stop"]
    assert [summary["changes"][i]["sample"] for i in (0, 1, 3)] == [frozen_at, learns_at, reset_at]
    assert summary["samples"] == stopped_at
    neuromode.json("copy", LIVE[0], "--stop-after", learns_at, "-o", "x.npy")
    y, neuron = np.load("y.npy")[:, 0], filters["neurons"][0]
    taps = neuron["modes"][0]["predictive"]
    expected = np.convolve(np.load("x.npy")[:, 0], taps) - np.dot(taps, neuron["mean"])
    assert y[frozen_at:learns_at] == pytest.approx(expected[frozen_at:learns_at], abs=1e-5)
    assert abs(y[reset_at - 1]) > 0 and not y[reset_at:reset_at + 59].any()

    neuromode.start("run", *LIVE, "--control", address, "--load", "state")
    layer = ask("status")["layers"][0]
    assert (layer["frozen"], layer["memory"]) == (True, 5000)


def test_status_names_the_flat_railed_and_degenerate_channels(neuromode):
    rng, t = np.random.default_rng(1), np.arange(20000)
    slow = np.convolve(rng.normal(size=len(t)), np.hanning(30), "same") + rng.normal(0, 0.1, len(t))
    np.savetxt("x.csv", np.c_[slow, 0 * t + 3, slow.clip(-3, 3), np.sin(t * np.pi / 5)
                              + rng.normal(0, 0.1, len(t))], header="good,flat,railed,hum",
               delimiter=",", comments="")
    address = free_endpoint()
    process = neuromode.start("run", "-", "--control", address, stdin=-1)
    process.stdin.write(Path("x.csv").read_text())
    process.stdin.flush()
    wait_until(lambda: neuromode.json("control", address, "status")["processed"] == len(t))
    status = neuromode.json("control", address, "status")
    assert (status["railed"], status["layers"][0]["flat"]) == (["railed"], ["flat"])
    assert status["layers"][0]["degenerate"] == ["hum"]
    assert 0 < status["latency"]["median_seconds"] <= status["latency"]["max_seconds"]
    assert "flat [flat]" in neuromode.text("control", address, "status").stdout


def test_wrong_requests_are_answered_and_change_nothing(neuromode):
    address = free_endpoint()
    process = neuromode.start("run", *LIVE, "--control", address)
    with zmq.Context() as context, context.socket(zmq.REQ) as client:
        client.connect(address)
        client.send(b"\xff\xff")
        assert b"not a neuromode.control.Request" in client.recv()
    for words, cause in [(["memory", "0.5"], "at least 1"), (["save"], "without --save"),
                         (["freeze", "--layer", "neuron"], "did you mean 'neurons'")]:
        assert cause in neuromode.text("control", address, *words, status=1).stderr
    neuromode.json("control", address, "stop")
    assert len(process.result()["changes"]) == 1
    assert "no answer" in neuromode.text("control", address, "status", "--timeout", "100ms",
                                         status=1).stderr


def test_only_an_allowed_key_gets_data_or_control(neuromode):
    for name in ("rig", "desk", "stranger"):
        neuromode.json("keygen", name)
    assert os.stat("rig.key").st_mode & 0o077 == 0
    assert "never replaced" in neuromode.text("keygen", "rig", status=1).stderr
    data, control = free_endpoint(), free_endpoint()
    server = neuromode.start("run", *LIVE, "-o", data, "--control", control, "--key", "rig.key",
                             "--allow", "desk.pub")
    desk = ["--key", "desk.key", "--server-key", "rig.pub"]
    assert neuromode.json("copy", data, *desk, "--stop-after", 100, "-o", "y.npy")["samples"] == 100

    for keys in (["--key", "stranger.key", "--server-key", "rig.pub"],
                 ["--key", "desk.key", "--server-key", "stranger.pub"], []):
        listener = neuromode.start("copy", data, *keys, "-o", "stolen.npy")
        neuromode.text("control", control, "stop", *keys, "--timeout", 1, status=1)
        assert "waiting for a stream" in listener.stderr.readline()
        listener.terminate()
        assert listener.wait() == 0 and not list(Path().glob("stolen*"))
    status = neuromode.json("control", control, "status", *desk)
    assert status["outputs"][0]["refused"] >= 1
    neuromode.json("control", control, "stop", *desk)
    assert "is not allowed" in json.dumps(server.result()["warnings"])


def test_off_loopback_needs_keys_or_insecure(neuromode):
    error = neuromode.text("run", *LIVE, "--control", "tcp://*:5699", status=2).stderr
    assert "--key and --allow" in error and "--insecure" in error
