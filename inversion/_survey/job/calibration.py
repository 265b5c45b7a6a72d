"""The wavelet, the noise and the prior: as the settings state them, or else as the wells show."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._calibration.tie import WellTie, pooled_noise, tie_wells
from inversion._data.gathers import Gathers
from inversion._data.logs import logs_of
from inversion._io.settings_file import SettingsFile
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.gather_prior import GatherPrior
from inversion._survey.job.backgrounds import Backgrounds
from inversion._survey.job.wells import SurveyWell

# So many missing samples between two wells keep them out of each other's time correlation.
_GAP = 16
_CLEARLY_LESS = 0.8
_SHORT_LOGS = 3  # In lengths of the wavelet.


@dataclass(frozen=True)
class Calibration:
    """`is_stated` if the settings give both the wavelet's scale and the noise."""

    wavelet: np.ndarray
    sigma: GatherNoise | None
    prior: GatherPrior | None
    ties: list[WellTie] = field(default_factory=list)
    is_stated: bool = False

    @property
    def is_poor(self) -> bool:
        """Whether there are wells, and none of them ties."""
        return bool(self.ties) and all(tie.is_poor for tie in self.ties)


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

    def __call__(self, wells: Sequence[SurveyWell]) -> Calibration:
        table, sigma, prior = self.settings.wavelet, self.stated_noise(), self.stated_prior()
        if not wells:
            if self.wavelet is None:
                place = self.settings.source.place("wavelet", "estimate")
                raise ValueError(f"{place}: a wavelet is estimated at a [well]; add one")
            return Calibration(self.wavelet, sigma, prior)
        theta, phi = self.survey.theta, self.survey.phi
        with self.settings.source.blame(*next(iter(self.settings.wells))):
            ties = self._ties(wells)
            prior = prior or self._measured_prior(wells, ties)
        measured = Calibration(ties[0].wavelet, pooled_noise(ties, theta, phi), prior, ties)
        scaled = None if table.scale is None else self.wavelet
        if scaled is not None and sigma is not None:
            return Calibration(scaled, sigma, prior, ties, is_stated=True)
        if measured.is_poor:  # Only the tie's wavelet and noise together keep the fit from harm.
            return measured
        wavelet = measured.wavelet if scaled is None else scaled
        return Calibration(wavelet, sigma or measured.sigma, prior, ties)

    def stated_noise(self) -> GatherNoise | None:
        with self.settings.source.blame("noise"):
            return GatherNoise(**given) if (given := self.settings.noise.given()) else None

    def stated_prior(self) -> GatherPrior | None:
        table = self.settings.prior
        pairs: Any = {tuple(pair.split(".")): value for pair, value in table.correlation.items()}
        with self.settings.source.blame("prior"):
            return GatherPrior(table.std, pairs, table.time_correlation) if table.given() else None

    def _ties(self, wells: Sequence[SurveyWell]) -> list[WellTie]:
        """Shifted, unless the wells predict the data better where they are."""
        limits = [well.max_shift / self.survey.dt for well in wells]
        ties, messages = self._tie(wells, limits)
        if any(limits):
            unmoved, others = self._tie(wells, [0] * len(wells))
            # An estimated wavelet hides a delay, which would leave the background too early.
            margin = _CLEARLY_LESS if self.wavelet is None else 1
            if _unexplained(unmoved) < margin * _unexplained(ties):
                ties, messages = unmoved, others
        for message in messages:
            if "tie is poor" not in message:  # The commands say that in their summaries.
                name = re.sub(r"^well (\d+)", lambda found: wells[int(found[1]) - 1].name, message)
                warnings.warn(name, stacklevel=1)
        return ties

    def _tie(
        self, wells: Sequence[SurveyWell], max_shift: Sequence[float]
    ) -> tuple[list[WellTie], list[str]]:
        table = self.settings.wavelet
        length = (table.estimate or 0) if self.wavelet is None else self.wavelet.shape[-1]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            ties = tie_wells(
                [_to_tie(well, length) for well in wells],
                self.survey.theta,
                self.wavelet,
                self.survey.phi,
                length=table.estimate,
                max_shift=max_shift,
                # A scale that the file states holds at every angle, so the noise is measured so.
                by_angle=table.by_angle and table.scale is None,
                by_stack=table.by_stack,
                forward=getattr(rt, self.settings.fit.method),
            )
        return ties, [str(warning.message) for warning in caught]

    def _measured_prior(
        self, wells: Sequence[SurveyWell], ties: Sequence[WellTie]
    ) -> GatherPrior | None:
        pairs = list(zip(wells, ties, strict=True))
        logs = _end_to_end([tie.move(well.measured) for well, tie in pairs])
        if not (logged := [name for name in self.free if name in logs.parameters]):
            return None
        smooth = _end_to_end([self.backgrounds.at_well(well, tie.logs) for well, tie in pairs])
        return _with_usual_correlations(GatherPrior.from_well(logs, smooth, logged), smooth, logged)


def _to_tie(well: SurveyWell, length: int) -> tuple[np.ndarray, rt.Medium]:
    """A tie leaves out half a wavelet at each end of the logs, which short ones cannot spare.

    Those are held at their last values, and are tied to the data from one end to the other.
    """
    logs = logs_of(well.logs, "logs")
    known = np.flatnonzero(~np.isnan(list(logs.values())).any(axis=0))
    if not len(known) or np.ptp(known) > _SHORT_LOGS * length:
        return well.observed, well.logs
    samples = np.arange(len(well.time))
    nearest = np.clip(samples, known[0], known[-1])
    held = well.logs.replace(**{name: log[nearest] for name, log in logs.items()})
    return np.where(nearest == samples, well.observed, np.nan), held


def _unexplained(ties: Sequence[WellTie]) -> float:
    """The share of the data's power that validation leaves, summed over the wells."""
    return sum(1 - tie.validated**2 for tie in ties)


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
