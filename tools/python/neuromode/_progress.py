"""Shows how far a long call has come."""

from __future__ import annotations

import sys
import time
from typing import Callable, Union

#: False for nothing, True for a line on standard error, or a function that takes the share done.
Progress = Union[bool, Callable[[float], object]]


class Meter:
    """Passes on at most ten shares a second, and 1.0 at the end of its `with` if all went well."""

    def __init__(self, progress: Progress, total: float | None = None) -> None:
        self.wanted = bool(progress)
        self._tell = progress if callable(progress) else self._draw
        self._total, self._done = total, 0.0
        self._began, self._told = time.monotonic(), 0.0
        self._drawn = False

    def _draw(self, share: float) -> None:
        seconds = time.monotonic() - self._began
        print(f"\r[{'#' * int(30 * share):<30}] {share:4.0%} in {seconds:.0f} s", end="",
              file=sys.stderr, flush=True)
        self._drawn = True

    def show(self, share: float) -> None:
        if self.wanted and share < 1 and time.monotonic() - self._told > 0.1:
            self._told = time.monotonic()
            self._tell(share)

    def advance(self, count: float) -> None:
        self._done += count
        if self._total:
            self.show(self._done / self._total)

    def __enter__(self) -> Meter:
        return self

    def __exit__(self, failure: object, *rest: object) -> None:
        if self.wanted and failure is None:
            self._tell(1.0)
        if self._drawn:
            print(file=sys.stderr)
