"""The [converted] table: a survey's PS stacks, tied at its wells unless their scale is stated."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._calibration.result import TieWarning, WellTie, pooled_noise
from inversion._calibration.tie import tie_wells
from inversion._data.gathers import Gathers
from inversion._data.horizon import Horizon
from inversion._data.logs import logs_of
from inversion._io.settings_file import ConvertedTable, HorizonFile
from inversion._survey.alignment import live_gathers
from inversion._survey.background import matching_rows
from inversion._survey.converted import ConvertedWaves, Event, cut, event_times, ps_time_of_top
from inversion._survey.job.calibration import Calibration
from inversion._survey.job.inputs import given_wavelet, open_converted, open_horizon
from inversion._survey.job.wells import SurveyWell
from jaxrt.extend import converted_times


@dataclass(frozen=True)
class Converted:
    """`of_pp` has put the logs where they belong in PP time."""

    table: ConvertedTable
    of_pp: Calibration

    @cached_property
    def waves(self) -> ConvertedWaves:
        table, ties, stacks = self.table, list(self.ties.values()), self._first
        wavelet, sigma = self._wavelet, table.sigma
        if ties and table.wavelet.scale is None:
            wavelet = ties[0].pulse
        if ties and sigma is None:
            sigma = float(np.mean(pooled_noise(ties, stacks.theta, stacks.phi).sigma))
        with self._blamed():
            if wavelet is None:
                raise ValueError("a PS wavelet is estimated from radial stacks at a well; add one")
            return ConvertedWaves(self._stacks, wavelet, sigma, self._event)

    @cached_property
    def ties(self) -> dict[str, WellTie]:
        """Of the radial stacks, by the well's name."""
        table, calibrator = self.table, self.of_pp.calibrator
        if not table.radial or (table.wavelet.scale is not None and table.sigma is not None):
            return {}
        tied = zip(self.of_pp.wells, self.of_pp.ties, strict=True)
        inside = [(well, tie) for well, tie in tied if well.row is not None]
        if not inside:
            return {}
        stacks, routine = self._first, getattr(rt, calibrator.settings.fit.method)
        with self._blamed(), warnings.catch_warnings():
            warnings.simplefilter("ignore", TieWarning)  # The summary says it, with names.
            ties = tie_wells(
                [self._at_well(well, tie.logs) for well, tie in inside],
                stacks.theta,
                self._wavelet,
                stacks.phi,
                length=table.wavelet.estimate,
                max_shift=[well.max_shift / stacks.dt for well, _ in inside],
                by_angle=table.wavelet.by_angle and table.wavelet.scale is None,
                by_stack=table.wavelet.by_stack,
                forward=_as_reflection(routine) if table.registered else routine,
                centred=table.registered and self.of_pp.is_centred,
                ps_time=not table.registered,
            )
        return {well.name: tie for (well, _), tie in zip(inside, ties, strict=True)}

    def summary(self) -> list[str]:
        return [
            f"PS at {name}: correlation {tie.correlation:.2f}, validated {tie.validated:.2f}, "
            f"shift {1e3 * self._first.dt * tie.shift.mean():+.1f} ms"
            + "; the tie is poor"
            * tie.is_poor
            for name, tie in self.ties.items()
        ]

    def _at_well(self, well: SurveyWell, logs: rt.Medium) -> tuple[np.ndarray, rt.Medium]:
        """The PS gather from the top of the longest stretch of logs without a gap."""
        stacks, calibrator = self._first, self.of_pp.calibrator
        data = live_gathers(stacks, matching_rows(stacks, calibrator.survey)[well.row])
        if self._event is None:
            return cut(data, stacks, well.time[0], len(well.time)), logs
        is_known = np.isfinite(sum(logs_of(logs, "logs").values()))
        edges = np.flatnonzero(np.diff(np.r_[False, is_known, False])).reshape(-1, 2)
        first, end = max(edges, key=lambda pair: pair[1] - pair[0])
        smooth = calibrator.backgrounds.at_well(well, logs)
        pp, ps = (event_times(time, calibrator.survey)[well.row] for time in self._event)
        below = (pp - well.time[0]) / stacks.dt + self.of_pp.is_centred / 2
        top = ps_time_of_top(smooth, below, ps, stacks.dt)
        start = top + stacks.dt * float(converted_times(smooth)[first])
        return cut(data, stacks, start, int(converted_times(logs[first:end])[-1])), logs[first:end]

    @cached_property
    def _stacks(self) -> dict[str, Gathers]:
        return open_converted(self.of_pp.calibrator.settings)

    @property
    def _first(self) -> Gathers:
        return next(iter(self._stacks.values()))

    @cached_property
    def _wavelet(self) -> np.ndarray | None:
        return given_wavelet(self.of_pp.calibrator.settings, self._first, self.table.wavelet)

    @cached_property
    def _event(self) -> Event | None:
        def opened(time: float | HorizonFile) -> float | Horizon:
            return open_horizon(time) if isinstance(time, HorizonFile) else time

        with self._blamed():
            return (event := self.table.event) and (opened(event.pp), opened(event.ps))

    def _blamed(self) -> Any:
        return self.of_pp.calibrator.settings.source.blame("converted")


@dataclass(frozen=True)
class _Reflection:
    rpp: Any


def _as_reflection(routine: Callable[..., rt.Coefficients]) -> Callable[..., Any]:
    """With rps in the place of rpp, which is what a tie in PP time reads."""
    return lambda *given: _Reflection(routine(*given).rps)
