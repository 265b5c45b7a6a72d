"""`jaxrt map`: a store's results in a window along a horizon, as a table and a figure."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np

from inversion._cli import figures
from inversion._cli.options import FILE
from inversion._interpretation.maps import STATISTICS, HorizonMap, Statistic, map_horizon
from inversion._io.atomic import check_writable
from inversion._io.horizons import read_horizon
from inversion._io.map_output import write_map
from inversion._io.store.reading import Store
from inversion._survey.tiles import grid_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Wells = Mapping[str, Mapping[str, float]]


@click.command("map")
@click.argument("store", type=FILE)
@click.option(
    "--horizon", type=FILE, required=True, help="The horizon from which the window hangs."
)
@click.option("--base", type=FILE, help="A second horizon, at which the window ends.")
@click.option("--above", default=0.0, metavar="SECONDS", help="How far the window reaches up.")
@click.option("--below", default=0.0, metavar="SECONDS", help="How far it reaches down.")
@click.option(
    "--quantity",
    metavar="NAME",
    help="A stored quantity, or a facies for its probability.  [default: ip, or the first fitted]",
)
@click.option("--statistic", type=click.Choice(STATISTICS), default="mean", show_default=True)
@click.option(
    "--net", metavar="FACIES", multiple=True, help="Map its net thickness. Repeat it to add more."
)
@click.option("--in-time", is_flag=True, help="Give the net thickness in ms, and not in metres.")
@click.option(
    "-o", "--output", type=FILE, help="The CSV table.  [default: named after what is mapped]"
)
@click.option(
    "--plot",
    type=FILE,
    help="The figure: .png, .pdf or .svg.  [default: the table's name, as .png]",
)
def map_command(
    store: Path,
    horizon: Path,
    base: Path | None,
    above: float,
    below: float,
    quantity: str | None,
    statistic: Statistic,
    net: tuple[str, ...],
    in_time: bool,
    output: Path | None,
    plot: Path | None,
) -> None:
    """Map the mean or extreme of a result, or the net thickness of a facies, along a horizon.

    If the store holds draws, their 10th, 50th and 90th percentiles are mapped too.
    """
    if output:
        if output.suffix.lower() != ".csv":
            raise ValueError(f"{output}: unknown format; end the name with .csv")
        check_writable(output)
    if plot:
        figures.check_output(plot)
    top, bottom = read_horizon(horizon), read_horizon(base) if base else None
    found = map_horizon(
        store,
        top,
        quantity,
        statistic,
        net=net,
        above=above,
        below=below,
        base=bottom,
        in_time=in_time,
    )
    name = re.sub(r"\W+", "_", found.name)
    output = output or Path(f"{horizon.stem}_{name}.csv")
    plot = plot or output.with_suffix(".png")
    if output.exists() and any(path and output.samefile(path) for path in (horizon, base)):
        raise ValueError(f"{output}: this is the horizon itself; give --output another name")
    figure = _figure(found, Store(store).attributes.get("well_locations", {}), horizon.name)
    columns = {"top": found.top, "base": found.base, name: found.value}
    columns |= {f"p{share}": values for share, values in found.percentiles.items()}
    write_map(output, found.locations | columns, found.unit)
    figures.save(figure, plot)
    if (known := found.value[np.isfinite(found.value)]).size:
        click.echo(
            f"{_label(found)} at {known.size} gathers: from {known.min():.4g} to "
            f"{known.max():.4g}, with a median of {np.median(known):.4g}"
        )
    if not found.percentiles:
        click.echo("The store holds no draws of this, so there are no percentiles.")
    click.echo(f"Wrote {output}, {plot}")


def _label(found: HorizonMap) -> str:
    return found.name if found.unit == "1" else f"{found.name} ({found.unit})"


def _figure(found: HorizonMap, wells: Wells, title: str) -> "Figure":
    """Maps of a volume on one scale of colour, or curves along a line."""
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

    from inversion.plot._style import SEQUENTIAL, literal

    locations, grid = found.locations, grid_of(found.locations)
    panels = {"value": found.value} | {f"P{k}": x for k, x in found.percentiles.items()}
    figure = Figure((10, 7 if len(panels) > 1 and grid.ndim > 1 else 5), layout="constrained")
    figure.suptitle(literal(f"{_label(found)} along {title}"))
    if grid.ndim == 1:
        _draw_line(figure.subplots(), found, wells)
        return figure
    known = np.concatenate([values[np.isfinite(values)] for values in panels.values()])
    norm = Normalize(*np.percentile(known, (1, 99))) if known.size else None
    ends = {
        word: (locations[word].min(), locations[word].max()) for word in ("crossline", "inline")
    }
    halves = [
        (b - a) / (size - 1) / 2
        for (a, b), size in zip(ends.values(), grid.shape[::-1], strict=True)
    ]
    extent = [
        x for (a, b), half in zip(ends.values(), halves, strict=True) for x in (a - half, b + half)
    ]
    side = 2 if len(panels) > 1 else 1
    axes = figure.subplots(side, side, sharex=True, sharey=True, squeeze=False)
    for ax, (name, values) in zip(axes.flat, panels.items(), strict=True):
        values = np.where(grid < 0, np.nan, values[grid])
        image = ax.imshow(values, SEQUENTIAL, norm, aspect="auto", origin="lower", extent=extent)
        ax.set(xlabel="crossline", ylabel="inline", facecolor="0.75", title=name * (side > 1))
        ax.label_outer()
        ax.locator_params(integer=True)
        ax.autoscale(False)
        for well, place in wells.items():
            at = place["crossline"], place["inline"]
            ax.plot(*at, "o", color="white", markeredgecolor="k")
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
            ax.annotate(literal(well), at, (7, 5), textcoords="offset points", bbox=box)
    figure.colorbar(image, ax=axes, label=literal(_label(found)), extend="both")
    return figure


def _draw_line(ax: "Axes", found: HorizonMap, wells: Wells) -> None:
    from inversion.plot._style import GUIDE, literal

    distinct = (
        w
        for w in ("crossline", "inline", "cdp")
        if len(set(found.locations[w])) == len(found.value)
    )
    word = next(distinct, "gather")
    along = found.locations.get(word, np.arange(len(found.value)))
    order = np.argsort(along)
    ax.plot(along[order], found.value[order], marker="." * (len(order) < 50), label="value")
    if found.percentiles:
        low, middle, high = (values[order] for values in found.percentiles.values())
        ax.fill_between(along[order], low, high, alpha=0.25, label="P10 to P90")
        ax.plot(along[order], middle, linestyle="--", label="P50")
        ax.legend()
    ax.set(xlabel=word, ylabel=literal(_label(found)))
    ax.autoscale(False)
    for well, place in wells.items():
        if word in place:
            ax.axvline(place[word], **GUIDE)
            ax.annotate(literal(well), (place[word], 0.95), xycoords=ax.get_xaxis_transform())
