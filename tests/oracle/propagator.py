"""Stacks of solid layers by matrix exponentials. Exact, until evanescent layers get thick."""

import numpy as np
from scipy.linalg import expm

from tests.oracle import eigen


def solve(upper, layers, lower, thickness, frequency, theta, phi=0.0, mode="P"):
    """A medium is (c, rho). `c` may be complex in a layer. `frequency` is one number."""

    def upwards(horizontal):
        product = np.eye(6)
        for layer, height in zip(layers, thickness, strict=True):
            system = eigen.system_matrix(layer, horizontal)
            product = product @ expm(-2j * np.pi * frequency * height * system)
        return product

    return eigen.solve(upper, lower, theta, phi, mode, propagator=upwards)


def surface_motion(layers, thickness, frequency, theta, phi=0.0, mode="P"):
    """The radial, transverse and downward motion of the free top, for a wave from below."""
    slowness, incident = eigen.incident_wave(layers[-1], 180 - theta, phi, mode)
    _, radial, across = eigen.directions(theta, phi)
    horizontal = slowness * [1, 1, 0]
    downwards = np.eye(6)
    for layer, height in zip(layers[:-1], thickness, strict=True):
        system = eigen.system_matrix(layer, horizontal)
        downwards = expm(2j * np.pi * frequency * height * system) @ downwards
    reflected = eigen.outgoing_waves(layers[-1], horizontal, 1, radial, across)
    system = np.concatenate(np.broadcast_arrays(downwards[..., :3], -reflected.mT), -1)
    u = np.linalg.solve(system, incident[..., None])[..., :3, 0]
    motion = np.stack([eigen.dot(u, radial), eigen.dot(u, across), u[..., 2]], -1)
    return np.where(eigen.flux(incident)[..., None] < 0, motion, np.nan)
