"""A settings file and its gathers, read and calibrated at the wells."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._calibration.tie import WellTie
from inversion._data.gathers import Gathers
from inversion._fits.gathers.fit import FREE, MAX_STEPS
from inversion._io.settings_file import SettingsFile, read_settings
from inversion._survey.job.backgrounds import Backgrounds
from inversion._survey.job.calibration import Calibration, Calibrator
from inversion._survey.job.converted import Converted
from inversion._survey.job.inputs import given_wavelet, open_gathers, open_horizon, unit_names
from inversion._survey.job.wells import SurveyWell, read_wells
from inversion._tracing import free_names

# A tie needs these tables only for the prior that it reports.
_FOR_A_TIE = {"background": {"smooth": 0.032}}


@dataclass(frozen=True)
class Job:
    """What `jaxrt tie` reports, and `jaxrt invert-gathers` runs.

    Attributes:
        gathers: Those to invert. The wells may lie at others of the survey.
    """

    settings: SettingsFile
    gathers: Gathers
    wells: list[SurveyWell]
    calibrator: Calibrator
    calibration: Calibration

    @property
    def tied_wells(self) -> list[tuple[SurveyWell, WellTie]]:
        return list(zip(self.wells, self.calibration.ties, strict=True))

    @cached_property
    def converted(self) -> Converted | None:
        table = self.settings.converted
        return Converted(table, self.calibration) if table else None

    @property
    def is_full_stack(self) -> bool:
        return len(self.gathers.theta) == 1

    @property
    def fit_options(self) -> dict[str, Any]:
        table = self.settings.fit
        return {
            "free": self.calibrator.free,
            "forward": getattr(rt, table.method),
            "max_steps": MAX_STEPS if table.max_steps is None else table.max_steps,
            "linear": table.linear,
        }

    def arguments(self) -> dict[str, Any]:
        """Those of `invert_survey`, but for the store."""
        settings, found, backgrounds = self.settings, self.calibration, self.calibrator.backgrounds
        window, derived = settings.gathers.window, settings.output.derived
        with settings.source.blame("gathers", "window"):
            hung = window and (open_horizon(window.horizon), window.above, window.below)
        moved = [(well, tie.logs) for well, tie in self.tied_wells]
        background = backgrounds.over(self.gathers, moved)
        with settings.source.blame("fit", "free"):
            one = background if isinstance(background, rt.Medium) else background[0]
            free_names(self.calibrator.free, list(one.parameters))
        return self.fit_options | {
            "gathers": self.gathers,
            "background": background,
            "volumes": backgrounds.volumes,
            "wavelet": found.wavelet,
            "sigma": found.sigma,
            "prior": found.prior,
            "units": unit_names(settings),
            "converted": self.converted and self.converted.waves,
            "refract": settings.fit.refract,
            "lateral": settings.fit.lateral,
            "window": hung,
            "align": settings.gathers.align,
            "derived": ["ip"] * self.is_full_stack if derived is None else derived,
            "residual": settings.output.residual,
            "draws": settings.output.draws,
            "seed": settings.output.seed,
        }

    def monitor_arguments(self, files: Sequence[Path]) -> dict[str, Any]:
        """Those for a monitor, whose files are read as the base's are."""
        with self.settings.source.blame("gathers"):
            return {
                "monitor": open_gathers(self.settings, files),
                **self.settings.timelapse.given(),
            }

    def well_locations(self) -> dict[str, dict[str, float]]:
        every = self.calibrator.survey.locations
        inside = (well for well in self.wells if well.row is not None)
        return {
            well.name: {word: x[well.row].item() for word, x in every.items()} for well in inside
        }

    def tie_figures(self) -> list[dict[str, Any]]:
        """For each well, as JSON values. Shift and drift are the mean and the range, in s."""
        figures = []
        for well, tie in self.tied_wells:
            is_shared = np.isfinite(well.observed + tie.synthetic).any(axis=0)
            numbers = {
                "correlation": tie.correlation,
                "validated": tie.validated,
                "shift": self.gathers.dt * np.mean(tie.shift[is_shared]),
                "drift": self.gathers.dt * np.ptp(tie.shift[is_shared]),
                "noise": np.mean(tie.noise.sigma),
            }
            finite = {key: float(x) if np.isfinite(x) else None for key, x in numbers.items()}
            figures.append({"name": well.name, **finite, "is_poor": bool(tie.is_poor)})
        return figures


def read_job(
    path: str | os.PathLike[str],
    files: Sequence[Path],
    *,
    only_ties: bool = False,
    max_shift: float | None = None,
) -> Job:
    """The wells give the wavelet's scale, the noise and the prior, unless the file states them.

    `max_shift`, in s, replaces that of every well.
    """
    settings = read_settings(path, _FOR_A_TIE if only_ties else {})
    table, source = settings.gathers, settings.source
    if only_ties and not settings.wells:
        raise ValueError(f"{path}: there is no [well] or [[wells]] to tie; add one")
    with source.blame("gathers"):
        survey = open_gathers(settings, files)
        gathers = survey.select(inline=table.inlines, crossline=table.crosslines, cdp=table.cdps)
    usual = [name for name in FREE if survey.theta.any() or name != "vs"]
    free = usual if settings.fit.free is None else settings.fit.free
    wells = read_wells(settings, survey, max_shift)
    backgrounds = Backgrounds(settings, survey)
    calibrator = Calibrator(settings, survey, backgrounds, given_wavelet(settings, survey), free)
    return Job(settings, gathers, wells, calibrator, calibrator(wells))
