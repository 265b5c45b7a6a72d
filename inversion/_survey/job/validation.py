"""How well each well is predicted when it is left out."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import jaxrt as rt
from inversion._calibration.result import WellTie
from inversion._calibration.wavelets import half_sample_earlier
from inversion._data.traces import Traces
from inversion._fits.derive import derive
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.gathers.result import GatherFit
from inversion._survey.between_wells import BackgroundError
from inversion._survey.job.backgrounds import Tied
from inversion._survey.job.calibration import Calibration
from inversion._survey.job.reading import Job
from inversion._survey.job.wells import SurveyWell, elastic_logs
from inversion._survey.well_background import WellBackground

_LEAST_SAMPLES = 10
_MOST_TIES = 8  # More wells than this are left out of the tie in so many groups.


class BlindFit(NamedTuple):
    """A well's gather, fitted with the wavelet, noise, prior and background of the other wells.

    Attributes:
        covariance: The fit's, with the error of its background.
        is_blind: False if no other well could give the background, so that it is the well's own.
    """

    well: SurveyWell
    tie: WellTie
    fit: GatherFit
    covariance: np.ndarray
    is_blind: bool


def blind_fits(job: Job) -> list[BlindFit]:
    """There are none if there is only one well."""
    fits, tied = {}, job.tied_wells
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The tie of all wells has given them.
        for group in range(min(len(tied), _MOST_TIES) if len(tied) > 1 else 0):
            kept = [number for number in range(len(tied)) if number % _MOST_TIES != group]
            found = job.calibrator([job.wells[number] for number in kept])
            try:
                ties = dict(enumerate(job.calibration.ties)) | dict(
                    zip(kept, found.ties, strict=True)
                )
                found = found.with_known(prior=found.prior)
            except ValueError:  # The others' logs are too short to calibrate on.
                continue
            for number in range(group, len(tied), _MOST_TIES):
                others = [(job.wells[n], tie.logs) for n, tie in ties.items() if n != number]
                fits[number] = _fit(job, *tied[number], found, others)
    return [fits[number] for number in sorted(fits)]


def own_fits(job: Job) -> list[BlindFit]:
    """With the survey's own calibration, for wells that cannot be left out."""
    return [_fit(job, well, tie, job.calibration, []) for well, tie in job.tied_wells]


def leave_one_out(job: Job, fits: Sequence[BlindFit] | None = None) -> list[dict[str, Any]]:
    """For each well and quantity: the rms errors of the logarithm, and the share within one std.

    Only the time shift of the logs that are compared comes from the well itself. Filled samples
    are not compared.
    """
    return [row for x in (blind_fits(job) if fits is None else fits) for row in _scores(job, *x)]


def _fit(
    job: Job, well: SurveyWell, tie: WellTie, found: Calibration, others: Sequence[Tied]
) -> BlindFit:
    backgrounds = job.calibrator.backgrounds
    blind, between = backgrounds.blind(well, others)
    background = backgrounds.at_well(well, tie.logs) if blind is None else blind
    noise, whole = found.sigma, job.calibration.sigma
    if noise and whole and whole.correlation_angle:  # Exactly zero would compile another program.
        noise = replace(noise, correlation_angle=max(noise.correlation_angle, 1e-6))
    options: dict[str, Any] = job.fit_options | {"sigma": noise, "prior": found.prior}
    traces = Traces.at(job.gathers.theta, job.gathers.phi)
    wavelet = found.wavelet * np.ones((traces.count, 1)) if found.is_centred else found.wavelet
    wavelet = half_sample_earlier(wavelet) if found.is_centred else wavelet
    inversion = GatherInversion(background, traces, wavelet, **options)
    fit = inversion.fit(well.observed)
    covariance = fit.covariance
    if blind is not None and backgrounds.uses_wells:
        covariance = covariance + _background_error(job, well, between, inversion, fit.medium)
    return BlindFit(well, tie, fit, np.asarray(covariance), blind is not None)


def _scores(
    job: Job, well: SurveyWell, tie: WellTie, fit: GatherFit, covariance: np.ndarray, is_blind: bool
) -> list[dict[str, Any]]:
    truth, start = elastic_logs(tie.move(well.measured)), elastic_logs(fit.background)
    is_live, scores = np.isfinite(well.observed).any(axis=0), []
    has_density = np.isfinite(truth["ip"]).sum() >= _LEAST_SAMPLES
    names = ["ip" if has_density else "vp", *["vp_vs"] * (not job.is_full_stack)]
    for name in (name for name in names if name in start):
        value, std = derive(_vp if name == "vp" else name, fit.medium, fit.names, covariance)
        error, before = np.log(value / truth[name]), np.log(start[name] / truth[name])
        if (known := is_live & np.isfinite(error)).sum() >= _LEAST_SAMPLES:
            scores.append(
                {
                    "well": well.name,
                    "quantity": name,
                    "background": float(np.sqrt(np.mean(before[known] ** 2))),
                    "result": float(np.sqrt(np.mean(error[known] ** 2))),
                    "coverage": float(np.mean((np.abs(error) <= std / value)[known])),
                    "own_background": not is_blind,
                }
            )
    return scores


def _background_error(
    job: Job,
    well: SurveyWell,
    others: WellBackground | None,
    inversion: GatherInversion,
    medium: rt.Medium,
) -> np.ndarray | float:
    """Its covariance at the well. One other well cannot show it, so then the pair has to."""
    backgrounds, time = job.calibrator.backgrounds, job.calibrator.survey.time
    near, row = backgrounds.near(well)

    def on_well(logs: np.ndarray) -> np.ndarray:
        return np.array([np.interp(well.time, time, log) for log in logs])

    def measured(wells: WellBackground) -> BackgroundError | None:
        return BackgroundError.of(wells, row, inversion, on_well, backgrounds.volume_logs(well.row))

    if others and len(others._wells) > 1:
        if not (error := measured(others)):
            return 0.0
        return error.covariance(
            medium, inversion.names, on_well(error.variance(np.array([row])))[0]
        )
    pair = backgrounds.over(near, [(other, tie.logs) for other, tie in job.tied_wells])
    if not isinstance(pair, WellBackground) or not (error := measured(pair)):
        return 0.0
    factor = 2 * np.linalg.norm(np.ptp(pair._wells, axis=0)) ** error.power
    return error.covariance(medium, inversion.names, np.full(len(well.time), factor))


def _vp(medium: rt.Medium) -> Any:
    return medium.resolve().parameter_values["vp"]
