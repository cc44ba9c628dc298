"""Runs the commands of the first page and the guides as printed, and checks what they print.

An `sh` block is a step, and a `text` block after it is the output to expect. A `toml` block is a
file, which its first line names. Only addresses are changed, to ones that nothing else uses.
"""

import os
import re
import signal
import subprocess
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import pytest

from conftest import PROGRAM, ROOT, wait_until
from stand_ins import NetworkEvents, free_port

pytestmark = pytest.mark.unsanitized

NUMBER = r"(?<![\w.@])[-+]?\d+(?:,\d{3}(?![\d.]))*(?:\.\d+)?"
TIMING = r"in [\d.]+ s, \S+ real time"


def close_enough(shown, printed):
    """Allows for a last digit and for half a percent. A small count must be exact."""
    expected, actual = (float(number.replace(",", "")) for number in (shown, printed))
    decimals = len(shown.partition(".")[2])
    if decimals == 0 and abs(expected) < 10:
        return actual == expected
    return abs(actual - expected) <= max(1.5 * 10**-decimals, 0.005 * abs(expected))


def same_line(shown, printed):
    shown = " ".join(re.sub(TIMING, "in …", shown).split())
    texts = [re.escape(text).replace("…", ".*") for text in re.split(NUMBER, shown)]
    found = re.fullmatch(f"({NUMBER})".join(texts), " ".join(printed.split()))
    return bool(found) and all(map(close_enough, re.findall(NUMBER, shown), found.groups()))


def same_lines(shown, printed):
    """A line of `…` stands for any number of lines."""
    if not shown:
        return not printed
    if shown[0] == "…":
        return any(same_lines(shown[1:], printed[skip:]) for skip in range(len(printed) + 1))
    return bool(printed) and same_line(shown[0], printed[0]) and same_lines(shown[1:], printed[1:])


class Guide:
    """A page's steps, as pairs of a script and the output that it shows."""

    def __init__(self):
        self.ports = defaultdict(free_port)
        self.started = []

    def read(self, page):
        steps = []
        text = (ROOT / "docs" / page).read_text()
        for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.S | re.M):
            if language == "toml":
                Path(re.match(r"# (\w+\.toml)", block)[1]).write_text(block)
            elif language == "sh":
                steps.append((block, "…"))
            else:
                assert language == "text" and steps[-1][1] == "…", block
                steps[-1] = (steps[-1][0], block)
        assert steps
        return steps

    def start(self, script):
        # An address or a monitor in any other form could fall back on a default port.
        assert not re.search(r"(?:(?<!ipc)://|--monitor\b ?)(?! ?127\.0\.0\.1:\d)", script), script
        script = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(self.ports[port[0]]), script)
        script = script.replace("ipc://", f"ipc://guide-{os.getpid()}-")
        environment = {**os.environ, "HOME": os.getcwd(),
                       "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
        self.started.append(subprocess.Popen(
            ["bash", "-e", "-c", script], env=environment, start_new_session=True, text=True,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return self.started[-1]

    def finish(self, process, shown):
        out, err = process.communicate(timeout=120)
        assert process.returncode == 0, f"{process.args[-1]}\n{err}"
        assert same_lines(shown.splitlines(), out.splitlines()), \
            f"{process.args[-1]}\nThe page shows:\n{shown}\nThe program printed:\n{out}"
        for picture in re.findall(r"--plot (\S+)", process.args[-1]):
            ElementTree.parse(picture)

    def follow(self, *steps):
        for script, shown in steps:
            self.finish(self.start(script), shown)


@pytest.fixture
def guide(neuromode):
    guide = Guide()
    yield guide
    for process in guide.started:
        if not process.stdout.closed:
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.mark.parametrize("printed, same", [
    ("a\nb\nch0 0.38093 (2 gaps) 1,000 in 0.01 s, 99× real time", True),
    ("ch0 0.38101 (2 gaps) 1,000 in 12.50 s, 0.8× real time", True),
    ("ch0 0.39093 (2 gaps) 1,000 in 0.01 s, 99× real time", False),
    ("ch0 -0.38093 (2 gaps) 1,000 in 0.01 s, 99× real time", False),
    ("ch0 0.38093 (3 gaps) 1,000 in 0.01 s, 99× real time", False),
    ("ch1 0.38093 (2 gaps) 1,000 in 0.01 s, 99× real time", False),
    ("ch0 0.38093 (2 gaps) 1,000 in 0.01 s, 99× real time\nWarning", False),
    ("", False),
])
def test_only_timings_and_last_digits_may_differ(printed, same):
    shown = ["…", "ch0 0.38093 (2 gaps) 1,000 in 0.01 s, 99× real time"]
    assert same_lines(shown, printed.splitlines()) == same


def test_the_first_page(guide):
    # The real script would build the program before it does this.
    script = Path("tools/run.sh")
    script.parent.mkdir()
    script.write_text('#!/bin/sh\nexec neuromode "${@:-demo}"\n')
    script.chmod(0o755)
    guide.follow(*guide.read("start.md"))


def test_eeg_from_a_file_to_a_result(guide):
    guide.follow(*guide.read("guide-eeg.md"))


def test_a_stacked_simulation(guide):
    guide.follow(*guide.read("guide-stack.md"))


def test_a_closed_loop_from_rehearsal_to_the_rig(guide, request):
    *rehearsal, (connect, summary), arm, stop = guide.read("guide-closed-loop.md")
    guide.follow(*rehearsal)

    # A replay and a stand-in for Network Events play the two plugins of the GUI.
    stimulator = NetworkEvents(guide.ports["5556"])
    request.addfinalizer(stimulator.close)
    guide.start("neuromode copy session.h5 --realtime --wait-for 1 -o falcon://127.0.0.1:3335")
    loop = guide.start(connect)
    log = Path("pulses.partial.csv")
    wait_until(lambda: log.exists() and "dry_run" in log.read_text())
    assert not stimulator.levels

    guide.follow(arm)
    wait_until(lambda: log.read_text().count(",sent,") >= 3)
    guide.follow(stop)
    guide.finish(loop, summary)
    assert len(stimulator.highs()) >= 3 and stimulator.levels[-1][1:] == (1, 0)
