"""Farra & Pšenčík's recipe as printed, one point at a time, in the x, y, z frame."""

import numpy as np

from tests.oracle.eigen import tensor

Z = np.array([0.0, 0.0, 1.0])


def christoffel(a, slowness):
    return np.einsum("ijkl,j,l->ik", a, slowness, slowness)


def eigenvalue(a, slowness, mode):
    """Eq. 9."""
    gamma = christoffel(a, slowness)
    along = slowness @ gamma @ slowness / (slowness @ slowness)
    return along if mode == "P" else (np.trace(gamma) - along) / 2


def slowness_of(a, horizontal, mode, direction):
    """Eq. 18: of the two roots nearest the real axis, the one that leaves the interface."""
    nodes = np.array([-2.0, -1, 0.5, 1, 2]) / a[2, 2, 2, 2] ** 0.5
    samples = [(eigenvalue(a, s, mode) - 1) * (s @ s) for s in horizontal + nodes[:, None] * Z]
    roots = np.roots(np.polyfit(nodes, samples, 4))
    # Travelling waves are the outermost real roots: at normal incidence the others are zero.
    real = roots[(abs(roots.imag) < 1e-9) & (abs(roots) > 1e-5)].real
    if len(real):
        return horizontal + Z * direction * max(direction * real) + 0j
    leaving = roots[direction * roots.imag > 0]
    return horizontal + Z * min(leaving, key=lambda q: direction * (q.imag - 1e-9 * q.real))


def unit(vector):
    return vector / np.sqrt(vector @ vector + 0j)


def polarization(a, slowness, across, mode):
    """Eq. 12 for P, and the two vectors of eq. 13 for S."""
    e3 = unit(slowness)
    e = np.array([np.cross(across, e3), across, e3])
    b = e @ christoffel(a, slowness) @ e.T
    if mode == "S":
        return [e[k] + b[k, 2] / (1 - b[2, 2]) * e3 for k in range(2)]
    f3 = unit(e3 + (b[0, 2] * e[0] + b[1, 2] * e[1]) / (1 - (b[0, 0] + b[1, 1]) / 2))
    return f3 * np.sign((f3 @ slowness).real)


def waves(a, horizontal, direction, radial, across):
    """Slownesses and polarizations of P, SV and SH."""
    p, s = (slowness_of(a, horizontal, mode, direction) for mode in "PS")
    f1, f2 = polarization(a, s, across, "S")
    sv = unit(f1)
    sh = unit(f2 - (f2 @ sv) * sv)
    sv, sh = (g * np.sign((g @ x).real + (g @ x).imag) for g, x in ((sv, radial), (sh, across)))
    return np.array([p, s, s]), np.array([polarization(a, p, across, "P"), sv, sh])


def solve(upper, lower, theta, phi):
    """Eq. 23: the six coefficients, and the slownesses and polarizations of the six waves."""
    theta, phi = np.radians(theta), np.radians(phi)
    radial, across = np.array([[np.cos(phi), np.sin(phi), 0], [-np.sin(phi), np.cos(phi), 0]])
    (a1, rho1), (a2, rho2) = ((tensor(c) / rho, rho) for c, rho in (upper, lower))

    def state(c, slowness, g):
        return np.concatenate([g, np.einsum("ikl,k,l->i", c[:, 2], g, slowness)])

    n = radial * np.sin(theta) + Z * np.cos(theta)
    slowness = n / eigenvalue(a1, n, "P") ** 0.5
    incident = state(a1 * rho1, slowness, polarization(a1, slowness, across, "P"))
    up = waves(a1, slowness * [1, 1, 0], -1, radial, across)
    down = waves(a2, slowness * [1, 1, 0], 1, radial, across)
    columns = [-state(a1 * rho1, *wave) for wave in zip(*up, strict=True)]
    columns += [state(a2 * rho2, *wave) for wave in zip(*down, strict=True)]
    amplitudes = np.linalg.solve(np.transpose(columns), incident)
    return amplitudes, np.concatenate([up[0], down[0]]), np.concatenate([up[1], down[1]])
