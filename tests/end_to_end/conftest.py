"""Runs the built program as real processes. NumPy and pyzmq are the independent other side."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("NEUROMODE", ROOT / "build" / "neuromode")).resolve()
DATA = Path(os.environ.get("NEUROMODE_DATA", ROOT.parent / "shared" / "data")).resolve()

# The tests in that folder need packages of their own, which its run.sh brings.
collect_ignore = [] if "NEUROMODE_PEERS" in os.environ else ["peers"]

# A shell's background job starts with Ctrl-C ignored, and would pass that on.
signal.signal(signal.SIGINT, signal.default_int_handler)


class Process(subprocess.Popen):
    def result(self, status=0):
        """Waits for the end and returns the JSON summary."""
        out, err = self.communicate(timeout=120)
        assert self.returncode == status, err
        return json.loads(out)


class Program:
    def __init__(self):
        self.started = []

    def start(self, *arguments, **options):
        process = Process([PROGRAM, *map(str, arguments), "--json"], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)
        self.started.append(process)
        return process

    def json(self, *arguments):
        return self.start(*arguments).result()

    def text(self, *arguments, status=0, **options):
        done = subprocess.run([PROGRAM, *map(str, arguments)], capture_output=True, text=True,
                              timeout=120, **options)
        assert done.returncode == status, done.stderr
        return done


@pytest.fixture
def neuromode(tmp_path, monkeypatch):
    """The program, in an empty working directory. Processes left running are killed."""
    monkeypatch.chdir(tmp_path)
    program = Program()
    yield program
    for process in program.started:
        process.kill()
    # A process in the background may have crashed, or met a sanitizer, without a test seeing it.
    crashes = {-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, 66}
    assert not crashes & {process.wait() for process in program.started}


@pytest.fixture
def nm(neuromode):
    sys.path.insert(0, str(PROGRAM.parent / "python"))
    import neuromode as package
    return package


@pytest.fixture(scope="session")
def wire(tmp_path_factory):
    """The Python module that protoc makes of the protocol. `control_pb2` lies beside it."""
    folder = tmp_path_factory.mktemp("wire")
    subprocess.run(["protoc", f"-I{ROOT}/proto/neuromode", f"--python_out={folder}",
                    "stream.proto", "control.proto"], check=True)
    sys.path.insert(0, str(folder))
    import stream_pb2
    return stream_pb2


def real_data(name):
    if not (DATA / name).exists():
        pytest.skip(f"needs the recording {name}; set NEUROMODE_DATA")
    return DATA / name


_handed_out = set()


def free_endpoint():
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _handed_out:
            _handed_out.add(port)
            return f"tcp://127.0.0.1:{port}"


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def wait_for_bytes(path, count):
    wait_until(lambda: os.path.exists(path) and os.path.getsize(path) >= count)
