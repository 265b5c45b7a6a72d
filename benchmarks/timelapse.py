"""The change between two vintages, against two separate fits; and time shifts against si4ti's.

    python benchmarks/timelapse.py [--data ../shared/data]

The separate fits get the true noise and wavelets, and the monitor's fit is moved back by the true
shifts. `fit_timelapse` gets only the base's wavelet.
"""

import argparse
from pathlib import Path

import jax
import numpy as np
import scipy.ndimage

import inversion as inv
import jaxrt as rt

DT, THETA, SAMPLES, PLACES, SIGNAL_TO_NOISE = 0.004, [10, 22, 34], 160, 24, 4
TIME, ALONG = np.arange(SAMPLES), np.linspace(-1, 1, PLACES)[:, None]
BACKGROUND = rt.Isotropic(np.full(SAMPLES, 3000.0), 1300, 2300)
GAS = np.array([-0.17, 0.02, -0.06])  # Changes of ln vp, ln vs and ln rho.
# The tops of the beds and their thickness in samples, their change, and the monitor's wavelet.
CASES = {
    "gas in a bed of 32 ms": ([60], 8, GAS, {}),
    "a quarter of that change": ([60], 8, GAS / 4, {}),
    "higher pressure in that bed": ([60], 8, np.array([-0.08, -0.13, 0]), {}),
    "gas in 120 ms; another wavelet": ([50], 30, GAS, {"frequency": 25, "phase": 30}),
    "a plume of six beds": (range(35, 100, 11), 6, 2 * GAS, {}),
}


def wavelet(dt=DT, samples=25, frequency=28, phase=0):
    return np.asarray(rt.ricker(frequency, dt, samples=samples, phase=phase))


def recorded(logs, shift, pulse):
    levels = np.array([3000, 1300, 2300])[:, None, None]
    reflections = rt.synthetic_gather(rt.Isotropic(*levels * np.exp(logs)), THETA, [1.0])
    lag = TIME[:, None] - (TIME + shift)[:, None]
    pulses = np.interp(lag, np.linspace(-12, 12, 481), wavelet(DT / 20, 481, **pulse), 0, 0)
    return np.einsum("xak,xtk->xat", reflections, pulses)


def rms(values):
    return np.sqrt(np.mean(values**2))


def synthetic(rng, tops, thickness, size, pulse):
    age = TIME - 4 * ALONG**2
    mixing = np.array([[0.05, 0, 0], [0.07, 0.035, 0], [0.01, 0, 0.018]])
    columns = 1.6 * scipy.ndimage.gaussian_filter1d(mixing @ rng.normal(size=(2, 3, 200)), 0.8)
    first, second = (np.array([np.interp(age + 20, np.arange(200), x) for x in c]) for c in columns)
    logs = np.cos(ALONG / 2) * first + np.sin(ALONG / 2) * second
    lens = thickness * np.clip(1.3 * (1 - (ALONG / 0.75) ** 2), 0, 1)
    beds = sum(np.clip(np.minimum(age - top, top + lens - age) + 0.5, 0, 1) for top in tops)
    change = size[:, None, None] * beds * (lens > 0)
    shift = np.cumsum(strain := np.exp(-change[0]) - 1, axis=1) - strain
    clean = np.array([recorded(logs, 0 * shift, {}), recorded(logs + change, shift, pulse)])
    noise = scipy.ndimage.convolve1d(
        rng.normal(size=clean.shape), wavelet() + 0.3 * (TIME[:25] == 12)
    )
    noise *= clean[0].std() / noise.std() / SIGNAL_TO_NOISE
    base, monitor = clean + noise

    sigma = inv.GatherNoise.from_residual(np.hstack(noise[0]), THETA)
    before, after = (
        np.log(inv.fit_gather(data, BACKGROUND, THETA, wavelet(**own), sigma=sigma).derive("ip")[0])
        for data, own in ((base, {}), (monitor, pulse))
    )
    after = [
        scipy.ndimage.map_coordinates(x, [TIME + s], mode="nearest")
        for x, s in zip(after, shift, strict=True)
    ]
    fit = inv.fit_timelapse(base, 1.3 * monitor, BACKGROUND, THETA, wavelet(), max_shift=20)
    (found, std), true = fit.change("ip"), change[0] + change[2]
    error, separate, is_changed = found - true, after - before - true, beds * lens > 0.1
    covered = (np.mean((np.abs(error) < k * std)[is_changed]) for k in (1, 2))
    return (
        f"{rms(separate):.3f} | {rms(error):.3f} | "
        f"{rms(error[is_changed]) / rms(separate[is_changed]):.2f} | "
        + " | ".join(f"{share:.0%}" for share in covered)
        + f" | {shift.max():.1f} | {np.abs(fit.shift - shift).mean():.2f}"
        + f" | {fit.converged.mean():.0%}"
    )


def si4ti(folder):
    """Its shifts are its own answers, so a known one is also put into its monitor."""
    import segyio

    def read(name):
        with segyio.open(folder / f"{name}.sgy", ignore_geometry=True) as file:
            return file.trace.raw[:].reshape(10, 40, 1, -1)[3:7].astype(float)

    base, monitor, theirs = map(read, ("vint0", "vint1", "timeshift-0-ref"))
    time, has_signal = np.arange(base.shape[-1]), np.s_[..., 100:150]
    pulse = inv.statistical_wavelet(base.reshape(-1, len(time)), 61)
    background = rt.Isotropic(np.full(len(time), 3.0), 1.5, 2.3)

    def fitted(monitor):
        return inv.fit_timelapse(base, monitor, background, [0], pulse, free=["vp"], max_shift=6)

    ours, theirs = fitted(monitor).shift[has_signal], theirs[..., 0, :][has_signal]
    alike = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
    print(
        f"rms shift in ms: si4ti {rms(theirs):.3f}, ours {rms(ours):.3f}, difference "
        f"{rms(ours - theirs):.3f}; correlation {alike:.2f}"
    )
    known = 4 * np.hanning(40)[:, None] * np.clip((time - 90) / 70, 0, 1)
    later = np.empty_like(monitor)
    for line, place in np.ndindex(monitor.shape[:2]):
        source = np.interp(time, time + known[place], time)
        later[line, place, 0] = scipy.ndimage.map_coordinates(monitor[line, place, 0], [source])
    error = fitted(later).shift[has_signal] - known[has_signal] - theirs
    print(f"with up to 4 ms added: ours is {rms(error):.3f} ms from si4ti's plus that")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    folder = parser.parse_args().data / "timelapse"
    jax.config.update("jax_enable_x64", True)
    print(
        "| case | error of ln ip: separate | joint | ratio in the changed rock | within 1 std "
        "there | 2 | largest shift | its mean error | converged |"
    )
    for seed, (name, case) in enumerate(CASES.items()):
        print(f"| {name} | {synthetic(np.random.default_rng(50 + seed), *case)} |", flush=True)
    if folder.is_dir():
        si4ti(folder)


if __name__ == "__main__":
    main()
