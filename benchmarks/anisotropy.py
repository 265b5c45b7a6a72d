"""Fractures from an uncracked start, converted waves in their own time, and converting offsets.

Run `python -m benchmarks.anisotropy`, or name some of: fractures, converted, offsets.
"""

import sys
import time

import jax
import numpy as np
import scipy.ndimage

import inversion as inv
import jaxrt as rt

jax.config.update("jax_enable_x64", True)

THETA, PHI = np.array([10, 19, 28, 38]), np.arange(0, 180, 30)[:, None]
WAVELET = rt.ricker(30, 0.004, samples=31)


def timed(function, *given, **options):
    start = time.process_time()
    result = jax.block_until_ready(function(*given, **options))
    return result, time.process_time() - start


def layered(rng, count, samples):
    beds = np.repeat(rng.normal(size=(3, count, samples // 4)), 4, axis=-1)
    logs = np.exp([0.04 * beds[0], 0.05 * beds[0] + 0.04 * beds[1], 0.02 * beds[2]])
    return logs * np.array([3500, 1900, 2400])[:, None, None]


def fractures():
    """A bed of 8 samples with a crack density of 0.08, at 24 strikes and an S/N of 8."""
    rng, normal = np.random.default_rng(11), np.linspace(3, 183, 24, endpoint=False)[:, None]
    bed, host = abs(np.arange(128) - 63.5) < 4, (np.full(128, 3500.0), 1900, 2400)
    truth = rt.Cracked(*layered(rng, 24, 128), 0.08 * bed, normal)
    clean = np.asarray(rt.synthetic_gather(truth, THETA, WAVELET, PHI))
    observed = clean + clean.std() / 8 * rng.normal(size=clean.shape)
    print("class | turned | of those flagged | flagged | median error | 68% covers | first | rate")
    for start, fields in [
        (rt.Cracked(*host, 0), ["crack_density"]),
        (rt.Fractured(*host, 0, 0), ["normal_weakness", "tangential_weakness"]),
        (rt.HTI(*host), ["epsilon_v", "delta_v", "gamma"]),
        (rt.Orthorhombic(*host), ["epsilon2", "delta2", "gamma2"]),
        (rt.Orthorhombic(*host), ["delta1", "delta2", "gamma1", "gamma2"]),
    ]:
        given = start, THETA, WAVELET, PHI, ["vp", "vs", "rho", *fields, "azimuth"], clean.std() / 8
        first = timed(inv.fit_gather, observed[0], *given)[1]
        fit, seconds = timed(inv.fit_gather, observed, *given)
        error = abs((fit.parameters["azimuth"] - normal + 90) % 180 - 90)[:, bed]
        is_turned, is_flagged = error[:, 4] > 45, fit.rival.delta_chi_square < 9
        covered = (error < fit.std["azimuth"][:, bed])[~is_turned].mean()
        print(
            f"{type(start).__name__} | {is_turned.sum()} | {(is_turned & is_flagged).sum()} | "
            f"{is_flagged.sum()} | {np.median(error):.1f}° | {covered:.0%} | {first:.0f} CPU s | "
            f"{24 / seconds:.1f} a CPU s | {fit.converged.sum()} converged",
            flush=True,
        )


def converted():
    """The error of ln vs with PS stacks in their own time, over that from PP alone."""
    rng, wavelets = np.random.default_rng(12), {"rpp": WAVELET, "rps": rt.ricker(20, 0.004)}
    logs = layered(rng, 12, 112)
    truth, smooth = rt.Isotropic(*logs), scipy.ndimage.gaussian_filter1d(logs, 8)
    pp = rt.synthetic_gather(truth, THETA, WAVELET)
    ps = rt.synthetic_gather(truth, THETA, wavelets["rps"], mode="rps", ps_time=True, samples=160)
    for ratio in (4, 8, 16):
        sigma = float(pp.std()) / ratio
        data = {n: x + sigma * rng.normal(size=x.shape) for n, x in (("rpp", pp), ("rps", ps))}
        for bias in (1.0, 1.05):
            given = rt.Isotropic(smooth[0], bias * smooth[1], smooth[2]), THETA
            alone = inv.fit_gather(data["rpp"], *given, WAVELET, sigma=sigma)
            joint, seconds = timed(
                inv.fit_gather, data, *given, wavelets, sigma=sigma, ps_time=True
            )
            errors = [np.sqrt(np.mean(np.log(x.medium.vs / truth.vs) ** 2)) for x in (joint, alone)]
            covered = np.mean(abs(joint.medium.vs - truth.vs) < joint.std["vs"])
            print(
                f"S/N {ratio}, background's vs times {bias}: {errors[0] / errors[1]:.2f}, "
                f"68% covers {covered:.0%}, {12 / seconds:.1f} gathers a CPU s",
                flush=True,
            )


def offsets():
    """The cost of converting 64 gathers of 60 traces and 1,000 samples, over that of their fit."""
    rng, twt, offset = np.random.default_rng(13), 0.004 * np.arange(1000), np.arange(60) * 100
    truth = rt.Isotropic(*layered(rng, 64, 1000))
    clean = np.asarray(rt.synthetic_gather(truth, THETA, WAVELET))
    given = clean + 0.01 * rng.normal(size=clean.shape), inv.smooth_logs(truth, 8), THETA, WAVELET
    fit = [timed(inv.fit_gather, *given, sigma=0.01)[1] for _ in range(2)][1]
    traces, vp = rng.normal(size=(64, 60, 1000)), 1800 + 600 * twt
    both = ["spreading", "transmission"]
    for label, factor, options in [
        ("one overburden, both corrections", 1, {"correct": both}),
        ("the same, in bins of 9°", 1, {"correct": both, "width": 9}),
        ("an overburden for each gather", 1 + rng.random((64, 1)) / 10, {}),
        ("the same, both corrections", 1 + rng.random((64, 1)) / 10, {"correct": both}),
    ]:
        shale = rt.VTI(factor * vp, vp / 2, 2300, 0.1, 0.05)
        given = traces, offset, twt, shale, THETA
        seconds = [timed(inv.offsets_to_angles, *given, **options)[1] for _ in range(2)][1]
        print(f"{label}: {seconds / fit:.2f} of the fit's {fit / 64 * 1e3:.1f} ms", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["fractures", "converted", "offsets"]:
        {"fractures": fractures, "converted": converted, "offsets": offsets}[name]()
