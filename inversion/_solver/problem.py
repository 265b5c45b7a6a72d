"""The objective of one location with few unknowns, and its steps by dense algebra."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import lineax as lx
import optimistix as optx
from jaxtyping import Array, Float

from inversion._solver.layout import Layout
from inversion._solver.levenberg_marquardt import Step
from inversion._solver.losses import LOSSES
from inversion._solver.whitening import PickNoise
from inversion._statistics.protocols import Prior
from inversion._tracing import AnyArray, Values, evaluate, off_zero

Vector = Float[Array, " free"]

_DESCENT: Any = optx.DampedNewtonDescent(linear_solver=lx.QR())


class Location(eqx.Module):
    """All that differs between locations. Many are held as one, with leading axes."""

    observed: Float[AnyArray, "... picks"]
    weights: Float[AnyArray, "... picks"]  # 1/sigma, and zero for a missing pick
    fixed: Values
    start: Float[AnyArray, "... free"]
    typical: Float[AnyArray, "... free"]  # The solver counts each parameter in this unit.
    prior_root: Float[AnyArray, "... rows free"]  # P, with PᵀP the prior's precision
    lower: Float[AnyArray, "... free"]
    upper: Float[AnyArray, "... free"]
    guess: Float[AnyArray, "... free"] | None = None  # Where the search begins, if not at `start`.
    filling: Float[Array, "picks picks"] | None = None  # Set by `DenseProblem.prepared`.


class Linearization(eqx.Module):
    """The Gauss-Newton model of the cost about `x`.

    A step of d typical sizes changes the cost by (|residual + jacobian d|² - |residual|²) / 2.
    The first `free` rows stand for all the picks, compressed by QR; the rest are the prior's.
    """

    x: Vector
    cost: Float[Array, ""]  # inf where the forward model or its Jacobian is not finite
    predicted: Float[Array, " picks"]
    residual: Float[Array, " rows"]
    jacobian: Float[Array, "rows free"]

    @property
    def gradient(self) -> Vector:
        return jnp.sum(self.jacobian * self.residual[:, None], axis=0)

    @property
    def curvature(self) -> Float[Array, ""]:
        """The squared norm of the data's Jacobian, which sets the scale of the cost."""
        curvature = jnp.sum(self.jacobian[: self.x.size] ** 2)
        return jnp.where(curvature > 0, curvature, 1)

    def damped_step(self, location: Location, damping: Float[Array, ""] | float) -> Vector:
        """The step in typical sizes. Parameters that press against a bound are held on it."""
        held = jnp.where(self.gradient > 0, self.x <= location.lower, self.x >= location.upper)
        norm = jnp.sqrt(self.curvature)
        model = optx.FunctionInfo.ResidualJac(
            self.residual / norm, lx.MatrixLinearOperator(jnp.where(held, 0, self.jacobian) / norm)
        )
        # Optimistix takes a damping above 1/eps as infinite, and any small one as it is.
        state = _DESCENT.query(self.x, model, _DESCENT.init(self.x, model))
        step, _ = _DESCENT.step(1 / jnp.asarray(damping, norm.dtype), state)
        return jnp.where(held, 0, step)

    def decrease(self, step: Vector) -> Float[Array, ""]:
        """The fall in cost that this model promises for a step."""
        change = jnp.sum(self.jacobian * step, axis=1)
        return -jnp.sum(change * (self.residual + change / 2))


