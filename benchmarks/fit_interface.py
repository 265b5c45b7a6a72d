"""`fit_interface` at 1,000 locations beside SciPy's `least_squares` on a NumPy eigen solver.

Each location has 90 noisy PP picks and four free HTI parameters, and starts isotropic. SciPy makes
one descent with its default settings. `fit_interface` is timed as users call it, which also looks
for the rival minimum and gives the uncertainty, and again with one descent like SciPy's.

Run it from the repository's root: python -m benchmarks.fit_interface
"""

import resource
import sys
import time

import jax
import numpy as np
import scipy.optimize

import inversion as inv
import jaxrt as rt
from tests.oracle import eigen

LOCATIONS, PEER_LOCATIONS, ROUNDS, TARGET = 1000, 10, 3, 40
THETA, PHI = (a.ravel() for a in np.meshgrid(np.arange(2.0, 45, 3), np.arange(0.0, 180, 30)))
UPPER, LOWER, SIGMA = (4.0, 2.31, 2.65), (3.9, 2.3, 2.6), 0.001
FREE = ["epsilon_v", "delta_v", "gamma", "azimuth"]


def numpy_medium(vp, vs, rho, epsilon_v=0.0, delta_v=0.0, gamma=0.0):
    """Rüger's parameters as a stiffness with its axis along x."""
    a33, a44 = vp**2, vs**2
    a55 = a44 / (1 + 2 * gamma)
    a13 = np.sqrt(max(2 * delta_v * a33 * (a33 - a55) + (a33 - a55) ** 2, 0)) - a55
    a = np.diag([a33 * (1 + 2 * epsilon_v), a33, a33, a44, a55, a55])
    a[0, 1:3] = a[1:3, 0] = a13
    a[1, 2] = a[2, 1] = a33 - 2 * a44
    return rho * a, rho


def scipy_fit(picks):
    upper = numpy_medium(*UPPER)

    def residual(x):
        rpp = eigen.rpp(upper, numpy_medium(*LOWER, *x[:3]), THETA, PHI - x[3])
        return (rpp.real - picks) / SIGMA

    return scipy.optimize.least_squares(residual, np.zeros(4), x_scale=[0.1, 0.1, 0.1, 6])


def timed(function):
    begin = time.perf_counter()
    result = function()
    return result, time.perf_counter() - begin


def main():
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(0)
    density = rng.uniform(0.5, 1, (LOCATIONS, 1))
    azimuth = rng.uniform(0, 180, (LOCATIONS, 1))
    upper, start = rt.Isotropic(*UPPER), rt.HTI(*LOWER)
    truth = rt.HTI(*LOWER, -0.19 * density, -0.21 * density, 0.127 * density, azimuth)
    picks = rng.normal(rt.exact(upper, truth, THETA, PHI).rpp.real, SIGMA)

    def jaxrt_fit(picks, **options):
        return inv.fit_interface(picks, upper, start, THETA, PHI, FREE, SIGMA, **options)

    _, first_call = timed(lambda: jaxrt_fit(picks[0]))
    jaxrt_fit(picks[0], restarts=[])
    runs = {
        "peer": lambda: [scipy_fit(row) for row in picks[:PEER_LOCATIONS]],
        "default": lambda: jaxrt_fit(picks),
        "one descent": lambda: jaxrt_fit(picks, restarts=[]),
    }
    results, seconds = {}, dict.fromkeys(runs, np.inf)
    for _ in range(ROUNDS):
        for name, run in runs.items():
            results[name], elapsed = timed(run)
            seconds[name] = min(seconds[name], elapsed)

    fit = results["default"]
    excess = 2 * np.array([peer.cost for peer in results["peer"]])
    excess -= THETA.size * fit.misfit[:PEER_LOCATIONS] ** 2
    agrees = abs(excess) < 1e-3
    if not (fit.converged.all() and agrees.any() and np.all(excess > -1e-3)):
        sys.exit(f"the fits disagree: SciPy's chi-square is higher by {excess}")

    peer = seconds["peer"] / PEER_LOCATIONS
    print(f"JAX {jax.__version__} on {jax.default_backend()}, best of {ROUNDS}, per location")
    print(f"SciPy on NumPy              {1e3 * peer:7.2f} ms")
    for name in ("default", "one descent"):
        ours = seconds[name] / LOCATIONS
        print(f"fit_interface, {name:12} {1e3 * ours:7.2f} ms  {peer / ours:.0f} times SciPy")
    print(f"target: {TARGET} times")
    print(f"SciPy reaches the same minimum at {agrees.sum()} of {agrees.size}, and no better one")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"first call {first_call:.1f} s, peak memory {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
