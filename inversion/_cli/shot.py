"""`jaxrt shot`: the gather of a point source, from a model file or a well."""

import sys
import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np

import jaxrt as rt
from inversion._cli import figures, options
from inversion._cli.options import FILE, Axis
from inversion._data.speeds import is_in_kilometres, looks_like_feet
from inversion._extras import require
from inversion._io.atomic import check_writable
from inversion._io.model_file import read_layering
from inversion._io.segy.shot import write_shot
from inversion._io.wavelets import read_wavelet
from inversion._io.wells import read_well

_POSITIVE = click.FloatRange(0, 1e9, min_open=True)
# What the header of a SEG-Y trace can hold.
_MOST_SAMPLES = _LONGEST_INTERVAL = 2**15 - 1
_METERS = {"m": 1.0, "km": 1e3, "ft": 0.3048}
_DEEPEST = 1e7  # In m.


@click.command()
@click.argument("path", metavar="MODEL", type=FILE)
@click.option("-o", "--output", type=FILE, help="The SEG-Y file to write.")
@options.plot_option
@click.option("--offset", type=Axis(0, 1e7), required=True, help="As in 50:3000:50, or 500,1000.")
@click.option("--source-depth", type=float, required=True)
@click.option("--receiver-depth", type=float, default=0.0, show_default=True)
@click.option("--azimuth", type=float, default=0.0, help="Of the line, in degrees from x.")
@click.option("--dt", type=_POSITIVE, default=0.004, show_default=True, help="In s.")
@click.option("--samples", type=click.IntRange(2, _MOST_SAMPLES), default=512, show_default=True)
@click.option("--frequency", type=_POSITIVE, help="Of a Ricker wavelet, in Hz.  [default: 25]")
@click.option("--wavelet", type=FILE, help="A table of time and amplitude, in place of the Ricker.")
@click.option("--delay", type=float, default=0.0, help="The time of the wavelet's center, in s.")
@click.option("--source", type=click.Choice(["explosion", "force"]), default="explosion")
@click.option("--component", type=click.Choice(["z", "r", "t", "pressure"]), default="z")
@click.option("--free-surface", is_flag=True, help="Make z = 0 a free surface.")
@click.option("--direct/--no-direct", default=True, help="Keep or leave out the direct wave.")
@click.option("--tolerance", type=float, default=1e-3, show_default=True, help="Of a trace's peak.")
@click.option("--block", type=_POSITIVE, help="The thickness of a well's layers.  [default: 10 m]")
@click.option(
    "--length-unit",
    type=click.Choice(list(_METERS)),
    help="That of a model file.  [default: km or m, by its speeds]",
)
def shot(
    path: Path,
    output: Path | None,
    plot: Path | None,
    offset: np.ndarray,
    frequency: float | None,
    wavelet: Path | None,
    block: float | None,
    length_unit: str | None,
    **settings: Any,
) -> None:
    """Model the gather of a point source in MODEL: a TOML file of layers, or a well's logs.

    Lengths are in the unit of the file's speeds, km for km/s. For a well they are in m.
    """
    dt = settings["dt"]
    for name, value in (settings | {"frequency": frequency, "block": block}).items():
        if isinstance(value, float) and not np.isfinite(value):
            raise ValueError(f"--{name.replace('_', '-')} {value}: give a finite number")
    _check_outputs(output, plot, dt)
    if frequency and wavelet:
        raise ValueError("give --frequency or --wavelet, not both")
    thickness: Any
    if path.suffix.lower() == ".toml":
        if block:
            raise ValueError("--block is for a well; a model file has its own layers")
        layers, thickness, has_vacuum = read_layering(path)
        settings["free_surface"] |= has_vacuum
    else:
        if length_unit not in (None, "m"):
            raise ValueError("--length-unit is for a model file; a well is read in m")
        layers, thickness = _blocked_well(path, block or 10.0)
    pulse = read_wavelet(wavelet, dt) if wavelet else rt.ricker(frequency or 25.0, dt)
    if pulse.ndim > 1:
        raise ValueError(f"{wavelet}: it has {len(pulse)} wavelets; keep one column of amplitude")
    speeds, densities = _speeds_and_densities(layers)
    speed, unit = speeds[0], length_unit or _length_unit(path, speeds, densities)
    meters = _METERS[unit]
    _check_reach(settings, len(pulse), unit, speeds.max())
    if offset.max() > 20 * speed * dt * settings["samples"] or 0 < offset.max() < speed * dt:
        warnings.warn(f"the offsets reach {offset.max():g} {unit}; is that meant?", stacklevel=1)

    shape = "{l_bar}{bar}| {elapsed}<{remaining}"
    bar = require("tqdm", "seismic").tqdm(total=1, bar_format=shape, delay=2, file=sys.stderr)
    with bar:
        traces = rt.shot_gather(
            layers, thickness, offset, pulse, progress=lambda x: bar.update(x - bar.n), **settings
        )
    gather = np.asarray(traces)
    if output:
        depths = settings["source_depth"] * meters, settings["receiver_depth"] * meters
        text = [f"Model: {path.name}, lengths in {unit}"]
        text += [f"{name}: {value}" for name, value in settings.items()]
        write_shot(output, gather, dt, offset * meters, settings["azimuth"], depths, text)
    if plot:
        figures.save(figures.of_shot(gather, offset, dt, unit, settings["component"]), plot)
    written = " and ".join(str(file) for file in (output, plot) if file)
    click.echo(f"Wrote {len(offset)} traces from {len(thickness) + 1} layers to {written}.")


