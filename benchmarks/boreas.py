"""Exact and linearized inversion of a noisy synthetic to 45 degrees, from the Boreas 1 logs.

    python benchmarks/boreas.py [DATA_FOLDER]

The shales are made VTI in proportion to the gamma ray, up to epsilon 0.2 and delta 0.1. Both
inversions get the true wavelet and noise level, and the prior that the well gives.
Logs: Geoscience Australia, ConocoPhillips, Occam Technology (CC BY 4.0).
"""

import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import inversion as inv
import jaxrt as rt

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DT, THETA = 0.002, np.arange(0, 46, 3)
FREE = ["vp", "vs", "rho", "epsilon", "delta"]


def load(folder):
    """The true medium, on the longest stretch that has all its logs."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*missing or not physical")
        well = inv.read_well(folder / "wells" / "boreas_1.las").to_time(DT)
    logs = np.array([well.medium.vp, well.medium.vs, well.medium.rho, well.curves["ECGR"]])
    logged = np.flatnonzero(np.isfinite(logs).all(axis=0))
    *elastic, gamma_ray = logs[
        :, max(np.split(logged, 1 + np.flatnonzero(np.diff(logged) > 1)), key=len)
    ]
    shale = np.interp(gamma_ray, np.percentile(gamma_ray, [10, 90]), [0, 1])
    return rt.VTI(*elastic, epsilon=0.2 * shale, delta=0.1 * shale)


def scores(truth, forward, noise_share, draws):
    """For each field, the rms error and the share of samples within the 95% interval."""
    wavelet, background = rt.ricker(30, DT), inv.smooth_logs(truth, 0.032 / DT)
    clean = np.asarray(rt.synthetic_gather(truth, THETA, wavelet))
    sigma = noise_share * clean.std()
    observed = clean + sigma * np.random.default_rng(0).normal(size=(draws, *clean.shape))
    prior = inv.GatherPrior.from_well(truth, background, FREE)
    fit = inv.fit_gather(observed, background, THETA, wavelet, 0, FREE, sigma, prior, forward)
    assert fit.converged.all()
    miss = np.array([np.abs(fit.parameters[name] - getattr(truth, name)) for name in FREE])
    inside = miss < 1.96 * np.array([fit.std[name] for name in FREE])
    return errors(truth, fit.medium), inside.mean(axis=(1, 2))


def errors(truth, medium):
    """Of the logarithms of vp, vs and rho, and of epsilon and delta."""
    misses = [np.log(getattr(medium, name) / getattr(truth, name)) for name in FREE[:3]]
    misses += [getattr(medium, name) - getattr(truth, name) for name in FREE[3:]]
    return np.array([np.sqrt(np.mean(np.square(miss))) for miss in misses])


def main():
    jax.config.update("jax_enable_x64", True)
    truth = load(Path(sys.argv[1]) if sys.argv[1:] else DATA)
    print(f"{truth.shape[0]} samples; rms error (share within the 95% interval), 20 noise draws")
    print(f"{'':22}", *(f"{name:>14}" for name in FREE))
    print(
        f"{'background':22}",
        *(f"{x:14.4f}" for x in errors(truth, inv.smooth_logs(truth, 0.032 / DT))),
    )
    for share in (0.05, 0.2):
        for forward in (rt.exact, rt.linearized):
            pairs = zip(*scores(truth, forward, share, draws=20), strict=True)
            label = f"{forward.__name__}, {share:.0%} noise"
            print(
                f"{label:22}", *(f"{error:.4f} ({inside:.0%})".rjust(14) for error, inside in pairs)
            )


if __name__ == "__main__":
    main()
