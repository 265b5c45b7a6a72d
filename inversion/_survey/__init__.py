"""Whole surveys: streamed from SEG-Y, through the gather fit, into a Zarr store."""

from .export import export_segy
from .run import invert_survey

__all__ = ["export_segy", "invert_survey"]
