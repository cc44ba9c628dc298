"""No pulse that was not meant, none logged that was not given, and no silent end of pulses."""

import csv
import fcntl
import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import zmq

from conftest import PROGRAM, free_endpoint, wait_for_bytes, wait_until
from rhx import Rhx
from stand_ins import (IntanCommands, NetworkEvents, Publisher, ephys_packet, falcon_buffer,
                       free_port, intan_block, listen, ramp)
from test_closed_loop import SINE, log, network, outcomes

ENDLESS = SINE.format(1e6), "--realtime"


def pulses_to(address, more=""):
    return network(f'threshold = 0\nto = "{address}"\nmax_latency = "1s"\n{more}')


def stop(process, status=0):
    process.send_signal(signal.SIGINT)
    result = process.result(status)
    result["warned"] = "\n".join(result["warnings"])
    return result


def wait_for_more(count, number=3):
    before = count()
    wait_until(lambda: count() >= before + number)


def play(rig, first, end, speed=1.0):
    """Falcon blocks of 20 ms at 2500 Hz, each with a rising crossing."""
    began = time.monotonic()
    for block in range(first, end):
        time.sleep(max(0, began + (block - first) / 50 / speed - time.monotonic()))
        rig.socket.send(falcon_buffer(50 * block, ramp(0, 50, 1) - 45))


def test_pulses_are_sent_only_while_the_gui_is_acquiring(neuromode):
    port = free_port()
    gui = NetworkEvents(port)
    gui.acquiring = False
    run = neuromode.start("run", *ENDLESS, "--arm", *pulses_to(f"network-events://:{port}"))
    wait_until(lambda: outcomes().count("unreachable") >= 3)
    assert "sent" not in outcomes()
    gui.acquiring = True
    wait_until(lambda: outcomes().count("sent") >= 3)
    gui.stops_before = 1
    wait_for_more(lambda: outcomes().count("unreachable"))
    result = stop(run)
    gui.close()
    counts = result["triggers"][0]
    assert counts["sent"] <= len(gui.highs()) <= counts["sent"] + counts["unconfirmed"]
    assert result["warned"].count("not acquiring") == 2 and counts["unconfirmed"] <= 1


@pytest.mark.parametrize("starts_again", [False, True])
def test_a_gui_that_stops_in_mid_pulse_is_owed_its_low(neuromode, starts_again):
    port = free_port()
    gui = NetworkEvents(port)
    run = neuromode.start("run", *ENDLESS, "--arm", *pulses_to(f"network-events://:{port}"))
    wait_until(gui.highs)
    gui.stops_before = 0
    wait_for_more(lambda: outcomes().count("unreachable"))
    assert gui.levels[-1][2] == 1
    if starts_again:
        gui.stops_before, gui.acquiring = None, True
        wait_for_more(lambda: len(gui.highs()))
    result = stop(run, status=0 if starts_again else 1)
    gui.close()
    assert "in the middle of a pulse, so line 1 may be high" in result["warned"]
    assert gui.levels[-1][2] == 0 if starts_again else "left high" in result["error"]


@pytest.mark.parametrize("query, keys, warned", [
    ("", 'width = "5ms"', ["width"]), ("", 'width = "25ms"\nblank = "10ms"', ["blank"]),
    ("", 'width = "25ms"\nblank = "50ms"', []), ("?block=3ms", 'blank = "10ms"', [])])
def test_a_width_or_blank_under_the_guis_block_is_told(neuromode, query, keys, warned):
    result = neuromode.json("run", SINE.format(100),
                            *pulses_to(f"network-events://:{free_port()}{query}", keys))
    assert [text.split(" its ")[1].split()[0] for text in result["warnings"]] == warned


