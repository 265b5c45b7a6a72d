"""Covariance and resolution from the Jacobian at a minimum."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from inversion._solver.problem import Location, Vector
from inversion._tracing import AnyArray, usual_rules
from jaxrt.extend import namespace

_Matrix = Float[Array, "free free"]

# A parameter is unresolved if its standard deviation is this many times its typical size,
_HUGE = 2.0
# or if the data leave more than this share of its prior variance.
_PRIOR_SHARE = 0.5


class Spread(NamedTuple):
    """A covariance, as root rootᵀ. The columns that are marked stand for unbounded directions.

    Dropping those, as a pseudo-inverse does, would call the unknown certain.
    """

    root: Float[Array, "... free directions"]
    is_unbounded: Bool[Array, "... directions"]

    @usual_rules()
    def std_of(self, gradients: Float[AnyArray, "... count free"]) -> Float[AnyArray, "... count"]:
        """The standard deviations of linear functions, which may be finite where no term's is."""
        xp = namespace(self, gradients)
        parts = xp.sum(gradients[..., None] * self.root[..., None, :, :], axis=-2) ** 2
        variance = xp.sum(parts, axis=-1)
        unbounded = xp.sum(xp.where(self.is_unbounded[..., None, :], parts, 0), axis=-1)
        std = xp.sqrt(xp.where(variance == 0, 1, variance)) * (variance != 0)
        return xp.where(unbounded > variance / 2, xp.inf, std)

    @property
    def std(self) -> Float[AnyArray, "... free"]:
        return self.std_of(np.eye(self.root.shape[-2], dtype=self.root.dtype))

    @property
    def correlation(self) -> Float[AnyArray, "... free free"]:
        xp = namespace(self)
        rows = self.root / xp.linalg.norm(self.root, axis=-1, keepdims=True)
        return xp.sum(rows[..., :, None, :] * rows[..., None, :, :], axis=-1)

    @usual_rules()
    def times(self, sigma: Float[AnyArray, "..."]) -> "Spread":
        xp = namespace(self, sigma)
        factor = xp.where(xp.isinf(sigma), 1, sigma)[..., None, None]
        return Spread(self.root * factor, self.is_unbounded | xp.isinf(sigma)[..., None])


class Uncertainty(NamedTuple):
    posterior: Spread
    resolution: _Matrix
    prior_std: Vector  # inf where there is no prior


@jax.default_matmul_precision("highest")
def assess(jacobian: Float[Array, "rows free"], location: Location) -> Uncertainty:
    """C = (JᵀJ + PᵀP)⁻¹ and R = C JᵀJ (Tarantola 2005, chapter 3), by SVD.

    Args:
        jacobian: The data's rows J over the prior's rows P, in typical sizes.
        location: Its typical sizes.
    """
    count, in_units = jacobian.shape[1], jacobian / location.typical
    posterior, left = _inverted(in_units)
    inverse = jnp.where(posterior.is_unbounded, 0, posterior.root) @ left[:count].T
    prior, _ = _inverted(in_units[count:])
    return Uncertainty(posterior, inverse @ in_units[:count], jnp.asarray(prior.std))


def following_uncertainty(
    found: Uncertainty, data_rows: Float[Array, "rows free"], prior_rows: Float[Array, "_ free"]
) -> Uncertainty:
    """As a smooth function of J and P, which the SVD is not where singular values meet."""
    spread = found.posterior
    bounded = jnp.where(spread.is_unbounded, 0, spread.root)
    whitened = jnp.concatenate([data_rows, prior_rows]) @ bounded
    # This factor is the identity for the J and P that were found.
    factor = jnp.linalg.cholesky(whitened.T @ whitened + jnp.diag(spread.is_unbounded))
    root = jax.scipy.linalg.solve_triangular(factor, bounded.T, lower=True).T
    return found._replace(
        posterior=spread._replace(root=jnp.where(spread.is_unbounded, spread.root, root)),
        resolution=root @ (data_rows @ root).T @ data_rows,
    )


def _inverted(matrix: Float[Array, "rows free"]) -> tuple[Spread, Float[Array, "rows free"]]:
    """The inverse of matrixᵀ matrix, and the left singular vectors that go with its root."""
    norms = jnp.linalg.norm(matrix, axis=0)
    norms = jnp.where(norms > 0, norms, 1)
    left, singular, right = jnp.linalg.svd(matrix / norms, full_matrices=False)
    floor = max(30 * float(jnp.finfo(matrix.dtype).eps), 1e-12)
    return Spread(right.T / jnp.maximum(singular, floor) / norms[:, None], singular < floor), left


@usual_rules()
def is_resolved(x: Any, uncertainty: Uncertainty, location: Location) -> Bool[AnyArray, "... free"]:
    """Whether the data constrain each parameter."""
    std = uncertainty.posterior.std
    # A start far too small says nothing of the size, so a significant move from it counts too.
    is_bounded = (std < _HUGE * location.typical) | (3 * std < abs(x - location.start))
    return is_bounded & (std < _PRIOR_SHARE**0.5 * uncertainty.prior_std)
