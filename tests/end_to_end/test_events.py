"""What events do in a run, and where they go."""

import csv
import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest

from conftest import ROOT, free_endpoint, wait_until
from event_writers import edges, events_in, rhd_signals, write_brainvision, write_rhd
from stand_ins import (IntanCommands, Publisher, falcon_buffer, free_port, intan_block, listen,
                       ramp)
from test_monitor import get, start

LOCK = ["--band", "theta", "--trigger-log", "pulses.csv"]


def theta(seconds, markers=(), artefacts=()):
    """A rhythm of 7 Hz in noise at 1 kHz, as x.vhdr. A marker is (text, sample, size)."""
    count = 1000 * seconds
    x = np.sin(2 * np.pi * 7e-3 * np.arange(count)) + np.random.default_rng(1).normal(0, 0.3, count)
    for sample in artefacts:
        x[sample:sample + 8] += 500
    write_brainvision("x", x.astype("<f4")[:, None], 1000, [1],
                      [("Stimulus", *marker) for marker in markers])


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def pulses():
    return np.array([int(row["sample"]) for row in rows_of("pulses.csv")])


def within(samples, spans):
    return np.array([any(low <= sample < high for low, high in spans) for sample in samples])


@pytest.mark.parametrize("flags, spans", [
    (["--gate-on", "go", "--gate-off", "stop"], [(10_000, 14_000), (20_000, 30_000)]),
    (["--gate-on", "GO", "--gate-for", "1.5s"], [(10_000, 11_500), (20_000, 21_500)]),
    (["--gate-on", "Stimulus/sleep*"], [(24_000, 27_000)])])
def test_a_gate_lets_through_exactly_the_pulses_within_it(neuromode, flags, spans):
    theta(30, [("g  o", 10_000, 1), ("stop", 14_000, 1), ("g  o", 20_000, 1),
               ("sleep, deep", 24_000, 3000)])
    neuromode.json("lock", "x.vhdr", *LOCK)
    free = pulses()
    for block in 7, 4096:
        assert neuromode.json("lock", "x.vhdr", *LOCK, *flags, "--block", block)["warnings"] == []
        assert pulses().tolist() == free[within(free, spans)].tolist() and 15 < len(pulses()) < 110


def test_a_gate_of_two_lines_is_open_while_either_is_high(neuromode):
    rng, time = np.random.default_rng(1), np.arange(256_000)
    signals = rhd_signals(rng, len(time), 1)
    signals["amplifier"][:, 0] = 32768 + rng.normal(3000 * np.sin(np.pi * time / 1250), 300)
    signals["digitalin"][:] = 0
    signals["digitalin"][140_000:240_000] |= 1
    signals["digitalin"][160_000:160_200] |= 32
    write_rhd("rat", "signals", 3, time, signals)
    neuromode.json("lock", "rat", *LOCK, "--gate-on", "DIGITAL-IN-01")
    alone = pulses()
    neuromode.json("lock", "rat", *LOCK, "--gate-on", "DIGITAL-IN-01,DIGITAL-IN-06")
    assert pulses().tolist() == alone.tolist() and 160_200 < np.median(alone) < alone[-1] < 240_000


def test_a_restart_closes_a_gate_and_a_marker_that_was_overtaken_opens_none(neuromode):
    theta(30)
    neuromode.json("copy", "x.vhdr", "-o", "x.h5")
    events = [(6000, "go", 0, ""), (9000, "restart", 0, "restart"), (12_010, "stop", 0, ""),
              (12_000, "go", 20, ""), (15_000, "gong", 0, "sent"), (24_000, "go", 500, "")]
    with h5py.File("x.h5", "a") as file:
        columns = dict(zip(["sample", "name", "late", "outcome"], map(list, zip(*events))))
        for name, column in {**columns, "value": 6 * [1], "duration": 6 * [0],
                             "offset": 6 * [0]}.items():
            file[f"events/{name}"] = column
    neuromode.json("lock", "x.h5", *LOCK)
    free = pulses()
    neuromode.json("lock", "x.h5", *LOCK, "--gate-on", "go*", "--gate-off", "stop")
    assert pulses().tolist() == free[within(free, [(6000, 9000), (24_500, 30_000)])].tolist() != []