class DenseProblem(eqx.Module):
    """All that locations share."""

    forward: Callable[[Values], Any]
    names: tuple[str, ...] = eqx.field(static=True)
    layout: Layout = eqx.field(static=True)
    loss: str = eqx.field(static=True)
    noise: PickNoise | None  # None if the picks are independent, with the location's weights.
    prior: Prior | None  # Beside the location's own `prior_root`.

    def prepared(self, location: Location) -> Location:
        """With what the noise needs to know of the picks that are missing."""
        filling = None if self.noise is None else self.noise.filling(location.weights > 0)
        return replace(location, filling=filling)

    def whitened(self, residual: Float[Array, " picks"], at: Location) -> Float[Array, " rows"]:
        """In units of the noise, and independent of one another. Missing picks count nothing."""
        weighted = jnp.where(at.weights > 0, residual * at.weights, 0)
        if self.noise is None:
            return weighted
        return self.noise.whiten(weighted, at.weights > 0, at.filling)

    def whitened_changes(
        self, changes: Float[Array, "count picks"], predicted: Array, at: Location
    ) -> Float[Array, "count rows"]:
        """What small changes of the prediction do to its whitened residual."""
        whiten = partial(self.whitened, at=at)
        return jax.vmap(lambda d: jax.jvp(whiten, (predicted - at.observed,), (d,))[1])(changes)

    def chi_square(self, predicted: Float[Array, " picks"], at: Location) -> Float[Array, ""]:
        return jnp.sum(self.whitened(predicted - at.observed, at) ** 2)

    def prior_residual(self, x: Vector, at: Location) -> Float[Array, " rows"]:
        rows = jnp.sum(at.prior_root * (x - at.start), axis=1)
        if self.prior is None:
            return rows
        own = jax.tree.leaves(self.prior.whiten(off_zero(x - at.start)))
        return jnp.concatenate([rows, *map(jnp.ravel, own)]).astype(x.dtype)

    def by_name(self, x: Float[AnyArray, "... free"]) -> Values:
        return {name: x[..., i][()] for i, name in enumerate(self.names)}

    def predict(self, x: Vector, location: Location) -> Float[Array, " picks"]:
        predicted = evaluate(self.forward, location.fixed | self.by_name(x))
        return self.layout.pack(predicted).astype(x.dtype)

    def predict_with_kernels(
        self, x: Vector, location: Location
    ) -> tuple[Float[Array, " picks"], Float[Array, "free picks"]]:
        """One pass of the forward model, carrying a typical change of each free parameter."""
        return jax.vmap(
            lambda tangent: jax.jvp(lambda x: self.predict(x, location), (x,), (tangent,)),
            out_axes=(None, 0),
        )(jnp.diag(jnp.where(location.lower < location.upper, location.typical, 0)))

    def cost_of(
        self, predicted: Float[Array, " picks"], x: Vector, location: Location
    ) -> tuple[Float[Array, ""], Float[Array, " rows"]]:
        """The cost, and the factor by which the loss weighs each whitened residual."""
        loss, slope = LOSSES[self.loss](self.whitened(predicted - location.observed, location) ** 2)
        penalty = jnp.sum(self.prior_residual(x, location) ** 2)
        return (jnp.sum(loss) + penalty) / 2, jnp.sqrt(slope)

    def linearize(self, x: Vector, location: Location) -> Linearization:
        count = x.size
        predicted, kernels = self.predict_with_kernels(x, location)
        cost, weights = self.cost_of(predicted, x, location)
        misfit = self.whitened(predicted - location.observed, location)
        system = jnp.vstack([self.whitened_changes(kernels, predicted, location), misfit]) * weights
        system = jnp.pad(system, ((0, 0), (0, max(count - weights.size, 0))))
        triangle = jnp.linalg.qr(system.T, mode="r")[:count]
        prior_rows = jax.jacfwd(self.prior_residual)(x, location) * location.typical
        is_finite = jnp.isfinite(cost + jnp.sum(triangle) + jnp.sum(prior_rows))
        return Linearization(
            x=x,
            cost=jnp.where(is_finite, cost, jnp.inf),
            predicted=predicted,
            residual=jnp.concatenate([triangle[:, count], self.prior_residual(x, location)]),
            jacobian=jnp.concatenate([_without_noise(triangle[:, :count]), prior_rows]),
        )

    def cost(self, x: Vector, location: Location) -> Float[Array, ""]:
        """The negative log posterior, less a constant.

        Its gradient comes from forward mode, which for few parameters compiles far sooner.
        """
        return _cost(x, self, location)


class DenseSteps(NamedTuple):
    """The `Problem` of one location, whose steps come from a QR factor."""

    problem: DenseProblem
    location: Location

    def linearize(self, x: Vector, previous: Linearization) -> Linearization:
        del previous
        return self.problem.linearize(x, self.location)

    def unevaluated(self, x: Vector) -> Linearization:
        rows = x.size + len(jax.eval_shape(self.problem.prior_residual, x, self.location))
        return Linearization(
            x=x,
            cost=jnp.full((), jnp.inf, x.dtype),
            predicted=jnp.zeros_like(self.location.observed),
            residual=jnp.zeros(rows, x.dtype),
            jacobian=jnp.zeros((rows, x.size), x.dtype),
        )

    def step(self, point: Linearization, damping: Array, negligible: Array) -> Step:
        at = self.location
        step = point.damped_step(at, damping)
        shortest = max(10 * float(jnp.finfo(step.dtype).eps), 1e-11)
        is_short = jnp.all(
            jnp.abs(step) <= shortest * jnp.maximum(1, jnp.abs(point.x / at.typical))
        )
        end = jnp.clip(point.x + step * at.typical, at.lower, at.upper)
        promised = point.decrease((end - point.x) / at.typical)
        return Step(end, promised, (point.decrease(step) <= negligible) | is_short, 0 * damping)


@eqx.filter_custom_jvp
def _cost(x: Vector, problem: DenseProblem, location: Location) -> Float[Array, ""]:
    return problem.linearize(x, location).cost


@_cost.def_jvp
def _cost_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    x, problem, location = primals
    point = problem.linearize(x, location)
    gradient = jnp.where(jnp.isinf(point.cost), 0, point.gradient / location.typical)
    return point.cost, jnp.sum(gradient * tangents[0])


def _without_noise(jacobian: Float[Array, "rows free"]) -> Float[Array, "rows free"]:
    """Zero the columns that hold only rounding error, so that an invisible parameter stays put."""
    sizes = jnp.max(jnp.abs(jacobian), axis=0)
    return jnp.where(sizes > 8 * jnp.finfo(sizes.dtype).eps * jnp.max(sizes), jacobian, 0)
