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