def test_a_name_that_picks_nothing_is_told_with_those_that_came(neuromode):
    theta(8, [("go", 6000, 1)])
    result = neuromode.json("lock", "x.vhdr", *LOCK, "--gate-on", "og", "--trial-on", "go=2")
    assert len(pulses()) == 0 and result["breaks"] == 0
    assert sum("picked no event" in text and "Stimulus/go ×1" in text
               for text in result["warnings"]) == 2
    twice = neuromode.json("run", "x.vhdr", "--trial-on", "go", "--trial-on", "typo")
    assert twice["breaks"] == 1 and any("'typo' picked no" in text for text in twice["warnings"])
    assert "with a unit" in neuromode.text("run", "x.vhdr", "--blank-on", "go", "--blank-for", 5,
                                           status=2).stderr


def test_blanking_hides_another_devices_artefact_for_half_an_hour(neuromode):
    shocks = range(2500, 1_800_000, 997)
    theta(1800, [("shock", sample, 1) for sample in shocks])
    blank = ["--blank-on", "shock", "--blank-for", "8ms"]
    neuromode.json("run", "x.vhdr", *blank, "-o", "clean.npy")
    clean_fit = neuromode.json("fit", "x.vhdr", *blank)["neurons"]
    theta(1800, [("shock", sample, 1) for sample in shocks], shocks)
    result = neuromode.json("run", "x.vhdr", *blank, "-o", "hidden.npy", "--block", 61,
                            "--events", "events.csv")
    neuromode.json("run", "x.vhdr", "-o", "spoilt.npy")
    clean = np.load("clean.npy")
    assert clean[-500:].any() and np.load("hidden.npy").tobytes() == clean.tobytes()
    assert np.load("spoilt.npy").max() > 5 * clean.max()
    assert neuromode.json("fit", "x.vhdr", *blank)["neurons"] == clean_fit
    assert result["blanked"] == 8 * len(shocks) and result["neurons"][0]["bad_samples"] == 0
    assert [(int(row["sample"]), float(row["duration"])) for row in rows_of("events.csv")
            if row["outcome"] == "blanked"] == [(sample, 0.008) for sample in shocks]


def test_trials_from_events_are_those_of_an_array_of_trials(neuromode):
    theta(12, [("cue", sample, 1) for sample in range(0, 12_000, 1500)])
    np.save("trials.npy", np.fromfile("x.eeg", "<f4").reshape(-1, 1500, 1))
    neuromode.json("run", "trials.npy", "--rate", 1000, "-o", "expected.npy")
    assert neuromode.json("run", "x.vhdr", "--trial-on", "cue", "-o", "y.npy")["breaks"] == 7
    assert np.load("y.npy").any()
    assert np.load("y.npy").tobytes() == np.load("expected.npy").tobytes()


def test_a_checkpoint_within_a_gate_and_a_blank_changes_nothing(neuromode):
    theta(20, [("go", 8000, 1), ("shock", 11_995, 1)])
    Path("loop.toml").write_text(neuromode.text("lock", "--band", "theta", "--gate-on", "go",
                                                "--gate-for", "8s", "--print-network").stdout)
    run = ["run", "x.vhdr", "--network", "loop.toml", "--trigger-log", "pulses.csv",
           "--blank-on", "shock", "--blank-for", "20ms"]
    neuromode.json(*run, "-o", "whole.npy")
    whole = pulses()
    neuromode.json(*run, "--stop-after", 12_000, "--save", "half.ckpt")
    assert neuromode.json(*run, "--load", "half.ckpt", "-o", "rest.npy")["blanked"] == 15
    assert pulses().tolist() == whole[whole >= 12_000].tolist() and len(pulses()) > 20
    assert np.load("rest.npy").tobytes() == np.load("whole.npy")[12_000:].tobytes()


