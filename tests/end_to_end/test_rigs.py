import json
import signal
import socket
import struct
import time

import h5py
import numpy as np
import pytest
import zmq

from conftest import wait_for_bytes, wait_until
from stand_ins import (IntanCommands, Publisher, ephys_packet, falcon_buffer, free_port,
                       intan_block, listen, ramp, read_falcon)


def recorded():
    with h5py.File("out.h5") as file:
        return file["sample_numbers"][:], file["data"][:], list(file["breaks"])


def test_open_ephys_joined_mid_block_with_a_gap_and_a_lost_channel(neuromode):
    port, beats = free_port(), free_port()
    heart = zmq.Context.instance().socket(zmq.REP)
    heart.rcvtimeo = 30000
    heart.bind(f"tcp://127.0.0.1:{beats}")
    copy = neuromode.start("copy", f"openephys://127.0.0.1:{port}?heartbeat-port={beats}",
                           "-o", "out.h5", "--stop-after", 50)
    rig, channels = Publisher(port), [0, 2, 5]
    assert heart.recv_json()["type"] == "heartbeat"
    heart.close()
    rig.open_ephys(990, ramp(990, 10, 3), channels, only=[2, 5])
    rig.open_ephys_event()
    rig.open_ephys(1000, ramp(1000, 10, 3), channels)
    rig.socket.send_multipart([b"DATA\0", b"{not json", b""])
    rig.open_ephys(1010, ramp(1010, 7, 3), channels, only=[0, 5])
    # Nothing follows the last block, so the run ends only if its last channel releases it.
    rig.open_ephys(1030, ramp(1030, 20, 3), channels)
    result = copy.result()
    rig.close()
    assert (result["channels"], result["rate"]) == (["CH0", "CH2", "CH5"], 30000)
    assert [result[key] for key in ("gaps", "missing", "malformed", "incomplete")] == [1, 13, 1, 1]
    numbers, values, _ = recorded()
    expected = ramp(1000, 50, 3)
    expected[10:17, 1] = np.nan
    np.testing.assert_array_equal(numbers, np.r_[1000:1017, 1030:1050])
    np.testing.assert_array_equal(values, expected[numbers - 1000])


@pytest.mark.parametrize("layout", ["open ephys", "legacy", "falcon", "old falcon"])
def test_a_rig_that_goes_away_and_counts_anew_is_a_break(neuromode, layout):
    port = free_port()
    address = f"falcon://:{port}" if "falcon" in layout else f"openephys://:{port}?heartbeats=no"
    copy = neuromode.start("copy", address, "-o", "out.h5", "-o", "out.f32", "--stop-after", 80)
    for run in range(2):
        rig = Publisher(port)
        for first in (0, 20):
            values = ramp(first, 20, 3)
            if "falcon" in layout:
                rig.socket.send(falcon_buffer(first, values, legacy=layout == "old falcon"))
            elif layout == "legacy":
                rig.open_ephys_legacy(first, values)
            else:
                rig.open_ephys(first, values, [0, 1, 2])
        if run == 0:
            wait_for_bytes("out.partial.f32", 40 * 12)
        rig.close()
    result = copy.result()
    assert [result[key] for key in ("restarts", "reconnects", "malformed")] == [1, 1, 0]
    numbers, values, breaks = recorded()
    np.testing.assert_array_equal(values, np.tile(ramp(0, 40, 3), (2, 1)))
    assert (list(numbers), breaks) == (list(range(80)), [40])


def test_falcon_buffers_are_verified_and_a_changed_stream_is_an_error(neuromode):
    port = free_port()
    copy = neuromode.start("copy", f"falcon://127.0.0.1:{port}", "-o", "out.npy")
    rig, good = Publisher(port), falcon_buffer(5, ramp(5, 8, 2))
    for length in range(len(good)):
        rig.socket.send(good[:length])
    rig.socket.send(good)
    rig.socket.send(falcon_buffer(13, ramp(13, 8, 3)))
    result = copy.result(status=1)
    rig.close()
    assert result["malformed"] == len(good)
    assert "changed from 2 channels at 2500 Hz to 3" in result["error"]
    np.testing.assert_array_equal(np.load("out.partial.npy"), ramp(5, 8, 2))


