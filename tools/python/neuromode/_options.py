"""The neurons' options as Python's arguments. All of them come from the C++ tables."""

from __future__ import annotations

import inspect
import json
import math
import os
import textwrap
from typing import Any, Iterable, Mapping

import numpy as np

from . import _native
from ._messages import in_python


class Usual(int):
    """A default that was not given. It stands for the model's own, which may be another."""


def _as_default(value: Any) -> Any:
    """A whole number is an int, and an interval without ends is None."""
    if type(value) is int or (isinstance(value, float) and value.is_integer()):
        return Usual(value)
    return None if value == [-math.inf, math.inf] else value


KEYS = "key allow server_key insecure"
_TABLE = _native.neuron_options()
DEFAULTS: dict[str, Any] = {name: _as_default(default) for name, default, _ in _TABLE}
MEANINGS = {name: in_python(text) for name, _, text in _TABLE}
HELP = "\n".join(textwrap.fill(f"{name} : {text}.", 96, subsequent_indent="    ")
                 for name, text in MEANINGS.items())


def as_text(value: Any) -> str:
    """A value as the command line would take it."""
    is_single = isinstance(value, str) or getattr(value, "ndim", 1) == 0
    if is_single or not isinstance(value, Iterable):
        return str(value)
    return ",".join(map(str, value))


def _as_toml(value: Any) -> str:
    """A string of JSON is one of TOML too, so whatever it holds stays one value."""
    own = value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
    if isinstance(own, (list, tuple, range)):
        return f"[{', '.join(map(_as_toml, own))}]"
    if isinstance(own, (bool, int, float)):
        return str(own).lower()
    text = os.fspath(own) if isinstance(own, os.PathLike) else str(own)
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_table(kind: str, keys: Mapping[str, Any]) -> str:
    """One table of a network file, with a line for each key that is not None."""
    return f"[[{kind}]]\n" + "".join(
        f"{key if key.isascii() and key.isidentifier() else _as_toml(key)} = {_as_toml(value)}\n"
        for key, value in keys.items() if value is not None)


def with_options(signature: inspect.Signature) -> inspect.Signature:
    """The signature with a keyword for each option in the place of its `**options`."""
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
             for name, default in DEFAULTS.items() if name not in signature.parameters]
    return signature.replace(parameters=own + added)
