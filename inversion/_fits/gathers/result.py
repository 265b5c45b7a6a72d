"""The result of a gather fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

import jaxrt as rt
from inversion._data.logs import logs_of
from inversion._data.traces import Traces
from inversion._fits.derive import Quantity, derive
from inversion._fits.gathers.combinations import describe_combinations
from inversion._fits.gathers.objective import Gather, Objective, Outcome
from inversion._fits.gathers.padding import Padding
from inversion._solver.batching import map_locations
from inversion._solver.report import RULED_OUT
from inversion._solver.result import MOSTLY_UNEXPLAINED, Result
from inversion._solver.solution import Rival
from inversion._solver.status import Status
from inversion._statistics.gather_prior import anisotropy_fields
from inversion._statistics.protocols import Prior
from inversion._tracing import AnyArray, Closed, usual_rules
from jaxrt.extend import is_traced, namespace

Logs = dict[str, Float[AnyArray, "... samples"]]

_LEAST_REDUCTION = 0.1
_ESTIMATE_ALLOWANCE = 1.5**2  # A noise that was estimated may be a third too low.
_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class GatherFit(Result):
    """Fitted logs with their uncertainty, as a pytree. `print` it for a report.

    Every array has the locations as its leading axes. A gather that could not be fitted has NaN
    parameters and infinite standard deviations.

    Attributes:
        names: The free fields, in the order of every matrix.
        background: The start, from which the prior measures departures.
        prior: The prior that was used, with its defaults filled in.
        sigma: The rms noise of each gather, stated or estimated.
        lateral: From `fit_section`, the correlation length along each axis, in traces.
    """

    names: tuple[str, ...] = field(metadata=_STATIC)
    background: rt.Medium
    prior: Prior
    sigma: Float[AnyArray, "..."]
    _objective: Closed
    _traces: Traces
    _gathers: Gather
    _outcome: Outcome
    _padding: Padding = field(metadata=_STATIC)
    _section: Any = None  # What couples the gathers.
    _notes: tuple[str, ...] = field(default=(), metadata=_STATIC)
    lateral: tuple[float, ...] | None = field(default=None, metadata=_STATIC)

    @property
    @usual_rules()
    def medium(self) -> rt.Medium:
        """The most probable medium, of the background's class."""
        fixed = self._start if self._is_mapped else logs_of(self.background, "background")
        return self.background.replace(**fixed | self._logs)

    @property
    def parameters(self) -> Logs:
        """The fitted logs by name, and the scale if it was free."""
        return self._logs | ({} if self._outcome.scale is None else {"scale": self.scale})

    @property
    def scale(self) -> Float[AnyArray, "..."]:
        """The factor on the wavelet; 1 unless it was free."""
        found = self._outcome
        log = 0 * found.sigma if found.scale is None else found.scale.log
        return namespace(log).exp(log)[()]

    @property
    @usual_rules()
    def std(self) -> Logs:
        """The posterior standard deviation of every sample, by name, in the field's units."""
        xp = namespace(self._outcome)
        std = self._by_name(xp.sqrt(self._variance) * self._slopes)
        scale, prior = self._outcome.scale, self._shared.scale_prior
        if scale is None or prior is None:
            return std
        precision = prior[..., 0]
        precision = xp.expand_dims(precision, tuple(range(precision.ndim, len(self.shape))))
        with np.errstate(divide="ignore"):
            spread = self.scale * xp.sqrt(
                xp.where(scale.is_resolved, scale.variance, 1 / precision)
            )
        return std | {"scale": xp.where(xp.isnan(spread), np.inf, spread)[()]}

    @property
    @usual_rules()
    def covariance(self) -> Float[AnyArray, "... samples free free"]:
        """The posterior covariance between the fields at each sample, in their units."""
        slopes = self._slopes
        products = self._cropped(self._outcome.covariance) * slopes[..., None, :]
        return namespace(products).moveaxis(products * slopes[..., None, :, :], -1, -3)

    @property
    def is_covariance_exact(self) -> Bool[AnyArray, "..."]:
        """Whether `covariance` and `std` come from the exact factor, and not the quick estimate."""
        return self._outcome.is_exact[()]

    @property
    @usual_rules()
    def resolution(self) -> Float[AnyArray, "... samples free free"]:
        """The derivative of the estimate (rows) for the truth (columns) at the same sample.

        It takes an exact factor for each gather, so it is computed when it is first asked for.
        """
        resolution, slopes = self._cropped(self._computed(Objective.resolution)), self._slopes
        xp = namespace(resolution, slopes)
        resolution = (
            resolution * slopes[..., None, :] / xp.where(slopes == 0, 1, slopes)[..., None, :, :]
        )
        return xp.moveaxis(resolution, -1, -3)

    @property
    @usual_rules()
    def variance_reduction(self) -> Logs:
        """The share of each sample's prior variance that the data remove, by name."""
        share = self._variance
        if not self._shared.is_standardized:
            share = share / self._cropped(self._computed(Objective.prior_variance))
        xp = namespace(share)
        return self._by_name(xp.where((self._slopes != 0) & xp.isfinite(share), 1 - share, 0))

    @property
    def unresolved(self) -> list[str]:
        """The fields whose variance falls by under a tenth at every sample of some fitted gather.

        A free scale is listed if it rests on the prior, not on the background's reflections.
        """
        is_fitted, shares = np.isfinite(self.misfit), self.variance_reduction
        resolved = {n: share.max(axis=-1) > _LEAST_REDUCTION for n, share in shares.items()}
        if self._outcome.scale is not None:
            resolved["scale"] = np.asarray(self._outcome.scale.is_resolved)
        return [n for n, ok in resolved.items() if not is_fitted.any() or np.any(is_fitted & ~ok)]

    @property
    def rival(self) -> Rival | None:
        """The best minimum with the fractures turned by 90°; None unless `azimuth` was free."""
        if (axis := self._outcome.axis) is None:
            return None
        other = axis.rival
        gathers = self._gathers.turned_to(other.centre)
        logs = replace(self, _gathers=gathers)._moved(self._cropped(other.x))
        return Rival(logs, self._rms(other.chi_square), other.objective[()])

    @property
    def predicted(self) -> Any:
        """The gather of `medium`, in the form of the data, muted samples too."""
        return self._traces.unflatten(self._padding.cropped_data(self._outcome.predicted))

    @property
    def status(self) -> Int[AnyArray, "..."]:
        """Why the search stopped: values of `Status`."""
        return self._outcome.status[()]

    @property
    def steps(self) -> Int[AnyArray, "..."]:
        """The steps tried."""
        return self._outcome.steps[()]

    def derive(self, quantity: Quantity) -> tuple[AnyArray, AnyArray]:
        """A function of `medium` at every sample, and its standard deviation to first order.

        That comes from the covariance between the fields at the sample, so an impedance is often
        far better known than velocity and density are.

        Args:
            quantity: "ip", "is", "vp_vs", "poisson", "lambda_rho" or "mu_rho"; or a function of
                the medium in `jax.numpy`, in which each value depends on its own sample alone.

        Returns:
            The value and its standard deviation, each (..., samples).
        """
        return derive(quantity, self.medium, self.names, self.covariance)

    @usual_rules()
    def sample(self, key: Array, count: int) -> rt.Medium:
        """Draws from the linearized posterior, correlated along time and between the fields.

        The gathers of `fit_gather` are drawn independently, and those of a section together. Each
        draw costs about as much as the fit did, and is kept within the fields' bounds.

        Args:
            key: From `jax.random.key(seed)`.
            count: How many.

        Returns:
            A medium of the background's class, with the shape (count, ..., samples).
        """
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"count must be a whole number of 1 or more, not {count!r}")
        if self._section is not None:
            x = self._section.draws(self._shared, self._gathers, self._outcome, key, int(count))
        else:
            keys = jax.random.key_data(jax.random.split(key, (*self.shape, int(count))))
            x = self._mapped(Objective.draws, namespace(keys).asarray(keys))
            x = namespace(x).moveaxis(x, -3, 0)
        logs = self._start | self._moved(self._cropped(x))
        shape = (count, *self.shape, self._padding.samples)
        logs = {name: namespace(log).broadcast_to(log, shape) for name, log in logs.items()}
        return _unchecked(self.background, logs)

    def report(self) -> str:
        """The result and what limits it, as text. Figures are medians over samples and gathers."""
        codes, counts = np.unique(self.status, return_counts=True)
        lines = [
            f"{count} of {counts.sum()} gathers: {Status(code).message}"
            for code, count in zip(codes, counts, strict=True)
        ]
        if not (is_fitted := np.isfinite(self.misfit)).any():
            return "\n".join(lines)

        def median(values: Any) -> float:
            return float(np.median(np.asarray(values)[is_fitted]))

        lines.append(f"noise {median(self.sigma):.3g}, misfit {median(self.misfit):.2f}")
        lines.append(f"{'field':<12}{'value':>11}{'std':>11}  variance removed")
        values, std, shares = self.parameters, self.std, self.variance_reduction
        unresolved = self.unresolved
        for name in values:
            line = f"{name:<12}{median(values[name]):>11.4g}{median(std[name]):>11.3g}"
            if name in shares:
                line += f"  {max(median(shares[name]), 0):.0%}" + " (unresolved)" * (
                    name in unresolved
                )
            elif name in unresolved:
                line += "  (unresolved: set by the prior)"
            lines.append(line)
        rival = np.nan if self.rival is None else self.rival.delta_chi_square
        doubts = describe_doubts(self.exceeds_noise, self.unexplained) + describe_rivals(rival)
        return "\n".join([*lines, *self._combinations(), *doubts, *self._notes])

    def _combinations(self) -> list[str]:
        """Lines for the report, from the mean covariance of the gathers that were fitted."""
        names, is_fitted = anisotropy_fields(self.names, self.background), np.isfinite(self.misfit)
        if not (names and is_fitted.any() and self._shared.is_standardized):
            return []
        rows = [self.names.index(name) for name in names]
        covariance, unit = (
            np.mean(self._cropped(np.asarray(x))[is_fitted], axis=(0, -1))
            for x in (self._outcome.covariance, self._gathers.unit)
        )
        return describe_combinations(names, covariance[rows][:, rows], unit[rows], _LEAST_REDUCTION)

    @property
    def _shared(self) -> Objective:
        return self._objective.value

    @property
    def _is_mapped(self) -> bool:
        """Whether `vmap` has given a leading axis even to what the gathers share."""
        return bool(np.ndim(self._shared.tolerance))

    def _mapped(self, method: Callable[..., Any], *more: Any) -> Any:
        """`method(objective, gather, outcome, *more)` at every location."""
        if self._is_mapped:
            return jax.vmap(lambda fit, *more: fit._mapped(method, *more))(self, *more)
        function = eqx.Partial(_unpacked, method, self._shared)
        inputs = self._gathers, self._outcome, *more
        return map_locations(function, inputs, self._shared.work(self._gathers))

    def _computed(self, method: Callable[..., Any]) -> Any:
        """As `_mapped`, and kept for the next time."""
        kept = vars(self).setdefault("_kept", {})
        found = kept[method] if method in kept else self._mapped(method)
        if not is_traced(found):
            kept[method] = found
        return found

    @property
    def _start(self) -> Logs:
        return jax.tree.map(self._cropped, self._gathers.logs)

    @property
    def _logs(self) -> Logs:
        return self._moved(self._cropped(self._outcome.x))

    @usual_rules()
    def _moved(self, x: Float[AnyArray, "... free samples"]) -> Logs:
        changes = self._by_name(x * self._cropped(self._gathers.unit))
        moved = self._shared.coordinates.moved(self._start, changes)
        return {name: moved[name] for name in self.names}

    @property
    def _slopes(self) -> Float[AnyArray, "... free samples"]:
        """From the unit of the outcome to the fields' own; 1 where nothing was fitted."""
        logs, unit = self._logs, self._cropped(self._gathers.unit)
        xp, described = namespace(logs, unit), self._shared.coordinates.described
        factors = [
            logs[name] if field.log else xp.ones_like(logs[name]) for name, field in described
        ]
        is_fitted = xp.isfinite(self._outcome.chi_square)[..., None, None]
        return xp.where(is_fitted, unit * xp.stack(factors, axis=-2), 1)

    @property
    def _variance(self) -> Float[AnyArray, "... free samples"]:
        covariance = self._cropped(self._outcome.covariance)
        return namespace(covariance).diagonal(covariance, axis1=-3, axis2=-2).swapaxes(-1, -2)

    @property
    def _flat_data(self) -> tuple[Any, Any]:
        data = self._gathers.observed, self._outcome.predicted
        return data[0].reshape(*self.shape, -1), data[1].reshape(*self.shape, -1)

    @property
    def _chi_square(self) -> Any:
        return self._outcome.chi_square

    @property
    def _resolved_count(self) -> Any:
        return self._outcome.resolved

    @property
    def _noise_allowance(self) -> float:
        return _ESTIMATE_ALLOWANCE if self._shared.noise is None else 1.0

    def _cropped(self, logs: Any) -> Any:
        return logs[..., : self._padding.samples]

    def _by_name(self, values: Float[AnyArray, "... free samples"]) -> Logs:
        return {name: values[..., index, :] for index, name in enumerate(self.names)}


