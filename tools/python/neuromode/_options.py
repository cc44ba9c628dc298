"""The neurons' options as Python's arguments. All of them come from the C++ tables."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from . import _native

_TABLE = _native.neuron_options()
DEFAULTS: dict[str, Any] = {name: default for name, default, _ in _TABLE}
HELP = "".join(f"\n{name}\n    {text}." for name, _, text in _TABLE)


def as_text(value: Any) -> str:
    """A value as the command line would take it."""
    return ",".join(map(str, value)) if np.ndim(value) > 0 else str(value)


def with_options(signature: inspect.Signature) -> inspect.Signature:
    """The signature with a keyword for each option in the place of its `**options`."""
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
             for name, default in DEFAULTS.items() if name not in signature.parameters]
    return signature.replace(parameters=own + added)