def test_rhx_started_by_command_gets_pulses_also_after_its_disconnect_buttons(neuromode):
    rhx = Rhx()
    run = neuromode.start("run", rhx.source + "&start=yes", "--arm", *pulses_to(rhx.address))
    wait_for_more(lambda: rhx.pulses)
    for port, seconds in ((rhx.commands, 0.5), (rhx.waveforms, 3)):
        port.disconnect()
        time.sleep(seconds)
        port.connect()
        wait_for_more(lambda: rhx.pulses)
    result = stop(run)
    rhx.quit()
    assert result["triggers"][0]["sent"] <= rhx.pulses and result["reconnects"] == 1
    assert "no answer" in result["warned"] and "press Connect" in result["warned"]


def test_a_running_rhx_that_only_records_is_told_of_twice(neuromode):
    rhx = Rhx("ControllerRecordUSB3")
    rhx.run()
    run = neuromode.start("run", rhx.source, "--arm", *pulses_to(rhx.address))
    wait_until(lambda: outcomes().count("unreachable") >= 3)
    result = stop(run)
    rhx.quit()
    assert result["triggers"][0]["sent"] == 0 and "cannot stimulate" in result["warned"]
    assert "10 blocks at a time" in result["warned"] and "64 ms" in result["warned"]


def test_leftover_answers_do_not_vouch_for_an_rhx_that_only_records(neuromode):
    rhx = Rhx("ControllerRecordUSB3")
    rhx.run()
    rhx.awake.clear()
    rhx.answer_time = 0.08  # Longer than the wait between two questions.
    run = neuromode.start("run", *ENDLESS, "--arm", *pulses_to(rhx.address))
    wait_until(lambda: len(outcomes()) > 30)
    rhx.awake.set()
    wait_for_more(lambda: len(outcomes()), 20)
    result = stop(run)
    rhx.quit()
    assert rhx.heard[1].startswith("get runmode;get runmode;")
    assert not any("manualstim" in text for text in rhx.heard)
    assert result["triggers"][0]["sent"] == 0 and "cannot stimulate" in result["warned"]


@pytest.mark.parametrize("kind", ["ControllerStimRecord", "ControllerRecordUSB3"])
def test_an_rhx_that_was_restarted_between_two_pulses_is_asked_its_type(neuromode, kind):
    rhx = Rhx()
    rhx.run()
    run = neuromode.start("run", rhx.source, "--arm",
                          *pulses_to(rhx.address, 'refractory = "4s"\nstart_after = "2s"'))
    wait_until(lambda: "sent" in outcomes())
    rhx.commands.close()
    rhx.waveforms.close()
    rhx.kind, before = kind, len(outcomes())
    rhx.commands.connect()
    wait_until(lambda: set(outcomes()[before:]) - {"stale"})
    result = stop(run)
    rhx.quit()
    assert log()[-1][1] == ("sent" if "Stim" in kind else "unreachable")
    assert "not connected" not in result["warned"]
    assert ("cannot stimulate" in result["warned"]) == ("Stim" not in kind)


def test_outputs_that_were_swapped_while_rhx_stood_still_are_set_up_again(neuromode):
    rhx = Rhx()
    copy = neuromode.start("copy", rhx.source + "&start=yes", "-o", "out.f32")
    wait_for_bytes("out.partial.f32", 4 * 40000)
    rhx.stop()
    size, rhx.output = os.path.getsize("out.partial.f32"), "a-007"
    rhx.run()
    wait_for_bytes("out.partial.f32", size + 4 * 40000)
    result = stop(copy)
    rhx.quit()
    assert 90 < np.fromfile("out.f32", "f4").max() < 100
    assert result["restarts"] == 1 and "set up anew" in result["warned"]


@pytest.mark.parametrize("fault, block, frame", [
    ("counter", 0, 0), ("counter", 1, 0), ("counter", 3, 64), ("counter", 3, 127),
    ("loss", 1, None), ("cut", 0, None)])
