"""pylsl as the other side. Import this only where the network has nothing but loopback."""

import os
import socket
import tempfile
import threading
import time
import uuid

import pytest

if os.environ.get("NEUROMODE_PEERS") != "isolated" or [
        name for _, name in socket.if_nameindex()] != ["lo"]:
    pytest.skip("LSL is tested only in a network namespace of its own, and none could be made",
                allow_module_level=True)

SETTINGS = tempfile.NamedTemporaryFile("w", suffix=".cfg")
SETTINGS.write(f"""[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {uuid.uuid4().hex}
""")
SETTINGS.flush()
os.environ["LSLAPICFG"] = SETTINGS.name

import pylsl  # noqa: E402

LIBRARY = os.path.join(os.path.dirname(pylsl.__file__), "lib", "liblsl.so")


def outlet(name, channels, rate, source_id="amp-1", kind="float32"):
    info = pylsl.StreamInfo(name, "EEG" if rate else "Markers", channels, rate, kind, source_id)
    if rate:
        info.set_channel_labels([f"E{i}" for i in range(channels)])
        info.set_channel_units("microvolts")
    return pylsl.StreamOutlet(info)


def inlet(name):
    found = pylsl.resolve_byprop("name", name, timeout=30)
    assert found, name
    connection = pylsl.StreamInlet(found[0], recover=False)
    connection.open_stream(10)
    return connection


class Listener(threading.Thread):
    """Keeps each sample of a stream, with its stamp and the time at which it came."""

    def __init__(self, name):
        super().__init__(daemon=True)
        self.inlet = inlet(name)
        self.info = self.inlet.info()
        self.samples, self.stamps, self.arrivals = [], [], []
        self.start()

    def run(self):
        try:
            while True:
                sample, stamp = self.inlet.pull_sample()
                self.arrivals.append(pylsl.local_clock())
                self.samples.append(sample)
                self.stamps.append(stamp)
        except pylsl.util.LostError:
            pass


def play(sender, x, rate, chunk, lost=(), cues=None, age=0, before=lambda first: None):
    """Sends x at its rate, a chunk at a time, but not the chunks that start at `lost`.

    `cues` is an outlet and the text to send by sample. Returns sample 0's time, and when each chunk
    was sent.
    """
    assert sender.wait_for_consumers(30)
    began, sent = pylsl.local_clock(), {}
    for first in range(0, len(x), chunk):
        end = min(first + chunk, len(x))
        for sample in range(first, end) if cues else ():
            if sample in cues[1]:
                cues[0].push_sample([cues[1][sample]], began + sample / rate - age)
        time.sleep(max(0, began + (end - 1) / rate - pylsl.local_clock()))
        before(first)
        if first not in lost:
            sent[first] = pylsl.local_clock()
            sender.push_chunk(x[first:end].tolist(), began + (end - 1) / rate - age)
    return began, sent
