"""Facies probabilities at blind wells, against a Gaussian classifier of the inverted traces.

    python benchmarks/facies.py [--data ../shared/data]

Every well is inverted with a background from the training wells but itself. The peer is one
Gaussian for each facies, of ln vp, ln vs and ln rho as they were inverted at the training wells.
"""

import argparse
import warnings
from pathlib import Path

import jax
import numpy as np
import scipy.ndimage
import scipy.signal
import scipy.special
import scipy.stats

import inversion as inv
import jaxrt as rt

DT, THETA, SIGNAL_TO_NOISE, SMOOTH = 0.004, [10, 22, 34], 4, 8
WAVELET = np.asarray(rt.ricker(28, DT, samples=31))
# How much of the rock all wells share, the width of a bed in samples, and a scatter between wells.
EARTHS = {
    "unrelated wells": (0.0, 2.5, 0.0),
    "continuous beds": (0.7, 2.5, 0.0),
    "thin beds": (0.5, 1.2, 0.0),
    "overlapping facies": (0.5, 2.5, 1.0),
}
MEANS = np.array([[0, 0, 0], [0.02, 0.13, -0.05], [0.16, 0.17, 0.04]])
MIXING = np.array([[0.04, 0, 0], [0.05, 0.035, 0], [0.005, 0, 0.015]])
DROGON = {0: "shale", 10: "shale", 5: "shale", 1: "sand", 2: "sand", 11: "sand", 12: "sand"}


def made_up(rng, common, width, scatter, wells=43, samples=150):
    """Truncated Gaussian fields, which are no Markov chain. Logs are (3, wells, samples)."""

    def field(rows, smoothed):
        own = smoothed(rng.normal(size=(rows, wells + 1, samples + 100)))[..., 50:-50]
        own /= own.std()
        return np.sqrt(common) * own[:, :1] + np.sqrt(1 - common) * own[:, 1:]

    def markov(lag):
        return lambda x: scipy.signal.lfilter([1], [1, -lag], x)

    first, second = field(2, lambda x: scipy.ndimage.gaussian_filter1d(x, width))
    labels = np.where(first > 0.5, 1, np.where(second > 0.8, 2, 0))
    within = field(3, markov(0.5)) * (1 + scatter * np.array([0.5, 0, 0.8])[labels])
    within += scatter * (field(3, markov(0.97)) + 0.5 * rng.normal(size=(3, wells, 1)))
    trend = np.array([0.15, 0.2, 0.04])[:, None, None] * np.linspace(-0.5, 0.5, samples)
    level = np.log([3000, 1500, 2300])[:, None, None]
    return level + trend + np.moveaxis(MEANS[labels], -1, 0) + np.tensordot(
        MIXING, within, 1
    ), labels


def trial(rng, logs, labels, training, backgrounds=None):
    """Our probabilities and the peer's at the other wells, and their labels."""
    smooth = scipy.ndimage.gaussian_filter1d(logs, SMOOTH, mode="nearest")
    if backgrounds is None:
        others = ([x for x in training if x != well] for well in range(logs.shape[1]))
        backgrounds = np.stack([smooth[:, wells].mean(axis=1) for wells in others], axis=1)
    truth, start, own = (rt.Isotropic(*np.exp(x)) for x in (logs, backgrounds, smooth))
    clean = np.asarray(rt.synthetic_gather(truth, THETA, WAVELET))
    noise = scipy.ndimage.convolve1d(
        rng.normal(size=clean.shape), WAVELET + 0.3 * (np.arange(31) == 15)
    )
    noise *= clean.std() / noise.std() / SIGNAL_TO_NOISE
    options = {
        "sigma": inv.GatherNoise.from_residual(np.hstack(noise), THETA),
        "prior": inv.GatherPrior.from_well(truth[training], own[training]),
    }
    blind = [well for well in range(logs.shape[1]) if well not in training]
    at_wells, beyond = (
        inv.fit_gather((clean + noise)[wells], start[wells], THETA, WAVELET, **options)
        for wells in (training, blind)
    )
    names = {code: str(code) for code in range(labels.max() + 1)}
    facies = inv.Facies.from_logs(truth[training], labels[training], at_wells, names)
    seen, unseen = (np.log(np.stack(list(x.parameters.values()), -1)) for x in (at_wells, beyond))
    evidence = []
    for code in names:
        members = seen[labels[training] == code]
        normal = scipy.stats.multivariate_normal(
            members.mean(0), np.cov(members.T) + 1e-7 * np.eye(3)
        )
        evidence.append(np.log(len(members)) + normal.logpdf(unseen).reshape(unseen.shape[:-1]))
    peer = scipy.special.softmax(np.stack(evidence, axis=1), axis=1)
    return facies.probability(beyond), peer, labels[blind]