def test_a_fault_in_rhxs_blocks_costs_no_more_than_it_must(neuromode, fault, block, frame):
    commands, port = IntanCommands(), free_port()
    blocks = [bytearray(intan_block(128 * n, np.full((128, 2), 32768 + n))) for n in range(6)]
    if fault == "counter":
        blocks[block][4 + 8 * frame:8 + 8 * frame] = b"wild"
    else:
        del blocks[block][0 if fault == "loss" else 500:]
    copy = neuromode.start("copy", f"intan://:{commands.port}?waveform-port={port}", "-o",
                           "out.npy", "--stop-after", 128 * (5 if fault == "cut" else 6))
    with listen(port) as server, server.accept()[0] as client:
        client.sendall(b"".join(blocks) + intan_block(768, np.zeros((128, 2))))
        result = copy.result()
    assert [result[key] for key in ("first_sample", "missing", "misnumbered", "malformed")] == {
        "counter": [0, 0, 1, 0], "loss": [0, 128, 0, 0], "cut": [128, 0, 0, 1]}[fault]
    assert np.load("out.npy")[-1, 0] == pytest.approx(5 * 0.195)


def test_a_changed_stream_of_unknown_rate_is_told_without_one(neuromode):
    port = free_port()
    copy = neuromode.start("copy", f"ephys-socket://:{port}", "-o", "out.npy")
    with listen(port) as server, server.accept()[0] as client:
        client.sendall(ephys_packet(ramp(0, 8, 2), 5) + ephys_packet(ramp(8, 8, 3), 5))
        assert copy.result(status=1)["error"].endswith("changed from 2 channels to 3")


def test_rhx_that_comes_back_at_another_rate_is_an_error(neuromode):
    rhx = Rhx()
    copy = neuromode.start("copy", rhx.source + "&start=yes", "-o", "out.f32")
    wait_for_bytes("out.partial.f32", 4000)
    rhx.quit()
    time.sleep(0.5)
    size, rhx.rate = os.path.getsize("out.partial.f32"), 30000
    rhx.waveforms.connect()
    rhx.run()
    time.sleep(1)
    rhx.commands.connect()
    assert "at 20000 Hz to 1 at 30000 Hz" in copy.result(status=1)["error"]
    assert os.path.getsize("out.partial.f32") == size
    rhx.running = False


def test_a_request_that_failed_is_not_carried_out_later(neuromode, wire):
    import control_pb2
    address = free_endpoint()
    run = neuromode.start("run", *ENDLESS, "--control", address, *network("threshold = 0"))
    wait_until(outcomes)
    with zmq.Context.instance().socket(zmq.REQ) as client:
        client.rcvtimeo = 30000
        client.connect(address)

        def ask(freeze=0, **fields):
            run.send_signal(signal.SIGSTOP if freeze else signal.SIGCONT)
            client.send(control_pb2.Request(**fields).SerializeToString())
            time.sleep(freeze)
            run.send_signal(signal.SIGCONT)
            return control_pb2.Reply.FromString(client.recv())

        deadline = ask(clock_only=True).clock_ns + 200_000_000
        assert "too long" in ask(0.5, action="ARM", expires_ns=deadline).error
        assert "too long" in ask(1.5, action="ARM").error
        assert not ask(action="DISARM", expires_ns=1).error
    run.send_signal(signal.SIGSTOP)
    neuromode.text("control", address, "arm", "--timeout", "0.5s", status=1)
    run.send_signal(signal.SIGCONT)
    time.sleep(0.5)
    assert not neuromode.json("control", address, "status")["armed"]
    neuromode.json("control", address, "arm")
    assert [change["what"] for change in stop(run)["changes"]] == ["disarm", "arm"]


def test_a_reset_makes_its_triggers_wait_again(neuromode):
    address = free_endpoint()
    run = neuromode.start("run", "gen:sine?frequency=8&rate=1000&noise=0.1&samples=1e6",
                          "--realtime", "--control", address, *network(
                              'channel = "*/m1/pred_on"\nthreshold = 0.5\nstart_after = "1s"', ""))
    wait_until(outcomes)
    reset = neuromode.json("control", address, "reset")["sample"]
    wait_until(lambda: log("log.partial.csv")[-1][0] > reset)
    stop(run)
    assert 1000 <= min(sample for sample, _ in log() if sample > reset) - reset < 1500


