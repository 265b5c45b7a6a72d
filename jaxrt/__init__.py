"""Plane-wave seismic reflection and transmission coefficients, as pure JAX functions."""

from jaxrt import extend as extend
from jaxrt import rocks as rocks
from jaxrt._approximations.contrasts import AVOTerms
from jaxrt._approximations.first_order import (
    ScatteredWaves,
    WaveVectors,
    first_order,
    first_order_waves,
)
from jaxrt._approximations.isotropic import aki_richards, fatti, shuey
from jaxrt._approximations.linear_operator import LinearOperator, linear_operator
from jaxrt._approximations.linearized import avo_terms, linearized
from jaxrt._approximations.propagator import vti_propagator
from jaxrt._approximations.ruger import ruger
from jaxrt._approximations.thin_layer import ThinLayerTerms, thin_layer, thin_layer_terms
from jaxrt._approximations.weak_attenuation import (
    AttenuatedWaves,
    weak_attenuation,
    weak_attenuation_waves,
)
from jaxrt._coefficients import Coefficients, MissingCoefficient
from jaxrt._compiler.cache import use_compilation_cache
from jaxrt._compiler.pointwise import use_plain_kernels
from jaxrt._interface.energy import Energy, energy
from jaxrt._interface.exact import exact
from jaxrt._interface.scattering import scattering_matrix
from jaxrt._layers.layered import layered
from jaxrt._media.attenuating import Attenuating
from jaxrt._media.base import Medium
from jaxrt._media.fields import Parameter, parameter
from jaxrt._media.isotropic import Fluid, Isotropic, Vacuum, Viscoelastic
from jaxrt._media.orthorhombic import Orthorhombic
from jaxrt._media.rock import Rock
from jaxrt._media.slip import Slip
from jaxrt._media.transverse import HTI, TTI, VTI
from jaxrt._media.triclinic import Anisotropic, WeakAnisotropy, rotate
from jaxrt._media.unphysical import use_nan_for_unphysical
from jaxrt._rays.tracing import Rays, ray_fan, rays
from jaxrt._sources.point_source import Wavefield, point_source, wavenumber_sampling
from jaxrt._sources.sampling import WavenumberSampling
from jaxrt._sources.shot import shot_gather
from jaxrt._sources.spherical import spherical
from jaxrt._synthetics.convolution import synthetic_gather
from jaxrt._synthetics.plane_wave import plane_wave_gather
from jaxrt._synthetics.wavelets import ormsby, ricker
from jaxrt._waves.rays import Direction, phase_angle, ray_angle
from jaxrt._waves.velocities import group_velocity, phase_velocity, polarization
from jaxrt.rocks._fractures import Cracked, Fractured
from jaxrt.rocks._sand import Sand

__version__ = "0.3.0.dev0"

__all__ = [
    "HTI",
    "TTI",
    "VTI",
    "AVOTerms",
    "Anisotropic",
    "AttenuatedWaves",
    "Attenuating",
    "Coefficients",
    "Cracked",
    "Direction",
    "Energy",
    "Fluid",
    "Fractured",
    "Isotropic",
    "LinearOperator",
    "Medium",
    "MissingCoefficient",
    "Orthorhombic",
    "Parameter",
    "Rays",
    "Rock",
    "Sand",
    "ScatteredWaves",
    "Slip",
    "ThinLayerTerms",
    "Vacuum",
    "Viscoelastic",
    "WaveVectors",
    "Wavefield",
    "WavenumberSampling",
    "WeakAnisotropy",
    "aki_richards",
    "avo_terms",
    "energy",
    "exact",
    "fatti",
    "first_order",
    "first_order_waves",
    "group_velocity",
    "layered",
    "linear_operator",
    "linearized",
    "ormsby",
    "parameter",
    "phase_angle",
    "phase_velocity",
    "plane_wave_gather",
    "point_source",
    "polarization",
    "ray_angle",
    "ray_fan",
    "rays",
    "ricker",
    "rotate",
    "ruger",
    "scattering_matrix",
    "shot_gather",
    "shuey",
    "spherical",
    "synthetic_gather",
    "thin_layer",
    "thin_layer_terms",
    "use_compilation_cache",
    "use_nan_for_unphysical",
    "use_plain_kernels",
    "vti_propagator",
    "wavenumber_sampling",
    "weak_attenuation",
    "weak_attenuation_waves",
]
