"""An unknown factor on the wavelet, chosen to make the data most likely.

Fitting it with the logs would let it grow without end, as ever smaller contrasts cost ever less
prior. So the logs are integrated out, in Laplace's approximation. With t the factor's logarithm,
g the whitened prediction, d the data and γ the number of values resolved, the negative log
evidence has the slope g·(g - d) + γ.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from inversion._control_flow import while_loop
from inversion._solver.levenberg_marquardt import LevenbergMarquardt, Minimum, Scalar
from inversion._solver.quadratic import Quadratic, Unknowns
from inversion._solver.series import SeriesProblem
from inversion._solver.status import Status

ProblemAt = Callable[[Scalar], SeriesProblem]

_MOST_ROUNDS = 40
# The search ends at a step under 1%, and under a tenth of a standard deviation.
_LAST_CHANGE, _LAST_STEP = 0.01, 0.1


class Scale(NamedTuple):
    """What the minimum at one t says about t."""

    log: Float[Any, "..."]
    slope: Float[Any, "..."]
    variance: Float[Any, "..."]  # Given that the prior has the size of the contrasts right.
    response: Float[Any, "... free samples"]  # The derivative of the unknowns with respect to t.
    is_resolved: Bool[Any, "..."]


def search_scale(
    problem_at: ProblemAt, method: LevenbergMarquardt, start: Unknowns, rms: Scalar, prior: Array
) -> tuple[Minimum, Scale]:
    """Fit again and again, by Newton's method in t. `prior` is as `Objective.scale_prior`."""
    precision, usual_rms = prior

    def fit_at(t: Scalar) -> tuple[Minimum, Scale]:
        minimum = method.minimize(problem := problem_at(t), start)
        return minimum, _assess(problem, minimum.point.model, t, precision)

    def is_open(scale: Scale) -> Bool[Array, ""]:
        limit = jnp.minimum(_LAST_STEP * jnp.sqrt(scale.variance), _LAST_CHANGE)
        return jnp.abs(scale.slope * scale.variance) > limit

    def advance(state: tuple[Minimum, Scale, Array]) -> tuple[Minimum, Scale, Array]:
        before, last, rounds = state
        minimum, scale = traced(last.log - jnp.clip(last.slope * last.variance, -1, 1))
        evaluations = minimum.evaluations + jnp.maximum(before.evaluations - 1, 0)
        return minimum._replace(evaluations=evaluations), scale, rounds + 1

    traced = jax.jit(fit_at)  # Traced once for both uses.
    t = jnp.where(precision > 0, 0, jnp.log(rms / usual_rms))
    minimum, scale = jax.tree.map(jnp.zeros_like, traced.eval_shape(t))
    minimum, scale, _ = while_loop(
        lambda state: (state[2] == 0) | (is_open(state[1]) & (state[2] < _MOST_ROUNDS)),
        advance,
        (minimum, scale._replace(log=t), jnp.int32(0)),
    )
    status = jnp.where(is_open(scale), Status.MAX_STEPS, minimum.status)
    return minimum._replace(status=status), scale


def follow_scale(problem_at: ProblemAt, x: Unknowns, found: Scale, prior: Any) -> Scale:
    """The scale that was found, with the derivatives that keep its slope as it is."""

    def assess(t: Scalar) -> Scale:
        problem = problem_at(t)
        return _assess(problem, problem.quadratic(problem.following(x)), t, prior[0])

    t = jax.lax.custom_root(
        lambda t: assess(t).slope, found.log, lambda _, t: t, lambda g, y: y / g(jnp.ones_like(y))
    )
    return assess(t)


def _assess(problem: SeriesProblem, model: Quadratic, t: Scalar, precision: Scalar) -> Scale:
    factor = problem.factor(model.curvature, model.x)
    resolved = jnp.sum(jnp.trace(problem.resolution(model, factor)) * problem.is_inside)
    coupling = model.pulled_back(model.predicted)
    data_gradient = model.jacobian.rmatvec(model.force)
    explained, moved = jax.lax.map(factor.solve, jnp.stack([coupling, data_gradient]))
    response = -(explained + moved)
    # Of this, about γ only reflects the size of contrast that the prior expects.
    information = jnp.sum(model.noise(model.predicted) ** 2) - jnp.sum(coupling * explained)
    information = jnp.maximum(information, 0)
    # The second term allows for what was left of the way to the minimum.
    slope = jnp.sum(model.force * model.predicted) + jnp.sum(response * model.gradient)
    slope += resolved + precision * t
    variance = 1 / (information + resolved + precision)
    return Scale(t, slope, variance, response, information > 3 * resolved + precision)
