"""The prior and the noise of a fit with few parameters, in the forms that its solver takes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jaxtyping import Array, Bool, Float

from inversion._solver.inputs import positive_by_name
from inversion._solver.layout import Layout
from inversion._statistics.protocols import Noise, around_gaps
from inversion._tracing import AnyArray, as_part, as_working
from jaxrt.extend import is_traced, namespace

_MOST_CORRELATED = 4096


class PriorRoot(NamedTuple):
    """A Gaussian prior whose root may differ between locations."""

    matrix: Float[AnyArray, "... free free"]


def prior_root(
    prior: Any, names: Sequence[str], locations: tuple[int, ...]
) -> Float[AnyArray, "*locations free free"]:
    """The matrix P such that PᵀP is the precision, of a prior that is given as numbers."""
    count = len(names)
    if isinstance(prior, PriorRoot):
        return namespace(prior).broadcast_to(prior.matrix, (*locations, count, count))
    if prior is None or isinstance(prior, Mapping):
        std = positive_by_name(prior or {}, dict.fromkeys(names, np.inf), locations, "prior")
        return np.eye(count, dtype=std.dtype) / std[..., None]
    if (array := as_working(prior, "prior")).shape in ((), (count,)):
        each = namespace(array).broadcast_to(array, (count,))
        return prior_root(dict(zip(names, each, strict=True)), names, locations)
    if array.shape != (count, count):
        raise ValueError(
            f"prior has shape {array.shape}; give standard deviations as one number, a dict or a "
            f"list of {count}, or a covariance of shape {(count, count)} in the order of free"
        )
    return prior_root(PriorRoot(_root_of_inverse(array)), names, locations)


def _root_of_inverse(covariance: Any) -> Float[AnyArray, "free free"]:
    if is_traced(covariance):
        return jnp.linalg.inv(jnp.linalg.cholesky(covariance))
    size = np.sqrt(np.abs(np.diag(covariance)))
    try:
        factor = scipy.linalg.cholesky(covariance, lower=True)
    except (ValueError, np.linalg.LinAlgError):
        factor = None
    if factor is None or np.any(np.abs(covariance - covariance.T) > 1e-5 * np.outer(size, size)):
        raise ValueError("a prior covariance must be finite, symmetric and positive definite")
    return scipy.linalg.solve_triangular(factor, np.eye(len(size), dtype=size.dtype), lower=True)


class PickNoise(eqx.Module):
    """A `Noise`, for picks that are packed into one vector and divided by their `sigma`.

    The real and imaginary parts of complex picks are whitened alike, and apart.

    Attributes:
        precision: The inverse correlation of the picks; None if they are too many to hold it.
    """

    part: Noise
    layout: Layout = eqx.field(static=True)
    sigma: Float[AnyArray, " picks"]
    precision: Float[AnyArray, "picks picks"] | None

    @classmethod
    def of(cls, noise: Noise, layout: Layout, most_picks: int = _MOST_CORRELATED) -> "PickNoise":
        """Beyond `most_picks`, `sigma` is just the level that the whitening implies."""
        if len({block.is_complex for block in layout.blocks}) > 1:
            raise ValueError("with a Noise, the arrays in observed must be all real or all complex")
        ones = as_working(np.ones(layout.size), "sigma")
        part = as_part(noise, "whiten", jax.tree.map(np.real, layout.unpack(ones)))
        plain = cls(part, layout, ones, None)
        if layout.size > most_picks:
            probe = np.random.default_rng(0).choice([-1, 1], (1, layout.size)).astype(ones.dtype)
            images = as_working(_slopes(plain, probe), "sigma")
            return cls(part, layout, ones * (layout.size / (images**2).sum()) ** 0.5, None)
        matrix = as_working(_slopes(plain, np.diag(ones)), "sigma").T
        xp = namespace(matrix)
        if xp is np and not np.isfinite(matrix).all():
            raise ValueError("sigma.whiten must be finite, and so must its derivative")
        norms = xp.linalg.norm(matrix, axis=0)
        scales = xp.where(norms > 0, norms, 1)
        sigma = xp.linalg.norm(xp.linalg.pinv(matrix / scales), axis=1) / scales
        sigma = xp.where(norms > 0, sigma, 1)
        return cls(part, layout, sigma, (matrix * sigma).T @ (matrix * sigma))

    @property
    def stated_sigma(self) -> Any:
        """In the form of the data; inf for a pick that is given no weight."""
        xp = namespace(self.sigma)
        has_weight = True if self.precision is None else xp.diag(self.precision) > 0
        return jax.tree.map(xp.real, self.layout.unpack(xp.where(has_weight, self.sigma, np.inf)))

    @jax.default_matmul_precision("highest")
    def filling(self, is_live: Bool[Array, " picks"]) -> Float[Array, "picks picks"] | None:
        """What gives each missing pick the residual that the others make most likely.

        For Gaussian noise that is the same as leaving it out of the covariance.
        """
        if self.precision is None:
            return None
        is_filled = ~is_live & (jnp.diag(self.precision) > 0)
        rows = jnp.where(is_filled[:, None], self.precision, 0)
        return jnp.linalg.solve(rows * is_filled + jnp.diag(~is_filled), rows)

    def whiten(
        self, values: Array, is_live: AnyArray, filling: Array | None
    ) -> Float[Array, " rows"]:
        if filling is not None:
            values -= jnp.matmul(filling, values, precision="highest")
            is_live = jnp.ones_like(is_live)
        data, live = self.layout.unpack(values * self.sigma), self.layout.unpack(is_live * 1.0)
        parts = (jnp.real, jnp.imag) if self.layout.blocks[0].is_complex else (jnp.real,)
        whiten = around_gaps(self.part, jax.tree.map(lambda x: x != 0, live))
        rows = jax.tree.leaves([whiten(jax.tree.map(part, data)) for part in parts])
        return jnp.concatenate([jnp.ravel(row) for row in rows]).astype(values.dtype)


@eqx.filter_jit
def _slopes(noise: PickNoise, changes: Float[Any, "count picks"]) -> Float[Array, "count rows"]:
    """The derivative of the whitening where there is no residual, for these changes."""
    zero = jnp.zeros_like(changes[0])
    return jax.vmap(jax.linearize(lambda x: noise.whiten(x, zero == 0, None), zero)[1])(changes)
