"""Plane-wave seismic reflection and transmission coefficients, as pure JAX functions."""

from jaxrt._coefficients import Coefficients, MissingCoefficient
from jaxrt._interface.energy import Energy, energy
from jaxrt._interface.exact import exact
from jaxrt._interface.scattering import scattering_matrix
from jaxrt._layers.layered import layered
from jaxrt._media import (
    HTI,
    TTI,
    VTI,
    Anisotropic,
    Fluid,
    Isotropic,
    Medium,
    Orthorhombic,
    Vacuum,
    Viscoelastic,
    WeakAnisotropy,
    rotate,
)
from jaxrt._synthetics.convolution import synthetic_gather
from jaxrt._synthetics.wavelets import ormsby, ricker
from jaxrt._waves.rays import Direction, phase_angle, ray_angle
from jaxrt._waves.velocities import group_velocity, phase_velocity, polarization

__version__ = "0.1.0"

__all__ = [
    "HTI",
    "TTI",
    "VTI",
    "Anisotropic",
    "Coefficients",
    "Direction",
    "Energy",
    "Fluid",
    "Isotropic",
    "Medium",
    "MissingCoefficient",
    "Orthorhombic",
    "Vacuum",
    "Viscoelastic",
    "WeakAnisotropy",
    "energy",
    "exact",
    "group_velocity",
    "ormsby",
    "layered",
    "phase_angle",
    "phase_velocity",
    "polarization",
    "ray_angle",
    "ricker",
    "rotate",
    "scattering_matrix",
    "synthetic_gather",
]
