"""Plots on Matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from ._coefficients import coefficient, coefficient_map, error_map
from ._fits import correlation, fit, kernels
from ._traces import gather, log
from ._waves import slowness_section

__all__ = [
    "coefficient",
    "coefficient_map",
    "correlation",
    "error_map",
    "fit",
    "gather",
    "kernels",
    "log",
    "slowness_section",
]
