"""Streaming online neurons that learn predictive and retrospective filters (docs/python.md)."""

from . import population
from ._native import Error, UsageError, simd_target
from ._native import version as __version__
from ._messages import DataWarning
from .blocks import Block, Event
from .classification import Classification, classify
from .filters import Filters
from .models import Layer, Network
from .running import run
from .streams import Control, Publisher, Recording, Subscriber, generate, info, read

__all__ = [
    "Block", "Classification", "Control", "DataWarning", "Error", "Event", "Filters", "Layer",
    "Network", "Publisher", "Recording", "Subscriber", "UsageError", "__version__", "classify",
    "generate", "info", "population", "read", "run", "simd_target",
]
