"""Neurons that learn, sample by sample, what in a signal's past predicts its future.

Start with `read` for a recording, `Layer` to learn from it, `fit` for the exact answer and `run`
for a whole job. The manual's page is docs/python.md. The examples assume `import neuromode` and
`import numpy as np`.
"""

from . import population
from ._native import Error, UsageError, simd_target
from ._native import version as __version__
from ._messages import DataWarning
from .blocks import Block, Event
from .classification import Classification, classify
from .control import Control
from .filters import Filters
from .fitting import Fit, fit
from .models import Layer
from .networks import Network, Stage, Trigger
from .recording import Recording
from .running import Summary, run
from .streams import Publisher, Subscriber, generate, info, read

__all__ = [
    "Block", "Classification", "Control", "DataWarning", "Error", "Event", "Filters", "Fit",
    "Layer", "Network", "Publisher", "Recording", "Stage", "Subscriber", "Summary", "Trigger",
    "UsageError", "__version__", "classify", "fit", "generate", "info", "population", "read", "run",
    "simd_target",
]
