"""The map of strike and intensity that `jaxrt invert-gathers --plot` adds to its sections."""

from typing import TYPE_CHECKING

import numpy as np

import inversion as inv
import jaxrt as rt
from inversion._io.store.reading import Store
from inversion._solver.report import RULED_OUT
from inversion._statistics.gather_prior import AXIS, anisotropy_fields

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def intensity_fields(store: Store, background: rt.Medium) -> list[str]:
    """The stored fields that may measure fractures; none unless their azimuth was fitted."""
    free = store.record["free"].split(", ")
    return anisotropy_fields(free, background) if "rival_azimuth" in store.arrays else []


def draw(store: Store, background: rt.Medium, ax: "Axes") -> None:
    """At each gather, the strongest sample of the field that is largest beside its typical size."""
    peaks: dict[str, list[np.ndarray]] = {n: [] for n in intensity_fields(store, background)}
    for batch in store.batches():
        azimuth = store.arrays[AXIS][batch]
        for name, found in peaks.items():
            log = store.arrays[name][batch]
            at = np.arange(len(log)), np.nan_to_num(np.abs(log)).argmax(axis=1)
            found.append(np.stack([azimuth[at], log[at]]))
    maps, fields = {n: np.hstack(found) for n, found in peaks.items()}, background.parameters
    name = max(maps, key=lambda n: np.nansum(np.abs(maps[n][1])) / (fields[n].typical or 1))
    words = ("x", "y") if np.any(store.arrays["x"][:]) else ("crossline", "inline")
    x, y = (store.arrays[word][:] for word in words)
    if not (x.any() or y.any()):
        words, x = ("cdp", ""), store.arrays["cdp"][:]
    is_doubtful = store.arrays["rival_delta_chi_square"][:] < RULED_OUT
    inv.plot.fractures(x, y, *maps[name], name=f"greatest {name}", is_doubtful=is_doubtful, ax=ax)
    ax.set(xlabel=words[0], ylabel=words[1])
