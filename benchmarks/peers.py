"""What jaxrt is measured against. Each takes plain arrays and returns rpp."""

import numpy as np

from tests.oracle import eigen

# The NumPy solver's cost per point does not depend on the count, so it gets a sample.
NUMPY_POINTS = 6000


def numpy_solver(upper, lower, theta, phi):
    """Batched `np.linalg.eig` on each medium's 6x6 system, then `solve`."""
    return eigen.rpp(upper, lower, theta, phi)


def bruges_solver(upper, lower, theta):
    from bruges.reflection import zoeppritz_rpp

    # bruges has time going the other way, and the angles first.
    return zoeppritz_rpp(*upper, *lower, theta).conj().T


def numba_solver():
    """The explicit formula of Aki & Richards (2002, eq. 5.40) in a parallel loop."""
    import numba

    @numba.njit(fastmath=True)
    def vertical(speed, p):
        square = 1 / (speed * speed) - p * p
        return complex(np.sqrt(square), 0) if square >= 0 else complex(0, np.sqrt(-square))

    @numba.njit(parallel=True, fastmath=True)
    def solve(upper, lower, theta):
        sin, cos = np.sin(np.radians(theta)), np.cos(np.radians(theta))
        rpp = np.empty((upper.shape[1], theta.size), np.complex128)
        for i in numba.prange(upper.shape[1]):
            (vp1, vs1, rho1), (vp2, vs2, rho2) = upper[:, i], lower[:, i]
            d = 2 * (rho2 * vs2 * vs2 - rho1 * vs1 * vs1)
            for k in range(theta.size):
                p, p1 = sin[k] / vp1, cos[k] / vp1
                s1, p2, s2 = np.sqrt(1 / (vs1 * vs1) - p * p), vertical(vp2, p), vertical(vs2, p)
                a, b, c = rho2 - rho1 - d * p * p, rho2 - d * p * p, rho1 + d * p * p
                f, h = b * s1 + c * s2, (a - d * p2 * s1) * p * p
                top = (b * p1 - c * p2) * f - (a + d * p1 * s2) * h
                rpp[i, k] = top / ((b * p1 + c * p2) * f + (a - d * p1 * s2) * h)
        return rpp

    return solve
