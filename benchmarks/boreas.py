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
    """The true medium, over the interval that has a shear log. Gaps are bridged."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*missing or not physical")
        well = inv.read_well(folder / "wells" / "boreas_1.las").to_time(DT)
    logs = np.array([well.medium.vp, well.medium.vs, well.medium.rho, well.curves["ECGR"]])
    first, last = np.flatnonzero(np.isfinite(logs[:3]).all(axis=0))[[0, -1]]
    known = [np.flatnonzero(np.isfinite(log)) for log in logs]
    *elastic, gamma_ray = (
        np.interp(np.arange(first, last + 1), rows, log[rows])
        for rows, log in zip(known, logs, strict=True)
    )
    shale = np.interp(gamma_ray, np.percentile(gamma_ray, [10, 90]), [0, 1])
    return rt.VTI(*elastic, epsilon=0.2 * shale, delta=0.1 * shale)


def smooth(truth):
    return inv.smooth_logs(truth, 0.032 / DT)


def scores(truth, forward, noise_share, draws):
    """For each field, the rms error and the share of samples within the 95% interval."""
    wavelet, background = rt.ricker(30, DT), smooth(truth)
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


def error_left(truth, found):
    """The errors as shares of the background's, in rms over the fields."""
    return np.sqrt(np.mean((found / errors(truth, smooth(truth))) ** 2))


def main():
    jax.config.update("jax_enable_x64", True)
    truth = load(Path(sys.argv[1]) if sys.argv[1:] else DATA)
    print(f"{truth.shape[0]} samples; rms error (share within the 95% interval), 20 noise draws")
    print(f"{'':22}", *(f"{name:>13}" for name in FREE), "error left")
    print(f"{'background':22}", *(f"{error:13.4f}" for error in errors(truth, smooth(truth))))
    for share in (0.01, 0.05, 0.2):
        for forward in (rt.exact, rt.linearized):
            found, inside = scores(truth, forward, share, draws=20)
            cells = (f"{x:.4f} ({y:.0%})".rjust(13) for x, y in zip(found, inside, strict=True))
            label = f"{forward.__name__}, {share:.0%} noise"
            print(f"{label:22}", *cells, f"{error_left(truth, found):10.2f}")


if __name__ == "__main__":
    main()
