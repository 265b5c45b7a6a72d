"""Maps of fractures."""

import numpy as np
from jaxtyping import ArrayLike
from matplotlib.axes import Axes

from inversion.plot import _style as style

_MOST_BARS = 1500


def fractures(
    x: ArrayLike,
    y: ArrayLike,
    azimuth: ArrayLike,
    intensity: ArrayLike,
    *,
    name: str = "intensity",
    is_doubtful: ArrayLike = False,
    ax: Axes | None = None,
) -> Axes:
    """A map with the fractures' intensity in colour, and a bar along their strike.

    Args:
        x, y: Where each gather is.
        azimuth: That of the fractures' normal, in degrees from x towards y.
        intensity: Such as a crack density. The bars grow with it.
        name: What that is, for the colour bar.
        is_doubtful: Where the strike may be turned by 90°. A thin bar then crosses the other.
        ax: Where to draw.

    Examples:
        >>> x, y = np.meshgrid(np.arange(6), np.arange(4))
        >>> ax = inv.plot.fractures(x, y, 20 * x, 0.02 * y, name="crack density")
    """
    given = np.broadcast_arrays(x, y, azimuth, intensity, is_doubtful)
    x, y, azimuth, intensity, is_doubtful = (np.ravel(values).astype(float) for values in given)
    ax = style.one_axes(ax, figsize=(8, 6))
    size = float(np.clip(1e5 / len(x), 4, 400))
    dots = ax.scatter(x, y, size, intensity, "s", cmap=style.SEQUENTIAL, rasterized=True)
    style.add_colorbar(ax, dots, style.literal(name))
    length = np.nan_to_num(np.abs(intensity))
    length = length / (length.max() or 1)
    shown = np.isfinite(azimuth) & (np.arange(len(x)) % -(-len(x) // _MOST_BARS) == 0)
    look = {"pivot": "middle", "headwidth": 0, "headlength": 0, "headaxislength": 0}
    look |= {"units": "inches", "scale": 72 / max(np.sqrt(size), 9), "scale_units": "inches"}  # type: ignore[dict-item]
    for turn, is_drawn, width in ((90, shown, 0.03), (0, shown & (is_doubtful > 0), 0.012)):
        angle, reach = np.radians(azimuth[is_drawn] + turn), length[is_drawn]
        bars = x[is_drawn], y[is_drawn], reach * np.cos(angle), reach * np.sin(angle)
        ax.quiver(*bars, color="w", edgecolor="k", linewidth=0.4, width=width, **look)
    ax.set(xlabel="x", ylabel="y", title="strike; crossed where it may be turned by 90°")
    ax.set_aspect("equal", "datalim")
    return ax
