"""Isotropic media by the Zoeppritz equations as a 4x4 system, with complex speeds allowed."""

import numpy as np


def _vertical(speed, p):
    q = np.sqrt(1 / speed**2 - p**2 + 0j)
    return np.where(q.real + q.imag < 0, -q, q)


def states(medium, p, direction):
    """(u_x, u_y, u_z, t_x, t_y, t_z) of P, SV and SH, from Hooke's law. Shape (..., 3, 6)."""
    vp, vs, rho = medium
    mu, lam = rho * vs**2, rho * (vp**2 - 2 * vs**2)
    q_p, q_s, zero = direction * _vertical(vp, p), direction * _vertical(vs or vp, p), 0 * p
    waves = [
        (q_p, vp * p, zero, vp * q_p),
        (q_s, direction * vs * q_s, zero, -direction * vs * p),
        (q_s, zero, zero + 1, zero),
    ]
    rows = [
        [x, y, z, mu * (q * x + p * z), mu * q * y, lam * (p * x + q * z) + 2 * mu * q * z]
        for q, x, y, z in waves
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def match(incident, up, down, upper_is_fluid, lower_kind):
    """The six amplitudes, from those boundary conditions and waves that exist."""
    waves = [0] if upper_is_fluid else [0, 1, 2]
    waves += {"solid": [3, 4, 5], "fluid": [3], "vacuum": []}[lower_kind]
    conditions = [5] + ([] if lower_kind == "vacuum" else [2])
    if not upper_is_fluid or lower_kind == "solid":
        conditions += [3, 4]
    if not upper_is_fluid and lower_kind == "solid":
        conditions += [0, 1]
    system = np.concatenate([-up, down], -2).mT[..., conditions, :][..., waves]
    amplitudes = np.zeros(incident.shape, complex)
    amplitudes[..., waves] = np.linalg.solve(system, incident[..., conditions, None])[..., 0]
    return amplitudes


def solve(upper, lower, p, mode="P"):
    """A medium is (vp, vs, rho), with vs = 0 for a fluid, or None for a vacuum."""
    incident = states(upper, p, 1)[..., ["P", "SV", "SH"].index(mode), :]
    kind = "vacuum" if lower is None else "solid" if lower[1] else "fluid"
    return match(incident, states(upper, p, -1), states(lower or upper, p, 1), not upper[1], kind)
