"""The objective of one gather, assembled from its parts, and the fit that minimises it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

import jaxrt as rt
from inversion._control_flow import cond, only_if
from inversion._data.traces import Traces
from inversion._fits.gathers.axis import Attempt, Axis, AxisSearch
from inversion._fits.gathers.scale import Scale, follow_scale, search_scale
from inversion._forward.derivative import linearized
from inversion._forward.parameters import Coordinates
from inversion._small_matrices import inverse
from inversion._solver.batching import Work
from inversion._solver.levenberg_marquardt import LevenbergMarquardt, Minimum
from inversion._solver.local_spectra import FREQUENCY
from inversion._solver.quadratic import Data, Quadratic, Unknowns
from inversion._solver.series import Point, Reach, SeriesProblem, Spread
from inversion._solver.status import Status
from inversion._statistics.gather_noise import GatherNoise, further_errors
from inversion._statistics.gather_prior import AXIS
from inversion._statistics.noise_estimation import estimate_noise
from inversion._statistics.protocols import around_gaps
from inversion._tracing import Values, off_zero

_FIRST_STRENGTH = 2  # Of the data, in units of the noise at which a fit in PS time begins.


class Gather(NamedTuple):
    """All that differs between locations. Many are held as one, with leading axes.

    The unknowns are the departures of the free logs from the background, counted in `unit`.
    """

    observed: Float[Any, "... traces samples"]  # NaN where missing.
    sigma: Float[Any, "... traces samples"]  # The residual is divided by it before it is whitened.
    logs: Values  # The background's parameters.
    unit: Float[Any, "... free samples"]
    overburden: Values | None = None  # The parameters of the medium in which the angles hold.

    def about(self, axis: Axis | None) -> "Gather":
        """With the background's azimuth where a search has put it."""
        return self if axis is None else self.turned_to(axis.centre)

    def turned_to(self, azimuth: Float[Any, "... samples"]) -> "Gather":
        return self._replace(logs=self.logs | {AXIS: azimuth})


class Outcome(NamedTuple):
    """The fit of one gather, or with leading axes of many, in the units of the unknowns."""

    x: Float[Any, "... free samples"]
    covariance: Float[Any, "... free free samples"]
    predicted: Float[Any, "... traces samples"]
    chi_square: Float[Any, "..."]
    resolved: Float[Any, "..."]  # How many values the data resolve.
    sigma: Float[Any, "..."]
    is_exact: Bool[Any, "..."]
    status: Int[Any, "..."]
    steps: Int[Any, "..."]
    scale: Scale | None
    noise: GatherNoise | None  # If it was estimated.
    axis: Axis | None = None


