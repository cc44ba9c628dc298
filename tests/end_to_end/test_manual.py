"""Runs the manual's page on Python as it stands."""

import re
import subprocess
import sys

import pytest

from conftest import PROGRAM, ROOT

pytestmark = pytest.mark.unsanitized


def blocks(page, language):
    return "".join(re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S))


def test_the_python_page(neuromode):
    out = subprocess.check_output([sys.executable, "-B", "-c", blocks("python.md", "python")],
                                  env={"PYTHONPATH": str(PROGRAM.parent / "python"),
                                       "MPLBACKEND": "agg", "MPLCONFIGDIR": "."}, text=True)
    assert out == blocks("python.md", "text")
