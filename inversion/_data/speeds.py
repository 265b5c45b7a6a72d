"""What the size of a speed shows of its unit."""

import numpy as np

from jaxrt.extend import Reals

# No rock is this slow in m/s, or this fast in km/s.
KILOMETRES_BELOW = 30


def is_in_kilometres(speed: Reals) -> bool:
    return bool(0 < np.fmax.reduce(np.ravel(speed), initial=0) < KILOMETRES_BELOW)


def looks_like_feet(vp: Reals, rho: Reals) -> bool:
    """Whether any rock is too fast for its density, with vp in m/s and rho in kg/m³."""
    speed, density = np.asarray(vp), np.asarray(rho)
    return bool(np.any((speed > 9000) | ((speed > 6500) & (density < 2400))))
