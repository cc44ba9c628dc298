import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import zmq

from conftest import ROOT, free_endpoint, wait_for_bytes

ENDLESS = "gen:dead-leaves?samples=inf&rate=10000&channels=2"


def test_the_documented_client_reads_a_stream(neuromode, wire):
    endpoint = free_endpoint()
    client = re.search(r"```python\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.S)[1]
    publisher = neuromode.start("copy", "gen:dead-leaves?samples=5000&channels=2", "-o", endpoint)
    out = subprocess.check_output([sys.executable, "-c", client, endpoint], text=True, timeout=60,
                                  env={"PYTHONPATH": str(Path(wire.__file__).parent)})
    assert out.splitlines() == ["['ch0', 'ch1']", "0 (4096, 2)", "4096 (904, 2)"]
    assert publisher.result()["warnings"] == []


def test_a_late_joiner_gets_the_description_and_the_right_samples(neuromode):
    endpoint = free_endpoint()
    publisher = neuromode.start("copy", ENDLESS, "--realtime", "-o", endpoint, "-o", "all.npy")
    wait_for_bytes("all.partial.npy", 2000)
    recorder = neuromode.start("copy", endpoint, "-o", "late.npy")
    wait_for_bytes("late.partial.npy", 2000)
    publisher.send_signal(signal.SIGINT)
    sent, got = publisher.result(), recorder.result()
    assert (got["channels"], got["rate"]) == (["ch0", "ch1"], 10000)
    assert got["first_sample"] == sent["sinks"][0]["unheard"] > 0
    assert np.array_equal(np.load("late.npy"), np.load("all.npy")[got["first_sample"]:])


def test_info_does_not_start_a_waiting_publisher(neuromode):
    endpoint = free_endpoint()
    neuromode.start("copy", "gen:dead-leaves?samples=5000&rate=250", "-o", endpoint)
    info = neuromode.json("info", endpoint)
    assert (info["channels"], info["rate"], info["samples"]) == (["ch0"], 250, 5000)
    assert neuromode.json("copy", endpoint, "-o", "null:")["samples"] == 5000


def test_a_gap_is_counted_is_a_break_and_is_passed_on(neuromode, wire):
    values = np.random.default_rng(1).normal(size=1000).astype("<f4")
    endpoint = free_endpoint()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as router:
        router.bind(endpoint)
        neurons = neuromode.start("run", endpoint, "-o", "live.npy")
        peer, _ = router.recv_multipart()
        for body in [{"description": {"channels": [{"name": "x"}]}},
                     {"block": {"first_sample": 0, "values": values[:500].tobytes()}},
                     {"block": {"first_sample": 500, "values": b"odd"}},
                     {"block": {"first_sample": 600, "values": values[600:].tobytes()}},
                     {"end": {"end_sample": 1000}}]:
            router.send_multipart(
                [peer, wire.Message(version=1, run_id=5, **body).SerializeToString()])
        summary = neurons.result()
    assert [summary[key] for key in ("samples", "missing", "gaps", "malformed")] == [900, 100, 1, 1]
    assert summary["neurons"][0]["breaks"] == 1

    values[500:600] = np.nan
    np.save("holed.npy", values)
    neuromode.json("run", "holed.npy", "-o", "replayed.npy")
    live = np.load("live.npy")
    assert np.isnan(live[500:600]).all() and not live[600:619].any()
    assert np.isfinite(live[600:]).all() and live[619].any()
    assert np.array_equal(np.nan_to_num(live), np.load("replayed.npy"))


def test_ctrl_c_ends_every_kind_of_wait(neuromode):
    for arguments in [("copy", free_endpoint(), "-o", "y.npy"),
                      ("copy", ENDLESS, "-o", free_endpoint())]:
        process = neuromode.start(*arguments)
        assert "waiting for" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 0
    assert not list(Path().iterdir())


def test_a_subscriber_comes_back_to_a_restarted_publisher(neuromode):
    endpoint = free_endpoint()
    recorder = neuromode.start("copy", endpoint, "-o", "y.npy")
    first = neuromode.start("copy", ENDLESS, "--realtime", "-o", endpoint)
    wait_for_bytes("y.partial.npy", 2000)
    first.kill()
    first.wait()
    neuromode.json("copy", ENDLESS.replace("inf", "3000"), "-o", endpoint, "-o", "second.npy")
    assert recorder.result()["restarts"] == 1
    assert np.array_equal(np.load("y.npy")[-3000:], np.load("second.npy"))


def test_a_lossless_publisher_tells_of_a_subscriber_that_gave_up(neuromode):
    endpoint = free_endpoint()
    # The stream is one block, so all of it has been sent by the time the subscriber has any.
    publisher = neuromode.start("copy", "gen:white?samples=4000", "--block", 4000, "-o", endpoint)
    neuromode.json("copy", endpoint, "--stop-after", 1000, "-o", "null:")
    sent = publisher.result()
    assert sent["warnings"] == [
        f"{endpoint}: a subscriber left at sample 1000, when 4000 had been sent"]
    assert (sent["sinks"][0]["dropped"], sent["sinks"][0]["vanished"]) == (3000, 0)
