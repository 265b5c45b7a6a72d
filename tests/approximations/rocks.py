"""The papers' models, and random rocks."""

import numpy as np

import jaxrt as rt


def cracked(a11, a13, a33, a23, a44, a55):
    """Vavryčuk & Pšenčík's dry cracks, with their normal along x."""
    a = np.diag([a11, a33, a33, a44, a55, a55])
    a[0, 1:3] = a[1:3, 0] = a13
    a[1, 2] = a[2, 1] = a23
    return rt.Orthorhombic.from_stiffness(2.6 * a, 2.6)


A = rt.Isotropic(4.0, 2.31, 2.65)
B = rt.Isotropic(3.0, 1.73, 2.2)
C = cracked(11.96, 3.99, 15.55, 4.88, 5.33, 4.76)
D = cracked(9.43, 3.14, 15.27, 4.60, 5.33, 4.25)


def isotropic_stiffness(vp, vs, rho):
    c = np.diag([2.0, 2, 2, 1, 1, 1]) * rho * vs**2
    c[:3, :3] += rho * (vp**2 - 2 * vs**2)
    return c


def triclinic(rock, size, seed):
    """(c, rho): an isotropic rock with every modulus moved by about `size` times its rigidity."""
    _, vs, rho = rock
    noise = np.random.default_rng(seed).normal(size=(*np.shape(size), 6, 6))
    change = (noise + noise.mT) / 2 * np.asarray(size)[..., None, None]
    return isotropic_stiffness(*rock) + change * rho * vs**2, rho


def as_pair(medium):
    return np.asarray(medium.stiffness), np.asarray(medium.rho)


def all_six(coefficients):
    return np.concatenate([coefficients.reflected, coefficients.transmitted], -1)


def order(errors, step=10):
    """The power of a small parameter, from the errors at two of its values, `step` times apart."""
    return np.log(errors[0] / errors[1]) / np.log(step)
