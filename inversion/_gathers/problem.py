"""The objective of one gather, in the form that the solver's Levenberg-Marquardt loop takes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int

import jaxrt as rt
from jaxrt._synthetics.spectra import convolve

from .._solver.levenberg_marquardt import LevenbergMarquardt
from .banded import Banded
from .curvature import Blocking, data_curvature
from .fields import POSITIVE, medium_from
from .whitening import Whitening

Scalar = Float[Array, ""]
Unknowns = Float[Array, " unknowns"]


class Gather(eqx.Module):
    """All that differs between locations. The unknowns count prior standard deviations."""

    observed: Float[ArrayLike, "traces samples"]  # Zero where missing.
    whitening: Whitening
    background: dict[str, Any]
    spread: Float[Array | np.ndarray, "free samples"]

    typical = 1.0
    lower = -jnp.inf
    upper = jnp.inf


class Point(eqx.Module):
    """The Gauss-Newton model of the cost about `x`."""

    x: Unknowns
    cost: Scalar
    chi_square: Scalar
    predicted: Float[Array, "traces samples"]
    gradient: Float[Array, "blocks size"]
    curvature: Banded

    def decrease(self, step: Unknowns) -> Scalar:
        blocks = step.reshape(self.gradient.shape)
        return -jnp.sum(self.gradient * blocks) - self.curvature.quadratic_form(blocks) / 2

    def damped_step(self, gather: Gather, damping: Scalar) -> Unknowns:
        usual = jnp.mean(jnp.diagonal(self.curvature.diagonal, axis1=1, axis2=2))
        return -self.curvature.cholesky(damping * usual).solve(self.gradient).ravel()


class Outcome(NamedTuple):
    """The fit of one gather, or with leading axes of many."""

    values: Float[ArrayLike, "... free samples"]
    covariance: Float[ArrayLike, "... samples free free"]
    resolution: Float[ArrayLike, "... samples free free"]
    predicted: Float[ArrayLike, "... traces samples"]
    misfit: Float[ArrayLike, "..."]
    status: Int[ArrayLike, "..."]
    steps: Int[ArrayLike, "..."]


class GatherProblem(eqx.Module):
    """All that locations share. Calling it fits one gather."""

    forward: Callable[..., rt.Coefficients]
    method: LevenbergMarquardt
    theta: Float[Array, " angles"]
    phi: Float[Array, " angles"]
    wavelets: Float[Array, "traces length"]
    field_precision: Float[Array, "free free"]
    time_precision: Banded
    kind: type[rt.Medium] = eqx.field(static=True)
    names: tuple[str, ...] = eqx.field(static=True)
    modes: tuple[str, ...] = eqx.field(static=True)
    blocking: Blocking = eqx.field(static=True)

    @jax.default_matmul_precision("highest")
    def __call__(self, gather: Gather) -> Outcome:
        start = self.blocking.split(jnp.zeros_like(gather.spread)).ravel()
        point, status, steps = self.method.minimize(self, gather, start, jnp.array(jnp.inf))
        departures = self._departures(point.x)
        logs, slopes = jax.jvp(
            lambda x: self._logs(x, gather), (departures,), (jnp.ones_like(departures),)
        )
        values, slope = (jnp.stack([part[n] for n in self.names]) for part in (logs, slopes))
        covariance, resolution = self._uncertainty(point.curvature)
        rows, columns = slope.T[:, :, None], slope.T[:, None, :]
        live = jnp.sum(jnp.asarray(gather.whitening.filters)[..., 0] > 0)
        return Outcome(
            values,
            covariance * rows * columns,
            resolution * rows / jnp.where(columns == 0, 1, columns),
            point.predicted,
            jnp.sqrt(point.chi_square / live),
            status,
            steps - 1,
        )

    def unevaluated(self, x: Unknowns, gather: Gather) -> Point:
        blocks = x.reshape(self.blocking.count, -1)
        zeros = jnp.zeros((*blocks.shape, blocks.shape[1]), x.dtype)
        worst = jnp.full((), jnp.inf, x.dtype)
        predicted = jnp.zeros_like(gather.observed)
        return Point(x, worst, worst, predicted, jnp.zeros_like(blocks), Banded(zeros, zeros))

    def linearize(self, x: Unknowns, gather: Gather) -> Point:
        reflectivity, kernels = self._reflectivity(self._departures(x), gather)

        def chi_square_of(parts: Float[Array, "2 traces samples"]) -> tuple[Scalar, Array]:
            predicted = convolve(jax.lax.complex(*parts), self.wavelets)
            return jnp.sum(gather.whitening(predicted - gather.observed) ** 2), predicted

        parts = jnp.stack([reflectivity.real, reflectivity.imag])
        (chi_square, predicted), pull = jax.value_and_grad(chi_square_of, has_aux=True)(parts)
        above, below = jnp.sum(kernels.real * pull[0] + kernels.imag * pull[1], axis=2) / 2
        gradient = self.blocking.split(jnp.roll(above, -1, axis=1) + below)

        prior = self._prior_precision()
        blocks = x.reshape(gradient.shape)
        penalty, restoring = jax.value_and_grad(prior.quadratic_form)(blocks)
        curvature = data_curvature(kernels, self.wavelets, gather.whitening, self.blocking)
        cost = (chi_square + penalty) / 2
        return Point(
            x,
            jnp.where(jnp.isfinite(cost + jnp.sum(gradient)), cost, jnp.inf),
            chi_square,
            predicted,
            gradient + restoring / 2,
            jax.tree.map(jnp.add, curvature, prior),
        )

    def _departures(self, x: Unknowns) -> Float[Array, "free samples"]:
        return self.blocking.join(x.reshape(self.blocking.count, -1))

    def _logs(self, departures: Float[Array, "free samples"], gather: Gather) -> dict[str, Array]:
        logs = dict(gather.background)
        for name, change in zip(self.names, departures * gather.spread, strict=True):
            logs[name] = logs[name] * jnp.exp(change) if name in POSITIVE else logs[name] + change
        return logs

    def _reflectivity(
        self, departures: Float[Array, "free samples"], gather: Gather
    ) -> tuple[Complex[Array, "traces samples"], Complex[Array, "2 free traces samples"]]:
        """The coefficients, and their derivatives for the sample above and the sample below."""

        def coefficients(sides: Float[Array, "2 free samples"]) -> Array:
            upper, lower = (
                medium_from(self.kind, {n: log[cut] for n, log in self._logs(x, gather).items()})
                for x, cut in zip(sides, (slice(None, -1), slice(1, None)), strict=True)
            )
            result = self.forward(upper, lower, self.theta[:, None], self.phi[:, None])
            shape = (len(self.theta), self.blocking.samples - 1)
            values = jnp.vstack([jnp.broadcast_to(getattr(result, m), shape) for m in self.modes])
            values = jnp.where(upper.is_physical & lower.is_physical, values, jnp.nan)
            return jnp.pad(values.astype(jnp.result_type(sides, 1j)), ((0, 0), (1, 0)))

        # An interface depends on two samples only, so one tangent serves a field at all times.
        sides = jnp.stack([departures, departures])
        count = 2 * len(departures)
        tangents = jnp.eye(count, dtype=sides.dtype).reshape(count, 2, -1, 1) * jnp.ones_like(sides)
        values, kernels = jax.vmap(
            lambda tangent: jax.jvp(coefficients, (sides,), (tangent,)), out_axes=(None, 0)
        )(tangents)
        return values, kernels.reshape(2, -1, *values.shape)

    def _prior_precision(self) -> Banded:
        return Banded(*(jnp.kron(self.field_precision[None], part) for part in self.time_precision))

    def _uncertainty(self, curvature: Banded) -> tuple[Array, Array]:
        """Each sample's block of the covariance C, and of the resolution I - C P for a prior P."""
        free, blocking = len(self.names), self.blocking
        shape = (blocking.count, free, blocking.size, free, blocking.size)
        diagonal, below = (part.reshape(shape) for part in curvature.cholesky().inverse_band())
        within, between = self.time_precision
        product = jnp.einsum("mitjs,mst->mtij", diagonal, within)
        product += jnp.einsum("mjsit,mst->mtij", below, between)
        product += jnp.roll(jnp.einsum("mitjs,mts->mtij", below, between), 1, axis=0)
        covariance = jnp.einsum("mitjt->mtij", diagonal)
        resolution = jnp.eye(free, dtype=product.dtype) - product @ self.field_precision
        kept = slice(blocking.lead, blocking.lead + blocking.samples)
        return covariance.reshape(-1, free, free)[kept], resolution.reshape(-1, free, free)[kept]
