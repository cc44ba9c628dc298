"""Runs the commands of the manual as they stand."""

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
                                  env={"PYTHONPATH": str(PROGRAM.parent / "python")}, text=True)
    assert out.split()[:3] == ["ch0/m1/pred_on", "predictive", "100000"]
