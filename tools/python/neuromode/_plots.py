"""What the `plot` methods share. Matplotlib is imported only when one is called."""

from __future__ import annotations

import importlib
import re
from typing import Any, Sequence

import numpy as np

from ._native import UsageError


def optional(module: str, package: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"this needs {package}: pip install {package}") from error


def subplots(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Any, Any]:
    """A figure and a two-dimensional array of its axes, each of which has this size in inches."""
    figure, axes = optional("matplotlib.pyplot", "matplotlib").subplots(
        rows, columns, squeeze=False, constrained_layout=True,
        figsize=(size[0] * columns, size[1] * rows + 0.5), **options)
    return figure, axes


def literal(text: str) -> str:
    """Matplotlib would take what stands between two dollar signs for a formula."""
    return text.replace("$", r"\$")


def chosen(wanted: int | str | Sequence[int | str] | None, names: list[str], most: int,
           what: str) -> list[int]:
    """The indices that a list of names, patterns and indices picks. None picks the first `most`."""
    if wanted is None:
        return list(range(min(most, len(names))))
    picked = []
    for item in np.array(wanted, dtype=object, ndmin=1):
        pattern = re.escape(str(item)).replace(r"\*", ".*")
        found = [index for index, name in enumerate(names)
                 if (re.fullmatch(pattern, name) if isinstance(item, str) else item == index)]
        if not found:
            raise UsageError(f"{what} has {item!r}, which is neither a name nor an index below "
                             f"{len(names)}")
        picked += found
    if not picked:
        raise UsageError(f"{what} is empty")
    return picked
