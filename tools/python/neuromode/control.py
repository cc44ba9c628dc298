"""Reaches a run while it goes on."""

from __future__ import annotations

import json
from typing import Any

from . import _native
from ._arrays import known_options
from ._options import KEYS
from .filters import Filters


class Control:
    """Asks or changes a run that was given a `control` address, here or in another process.

    Each change returns the number of the sample at which it took effect. Where a method takes a
    `layer`, that is a layer's name; without one it acts on all.

    Parameters
    ----------
    address : Like "ipc://rig" or "tcp://127.0.0.1:5700".
    timeout : The seconds to wait for an answer.
    keys : `key`, `server_key` and `insecure`, as for `read`.

    Examples
    --------
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor() as pool:
    ...     running = pool.submit(neuromode.run, "gen:dead-leaves?rate=1000", realtime=True,
    ...                           control="ipc://./run.socket")
    ...     control = neuromode.Control("ipc://./run.socket", timeout=30)
    ...     while control.status().get("waiting_for_source"):
    ...         pass
    ...     sample = control.stop()
    >>> running.result()["interrupted"]
    True
    """

    def __init__(self, address: str, timeout: float = 5, **keys: Any) -> None:
        self.address, self.timeout, self._keys = address, timeout, known_options(keys, KEYS)

    def _ask(self, action: str, layer: str = "", memory: str = "") -> str:
        return _native.control(self.address, action, layer, memory, self.timeout, self._keys)

    def _change(self, action: str, layer: str = "", memory: str = "") -> int:
        return int(json.loads(self._ask(action, layer, memory))["sample"])

    def status(self) -> dict[str, Any]:
        """Returns the counts of samples and losses, the latency and any warnings."""
        return dict(json.loads(self._ask("status")))

    def filters(self, layer: str = "") -> Filters:
        """Returns the filters that `layer` has in use; by default the last with neurons."""
        return Filters.from_json(self._ask("filters", layer))

    def freeze(self, layer: str = "") -> int:
        """Stops the learning of `layer`."""
        return self._change("freeze", layer)

    def learn(self, layer: str = "") -> int:
        """Resumes the learning of `layer`."""
        return self._change("learn", layer)

    def reset(self, layer: str = "") -> int:
        """Makes `layer` forget everything."""
        return self._change("reset", layer)

    def memory(self, memory: float | str, layer: str = "") -> int:
        """Gives `layer` a new `memory`, in samples or like "20s"."""
        return self._change("memory", layer, str(memory))

    def save(self) -> int:
        """Has the run write its checkpoint now."""
        return self._change("save")

    def arm(self) -> int:
        """Lets the triggers send their pulses, and a controller act."""
        return self._change("arm")

    def disarm(self) -> int:
        """Stops that. Pulses are still logged."""
        return self._change("disarm")

    def stop(self) -> int:
        """Ends the run cleanly."""
        return self._change("stop")
