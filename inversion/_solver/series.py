"""Least squares for unknowns that are series in time, at a cost that is linear in their length.

A step is solved by conjugate gradients, preconditioned by the mean of the local spectra. Where that
converges slowly, the banded Cholesky factor takes its place. The covariance has the same two
sources. All of this sees only products with the curvature, and nothing of the objective's parts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from inversion._control_flow import Branch, only_if, select, varying_like, while_loop
from inversion._solver.banded_cholesky import Banded, BySample, Factor
from inversion._solver.conjugate_gradients import (
    Accuracy,
    Linear,
    Scalar,
    Solved,
    conjugate_gradients,
)
from inversion._solver.implicit import following_minimum
from inversion._solver.levenberg_marquardt import Step
from inversion._solver.local_spectra import SPACING, LocalSpectra, MeanCurvature
from inversion._solver.quadratic import Quadratic, Unknowns

SHORT = 128  # In traces of up to so many samples, the ends matter too much for local spectra.

_STEP_SHARE = 0.06  # While steps are large, the model is no better than this share of one.
_MOST_ROUNDS, _KEPT = 12, 0.9  # A step is solved again if the bounds leave less of its gain.
_MOST_UNEVEN = 3.0  # Local spectra hold while the curvature is within this factor of theirs.
_END = 6  # That is not asked of so many samples at either end.
_MOST_LEAK = 1e-3  # And while this share of a response's energy, or less, lies beyond its reach.
_COMB = 61  # A prime, so that it is seldom the delay of an echo.


class Reach(NamedTuple):
    """How far apart two samples can be that act on each other, in each part.

    Unless it `is_stated` by all of them it is a guess, which every covariance puts to the test.
    """

    forward: int
    noise: int
    prior: int
    is_stated: bool


class Point(NamedTuple):
    """A model, and the preconditioner that was measured at its own or an earlier point."""

    model: Quadratic
    preconditioner: Any

    @property
    def x(self) -> Unknowns:
        return self.model.x

    @property
    def cost(self) -> Scalar:
        return self.model.cost


class _Round(NamedTuple):
    """The end of a step within the bounds, with the model's gradient there and twice its fall."""

    end: Unknowns
    slope: Unknowns
    is_free: Bool[Array, "..."]
    energy: Scalar
    is_accurate: Bool[Array, ""]
    is_settled: Bool[Array, ""]
    count: Array


class Spread(NamedTuple):
    """The covariance at each sample, the number of values that the data resolve, and its source."""

    covariance: BySample
    resolved: Scalar
    is_exact: Bool[Array, ""]


