"""A ray tracer in NumPy that follows group velocities from eigenvectors, and shares no code."""

import numpy as np
from scipy.optimize import brentq, fsolve

PAIRS = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])


def leg(a, p, side, radial=None):
    """q and the group velocity of P, or of the shear wave that moves nearest `radial`."""

    def modes(q):
        s = np.array([*p, q])
        return np.linalg.eigh(np.einsum("ijkl,j,l->ik", a, s, s))

    def root(index):
        scan = side * np.linspace(-0.3, 8, 400) / np.sqrt(a[2, 2, 2, 2])
        inside = min(scan[:60], key=lambda q: modes(q)[0][2])
        return brentq(lambda q: modes(q)[0][index] - 1, inside, scan[-1], xtol=1e-15, rtol=1e-15)

    index = 2
    if radial is not None:
        index = min((0, 1), key=lambda i: abs(modes(root(i))[1][:2, i] @ [-radial[1], radial[0]]))
        if abs(root(0) - root(1)) < 1e-10:
            index = 0
    q = root(index)
    g = modes(q)[1][:, index]
    return q, np.einsum("ijkl,j,k,l->i", a, g, g, np.array([*p, q]))


def shoot(tensors, thickness, p, radial=None):
    """The offset vector and the time of the reflection from the base of the last layer."""
    offset, time = np.zeros(2), 0.0
    for a, h in zip(tensors, thickness, strict=True):
        for _, v in (leg(a, p, 1), leg(a, p, -1, radial)):
            offset, time = offset + h * v[:2] / abs(v[2]), time + h / abs(v[2])
    return offset, time


def trace(media, thickness, offset, azimuth, mode):
    """Time, theta, phi and spreading, for an isotropic top layer."""
    tensors = [np.asarray(m.stiffness / m.rho)[PAIRS[:, :, None, None], PAIRS] for m in media]
    unit = np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])

    def landing(p):
        return shoot(tensors, thickness, p, unit if mode == "rps" else None)

    start = 0.5 * unit / max(np.sqrt(a[2, 2, 2, 2]) for a in tensors)
    p = fsolve(lambda p: landing(p)[0] - offset * unit, start, xtol=1e-11, factor=0.3)
    slopes = [(landing(p + d)[0] - landing(p - d)[0]) / 2e-6 for d in 1e-6 * np.eye(2)]
    spreading = leg(tensors[0], p, 1)[0] * np.sqrt(abs(np.linalg.det(slopes)))
    theta = np.degrees(np.arctan2(np.hypot(*p), leg(tensors[-1], p, 1)[0]))
    return landing(p)[1], theta, np.degrees(np.arctan2(p[1], p[0])), spreading