def test_events_and_pulses_cross_a_stack_and_keep_their_times(neuromode):
    texts = ["=1+1", 'a "b", é', *(f"m{i % 1500}" for i in range(40_000))]  # Over 1 MiB of them.
    theta(20, [(text, 1003 + i // 3, 1) for i, text in enumerate(texts)] + [("last", 19_999, 1)])
    Path("loop.toml").write_text(neuromode.text("lock", "--band", "theta", "--blank", "5ms",
                                                "--print-network").stdout.replace(
        'kind = "rhythm"', 'kind = "rhythm"\ndecimate = 3'))
    address = free_endpoint()
    receiver = neuromode.start("copy", address, "-o", "far.h5")
    sender = ["run", "x.vhdr", "--network", "loop.toml", "--trigger-log", "pulses.csv"]
    sent = neuromode.json(*sender, "-o", address, "--events", "near.csv")
    assert receiver.result()["malformed"] == 0 and sum(sent["events"].values()) == len(texts) + 1
    neuromode.json(*sender, "--events", "again.csv", "--block", 13)
    assert Path("near.csv").read_bytes() == Path("again.csv").read_bytes()
    neuromode.json("copy", "far.h5", "--events", "far.csv")
    near, far = (sorted(rows_of(name), key=lambda row: (row["name"], float(row["seconds"])))
                 for name in ("near.csv", "far.csv"))
    assert [(row["name"], row["outcome"], int(row["sample"]) // 3) for row in near] == [
        (row["name"], row["outcome"], int(row["sample"])) for row in far]
    np.testing.assert_allclose([float(row["seconds"]) for row in far],
                               [float(row["seconds"]) for row in near], atol=2e-6)
    assert [int(row["sample"]) for row in near if row["outcome"] == "dry_run"] == pulses().tolist()
    assert len(pulses()) > 50 and {"Stimulus/=1+1", 'Stimulus/a "b", é'} < {r["name"] for r in far}


def test_a_released_client_sees_only_messages_that_it_knows(neuromode, wire):
    import zmq
    theta(2, [("go", 500, 1)])
    address = free_endpoint()
    sender = neuromode.start("copy", "x.vhdr", "-o", address)
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.probe_router, socket.rcvtimeo, socket.linger = 1, 30000, 0
        socket.connect(address)
        messages = [wire.Message.FromString(socket.recv())]
        while not messages[-1].HasField("end"):
            messages.append(wire.Message.FromString(socket.recv()))
    sender.result()
    assert [(each.WhichOneof("body"), [marker.sample for marker in each.markers])
            for each in messages] == [("description", []), ("heartbeat", [500]), ("block", []),
                                      ("end", [])]


def test_joined_streams_bring_shared_events_once(neuromode):
    theta(2, [("go", 500, 1), ("go", 500, 1), ("end", 2000, 1)])
    assert neuromode.json("copy", "x.vhdr", "--join", "x.eeg", "-o", "null:")["events"] == {
        "Stimulus/go": 2, "Stimulus/end": 1}


def test_a_recording_with_events_keeps_opening(neuromode):
    neuromode.json("copy", ROOT / "tests/fixtures/recording-events-v1.h5", "--events", "e.csv")
    assert Path("e.csv").read_text().splitlines()[1:] == [
        "3,0.030000,TTL1,1,0,0,", "5,0.054000,cue é,254,0.25,2,", "8,0.080000,lock,1,0.005,0,sent"]


def ttl(rig, sample, line, state, word, node=104):
    rig.count += 1
    content = {"stream": "probe", "source_node": node, "type": 3, "sample_num": sample}
    header = {"message_num": rig.count, "type": "event", "data_size": 10, "content": content}
    rig.socket.send_multipart([b"EVENT\0", json.dumps(header).encode(),
                               struct.pack("<BBQ", line, state, word)])


def test_open_ephys_lines_through_a_lost_edge_and_a_restart(neuromode):
    port = free_port()
    run = neuromode.start("copy", f"openephys://:{port}?heartbeats=no", "--events", "events.csv",
                          "--stop-after", 700)
    rig = Publisher(port)
    script = {1100: [(1110, 0, 1, 0b11), (1110, 1, 1, 0b11), (1150, 0, 1, 1, 105)],
              1200: [(1200, 2, 1, 0b111), (1200, 2, 0, 0b11)],
              1300: [(1399, 0, 0, 0)],  # The fall of the second line was lost.
              100: [(120, 0, 1, 1)]}
    for first in 1000, 1100, 1200, 1300, 0, 100, 200, 300:
        rig.count = 0 if first == 0 else rig.count
        for event in script.get(first, []):
            ttl(rig, *event)
        rig.open_ephys(first, ramp(first, 100, 2), [0, 1])
    assert run.result()["restarts"] == 1
    rig.close()
    assert events_in("events.csv") == [
        (1110, "104/TTL1", 1), (1110, "104/TTL2", 1), (1150, "105/TTL1", 1), (1200, "104/TTL3", 1),
        (1200, "104/TTL3", 0), (1399, "104/TTL1", 0), (1399, "104/TTL2", 0), (1400, "restart", 1),
        (1520, "104/TTL1", 1)]


def test_falcon_lines_without_the_entries_that_it_does_not_write(neuromode):
    port = free_port()
    run = neuromode.start("copy", f"falcon://:{port}", "--events", "events.csv",
                          "--stop-after", 400)
    levels = np.repeat(np.uint16([0, 1, 0x8001, 0, 4]), [30, 70, 155, 100, 45])
    sent = levels.copy()
    sent[[29, 254]] = 4, 2
    rig = Publisher(port)
    for first in range(0, 400, 100):
        rig.socket.send(falcon_buffer(first, ramp(first, 100, 2), codes=sent[first:first + 100]))
    run.result()
    rig.close()
    assert events_in("events.csv") == edges(levels, {0: "TTL1", 2: "TTL3", 15: "TTL16"})


def test_intan_digital_inputs(neuromode):
    commands, port = IntanCommands(), free_port()
    levels = np.repeat(np.uint16([0, 0x8002, 2]), [130, 200, 182])
    with listen(port) as server:
        run = neuromode.start("copy", f"intan://:{commands.port}?waveform-port={port}&digital=yes"
                              "&enable=A-000", "-o", "x.h5", "--stop-after", 384)
        with server.accept()[0] as client:
            for first in range(0, 512, 128):
                client.sendall(intan_block(first, np.c_[np.full(128, 32778),
                                                        levels[first:first + 128]]))
            assert run.result()["channels"] == ["A-000"]
    assert "set digital-in-01.tcpdataoutputenabled true" in commands.commands
    with h5py.File("x.h5") as file:
        np.testing.assert_allclose(file["data"], 1.95, equal_nan=False)
        assert list(zip(file["events/sample"], file["events/name"].asstr(), file["events/value"])) \
            == edges(levels, {1: "DIGITAL-IN-02", 15: "DIGITAL-IN-16"})


def test_the_monitor_and_the_plots_mark_events_as_text(neuromode):
    theta(30, [("<b>&", sample, 1) for sample in range(100, 30_000, 150)])
    neuromode.json("run", "x.vhdr", "--plot", "run.svg")
    assert neuromode.json("info", "x.vhdr", "--plot", "info.svg")["events"] == {
        "Stimulus/<b>&": 200}
    for picture in "run.svg", "info.svg":
        assert "Stimulus/&#60;b&#62;&#38;" in Path(picture).read_text()
    _, port = start(neuromode, "x.vhdr", "--realtime")
    wait_until(lambda: json.loads(get(port, "/state")[1])["marker_count"] > 1)
    assert json.loads(get(port, "/state")[1])["markers"][0] == {
        "sample": 100, "name": "Stimulus/<b>&", "value": 1}


def test_lsl_says_what_it_needs_before_it_touches_the_network(neuromode, monkeypatch):
    monkeypatch.setenv("NEUROMODE_LSL", "absent.so")
    assert "NEUROMODE_LSL must be" in neuromode.text("info", "lsl://EEG", status=1).stderr
    assert "needs --insecure" in neuromode.text("copy", "gen:white", "-o", "lsl://x",
                                                status=2).stderr
    assert "needs --insecure" in neuromode.text("lock", "gen:white?rate=1000", "--band", "theta",
                                                "--to", "lsl://x", status=2).stderr
