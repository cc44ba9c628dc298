"""Rigs played in Python, with bytes laid out from their documents and not by our writers."""

import json
import socket
import struct
import threading
import time

import numpy as np
import zmq

from conftest import free_endpoint


def free_port():
    return int(free_endpoint().rsplit(":", 1)[1])


def ramp(first, samples, channels):
    """Each value gives away its sample and its channel."""
    numbers = np.arange(first, first + samples)[:, None] % 1000
    return (numbers + 1000 * np.arange(channels)).astype("<f4")


class Publisher:
    def __init__(self, port):
        self.context = zmq.Context()
        self.socket = self.context.socket(zmq.XPUB)
        self.socket.rcvtimeo = 30000
        self.socket.sndhwm = 0
        self.socket.bind(f"tcp://127.0.0.1:{port}")
        assert self.socket.recv() == b"\1"
        self.count = 0

    def close(self):
        self.context.destroy(linger=5000)

    def open_ephys(self, first, values, channels, only=None):
        for column, channel in enumerate(channels):
            self.count += 1
            content = {"stream": "probe", "channel_num": channel, "channel_name": f"CH{channel}",
                       "num_samples": len(values), "sample_num": first, "sample_rate": 30000.0}
            header = {"message_num": (self.count + 2**31) % 2**32 - 2**31,  # It is an `int`.
                      "type": "data", "content": content,
                      "data_size": 4 * len(values), "timestamp": 1}
            if only is None or channel in only:
                self.socket.send_multipart([b"DATA\0", json.dumps(header).encode(),
                                            values[:, column].tobytes()])

    def open_ephys_event(self):
        self.count += 1
        header = {"message_num": self.count, "type": "event", "data_size": 10,
                  "content": {"stream": "probe", "source_node": 1, "type": 3, "sample_num": 0}}
        self.socket.send_multipart([b"EVENT\0", json.dumps(header).encode(), bytes(10)])

    def open_ephys_legacy(self, first, values):
        self.count += 1
        rows = np.full((values.shape[1], 64), 9e9, "<f4")
        rows[:, :len(values)] = values.T
        content = {"n_channels": len(rows), "n_samples": 64, "n_real_samples": len(values),
                   "timestamp": first - len(values), "sample_rate": 40000}
        header = {"message_no": self.count, "type": "data", "content": content}
        self.socket.send_multipart([b"DATA\0", json.dumps(header).encode(), rows.tobytes()])


def falcon_buffer(first, values, legacy=False, codes=None):
    """The root offset, a vtable at 4, the table at 32, the name at 80, the samples, the codes."""
    samples, channels = values.shape
    number = 32 if first else 0
    lines, tail = (0, b"") if codes is None else (24, struct.pack("<I", samples) + codes.tobytes())
    slots = [4, 12, 16, number, 0, 20] if legacy else [4, lines, 8, 12, 16, number, 0, 0, 20]
    vtable = struct.pack(f"<{len(slots) + 2}H", 4 + 2 * len(slots), 48, *slots).ljust(28, b"\0")
    table = struct.pack("<iIIIIII4xQ8x", 28, 92 - 36, 80 - 40, channels, samples, 2500,
                        96 + 4 * values.size - 56 if tail else 0, first)
    return (struct.pack("<I", 32) + vtable + table + struct.pack("<I8s", 5, b"probe")
            + struct.pack("<I", values.size) + values.T.tobytes() + tail)


def read_falcon(data):
    def number(kind, at):
        return struct.unpack_from("<" + kind, data, at)[0]

    table = number("I", 0)
    vtable = table - number("i", table)

    def field(slot, kind):
        offset = number("H", vtable + 4 + 2 * slot)
        return number(kind, table + offset) if offset else 0

    def vector(slot, kind):
        start = table + number("H", vtable + 4 + 2 * slot) + field(slot, "I")
        return np.frombuffer(data, kind, number("I", start), start + 4)

    return {"values": vector(0, "<f4").reshape(field(3, "I"), field(4, "I")).T,
            "events": vector(1, "<u2"), "stream": vector(2, "u1").tobytes(),
            "first": field(5, "Q"), "id": field(7, "Q"), "rate": field(8, "I")}


def ephys_packet(values, depth):
    kind = ["u1", "i1", "<u2", "<i2", "<i4", "<f4", "<f8"][depth]
    body = values.T.astype(kind).tobytes()
    return struct.pack("<iihiii", 0, len(body), depth, np.dtype(kind).itemsize,
                       values.shape[1], len(values)) + body


def intan_block(first, words):
    frames = [struct.pack("<I", (first + t) % 2**32) + words[t].astype("<u2").tobytes()
              for t in range(128)]
    return bytes([0x08, 0x7A, 0xF0, 0x2E]) + b"".join(frames)


def listen(port):
    server = socket.create_server(("127.0.0.1", port))
    server.settimeout(30)
    return server


class IntanCommands(threading.Thread):
    """Like RHX, it takes one client and does not listen again."""

    def __init__(self):
        super().__init__(daemon=True)
        self.port, self.commands, self.mode = free_port(), [], b"Run"
        self.server = listen(self.port)
        self.start()

    def run(self):
        with self.server:
            client = self.server.accept()[0]
        with client:
            while text := client.recv(65536).decode():
                assert text.endswith(";")
                for command in text.split(";")[:-1]:
                    self.commands.append(command)
                    if command == "get sampleratehertz":
                        client.sendall(b"Return: SampleRateHertz 20000")
                    elif command == "get type":
                        client.sendall(b"Return: Type ControllerStimRecord")
                    elif command == "get runmode":
                        client.sendall(b"Return: RunMode " + self.mode)
                    elif "h-" in command:
                        client.sendall(b"Unrecognized parameter")


class NetworkEvents(threading.Thread):
    """`levels` has the time, line and state of each command that the plugin would act on."""

    def __init__(self, port, keys=("Line", "State")):
        super().__init__(daemon=True)
        self.keys, self.levels, self.open, self.acquiring = keys, [], True, True
        self.stops_before = None  # Acquisition stops just before a command with this state.
        self.awake = threading.Event()
        self.awake.set()
        self.socket = zmq.Context().socket(zmq.REP)
        self.socket.bind(f"tcp://127.0.0.1:{port}")
        self.start()

    def run(self):
        while self.open:
            if self.socket.poll(20) and self.awake.wait(30):
                word, *pairs = self.socket.recv_string().split()
                if word == "IsAcquiring":
                    self.socket.send_string(str(int(self.acquiring)))
                    continue
                given = dict(pair.split("=") for pair in pairs)
                line, state = int(given.get(self.keys[0], 1)), int(given.get(self.keys[1], 0))
                self.acquiring = self.acquiring and state != self.stops_before
                if self.acquiring:
                    self.levels.append((time.monotonic(), line, state))
                echo = f"{self.keys[0]}={line} {self.keys[1].replace('On', 'on')}={state}"
                self.socket.send_string(f"TTLHandled: {echo}" if word == "TTL" else "NotHandled")
        self.socket.context.destroy(linger=0)

    def close(self):
        self.open = False
        self.join()

    def highs(self):
        return [when for when, line, state in self.levels if state]
