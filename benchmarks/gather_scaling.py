"""Gathers fitted in a CPU second by `fit_gather` and by PyLops, on the same data in one run.

    python -m benchmarks.gather_scaling [CASE ...]

Every gather has 1,000 samples. jaxrt solves the nonlinear problem, and its time includes the
standard deviations. PyLops' `PrestackInversion` solves the linearized problem and gives none. It
gets the damping that leaves the least error, and the fewest LSQR steps that come within 1% of it.
"""

import sys
import time
import warnings

import equinox as eqx
import jax
import numpy as np
import scipy.ndimage
import scipy.signal
from pylops.avo.prestack import PrestackInversion
from threadpoolctl import threadpool_limits

import inversion as inv
import jaxrt as rt

SAMPLES, SIGMA = 1000, 0.01
WAVELET = np.asarray(rt.ricker(25, 0.004, samples=31))
STACKS, ANGLES = np.array([8.0, 17, 26, 35]), np.linspace(1, 40, 30)
FIELDS = ["vp", "vs", "rho", "epsilon", "delta"]


def survey(count, theta, fields=3, is_shared=False, samples=SAMPLES, contrast=1, seed=0):
    """Noisy gathers, their smooth backgrounds and the truth, as logs (fields, gathers, samples)."""
    rng = np.random.default_rng(seed)
    changes = scipy.signal.lfilter([0.8], [1, -0.6], rng.normal(size=(5, count, samples)))
    changes[1] = 0.9 * changes[0] + 0.44 * changes[1]
    changes[2] = 0.2 * changes[0] + 0.98 * changes[2]
    changes *= contrast * np.array([0.05, 0.085, 0.03, 0.03, 0.03])[:, None, None]
    waves = rng.normal(size=(3, 1 if is_shared else count, samples))
    waves = 10 * scipy.ndimage.gaussian_filter1d(waves, 40) * [[[0.05]], [[0.07]], [[0.02]]]
    trend = np.linspace([2600, 1200, 2200], [3600, 1950, 2450], samples).T[:, None]
    start = np.concatenate([trend * np.exp(waves), 0.05 + 0 * waves[:2]])
    truth = np.concatenate([start[:3] * np.exp(changes[:3]), start[3:] + changes[3:]])[:fields]
    clean = np.concatenate(
        [
            rt.synthetic_gather(medium(part), theta, WAVELET)
            for part in np.array_split(truth, -(-count // 64), axis=1)
        ]
    )
    return clean + SIGMA * rng.normal(size=clean.shape), start[:fields], truth


def medium(logs):
    return rt.Isotropic(*logs) if len(logs) == 3 else rt.VTI(*logs)


def error(logs, truth):
    """The rms error of ln(vp rho)."""
    return np.sqrt(np.mean(np.log(logs[0] * logs[2] / (truth[0] * truth[2])) ** 2))


def timed(function):
    began = time.process_time()
    result = function()
    return result, time.process_time() - began


def with_jaxrt(observed, start, theta, sigma=SIGMA, **options):
    fit = inv.fit_gather(
        observed, medium(start), theta, WAVELET, free=FIELDS[: len(start)], sigma=sigma, **options
    )
    assert fit.converged.all() and np.isfinite(fit.std["vp"]).all()
    return list(fit.parameters.values())


def with_pylops(observed, start, theta, **options):
    """All gathers about one background, as (samples, angles, gathers)."""
    # The forward difference puts an interface one sample above where jaxrt has it.
    data = np.roll(observed, -1, axis=-1).T
    first = np.broadcast_to(np.log(start).transpose(2, 0, 1), (SAMPLES, 3, len(observed)))
    if len(observed) == 1:
        data, first = data[..., 0], first[..., 0]
    ratio = start[1, 0] / start[0, 0]
    logs = PrestackInversion(data, theta, WAVELET, first, vsvp=ratio, kind="forward", **options)
    return np.exp(logs.reshape(SAMPLES, 3, -1).transpose(1, 2, 0))


def with_lsqr(observed, start, theta, damp, steps):
    each = zip(observed[:, None], start.swapaxes(0, 1)[:, :, None], strict=True)
    parts = [with_pylops(*gather, theta, damp=damp, iter_lim=steps) for gather in each]
    return np.concatenate(parts, axis=1)


def best_lsqr(observed, start, truth, theta):
    def score(damp, steps):
        return error(with_lsqr(observed[:2], start[:, :2], theta, damp, steps), truth[:, :2])

    least, damp = min((score(damp, 100), damp) for damp in (0.05, 0.1, 0.2, 0.4))
    steps = next(n for n in (5, 10, 15, 20, 30, 50, 100) if score(damp, n) <= 1.01 * least)
    return damp, steps


def show(label, count, seconds, logs, truth, first=""):
    print(f"{label:52}{count / seconds:10.0f}{error(logs, truth):10.4f}{first:>12}", flush=True)


def run_jaxrt(label, observed, start, truth, theta, **options):
    _, first = timed(lambda: with_jaxrt(observed[:2], start[:, :2], theta, **options))
    logs, seconds = timed(lambda: with_jaxrt(observed, start, theta, **options))
    show(f"fit_gather, {label}", len(observed), seconds, logs, truth, f"{first:.1f}")


def nonlinear(theta):
    observed, start, truth = survey(256, theta)
    run_jaxrt(f"{len(theta)} angles", observed, start, truth, theta)
    damp, steps = best_lsqr(observed, start, truth, theta)
    logs, seconds = timed(lambda: with_lsqr(observed[:32], start[:, :32], theta, damp, steps))
    show(f"PyLops, {steps} LSQR steps, damping {damp}", 32, seconds, logs, truth[:, :32])


def linear():
    observed, start, truth = survey(2048, STACKS, is_shared=True)
    run_jaxrt("linear=True, 2,048 gathers", observed, start, truth, STACKS, linear=True)
    damp, _ = best_lsqr(observed, np.broadcast_to(start, truth.shape), truth, STACKS)
    options = {"explicit": True, "epsI": damp**2, "lapack_driver": "gelsy"}
    logs, seconds = timed(lambda: with_pylops(observed, start, STACKS, **options))
    show("PyLops, explicit, the same gathers", len(observed), seconds, logs, truth)


def muted():
    observed, start, truth = survey(256, STACKS)
    observed[:, np.arange(SAMPLES) < 8 * STACKS[:, None] - 60] = np.nan
    run_jaxrt("4 angles, a slanting mute", observed, start, truth, STACKS)


class White(eqx.Module):
    def whiten(self, departure):
        return departure / np.array([[0.05], [0.085], [0.03]])


class Synthetic(eqx.Module):
    def predict(self, medium):
        return rt.synthetic_gather(medium, STACKS, WAVELET)


def own_parts():
    given = *survey(64, STACKS), STACKS
    run_jaxrt("a white GatherPrior", *given, prior=inv.GatherPrior(time_correlation=0))
    run_jaxrt("that prior as a user's class", *given, prior=White())
    run_jaxrt("and a user's forward model", *given, prior=White(), forward=Synthetic())


CASES = {
    "stacks": lambda: nonlinear(STACKS),
    "angles": lambda: nonlinear(ANGLES),
    "linear": linear,
    "muted": muted,
    "parts": own_parts,
    "noise": lambda: run_jaxrt("4 angles, no sigma", *survey(256, STACKS), STACKS, sigma=None),
    "vti": lambda: run_jaxrt("30 angles, VTI, five fields", *survey(128, ANGLES, 5), ANGLES),
}

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.filterwarnings("ignore", "A new implementation of convmtx")
    print(f"{'':52} gathers/s  ln ip rms  first call s")
    with threadpool_limits(1):  # A second thread would only add to PyLops' CPU time.
        for case in sys.argv[1:] or CASES:
            CASES[case]()
