"""Horizons, as points or as grids."""

from inversion._io.horizons.reading import read_horizon

__all__ = ["read_horizon"]