def test_ephys_socket_reads_every_depth_across_reconnections(neuromode):
    port, values = free_port(), np.arange(24).reshape(8, 3)
    copy = neuromode.start("copy", f"ephys-socket://:{port}?scale=0.5&offset=4&unit=uV",
                           "-o", "out.h5", "--stop-after", 56)
    with listen(port) as server:
        for depths in ([0, 1, 2], [3, 4, 5, 6]):
            with server.accept()[0] as client:
                data = b"".join(ephys_packet(values, depth) for depth in depths)
                for start in range(0, len(data), 17):
                    client.sendall(data[start:start + 17])
                    time.sleep(0.001)
                if depths[0] == 0:
                    client.sendall(b"\xff" * 22)
        result = copy.result()
    assert (result["reconnects"], result["malformed"]) == (1, 1)
    _, got, breaks = recorded()
    np.testing.assert_array_equal(got, np.tile(0.5 * (values - 4), (7, 1)))
    assert breaks == [24]


@pytest.mark.parametrize("enable", ["", "&enable=b-001,A-009..A-010"])
def test_intan_finds_its_step_and_counts_through_the_wrap(neuromode, enable):
    commands, port, start = IntanCommands(), free_port(), 2**32 - 256
    words = np.random.default_rng(1).integers(0, 65536, (128, 3))
    words[5, :2] = 0x7A08, 0x2EF0  # The magic number, in the data.
    blocks = [intan_block(start + 128 * index, words) for index in (-1, 0, 1, 2, 3, 5, 6)]
    blocks[4] = blocks[4][:700]
    copy = neuromode.start("copy", f"intan://:{commands.port}?waveform-port={port}{enable}",
                           "-o", "out.h5", "--stop-after", 7 * 128)
    with listen(port) as server, server.accept()[0] as client:
        client.sendall(b"".join(blocks)[9:])
        result = copy.result()
    assert result["channels"] == (["A-009", "A-010", "B-001"] if enable else ["ch0", "ch1", "ch2"])
    assert [result[key] for key in ("rate", "first_sample", "missing", "malformed")] == [
        20000, start, 256, 1]
    np.testing.assert_allclose(recorded()[1], np.tile(0.195 * (words - 32768), (5, 1)), rtol=1e-6)
    assert ("set a-010.tcpdataoutputenabled true" in commands.commands) == bool(enable)
    assert "set runmode run" not in commands.commands


def test_intan_refusing_a_channel_is_an_error(neuromode):
    address = f"intan://:{IntanCommands().port}?waveform-port={free_port()}&enable=H-000"
    assert "RHX says: Unrecognized parameter" in neuromode.text("info", address, status=1).stderr


def subscribe(port):
    client = zmq.Context.instance().socket(zmq.SUB)
    client.rcvtimeo, client.linger = 30000, 0
    client.subscribe(b"")
    client.connect(f"tcp://127.0.0.1:{port}")
    return client


