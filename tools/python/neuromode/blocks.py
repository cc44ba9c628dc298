"""What every source gives and every sink takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Sequence

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, as_rows
from ._native import UsageError


class Event(NamedTuple):
    """The edge of a digital line, a marker, or a pulse (docs/events.md)."""

    sample: int
    name: str
    value: float = 1.0  #: A line's new level, a code, a pulse's line, or 1 for a plain marker.
    duration: float = 0.0  #: In seconds.
    offset: float = 0.0  #: Seconds from the sample's time to its own.
    late: int = 0  #: How many samples after its own it arrived.
    outcome: str = ""  #: Empty unless neuromode made it. For a pulse, like "sent".

    def decimated(self, factor: int, rate: float | None) -> Event:
        """The same event in a stream that has one sample for every `factor` at that rate."""
        sample = self.sample // factor
        early = (factor - 1 - self.sample % factor) / rate if rate else 0
        return self._replace(sample=sample, offset=self.offset - early,
                             late=(self.sample + self.late) // factor - sample)


@dataclass(frozen=True)
class Block:
    values: Floats  #: (samples, channels)
    first_sample: int = 0
    break_before: bool = False  #: A new trial or run starts here.
    missing: int = 0  #: Samples that were lost just before these.
    #: True where a layer had no output, as in warm-up, so that its 0 is no sample. None if the
    #: values do not come from a layer.
    silent: NDArray[np.bool_] | None = None
    events: Sequence[Event] = ()  #: Those that became known with these samples.

    def rows(self, silence: float) -> Floats:
        """The values as (samples, channels), with `silence` where they are silent."""
        rows = as_rows(self.values)
        if self.silent is None:
            return rows
        if np.shape(self.silent) != np.shape(self.values):
            raise UsageError(f"silent has the shape {np.shape(self.silent)}, but the values have "
                             f"{np.shape(self.values)}")
        return np.where(np.reshape(self.silent, rows.shape), np.float32(silence), rows)
