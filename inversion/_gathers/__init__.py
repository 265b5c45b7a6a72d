"""Angle gathers: reading them, tying them to a well and inverting them."""

from .reading import Gathers, read_gathers

__all__ = ["Gathers", "read_gathers"]
