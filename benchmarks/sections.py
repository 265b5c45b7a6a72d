"""`fit_section` beside trace-by-trace fits and PyLops, on noisy synthetics of whole sections.

    python -m benchmarks.sections [DATA_FOLDER]

The noise has half the rms of the signal. The background is the truth smoothed over 8 samples and
8 traces, and the prior is measured from the truth. PyLops' `PrestackInversion` gets the damping
and the spatial regularization that leave the least error in impedance. Errors are rms, as a share
of those of `fit_gather`.
Sections: SeReMpy (D. Grana, MIT); the Otway model in dpsAVAinversion (DeepWave-KAUST, MIT).
"""

import itertools
import sys
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import scipy.ndimage
import scipy.signal

import inversion as inv
import jaxrt as rt

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
THETA = np.array([8.0, 17, 26, 35])
WAVELET = np.asarray(rt.ricker(25, 0.004, samples=31))


def published(folder):
    """Logs (3, traces, samples) by name."""
    serem = np.loadtxt(folder / "field" / "serem_section.txt")[:, :3]
    otway = np.load(folder / "field" / "otway_section.npy").astype(float)
    return {"SeReMpy": serem.reshape(67, 85, 3).T, "Otway": otway.swapaxes(0, 1)}


def faulted(shape=(96,), samples=112, dip=0.8, seed=0):
    """Folded beds that change slowly along their length, cut by a slanting fault."""
    rng = np.random.default_rng(seed)
    places, time = np.indices(shape)[..., None], np.arange(samples)
    along = places[0] + 0.5 * places[1:].sum(axis=0)
    age = (
        time
        + dip * 12 * np.sin(along / 12)
        + 7 * (along > 0.55 * along.max() + (time - samples / 2) / 8)
    )
    beds = scipy.signal.lfilter(
        [0.8], [1, -0.6], rng.normal(size=(3, 1 + np.prod(shape), samples + 80))
    )
    changes = scipy.ndimage.gaussian_filter(
        beds[:, 1:].reshape(3, *shape, -1), [0, *[6] * len(shape), 0]
    )
    beds = beds[:, 0].reshape(3, *[1] * len(shape), -1) + 0.4 * changes / changes.std()
    where = np.broadcast_arrays(*places, age + 40)
    a, b, c = (scipy.ndimage.map_coordinates(bed, where, mode="nearest") for bed in beds)
    logs = [0.05 * a, 0.085 * (0.8 * a + 0.6 * b), 0.03 * (0.2 * a + c)]
    return np.array([mean * np.exp(x) for mean, x in zip((3.0, 1.5, 2.3), logs, strict=True)])


def synthetic(truth, kind, theta=THETA, wavelet=WAVELET, seed=0):
    """Gathers, their noise and their background. Noise is "white", "in band" or "coherent"."""
    clean = np.asarray(rt.synthetic_gather(rt.Isotropic(*truth), theta, wavelet))
    noise = np.random.default_rng(seed).normal(size=clean.shape)
    if kind != "white":
        noise = scipy.ndimage.convolve1d(noise, wavelet, mode="wrap")
    if kind == "coherent":
        noise = scipy.ndimage.gaussian_filter(noise, [5] * (noise.ndim - 2) + [0, 0], mode="wrap")
    noise *= clean.std() / 2 / noise.std()
    lags = np.correlate(wavelet, wavelet, "full")[len(wavelet) :][:8] / (1.01 * wavelet @ wavelet)
    stated = inv.GatherNoise(clean.std() / 2, time_correlation=() if kind == "white" else lags)
    smooth = scipy.ndimage.gaussian_filter(
        np.log(truth), [0] + [8] * (truth.ndim - 1), mode="nearest"
    )
    return clean + noise, stated, rt.Isotropic(*np.exp(smooth))


def errors(logs, truth):
    vp, vs, rho = np.log(np.asarray(logs) / truth)
    return np.array([vp + rho, vp - vs])


def rms(error):
    return np.sqrt(np.mean(error.reshape(2, -1) ** 2, axis=1))


def scores(fit, truth):
    """For ln impedance and ln vp/vs: the rms errors, and the shares within the 68% intervals."""
    error = errors(list(fit.parameters.values()), truth)
    std = np.array([std / value for value, std in map(fit.derive, ("ip", "vp_vs"))])
    return rms(error), np.mean((np.abs(error) < std).reshape(2, -1), axis=1)


