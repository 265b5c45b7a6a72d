"""`jaxrt invert`: a fit to a table of picks."""

import math
import warnings
from pathlib import Path
from typing import Any

import click
import numpy as np

from inversion._cli import figures, options
from inversion._cli.options import FILE
from inversion._data.picks import Picks
from inversion._fits.fit import Fit
from inversion._fits.picks import fit_interface, fit_layer
from inversion._fits.record import fit_as_json, write_fit
from inversion._forward.coefficients import Geometry, build_model
from inversion._forward.theory import default_mode
from inversion._io.fit_output import check_fit_output
from inversion._io.model_file import ModelFile, read_model
from inversion._io.picks import read_picks
from inversion._solver.losses import LOSSES
from inversion._solver.status import Status
from inversion._tracing import free_names
from jaxrt.extend import check_name


@click.command()
@click.argument("picks_path", metavar="PICKS", type=FILE)
@click.option(
    "--model", "model_path", type=FILE, required=True, help="A TOML file: the start, and [fit]."
)
@click.option("--free", multiple=True, metavar="NAMES", help="In place of free in [fit].")
@click.option("--sigma", type=float, help="In place of sigma in [fit] or in PICKS.")
@options.method_option
@options.incident_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, not a report.")
@click.option("-o", "--output", type=FILE, help="Save the result: .json, or .csv.")
@options.plot_option
def invert(
    picks_path: Path,
    model_path: Path,
    free: tuple[str, ...],
    sigma: float | None,
    method: str | None,
    incident: str | None,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
) -> None:
    """Fit media to the amplitudes in PICKS, a table with a row for each angle."""
    if sigma is not None and not 0 < sigma < math.inf:
        raise click.BadParameter("make it positive and finite", param_hint="--sigma")
    if output:
        check_fit_output(output)
        if output.exists() and any(map(output.samefile, (picks_path, model_path))):
            raise ValueError(f"{output}: this is an input; choose another name for --output")
    if plot:
        figures.check_output(plot)
    file, picks = read_model(model_path), read_picks(picks_path)
    forward, incident = options.choose_theory(file, method, incident)
    settings = {key: file.settings[key] for key in file.settings.keys() - {"method"}}
    settings |= {"forward": forward, "incident": incident}
    if free:
        settings["free"] = options.split_names(free)
    if "free" not in settings:
        raise ValueError(f'{model_path}: nothing to fit; add [fit] with free = ["vp", ...]')
    settings["sigma"] = sigma or _stated_sigma(file, picks, picks_path, incident)
    _check_frequency(file, picks, picks_path)
    _check_names(file, settings, option="--free" if free else None)

    with file.blame():
        fit = _fit(file, picks, settings)
    if np.isnan(fit.misfit).all():
        raise ValueError(f"{picks_path}: {Status(int(np.max(fit.status))).message}")
    click.echo(fit_as_json(fit, picks.locations) if as_json else fit.report())
    if output:
        write_fit(fit, picks.locations, output)
    if plot:
        figures.save(figures.of_fit(fit), plot)


def _stated_sigma(file: ModelFile, picks: Picks, picks_path: Path, incident: str) -> Any:
    sigma, place = file.settings.get("sigma"), file.source.place("fit", "sigma")
    if picks.sigma is not None:
        if sigma is not None:
            warnings.warn(f"{place}: using the sigma in {picks_path} instead", stacklevel=1)
        return picks.sigma
    if not isinstance(sigma, dict):
        return sigma
    modes = list(picks.observed) if isinstance(picks.observed, dict) else [default_mode(incident)]
    if missing := [mode for mode in modes if mode not in sigma]:
        raise ValueError(f"{place}: {picks_path} has {missing[0]}; add its sigma")
    return (
        {mode: sigma[mode] for mode in modes}
        if isinstance(picks.observed, dict)
        else sigma[modes[0]]
    )


def _check_frequency(file: ModelFile, picks: Picks, picks_path: Path) -> None:
    if file.thickness and picks.frequency is None:
        raise ValueError(f"{picks_path}: the model has layers; add a column named frequency, in Hz")
    if not file.thickness and picks.frequency is not None:
        warnings.warn(
            f"{picks_path}: not using frequency, as the model has no layers", stacklevel=1
        )


def _check_names(file: ModelFile, settings: dict[str, Any], option: str | None) -> None:
    """The fit would refuse these too, but could not say on which line they stand."""
    free, anywhere = settings["free"], Geometry.checked(0, 0)
    with file.blame():
        _, values = build_model(
            settings["forward"],
            file.media,
            file.thickness,
            anywhere,
            settings["incident"],
            None,
            free,
        )
    with file.source.blame("fit", "free", unless=option):
        free_names(free, [*values, "scale"])
    for key in ("prior", "bounds"):
        for name in settings.get(key, {}):
            with file.source.blame("fit", key, name):
                if option:
                    check_name(name, [*values, "scale"], "parameter")
                else:
                    check_name(name, free, "free parameter")
        if option:  # What is no longer free needs no prior.
            settings[key] = {n: v for n, v in settings.get(key, {}).items() if n in free} or None
    with file.source.blame("fit", "loss"):
        check_name(settings.get("loss", "linear"), LOSSES, "loss")


def _fit(file: ModelFile, picks: Picks, settings: dict[str, Any]) -> Fit:
    upper, *layers, lower = file.media
    angles = (picks.theta, picks.phi)
    if picks.frequency is None or not layers:
        return fit_interface(picks.observed, upper, lower, *angles, **settings)
    stack = (upper, layers, lower, file.thickness)
    return fit_layer(picks.observed, *stack, picks.frequency, *angles, **settings)
