"""The wavelet, the noise and the prior: as the settings state them, or else as the wells show."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._calibration.result import TieWarning, WellTie, pooled_noise
from inversion._calibration.tie import WellError, tie_wells
from inversion._data.gathers import Gathers
from inversion._data.logs import logs_of
from inversion._io.settings_file import SettingsFile
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import GatherPrior
from inversion._survey.job.backgrounds import Backgrounds
from inversion._survey.job.overburden import along_time
from inversion._survey.job.wells import SurveyWell

# So many missing samples between two wells keep them out of each other's time correlation.
_GAP = 16


@dataclass(frozen=True)
class Calibrator:
    """Calibrates at any of a survey's wells.

    Attributes:
        wavelet: The one that the settings give; None if it is to be estimated.
    """

    settings: SettingsFile
    survey: Gathers
    backgrounds: Backgrounds
    wavelet: np.ndarray | None
    free: Sequence[str]

    def __call__(self, wells: Sequence[SurveyWell]) -> "Calibration":
        if not wells and self.wavelet is None:
            place = self.settings.source.place("wavelet", "estimate")
            raise ValueError(f"{place}: a wavelet is estimated at a [well]; add one")
        return Calibration(self, wells)

    def stated_noise(self) -> GatherNoise | None:
        with self.settings.source.blame("noise"):
            return GatherNoise(**given) if (given := self.settings.noise.given()) else None

    def stated_prior(self) -> GatherPrior | None:
        table = self.settings.prior
        pairs: Any = {tuple(pair.split(".")): value for pair, value in table.correlation.items()}
        with self.settings.source.blame("prior"):
            time = self.survey.time
            std = {n: along_time(n, x, time) if np.ndim(x) else x for n, x in table.std.items()}
            return GatherPrior(std, pairs, table.time_correlation) if table.given() else None


@dataclass(frozen=True)
class Calibration:
    """Each part is measured when it is first needed, so a resumed run can put in its store's."""

    calibrator: Calibrator
    wells: Sequence[SurveyWell]

    def with_known(self, **parts: Any) -> "Calibration":
        known = replace(self)
        vars(known).update(vars(self) | parts)
        return known

    @property
    def is_centred(self) -> bool:
        stated = self.calibrator.settings.fit.centred
        return self.wells[0].is_centred if self.wells else bool(stated)

    @property
    def is_poor(self) -> bool:
        """Whether there are wells, and none of them ties."""
        return bool(self.ties) and all(tie.is_poor for tie in self.ties)

    @cached_property
    def is_stated(self) -> bool:
        """Whether the settings give both the wavelet's scale and the noise."""
        settings = self.calibrator.settings
        return settings.wavelet.scale is not None and bool(settings.noise.given())

    @property
    def has_stated_scale(self) -> bool:
        return self.calibrator.settings.wavelet.scale is not None and self._may_use_stated

    @property
    def has_stated_noise(self) -> bool:
        return bool(self.calibrator.settings.noise.given()) and self._may_use_stated

    @property
    def _may_use_stated(self) -> bool:
        """After a poor tie, only its wavelet and its noise together keep the fit from harm."""
        return self.is_stated or not self.is_poor

    @cached_property
    def wavelet(self) -> np.ndarray:
        """With its true time zero."""
        if self.has_stated_scale or not self.wells:
            return np.asarray(self.calibrator.wavelet)
        return self.ties[0].pulse

    @cached_property
    def sigma(self) -> GatherNoise | None:
        if self.has_stated_noise or not self.wells:
            return self.calibrator.stated_noise()
        return pooled_noise(self.ties, self.calibrator.survey.theta, self.calibrator.survey.phi)

    @cached_property
    def prior(self) -> GatherPrior | None:
        calibrator = self.calibrator
        if (stated := calibrator.stated_prior()) or not self.wells:
            return stated
        pairs = list(zip(self.wells, self.ties, strict=True))
        with calibrator.settings.source.blame(*self.wells[0].place):
            logs = _end_to_end([tie.move(well.measured) for well, tie in pairs])
            if not (logged := [name for name in calibrator.free if name in logs.parameters]):
                return None
            smooth = _end_to_end([calibrator.backgrounds.at_well(w, tie.logs) for w, tie in pairs])
            found = GatherPrior.from_well(logs, smooth, logged)
        return _with_usual_correlations(found, smooth, logged)

    @cached_property
    def ties(self) -> list[WellTie]:
        if not self.wells:
            return []
        settings, survey = self.calibrator.settings, self.calibrator.survey
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", TieWarning)  # The summaries say it, with names.
                ties = tie_wells(
                    [(well.observed, well.logs) for well in self.wells],
                    survey.theta,
                    self.calibrator.wavelet,
                    survey.phi,
                    length=settings.wavelet.estimate,
                    max_shift=[well.max_shift / survey.dt for well in self.wells],
                    # A stated scale holds at every angle, so the noise is measured so.
                    by_angle=settings.wavelet.by_angle and settings.wavelet.scale is None,
                    by_stack=settings.wavelet.by_stack,
                    forward=getattr(rt, settings.fit.method),
                    centred=self.is_centred,
                )
        except WellError as error:
            well = self.wells[error.well]
            with settings.source.blame(*well.place):
                raise ValueError(f"{well.name}: {error.problem}") from None
        except ValueError:
            with settings.source.blame("wavelet"):
                raise
        # A wavelet and times that were fitted at a well cannot be validated there again.
        earlier = [settings.wells[well.place].validated for well in self.wells]
        return [
            tie if figure is None else replace(tie, validated=min(figure, tie.validated))
            for tie, figure in zip(ties, earlier, strict=True)
        ]


def _with_usual_correlations(
    prior: GatherPrior, background: rt.Medium, names: Sequence[str]
) -> GatherPrior:
    """A field that no well has logged follows a logged one, as it does in the default prior."""
    pairs: dict[tuple[str, str], float] = dict(prior.correlation)
    known = list(prior.std)
    for name in (name for name in names if name not in prior.std):
        for guide, value in background.parameters[name].correlation[:1]:
            for other in known * (guide in known):
                link = pairs.get((guide, other), pairs.get((other, guide), float(other == guide)))
                pairs[other, name] = value * link
        known.append(name)
    return GatherPrior(prior.std, pairs, prior.time_correlation)


def _end_to_end(media: Sequence[rt.Medium]) -> rt.Medium:
    """In the parameters that all have."""
    logs = [logs_of(medium, "logs") for medium in media]
    fewest = min(media, key=lambda medium: len(medium.parameters))
    gap = np.full(_GAP, np.nan)
    joined = {n: np.concatenate([np.append(x[n], gap) for x in logs]) for n in fewest.parameters}
    return fewest.replace(**{name: log[:-_GAP] for name, log in joined.items()})
