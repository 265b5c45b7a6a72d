"""Surveys whose reflections lie at their exact times, with wells that have exact checkshots."""

import numpy as np
import scipy.integrate
import scipy.ndimage

import jaxrt as rt
from tests.gathers.segy_files import write_traces

THETA, FINER, SPACING = np.array([10, 22, 34]), 4, 25
_MIXING = np.array([[0.05, 0, 0], [0.06, 0.045, 0], [0.01, 0, 0.018]])


def times(logs):
    """Those of the fine logs, and those of the traces, which are 80 ms shorter at each end."""
    fine = 1.72 + 0.001 * np.arange(logs.shape[-1])
    return fine, fine[80:-80:FINER]


def earth(count, seed=0, reach=30.0, trend=0.04, samples=150):
    """ln vp, ln vs and ln rho (3, gathers, fine): flat beds and trends that change along a line."""
    rng = np.random.default_rng(seed)

    def field(smoothing, length):
        values = scipy.ndimage.gaussian_filter1d(
            rng.normal(size=(3, count, FINER * samples + 160)), smoothing
        )
        values, link = values / values.std(), np.exp(-1 / length)
        for row in range(1, count):
            values[:, row] = link * values[:, row - 1] + np.sqrt(1 - link**2) * values[:, row]
        return np.tensordot(_MIXING, values, 1)

    logs = field(3, reach) + trend / 0.05 * field(50, 4 * reach)
    return logs + np.log([2900, 1400, 2300])[:, None, None]


def at_samples(logs):
    """The mean over each sample, about its time."""
    means = scipy.ndimage.convolve1d(logs, np.array([1, 2, 2, 2, 1]) / 8)
    return means[..., 80:-80:FINER]


def write_gathers(path, logs, signal_to_noise=6.0, lateness=0.0):
    """`lateness` is that of each trace in s."""
    medium = rt.Isotropic(*np.exp(logs))[:, None]
    sizes = np.asarray(rt.exact(medium[..., :-1], medium[..., 1:], THETA[:, None]).rpp.real)

    def pulses(lag):
        square = (np.pi * 28 * lag) ** 2
        return (1 - 2 * square) * np.exp(-square)

    fine, time = times(logs)
    lags = time - (fine[:-1, None] + 0.0005) - np.reshape(lateness, (-1, 1, 1))
    data = (sizes.swapaxes(0, 1) @ pulses(lags)).swapaxes(0, 1)
    white = np.random.default_rng(1).normal(size=data.shape)
    noise = scipy.ndimage.convolve1d(white, pulses(0.004 * np.arange(-12, 13))) + 0.3 * white
    data += noise * data.std() / noise.std() / signal_to_noise
    cdp = np.repeat(1 + np.arange(len(data)), len(THETA))
    words = {
        21: cdp,
        37: np.tile(THETA, len(data)),
        (109, "h"): 1800,
        181: SPACING * cdp,
        185: 5000,
    }
    write_traces(path, data.reshape(len(cdp), -1), words)


def write_well(folder, name, logs, cdp, inclination=0.0):
    """Write the files of logs (3, fine), and give the table. The hole is straight, due east."""
    (vp, vs, rho), fine = np.exp(logs), times(logs)[0]
    own = 200 + scipy.integrate.cumulative_trapezoid(vp / 2, fine, initial=0)
    own /= np.cos(np.radians(inclination))
    md = np.arange(own[0], own[-1], 0.5)
    columns = [md, *(np.interp(md, own, log) for log in (vp, vs, rho))]
    np.savetxt(folder / f"{name}.txt", np.c_[*columns], header="MD(m) VP(m/s) VS(m/s) RHOB(kg/m3)")
    shots = np.c_[md, np.interp(md, own, fine)][::100]
    np.savetxt(folder / f"{name}_shots.txt", shots, header="MD(m) TWT(s)")
    table = f'[[wells]]\nfile = "{name}.txt"\ncheckshots = "{name}_shots.txt"\ncdp = {cdp}\n'
    if not inclination:
        return table
    rows = [[0, 0, 90], [1, inclination, 90], [4000, inclination, 90]]
    np.savetxt(folder / f"{name}_path.txt", rows, header="MD(m) INCL(deg) AZIM(deg)")
    return table + f'deviation = "{name}_path.txt"\n'


def write_survey(folder, logs, cdps, more="", **options):
    """The arguments of `tie_survey`."""
    write_gathers(folder / "gathers.sgy", logs, **options)
    wells = "".join(write_well(folder, f"W{cdp}", logs[:, cdp - 1], cdp) for cdp in cdps)
    tables = '[background]\nsmooth = 0.032\n[output]\nderived = ["ip", "vp_vs"]\n'
    wavelet = "" if "[wavelet]" in more else "[wavelet]\nestimate = 31\n"
    (folder / "survey.toml").write_text(wells + wavelet + tables + more)
    return folder / "gathers.sgy", folder / "survey.toml"
