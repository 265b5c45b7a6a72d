"""The wells of a settings file, each beside its gather."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

import jaxrt as rt
from inversion._data.deviation import Deviation
from inversion._data.gathers import Gathers
from inversion._data.log_checks import Flags
from inversion._data.logs import logs_of
from inversion._data.well import Well
from inversion._io.settings_file import SettingsFile, TableFile, WellTable
from inversion._io.toml_file import Key
from inversion._io.wells import read_checkshots, read_deviation, read_well
from inversion._survey.alignment import Alignment
from inversion._survey.job.inputs import in_units, open_gathers
from inversion._survey.job.paths import MOST_SPACINGS, along_hole, nearest_live
from inversion._survey.tile_fit import observed

_LINE_WORDS = ("inline", "crossline", "cdp")


@dataclass(frozen=True)
class SurveyWell:
    """A well on the time axis of its gather, in the units of the background.

    Attributes:
        place: The keys of its table in the settings file.
        row: The number of its gather in the whole survey, halfway down its logs; None if it lies
            outside.
        measured: Its logs, with NaN where they are missing.
        logs: The same, with shear and density filled in.
        source: The well as it was read, and `timing` the keywords that put it in time.
        max_shift: The largest shift of its logs that a tie may find, in s.
        flags: The samples in time at which the checks left something out, by log and reason.
        head: Whether its location was taken as the wellhead's; None if that makes no difference.
        is_centred: Whether the samples of the logs are centred on their times.
    """

    name: str
    place: tuple[Key, ...]
    row: int | None
    time: Float[np.ndarray, " samples"]
    observed: Float[np.ndarray, "traces samples"]
    measured: rt.Medium
    logs: rt.Medium
    source: Well
    timing: dict[str, Any]
    max_shift: float
    flags: Flags
    head: bool | None
    is_centred: bool


def elastic_logs(medium: rt.Medium) -> dict[str, np.ndarray]:
    """Its parameters and, if it has velocities, the quantities that follow from them."""
    logs = logs_of(medium.resolve(), "logs") | logs_of(medium, "logs")
    if not {"vp", "vs", "rho"} <= logs.keys():
        return logs
    with np.errstate(divide="ignore"):
        return logs | {"ip": logs["vp"] * logs["rho"], "vp_vs": logs["vp"] / logs["vs"]}


def read_wells(
    settings: SettingsFile, survey: Gathers, max_shift: float | None, *, as_before: bool = False
) -> list[SurveyWell]:
    """`as_before` reads them as versions up to 0.2 did: unchecked, and each at one gather."""
    wells: list[SurveyWell] = []
    align: float | Alignment = settings.gathers.align
    if align and settings.wells and not as_before:
        align = Alignment.of(survey, settings.gathers.align)
    for keys in settings.wells:
        with settings.source.blame(*keys):
            well = _well(settings, keys, survey, align, as_before)
            if well.name.lower() in (other.name.lower() for other in wells):
                raise ValueError(f'two wells are called {well.name}; add name = "..." to each')
            wells.append(well if max_shift is None else replace(well, max_shift=max_shift))
    live = [well for well in wells if not np.isnan(well.observed).all()] or wells
    for well in (well for well in wells if not any(well is other for other in live)):
        warnings.warn(f"{well.name}: the gathers there are dead, so it is left out", stacklevel=2)
    centred = settings.fit.centred
    centred = any(well.is_centred for well in live) if centred is None else centred
    return [replace(well, is_centred=centred and not as_before) for well in live]


def _well(
    settings: SettingsFile,
    keys: tuple[Key, ...],
    survey: Gathers,
    align: float | Alignment,
    as_before: bool,
) -> SurveyWell:
    def read(reader: Any, file: TableFile) -> Any:
        return reader(file.file, well=table.well, **file.given("columns", "units"))

    table = settings.wells[keys]
    path: Deviation | None = read(read_deviation, table.deviation) if table.deviation else None
    options = table.given("curves", "units", "well", "elevation")
    source = read_well(table.file, deviation=path, optional=("vs", "rho"), **options)
    source = replace(source, name=table.name or table.well or source.name or table.file.stem)
    source = source.checked() if table.check and not as_before else source
    timing = table.given("start")
    if shots := table.checkshots:
        timing["checkshots"] = read(read_checkshots, shots) if shots.file else shots.rows
    if source.time is None and not timing:
        raise ValueError("the logs are in depth; give checkshots, or the start time of the sonic")

    is_located = not table.seismic or bool(table.given(*_LINE_WORDS, "x", "y"))
    row = _row(table, survey) if is_located else None
    gathers = _own_seismic(settings, table, survey) if table.seismic else survey

    def in_time(well: Well) -> Well:
        upscaled = well if table.backus is None else well.backus(table.backus)
        return upscaled.to_time(gathers.time, **timing)

    measured, relations = in_time(source), dict(table.fill)
    with warnings.catch_warnings():
        if not survey.theta.any():  # Shear does not enter at normal incidence.
            warnings.filterwarnings("ignore", ".*filled vs by the [a-z]+ relation at [0-9]+ of")
        if table.backus is None:
            filled = measured.fill(**relations)
        else:
            filled = in_time(source.fill(**relations))

    def read_at(rows: np.ndarray) -> np.ndarray:
        data = observed(gathers, rows, settings.gathers.align if table.seismic else align)
        data[..., ~np.isin(gathers.time, gathers.select(time=table.times).time)] = np.nan
        return np.where(np.isinf(data).any(axis=(1, 2), keepdims=True), np.nan, data)

    head = None
    if table.seismic or row is None:
        data = read_at(np.array([0]))[0]
    elif (
        path and not as_before and (found := along_hole(survey, row, filled, path, table, read_at))
    ):
        data, row, head = found
    else:
        data = nearest_live(survey, row, source.name, read_at)
    # Logs that come on the gathers' own samples mean what they do to `synthetic_gather`.
    own = np.zeros(1) if timing or source.time is None else source.time - gathers.time[0]
    own = own[np.isfinite(own)] / gathers.dt
    is_sampled = len(own) > 1 and np.allclose(own, np.round(own), 0, 0.01)
    return SurveyWell(
        name=source.name,
        place=keys,
        row=row,
        time=gathers.time,
        observed=data,
        measured=in_units(measured.medium, settings),
        logs=in_units(filled.medium, settings),
        source=source,
        timing=timing,
        max_shift=table.max_shift,
        flags=measured.flags,
        head=head,
        is_centred=not is_sampled,
    )


def _row(table: WellTable, survey: Gathers) -> int:
    locations, matches = survey.locations, np.ones(len(survey), bool)
    if not table.given(*_LINE_WORDS) and table.x is not None and table.y is not None:
        matches = _nearest(np.column_stack([locations["x"], locations["y"]]), table.x, table.y)
    for word, number in table.given(*_LINE_WORDS).items():
        matches &= locations[word] == number
    if matches.sum() != 1:
        raise ValueError(
            f"{matches.sum()} gathers match the well; give the inline and crossline, the cdp, or "
            "the x and y of one"
        )
    return int(matches.argmax())


def _nearest(
    points: Float[np.ndarray, "count 2"], x: float, y: float
) -> Bool[np.ndarray, " count"]:
    """The points at the nearest place, which are several if the headers lack coordinates."""
    distance = np.hypot(*(points - [x, y]).T)
    spacings = np.hypot(*(points - points[distance.argmin()]).T)
    if spacings.any() and distance.min() > MOST_SPACINGS * spacings[spacings > 0].min():
        raise ValueError(
            f"the nearest gather is {distance.min():g} from the well's x and y; check their unit, "
            "and the header bytes"
        )
    return spacings == 0


def _own_seismic(settings: SettingsFile, table: WellTable, survey: Gathers) -> Gathers:
    gathers = open_gathers(settings, table.seismic or [], table.times)
    traces = np.array_equal([gathers.theta, gathers.phi], [survey.theta, survey.phi])
    if len(gathers) > 1 or not traces or gathers.dt != survey.dt:
        raise ValueError(
            f"seismic must be one gather with the angles and the sample interval of the survey; it "
            f"is {gathers}, and the survey {survey}"
        )
    return gathers
