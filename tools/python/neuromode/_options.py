"""The neurons' options as Python's arguments. All of them come from the C++ tables."""

from __future__ import annotations

import inspect
import math
from typing import Any, Iterable

from . import _native


class Usual(int):
    """A default that was not given. It stands for the model's own, which may be another."""


def _as_default(value: Any) -> Any:
    """A whole number is an int, and an interval without ends is None."""
    if type(value) is int or (isinstance(value, float) and value.is_integer()):
        return Usual(value)
    return None if value == [-math.inf, math.inf] else value


_TABLE = _native.neuron_options()
DEFAULTS: dict[str, Any] = {name: _as_default(default) for name, default, _ in _TABLE}
HELP = "".join(f"\n{name}\n    {text}." for name, _, text in _TABLE)


def as_text(value: Any) -> str:
    """A value as the command line would take it."""
    is_single = isinstance(value, str) or getattr(value, "ndim", 1) == 0
    if is_single or not isinstance(value, Iterable):
        return str(value)
    return ",".join(map(str, value))


def with_options(signature: inspect.Signature) -> inspect.Signature:
    """The signature with a keyword for each option in the place of its `**options`."""
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
             for name, default in DEFAULTS.items() if name not in signature.parameters]
    return signature.replace(parameters=own + added)
