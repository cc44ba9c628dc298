"""Every sample that is sent is received or reported missing, whatever goes wrong."""

import random
import signal
import time

import numpy as np
import zmq

from conftest import free_endpoint, wait_for_bytes, wait_until


def live(samples, channels=1, rate=10000):
    return [f"gen:white?samples={samples}&channels={channels}&rate={rate}", "--realtime"]


def stall(process, seconds):
    process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    process.send_signal(signal.SIGCONT)


def test_a_tenth_of_the_blocks_are_lost(neuromode, wire):
    sent, relayed, onward = free_endpoint(), free_endpoint(), free_endpoint()
    publisher = neuromode.start("copy", "gen:white?samples=20000", "--block", 20, "-o", sent)
    neurons = neuromode.start("run", relayed, "-o", onward)
    recorder = neuromode.start("copy", onward, "-o", "null:")
    chance, lost = random.Random(7), 0
    with zmq.Context() as context, context.socket(zmq.DEALER) as upstream, \
            context.socket(zmq.ROUTER) as downstream:
        downstream.sndhwm = 0
        downstream.bind(relayed)
        peer, _ = downstream.recv_multipart()
        upstream.connect(sent)
        upstream.send(b"")
        message = wire.Message()
        while not message.HasField("end"):
            message = wire.Message.FromString(frame := upstream.recv())
            if message.HasField("block") and chance.random() < 0.1:
                lost += 20
            else:
                downstream.send_multipart([peer, frame])
        results = [neurons.result(), recorder.result()]
    assert 1500 < lost < 2500 and publisher.result()["samples"] == 20000
    assert [(got["samples"], got["missing"]) for got in results] == [(20000 - lost, lost)] * 2


def test_a_restarted_source_loses_nothing_and_the_neurons_keep_what_they_learned(neuromode):
    endpoint, control = free_endpoint(), free_endpoint()
    neurons = neuromode.start("run", endpoint, "--control", control, "-o", "y.npy")
    first = neuromode.start("copy", "-", "-o", endpoint, stdin=-1)
    first.stdin.write("".join(f"{x:.3f}\n" for x in np.random.default_rng(1).normal(size=3000)))
    first.stdin.flush()
    wait_for_bytes("y.partial.npy", 128 + 3000 * 32)
    first.kill()
    while "has been silent" not in neurons.stderr.readline():
        assert neurons.poll() is None
    assert neuromode.json("control", control, "status")["streams"][0]["age_seconds"] >= 3
    neuromode.json("copy", "gen:white?samples=2000", "-o", endpoint)
    got = neurons.result()
    assert [got[key] for key in ("samples", "missing", "restarts", "reconnects")] == [5000, 0, 1, 1]
    y = np.load("y.npy")
    assert np.isfinite(y).all() and not y[3000:3019].any() and y[3019].any()


def test_a_middle_process_is_killed_and_resumes_from_its_checkpoint(neuromode):
    signal_at, outputs = free_endpoint(), free_endpoint()
    recorder = neuromode.start("copy", outputs, "-o", "y.npy")
    middle = ["run", signal_at, "-o", outputs, "--wait-for", 1, "--load", "state", "--save",
              "state", "--save-every", "50ms", "--max-age", "inf"]
    first = neuromode.start(*middle)
    source = neuromode.start("copy", *live("inf"), "-o", signal_at, "--wait-for", 1)
    wait_for_bytes("y.partial.npy", 4000 * 32)
    first.kill()
    first.wait()
    second = neuromode.start(*middle)
    while "restarted" not in recorder.stderr.readline():
        assert recorder.poll() is None
    time.sleep(0.3)
    source.send_signal(signal.SIGINT)
    sent, resumed, got = source.result(), second.result(), recorder.result()
    assert got["missing"] > 0 and got["samples"] + got["missing"] == sent["samples"]
    assert resumed["missing"] > 0
    assert resumed["first_sample"] + resumed["samples"] + resumed["missing"] == sent["samples"]
    assert resumed["neurons"][0]["windows"] > resumed["samples"] + 1000


def test_a_stalled_subscriber_loses_samples_and_delays_no_other(neuromode):
    endpoint = free_endpoint()
    stalled = neuromode.start("copy", endpoint, "-o", "null:")
    healthy = neuromode.start("copy", endpoint, "--channels", 0, "-o", "y.npy")
    publisher = neuromode.start("copy", *live("inf", 300, 20000), "-o", endpoint, "--wait-for", 2)
    wait_for_bytes("y.partial.npy", 1000)
    stalled.send_signal(signal.SIGSTOP)
    wait_for_bytes("y.partial.npy", 4 * 60000)  # 70 MB of the stream, while the other is stopped.
    stalled.send_signal(signal.SIGCONT)
    publisher.send_signal(signal.SIGINT)
    sent, lossy, whole = publisher.result(), stalled.result(), healthy.result()
    assert (whole["samples"], whole["missing"]) == (sent["samples"], 0)
    assert lossy["missing"] == sent["sinks"][0]["dropped"] > 0
    assert lossy["samples"] + lossy["missing"] == sent["samples"]


