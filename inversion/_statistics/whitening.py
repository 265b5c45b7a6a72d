"""Turning the noise of a `GatherNoise` into independent noise of unit variance, around any gaps.

Each sample loses what the live samples before it and beside it predict. That is exact if every
trace is one stretch of samples, however it is muted at its top and its bottom. After a gap inside a
trace, the trace starts afresh, which leaves out the correlation across the gap.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from inversion._statistics.angle_correlation import CLOSEST, angle_correlation
from inversion._statistics.autoregression import (
    Rows,
    filtered,
    innovation_filters,
    inverse_root,
    shift_samples,
)


class _Neighbours(NamedTuple):
    """For what is new in each sample: the trace at the next lower angle that has the like."""

    partner: Int[Array, "traces samples"]
    link: Rows
    gain: Rows

    @classmethod
    def among(cls, is_steady: Array, theta: Array, sector: Array, angle: Any) -> "_Neighbours":
        order = jnp.lexsort((theta, sector))
        ranks = jnp.where(is_steady[order], jnp.arange(len(order))[:, None], -1)
        before = jnp.pad(jax.lax.cummax(ranks, axis=0)[:-1], ((1, 0), (0, 0)), constant_values=-1)
        before = before[jnp.argsort(order)]
        partner = order[before].astype(jnp.int32)
        is_linked = is_steady & (before >= 0) & (sector[partner] == sector[:, None]) & (angle > 0)
        distance = jnp.abs(theta[:, None] - theta[partner]) / jnp.where(angle > 0, angle, 1)
        link = jnp.where(is_linked, jnp.minimum(jnp.exp(-distance), CLOSEST), 0)
        return cls(partner, link, 1 / jnp.sqrt(1 - link**2))

    def apply(self, values: Rows) -> Rows:
        others = jnp.take_along_axis(values, self.partner, axis=0, mode="promise_in_bounds")
        return (values - self.link * others) * self.gain


class _Beginnings(NamedTuple):
    """For the first samples of each trace: what the traces that began earlier predict of them."""

    mixing: Float[Array, "traces traces"]
    is_mixed: Bool[Array, "traces samples"]

    @classmethod
    def of(cls, age: Int[Array, "traces samples"], steady: int, correlation: Any) -> "_Beginnings":
        """`age` counts the live samples before each, up to `steady`; it is -1 at a missing one."""
        order = jnp.argsort(jnp.sum(jnp.cumsum(age >= 0, axis=1) == 0, axis=1), stable=True)
        place = jnp.argsort(order)
        mixing = inverse_root(correlation[order][:, order])[place][:, place]
        # Correlation that falls exponentially needs just the nearest trace on either side.
        sizes, needed = jax.lax.top_k(jnp.abs(mixing), min(3, len(mixing)))
        is_old_enough = (age[needed] >= age[:, None]) | (sizes < 1e-4)[..., None]
        return cls(mixing, (age >= 0) & (age < steady) & is_old_enough.all(axis=1))


class Whitening(NamedTuple):
    weight: Rows  # 1/sigma, and zero where a sample is missing.
    filters: Float[Array, "taps traces samples"] | None  # None if the noise is white.
    neighbours: _Neighbours | None  # None if the traces are independent.
    beginnings: _Beginnings | None

    @classmethod
    def around_gaps(cls, weight: Rows, lags: Any, links: tuple[Any, ...] | None) -> "Whitening":
        """`links` holds each trace's angle and sector, and the correlation angle."""
        age, is_run = jnp.where(weight > 0, 0, -1), weight > 0
        for lag in range(1, len(lags) + 1):
            is_run &= shift_samples(weight, lag) > 0
            age += is_run
        filters = neighbours = beginnings = None
        if len(lags):
            table = jnp.asarray(innovation_filters(lags), weight.dtype)
            filters = jnp.einsum("qk,qat->kat", table, np.arange(len(table))[:, None, None] == age)
        if links is not None:
            neighbours = _Neighbours.among(age == len(lags), *links)
        if links is not None and len(lags):
            beginnings = _Beginnings.of(age, len(lags), angle_correlation(*links))
        return cls(weight, filters, neighbours, beginnings)

    def whiten(self, residual: Rows) -> Rows:
        values = residual * self.weight
        if self.filters is None:
            return values if self.neighbours is None else self.neighbours.apply(values)
        new = filtered(self.filters, values)
        if self.neighbours is None or self.beginnings is None:
            return new
        first = filtered(self.filters, self.beginnings.mixing @ values)
        return jnp.where(self.beginnings.is_mixed, first, self.neighbours.apply(new))