@pytest.mark.parametrize("output", ["pipe.f32", "pipe.csv"])
def test_a_stalled_pipe_holds_up_neither_triggers_nor_control(neuromode, output):
    os.mkfifo(output)
    reader, address = os.open(output, os.O_RDONLY | os.O_NONBLOCK), free_endpoint()
    source = "gen:sine?frequency=8&rate=30000&noise=0&samples=1e9"
    run = neuromode.start("run", source, "--realtime", "--control", address, "-o", output,
                          *network('threshold = 0\nmax_latency = "1s"'))
    wait_until(lambda: len(outcomes()) > 25)  # Three seconds are far more than a pipe holds.
    neuromode.json("control", address, "stop")
    os.set_blocking(reader, True)
    with open(reader, "rb") as pipe:
        data = pipe.read()
    result = run.result()
    assert any(f"{output} has stalled" in text for text in result["warnings"])
    rows = len(data) // 4 if output.endswith("f32") else data.count(b"\n") - 1
    assert rows == result["samples"]


@pytest.mark.unsanitized
def test_a_pipe_that_falls_too_far_behind_loses_counted_samples(neuromode):
    os.mkfifo("pipe.f32")
    reader, address = os.open("pipe.f32", os.O_RDONLY | os.O_NONBLOCK), free_endpoint()
    np.zeros((1000, 1), "f4").tofile("x.f32")
    os.truncate("x.f32", 400_000_000)
    run = neuromode.start("run", "x.f32", "--raw", "float32:1000", "--delivery", "live", "-o",
                          "pipe.f32", "--layer", "input", "--lags", 2, "--control", address)
    wait_until(lambda: neuromode.json("control", address, "status")["processed"] == 100000)
    os.set_blocking(reader, True)
    # The summary is more than standard output holds, so both must be read at the same time.
    with ThreadPoolExecutor() as pool, open(reader, "rb") as pipe:
        result = pool.submit(run.result)
        values = np.frombuffer(pipe.read(), "f4")[::1000]
    dropped = result.result()["sinks"][0]["dropped"]
    assert len(values) == 100000 and np.isnan(values).sum() == dropped > 0


BUSY = "gen:sine?frequency=800&rate=8000&noise=0&samples=1e9"
OFTEN = 'threshold = 0\nmax_rate = 1000\nwidth = "0s"'


def fired(neuromode, address):
    triggers = neuromode.json("control", address, "status")["triggers"]
    return triggers[0]["fired"] if triggers else 0


@pytest.mark.parametrize("read", [True, False])
def test_an_unread_log_holds_up_nothing(neuromode, read):
    address = free_endpoint()
    run = subprocess.Popen([PROGRAM, "run", BUSY, "--realtime", "--control", address,
                            *network(OFTEN)[:2]], text=True,
                           stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    neuromode.started.append(run)
    wait_until(lambda: fired(neuromode, address) > 2500)  # Their lines are twice what a pipe holds.
    neuromode.json("control", address, "stop")
    if read:
        assert run.stderr.read().count("note: trigger ") > 2500
    assert run.wait(30) == 0
    assert read or 0 < run.stderr.read().count("note: trigger ") < 2500


@pytest.mark.parametrize("pace", [["--realtime"], []])
@pytest.mark.parametrize("read", [True, False])
def test_a_stalled_trigger_log_holds_up_neither_control_nor_the_results(neuromode, pace, read):
    os.mkfifo("log.csv")
    reader, address = os.open("log.csv", os.O_RDONLY | os.O_NONBLOCK), free_endpoint()
    fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, 4096)
    run = neuromode.start("run", BUSY, *pace, "--control", address, "-o", "out.f32",
                          "--save", "state", *network(OFTEN))
    assert any("the trigger log has stalled" in line for line in run.stderr)
    neuromode.json("control", address, "stop")
    wait_until(lambda: os.path.exists("out.f32") and os.path.exists("state"))
    count = fired(neuromode, address)
    with open(reader, "rb") as pipe:
        if read:
            os.set_blocking(reader, True)
            assert pipe.read().count(b"\n") - 1 == count == run.result()["triggers"][0]["fired"]
        else:
            assert "gave up on log.csv" in stop(run, status=1)["error"]


