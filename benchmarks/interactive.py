"""A notebook's waits, in CPU seconds with no cache on disk: python -m benchmarks.interactive"""

import time

import jax
import numpy as np

import inversion as inv
import jaxrt as rt
from benchmarks.timing import report


def cpu_seconds(function, *arguments, **keywords):
    start = time.process_time()
    assert np.all(function(*arguments, **keywords).converged)
    return time.process_time() - start


def main():
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    rng = np.random.default_rng(0)
    shale, start = rt.Isotropic(3.3, 1.7, 2.5), rt.HTI(3.9, 2.3, 2.6)
    cracked = start.replace(epsilon_v=-0.19, delta_v=-0.21, gamma=0.127, azimuth=35)
    theta, phi = np.arange(2.0, 44, 2), np.arange(0.0, 180, 30)[:, None]
    picks = rng.normal(rt.exact(shale, cracked, theta, phi).rpp.real, 0.002, (5, 6, 21))
    free = ["epsilon_v", "delta_v", "gamma", "azimuth"]

    def fit_cracks(picks, theta, free):
        return inv.fit_interface(picks, shale, start, theta, phi, free, sigma=0.002)

    background = rt.Isotropic(np.linspace(2800, 3400, 200), 1600.0, 2300.0)
    logs = jax.tree.map(lambda x: x * np.exp(0.03 * rng.normal(size=200)), background)
    angles, wavelet = np.arange(0.0, 42, 2), rt.ricker(25, 0.004)
    gather = rng.normal(rt.synthetic_gather(logs, angles, wavelet), 0.005)

    def fit_window(samples):
        return inv.fit_gather(
            gather[:, :samples], background[:samples], angles, wavelet, sigma=0.005
        )

    first = cpu_seconds(fit_cracks, picks[0], theta, free), cpu_seconds(fit_window, 200)
    report("a first fit of 126 fracture picks", first[0], "s")
    report("a first fit of 21 angles and 200 samples", first[1], "s")
    report("both", sum(first), "s", at_most=15)
    changes = {
        "three angles fewer": cpu_seconds(fit_cracks, picks[0, :, :-3], theta[:-3], free),
        "a free name dropped": cpu_seconds(fit_cracks, picks[0], theta, free[1:]),
        "a shorter window": cpu_seconds(fit_window, 180),
    }
    for name, seconds in changes.items():
        report(name, seconds, "s")
    report("those three changes", sum(changes.values()), "s", at_most=3)
    report("five locations in place of one", cpu_seconds(fit_cracks, picks, theta, free), "s")


if __name__ == "__main__":
    main()
