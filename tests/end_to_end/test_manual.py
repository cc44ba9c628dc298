"""Runs the commands of the manual as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from conftest import PROGRAM, ROOT
from stand_ins import NetworkEvents, free_port

pytestmark = pytest.mark.unsanitized


def blocks(page, language):
    return "".join(re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S))


def test_getting_started_goes_from_a_recording_to_a_closed_loop(neuromode):
    port = free_port()
    server = NetworkEvents(port)
    script = blocks("getting-started.md", "sh").replace(":5556", f":{port}")
    for usual in ("3335", "5680"):
        script = script.replace(usual, str(free_port()))
    subprocess.run(["bash", "-e", "-c", script], check=True, timeout=120, capture_output=True,
                   env={**os.environ, "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"})
    server.close()

    def samples(name):
        return [line.split(",")[1] for line in Path(name).read_text().splitlines()]

    assert len(server.highs()) >= 3 and server.levels[-1][2] == 0
    assert samples("live.csv") == samples("replay.csv")


def test_the_python_page(neuromode):
    out = subprocess.check_output([sys.executable, "-B", "-c", blocks("python.md", "python")],
                                  env={"PYTHONPATH": str(PROGRAM.parent / "python")}, text=True)
    assert out.split()[:3] == ["ch0/m1/pred_on", "predictive", "100000"]