@dataclass(frozen=True, eq=False)
class SeriesProblem:
    """A `Problem` for Levenberg-Marquardt. The unknowns should have prior spreads of about 1.

    Attributes:
        quadratic: The model about any point.
        is_inside: False for samples that only pad the series, on which nothing may depend.
        tolerance: The distance from the minimum, in rms standard deviations, that may be left.
        is_linear: Whether the model holds for steps of any size, so that one should do.
    """

    quadratic: Callable[[Unknowns], Quadratic]
    lower: Unknowns
    upper: Unknowns
    is_inside: Bool[Array, " samples"]
    reach: Reach
    tolerance: Any
    is_linear: Any
    iterations: ClassVar[int] = 150  # By then the factor would have been cheaper.

    def linearize(self, x: Unknowns, previous: Point | None = None) -> Point:
        model = self._quadratic(x)
        if previous is None:
            return Point(model, self._preconditioner(model))
        is_first = jnp.isinf(previous.cost)
        return Point(model, only_if(is_first, lambda: self._preconditioner(model), previous[1]))

    def unevaluated(self, x: Unknowns) -> Point:
        model = self._quadratic.eval_shape(x)
        model, blank = jax.tree.map(jnp.zeros_like, (model, self._preconditioner.eval_shape(model)))
        return varying_like(Point(model._replace(x=x, cost=model.cost + jnp.inf), blank), x)

    def step(self, point: Point, damping: Scalar, negligible: Scalar) -> Step:
        x, gradient = point.x, point.model.gradient
        is_free = jnp.where(gradient > 0, x > self.lower, x < self.upper) & self.is_inside
        unknowns = x.size * jnp.mean(self.is_inside, dtype=x.dtype)
        slight = self.tolerance**2 * unknowns
        accuracy = Accuracy(
            jnp.maximum(slight, negligible) / 10, jnp.where(self.is_linear, 0, _STEP_SHARE**2)
        )
        slope, no = jnp.where(jnp.isfinite(point.cost), gradient, 0), jnp.array(False)
        end, _, _, energy, is_accurate, *_ = while_loop(
            lambda state: ~state.is_settled & (state.count < _MOST_ROUNDS),
            partial(self._round, point, damping, accuracy),
            _Round(x, slope, is_free, jnp.zeros((), x.dtype), no, no, jnp.int32(0)),
        )
        change = end - x
        length, has_moved = jnp.sum(change**2), energy > 0
        # The rms alone would pass a large error in one bed of a long trace.
        is_slight = (energy <= slight) & (jnp.abs(change).max() <= 3 * self.tolerance)
        return Step(
            end,
            jnp.where(has_moved, (energy + damping * length) / 2, jnp.inf),
            is_accurate & (is_slight | (energy <= 2 * negligible)),
            jnp.where(has_moved, energy / length, 1),  # This damping would halve the step.
        )

    def solve(
        self,
        point: Point,
        rights: Float[Array, "count ..."],
        accuracy: Accuracy,
        *,
        damping: Any = 0.0,
        is_free: Any = True,
        matvec: Linear | None = None,
    ) -> Solved:
        """With the damped curvature of the free unknowns, or with a `matvec` close to it."""
        is_free &= self.is_inside

        def curvature(change: Unknowns) -> Unknowns:
            free = change * is_free
            return jnp.where(is_free, point.model.curvature(free) + damping * free, change)

        def iterate(precondition: Linear) -> Solved:
            arguments = matvec or curvature, lambda residual: precondition(residual) * is_free
            return jax.lax.map(
                lambda right: conjugate_gradients(*arguments, right, accuracy, self.iterations),
                rights,
            )

        quick = iterate(point.preconditioner.damped(len(self.is_inside), damping))
        return self._improved(quick, lambda: iterate(self.factor(curvature, point.x).solve))

    def spread(self, point: Point, wants_exact: Any, branch: Branch) -> Spread:
        """From the local spectra where they hold, unless the exact covariance is wanted.

        That is from the factor, if it solves a trial. Otherwise some part reaches further than was
        thought, and the covariance is probed, which has no derivative.
        """
        model, samples = point.model, len(self.is_inside)
        covariance, share, unevenness = self.spectra(model).covariance(model)
        found = Spread(covariance, share * jnp.sum(self.is_inside), jnp.array(False))
        if samples > SHORT:
            time = jnp.arange(samples)
            is_inner = (time >= _END) & (time < jnp.sum(self.is_inside) - _END)
            is_even = jnp.all((unevenness < math.log(_MOST_UNEVEN)) | ~is_inner)
            wants_exact |= ~(is_even & self._holds_within(point, self._span // 2))
        else:
            wants_exact = True
        is_wanted = wants_exact & jnp.isfinite(point.cost)

        def exact() -> Spread:
            factor = self.factor(model.curvature, point.x)
            covariance = factor.inverse_band().by_sample(point.x)
            trial = np.random.default_rng(0).normal(size=point.x.shape).astype(point.x.dtype)
            force = model.curvature(trial := trial * self.is_inside + 0 * point.x)
            error = factor.solve(force) - trial
            rounding = 30 * jnp.finfo(force.dtype).eps * force
            is_sound = jnp.sum(error**2) < jnp.sum(_MOST_LEAK * trial**2 + rounding**2)
            return select(is_sound, Spread(covariance, found.resolved, is_sound), found)

        def probed() -> Spread:
            return found._replace(covariance=self._probed(jax.lax.stop_gradient(point)))

        found = branch(is_wanted, exact, found)
        return branch(is_wanted & ~found.is_exact, probed, found)

    def resolution(self, model: Quadratic, factor: Factor | None = None) -> BySample:
        """Each sample's block of I - C P, for the covariance C and the prior's precision P."""
        precision = Banded.of(model.prior_precision, model.x, self.width)
        factor = factor or self.factor(model.curvature, model.x)
        product = factor.inverse_band().product_by_sample(precision, model.x)
        return jnp.eye(len(model.x), dtype=product.dtype)[..., None] - product

    def prior_variance(self, model: Quadratic) -> Unknowns:
        """A prior may leave some directions open, as one on roughness alone does."""
        guard = 1e3 * jnp.finfo(model.x.dtype).eps
        factor = self.factor(lambda x: model.prior_precision(x) + guard * x, model.x)
        return jnp.diagonal(factor.inverse_band().by_sample(model.x)).T

    def draws(self, point: Point, keys: Array) -> Float[Array, "count ..."]:
        """Departures from the minimum, with the covariance of the linearized posterior."""
        rights = jax.lax.map(point.model.random_gradient, keys)
        return self.solve(point, rights, Accuracy(relative=1e-4)).x

    def following(self, x: Unknowns) -> Unknowns:
        """The minimum x, with the derivatives that it has as a function of the objective."""
        point = jax.lax.stop_gradient(self.linearize(jax.lax.stop_gradient(x)))
        accuracy = Accuracy(relative=max(1e-12, 100 * float(jnp.finfo(x.dtype).eps) ** 1.5))

        def solve(hessian: Linear, right: Unknowns) -> Unknowns:
            def iterate(matvec: Linear, right: Unknowns) -> Unknowns:
                return self.solve(point, right[None], accuracy, matvec=matvec).x[0]

            return jax.lax.custom_linear_solve(hessian, right, iterate, symmetric=True)

        return following_minimum(
            lambda x: self.quadratic(x).gradient, x, self.lower, self.upper, solve
        )

    def factor(self, matvec: Linear, like: Unknowns) -> Factor:
        return Banded.of(lambda x: matvec(x) + x * ~self.is_inside, like, self.width).cholesky()

    def spectra(self, model: Quadratic) -> LocalSpectra:
        return LocalSpectra.of(model, self._span, self.is_inside)

    def _round(self, point: Point, damping: Scalar, accuracy: Accuracy, last: _Round) -> _Round:
        """A solve for the free unknowns. Those that it takes past a bound are then held there, and
        those that a bound no longer holds back are let go (Hintermüller, Ito & Kunisch 2002)."""
        x, gradient = point.x, point.model.gradient
        enough = jnp.maximum(accuracy.absolute, accuracy.relative * last.energy)
        downhill = jnp.where(last.is_free, -last.slope, 0)[None]
        options = {"damping": damping, "is_free": last.is_free}
        found = self.solve(point, downhill, accuracy._replace(absolute=enough), **options)
        more, gain, is_accurate = (part[0] for part in found)
        wanted, energy = last.end + more, last.energy + gain
        whole = _Round(wanted, *last[1:3], energy, is_accurate, jnp.array(True), last.count + 1)
        is_out = (wanted < self.lower) | (wanted > self.upper)

        def within_bounds() -> _Round:
            end = jnp.clip(wanted, self.lower, self.upper)
            force, slope = gradient + jax.lax.map(
                lambda s: point.model.curvature(s) + damping * s, jnp.stack([wanted, end]) - x
            )
            is_released = jnp.where(force > 0, end > self.lower, end < self.upper)
            is_free = jnp.where(last.is_free, ~is_out, is_released) & self.is_inside
            kept = -jnp.sum((gradient + slope) * (end - x))
            is_settled = kept >= _KEPT * energy - accuracy.absolute
            flags = is_accurate & is_settled, is_settled
            return _Round(end, slope, is_free, kept, *flags, whole.count)

        return only_if(is_out.any(), within_bounds, whole)

    @cached_property
    def _quadratic(self) -> Any:
        """Traced once, so that the linear maps of all points have one structure."""
        return jax.jit(self.quadratic)

    @cached_property
    def _preconditioner(self) -> Any:
        return jax.jit(self._preconditioner_of)

    def _preconditioner_of(self, model: Quadratic) -> Any:
        return MeanCurvature(jnp.add(*self.spectra(model).mean()))

    def _improved(self, quick: Solved, with_factor: Callable[[], Solved]) -> Solved:
        def better() -> Solved:
            new = with_factor()
            return jax.vmap(select)(new.is_accurate | (new.energy > quick.energy), new, quick)

        return only_if(~quick.is_accurate.all(), better, quick)

    @property
    def _span(self) -> int:
        longest = max(self.reach.forward + self.reach.noise, 2 * self.reach.prior) + 1
        return SPACING * math.ceil(longest / SPACING)

    @property
    def width(self) -> int:
        """Of a block. Two blocks make a dense matrix, which holds for parts of any reach."""
        half = math.ceil(len(self.is_inside) / 2)
        width = max(self.reach.forward + self.reach.noise, self.reach.prior) + 1
        return min(width, half) if self.reach.is_stated or half > SHORT else half

    def _holds_within(self, point: Point, distance: int) -> Any:
        """Whether the responses to impulses at three times keep within this distance of them."""
        time = np.arange(samples := len(self.is_inside))
        if self.reach.is_stated or 2 * distance >= samples:
            return True
        weigh = point.preconditioner.damped(samples, 0.0)

        def leak(place: Array) -> Scalar:
            response = point.model.curvature(jnp.zeros_like(point.x) + (time == place))
            beyond = jnp.where(jnp.abs(time - place) >= distance, response, 0)
            return jnp.sum(beyond * weigh(beyond)) / jnp.sum(response * weigh(response))

        return jnp.all(jax.lax.map(leak, samples * np.array([1, 3, 5]) // 6) < _MOST_LEAK)

    def _probed(self, point: Point) -> BySample:
        """The covariance from solves for combs with random signs, whose teeth seldom interfere."""
        fields, samples = point.x.shape
        signs = np.random.default_rng(0).choice([-1, 1], samples)
        combs = signs * (np.arange(samples) % _COMB == np.arange(_COMB)[:, None])
        combs = jnp.zeros_like(point.x[0]) + combs.astype(np.int8)
        rights = np.eye(fields, dtype=combs.dtype)[:, None, :, None] * combs[:, None]
        precondition, accuracy = point.preconditioner.damped(samples, 0.0), Accuracy(relative=1e-5)

        def curvature(change: Unknowns) -> Unknowns:
            return point.model.curvature(change) * self.is_inside

        def solve(right: Unknowns) -> Unknowns:
            maps = curvature, lambda residual: precondition(residual) * self.is_inside
            return conjugate_gradients(
                *maps, right * self.is_inside, accuracy, 10 * self.iterations
            ).x

        found = jax.lax.map(solve, rights.reshape(-1, fields, samples))
        covariance = jnp.sum(found.reshape(rights.shape) * combs[:, None], axis=1)
        return (covariance + covariance.swapaxes(0, 1)) / 2
