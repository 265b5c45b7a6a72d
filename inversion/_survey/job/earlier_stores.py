"""Taking up a store that another version of jaxrt began, which may have tied wells otherwise.

The rest of its gathers must be fitted with the wavelet, noise and prior of the first. Format 1
records a long wavelet only as a digest, so that is measured here again, as it was then.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

import jaxrt as rt
from inversion._fits.gathers.fit import FREE
from inversion._io.store.reading import Store
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import GatherPrior
from inversion._survey.job.calibration import Calibration
from inversion._survey.job.reading import Job, read_job

Gather = Float[np.ndarray, "traces samples"]


def resumed_job(path: str | os.PathLike[str], files: Sequence[Path], store: Path) -> Job | None:
    """The job as it was meant when the store was begun; None if it is to be read as usual."""
    try:
        earlier = Store(store)
    except (ValueError, OSError):
        return None
    if earlier.version == 1:
        return _of_first_format(path, files, earlier)
    if earlier.record["jaxrt"] == version("jaxrt"):
        return None
    job, wavelet = read_job(path, files), earlier.read("wavelet")
    if wavelet is None or earlier.attributes.get("settings_file") != job.settings.source.text:
        return job
    found, (noise, prior) = job.calibration, _recorded(earlier.record)
    if job.wells:
        found = replace(found, sigma=noise or found.sigma, prior=prior or found.prior)
    is_measured = job.wells or job.settings.wavelet.statistical
    return replace(job, calibration=replace(found, wavelet=wavelet)) if is_measured else job


def _of_first_format(path: str | os.PathLike[str], files: Sequence[Path], earlier: Store) -> Job:
    job = read_job(path, files, max_shift=0)
    free = job.settings.fit.free or FREE
    output = job.settings.output.model_copy(update={"derived": job.settings.output.derived or []})
    return replace(
        job,
        settings=replace(job.settings, output=output),
        calibrator=replace(job.calibrator, free=free),
        calibration=_calibration(job, earlier.record) if len(job.wells) == 1 else job.calibration,
    )


def _recorded(record: dict[str, Any]) -> tuple[GatherNoise | None, GatherPrior | None]:
    """The noise and the prior, where they are held as numbers."""
    noise, prior = record["noise"], record["prior"]
    pairs: Any = {tuple(pair.split(", ")): value for pair, value in prior["correlation"].items()}
    is_measured = isinstance(noise, dict) and not any(isinstance(x, str) for x in noise.values())
    has_spreads = not any(isinstance(std, str) for std in prior["std"].values())
    return (
        GatherNoise(**noise) if is_measured else None,
        GatherPrior(**prior | {"correlation": pairs}) if has_spreads else None,
    )


def _calibration(job: Job, record: dict[str, Any]) -> Calibration:
    is_scaled = job.settings.wavelet.scale is not None and job.calibrator.wavelet is not None
    noise, prior = _recorded(record)
    return Calibration(
        np.asarray(job.calibrator.wavelet) if is_scaled else _wavelet(job),
        job.calibrator.stated_noise() or noise,
        job.calibrator.stated_prior() or prior,
        [replace(tie, logs=well.measured) for well, tie in job.tied_wells],
        is_stated=True,
    )


def _wavelet(job: Job) -> Float[np.ndarray, "traces length"]:
    (well,), table, gathers = job.wells, job.settings.wavelet, job.gathers

    def synthesize(pulse: Any) -> Gather:
        forward = job.fit_options["forward"]
        return np.asarray(
            rt.synthetic_gather(well.measured, gathers.theta, pulse, gathers.phi, forward)
        )

    data, wavelet = job.calibrator.survey[well.row], job.calibrator.wavelet
    if wavelet is None:
        wavelet = _filter(data, synthesize([1.0]), table.estimate or 1)
    shared = np.isfinite(data + (synthetic := synthesize(wavelet)))
    trend = np.sin(np.radians(gathers.theta))[:, None] ** 2
    trend -= np.broadcast_to(trend, data.shape)[shared].mean()
    terms = np.stack([synthetic[shared], (table.by_angle * trend * synthetic)[shared]], axis=1)
    level, slope = np.linalg.lstsq(terms, data[shared], rcond=1e-9)[0]
    return (level + slope * trend) * wavelet


def _filter(data: Gather, reflectivity: Gather, length: int) -> Float[np.ndarray, " length"]:
    """Between the two stacks, with the damping that makes the data most likely."""
    windows = sliding_window_view(np.pad(reflectivity, ((0, 0), (length // 2,) * 2)), length, 1)
    live = ~np.isnan(data + windows.sum(axis=-1))
    rows = live.any(axis=0)
    fold = live.sum(axis=0)[rows]
    stack = np.sum(data, axis=0, where=live)[rows] / fold
    matrix = np.sum(windows, axis=0, where=live[..., None])[rows, ::-1] / fold[:, None]
    lags = np.correlate(stack, stack, "full")[len(stack) - 1 :][:length]
    taper = np.hanning(length + 2)[1:-1]
    power, shapes = np.linalg.eigh(scipy.linalg.toeplitz(lags / lags[0]) * np.outer(taper, taper))
    root = shapes * np.sqrt(np.maximum(power, 0))
    left, singular, right = np.linalg.svd(matrix @ root, full_matrices=False)
    seen, damping = left.T @ stack, singular[0] ** 2 * np.geomspace(1e-12, 1e2, 141)[:, None]
    unfitted = damping / (damping + singular**2)
    misfit = np.sum((stack - left @ seen) ** 2) + unfitted @ seen**2
    best = damping[np.argmin(len(stack) * np.log(misfit) - np.log(unfitted).sum(axis=1))]
    return root @ right.T @ (singular * seen / (singular**2 + best))
