import os
import re
import subprocess
from pathlib import Path

import pytest

from conftest import wait_until

SIGNAL = "gen:dead-leaves?channels=40&samples=2000&rate=1000"


def status(process, key):
    found = re.search(rf"{key}:\s*(\S+)", Path(f"/proc/{process.pid}/status").read_text())
    return found and found[1]


def waiting_for_input(neuromode, *options):
    process = neuromode.start("run", "-", "--raw", "float32:1", *options, stdin=subprocess.PIPE)
    process.stdin.write("0" * 4096)
    process.stdin.flush()
    return process


def test_pinning_and_polling_change_no_output(neuromode):
    cpus = ",".join(map(str, os.sched_getaffinity(0)))
    neuromode.json("run", SIGNAL, "-o", "plain.npy")
    neuromode.json("run", SIGNAL, "-o", "tuned.npy", "--threads", 2, "--pin", cpus, "--busy-poll")
    assert Path("tuned.npy").read_bytes() == Path("plain.npy").read_bytes()


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs a choice of CPUs")
def test_pin_keeps_the_samples_on_that_cpu(neuromode):
    cpu = str(max(os.sched_getaffinity(0)))
    process = waiting_for_input(neuromode, "--pin", cpu)
    wait_until(lambda: status(process, "Cpus_allowed_list") == cpu)
    assert process.result()["samples"] == 1024


@pytest.mark.unsanitized
def test_memory_is_locked_or_the_run_refused(neuromode):
    process = waiting_for_input(neuromode, "--lock-memory")
    wait_until(lambda: process.poll() is not None or status(process, "VmLck") != "0")
    errors = process.communicate()[1]
    assert process.returncode == 0 or "ulimit -l" in errors


@pytest.mark.parametrize("cpus, cause", [
    ("-1", "a list like"), ("1-0", "a list like"), ("0,", "a list like"), ("9999", "may not use")])
def test_a_wrong_list_of_cpus_is_refused(neuromode, cpus, cause):
    assert cause in neuromode.text("run", SIGNAL, f"--pin={cpus}", "-o", "y.npy", status=2).stderr
    assert not list(Path().iterdir())
