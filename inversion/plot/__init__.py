"""Plots on Matplotlib. Each draws on `ax`, or on a new figure, and returns the axes."""

from inversion.plot._coefficients import coefficient, coefficient_map, error_map
from inversion.plot._fits import correlation, fit, kernels
from inversion.plot._maps import fractures
from inversion.plot._sections import section
from inversion.plot._ties import tie
from inversion.plot._traces import gather, log, shot
from inversion.plot._waves import slowness_section

__all__ = [
    "coefficient",
    "coefficient_map",
    "correlation",
    "error_map",
    "fit",
    "fractures",
    "gather",
    "kernels",
    "log",
    "section",
    "shot",
    "slowness_section",
    "tie",
]
