"""Intan RHX's TCP server with its awkward habits, as its source code has them."""

import contextlib
import socket
import threading
import time

import numpy as np

from stand_ins import free_port


class Port:
    """It takes one client, and listens again only when it is told to."""

    def __init__(self, serve=lambda client: None):
        self.number, self.serve = free_port(), serve
        self.server, self.client, self.forgotten = None, None, []

    def connect(self):
        if self.server or self.client:
            return
        self.server = socket.create_server(("127.0.0.1", self.number))
        threading.Thread(target=self.accept, args=[self.server], daemon=True).start()

    def accept(self, server):
        try:
            with server:
                client = server.accept()[0]
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.client, self.server = client, None
            self.serve(client)
        except OSError:
            pass

    def disconnect(self):
        """The button of that name leaves the socket open."""
        self.forgotten.append(self.client)
        self.client = None

    def close(self):
        for each in filter(None, [self.server, self.client, *self.forgotten]):
            with contextlib.suppress(OSError):  # The other side may have gone first.
                each.shutdown(socket.SHUT_RDWR)
        self.server, self.client, self.forgotten = None, None, []

    def send(self, data):
        try:
            if client := self.client:
                client.sendall(data)
        except OSError:
            self.client = None

    def status(self):
        return "Connected" if self.client else "Pending" if self.server else "Disconnected"


class Rhx:
    """It sends one channel: a sine of 8 Hz while that is A-000, and otherwise 1000 µV."""

    def __init__(self, kind="ControllerStimRecord"):
        self.kind, self.rate, self.per_write, self.pulses = kind, 20000, 10, 0
        self.running, self.put_off, self.output = False, [], "a-000"
        self.awake, self.answer_time, self.heard = threading.Event(), 0, []
        self.awake.set()
        self.commands, self.waveforms = Port(self.read), Port()
        self.commands.connect()
        self.address = f"intan://:{self.commands.number}"
        self.source = f"{self.address}?enable=A-000&waveform-port={self.waveforms.number}"

    def read(self, client):
        while text := client.recv(65536).decode():
            if client is self.commands.client:
                self.heard.append(text)
                self.awake.wait(30)
                self.obey([command.split() for command in text.split(";") if command])

    def obey(self, commands):
        for index, (verb, name, *value) in enumerate(commands):
            if [name, *value] == ["runmode", "run"]:
                self.put_off = commands[index + 1:]  # The rest of this read waits for the stop.
                return self.run()
            if verb == "get":
                time.sleep(self.answer_time)
                self.commands.send("Return: {} {}".format(name, {
                    "type": self.kind, "runmode": "Run" if self.running else "Stop",
                    "sampleratehertz": self.rate, "tcpnumberdatablocksperwrite": self.per_write,
                    "tcpwaveformdataoutputconnectionstatus": self.waveforms.status(),
                }[name]).encode())
            elif name == "tcpnumberdatablocksperwrite" and self.running:
                self.commands.send(b"It cannot be set while controller is running.")
            elif name == "tcpnumberdatablocksperwrite":
                self.per_write = int(value[0])
            elif name.endswith(".tcpdataoutputenabled"):
                self.output = name.split(".")[0]
            elif name == "connecttcpwaveformdataoutput":
                self.waveforms.connect()
            elif name == "manualstimtriggerpulse":
                self.pulses += "Stim" in self.kind

    def run(self):
        self.running = True
        self.thread = threading.Thread(target=self.acquire, daemon=True)
        self.thread.start()

    def acquire(self):
        began, first, count = time.monotonic(), 0, 128 * self.per_write
        while self.running:
            time.sleep(max(0, began + (first + count) / self.rate - time.monotonic()))
            frames = np.zeros(count, "<u4,<u2")
            frames["f0"] = np.arange(first, first + count)
            frames["f1"] = 32768 + 500 * np.sin(2 * np.pi * 8 * frames["f0"] / self.rate)
            if self.output != "a-000":
                frames["f1"] = 32768 + 1000 / 0.195
            self.waveforms.send(b"".join(b"\x08\x7a\xf0\x2e" + block.tobytes()
                                         for block in frames.reshape(-1, 128)))
            first += count

    def stop(self):
        self.running = False
        self.thread.join()

    def quit(self):
        self.stop()
        self.commands.close()
        self.waveforms.close()
