"""What every source gives and every sink takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Sequence

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, as_rows
from ._native import UsageError


class Event(NamedTuple):
    """The edge of a digital line, a marker, or a pulse (docs/events.md).

    Attributes
    ----------
    sample : The stream's number for the sample at which it happened.
    name : Like "TTL1", or a marker's text.
    value : A line's new level, a code, a pulse's line, or 1 for a plain marker.
    duration : In seconds.
    offset : Seconds from the sample's time to its own.
    late : How many samples after its own it arrived.
    outcome : Empty unless neuromode made it. For a pulse, like "sent".

    Examples
    --------
    >>> neuromode.Event(1009, "cue").decimated(10, rate=1000).sample
    100
    """

    sample: int
    name: str
    value: float = 1.0
    duration: float = 0.0
    offset: float = 0.0
    late: int = 0
    outcome: str = ""

    def decimated(self, factor: int, rate: float | None) -> Event:
        """The same event in a stream that has one sample for every `factor` at that `rate`."""
        sample = self.sample // factor
        early = (factor - 1 - self.sample % factor) / rate if rate else 0
        return self._replace(sample=sample, offset=self.offset - early,
                             late=(self.sample + self.late) // factor - sample)


@dataclass(frozen=True)
class Block:
    """Consecutive samples of a stream.

    Attributes
    ----------
    values : (samples, channels).
    first_sample : The stream's number for the first row.
    break_before : Whether a new trial or run starts here.
    missing : How many samples were lost just before these.
    silent : True where a layer had no output, as in its warm-up, so that its 0 is no sample. It is
        None if the values do not come from a layer.
    events : Those that became known with these samples.

    Examples
    --------
    >>> answer = neuromode.Layer().process_block(neuromode.Block(np.ones((5, 1))))
    >>> bool(answer.silent.all())  # Five samples are too few to learn from.
    True
    """

    values: Floats
    first_sample: int = 0
    break_before: bool = False
    missing: int = 0
    silent: NDArray[np.bool_] | None = None
    events: Sequence[Event] = ()

    def rows(self, silence: float) -> Floats:
        """The values as (samples, channels), with `silence` where they are silent."""
        rows = as_rows(self.values)
        if self.silent is None:
            return rows
        if np.shape(self.silent) != np.shape(self.values):
            raise UsageError(f"silent has the shape {np.shape(self.silent)}, but the values have "
                             f"{np.shape(self.values)}")
        return np.where(np.reshape(self.silent, rows.shape), np.float32(silence), rows)