def test_pulses_that_are_held_after_a_pause_are_not_called_late(neuromode):
    port = free_port()
    run = neuromode.start("run", f"falcon://:{port}", "--stop-after", 150 * 50,
                          *network('threshold = 0\nmax_rate = 1000\nmax_latency = "500ms"'))
    rig = Publisher(port)
    play(rig, 0, 125)
    time.sleep(2)
    play(rig, 125, 150)
    errors = run.communicate(timeout=60)[1]
    rig.close()
    assert {outcome for sample, outcome in log() if sample > 125 * 50} == {"stale"}
    assert "the source has paused" in errors and "ms late" not in errors


def test_a_slow_rig_is_told_with_its_measured_rate(neuromode):
    port = free_port()
    run = neuromode.start("run", f"falcon://:{port}", *network("threshold = 0"))
    rig = Publisher(port)
    play(rig, 0, 250, speed=0.95)
    result = stop(run)
    rig.close()
    measured = float(result["warned"].split("samples come at ")[1].split()[0])
    assert measured == pytest.approx(0.95 * 2500, rel=0.02) and result["triggers"][0]["stale"] > 20


def test_samples_that_queued_during_a_freeze_are_skipped(neuromode):
    port = free_port()
    run = neuromode.start("run", f"falcon://:{port}", "--max-age", "0.5s")
    rig = Publisher(port)
    threading.Timer(1, run.send_signal, [signal.SIGSTOP]).start()
    threading.Timer(3, run.send_signal, [signal.SIGCONT]).start()
    play(rig, 0, 200)
    result = stop(run)
    rig.close()
    assert result["dropped"] == result["missing"] > 2500


@pytest.mark.parametrize("again, cause", [([0, 1, 3], "'CH3' in place of 'CH2'"),
                                          ([0, 1], "from 3 channels")])
@pytest.mark.parametrize("start", [0, 30, 5000])
def test_a_gui_that_starts_again_with_other_channels_is_an_error(neuromode, again, cause, start):
    port = free_port()
    copy = neuromode.start("copy", f"openephys://:{port}?heartbeats=no", "-o", "out.npy")
    rig = Publisher(port)
    for channels, begin in (([0, 1, 2], 0), (again, start)):
        rig.count = 0
        for first in range(begin, begin + 30, 10):
            rig.open_ephys(first, ramp(first, 10, 3), channels)
    assert cause in copy.result(status=1)["error"]
    rig.close()
    np.testing.assert_array_equal(np.load("out.partial.npy"), ramp(0, 30, 3))


def test_a_wrapping_message_count_a_wrong_number_and_a_deselected_channel(neuromode):
    port = free_port()
    copy = neuromode.start("copy", f"openephys://:{port}?heartbeats=no", "-o", "out.npy",
                           "--stop-after", 80)
    rig = Publisher(port)
    rig.count = 2**31 - 8
    for first in range(0, 80, 10):
        values = ramp(first, 10, 3)
        # Nothing follows the last block, so the run ends only if that goes on by itself.
        for channel in [0, 1, 2] if first < 50 else [0, 2]:
            wrong = (first, channel) == (30, 1)
            rig.open_ephys(-1 if wrong else first, values[:, [channel]], [channel])
    result = copy.result()
    rig.close()
    assert [result[key] for key in ("malformed", "misnumbered", "incomplete")] == [0, 1, 3]
    expected = ramp(0, 80, 3)
    expected[50:, 1] = np.nan
    np.testing.assert_array_equal(np.load("out.npy"), expected)


