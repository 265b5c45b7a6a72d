"""`jaxrt inspect`: what the readers understand of a file."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

from inversion._cli.group import one_line
from inversion._cli.options import FILE
from inversion._io.account import kept_account
from inversion._io.horizons import read_horizon
from inversion._io.kinds import KINDS, kind_of
from inversion._io.model_file import read_layering, read_model
from inversion._io.picks import read_picks
from inversion._io.segy.gathers import read_gathers
from inversion._io.segy.traces import open_traces
from inversion._io.settings_file import read_settings
from inversion._io.store.reading import Store
from inversion._io.wavelets import read_wavelet, sample_interval
from inversion._io.wells import read_checkshots, read_deviation, read_well

Facts = dict[str, str]
Options = dict[str, Any]

_UNITS = {"time": "s", "vp": "m/s", "vs": "m/s", "rho": "kg/m3", "frequency": "Hz"}
_UNITS |= dict.fromkeys(("depth", "md", "tvd"), "m")
_UNITS |= dict.fromkeys(("inclination", "azimuth", "theta", "phi"), "degrees")
_MOST_LISTED = 60


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--kind", type=click.Choice(KINDS), help="What it is.  [default: what it looks like]")
@click.option("--column", multiple=True, metavar="QUANTITY=COLUMN", help="As in md=1 or vp=DT.")
@click.option("--unit", multiple=True, metavar="QUANTITY=UNIT", help="As in depth=ft.")
@click.option("--name", help="The well or the horizon to take from a file that holds several.")
def inspect(
    path: Path, kind: str | None, column: tuple[str, ...], unit: tuple[str, ...], name: str | None
) -> None:
    """Show what is understood of FILE: its kind, columns, units, datum, ranges and assumptions.

    --column, --unit and --name stand for the readers' columns= or curves=, units=, and well= or
    horizon=. The exit status is 2 if the file would be refused.
    """
    options = {"columns": _pairs(column, "--column"), "units": _pairs(unit, "--unit"), "name": name}
    with warnings.catch_warnings(action="ignore"):  # The reader will give them again.
        kind, layout = (kind, "") if kind else kind_of(path)
    if not kind:
        raise ValueError(f"{path}: its columns do not show what it holds; give --kind and --column")
    click.echo(one_line(f"{path}: {kind}" + (f", from {layout}" if layout else "")))
    facts: Facts = {}
    with kept_account() as account, warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        try:
            _READERS[kind](path, options, facts)
        finally:
            _section("Columns", account.columns)
            _section("Read", facts)
            warned = [str(doubt.message).removeprefix(str(path)).lstrip(":, ") for doubt in doubts]
            notes = [note for note in account.notes if not any(note in text for text in warned)]
            _section("Assumed", dict.fromkeys(notes, ""))
            _section("Warnings", dict.fromkeys(warned, ""))


def _pairs(given: tuple[str, ...], flag: str) -> dict[str, str]:
    for pair in (pair for pair in given if "=" not in pair):
        raise ValueError(f"{flag} {pair}: give a quantity, an equals sign and its value")
    return dict(pair.split("=", 1) for pair in given)


def _section(heading: str, entries: Mapping[str, str]) -> None:
    if entries:
        click.echo(heading)
    width = max((len(one_line(key)) for key, value in entries.items() if value), default=0)
    for key, value in list(entries.items())[:_MOST_LISTED]:
        click.echo(f"  {one_line(key):{width}}  {one_line(value)}".rstrip())
    if len(entries) > _MOST_LISTED:
        click.echo(f"  and {len(entries) - _MOST_LISTED} more")


def _ranges(arrays: Mapping[str, Any], units: Mapping[str, str] = _UNITS) -> Facts:
    facts = {}
    for name, array in arrays.items():
        if getattr(array, "ndim", 0) and (known := np.real(array[np.isfinite(array)])).size:
            span = f"{known.min():.7g} to {known.max():.7g} {units.get(name, '')}".strip()
            missing = f", {array.size - known.size} missing" if known.size < array.size else ""
            facts[name] = f"{span} ({known.size} values{missing})"
    return facts


def _datum(found: Any) -> Facts:
    facts = {"rig": "its height above sea level is not known"}
    if found.elevation is not None:
        facts["rig"] = f"{found.elevation:g} m above sea level"
    if found.tvd is not None:
        datum = "sea level" if getattr(found, "datum", "rig") == "sea" else "the rig"
        facts["datum"] = f"tvd is counted from {datum}"
    return facts


def _logs(path: Path, options: Options, facts: Facts) -> None:
    choices = {"curves": options["columns"], "units": options["units"], "well": options["name"]}
    well = read_well(path, optional=("vp", "vs", "rho"), **choices)
    logs = {name: np.asarray(log) for name, log in well.medium.parameter_values.items()}
    facts |= ({"well": well.name} if well.name else {}) | _ranges(vars(well) | logs) | _datum(well)


def _checkshots(path: Path, options: Options, facts: Facts) -> None:
    shots = read_checkshots(path, well=options.pop("name"), **options)
    facts |= _ranges(vars(shots)) | _datum(shots)


def _deviation(path: Path, options: Options, facts: Facts) -> None:
    survey = read_deviation(path, well=options.pop("name"), **options)
    facts |= _ranges(vars(survey)) | _datum(survey)


def _horizon(path: Path, options: Options, facts: Facts) -> None:
    facts |= _ranges(vars(read_horizon(path, horizon=options.pop("name"), **options)))


def _wavelet(path: Path, options: Options, facts: Facts) -> None:
    columns, units = options["columns"], options["units"]
    facts["sample interval"] = f"{(dt := sample_interval(path, columns, units)):g} s"
    wavelets = np.atleast_2d(read_wavelet(path, dt, columns=columns, units=units))
    time = dt * (np.arange(wavelets.shape[1]) - wavelets.shape[1] // 2)
    facts |= _ranges({"time": time, "amplitude": wavelets})
    facts["peak"] = ", ".join(f"{t:g}" for t in time[np.abs(wavelets).argmax(axis=1)]) + " s"


def _picks(path: Path, options: Options, facts: Facts) -> None:
    picks = read_picks(path, columns=options["columns"], units=options["units"])
    observed = picks.observed if isinstance(picks.observed, dict) else {"amplitude": picks.observed}
    facts |= _ranges(observed | {k: v for k, v in vars(picks).items() if k != "observed"})
    facts |= {name: f"{len(set(labels))} different" for name, labels in picks.locations.items()}


def _gathers(path: Path, options: Options, facts: Facts) -> None:
    """`--column` gives first bytes here. The headers are shown even if they make no gathers."""
    for word in (word for word, byte in options["columns"].items() if not byte.isdecimal()):
        raise ValueError(f"--column {word}: give the first byte of its header word, as in {word}=9")
    words = {word: int(byte) for word, byte in options["columns"].items()}
    with warnings.catch_warnings(action="ignore"):  # `read_gathers` will give them again.
        file = open_traces(path, words, None, None, None)
    layout = file.layout
    revision = "" if layout.revision is None else f"revision {layout.revision}, "
    facts["format"] = f"{revision}{layout.endian}-endian, {layout.sample_type}"
    facts["traces"] = f"{layout.traces} of {layout.samples} samples"
    ends = np.array([[(h[w].min(), h[w].max()) for w in file.words] for _, h in file.scan()])
    spans = dict(zip(file.words, np.c_[ends[..., 0].min(0), ends[..., 1].max(0)], strict=True))
    for word, (low, high) in spans.items():
        facts[f"{word} (byte {file.words[word][0]})"] = f"{low:.10g} to {high:.10g}"
    is_stack = not np.ptp(spans["angle"])
    gathers = read_gathers(path, header_bytes=words, theta=0 if is_stack else None)
    facts["gathers"] = f"{len(gathers)}, " + (
        "a stack" if is_stack else f"{len(gathers.theta)} traces each"
    )
    facts |= _ranges({"time": gathers.time}) | {"sample interval": f"{gathers.dt:g} s"}


def _model(path: Path, options: Options, facts: Facts) -> None:
    try:
        model = read_model(path)
    except ValueError as error:
        try:  # The model of a shot needs no [upper].
            media, thickness, _ = read_layering(path)
        except ValueError:
            raise error from None
        thicknesses = [*thickness, None]
    else:
        media, thicknesses = model.media, [None, *model.thickness, None]
        facts |= {f"fit: {key}": str(value) for key, value in model.settings.items()}
    for number, (medium, size) in enumerate(zip(media, thicknesses, strict=True), start=1):
        values = medium.parameter_values | ({} if size is None else {"thickness": size})
        listed = ", ".join(f"{name} {np.real(value):g}" for name, value in values.items())
        facts[f"medium {number}"] = f"{type(medium).__name__}: {listed}"


def _settings(path: Path, options: Options, facts: Facts) -> None:
    settings = read_settings(path, {"background": {}})
    tables = {f"well {number}": table for number, table in enumerate(settings.wells.values(), 1)}
    names = ("gathers", "background", "wavelet", "noise", "prior", "fit", "output")
    for name, table in (tables | {name: getattr(settings, name) for name in names}).items():
        for key, value in table.model_dump(mode="json", exclude_unset=True, fallback=str).items():
            facts[f"{name}: {key}"] = str(value)


def _store(path: Path, options: Options, facts: Facts) -> None:
    store = Store(path)
    facts["format"] = f"version {store.version}, written by jaxrt {store.record['jaxrt']}"
    facts["gathers"] = ", ".join(f"{count} {name}" for name, count in store.counts().items())
    facts["damaged batches"] = str(sum(map(store.is_damaged, store.batches())))
    facts |= {name: store.arrays[name].attrs["units"] for name in store.names}
    axes = ("time", "theta", "phi", "inline", "crossline", "cdp", "x", "y")
    facts |= _ranges({name: store.read(name) for name in axes if name in store.arrays})


_READERS = {
    "logs": _logs,
    "checkshots": _checkshots,
    "deviation": _deviation,
    "horizon": _horizon,
    "wavelet": _wavelet,
    "picks": _picks,
    "gathers": _gathers,
    "model": _model,
    "settings": _settings,
    "store": _store,
}
