"""Well logs: reading them, upscaling them and taking them to two-way time."""

from .reading import read_well
from .well import Well

__all__ = ["Well", "read_well"]
