"""A monitor survey beside the base: what is measured once, and the change in one tile."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

import jaxrt as rt
from inversion._data.gathers import Gathers
from inversion._data.locations import MISSING
from inversion._data.logs import logs_of
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.timelapse.change_prior import changing_fields
from inversion._fits.timelapse.fit import compare, fit_compared, measured_noise, without_bad_traces
from inversion._io.store.writing import Variable
from inversion._solver.status import Status
from inversion._statistics.gather_noise import GatherNoise
from inversion._survey.alignment import Alignment, live_gathers
from inversion._survey.background import Rows, matching_rows
from inversion._survey.tiles import Tile, fullest_tile, grid_of

MARGIN = 6  # The gathers around a tile that its shifts and its changed zone depend on.
MAX_SHIFT = 0.08  # In s, unless that is over a quarter of the traces.

_MEASURED_SIDE = {1: 256, 2: 20}
_ALONG_TIME = {
    "shift": ("s", "how much later the monitor shows each sample"),
    "changed": ("1", "from 0 where the vintages differ by their usual noise to 1 where by more"),
}
_BY_GATHER = {
    "nrms": "NRMS of the matched vintages, outside the changed zone",
    "raw_nrms": "NRMS of the vintages as they were given, outside the changed zone",
    "change_misfit": "rms of the whitened residual of both vintages",
    "change_status": "why the fit of both vintages stopped, in the codes of status",
}


@dataclass(frozen=True)
class Monitor:
    """The later vintage, with its wavelet and its noise once they are `measured`.

    Attributes:
        rows: The number of its gather at each of the base's; `MISSING` where it has none.
        max_shift: In samples.
        quantities: Those whose change is stored, and whether that is of their logarithm.
        inversion_about: Gives the inversion of the base for a background.
    """

    gathers: Gathers
    rows: Rows
    alignment: Alignment | None
    max_shift: float
    change: Any
    quantities: Mapping[str, bool]
    inversion_about: Callable[[rt.Medium], GatherInversion]
    wavelets: Any = None
    noise: GatherNoise | None = None

    @classmethod
    def of(
        cls,
        monitor: Gathers,
        base: Gathers,
        inversion: GatherInversion,
        inversion_about: Callable[[rt.Medium], GatherInversion],
        derived: Sequence[str],
        align: float,
        max_shift: float | None,
        change: Any,
    ) -> Self:
        if not isinstance(monitor, Gathers):
            raise ValueError("monitor must come from read_gathers; for arrays, use fit_timelapse")
        axes = ((getattr(x, name) for x in (base, monitor)) for name in ("theta", "phi", "time"))
        if not all(np.shape(a) == np.shape(b) and np.allclose(a, b, 0, 1e-6) for a, b in axes):
            raise ValueError(
                f"the monitor must have the angles and the times of the base, but it is {monitor} "
                f"and the base {base}; give a monitor for each stack, and keep to common times"
            )
        span = np.ptp(base.time)
        max_shift = min(MAX_SHIFT, span / 4) if max_shift is None else max_shift
        if not 0 <= max_shift < span / 2:
            raise ValueError(f"max_shift is a time in s, under {span / 2:g}; not {max_shift!r}")
        fields = inversion.background.parameters
        changing = changing_fields(change, inversion.names, inversion.background)
        quantities = {name: fields[name].log for name in changing}
        # A quantity that passes through zero has no logarithm.
        quantities |= {n: n in ("ip", "is", "vp_vs", "mu_rho") for n in ("ip", *derived)}
        alignment = Alignment.of(monitor, align) if align else None
        rows, limit = matching_rows(monitor, base), max_shift / base.dt
        return cls(monitor, rows, alignment, limit, change, quantities, inversion_about)

    def measured(
        self, base: Gathers, read: Callable[[Rows], np.ndarray], inversion: GatherInversion
    ) -> Self:
        """On the middle of the tile in which both vintages have the most gathers."""
        grid = grid_of(base.locations)
        grid = np.where(self.rows[grid] == MISSING, MISSING, grid)
        rows = fullest_tile(grid, math.prod(base.shape[1:]))
        live, side = np.argwhere(rows != MISSING), _MEASURED_SIDE[grid.ndim]
        middle = live[np.abs(live - live.mean(axis=0)).sum(axis=1).argmin()]
        rows = rows[tuple(slice(max(x - side // 2, 0), x + side // 2) for x in middle)]
        first, second = self._pair(read(rows), rows)
        if np.isnan(first + second).all():
            raise ValueError(
                "in the middle of the survey, the base or the monitor is dead; keep to the lines "
                "that both cover"
            )
        found = compare(first, second, inversion.traces, inversion.wavelets, self.max_shift)
        matching = found.matching
        wavelets = {"base": matching.base, "monitor": matching.scale * matching.monitor}
        return replace(self, wavelets=wavelets, noise=measured_noise(found, inversion.traces))

    def variables(self, units: Mapping[str, str]) -> dict[str, Variable]:
        found = {}
        for name, is_log in self.quantities.items():
            text = f"ln(monitor / base) of {name}" if is_log else f"monitor - base of {name}"
            labels = {"units": "1" if is_log else units.get(name, "1"), "long_name": text}
            found[f"{name}_change"] = Variable("gather time", labels)
            labels = labels | {"long_name": f"standard deviation of {text}"}
            found[f"{name}_change_std"] = Variable("gather time", labels)
        for name, (unit, text) in _ALONG_TIME.items():
            found[name] = Variable("gather time", {"units": unit, "long_name": text})
        return found | {n: Variable("gather", {"long_name": x}) for n, x in _BY_GATHER.items()}

    def notes(self) -> dict[str, float]:
        assert self.noise is not None
        scale = np.linalg.norm(self.wavelets["monitor"]) / np.linalg.norm(self.wavelets["base"])
        return {"monitor_scale": float(scale), "monitor_noise": float(np.mean(self.noise.sigma))}

    def __call__(
        self, tile: Tile, base: np.ndarray, background: rt.Medium
    ) -> dict[str, np.ndarray]:
        """The arrays of the gathers that a tile keeps, for their background and all its base."""
        first, second = self._pair(base, tile.rows)
        is_shared = ~np.isnan(first + second)[tile.is_kept].all(axis=(-2, -1))
        is_shared &= ~np.any([np.isnan(x).any(-1) for x in logs_of(background, "logs").values()], 0)
        arrays = {
            name: np.full(is_shared.shape + base.shape[-1:] * ("time" in axes), np.nan, "f4")
            for name, (axes, *_) in self.variables({}).items()
        }
        arrays["change_status"][:] = Status.NO_DATA
        if not is_shared.any():
            return arrays
        # The others stay in, so that all tiles have a few shapes, and are flagged by the fit.
        alone, kept = self.inversion_about(background), tile.is_kept
        comparison = compare(first, second, alone.traces, self.wavelets, self.max_shift)[kept]
        fit = fit_compared(
            alone, first[kept], second[kept], comparison, self.change, self.noise, self.max_shift
        )
        found = {"shift": self.gathers.dt * fit.shift, "changed": fit.changed}
        found |= {"nrms": fit.nrms, "raw_nrms": fit.raw_nrms}
        found |= {"change_misfit": fit.misfit, "change_status": fit.status}
        for name, is_log in self.quantities.items():
            pair = fit.change(name) if is_log else fit.difference(name)
            found[f"{name}_change"], found[f"{name}_change_std"] = pair
        for name, values in found.items():
            arrays[name][is_shared] = np.asarray(values)[is_shared]
        return arrays

    def _pair(self, base: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        own = np.where(rows == MISSING, MISSING, self.rows[rows])
        later = live_gathers(self.gathers, own)
        later = self.alignment(later, own) if self.alignment else later
        return without_bad_traces(base), without_bad_traces(later)
