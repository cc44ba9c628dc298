import csv
import re
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import zmq

from conftest import ROOT, free_endpoint, real_data, wait_until
from stand_ins import IntanCommands, NetworkEvents, Publisher, falcon_buffer, free_port

SINE = "gen:sine?frequency=8&rate=1000&noise=0&samples={}"


def network(trigger, layer='kind = "projection"'):
    Path("net.toml").write_text(f"[[layer]]\n{layer}\n[[trigger]]\n{trigger}\n")
    return "--network", "net.toml", "--trigger-log", "log.csv"


def log(name="log.csv"):
    """Read at once, and whole lines only, since a run may still be writing it."""
    lines = Path(name).read_text().split("\n")[:-1]
    return [(int(row["sample"]), row["outcome"]) for row in csv.DictReader(lines)]


def samples(name="log.csv"):
    return [sample for sample, _ in log(name)]


def outcomes():
    return [outcome for _, outcome in log("log.partial.csv")] if Path(
        "log.partial.csv").exists() else []


def test_threshold_hysteresis_refractory_time_and_largest_rate(neuromode):
    x = np.zeros(3000)
    x[0:3] = 2  # High from the start is no crossing.
    x[100:106] = 2, 0.8, 2, 0.8, 2, 0  # Chatter within the hysteresis.
    x[[120, 200, 300, 400, 1099, 1200]] = 2  # Refractory; two more; over the rate twice; free.
    x[1999:2001] = np.nan, 2  # No crossing spans a bad sample.
    np.save("x.npy", x)
    result = neuromode.json("run", "x.npy", "--rate", 1000, *network(
        'threshold = 1\nhysteresis = 0.5\nrefractory = "50ms"\nmax_rate = 3\nname = "=x"'))
    assert log() == [(sample, "dry_run") for sample in (100, 200, 300, 1200)]
    assert result["triggers"][0]["limited"] == 2
    assert "\n'=x," in Path("log.csv").read_text()


def test_blanking_hides_the_artefact_whatever_the_blocks_and_across_a_checkpoint(neuromode):
    neuromode.json("copy", "gen:dead-leaves?samples=20000", "-o", "clean.npy")
    options = "--rate", 1000, *network(
        'channel = "*/m1/pred_on"\nthreshold = 0.5\nblank = "20ms"\nmax_rate = 2', "")
    neuromode.json("run", "clean.npy", *options, "-o", "expected.npy")
    assert np.isfinite(np.load("expected.npy")).all() and np.load("expected.npy").any()
    fired, x = samples(), np.load("clean.npy")
    assert len(fired) > 20 and fired[0] > 64
    for sample in fired:
        x[sample + 1:sample + 26] = 1e4
    np.save("x.npy", x)
    for block in (1, 37, 4096):
        neuromode.json("run", "x.npy", *options, "--block", block, "-o", "out.npy")
        assert samples() == fired
        assert Path("out.npy").read_bytes() == Path("expected.npy").read_bytes()
    neuromode.json("run", "x.npy", *options, "--stop-after", fired[9] + 3, "--save", "state")
    neuromode.json("run", "x.npy", *options, "--load", "state", "--layer", "input", "-o", "in.npy")
    assert samples() == fired[10:]
    np.testing.assert_array_equal(np.load("in.npy"), x[fired[9] + 3:])


def test_blanking_starts_at_the_same_sample_for_any_block_at_a_high_rate(neuromode):
    x = np.zeros((600, 2))
    x[31:34, 0] = x[[36, 50], 1] = 1  # Blanking starts at 45, the next multiple of 0.5 ms.
    np.save("x.npy", x)
    options = network('channel = "a"\nthreshold = 0.5\nwidth = "1ms"\nblank = "1ms"\n'
                      '[[trigger]]\nchannel = "b"\nthreshold = 0.5\nwidth = "0s"',
                      'kind = "projection"\nweights = [[1, 0], [0, 1]]\nnames = ["a", "b"]')
    for block in (1, 17, 600):
        neuromode.json("run", "x.npy", "--rate", 30000, *options, "--block", block)
        assert samples() == [31, 36]


@pytest.mark.parametrize("keys", [("Line", "State"), ("Channel", "On")])
def test_a_dry_run_sends_nothing_and_an_exit_lowers_the_line(neuromode, keys):
    port, control = free_port(), free_endpoint()
    server = NetworkEvents(port, keys)
    run = neuromode.start("run", SINE.format(1e6), "--realtime", "--control", control, *network(
        f'threshold = 0\nto = "network-events://:{port}"\nline = 5\nwidth = "2s"\n'
        'max_latency = "1s"'))
    wait_until(outcomes)
    assert server.levels == []
    neuromode.json("control", control, "arm")
    wait_until(server.highs)
    assert neuromode.json("control", control, "status")["armed"]
    run.send_signal(signal.SIGTERM)
    assert run.result()["triggers"][0]["sent"] == 1
    server.close()
    assert [level[1:] for level in server.levels] == [(5, 0), (5, 1), (5, 0)]
    assert server.levels[2][0] - server.levels[1][0] < 1.9


