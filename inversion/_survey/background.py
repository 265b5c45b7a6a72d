"""A background that varies over the survey, and the volumes that its fields may be read from."""

from collections.abc import Mapping

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float, Int

import jaxrt as rt
from inversion._data.gathers import Gathers
from inversion._data.locations import LOCATION_KEYS, MISSING, Pairs
from inversion._data.logs import logs_of
from inversion._survey.well_background import WellBackground
from jaxrt.extend import check_name

Rows = Int[np.ndarray, "*gathers"]
Logs = dict[str, Float[np.ndarray, "*gathers samples"]]


def matching_rows(volume: Gathers, gathers: Gathers) -> Rows:
    """The number of the volume's gather at each location; `MISSING` where it has none."""
    for key in LOCATION_KEYS:
        own, wanted = ([g.locations[word] for word in key] for g in (volume, gathers))
        places = Pairs(*own)
        is_distinct = len(places) == len(volume) and len(Pairs(*wanted)) == len(gathers)
        if is_distinct and (np.any(own) or len(gathers) == 1) and np.any(wanted) == np.any(own):
            if np.any((found := places.find(*wanted)) != MISSING):
                return np.where(found == MISSING, found, np.argsort(places.find(*own))[found])
            break
    raise ValueError(
        f"{volume.paths[0]}: no trace has the inline and crossline, CDP or coordinates of a "
        "gather; check the header bytes"
    )


class Volume:
    """One trace for each location, looked up by the headers of the gathers."""

    def __init__(self, volume: Gathers, gathers: Gathers, time: np.ndarray | None = None) -> None:
        """Any other `time` than the gathers' need not be covered: the ends are held."""
        self.traces, self._time = volume, gathers.time if time is None else time
        path, slack = volume.paths[0], 1e-3 * gathers.dt
        if volume.shape[1] != 1:
            raise ValueError(f"{path}: a background volume must have one trace at each location")
        is_short = (
            volume.time[0] > self._time[0] + slack or volume.time[-1] < self._time[-1] - slack
        )
        if is_short and time is None:
            raise ValueError(
                f"{path} spans {volume.time[0]:g} to {volume.time[-1]:g} s, but the gathers "
                f"{gathers.time[0]:g} to {gathers.time[-1]:g} s; keep to the times that it covers"
            )
        self._rows = matching_rows(volume, gathers)

    def __getitem__(self, gathers: Rows) -> Float[np.ndarray, "*gathers samples"]:
        """The traces on the gathers' time axis; NaN where the volume has none."""
        rows = self._rows[gathers]
        traces = self.traces[rows][..., 0, :]
        traces = np.where((rows != MISSING)[..., None] & np.isfinite(traces), traces, np.nan)
        return np.apply_along_axis(lambda x: np.interp(self._time, self.traces.time, x), -1, traces)


class SurveyBackground:
    """A medium, one for each gather or a `WellBackground`, with any fields read from volumes.

    Attributes:
        template: A medium of the right class on the gathers' time axis.
        given: The logs that were given as arrays.
    """

    def __init__(
        self, gathers: Gathers, medium: rt.Medium | WellBackground, volumes: Mapping[str, Gathers]
    ) -> None:
        count, _, samples = gathers.shape
        self.wells = medium if isinstance(medium, WellBackground) else None
        if isinstance(medium, WellBackground):
            if len(medium) != count:
                raise ValueError("the background was made for other gathers; make it for these")
            medium = medium[0]
        self.given = logs_of(medium, "background")
        if medium.shape not in ((samples,), (1, samples), (count, samples)):
            raise ValueError(
                f"the background has shape {medium.shape}; for these gathers it must "
                f"be ({samples},) or ({count}, {samples})"
            )
        for name in volumes:
            check_name(name, self.given, "field for a volume")
        self.volumes = {name: Volume(volume, gathers) for name, volume in volumes.items()}
        by_gather = {name: np.atleast_2d(log) for name, log in self.given.items()}
        is_whole = np.all([~np.isnan(log).any(axis=1) for log in by_gather.values()], axis=0)
        self.template = medium.replace(**{n: x[is_whole.argmax()] for n, x in by_gather.items()})
        self.is_uniform = not (self.wells or self.volumes or len(is_whole) > 1)

    def logs(self, rows: Rows) -> Logs:
        """Those of some gathers. What a volume makes unphysical is NaN, and so is flagged."""
        if self.wells:
            logs = logs_of(self.wells[rows], "background")
        else:
            logs = {n: x[rows] if x.ndim == 2 and len(x) > 1 else x for n, x in self.given.items()}
        if read := {name: volume[rows] for name, volume in self.volumes.items()}:
            is_sound = np.asarray(is_physical(self.template, logs | read))
            logs |= {name: np.where(is_sound, log, np.nan) for name, log in read.items()}
        return {n: np.broadcast_to(x, rows.shape + x.shape[-1:]) for n, x in logs.items()}

    def sample(self) -> rt.Medium:
        """That of the first gather, which shows the units of any volumes; or else the template."""
        logs = self.logs(np.array(0))
        is_known = all(np.isfinite(logs[name]).any() for name in self.volumes)
        return self.template.replace(**logs) if self.volumes and is_known else self.template


@eqx.filter_jit
def is_physical(template: rt.Medium, logs: Logs) -> Bool[Array, "..."]:
    """Traced, so that one bad sample raises nothing for the whole batch."""
    return template.replace(**logs).is_physical