def with_pylops(observed, background, truth):
    from pylops.avo.prestack import PrestackInversion

    start = np.log([background.vp, background.vs, background.rho]).transpose(2, 0, 1)
    # The forward difference puts an interface one sample above where jaxrt has it.
    data, ratio = (
        np.roll(observed, -1, axis=-1).T,
        np.asarray(background.vs / background.vp).mean(axis=0),
    )

    def score(damp, smoothing):
        options = {
            "vsvp": ratio,
            "kind": "forward",
            "epsR": smoothing,
            "damp": damp,
            "iter_lim": 60,
        }
        logs = PrestackInversion(data, THETA, WAVELET, start, **options)
        return tuple(rms(errors(np.exp(logs).transpose(1, 2, 0), truth)))

    return min(itertools.starmap(score, itertools.product((0.03, 0.1, 0.3), (0.1, 0.3, 1, 3))))


def best_linear_filter(truth):
    """What neighbours can add: the errors of a Wiener filter over those of its 1-D form.

    Both know the section's own cross-spectra, smoothed over 1.5 bins, and the noise is white.
    Nothing here is fitted by jaxrt. The section is mirrored, so that its edges leak nothing.
    """
    _, noise, background = synthetic(truth, "white")
    logs = np.log(truth / np.array([background.vp, background.vs, background.rho]))
    logs = np.pad(logs, [(0, 0), *((0, size) for size in logs.shape[1:])], "symmetric")
    modes = np.fft.fft2(logs, norm="ortho")
    spectra = np.einsum("axf,bxf->xfab", modes, modes.conj())
    spectra = scipy.ndimage.gaussian_filter(spectra, [3, 3, 0, 0], mode="wrap")
    angle, ratio = np.radians(THETA), np.mean(truth[1] / truth[0])
    shear = 4 * (ratio * np.sin(angle)) ** 2
    weights = np.array([0.5 / np.cos(angle) ** 2, -shear, (1 - shear) / 2])
    gain = np.abs(np.fft.fft(np.convolve(WAVELET, [1, -1]), logs.shape[-1])) / noise.sigma
    information = gain[:, None, None] ** 2 * (weights @ weights.T)
    wanted = np.array([[1, 0, 1], [1, -1, 0]])

    def left(prior):
        posterior = np.linalg.solve(np.eye(3) + prior @ information, prior)
        return np.diag(wanted @ posterior.real.mean(axis=(0, 1)) @ wanted.T) ** 0.5

    return left(spectra) / left(spectra.mean(axis=0, keepdims=True))


def compare(label, truth, kind, has_peer=False, has_well=True):
    observed, noise, background = synthetic(truth, kind)
    prior = inv.GatherPrior.from_well(rt.Isotropic(*truth), background) if has_well else None
    print(f"{label}, {kind} noise{'' if has_well else ', default prior'}")
    found = {}
    for function in (inv.fit_gather, inv.fit_section):
        for _ in range(2):  # The first call may compile.
            began = time.process_time()
            fit = function(observed, background, THETA, WAVELET, sigma=noise, prior=prior)
            each = 1e3 * (time.process_time() - began) / fit.status.size
        assert fit.converged.all()
        found[function], inside = scores(fit, truth)
        share = found[function] / found[inv.fit_gather]
        row = f"{share[0]:9.2f}{share[1]:10.2f}{inside[0]:9.0%}{inside[1]:6.0%}{each:12.1f}"
        print(f"  {function.__name__:14}{row}", flush=True)
    if has_peer:
        shares = {
            "PyLops": with_pylops(observed, background, truth) / found[inv.fit_gather],
            "Wiener, 2-D": best_linear_filter(truth),
        }
        for name, share in shares.items():
            print(f"  {name:14}{share[0]:9.2f}{share[1]:10.2f}")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.filterwarnings("ignore", "A new implementation of convmtx")
    sections = published(Path(sys.argv[1]) if sys.argv[1:] else DATA) | {"faulted": faulted()}
    print(f"{'':16}    ln ip  ln vp/vs  in 68% interval  ms a gather")
    for name, logs in sections.items():
        for kind in ("white", "in band", "coherent"):
            compare(name, logs, kind, has_peer=kind == "white")
        compare(name, logs, "white", has_well=False)
    compare("faulted, 20 x 20 traces", faulted((20, 20)), "white")
    compare("faulted, 1,000 samples", faulted((128,), 1000), "white")