def test_lossless_delivery_waits_for_a_slow_consumer(neuromode):
    endpoint = free_endpoint()
    consumer = neuromode.start("run", endpoint, "--channels", 0, "--max-age", "10ms", "-o", "y.npy")
    publisher = neuromode.start("copy", "gen:white?samples=1e5&channels=300", "-o", endpoint)
    wait_for_bytes("y.partial.npy", 1000)
    stall(consumer, 1.5)
    assert publisher.poll() is None
    assert publisher.result()["sinks"][0]["dropped"] == 0
    got = consumer.result()
    assert (got["samples"], got["missing"]) == (100000, 0)


def test_a_process_that_falls_behind_skips_to_fresh_data(neuromode):
    endpoint = free_endpoint()
    consumer = neuromode.start("run", endpoint, "--max-age", "200ms", "-o", "y.npy")
    publisher = neuromode.start("copy", *live(25000), "-o", endpoint, "--wait-for", 1)
    wait_for_bytes("y.partial.npy", 10000)
    stall(consumer, 1)
    got = consumer.result()
    assert publisher.result()["sinks"][0]["dropped"] == 0
    assert got["missing"] == got["dropped"] > 5000
    assert got["samples"] + got["missing"] == 25000


def test_a_join_goes_on_without_a_stalled_stream_and_says_so(neuromode):
    steady, shaky, control = free_endpoint(), free_endpoint(), free_endpoint()
    joiner = neuromode.start("run", steady, "--join", shaky, "--max-age", "inf",
                             "--layer", "input", "-o", "x.npy", "--control", control)
    sources = [neuromode.start("copy", *live("inf"), "-o", endpoint, "--wait-for", 1)
               for endpoint in (steady, shaky)]
    wait_for_bytes("x.partial.npy", 4000)
    stall(sources[1], 2)

    def late():
        return neuromode.json("control", control, "status")["streams"][1]["dropped"]

    wait_until(lambda: late() > 5000)
    time.sleep(1.5)
    joiner.send_signal(signal.SIGINT)
    got = joiner.result()
    x = np.load("x.npy")
    absent = np.isnan(x[:, 1])
    assert absent.sum() == got["joined"][1]["absent"] > 5000
    both = ~np.isnan(x).any(axis=1)
    assert np.array_equal(x[both, 0], x[both, 1]) and both[-500:].any()
    assert any("going on with NaN" in warning for warning in got["warnings"])


def test_a_replay_from_a_checkpoint_repeats_no_sample(neuromode):
    neuromode.json("copy", "gen:dead-leaves?samples=4000", "-o", "x.npy")
    neuromode.json("run", "x.npy", "-o", "whole.npy")
    neuromode.json("run", "x.npy", "--stop-after", 1000, "--save", "state")
    endpoint = free_endpoint()
    recorder = neuromode.start("copy", endpoint, "--follow", "-o", "y.npy")
    neuromode.json("run", "x.npy", "--stop-after", 2500, "-o", endpoint)
    neuromode.json("run", "x.npy", "--load", "state", "-o", endpoint, "--block", 333)
    wait_for_bytes("y.partial.npy", 128 + 4000 * 32)
    recorder.send_signal(signal.SIGINT)
    assert recorder.result()["restarts"] == 1
    assert np.load("y.npy").tobytes() == np.load("whole.npy").tobytes()


def test_a_joined_source_that_counts_anew_comes_back(neuromode):
    steady, shaky = free_endpoint(), free_endpoint()
    joiner = neuromode.start("copy", steady, "--join", shaky, "--join-wait", "100ms", "-o", "x.npy")
    sources = [neuromode.start("copy", *live("inf"), "-o", endpoint, "--wait-for", 1)
               for endpoint in (steady, shaky)]
    wait_for_bytes("x.partial.npy", 4000)
    sources[1].kill()
    wait_for_bytes("x.partial.npy", 8 * 10000)
    neuromode.json("copy", *live(5000), "-o", shaky, "--wait-for", 1)
    sources[0].send_signal(signal.SIGINT)
    assert any("count anew" in warning for warning in joiner.result()["warnings"])
    assert np.isfinite(np.load("x.npy")[9000:, 1]).sum() > 4000
