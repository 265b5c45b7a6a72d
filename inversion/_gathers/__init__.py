"""Angle gathers: reading them, tying them to a well and inverting them."""

from .background import smooth_logs
from .fit import fit_gather
from .noise import GatherNoise
from .prior import GatherPrior
from .reading import Gathers, read_gathers
from .result import GatherFit
from .tie import WellTie, tie_well

__all__ = [
    "GatherFit",
    "GatherNoise",
    "GatherPrior",
    "Gathers",
    "WellTie",
    "fit_gather",
    "read_gathers",
    "smooth_logs",
    "tie_well",
]