def test_a_wrong_echo_stops_the_pulses(neuromode):
    port = free_port()
    server = NetworkEvents(port, ("Channel", "On"))
    result = neuromode.json("run", SINE.format(1000), "--realtime", "--arm", *network(
        f'threshold = 0\nto = "network-events://:{port}?dialect=line"\nline = 5'))
    server.close()
    assert "it answered 'TTLHandled: Channel=1 on=0'" in "".join(result["warnings"])
    assert server.levels and not server.highs() and result["triggers"][0]["sent"] == 0


def test_a_dead_rig_blocks_nothing_and_gets_no_old_pulse_on_its_return(neuromode):
    port = free_port()
    run = neuromode.start("run", SINE.format(1e6), "--realtime", "--arm", *network(
        f'threshold = 0\nto = "network-events://:{port}"\nmax_latency = "1s"'))
    wait_until(lambda: outcomes().count("unreachable") >= 5)
    server = NetworkEvents(port)
    wait_until(lambda: len(server.highs()) >= 2)
    server.awake.clear()
    before = len(outcomes())
    wait_until(lambda: outcomes()[before:].count("unreachable") >= 5)
    server.awake.set()
    wait_until(lambda: outcomes()[-1] == "sent")
    run.send_signal(signal.SIGINT)
    counts = run.result()["triggers"][0]
    server.close()
    assert counts["sent"] <= len(server.highs()) <= counts["sent"] + counts["unconfirmed"]
    assert counts["unconfirmed"] <= 1 and server.levels[-1][2] == 0
    assert set(np.diff(samples())) <= {124, 125, 126}


def test_a_line_that_may_be_high_is_an_error(neuromode):
    port = free_port()
    server = NetworkEvents(port)
    run = neuromode.start("run", SINE.format(1e6), "--realtime", "--arm", *network(
        f'threshold = 0\nto = "network-events://:{port}"\nwidth = "2s"\nmax_latency = "1s"'))
    wait_until(lambda: "sent" in outcomes())
    server.close()
    run.send_signal(signal.SIGINT)
    assert "line 1 may have been left high" in run.result(status=1)["error"]


def test_nothing_goes_out_on_stale_data(neuromode):
    port, events = free_port(), free_port()
    server = NetworkEvents(events)
    run = neuromode.start("run", f"falcon://:{port}", "--arm", "--stop-after", 15000, *network(
        f'threshold = 1\nto = "network-events://:{events}"\nmax_latency = "200ms"'))
    rig, start = Publisher(port), time.monotonic()
    for block in range(300):  # Of 20 ms. It stalls from 2 s to 3.5 s, and catches up by 5 s.
        due = max(block / 50, 3.5 + (block - 100) / 100 if block >= 100 else 0)
        time.sleep(max(0, start + due - time.monotonic()))
        values = np.zeros((50, 1), "<f4")
        values[10] = 2 if block in (5, 90, 105, 210, 290) else 0
        rig.socket.send(falcon_buffer(50 * block, values))
    run.result()
    rig.close()
    server.close()
    assert [log()[i] for i in (0, 2, 3)] == [(260, "stale"), (5260, "stale"), (10510, "stale")]
    assert len(server.highs()) == [outcome for _, outcome in log()].count("sent") > 0


def test_a_crossing_early_in_a_long_block_is_stale_and_a_join_can_fire(neuromode):
    ports = free_port(), free_port()
    run = neuromode.start("run", f"falcon://:{ports[0]}", "--join", f"falcon://:{ports[1]}",
                          "--stop-after", 15000, *network('threshold = 1\nmax_latency = "150ms"'))
    rigs, start = [], time.monotonic()
    for block in range(40):  # Of 200 ms, with a crossing at either end.
        time.sleep(max(0, start + block / 5 - time.monotonic()))
        values = np.zeros((500, 1), "<f4")
        values[[10, 490]] = 2
        if block < 2:  # The second is subscribed to once the first has described itself.
            rigs.append(Publisher(ports[block]))
        for rig in rigs:
            rig.socket.send(falcon_buffer(500 * block, values))
    run.result()
    for rig in rigs:
        rig.close()
    assert {outcome for sample, outcome in log() if sample % 500 == 10} == {"stale"}
    assert "dry_run" in {outcome for sample, outcome in log() if sample % 500 == 490}


