"""The objective of a section: those of its gathers, with their priors coupled."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from inversion._control_flow import select
from inversion._fits.gathers.objective import Gather, Objective, Outcome
from inversion._solver.batching import Work, map_locations
from inversion._solver.coupled import CoupledProblem, LateralCurvature, lent_information
from inversion._solver.levenberg_marquardt import Minimum
from inversion._solver.local_spectra import LocalSpectra, knots_of
from inversion._solver.quadratic import Quadratic
from inversion._solver.series import Point, Spread
from inversion._statistics.lateral import Correlations, Paths, Series
from inversion._tracing import Closed


class Neighbours(eqx.Module):
    """What couples the gathers. One that could not be fitted alone is not, and lends no data."""

    paths: Paths
    correlations: Correlations
    is_coupled: Bool[Any, "*places"]

    @jax.default_matmul_precision("highest")
    def fit(
        self,
        objective: Objective,
        gathers: Gather,
        start: Outcome,
        trends: Float[Array, "count samples"],
    ) -> Outcome:
        """The joint minimum among departures that keep the `trends` of the start, by gather."""
        section = _Section.of(self, objective, gathers, start)
        problem = section.problem(trends)
        first = jnp.clip(section.found.x, problem.lower, problem.upper)
        point, status, evaluations = objective.method.minimize(problem, first)
        is_live = ~jnp.isnan(section.gathers.observed).all(axis=-2, keepdims=True)
        folds = self.correlations.of_average
        near = self.paths.correlate(is_live.astype(folds.dtype), folds) - is_live
        presence = jnp.clip(near / jnp.maximum(folds.prod() - 1, 1e-6), 0, 1)

        def conclude(own: _Own, presence: Float[Array, "1 samples"]) -> Outcome:
            information, precision, _ = own.spectra
            lent = lent_information(information, precision, self.correlations.gains)
            lent *= presence[0, knots_of(presence.shape[-1]), None]
            covariance, share, _ = own.spectra.covariance(own.model, lent)
            spread = Spread(covariance, share * jnp.sum(objective.is_inside), jnp.array(False))
            minimum = Minimum(Point(own.model, None), status, evaluations + own.found.steps)
            return objective.outcome(own.gather, own.noise, minimum, None, spread)

        return section.each(conclude, point.model, presence)

    @eqx.filter_jit
    @jax.default_matmul_precision("highest")
    def draws(
        self, objective: Objective, gathers: Gather, found: Outcome, key: Array, count: int
    ) -> Float[Array, "count *places free samples"]:
        section = _Section.of(self, objective, gathers, found)
        keys = jax.random.split(key, (2, count))
        problem = section.problem(jnp.zeros((0, found.x.shape[-1]), found.x.dtype))
        of_rock, of_prior, *_ = self.correlations
        errors = jax.lax.map(  # With the factor again that the noise has in common with the rock.
            lambda error: self.paths.colour(self.paths.whiten(error, of_prior), of_rock),
            problem.draws(problem.linearize(section.found.x), keys[0]),
        )
        errors = jnp.moveaxis(errors, 0, -3)
        widened = section.map(partial(objective.widened, keys=keys[1]), gathers, found, errors)
        return found.x + jnp.moveaxis(widened, -3, 0)

    @eqx.filter_jit
    def averaged(self, values: Series) -> Series:
        """Along the paths, about as far as the fit itself would average."""
        values = jnp.concatenate([values, jnp.ones_like(values[..., :1, :])], axis=-2)
        known = jnp.where(self.is_coupled[..., None, None], values, 0)
        sums = self.paths.correlate(known, self.correlations.of_average)
        return sums[..., :-1, :] / jnp.maximum(sums[..., -1:, :], 1)


class _Own(NamedTuple):
    """One gather's part of a section, without its neighbours."""

    gather: Gather
    found: Outcome
    noise: Any
    model: Quadratic
    spectra: LocalSpectra


class _Jacobians(NamedTuple):
    each: Any
    work: Any

    def matvec(self, x: Series) -> Series:
        return map_locations(lambda at: at[0].matvec(at[1]), (self.each, x), self.work.value)

    def rmatvec(self, data: Series) -> Series:
        return map_locations(lambda at: at[0].rmatvec(at[1]), (self.each, data), self.work.value)


