"""The inversion of one tile: a pure function that any process can run."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

import jaxrt as rt
from inversion._calibration.alignment import align_stacks
from inversion._data.gathers import Gathers
from inversion._data.locations import MISSING
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.gathers.result import GatherFit
from inversion._fits.gathers.section import fit_coupled
from inversion._statistics.coupling import Coupling
from inversion._survey.background import Rows, SurveyBackground
from inversion._survey.horizons import Window
from inversion._survey.tiles import Tile

Data = Float[np.ndarray, "*gathers traces samples"]


def observed(gathers: Gathers, rows: Rows, align: float) -> Data:
    """Gathers as they are fitted: NaN for a hole or a trace of zeros, and aligned if need be."""
    data = gathers[rows]
    data[np.all((data == 0) | np.isnan(data), axis=-1) | (rows == MISSING)[..., None]] = np.nan
    if align:
        is_sound = ~np.isinf(data).any(axis=(-2, -1))  # The others are left to be flagged.
        data[is_sound] = align_stacks(data[is_sound], align / gathers.dt)[0]
    return data


@dataclass(frozen=True)
class TileFit:
    """Call it with a tile, for the numbers of the gathers that it keeps and their arrays.

    Attributes:
        window: What is stored of each trace. Gathers that are fitted alone are cut to it, and
            coupled ones are not, because the steps of a horizon would pass for faults.
        align: The largest shift between a gather's traces that is removed, in s.
    """

    gathers: Gathers
    background: SurveyBackground
    inversion: GatherInversion
    window: Window | None
    coupling: Coupling | None
    align: float
    derived: tuple[str, ...]
    keeps_residual: bool

    def __call__(self, tile: Tile) -> tuple[Int[np.ndarray, " kept"], dict[str, np.ndarray]]:
        data, background = self.inputs(tile.rows)
        if self.coupling is None:
            fit = self.inversion.fit(data, background)
        else:
            fit = fit_coupled(self.inversion, data, self.coupling, background)
        arrays = {
            name: self._stored(values[tile.is_kept], tile.kept)
            for name, values in self._along_time(fit, data).items()
        }
        coverage = np.mean(~np.isnan(data), axis=(-2, -1))
        each = {
            "misfit": fit.misfit,
            "sigma": fit.sigma,
            "coverage": coverage,
            "exceeds_noise": fit.exceeds_noise,
            "unexplained": fit.unexplained,
            "status": fit.status,
        }
        return tile.kept, arrays | {name: values[tile.is_kept] for name, values in each.items()}

    def inputs(self, rows: Rows) -> tuple[Data, rt.Medium | None]:
        """The data of some gathers, and their background unless it is that of `inversion`."""
        data = observed(self.gathers, rows, self.align)
        if self.background.is_uniform and not self._is_cut:
            return data, None
        logs = self.background.logs(np.where(rows == MISSING, rows.max(), rows))
        if self._is_cut:
            samples, is_inside = self._window(rows)
            data = np.where(
                is_inside[:, None], np.take_along_axis(data, samples[:, None], -1), np.nan
            )
            logs = {name: np.take_along_axis(log, samples, -1) for name, log in logs.items()}
        return data, self.background.template.replace(**logs)

    @property
    def _is_cut(self) -> bool:
        return self.window is not None and self.coupling is None

    def _window(
        self, rows: Rows
    ) -> tuple[Int[np.ndarray, "gathers _"], Bool[np.ndarray, "gathers _"]]:
        """The nearest sample to each of the window's, and whether it is that sample itself."""
        assert self.window is not None
        wanted = self.window.first[rows, None] + np.arange(self.window.length)
        samples = np.clip(wanted, 0, len(self.gathers.time) - 1)
        return samples, samples == wanted

    def _along_time(self, fit: GatherFit, data: Data) -> dict[str, np.ndarray]:
        values, spreads = fit.parameters, fit.std
        pairs = {name: (values[name], spreads[name]) for name in fit.names}
        pairs |= {name: fit.derive(name) for name in self.derived}
        arrays = {"residual": data - fit.predicted} if self.keeps_residual else {}
        for name, (value, std) in pairs.items():
            arrays |= {name: value, f"{name}_std": std}
        return {name: np.asarray(array, np.float32) for name, array in arrays.items()}

    def _stored(self, values: Float[np.ndarray, "gathers *_ samples"], rows: Rows) -> np.ndarray:
        """On the gathers' time axis, with NaN outside the window."""
        if self.window is None:
            return values
        samples, is_inside = self._window(rows)
        gather, sample = np.nonzero(is_inside)[0], samples[is_inside]
        source = np.nonzero(is_inside)[1] if self._is_cut else sample
        whole = np.full((*values.shape[:-1], len(self.gathers.time)), np.nan, values.dtype)
        whole[gather, ..., sample] = values[gather, ..., source]
        return whole