def report(name, trials):
    cells = []
    for which in (0, 1):
        scores = [inv.FaciesScore.of(range(x[0].shape[1]), x[2], x[which]) for x in trials]
        count = [x.confusion.sum() for x in scores]
        right, claimed, brier = np.average(
            [(x.accuracy, x.claimed, x.brier) for x in scores], 0, count
        )
        gap = max(abs(x.accuracy - x.claimed) for x in scores)
        cells.append(f"{right:.0%} | {claimed:.0%} | {100 * gap:.0f} | {brier:.3f}")
    print(f"| {name} | {sum(count)} | {' | '.join(cells)} |", flush=True)


def drogon(folder):
    """The four wells, each left out in turn. Only the reservoir has logs; they are held beyond it.

    It is about 30 ms thick, so it is sampled at 1 ms, as if it were four times as thick.
    """
    logs, labels = [], []
    for path in sorted(folder.glob("drogon*.rmswell")):
        well = inv.read_well(path)
        time = DT / 4 * (np.arange(90) - 25)
        medium = well.to_time(time, start=0).medium
        found = inv.Facies.labels_in_time(well, "Facies", DROGON, time, start=0)
        values = np.log([medium.vp, medium.vs, medium.rho])
        known = np.isfinite(values).all(axis=0)
        logs.append([np.interp(time, time[known], log[known]) for log in values])
        labels.append(np.where(known & (found != ""), found == "sand", -1))
    logs, labels = np.swapaxes(logs, 0, 1), np.array(labels)
    rng = np.random.default_rng(0)
    return [trial(rng, logs, labels, [x for x in range(4) if x != well]) for well in range(4)]


def qsi(folder):
    """One well, in which each third has its labels hidden in turn. Its background is a line."""
    table = np.genfromtxt(folder / "qsi_2_classes.csv", delimiter=",", names=True)
    medium = rt.Isotropic(table["VP"], table["VS"], 1e3 * table["RHO"])
    well = inv.Well(table["DEPTH"], medium, curves={"LFC": table["LFC"]})
    timed, names = well.to_time(DT, start=0), {4: "shale", 1: "brine sand", 2: "oil sand"}
    found = inv.Facies.labels_in_time(well, "LFC", names, timed.time, start=0)
    codes = np.select([found == "shale", found != ""], [0, 1], -1)
    logs = np.log([timed.medium.vp, timed.medium.vs, timed.medium.rho])
    along = np.arange(len(codes))
    line = np.array([np.polyval(np.polyfit(along, log, 1), along) for log in logs])
    logs, line = (np.stack([x, x], axis=1) for x in (logs, line))
    rng, third = np.random.default_rng(0), 3 * along // len(along)
    hidden = (np.where([third != part, third == part], codes, -1) for part in range(3))
    return [trial(rng, logs, labels, [0], line) for labels in hidden]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--surveys", type=int, default=4, help="made up for each kind of earth")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    print(
        "| wells | samples |" + " right | claimed | worst gap | Brier |" * 2 + " (ours, the peer)"
    )
    for name, earth in EARTHS.items():
        streams = (np.random.default_rng(100 + seed) for seed in range(arguments.surveys))
        report(name, [trial(rng, *made_up(rng, *earth), [0, 1, 2]) for rng in streams])
    if (folder := arguments.data / "facies").is_dir():
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            report("Drogon, sand and shale", drogon(folder))
            report("QSI 2, sand and shale", qsi(folder))


if __name__ == "__main__":
    main()
