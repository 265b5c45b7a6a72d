"""The whole fit of one location: a descent from each guess, then the uncertainty of the best."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from inversion._control_flow import select, varying_like
from inversion._solver.batching import Work
from inversion._solver.guesses import Guesses, Subset, Wrap
from inversion._solver.implicit import following_minimum
from inversion._solver.levenberg_marquardt import LevenbergMarquardt, Minimum
from inversion._solver.optax_descent import OptaxDescent
from inversion._solver.problem import DenseProblem, DenseSteps, Location, Vector
from inversion._solver.status import Status
from inversion._solver.uncertainty import Uncertainty, assess, following_uncertainty
from inversion._tracing import Values
from jaxrt.extend import check_name

# (start, current parameters) -> the values to change
Rule = Callable[[Values, Values], Values]

# Minima closer than this many typical sizes are one and the same.
_DISTINCT = 0.1

Restart = Values | Rule | Guesses | Subset


class Estimate(NamedTuple):
    """The fit of one location, or with leading axes of many."""

    x: Vector
    predicted: Float[Array, " picks"]
    chi_square: Float[Array, ""]
    cost: Float[Array, ""]
    uncertainty: Uncertainty
    status: Int[Array, ""]
    steps: Int[Array, ""]
    rival_x: Vector
    rival_chi_square: Float[Array, ""]
    rival_excess: Float[Array, ""]  # inf if there is no rival, and then the other two are zero


class Search(eqx.Module):
    """A problem with the way to solve it. Calling it fits one location."""

    problem: DenseProblem
    method: LevenbergMarquardt | OptaxDescent
    restarts: tuple[Restart, ...]
    canonical: Rule | Wrap | None

    @property
    def has_restarts(self) -> bool:
        return any(not isinstance(x, Guesses) or len(x.moves) for x in self.restarts)

    def __call__(self, location: Location) -> Estimate:
        best, (ends, costs, chi_squares, moved, steps) = self._descend_from_all(location)
        point = best.point
        picks = jnp.sum(location.weights > 0)
        status = jnp.where(picks == 0, Status.NO_DATA, best.status)
        has_failed = (picks == 0) | jnp.isinf(point.cost)

        # An equivalent form can reverse a parameter, and with it that column of the Jacobian.
        x, signs = jax.jvp(
            lambda x: self._apply(self.canonical, x, x, location),
            (point.x,),
            (jnp.ones_like(point.x),),
        )
        is_allowed = jnp.all((x >= location.lower) & (x <= location.upper))
        x, signs = jnp.where(is_allowed, x, point.x), jnp.where(is_allowed, signs, 1)
        chi_square = self.problem.chi_square(point.predicted, self.problem.prepared(location))
        jacobian = jnp.where(has_failed, 0, point.jacobian * signs)

        distance = jax.vmap(lambda end: self._distance(end, x, location))(ends)
        distance = jnp.where(moved.any(axis=0), distance, 0)
        rival_costs = jnp.where(distance.max(axis=1) > _DISTINCT, costs, jnp.inf)
        rival = jnp.argmin(rival_costs)
        has_rival = ~has_failed & jnp.isfinite(rival_costs[rival])
        found, predicted, chi_square = (
            jnp.where(has_failed, jnp.nan, array) for array in (x, point.predicted, chi_square)
        )
        return Estimate(
            x=found,
            predicted=predicted,
            chi_square=chi_square,
            cost=point.cost,
            uncertainty=assess(jacobian, location),
            status=status,
            steps=jnp.sum(jnp.maximum(steps - 1, 0)),
            rival_x=jnp.where(has_rival, ends[rival], 0),
            rival_chi_square=jnp.where(has_rival, chi_squares[rival], 0),
            rival_excess=jnp.where(has_rival, 2 * (costs[rival] - point.cost), jnp.inf),
        )

    def near(self, location: Location, found: Estimate) -> Estimate:
        """The rival counts as a constant."""
        problem, at = self.problem, self.problem.prepared(location)

        def solve(hessian: Callable[[Vector], Vector], force: Vector) -> Vector:
            matrix = jax.vmap(hessian)(jnp.diag(jnp.ones_like(force)))
            # A direction that nothing constrains stays where it is.
            is_held = (found.x <= at.lower) | (found.x >= at.upper)
            curvature = jnp.where(is_held, 0, jnp.abs(jnp.diag(matrix)) * at.typical**2)
            moves = curvature > jnp.finfo(force.dtype).eps * curvature.max()
            scale = jnp.where(moves, at.typical * jnp.where(moves, curvature, 1) ** -0.5, 0)
            free = scale * (jnp.linalg.pinv(scale[:, None] * matrix * scale) @ (scale * force))
            return jnp.where(is_held, force, free)

        gradient = jax.jacfwd(lambda x: problem.cost_of(problem.predict(x, at), x, at)[0])
        x = following_minimum(gradient, found.x, at.lower, at.upper, solve)
        predicted, kernels = problem.predict_with_kernels(x, at)
        cost, weights = problem.cost_of(predicted, x, at)
        data_rows = (problem.whitened_changes(kernels, predicted, at) * weights).T / at.typical
        prior_rows = jax.jacfwd(problem.prior_residual)(x, at)
        return found._replace(
            x=x,
            predicted=predicted,
            chi_square=problem.chi_square(predicted, at),
            cost=cost,
            uncertainty=following_uncertainty(found.uncertainty, data_rows, prior_rows),
        )

    def work(self, locations: Location) -> Work:
        *shape, picks = jnp.shape(locations.observed)
        is_dense = self.problem.noise is not None and self.problem.noise.precision is not None
        return Work(tuple(shape), 8 * picks * (picks if is_dense else len(self.problem.names) + 1))

    def _descend_from_all(self, location: Location) -> tuple[Minimum, Any]:
        """The best minimum; and of each descent its end, cost, χ², reset values and steps."""
        start = jnp.asarray(location.start)
        eps, masks = float(jnp.finfo(start.dtype).eps), self._picks_of_descents(location)

        def descend(state: tuple[Minimum, Vector], index: Int[Array, ""]) -> tuple[Any, Any]:
            best, last_x = state
            is_used, guess = masks[index], self._guess(index, best.point.x, last_x, location)
            guess = jnp.where(is_used.any(), guess, jnp.nan)  # A descent from NaN ends at once.
            part = self.problem.prepared(replace(location, weights=location.weights * is_used))
            found = self.method.minimize(DenseSteps(self.problem, part), guess, best.point.cost)
            cost = jnp.where(is_used.all(), found.point.cost, jnp.inf)
            # Of equally good minima the first is kept, so that rounding does not choose.
            margin = 1e-6 * cost + max(10 * eps, 1e-11) ** 2 * found.point.curvature
            is_better = (index == 0) | (cost + margin < best.point.cost)
            end = self._apply(self.canonical, found.point.x, found.point.x, location)
            moved = is_used.all() & (jnp.abs(guess - start) > _DISTINCT * location.typical)
            chi_square = self.problem.chi_square(found.point.predicted, part)
            record = (end, cost, chi_square, moved, found.evaluations)
            return (select(is_better, found, best), found.point.x), record

        begin = varying_like(
            (Minimum.unstarted(DenseSteps(self.problem, location), start), start), start
        )
        (best, _), records = jax.lax.scan(descend, begin, jnp.arange(len(masks)))
        return best, records

    def _picks_of_descents(self, location: Location) -> Bool[Array, "descents picks"]:
        every_pick = jnp.ones(location.weights.shape, bool)
        masks = [every_pick]
        for restart in self.restarts:
            if isinstance(restart, Subset):
                selected = restart.select(location.fixed | self.problem.by_name(location.start))
                is_used = self.problem.layout.pack(selected * (1 + 1j)) > 0
                masks += [is_used] + [every_pick & is_used.any()] * (
                    1 + len(restart.followers.moves)
                )
            else:
                masks += [every_pick] * (len(restart.moves) if isinstance(restart, Guesses) else 1)
        return jnp.stack(masks)

    def _guess(self, index: Int[Array, ""], best: Vector, last: Vector, at: Location) -> Vector:
        """Where a descent begins, given the best minimum so far and the last one."""
        start = jnp.asarray(at.start)
        first = start if at.guess is None else at.guess
        guesses, is_new = [first[None]], [False]
        for restart in self.restarts:
            if isinstance(restart, Subset):
                guesses, is_new = [*guesses, jnp.stack([first, last])], [*is_new, False, False]
                restart = restart.followers
            if isinstance(restart, Guesses):
                guesses.append(restart(start, best))
            else:
                guesses.append(self._apply(restart, start, best, at)[None])
            is_new += [True] * len(guesses[-1])
        x = jnp.concatenate(guesses)[index]
        x = jnp.where(jnp.array(is_new)[index], self._apply(self.canonical, x, x, at), x)
        return jnp.clip(x, at.lower, at.upper)

    def _distance(self, a: Vector, b: Vector, location: Location) -> Vector:
        """In typical sizes. Angles on either side of a wrap come together when both are shifted."""
        shifted = [x + location.typical / 2 for x in (a, b)]
        c, d = (self._apply(self.canonical, x, x, location) for x in shifted)
        return jnp.minimum(jnp.abs(a - b), jnp.abs(c - d)) / location.typical

    def _apply(
        self, rule: Values | Rule | Wrap | None, x: Vector, current: Vector, location: Location
    ) -> Vector:
        """`x` with the changes that a rule makes, given the `current` parameters."""
        if rule is None:
            return x
        if isinstance(rule, Wrap):
            return rule(jnp.asarray(location.start), x)
        by_name = self.problem.by_name
        changes = (
            rule if isinstance(rule, Mapping) else rule(by_name(location.start), by_name(current))
        )
        for name in changes:
            check_name(name, self.problem.names, "free parameter")
        return jnp.array(list((by_name(x) | changes).values()), x.dtype)