def test_sinks_are_read_by_independent_clients(neuromode):
    values = ramp(0, 1500, 3)
    np.save("in.npy", values)
    falcon, interface, beats, ephys = (free_port() for _ in range(4))
    copy = neuromode.start("copy", "in.npy", "--rate", 1000.5, "-o", f"falcon://:{falcon}",
                           "-o", f"openephys://:{interface}?heartbeat-port={beats}",
                           "-o", f"ephys-socket://:{ephys}?samples=100")
    with zmq.Context.instance().socket(zmq.REQ) as heart:
        heart.rcvtimeo = 30000
        heart.connect(f"tcp://127.0.0.1:{beats}")
        heart.send_json({"application": "test", "uuid": "1", "type": "heartbeat"})
        assert heart.recv() == b"heartbeat received"
    with subscribe(falcon) as one, subscribe(interface) as two, \
            socket.create_connection(("127.0.0.1", ephys)) as three:
        block = read_falcon(one.recv())
        np.testing.assert_array_equal(block["values"], values)
        assert (len(block["events"]), block["id"], block["rate"]) == (1500, 1, 1000)
        for count in range(6):
            envelope, header, payload = two.recv_multipart()
            header = json.loads(header)
            content = header["content"]
            assert (envelope, header["message_num"]) == (b"DATA\0", count + 1)
            assert (content["channel_name"], content["sample_rate"]) == (f"ch{count % 3}", 1000.5)
            part = values[content["sample_num"]:][:content["num_samples"], content["channel_num"]]
            assert payload == part.tobytes()
        stream = three.makefile("rb").read()
    assert struct.unpack_from("<iihiii", stream) == (0, 1200, 5, 4, 3, 100)
    # The plugin throws its first packet away.
    assert stream[1222:] == b"".join(ephys_packet(part, 5) for part in np.split(values, 15))
    assert not any(sink["dropped"] for sink in copy.result()["sinks"])


@pytest.mark.parametrize("scheme", ["falcon://:{}", "openephys://:{}?heartbeats=no",
                                    "ephys-socket://:{}"])
def test_a_replay_as_a_rig_gives_the_outputs_of_the_file(neuromode, scheme):
    address = scheme.format(free_port())
    neuromode.json("copy", "gen:dead-leaves?channels=2&samples=4000", "-o", "in.npy")
    neuromode.json("run", "in.npy", "-o", "file.npy")
    run = neuromode.start("run", address, "-o", "live.npy", "--stop-after", 4000,
                          "--max-age", "60s")
    neuromode.json("copy", "in.npy", "--rate", 10000, "--realtime", "--wait-for", 1, "-o", address)
    assert run.result()["missing"] == 0
    assert np.isfinite(np.load("file.npy")).all() and np.load("file.npy").any()
    np.testing.assert_array_equal(np.load("live.npy"), np.load("file.npy"))


def test_a_stalled_client_of_a_live_sink_is_counted(neuromode):
    port = free_port()
    with subscribe(port):
        result = neuromode.json("copy", "gen:white?channels=384&samples=1e5", "--delivery", "live",
                                "--wait-for", 1, "--block", 8, "-o", f"falcon://:{port}")
    assert result["samples"] == 100000 and result["sinks"][0]["dropped"] > 0


def test_legacy_blocks_of_varying_length_are_one_stream(neuromode):
    port, starts = free_port(), [0, 30, 40, 100, 105, 160]
    copy = neuromode.start("copy", f"openephys://:{port}?heartbeats=no", "-o", "out.npy",
                           "--stop-after", 160)
    rig = Publisher(port)
    for first, end in zip(starts, starts[1:]):
        rig.open_ephys_legacy(first, ramp(first, end - first, 2))
    result = copy.result()
    rig.close()
    assert [result[key] for key in ("first_sample", "gaps", "restarts", "misnumbered")] == [0] * 4
    np.testing.assert_array_equal(np.load("out.npy"), ramp(0, 160, 2))


def test_waiting_for_a_rig_ends_cleanly_and_mistakes_are_named(neuromode):
    waiting = neuromode.start("run", f"falcon://:{free_port()}")
    wait_until(lambda: "waiting for samples" in waiting.stderr.readline())
    waiting.send_signal(signal.SIGINT)
    assert waiting.wait(30) == 0
    for arguments, cause in [(["info", "falcon://:70000"], "not a port"),
                             (["info", "intan://?enabel=A-000"], "'enabel' is not one of"),
                             (["copy", "gen:white", "-o", "falcon://*:3335"], "--insecure")]:
        assert cause in neuromode.text(*arguments, status=2).stderr
