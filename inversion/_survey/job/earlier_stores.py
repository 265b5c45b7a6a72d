"""Taking up a store: the rest of its gathers get the calibration of the first, without a new tie.

A store keeps its calibration in an attribute. Those of versions up to 0.2 keep only parts of it,
and format 1 records a long wavelet only as a digest, so that is measured again, as it was then.
"""

import copy
import hashlib
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

import jaxrt as rt
from inversion._calibration.resampling import delayed_logs
from inversion._calibration.result import WellTie
from inversion._calibration.rivals import RivalTie
from inversion._data.logs import logs_of
from inversion._fits.gathers.fit import FREE
from inversion._io.store.reading import Store
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import GatherPrior
from inversion._survey.contents import is_same_job
from inversion._survey.job.calibration import Calibration
from inversion._survey.job.facies import logged_codes
from inversion._survey.job.reading import Job
from inversion._survey.job.wells import SurveyWell, read_wells

Gather = Float[np.ndarray, "traces samples"]

_NOISE = ("sigma", "correlation_angle", "time_correlation", "wavelet_error", "data_rms")
_TIE = ("correlation", "validated", "by_stack", "max_shift", "is_reversed", "rival")


def calibration_note(job: Job) -> dict[str, Any]:
    """All that a later run needs of the tie, as JSON values that lose no digit."""
    found, prior = job.calibration, job.calibration.prior
    pairs = {", ".join(pair): value for pair, value in prior.correlation.items()} if prior else {}
    std = {name: np.asarray(value).tolist() for name, value in prior.std.items()} if prior else {}
    return {
        "inputs": _digest(job),
        "wavelet": found.wavelet.tolist(),
        "noise": found.sigma and {name: getattr(found.sigma, name) for name in _NOISE},
        "prior": prior and vars(prior) | {"std": std, "correlation": pairs},
        "ties": [
            {name: getattr(tie, name) for name in _TIE}
            | {"scale": tie.scale.tolist(), "sigma": tie.noise.sigma, "shift": tie.shift.tolist()}
            for tie in found.ties
        ],
    }


def resumed(job: Job, store: Store) -> Job | None:
    """The job with the store's calibration; None if the settings or the wells have changed."""
    note = store.attributes.get("calibration")
    if not note or note["inputs"] != _digest(job):
        return None
    wavelet, (noise, prior) = np.array(note["wavelet"]), _recorded(note)
    ties = [_tie(well, kept, wavelet) for well, kept in zip(job.wells, note["ties"], strict=True)]
    parts = {"wavelet": wavelet, "sigma": noise, "prior": prior, "ties": ties}
    return replace(job, calibration=job.calibration.with_known(**parts))


def _digest(job: Job) -> str:
    digest = hashlib.sha256(job.settings.source.text.encode())
    arrays = [] if job.calibrator.wavelet is None else [job.calibrator.wavelet]
    for well in job.wells:
        arrays += [well.observed, *logs_of(well.logs, "logs").values()]
        arrays += logs_of(well.measured, "logs").values()
    arrays += logged_codes(job).values()
    for array in arrays:  # Single precision hides the last bits, in which two machines may differ.
        digest.update(np.nan_to_num(np.asarray(array, np.float32)).tobytes())
    return digest.hexdigest()


def _tie(well: SurveyWell, kept: dict[str, Any], wavelet: np.ndarray) -> WellTie:
    """Without its traces, which a store does not keep."""
    shift, unknown = np.array(kept["shift"]), np.full(well.observed.shape, np.nan)
    figures = {name: kept[name] for name in _TIE}
    figures["rival"] = kept["rival"] and RivalTie(*kept["rival"])
    return WellTie(
        wavelet=wavelet,
        scale=np.array(kept["scale"]),
        noise=GatherNoise(kept["sigma"]),
        synthetic=unknown,
        shift=shift,
        logs=delayed_logs(well.logs, shift),
        residual=unknown,
        **figures,
    )


def as_begun_earlier(job: Job, store: Store) -> Job:
    """For a store of a version up to 0.2."""
    backgrounds = copy.copy(job.calibrator.backgrounds)
    backgrounds.holds_ends = True
    calibrator, is_first = replace(job.calibrator, backgrounds=backgrounds), store.version == 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The first reading has given them.
        wells = read_wells(job.settings, calibrator.survey, 0 if is_first else None, as_before=True)
    job = replace(job, wells=wells, calibrator=calibrator, calibration=calibrator(wells))
    if is_first:
        return _of_first_format(job, store)
    wavelet = store.read("wavelet")
    if wavelet is None or not is_same_job(store, job.settings.source.text):
        return job
    found, (noise, prior) = job.calibration, _recorded(store.record)
    if job.settings.wavelet.statistical:
        found = found.with_known(wavelet=wavelet)
    if wells:
        warnings.warn(
            f"{store.path} was begun by an earlier version, and goes on with its calibration; a "
            "change in the wells' files since then would not be noticed",
            stacklevel=2,
        )
        ties = list(found.ties)
        for number, (then, now) in enumerate(
            zip(store.attributes["wells"], job.tie_figures(), strict=False)
        ):
            shift = ties[number].shift + (then["shift"] - now["shift"]) / job.gathers.dt
            shift = shift if then["drift"] else 0 * shift + then["shift"] / job.gathers.dt
            moved = {"shift": shift, "logs": delayed_logs(wells[number].logs, shift)}
            ties[number] = replace(ties[number], **moved, validated=then["validated"])
        parts = {"sigma": noise or found.sigma, "prior": prior or found.prior}
        found = found.with_known(wavelet=wavelet, ties=ties, **parts)
    return replace(job, calibration=found)


def _of_first_format(job: Job, earlier: Store) -> Job:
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
    is_measured = isinstance(noise, dict) and not any(isinstance(x, str) for x in noise.values())
    noise = GatherNoise(**noise) if is_measured else None
    if not prior or any(isinstance(std, str) for std in prior["std"].values()):
        return noise, None
    pairs: Any = {tuple(pair.split(", ")): value for pair, value in prior["correlation"].items()}
    return noise, GatherPrior(**prior | {"correlation": pairs})


def _calibration(job: Job, record: dict[str, Any]) -> Calibration:
    is_scaled = job.settings.wavelet.scale is not None and job.calibrator.wavelet is not None
    noise, prior = _recorded(record)
    return job.calibration.with_known(
        wavelet=np.asarray(job.calibrator.wavelet) if is_scaled else _wavelet(job),
        sigma=job.calibrator.stated_noise() or noise,
        prior=job.calibrator.stated_prior() or prior,
        ties=[replace(tie, logs=well.measured) for well, tie in job.tied_wells],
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
