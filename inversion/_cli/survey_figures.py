"""The figures of `jaxrt tie` and `jaxrt invert-gathers`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Int

import inversion as inv
import jaxrt as rt
from inversion._calibration.tie import WellTie
from inversion._cli import fracture_map
from inversion._data.locations import Column
from inversion._io.store.reading import Store
from inversion._survey.job.inputs import unit_names
from inversion._survey.job.reading import Job
from inversion._survey.job.wells import SurveyWell, elastic_logs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAP_HEIGHT = 7
_MOST_TRACES = 2000
_MOST_LINES = 12
_MOST_QUANTITIES = 2


def of_tie(job: Job, well: SurveyWell, tie: WellTie) -> "Figure":
    from matplotlib.figure import Figure

    figure, depth = Figure((15, 9), layout="constrained"), None
    if well.source.depth is not None and np.isfinite(well.source.depth).all():
        table = tie.time_depth(well.source, well.time, **well.timing)
        along = table.tvd if table.md is None else table.md
        depth = np.interp(well.time, table.time, np.asarray(along), left=np.nan, right=np.nan)
    unused = [name for names in well.source.rivals.values() for name in names]
    notes = [f"curves that are not used: {', '.join(unused)}"] * bool(unused)
    inv.plot.tie(
        tie,
        well.observed,
        job.gathers.theta,
        well.time,
        measured=tie.move(well.measured),
        depth=depth,
        name=well.name,
        flags=well.flags,
        notes=notes,
        units=unit_names(job.settings),
        figure=figure,
    )
    return figure


def of_sections(job: Job, store: Store) -> "Figure":
    """A row for each line that has wells; without any, for a line through the middle."""
    from matplotlib.figure import Figure

    locations, time = job.gathers.locations, job.gathers.time
    by_line: dict[tuple[str, str], dict[str, tuple[int, dict[str, np.ndarray]]]] = {}
    for well, tie in job.tied_wells:
        if (row := _row(job, well)) is not None:
            line = by_line.setdefault(_line_through(locations, row)[1:], {})
            line[well.name] = row, _logs_on(time, well, tie)
    lines = [(next(iter(line.values()))[0], line) for line in by_line.values()][:_MOST_LINES]
    lines = lines or [(len(job.gathers) // 2, {})]
    quantities = _quantities(store, job.is_full_stack)
    background = job.calibrator.backgrounds.over(
        job.gathers, [(w, t.logs) for w, t in job.tied_wells]
    )
    background = background if isinstance(background, rt.Medium) else background[0]
    height = _MAP_HEIGHT if fracture_map.intensity_fields(store, background) else 0
    whole = Figure((9 * len(quantities), 4.5 * len(lines) + height), layout="constrained")
    figure: Any = whole
    if height:
        above, figure = whole.subfigures(2, height_ratios=[height, 4.5 * len(lines)])
        fracture_map.draw(store, background, above.subplots())
    ratios = [4, 1] * len(quantities)
    grid = figure.subplots(len(lines), len(ratios), sharey=True, width_ratios=ratios)
    for (row, logged), panels in zip(lines, grid.reshape(len(lines), -1, 2), strict=True):
        rows, word, title = _line_through(locations, row)
        positions = locations[word][rows] if word in locations else rows
        for (name, (label, size)), (main, side) in zip(quantities.items(), panels, strict=True):
            values, place = _read(store, name, rows) / size, positions[rows == row][0]
            logs = {
                well: (positions[rows == own][0], x[name] / size)
                for well, (own, x) in logged.items()
                if name in x and own in rows
            }
            inv.plot.section(values, positions, time, name=label, along=word, wells=logs, ax=main)
            main.set_title(title, loc="left")
            for log in [log for at, log in logs.values() if at == place][:1]:
                inv.plot.log(log, time, label="log", color="k", ax=side)
            std = store.arrays[f"{name}_std"][row] / size if name in store.names else None
            inv.plot.log(values[rows == row], time, std=std, label="result", color="C3", ax=side)
            side.set(xlabel="", ylabel="", title=f"{word} {place}")
    shown = time[np.isfinite(_read(store, store.names[0], np.array([r for r, _ in lines]))).any(0)]
    if job.settings.gathers.window and len(shown):
        reach = np.ptp(shown) / 4  # The window moves with its horizon.
        main.set_ylim(min(shown[-1] + reach, time[-1]), max(shown[0] - reach, time[0]))
    if job.calibration.is_poor:
        figure.suptitle("POOR TIE: do not interpret these sections", color="C3", fontsize="x-large")
    return whole


def _logs_on(time: np.ndarray, well: SurveyWell, tie: WellTie) -> dict[str, np.ndarray]:
    logs = elastic_logs(tie.move(well.measured))
    return {
        name: np.interp(time, well.time, log, np.nan, np.nan)
        for name, log in logs.items()
        if np.isfinite(log).any()
    }


def _row(job: Job, well: SurveyWell) -> int | None:
    """The number of a well's gather among those that were inverted."""
    if well.row is None:
        return None
    every, own = job.calibrator.survey.locations, job.gathers.locations
    matches = np.all([own[word] == every[word][well.row] for word in own], axis=0)
    return int(matches.argmax()) if matches.any() else None


def _line_through(
    locations: Mapping[str, Column], row: int
) -> tuple[Int[np.ndarray, " traces"], str, str]:
    """The longer of a gather's inline and crossline, the word that runs along it, and its name."""
    lines = []
    for fixed, word in (("inline", "crossline"), ("crossline", "inline"), ("inline", "cdp")):
        rows = np.flatnonzero(locations[fixed] == locations[fixed][row])
        if len(rows) > 1 and len(np.unique(locations[word][rows])) == len(rows):
            title = f"{fixed} {locations[fixed][row]}" if locations[fixed].any() else ""
            lines.append((rows, word, title))
    whole = (np.arange(len(locations["cdp"])), "gather", "")
    rows, word, title = max(lines, key=lambda line: len(line[0]), default=whole)
    return (
        rows[np.abs(np.arange(len(rows)) - np.argmax(rows == row)) <= _MOST_TRACES // 2],
        word,
        title,
    )


def _quantities(store: Store, is_full_stack: bool) -> dict[str, tuple[str, float]]:
    """What to draw, with its label and divisor: impedance and vp/vs if the store gives them."""
    units = {name: store.arrays[name].attrs["units"] for name in store.names}
    elastic = {}
    if "ip" in units or {"vp", "rho"} <= units.keys():
        unit = units.get("ip") or f"{units['vp']} * {units['rho']}"
        unit, size = ("km/s * g/cm3", 1e6) if unit == "m/s * kg/m3" else (unit, 1.0)
        elastic["ip"] = (f"P impedance ({unit})", size)
    if ("vp_vs" in units or {"vp", "vs"} <= units.keys()) and not is_full_stack:
        elastic["vp_vs"] = ("vp/vs", 1.0)
    first = list(units.items())[:_MOST_QUANTITIES]
    return elastic or {name: (name if u == "1" else f"{name} ({u})", 1.0) for name, u in first}


def _read(store: Store, name: str, rows: Int[np.ndarray, " traces"]) -> np.ndarray:
    if name in store.names:
        return store.arrays[name].oindex[rows]
    vp = _read(store, "vp", rows)
    return vp * _read(store, "rho", rows) if name == "ip" else vp / _read(store, "vs", rows)
