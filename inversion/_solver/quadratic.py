"""The Gauss-Newton model of |noise(predicted - observed)|² + |prior(x)|², without a matrix."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from inversion._solver.conjugate_gradients import Linear, Scalar

Unknowns = Float[Array, "*places fields samples"]
Data = Float[Array, "*places traces samples"]


class Quadratic(NamedTuple):
    """About the point `x`. The linear maps are pytrees, so a loop can carry them.

    Attributes:
        cost: Half the objective; inf if it or its gradient is not finite.
        chi_square: The data's part of the objective.
        force: The gradient of half that part with respect to the prediction.
        jacobian: J, from the unknowns to the data, with `matvec` and `rmatvec`.
        noise: The derivative W of the noise's whitening. The curvature is JᵀWᵀWJ + PᵀP.
        prior: The derivative P of the prior's.
    """

    x: Unknowns
    cost: Scalar
    gradient: Unknowns
    predicted: Data
    chi_square: Scalar
    force: Data
    jacobian: Any
    noise: Linear
    prior: Linear

    @classmethod
    def about(
        cls,
        x: Unknowns,
        linearized: tuple[Data, Any],
        whiten_misfit: Callable[[Data], Array],
        whiten_prior: Callable[[Unknowns], Array],
    ) -> "Quadratic":
        """`linearized` is the prediction at x, and J."""
        predicted, jacobian = linearized
        misfit, noise = jax.linearize(whiten_misfit, predicted)
        departure, prior = jax.linearize(whiten_prior, x)
        force = rmatvec(noise, predicted, misfit)
        gradient = jacobian.rmatvec(force) + rmatvec(prior, x, departure)
        chi_square = jnp.sum(misfit**2)
        cost = (chi_square + jnp.sum(departure**2)) / 2
        cost = jnp.where(jnp.isfinite(cost + jnp.sum(gradient) + jnp.sum(predicted)), cost, jnp.inf)
        return cls(x, cost, gradient, predicted, chi_square, force, jacobian, noise, prior)

    def noise_precision(self, data: Data) -> Data:
        return rmatvec(self.noise, data, self.noise(data))

    def prior_precision(self, change: Unknowns) -> Unknowns:
        return rmatvec(self.prior, change, self.prior(change))

    def pulled_back(self, data: Data) -> Unknowns:
        """JᵀWᵀW data."""
        return self.jacobian.rmatvec(self.noise_precision(data))

    def curvature(self, change: Unknowns) -> Unknowns:
        return self.pulled_back(self.jacobian.matvec(change)) + self.prior_precision(change)

    def random_gradient(self, key: Array) -> Unknowns:
        """A draw whose covariance is the curvature. Its solve is a draw from the posterior."""

        def pull(linear: Linear, like: Array, key: Array) -> Array:
            shape = jax.eval_shape(linear, like).shape
            return rmatvec(linear, like, jax.random.normal(key, shape, like.dtype))

        of_data, of_prior = jax.random.split(key)
        force = self.jacobian.rmatvec(pull(self.noise, self.predicted, of_data))
        return force + pull(self.prior, self.x, of_prior)


def rmatvec(linear: Linear, like: Array, values: Array) -> Array:
    """The transpose of a linear map, which takes arrays such as `like`, applied to `values`."""
    return jax.linear_transpose(linear, like)(values)[0]
