"""The checks and filters of jaxrt's own routines, for those who write a forward model or a fit."""

from jaxrt._arguments import (
    Reals,
    as_real,
    check_name,
    common_shape,
    finite,
    frequencies,
    incidence_angle,
    is_traced,
    known_values,
    namespace,
    not_negative,
    refuse,
    usual_promotion,
)
from jaxrt._interface.checks import check_units
from jaxrt._media.base import require_medium
from jaxrt._synthetics.converted_time import converted_times
from jaxrt._synthetics.spectra import as_wavelet, convolve, quadrature

__all__ = [
    "Reals",
    "as_real",
    "as_wavelet",
    "check_name",
    "check_units",
    "common_shape",
    "converted_times",
    "convolve",
    "finite",
    "frequencies",
    "incidence_angle",
    "is_traced",
    "known_values",
    "namespace",
    "not_negative",
    "quadrature",
    "refuse",
    "require_medium",
    "usual_promotion",
]