def describe_doubts(exceeds_noise: Any, unexplained: Any) -> list[str]:
    """Lines that count the gathers whose fit does not explain them."""
    lines = []
    if count := np.count_nonzero(exceeds_noise):
        lines.append(
            f"The misfit exceeds the noise at {count} of {np.size(exceeds_noise)} gathers, so "
            "their standard deviations are too small. Look there for spikes, a wrong wavelet or "
            "more noise."
        )
    if count := np.sum(unexplained > MOSTLY_UNEXPLAINED):
        lines.append(
            f"The fit leaves most of the data unexplained at {count} of {np.size(unexplained)} "
            "gathers. Check the wavelet, and whether the noise is as strong as it was taken to be."
        )
    return lines


def describe_rivals(delta_chi_square: Any) -> list[str]:
    """A line that counts the gathers whose fractures may be turned."""
    if not (count := np.count_nonzero(delta_chi_square < RULED_OUT)):
        return []
    return [
        f"At {count} of {np.size(delta_chi_square)} gathers the data cannot rule out fractures "
        "that are turned by 90°, and the standard deviation of azimuth does not include that."
    ]


def _unpacked(method: Callable[..., Any], objective: Objective, inputs: tuple[Any, ...]) -> Any:
    with jax.default_matmul_precision("highest"):
        return method(objective, *inputs)


@eqx.filter_jit
def _unchecked(medium: rt.Medium, logs: Logs) -> rt.Medium:
    """Traced, since a rare draw may be unphysical, which must not stop the others."""
    return medium.replace(**jax.tree.map(jnp.asarray, logs))
