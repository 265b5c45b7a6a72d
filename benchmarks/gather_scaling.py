"""The time and memory of `fit_gather` at 500 and 5,000 samples x 30 angles, beside PyLops.

    python benchmarks/gather_scaling.py

jaxrt solves the nonlinear problem and gives standard deviations. PyLops' `PrestackInversion`
solves the linearized one by LSQR. Its damping stands for a prior without correlation, so jaxrt is
run with that prior ("jaxrt-white") as well as with its default. Each row runs in a process of its
own, so that its peak memory is its own.
"""

import resource
import subprocess
import sys
import time

import jax
import numpy as np
import scipy.signal

import inversion as inv
import jaxrt as rt

THETA, SIGMA, SPREAD = np.linspace(1, 40, 30), 0.005, 0.05
ROWS = [("jaxrt", 500), ("jaxrt", 5000), ("jaxrt-white", 500), ("pylops", 500), ("pylops", 5000)]


def problem(samples):
    rng = np.random.default_rng(0)
    changes = scipy.signal.lfilter([0.8], [1, -0.6], rng.normal(size=(3, samples)))
    changes[1:] = 0.7 * (changes[0] + changes[1:])
    start = np.array([[3000.0], [1500], [2300]]) * np.ones(samples)
    truth = start * np.exp(SPREAD * np.array([[1], [1.3], [0.4]]) * changes)
    wavelet = np.asarray(rt.ricker(25, 0.004))
    clean = np.asarray(rt.synthetic_gather(rt.Isotropic(*truth), THETA, wavelet))
    return clean + SIGMA * rng.normal(size=clean.shape), start, truth, wavelet


def solver(method, observed, start, wavelet):
    if method != "pylops":
        white = inv.GatherPrior(dict.fromkeys(["vp", "vs", "rho"], SPREAD), time_correlation=0)
        prior = white if method == "jaxrt-white" else None

        def solve():
            fit = inv.fit_gather(
                observed, rt.Isotropic(*start), THETA, wavelet, sigma=SIGMA, prior=prior
            )
            assert fit.converged
            return np.array(list(fit.parameters.values()))

        return solve
    from pylops.avo.prestack import PrestackInversion

    options = {"damp": SIGMA / SPREAD, "iter_lim": 500, "atol": 1e-4, "btol": 1e-4}
    # The forward difference puts an interface one sample above where jaxrt has it.
    shifted = np.roll(observed, -1, axis=1).T
    return lambda: np.exp(
        PrestackInversion(shifted, THETA, wavelet, m0=np.log(start.T), kind="forward", **options).T
    )


def measure(method, samples):
    jax.config.update("jax_enable_x64", True)
    observed, start, truth, wavelet = problem(samples)
    solve, seconds = solver(method, observed, start, wavelet), []
    for _ in range(4):
        began = time.perf_counter()
        found = solve()
        seconds.append(time.perf_counter() - began)
    error = np.std(np.log(found[0] * found[2] / (truth[0] * truth[2])))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(
        f"{method:14}{samples:8}{min(seconds[1:]):12.3f}{seconds[0]:14.1f}{peak:9.0f}{error:16.4f}"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        print(f"{'':14} samples  s a gather  first call s  peak MB  ln(vp rho) rms", flush=True)
        for method, samples in ROWS:
            subprocess.run([sys.executable, __file__, method, str(samples)], check=True)