class _Section(NamedTuple):
    neighbours: Neighbours
    objective: Objective
    gathers: Gather
    found: Outcome

    @classmethod
    def of(
        cls, neighbours: Neighbours, objective: Objective, gathers: Gather, found: Outcome
    ) -> "_Section":
        """A gather that is not coupled is a hole, with the background and noise of another."""
        is_coupled = neighbours.is_coupled
        first = jnp.unravel_index(jnp.argmax(is_coupled), is_coupled.shape)
        gather, outcome = jax.tree.map(lambda leaf: leaf[first], (gathers, found))
        hole = (
            gather._replace(observed=jnp.nan * gather.observed),
            outcome._replace(x=0 * outcome.x),
        )
        whole = cls(neighbours, objective, gathers, found)
        filled = whole.vectorized(lambda flag, own: select(flag, own, hole))(is_coupled, whole[2:])
        return cls(neighbours, objective, *filled)

    def problem(self, held: Float[Array, "count samples"]) -> CoupledProblem:
        objective, neighbours, gathers = self.objective, self.neighbours, self.gathers
        correlations = neighbours.correlations

        @self.vectorized
        def noise(predicted: Array, gather: Gather, found: Outcome) -> Array:
            return objective.with_noise_of(found).whitening(gather)(predicted) / correlations.level

        def whiten_misfit(predicted: Series) -> Array:
            return noise(predicted, gathers, self.found)

        def whiten_prior(x: Series) -> Array:
            """A prior that gives its residuals another shape is applied to the innovations."""
            along_time = partial(self.vectorized(objective.whiten_prior), gather=gathers)
            across = partial(neighbours.paths.whiten, folds=correlations.of_prior)
            keeps_shape = jax.eval_shape(along_time, x).shape == x.shape
            return across(along_time(x)) if keeps_shape else along_time(across(x))

        def quadratic(x: Series) -> Quadratic:
            predicted, each = self.map(objective.linearize, x, gathers)
            jacobian = _Jacobians(each, Closed(self.work))
            return Quadratic.about(x, (predicted, jacobian), whiten_misfit, whiten_prior)

        def preconditioner(model: Quadratic) -> LateralCurvature:
            spectra = self.each(lambda own: own.spectra.mean(), model)
            weight = neighbours.is_coupled / jnp.sum(neighbours.is_coupled, dtype=model.x.dtype)
            information, precision = (jnp.tensordot(weight, x, weight.ndim) for x in spectra)
            information /= correlations.level**2
            return LateralCurvature(
                information, precision, neighbours.paths, correlations.of_prior, held
            )

        lower, upper = self.vectorized(objective.bounds)(gathers)
        settings = objective.is_inside, objective.reach, objective.tolerance, objective.is_linear
        is_bounded = objective.coordinates.is_bounded
        return CoupledProblem(quadratic, lower, upper, *settings, is_bounded, preconditioner)

    def each(self, function: Callable[..., Any], model: Quadratic, *more: Any) -> Any:
        """`function(own, *more)` at every place."""

        def apply(gather: Gather, found: Outcome, x: Array, linearized: Any, *more: Any) -> Any:
            objective = self.objective.with_noise_of(found)
            whiten = objective.whitening(gather)
            alone = Quadratic.about(
                x, linearized, whiten, lambda x: objective.whiten_prior(x, gather)
            )
            spectra = objective.problem(gather).spectra(alone)
            return function(_Own(gather, found, objective.noise, alone, spectra), *more)

        linearized = model.predicted, model.jacobian.each
        return self.map(apply, self.gathers, self.found, model.x, linearized, *more)

    @property
    def work(self) -> Work:
        return self.objective.work(self.gathers)

    def map(self, function: Callable[..., Any], *inputs: Any) -> Any:
        return map_locations(lambda at: function(*at), inputs, self.work)

    def vectorized(self, function: Callable[..., Any]) -> Callable[..., Any]:
        for _ in self.work.shape:
            function = jax.vmap(function)
        return function
