"""The [background] table: at a well, and over the survey."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

import jaxrt as rt
from inversion._calibration.background import smooth_logs, smooth_where_logged
from inversion._data.gathers import Gathers
from inversion._data.locations import LOCATION_WORDS
from inversion._data.logs import logs_of
from inversion._data.speeds import is_in_kilometres
from inversion._io.segy.gathers import read_gathers
from inversion._io.settings_file import SettingsFile
from inversion._io.wells import read_well
from inversion._survey.background import Volume
from inversion._survey.job.inputs import in_units, open_horizon
from inversion._survey.job.wells import SurveyWell
from inversion._survey.well_background import WellBackground

Time = Float[np.ndarray, " samples"]
# A well, and its logs where the tie has moved them.
Tied = tuple[SurveyWell, rt.Medium]

_NULL = -999


class Backgrounds:
    """Logs from a file or from wells, in which numbers and volumes replace any fields.

    Attributes:
        holds_ends: Whether a well's last values count beyond its logs, as up to version 0.2.
    """

    holds_ends = False

    def __init__(self, settings: SettingsFile, survey: Gathers) -> None:
        self._settings, self._survey, table = settings, survey, settings.background
        self.uses_wells = table.smooth is not None and table.file is None
        with settings.source.blame("background", "smooth"):
            is_long = (table.smooth or 0) > survey.dt * len(survey.time)
            if is_long or (self.uses_wells and not settings.wells):
                raise ValueError("smooth is a time in seconds, and needs a file or a [well]")
        with settings.source.blame("background", "horizons"):
            if table.horizons and not self.uses_wells:
                raise ValueError("horizons guide the logs of wells; give smooth, and no file")
            self._horizons = [open_horizon(horizon) for horizon in table.horizons]
        with settings.source.blame("background", "file"):
            self._file = read_well(table.file, optional=_unseen(survey)) if table.file else None
            if self._file and self._file.time is None:
                raise ValueError("the file needs a column of two-way time, such as twt_ms")
        with settings.source.blame("background"):
            self.volumes = {
                name: read_gathers(path, theta=[0], header_bytes=table.header_bytes)
                for name, path in settings.fields.items()
                if isinstance(path, Path)
            }
            self._matched = {name: Volume(volume, survey) for name, volume in self.volumes.items()}

    def at_well(self, well: SurveyWell, logs: rt.Medium) -> rt.Medium:
        """On the well's own time axis, from its own logs."""
        return self._medium(well.time, (well, logs), well.row)

    def over(self, gathers: Gathers, wells: Sequence[Tied]) -> rt.Medium | WellBackground:
        """For some of the survey's gathers. The volumes are still to replace their fields."""
        inside = [tied for tied in wells if tied[0].row is not None] or wells
        if not self.uses_wells or not inside or (len(inside) == 1 and not self._horizons):
            first = inside[0] if inside else None
            return self._medium(gathers.time, first, first[0].row if first else None)
        with self._settings.source.blame("background"):
            if inside[0][0].row is None:
                raise ValueError("no well has a place in the survey; give its inline and crossline")
            logs = [self._where_logged(gathers.time, tied) for tied in inside]
            return self.along_horizons(gathers, [well for well, _ in inside], logs)

    def along_horizons(
        self, gathers: Gathers, wells: Sequence[SurveyWell], logs: Sequence[rt.Medium]
    ) -> WellBackground:
        words = self._survey.locations
        places = [{word: float(words[word][well.row]) for word in words} for well in wells]
        return WellBackground(gathers, logs, places, self._horizons)

    def near(self, well: SurveyWell) -> tuple[Gathers, int]:
        """A few gathers, so that horizons are not looked up for all; and the well's among them."""
        words: Any = {w: [self._survey.locations[w][well.row]] * 2 for w in LOCATION_WORDS[:3]}
        near = self._survey.select(**words)
        return near, (well.row or 0) if len(near) == len(self._survey) else 0

    def blind(
        self, well: SurveyWell, others: Sequence[Tied]
    ) -> tuple[rt.Medium | None, WellBackground | None]:
        """At a well without its logs, or None if no other well can give it; and its source."""
        if not self.uses_wells:
            return self._medium(well.time, None, well.row), None
        if well.row is None or all(other.row is None for other, _ in others):
            return None, None
        near, row = self.near(well)
        found = self.over(near, others)
        medium = found[row] if isinstance(found, WellBackground) else found
        logs = logs_of(medium, "the background") | self.volume_logs(well.row)
        medium = medium.replace(**resampled(logs, self._survey.time, well.time))
        return medium, found if isinstance(found, WellBackground) else None

    def _where_logged(self, time: Time, tied: Tied) -> rt.Medium:
        (well, logs), held = tied, self._medium(time, tied, tied[0].row)
        if self.holds_ends:
            return held
        smooth = smooth_where_logged(
            logs, (self._settings.background.smooth or 0) / self._survey.dt
        )
        own = resampled(logs_of(smooth, "the background"), well.time, time, np.nan)
        stated = self._settings.fields
        return held.replace(
            **{n: x for n, x in own.items() if n in held.parameters.keys() - stated}
        )

    def _medium(self, time: Time, tied: Tied | None, row: int | None) -> rt.Medium:
        kind, values = self._settings.type, dict[str, Any]()
        with self._settings.source.blame("background"):
            values |= {n: log for n, log in self._logs(time, tied).items() if n in kind.fields}
            for name, value in self._settings.fields.items():
                if name in kind.options:
                    values[name] = value
                elif name not in self.volumes:
                    values[name] = np.full((len(time), *np.shape(value)), value)
            values |= resampled(self.volume_logs(row), self._survey.time, time)
            if "vp" in values and "vs" in kind.required and _unseen(self._survey):
                values.setdefault("vs", values["vp"] / 2)
            if missing := [name for name in kind.required if name not in values]:
                raise ValueError(
                    f"{', '.join(missing)} missing; give a number or a SEG-Y volume for each, a "
                    "file of logs in time, or smooth = SECONDS to smooth the well"
                )
            logs = [log for log in values.values() if np.ndim(log) == 1]
            if (gaps := np.isnan(sum(logs, np.zeros(len(time))))).any():
                covered = time[~gaps]
                span = f"{covered[0]:g} to {covered[-1]:g} s" if len(covered) else "no time"
                raise ValueError(
                    f"it has gaps, and covers {span}; set smooth, or times in [gathers]"
                )
            medium = kind.build(values)
            speeds = medium.resolve().parameter_values.get("vp", np.inf)
            is_labelled = "vp" in self._settings.background.units
            if tied and not is_labelled and is_in_kilometres(speeds):
                raise ValueError(
                    "it is not in SI units, as the wells are; add units = "
                    '{vp = "km/s", rho = "g/cm3"}'
                )
            return medium

    def _logs(self, time: Time, tied: Tied | None) -> dict[str, np.ndarray]:
        if self._file:
            own, medium = time, in_units(self._file.to_time(time).medium, self._settings)
            if _unseen(self._survey) and np.isnan(medium.parameter_values["vs"]).all():
                medium = medium.replace(vs=medium.parameter_values["vp"] / 2)
        elif self.uses_wells and tied:
            own, medium = tied[0].time, tied[1]
        else:
            return {}
        if (smooth := self._settings.background.smooth) is not None:
            with self._settings.source.blame("background", "smooth"):
                medium = smooth_logs(medium, smooth / self._survey.dt)
        return resampled(logs_of(medium, "the background"), own, time)

    def volume_logs(self, row: int | None) -> dict[str, np.ndarray]:
        """At a gather, or else at the first where they are sound."""
        logs = dict[str, np.ndarray]()
        for number in range(len(self._survey)) if row is None else [row]:
            logs = {name: volume[np.array(number)] for name, volume in self._matched.items()}
            # Exports fill the places that they do not cover with zeros or a null.
            if all(log.any() and log.min() > _NULL for log in logs.values()):
                break
        return logs


def _unseen(survey: Gathers) -> list[str]:
    """The logs on which the data do not depend, so that any value serves."""
    return [] if survey.theta.any() else ["vs"]


def resampled(
    logs: dict[str, np.ndarray], own: Time, time: Time, beyond: float | None = None
) -> dict[str, np.ndarray]:
    """The ends are continued at their last values, or by `beyond`."""
    if np.array_equal(own, time):
        return logs
    return {name: np.interp(time, own, log, beyond, beyond) for name, log in logs.items()}
