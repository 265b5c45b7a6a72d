"""The inversion of one tile: a pure function that any process can run."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

import jaxrt as rt
from inversion._calibration.alignment import align_stacks
from inversion._data.gathers import Gathers
from inversion._data.locations import MISSING
from inversion._data.logs import logs_of
from inversion._fits.derive import derive
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.gathers.result import GatherFit
from inversion._fits.gathers.section import fit_coupled
from inversion._interpretation.stored import Answers
from inversion._statistics.coupling import Coupling
from inversion._statistics.gather_prior import AXIS
from inversion._survey.alignment import Alignment, live_gathers
from inversion._survey.background import Rows, SurveyBackground, is_physical
from inversion._survey.between_wells import BackgroundError, Covariance, Kriging, scaled, slopes
from inversion._survey.converted import JointGathers
from inversion._survey.facies_between_wells import FaciesBetweenWells
from inversion._survey.horizons import Window
from inversion._survey.monitor import Monitor
from inversion._survey.tiles import Tile

Data = Float[np.ndarray, "*gathers traces samples"]


def observed(gathers: Gathers, rows: Rows, align: float | Alignment) -> Data:
    """Gathers as they are fitted. A limit in s, in place of an `Alignment`, aligns each alone."""
    data = live_gathers(gathers, rows)
    if isinstance(align, Alignment):
        return align(data, rows)
    if align:
        is_sound = ~np.isinf(data).any(axis=(-2, -1))  # The others are left to be flagged.
        data[is_sound] = align_stacks(data[is_sound], align / gathers.dt, lateral=0)[0]
    return data


@dataclass(frozen=True)
class TileFit:
    """Call it with a tile, for the numbers of the gathers that it keeps and their arrays.

    Attributes:
        window: What is stored of each trace. Gathers that are fitted alone are cut to it, and
            coupled ones are not, because the steps of a horizon would pass for faults.
        align: The largest shift between a gather's traces that is removed, in s.
        pulses: The wavelets with their true time zero, if the fit's are half a sample earlier.
        alignment: The shifts that are removed; None in a store that aligned each gather alone.
    """

    gathers: Gathers
    background: SurveyBackground
    inversion: GatherInversion
    window: Window | None
    coupling: Coupling | None
    align: float
    derived: tuple[str, ...]
    keeps_residual: bool
    pulses: Float[np.ndarray, "traces length"] | None = None
    alignment: Alignment | None = None
    background_error: BackgroundError | None = None
    kriging: Kriging | None = None
    joint: JointGathers | None = None
    answers: Answers = Answers()
    expected_facies: FaciesBetweenWells | None = None
    monitor: Monitor | None = None

    def __call__(self, tile: Tile) -> tuple[Int[np.ndarray, " kept"], dict[str, np.ndarray]]:
        change = {} if self.monitor is None else self._change(self.monitor, tile)
        if self.coupling is None:  # The margin of a tile serves the monitor alone.
            tile = Tile(tile.kept, np.ones(len(tile.kept), bool))
        data, background = self.inputs(tile.rows)
        above = self._overburden(tile.rows)
        if self.coupling is None:
            fit = self.inversion.fit(data, background, above)
        else:
            fit = fit_coupled(self.inversion, data, self.coupling, background, above)
        arrays = change | {
            name: self._stored(values[tile.is_kept], tile.kept)
            for name, values in self._along_time(fit, data, tile.rows).items()
        }
        coverage = np.mean(~np.isnan(self._of_pp(data)), axis=(-2, -1))
        each = {
            "misfit": fit.misfit,
            "sigma": fit.sigma,
            "coverage": coverage,
            "exceeds_noise": fit.exceeds_noise,
            "unexplained": fit.unexplained,
            "status": fit.status,
        }
        if fit.rival is not None:
            each["rival_delta_chi_square"] = fit.rival.delta_chi_square
        return tile.kept, arrays | {name: values[tile.is_kept] for name, values in each.items()}

    def inputs(self, rows: Rows) -> tuple[Data, rt.Medium | None]:
        """The data of some gathers, and their background unless it is that of `inversion`."""
        data, background = self._pp_inputs(rows)
        if self.joint is None:
            return data, background
        skipped = self.window.first[rows] if self.window and self._is_cut else 0
        first = self.gathers.time[0] + self.gathers.dt * skipped
        logs = self.inversion.background if background is None else background
        return self.joint.joined(data, rows, first, logs), background

    def whole_traces(self, rows: Rows) -> Data:
        return observed(self.gathers, rows, self.alignment or self.align)

    def _change(self, monitor: Monitor, tile: Tile) -> dict[str, np.ndarray]:
        """On whole traces, since the rock around a window shows what did not change."""
        background = self.background.template.replace(**self.background.logs(tile.kept))
        arrays = monitor(tile, self.whole_traces(tile.rows), background)
        if self.window is not None:
            below = np.arange(len(self.gathers.time)) - self.window.first[tile.kept, None]
            for values in (values for values in arrays.values() if values.ndim > 1):
                values[(below < 0) | (below >= self.window.length)] = np.nan
        return arrays

    def _overburden(self, rows: Rows) -> dict[str, np.ndarray] | None:
        if self.inversion.overburden is None:
            return None
        return {n: self.as_fitted(x, rows) for n, x in self.gathers._overburden_at(rows).items()}

    def _of_pp(self, flat: Data) -> Data:
        samples = self.inversion.background.shape[-1]
        return flat if self.joint is None else self.joint.of_pp(flat)[..., :samples]

    def _pp_inputs(self, rows: Rows) -> tuple[Data, rt.Medium | None]:
        data = self.whole_traces(rows)
        if self.background.is_uniform and not self._is_cut:
            return data, None
        logs = self.background.logs(np.where(rows == MISSING, rows.max(), rows))
        if self._is_cut:
            samples, is_inside = self._window(rows)
            data = np.where(
                is_inside[:, None], np.take_along_axis(data, samples[:, None], -1), np.nan
            )
        return data, self.background.template.replace(
            **{name: self.as_fitted(log, rows) for name, log in logs.items()}
        )

    def as_fitted(self, logs: Float[np.ndarray, "*gathers samples"], rows: Rows) -> np.ndarray:
        """From the gathers' time axis to that of their fits."""
        return np.take_along_axis(logs, self._window(rows)[0], -1) if self._is_cut else logs

    def results_at(self, rows: Rows) -> dict[str, np.ndarray]:
        """The free fields of some gathers that are fitted alone, as they would be stored."""
        found = self.inversion.fit(*self.inputs(rows), self._overburden(rows)).parameters
        return {name: self._stored(np.asarray(log), rows) for name, log in found.items()}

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

    def _along_time(self, fit: GatherFit, data: Data, rows: Rows) -> dict[str, np.ndarray]:
        rows = np.where(rows == MISSING, rows.max(), rows)
        medium, covariance = self._with_wells(fit, rows)
        values, spreads = logs_of(medium, "medium"), np.sqrt(np.einsum("...ii->i...", covariance))
        pairs = {name: (values[name], std) for name, std in zip(fit.names, spreads, strict=True)}
        pairs |= {name: derive(name, medium, fit.names, covariance) for name in self.derived}
        arrays = {} if fit.rival is None else {"rival_azimuth": fit.rival.parameters[AXIS]}
        if self.keeps_residual:
            predicted = self.inversion.traces.flatten(fit.predicted, medium.shape[-1])
            arrays["residual"] = self._of_pp(data - predicted)
        for name, (value, std) in pairs.items():
            arrays |= {name: value, f"{name}_std": std}
        if not self.background.is_uniform:
            arrays |= {f"{n}_background": x for n, x in logs_of(fit.background, "logs").items()}
        time = np.broadcast_to(self.gathers.time, rows.shape + self.gathers.time.shape)
        places = {word: values[rows] for word, values in self.gathers.locations.items()}
        stored = (medium, covariance) if self.background_error or self.kriging else None
        time, expected = self.as_fitted(time, rows), None
        if self.expected_facies is not None:
            each = np.moveaxis(self.expected_facies(rows), -2, 0)
            expected = np.stack([self.as_fitted(shares, rows) for shares in each], axis=-2)
        arrays |= self.answers.arrays(fit, list(pairs), places, time, stored, expected)
        return {name: np.asarray(array, np.float32) for name, array in arrays.items()}

    def _with_wells(self, fit: GatherFit, rows: Rows) -> tuple[rt.Medium, Covariance]:
        """The result, kriged if need be, and its covariance with that of the background."""
        medium, covariance = fit.medium, np.asarray(fit.covariance)

        def fitted(logs: np.ndarray) -> np.ndarray:
            return self.as_fitted(logs.reshape(*rows.shape, -1), rows)

        if error := self.background_error:
            factor = fitted(error.variance(rows.ravel()))
            covariance = covariance + error.covariance(medium, fit.names, factor)
        if self.kriging is None:
            return medium, covariance
        logs, names = logs_of(medium, "medium"), fit.names
        parts = np.moveaxis(self.kriging(rows.ravel()), -1, 1)
        changes, rock, noise = (np.stack([*map(fitted, part)], axis=-1) for part in parts)
        kriged = {
            name: logs[name] * np.exp(x) if medium.parameters[name].log else logs[name] + x
            for name, x in zip(names, np.moveaxis(changes, -1, 0), strict=True)
        }
        is_sound = np.asarray(is_physical(self.background.template, logs | kriged))
        moved = medium.replace(**{n: np.where(is_sound, x, logs[n]) for n, x in kriged.items()})
        before, after = slopes(medium, names), slopes(moved, names)
        left = scaled(covariance, np.sqrt(rock) * after / np.where(before, before, 1))
        left += scaled(self.kriging.scatter, np.sqrt(noise) * after)
        return moved, np.where(is_sound[..., None, None], left, covariance)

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