@pytest.mark.parametrize("fault", ["twice", "twice with a new count", -10, 1, 10])
@pytest.mark.parametrize("place", [(0, 0), (0, 2), (10, 0), (10, 1), (30, 0), (30, 1), (30, 2)])
def test_one_channels_repeated_message_or_near_miss_is_one_fault(neuromode, fault, place):
    port = free_port()
    copy = neuromode.start("copy", f"openephys://:{port}?heartbeats=no", "-o", "out.npy",
                           "--stop-after", 60)
    rig = Publisher(port)
    for first in range(0, 60, 10):
        for channel in range(3):
            values, faulty = ramp(first, 10, 3)[:, [channel]], (first, channel) == place
            if faulty and isinstance(fault, str):
                rig.open_ephys(first, values, [channel])
                rig.count -= fault == "twice"
            error = fault if faulty and isinstance(fault, int) else 0
            rig.open_ephys(first + error, values, [channel])
    result = copy.result()
    rig.close()
    keys = "first_sample", "misnumbered", "malformed", "incomplete", "restarts"
    assert [result[key] for key in keys] == [0, 1, 0, 0, 0]
    np.testing.assert_array_equal(np.load("out.npy"), ramp(0, 60, 3))


def test_a_message_that_comes_again_blocks_later_is_left_out(neuromode):
    port = free_port()
    copy = neuromode.start("copy", f"openephys://:{port}?heartbeats=no", "-o", "out.npy",
                           "--stop-after", 60)
    rig = Publisher(port)
    for block, only in [(0, None), (1, None), (2, None), (3, None), (1, [2]), (4, None), (5, None)]:
        rig.count = 3 * block
        rig.open_ephys(10 * block, ramp(10 * block, 10, 3), [0, 1, 2], only)
    assert copy.result()["misnumbered"] == 1
    rig.close()
    np.testing.assert_array_equal(np.load("out.npy"), ramp(0, 60, 3))


def test_the_logged_latency_has_our_wait_for_the_next_block(neuromode):
    port = free_port()
    run = neuromode.start("run", f"falcon://:{port}", "--stop-after", 250,
                          *network('threshold = 0\nmax_rate = 1000'))
    rig = Publisher(port)
    play(rig, 0, 3)
    play(rig, 4, 5)  # After a gap, a block waits for the next to confirm its number.
    run.result()
    rig.close()
    with open("log.csv") as file:
        last = list(csv.DictReader(file))[-1]
    assert int(last["sample"]) == 246 and float(last["latency_ms"]) > 100


def test_following_tells_of_a_failure_and_counts_the_lost_tail(neuromode, wire):
    address = free_endpoint()
    with zmq.Context.instance().socket(zmq.ROUTER) as publisher:
        publisher.rcvtimeo = 30000
        publisher.bind(address)
        copy = neuromode.start("copy", address, "--follow", "-o", "out.f32")
        peer = publisher.recv_multipart()[0]
        for body in ({"description": {"channels": [{"name": "x"}]}},
                     {"block": {"values": bytes(40)}},
                     {"end": {"end_sample": 25, "error": "fuse"}}):
            message = wire.Message(version=1, run_id=7, **body)
            publisher.send_multipart([peer, message.SerializeToString()])
        wait_for_bytes("out.partial.f32", 100)
        result = stop(copy)
    assert result["missing"] == 15 and "the publisher failed: fuse" in result["warned"]


def test_a_subscriber_probes_its_connection(neuromode):
    address = free_endpoint()
    neuromode.start("copy", *ENDLESS, "-o", address)
    neuromode.start("copy", address, "-o", "out.f32")
    wait_for_bytes("out.partial.f32", 4)
    port = f":{int(address.rsplit(':', 1)[1]):04X}"
    ours = [row for row in map(str.split, Path("/proc/net/tcp").read_text().splitlines())
            if row[2].endswith(port) and row[3] == "01"]
    assert [row[5][:2] for row in ours] == ["02"]  # The kernel's keepalive timer is running.
