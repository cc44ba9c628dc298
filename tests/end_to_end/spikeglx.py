"""SpikeGLX's command server with its awkward habits, as its source code has them."""

import socketserver
import threading
import time

import numpy as np

from stand_ins import free_port


def counts(first, samples, channels):
    """Each value gives away its sample and its channel. The last channel is the sync word."""
    numbers = np.arange(first, first + samples)[:, None]
    channels = np.array(channels)
    return np.where(channels == 6, 64 * (numbers // 500 % 2) + 1,
                    np.where(channels == 0, 500 * np.sin(2 * np.pi * 8 * numbers / 5000),
                             numbers % 1000 - 1000 * channels)).astype("<i2")


class Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        rig, errors = self.server, 0
        self.connection.settimeout(rig.idle_seconds)
        rig.connections += 1
        try:
            while errors < 5 and (line := self.rfile.readline()) and not rig.unplugged:
                rig.awake.wait(30)
                try:
                    answer, errors = rig.answer(*line.decode().split()) + b"OK\n", 0
                except ValueError as error:
                    answer, errors = f"ERROR {error}\n".encode(), errors + 1
                self.wfile.write(answer[:30])  # TCP may cut an answer anywhere.
                self.wfile.write(answer[30:])
        except OSError:
            pass


class SpikeGlx(socketserver.ThreadingTCPServer):
    """One probe of three AP and three LF channels at 5 kHz, with half a second of history."""

    daemon_threads = True
    block_on_close = False

    def __init__(self):
        self.port = free_port()
        super().__init__(("127.0.0.1", self.port), Connection)
        self.address = f"spikeglx://:{self.port}"
        self.began, self.rate, self.idle_seconds, self.unplugged = None, 5000, 10, False
        self.awake = threading.Event()
        self.awake.set()
        self.fetched, self.levels, self.late, self.connections = set(), [], 0, 0
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def run(self):
        self.began = time.monotonic()

    def answer(self, command, *words):
        began = self.began
        if command == "NOOP":
            return b""
        if command == "ISRUNNING":
            return b"%d\n" % (began is not None)
        if command == "NIDOSET":
            self.levels.append((words[0], int(words[1])))
            return b""
        if began is None:
            raise ValueError(f"{command}: Not running.")
        if words[:2] != ("2", "0"):
            raise ValueError(f"{command}: Invalid stream.")
        count = int((time.monotonic() - began) * self.rate) // 12 * 12
        if command == "GETSTREAMI16TOVOLTS":
            return b"2.34375e-06\n" if int(words[2]) < 3 else b"4.6875e-06\n"
        if command != "FETCH":
            return {"GETSTREAMSAMPLERATE": b"%.6f\n" % self.rate, "GETSTREAMACQCHANS": b"3 3 1\n",
                    "GETSTREAMSAMPLECOUNT": b"%d\n" % count}[command]
        first, channels = int(words[2]), sorted(map(int, words[4].split("#")[:-1]))
        if first < count - self.rate // 2:
            self.late += 1
            raise ValueError("FETCH: Too late.")
        self.fetched.update(channels)
        samples = min(max(count - first, 0), int(words[3]))
        return (b"BINARY_DATA %d %d uint64(%d)\n" % (len(channels), samples, first)
                + counts(first, samples, channels).tobytes())