def test_a_live_source_is_not_paced_behind_the_triggers(neuromode):
    port = free_port()
    neuromode.start("copy", SINE.format(1e6), "--realtime", "-o", f"falcon://:{port}")
    assert "leave it out" in neuromode.text(
        "run", f"falcon://:{port}", "--realtime", *network("threshold = 0"), status=2).stderr


def test_a_stopped_rhx_gets_no_pulse(neuromode):
    intan = IntanCommands()
    intan.mode = b"Stop"
    result = neuromode.json("run", SINE.format(1000), "--realtime", "--arm", *network(
        f'threshold = 0\nto = "intan://:{intan.port}"\nmax_latency = "1s"'))
    assert set(intan.commands) == {"get type", "get runmode"}
    assert result["triggers"][0]["unreachable"] > 0 and result["warnings"]


def test_intan_triggers_and_events_on_our_protocol(neuromode, wire):
    intan, endpoint = IntanCommands(), free_endpoint()
    options = network(f'threshold = 0\nto = "intan://:{intan.port}"\nline = 3\nmax_latency = "1s"\n'
                      f'[[trigger]]\nname = "down"\nthreshold = 0\ndirection = "falling"\n'
                      f'to = "{endpoint}"\nmax_latency = "1s"')
    refused = neuromode.text("run", SINE.format(1000), "--arm", *options, status=2)
    assert "only for a live source" in refused.stderr
    run = neuromode.start("run", SINE.format(1e6), "--realtime", "--arm", *options)
    with zmq.Context.instance().socket(zmq.DEALER) as client:
        client.rcvtimeo = 30000
        client.connect(endpoint)
        client.send(b"")
        while not (message := wire.Message.FromString(client.recv())).HasField("event"):
            pass
    wait_until(lambda: "execute manualstimtriggerpulse f3" in intan.commands)
    run.send_signal(signal.SIGINT)
    counts = run.result()["triggers"]
    assert intan.commands.count("execute manualstimtriggerpulse f3") == counts[0]["sent"]
    assert message.event.trigger == "down" and (message.event.sample, "sent") in log()


@pytest.mark.parametrize("table, cause", [
    ("threshold = 1\nwidth = 5", "key 'width': give it a unit"),
    ('threshold = 1\nto = "intan://"\nline = 9', "line 6, key 'line'"),
    ('threshold = 1\nto = "intan://"\n[[trigger]]\nthreshold = 1\nto = "intan://localhost:5000"',
     "another trigger has this line"),
    ("hysteresis = 1", "key 'threshold'"),
    ('threshold = 1\nto = "out.npy"', "takes no pulses")])
def test_mistakes_in_a_trigger_have_their_place(neuromode, table, cause):
    network(table)
    assert cause in neuromode.text("check", "net.toml", status=1).stderr


@pytest.mark.unsanitized
def test_triggers_lock_to_the_theta_rhythm_of_a_replayed_rat(neuromode):
    lfp, rig, port = real_data("recordings/rat-hippocampus-lfp.npy"), free_port(), free_port()
    example = ROOT / "tools/examples/theta.toml"
    # At ten times the pace.
    faster = re.sub(r'"(\d+)(m?s)"', r'"\1e-1\2"', example.read_text())
    Path("fast.toml").write_text(
        faster.replace(":5556", f":{port}").replace("line = 1", "max_rate = 100")
        .replace('band = "theta"', 'band = "60:100"\nmemory = "6s"'))
    neuromode.json("run", lfp, "--rate", 10000, "--network", "fast.toml",
                   "--trigger-log", "replay.csv")
    server = NetworkEvents(port)
    run = neuromode.start("run", f"falcon://:{rig}", "--network", "fast.toml", "--arm",
                          "--stop-after", 150000, "--trigger-log", "log.csv")
    neuromode.json("copy", lfp, "--rate", 10000, "--realtime", "--wait-for", 1,
                   "-o", f"falcon://:{rig}")
    counts = run.result()["triggers"][0]
    server.close()
    assert samples() == samples("replay.csv")
    assert len(server.highs()) == counts["sent"] > 100

    band = scipy.signal.butter(3, [6, 10], "bandpass", fs=1000, output="sos")
    phase = np.angle(scipy.signal.hilbert(scipy.signal.sosfiltfilt(band, np.load(lfp))))
    sent = [sample for sample, outcome in log() if outcome == "sent"]
    locking = np.exp(1j * phase[sent]).mean()
    print(f"phase-locking value {abs(locking):.3f} at {np.degrees(np.angle(locking)):.0f}°")
    assert abs(locking) >= 0.9 and abs(np.angle(-locking, deg=True)) < 10