def _check_outputs(output: Path | None, plot: Path | None, dt: float) -> None:
    if not (output or plot):
        raise click.UsageError("Give --output, --plot or both", click.get_current_context())
    if plot:
        figures.check_output(plot)
    if output:
        require("segyio", "seismic")
        check_writable(output)
        if output.suffix.lower() not in (".sgy", ".segy"):
            raise ValueError(f"{output}: unknown format; end the name with .sgy or .segy")
        if abs(1e6 * dt - round(1e6 * dt)) > 1e-3 or 1e6 * dt > _LONGEST_INTERVAL:
            raise ValueError(f"--dt {dt:g}: SEG-Y needs whole microseconds, up to 0.032 s")


def _speeds_and_densities(layers: Any) -> tuple[np.ndarray, np.ndarray]:
    """The vertical P velocity and the density of each layer that has them."""
    media = [m.resolve() for m in (layers if isinstance(layers, list) else [layers])]
    media = [medium for medium in media if not isinstance(medium, rt.Slip | rt.Vacuum)]
    moduli = np.concatenate([np.real(medium.stiffness[..., 2, 2]).ravel() for medium in media])
    densities = np.concatenate([np.broadcast_to(m.rho, m.shape).ravel() for m in media])
    return np.sqrt(moduli / densities), densities


def _length_unit(path: Path, speeds: np.ndarray, densities: np.ndarray) -> str:
    unit = "km" if is_in_kilometres(speeds) else "m"
    in_si = densities * (1e3 if densities.max() < 100 else 1)
    if path.suffix.lower() == ".toml" and looks_like_feet(speeds * _METERS[unit], in_si):
        warnings.warn(
            f"{path}: lengths are taken to be in {unit}, but speeds up to {speeds.max():g} "
            f"are too high for these rocks; give --length-unit ft, or --length-unit {unit}",
            stacklevel=1,
        )
    return unit


def _check_reach(settings: dict[str, Any], wavelet: int, unit: str, fastest: float) -> None:
    """Refuse what would leave the traces empty."""
    length, half = settings["dt"] * settings["samples"], settings["dt"] * (wavelet // 2)
    if not -length < (delay := settings["delay"]) < length + half:
        raise ValueError(f"--delay {delay:g} is outside the {length:g} s of the traces; it is in s")
    depths = settings["source_depth"], settings["receiver_depth"]
    is_too_deep = max(map(abs, depths)) * _METERS[unit] > _DEEPEST
    if is_too_deep or abs(depths[0] - depths[1]) > fastest * (length + half - delay):
        raise ValueError(
            f"no wave from --source-depth {depths[0]:g} reaches --receiver-depth {depths[1]:g} "
            f"within the {length:g} s of the traces; they are in {unit}"
        )


def _blocked_well(path: Path, block: float) -> tuple[Any, np.ndarray]:
    """Backus averages. The first reaches up to z = 0, and the last is the half-space."""
    well = read_well(path, optional=("vs", "rho")).fill().backus(block)
    depth = well.depth if well.tvd is None or np.isnan(well.tvd).any() else well.tvd
    assert depth is not None
    is_known = np.asarray(well.medium.is_physical) & (depth >= 0)
    if not is_known.any():
        raise ValueError(f"{path}: no {block:g} m below depth 0 has logs; try a smaller --block")
    first, last = depth[is_known][[0, -1]]
    if (last - first) / block > 1e5:
        raise ValueError(f"--block {block:g} gives over 100,000 layers; it is in m")
    centers = np.arange(first + block / 2, max(last, first + block), block)
    rows = np.minimum(np.searchsorted(np.maximum.accumulate(depth), centers), len(depth) - 1)
    is_kept = is_known[rows]
    if not is_kept.all():
        warnings.warn(
            f"{path}: {np.sum(~is_kept)} layers lie in gaps of the logs, and take the rock above",
            stacklevel=1,
        )
    if first > block:
        warnings.warn(
            f"{path}: the logs begin at {first:g} m, and their first layer is taken up to depth 0",
            stacklevel=1,
        )
    return well.medium[rows[is_kept]], np.diff(centers[is_kept][1:] - block / 2, prepend=0)