class Objective(eqx.Module):
    """All that locations share. Calling it fits one gather.

    Attributes:
        template: A medium of the background's class.
        coordinates: The free fields, and how each is changed.
        forward: A `ForwardModel` of data in the form that `traces` describes.
        noise: A `Noise`; None if it is estimated in each gather.
        prior: A `Prior` of the departures; if it `is_standardized`, of the unknowns themselves.
        is_inside: False for samples that only pad the traces.
        loudest: An amplitude that no medium gives, beyond which a gather is corrupt.
        widening: The noise whose `wavelet_error` and `data_rms` widen the intervals.
        is_noise_described: Whether the noise has a `sigma` to report.
        scale_prior: The precision of the wavelet's log scale, and the rms of data for which that
            is likely to be zero. None if the scale is fixed.
        axis_search: None unless the azimuth of fractures is free.
        overburden: A medium of that one's class; None if every interface is met at the same angle.
    """

    template: rt.Medium
    coordinates: Coordinates
    traces: Traces
    forward: Any
    noise: Any
    prior: Any
    is_inside: Bool[Any, " samples"]
    loudest: Float[Any, ""]
    widening: GatherNoise | None
    scale_prior: Float[Any, "2"] | None
    axis_search: AxisSearch | None
    overburden: rt.Medium | None
    method: LevenbergMarquardt
    tolerance: Float[Any, ""]
    wants_exact: Bool[Any, ""]
    is_linear: Bool[Any, ""]
    reach: Reach = eqx.field(static=True)
    is_padded: bool = eqx.field(static=True)
    is_standardized: bool = eqx.field(static=True)
    is_noise_described: bool = eqx.field(static=True)

    @jax.default_matmul_precision("highest")
    def __call__(self, gather: Gather) -> Outcome:
        whole, refusal = self.with_noise(gather), self.refusal(gather)
        is_usable = refusal == Status.CONVERGED
        if self.axis_search is None:
            (minimum, scale), axis = whole._descend(gather, is_usable), None
        else:
            (minimum, scale), axis = self.axis_search(
                lambda centre, is_wanted: whole._attempt(gather, centre, is_wanted & is_usable),
                self.template.replace(**gather.logs),
                gather.unit,
                self.axis_search.harmonic(gather.observed, self.traces, len(self.is_inside)),
            )
        problem = whole.problem(gather.about(axis), scale and scale.log)
        spread = problem.spread(minimum.point, self.wants_exact, only_if)
        outcome = self.outcome(gather, whole.noise, minimum, scale, spread)
        return without_failures(outcome._replace(axis=axis), refusal)

    def near(self, gather: Gather, found: Outcome) -> Outcome:
        whole, x, scale, axis = self.with_noise(gather), found.x, found.scale, found.axis
        if self.axis_search is not None and axis is not None:
            measured = self.axis_search.harmonic(
                gather.observed, self.traces, len(self.is_inside)
            ).azimuth
            is_measured = axis.is_measured & (gather.unit[self.axis_search.row] > 0)
            source = jnp.where(is_measured, measured, gather.logs[AXIS])
            axis = axis._replace(centre=source + jax.lax.stop_gradient(axis.centre - source))
            gather = gather.about(axis)
        if scale is not None:
            scale = follow_scale(partial(whole.problem, gather), x, scale, self.scale_prior)
        problem = whole.problem(gather, None if scale is None else scale.log)
        minimum = Minimum(problem.linearize(problem.following(x)), found.status, found.steps + 1)
        spread = problem.spread(minimum.point, self.wants_exact, cond)
        return self.outcome(gather, whole.noise, minimum, scale, spread)._replace(axis=axis)

    def resolution(self, gather: Gather, found: Outcome) -> Float[Array, "free free samples"]:
        problem = self._problem_of(gather, found)
        resolution = problem.resolution(problem.quadratic(found.x))
        return jnp.where(jnp.isnan(found.chi_square), 0, resolution)

    def prior_variance(self, gather: Gather, found: Outcome) -> Unknowns:
        """Of the prior as it is linearized at the result."""
        problem = self._problem_of(gather, found)
        return problem.prior_variance(problem.quadratic(found.x))

    def draws(self, gather: Gather, found: Outcome, keys: Array) -> Float[Array, "count ..."]:
        """Of the unknowns, one for the data of each random key."""
        problem, keys = self._problem_of(gather, found), jax.random.wrap_key_data(keys)
        keys, others = jax.vmap(jax.random.split, out_axes=1)(keys)
        errors = problem.draws(problem.linearize(found.x), keys)
        return found.x + self.widened(gather, found, errors, others)

    def widened(self, gather: Gather, found: Outcome, errors: Array, keys: Array) -> Array:
        """Drawn errors, with the further ones that the covariance holds."""
        factor, modes = self.further_errors(gather, found.x, found.scale)
        amounts = jax.vmap(lambda key: jax.random.normal(key, modes.shape[:1], modes.dtype))(keys)
        return factor * errors + jnp.tensordot(amounts, modes, 1)

    def work(self, gathers: Gather) -> Work:
        *shape, traces, samples = gathers.observed.shape
        free, width = gathers.unit.shape[-2], self.reach.forward + self.reach.noise
        return Work(tuple(shape), samples * free * (traces + free * width // 4), True)

    def problem(self, gather: Gather, log_scale: Array | None = None) -> SeriesProblem:
        whiten = self.whitening(gather)

        def quadratic(x: Unknowns) -> Quadratic:
            tangent = self.linearize(x, gather, log_scale)
            return Quadratic.about(x, tangent, whiten, lambda x: self.whiten_prior(x, gather))

        settings = self.is_inside, self.reach, self.tolerance, self.is_linear
        return SeriesProblem(quadratic, *self.bounds(gather), *settings)

    def linearize(
        self, x: Unknowns, gather: Gather, log_scale: Array | None = None
    ) -> tuple[Data, "_Jacobian"]:
        """The prediction and its derivative. A linear fit extrapolates from the background."""
        at, names = jnp.where(self.is_linear, 0, x), self.coordinates.names
        logs, slopes = jax.jvp(lambda x: self._logs(x, gather), (at,), (jnp.ones_like(x),))

        def medium_of(logs: Array) -> rt.Medium:
            return self.template.replace(**gather.logs | dict(zip(names, logs, strict=True)))

        forward = self.forward
        if self.overburden is not None and gather.overburden is not None:
            forward = forward._under(self.overburden.replace(**gather.overburden))
        data, derivative = linearized(forward, medium_of, logs, names)
        predicted = _flat(data, self.traces, x.shape[-1])
        if log_scale is not None:
            predicted, slopes = (jnp.exp(log_scale) * part for part in (predicted, slopes))
        jacobian = _Jacobian(derivative, slopes, self.traces)
        predicted += cond(self.is_linear, lambda: jacobian.matvec(x), 0 * predicted)
        # A user's own formula may be finite for a rock that cannot exist.
        is_physical = medium_of(self._logs(x, gather)).is_physical.all()
        return jnp.where(is_physical, predicted, jnp.nan), jacobian

    def whitening(self, gather: Gather) -> Callable[[Data], Array]:
        """From a prediction to its whitened residual."""
        is_live = ~jnp.isnan(gather.observed)
        observed = jnp.where(is_live, gather.observed, 0)
        weight = is_live / jnp.where(is_live, gather.sigma, 1)
        whiten = around_gaps(self.noise, is_live)
        return lambda predicted: whiten((predicted - observed) * weight)

    def whiten_prior(self, x: Unknowns, gather: Gather) -> Array:
        whitened = self.prior.whiten(x if self.is_standardized else off_zero(x * gather.unit))
        return whitened * self.is_inside if self.is_padded else whitened

    def with_noise(self, gather: Gather) -> "Objective":
        """With the gather's own noise, if none was stated."""
        if self.noise is not None:
            return self
        white = replace(self, noise=_White(), is_linear=np.True_).problem(gather)
        model = white.quadratic(jnp.zeros_like(gather.unit))
        information, precision = white.spectra(model).mean()
        traces = jnp.sum(~jnp.isnan(gather.observed)) / jnp.sum(self.is_inside, dtype=model.x.dtype)
        power = jnp.sum(information * inverse(precision), axis=(0, 1)) / traces
        # With a free scale, or a prior that leaves some frequency open, any power is explained.
        is_bounded = jnp.all(power >= 0) & (self.scale_prior is None)
        signal = FREQUENCY.astype(power.dtype), jnp.where(is_bounded, power, jnp.inf)
        samples = jnp.sum(self.is_inside)
        noise = estimate_noise(gather.observed, samples, self.traces, model.predicted, signal)
        return replace(self, noise=noise)

    def refusal(self, gather: Gather) -> Int[Array, ""]:
        """The status of a gather that cannot be fitted, and otherwise CONVERGED."""
        peak = jnp.nanmax(jnp.abs(gather.observed))
        is_usable = (peak == 0) & (self.noise is not None and self.scale_prior is None)
        status = jnp.where(peak < self.loudest, Status.CONVERGED, Status.NOT_FINITE)
        return jnp.where((peak > 0) | is_usable, status, Status.NO_DATA).astype(jnp.int32)

    def bounds(self, gather: Gather) -> tuple[Unknowns, Unknowns]:
        is_free = (gather.unit > 0) & self.is_inside
        unit, sides = jnp.where(is_free, gather.unit, 1), self.coordinates.limits(gather.logs)
        lower, upper = (jnp.stack([side[n] for n in self.coordinates.names]) for side in sides)

        def in_units(change: Array, otherwise: float) -> Unknowns:
            is_bounded = is_free & jnp.isfinite(change)
            return jnp.where(is_bounded, jnp.where(is_bounded, change, 0) / unit, otherwise)

        return in_units(lower, -jnp.inf), in_units(upper, jnp.inf)

    def outcome(
        self, gather: Gather, noise: Any, minimum: Minimum, scale: Scale | None, spread: Spread
    ) -> Outcome:
        point: Point = minimum.point
        covariance, resolved, is_exact = spread
        factor, modes = self.further_errors(gather, point.x, scale)
        covariance = factor**2 * covariance + jnp.sum(modes[:, None] * modes[:, :, None], axis=0)
        model, is_live = point.model, ~jnp.isnan(gather.observed)
        if self.is_noise_described:
            sigma = noise.sigma * jnp.where(is_live, gather.sigma, 0)
            variance = jnp.mean(sigma**2, where=is_live)
        else:  # The level that its whitening implies.
            residual = model.predicted - jnp.where(is_live, gather.observed, model.predicted)
            variance = jnp.sum(residual**2) / jnp.maximum(model.chi_square, 1e-30)
        steps = jnp.maximum(minimum.evaluations - 1, 0)
        found = model.predicted, model.chi_square, resolved, jnp.sqrt(variance), is_exact
        estimated = noise if self.noise is None else None
        return Outcome(point.x, covariance, *found, minimum.status, steps, scale, estimated)

    def further_errors(self, gather: Gather, x: Unknowns, scale: Scale | None) -> tuple[Any, Array]:
        """A factor on the posterior's errors, and independent modes of error to add to them."""
        factor, modes = 1.0, jnp.zeros((0, *x.shape), x.dtype)
        if self.widening is not None:
            factor, modes = further_errors(self.widening, gather.observed, x, self.is_inside)
        if scale is not None:
            modes = jnp.concatenate([modes, (jnp.sqrt(scale.variance) * scale.response)[None]])
        return factor, modes

    def with_noise_of(self, found: Outcome) -> "Objective":
        return self if found.noise is None else replace(self, noise=found.noise)

    def _descend(self, gather: Gather, is_wanted: Array) -> tuple[Minimum, Scale | None]:
        start = jnp.where(is_wanted, jnp.zeros_like(gather.unit), jnp.nan)
        if self.traces.lengths and self.scale_prior is None:
            return self._annealed(gather, start), None
        if self.scale_prior is None:
            return self.method.minimize(self.problem(gather), start), None
        rms, at_scale = jnp.sqrt(jnp.nanmean(gather.observed**2)), partial(self.problem, gather)
        return search_scale(at_scale, self.method, start, rms, self.scale_prior)

    def _annealed(self, gather: Gather, start: Unknowns) -> Minimum:
        """A registration has a minimum for each cycle, of which strong noise leaves just one."""
        misfit = self.whitening(gather)(jnp.zeros_like(gather.observed))
        strength = jnp.sqrt(jnp.sum(misfit**2) / jnp.sum(~jnp.isnan(gather.observed)))
        factors = jnp.maximum(strength / _FIRST_STRENGTH, 1) ** np.array([1, 0.5, 0], start.dtype)

        def stage(x: Unknowns, factor: Array) -> tuple[Unknowns, Minimum]:
            problem = self.problem(gather._replace(sigma=factor * gather.sigma))
            minimum = self.method.minimize(problem, x)
            return minimum.point.x, minimum

        stages = jax.lax.scan(stage, start, factors)[1]
        last = jax.tree.map(lambda each: each[-1], stages)
        return last._replace(evaluations=jnp.sum(stages.evaluations - 1, dtype=jnp.int32) + 1)

    def _attempt(
        self, gather: Gather, centre: Float[Array, " samples"], is_wanted: Array
    ) -> tuple[tuple[Minimum, Scale | None], Attempt, rt.Medium]:
        gather = gather.turned_to(centre)
        found = self._descend(gather, is_wanted)
        model = found[0].point.model
        parts = self.whitening(gather)(model.predicted), self.whiten_prior(model.x, gather)
        timed = [x.reshape(-1, len(centre)) for x in parts if x.shape[-1:] == centre.shape]
        by_sample = sum((jnp.sum(rows**2, axis=0) for rows in timed), 0 * centre)
        logs = gather.logs | dict(
            zip(self.coordinates.names, self._logs(model.x, gather), strict=True)
        )
        attempt = Attempt(centre, model.x, logs[AXIS], 2 * model.cost, model.chi_square, by_sample)
        return found, attempt, self.template.replace(**logs)

    def _problem_of(self, gather: Gather, found: Outcome) -> SeriesProblem:
        return self.with_noise_of(found).problem(gather, found.scale and found.scale.log)

    def _logs(self, x: Unknowns, gather: Gather) -> Float[Array, "free samples"]:
        changes = dict(zip(self.coordinates.names, x * gather.unit * self.is_inside, strict=True))
        moved = self.coordinates.moved(gather.logs, changes)
        return jnp.stack([moved[name] for name in self.coordinates.names])


def without_failures(outcome: Outcome, refusal: Int[Array, "..."]) -> Outcome:
    """Nothing is known of a gather that could not be fitted but its status."""
    is_finite = jnp.isfinite(outcome.covariance).all(axis=(-3, -2, -1))
    status = jnp.where(is_finite, outcome.status, Status.NOT_FINITE)
    status = jnp.where(refusal == Status.CONVERGED, status, refusal).astype(jnp.int32)
    has_failed = (status == Status.NO_DATA) | (status == Status.NOT_FINITE)

    def blank(leaf: Array, value: Any = None) -> Array:
        leaf = jnp.asarray(leaf)
        value = (jnp.nan if eqx.is_inexact_array(leaf) else False) if value is None else value
        condition = jnp.expand_dims(has_failed, range(has_failed.ndim, leaf.ndim))
        return jnp.where(condition, value, leaf).astype(leaf.dtype)

    unknown = np.diag(np.full(outcome.x.shape[-2], np.inf, outcome.x.dtype))[..., None]
    covariance = blank(outcome.covariance, unknown)
    return jax.tree.map(blank, outcome)._replace(covariance=covariance, status=status)


class _White(eqx.Module):
    def whiten(self, residual: Data) -> Data:
        return residual


class _Jacobian(NamedTuple):
    """A forward model's derivative, for the unknowns and flat traces."""

    derivative: Any
    slopes: Unknowns
    traces: Traces

    def matvec(self, x: Unknowns) -> Data:
        return _flat(self.derivative.matvec(self.slopes * x), self.traces, x.shape[-1])

    def rmatvec(self, data: Data) -> Unknowns:
        return self.slopes * self.derivative.rmatvec(self.traces.unflatten(data))


def _flat(data: Any, traces: Traces, samples: int) -> Data:
    lengths = traces.lengths or [samples] * len(traces.modes)
    wanted = {mode: (*traces.shape, n) for mode, n in zip(traces.modes, lengths, strict=True)}
    shapes, expected = jax.tree.map(jnp.shape, data), wanted if traces.is_named else wanted["rpp"]
    if shapes != expected:
        raise ValueError(
            f"the forward model predicts data of shape {shapes}, but one gather of observed "
            f"has {expected}; predict takes one location, and returns (angles, samples)"
        )
    return jnp.asarray(traces.flatten(data, samples, fill=0))
