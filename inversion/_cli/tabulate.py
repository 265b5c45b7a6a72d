"""`jaxrt model` and `jaxrt kernels`: coefficients and their derivatives on a grid."""

import math
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np

import jaxrt as rt
from inversion._cli import figures, options
from inversion._cli.options import FILE, MOST_POINTS, Axis
from inversion._fits.kernels import kernels_of
from inversion._forward.coefficients import Geometry, build_model
from inversion._forward.theory import P_MODES, S_MODES, default_mode
from inversion._io.grid_output import Grid, check_grid_output, write_csv, write_grid
from inversion._io.model_file import ModelFile, read_model
from inversion._tracing import evaluate

_MOST_VALUES = 10_000_000
_AZIMUTHAL = (rt.TTI, rt.HTI, rt.Orthorhombic, rt.WeakAnisotropy, rt.Anisotropic)


def _grid_options(command: Callable[..., None]) -> Callable[..., None]:
    shared = [
        click.argument("path", metavar="MODEL", type=FILE, required=False),
        click.option("--model", "named_path", type=FILE, help="Another way to give MODEL."),
        click.option(
            "--theta",
            type=Axis(-90, 90),
            default="0:45:1",
            show_default=True,
            help="Angles of incidence, in degrees. A list such as 10,20,30 also serves.",
        ),
        click.option(
            "--phi",
            type=Axis(-360, 360),
            help="Azimuths, in degrees.  [default: 0:180:15 if they matter, else 0]",
        ),
        click.option(
            "--frequency",
            type=Axis(0, 1e9),
            help="In Hz, for a model with layers.  [default: 5:80:5]",
        ),
        options.method_option,
        options.incident_option,
        click.option(
            "-o", "--output", type=FILE, help="A .csv or .nc file.  [default: CSV on the screen]"
        ),
        options.plot_option,
    ]
    for option in reversed(shared):
        command = option(command)
    return command


@click.command()
@_grid_options
@click.option(
    "--mode",
    "modes",
    multiple=True,
    metavar="NAMES",
    help=f"Any of {', '.join(P_MODES + S_MODES)}.  [default: rpp, or rss for incident S]",
)
def model(modes: tuple[str, ...], output: Path | None, plot: Path | None, **settings: Any) -> None:
    """Tabulate the coefficients of the media in MODEL, a TOML file."""
    file, axes, forward, incident = _prepare(output, plot, **settings)
    names = options.split_names(modes) or [default_mode(incident)]
    with file.blame():
        function, values = build_model(
            forward, file.media, file.thickness, _geometry(axes), incident, names
        )
        arrays = jax.device_get(evaluate(function, values))
    attributes = _attributes("coefficients", file, forward, incident)
    grid = Grid(axes, {name: arrays[name] for name in names}, attributes)
    _write(grid, output)
    if plot:
        figures.save(figures.of_coefficients(grid, file.media, incident), plot)


@click.command()
@_grid_options
@click.option("--mode", metavar="NAME", help="The coefficient.  [default: rpp, or rss]")
@click.option("--free", multiple=True, metavar="NAMES", help="The parameters.  [default: all]")
def kernels(
    mode: str | None, free: tuple[str, ...], output: Path | None, plot: Path | None, **settings: Any
) -> None:
    """Tabulate a coefficient's derivative with respect to each parameter in MODEL."""
    file, axes, forward, incident = _prepare(output, plot, **settings)
    mode = mode.lower() if mode else default_mode(incident)
    names = options.split_names(free)
    with file.blame():
        function, values = build_model(
            forward, file.media, file.thickness, _geometry(axes), incident, mode, names
        )
        if (count := len(names or values) * math.prod(function.geometry.shape)) > _MOST_VALUES:
            raise ValueError(
                f"{count:,} kernel values are over the limit of {_MOST_VALUES:,}; "
                "take larger steps, or name fewer parameters with --free"
            )
        arrays = {n: np.asarray(k) for n, k in kernels_of(function, values, names or None).items()}
    grid = Grid(axes, arrays, _attributes(f"kernels of {mode}", file, forward, incident))
    _write(grid, output)
    if plot:
        figures.save(figures.of_kernels(grid, file.media, values, mode), plot)


def _prepare(
    output: Path | None,
    plot: Path | None,
    path: Path | None,
    named_path: Path | None,
    theta: np.ndarray,
    phi: np.ndarray | None,
    frequency: np.ndarray | None,
    method: str | None,
    incident: str | None,
) -> tuple[ModelFile, dict[str, np.ndarray], Any, str]:
    """Check all that can be checked before any work is done."""
    if not (given := path or named_path) or (path and named_path):
        raise click.UsageError("Give one model file", click.get_current_context())
    if output:
        check_grid_output(output)
    if plot:
        figures.check_output(plot)
    file = read_model(given)
    if phi is None:
        media = [medium.resolve() for medium in file.media]
        is_azimuthal = any(map(_is_azimuthal, jax.tree.leaves(media, is_leaf=_is_azimuthal)))
        phi = np.arange(0.0, 181, 15) if is_azimuthal else np.zeros(1)
    axes = {"phi": phi, "theta": theta}
    if file.thickness:
        axes = {"frequency": np.arange(5.0, 81, 5) if frequency is None else frequency} | axes
    elif frequency is not None:
        raise ValueError(
            f"{given}: only layers depend on frequency; add [[layers]] or drop --frequency"
        )
    if (count := math.prod(map(len, axes.values())) * max(len(file.thickness), 1)) > MOST_POINTS:
        sizes = [f"{len(axis):,} {name}" for name, axis in axes.items()]
        sizes += [f"{len(file.thickness)} layers"] if len(file.thickness) > 1 else []
        raise ValueError(
            f"the grid of {' x '.join(sizes)} has {count:,} points, over the limit of "
            f"{MOST_POINTS:,}; take larger steps"
        )
    return file, axes, *options.choose_theory(file, method, incident)


def _is_azimuthal(part: object) -> bool:
    return isinstance(part, _AZIMUTHAL)


def _geometry(axes: dict[str, np.ndarray]) -> Geometry:
    return Geometry.checked(**dict(zip(axes, np.ix_(*axes.values()), strict=True)))


def _attributes(title: str, file: ModelFile, forward: Any, incident: str) -> dict[str, str]:
    model_text = file.source.text
    return {"title": title, "method": forward.__name__, "incident": incident, "model": model_text}


def _write(grid: Grid, output: Path | None) -> None:
    if count := np.isnan(next(iter(grid.arrays.values()))).sum():
        warnings.warn(
            f"{count} points are NaN: the method has no value there, or the incident wave's energy "
            "travels away from the interface",
            stacklevel=1,
        )
    if output:
        write_grid(grid, output)
    else:
        write_csv(grid, sys.stdout)
