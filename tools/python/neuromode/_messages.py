"""Where the notes and warnings of the C++ code go, and how they are put in Python's terms."""

from __future__ import annotations

import logging
import re
import warnings

from . import _native

#: The flags that are arguments here, under the same name with _ for -, or under another.
_SAME = [name for name, _, _ in _native.neuron_options()] + """all_columns allow arm axes batch
blank_for blank_on block channels control counts decimal delivery epochs events filters follow
freeze header insecure join key layer layers load max_age meta_neurons model monitor network nwb
plot rate raw realtime save save_every select separator server_key stop_after stream test_batch
threads trial_bins trial_on trigger_log""".split()
_ARGUMENTS = {"-o": "outputs", "--bin": "bin_width", "--no-center": "center",
              **{"--" + name.replace("_", "-"): name for name in _SAME}}
_SWITCHES = {"all_columns", "arm", "counts", "follow", "freeze", "insecure", "realtime"}
_WORDS = "point|comma|semicolon|tab|yes|no|live|lossless|average|median"
_VALUE = rf"(?:\d[\w.:]*\w|\d|[A-Z][A-Z0-9=:]+|\w+(?:[:,.]\w+)+|{_WORDS})(?![\w-])"
#: What stands in quotes is the user's own text, and is left as it is.
_FLAG = re.compile(rf"(?<![^\s(])(?:'[^']*'|(--[a-z-]*[a-z]|-o)(?![\w.-]\w)(?: ({_VALUE}))?"
                   r"|(?P<bare>alpha-max|learning-rate|test-batch|train-tau))")


class DataWarning(UserWarning):
    """Something was lost or looks wrong."""


def _as_argument(found: re.Match[str]) -> str:
    if found["bare"]:  # An option that a message names without its dashes.
        return found["bare"].replace("-", "_")
    name, value = _ARGUMENTS.get(found[1]), found[2]
    if name is None:
        return found[0]
    if name in _SWITCHES:
        return f"`{name}=True`" + (f" {value}" if value else "")
    if value is None:
        return name if found.start() == 0 else f"`{name}`"
    if name == "nwb":
        value = "{KEY: VALUE}"
    elif value in ("yes", "no"):
        value = str(value == "yes")
    elif not re.fullmatch(r"[\d.]+|HZ|FILE|N", value):
        value = f'"{value}"'
    return f"`{name}={value}`"


def in_python(text: str) -> str:
    """A message with arguments in the place of flags, like `notch=50` for --notch 50."""
    return _FLAG.sub(_as_argument, text)


def report(is_warning: bool, text: str) -> None:
    if is_warning:
        warnings.warn(in_python(text), DataWarning, stacklevel=3)
    else:
        logging.getLogger("neuromode").info(in_python(text))
