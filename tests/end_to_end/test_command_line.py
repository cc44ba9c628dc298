import os
import pty
import subprocess
from pathlib import Path

import pytest

from conftest import PROGRAM

GEN = "gen:dead-leaves?samples=1000"


@pytest.mark.parametrize("arguments, cause", [
    ([], "no command"),
    (["walk"], "'walk' is not a command"),
    (["run"], "SOURCE is required"),
    (["run", GEN, "--lag", 3], "--lag"),
    (["run", GEN, "--lags", -1], "--lags is '-1'"),
    (["run", GEN, "--modes", 11], "modes is 11"),
    (["run", GEN, "--memory", "5s"], "--rate"),
    (["run", GEN, "--output", "y.npy"], "relu|step|linear"),
    (["run", GEN, "--block", 0], "block is 0"),
    (["run", GEN, "--rate", 0], "rate is 0"),
    (["run", GEN, "--channels", 1], "numbered from 0"),
    (["run", GEN, "--valid-range", "5:-5"], "valid-range"),
    (["run", GEN, "-o", "y.xlsx"], ".npy"),
    (["run", GEN, "-o", "-", "--json"], "standard output"),
    (["run", GEN, "-o", "y.npy", "-o", "./y.npy"], "twice"),
    (["run", "x.npy", "-o", "x.npy"], "is the source"),
    (["run", "udp://127.0.0.1:1"], "tcp://"),
    (["copy", GEN], "-o SINK"),
])
def test_wrong_usage_exits_with_2_and_writes_nothing(neuromode, arguments, cause):
    assert cause in neuromode.text(*arguments, status=2).stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize("arguments, cause", [
    (["run", "absent.npy", "-o", "y.npy"], "cannot read absent.npy: No such file"),
    (["run", "."], "is a directory with no"),
    (["run", GEN, "--filters", "absent/f.json"], "cannot write absent/f.json"),
])
def test_other_failures_exit_with_1(neuromode, arguments, cause):
    assert cause in neuromode.text(*arguments, status=1).stderr
    assert not list(Path().iterdir())


def test_a_negative_valid_range_and_a_time_are_understood(neuromode):
    summary = neuromode.json("run", GEN, "--valid-range", "-1:1", "--rate", 500, "--memory", "2s")
    assert summary["neurons"][0]["bad_samples"] > 0


def test_help_has_examples_and_version_names_the_simd_target(neuromode):
    for command in ("run", "copy", "info", "fit", "classify", "theory", "reproduce", "demo",
                    "check", "control", "keygen"):
        assert f"Examples:\n  neuromode {command}" in neuromode.text(command, "--help").stdout
    assert "SIMD: " in neuromode.text("--version").stdout


def test_the_progress_bar_is_for_terminals_only(neuromode):
    arguments = ["run", GEN, "--rate", "2000", "--realtime"]
    assert neuromode.text(*arguments).stderr == ""
    screen, terminal = pty.openpty()
    subprocess.run([PROGRAM, *arguments], stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    assert "█░" in os.read(screen, 4096).decode()


def test_a_channel_name_cannot_steer_the_terminal(neuromode):
    Path("x.csv").write_text("\x1b[2Jname\n1.5\n")
    assert "?[2Jname" in neuromode.text("info", "x.csv").stdout
