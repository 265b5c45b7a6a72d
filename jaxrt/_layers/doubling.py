"""Layers of any symmetry, by doubling a slice thin enough for a Taylor series.

It finds no roots, so shear singularities, isotropy and critical angles are all regular points.

A uniform layer is reciprocal, and looks the same when turned through its centre. So its two
transmissions are symmetric matrices, and each reflection is the transpose of the other.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Inexact

from jaxrt._compiler.pointwise import pointwise
from jaxrt._layers.slab import Slab
from jaxrt._math import polynomial
from jaxrt._math.matrix import IDENTITY, Matrix
from jaxrt._math.number import ONE, ZERO, Condition, Number, where
from jaxrt._waves.anisotropic import LocalAnisotropic

# At this phase across a slice, this many terms reach rounding.
_SLICE_PHASE, _TAYLOR_TERMS = 3.0, 28
# Enough for ten million wavelengths. A thicker layer gives NaN.
_MOST_DOUBLINGS = 27
# Among the 36 entries of a propagator on (d, r): the triangles of dd and rr, and all of rd.
_DISTINCT = np.array(
    [0, 1, 2, 7, 8, 14, 21, 22, 23, 28, 29, 35, 18, 19, 20, 24, 25, 26, 30, 31, 32]
)


class UniformSlab(NamedTuple):
    """The 21 distinct entries of a uniform layer's `Slab`."""

    reflect_down: Matrix
    transmit_down: list[Number]
    transmit_up: list[Number]

    @property
    def whole(self) -> Slab:
        down, up = Matrix.symmetric(self.transmit_down), Matrix.symmetric(self.transmit_up)
        return Slab(self.reflect_down, down, self.reflect_down.T, up)


def generator(medium: LocalAnisotropic, p: Number) -> list[list[Number]]:
    """H, with d(d, r)/dz = iω H (d, r) for the reference waves."""
    vertical, _, constant = medium.pencil(p)
    compliance = vertical.inverse()
    lean = compliance @ medium.mixed * p
    inertia = medium.mixed.T @ lean * p - constant
    mean, contrast = (compliance + inertia) * 0.5, (inertia - compliance) * 0.5
    even, odd = (lean + lean.T) * -0.5, (lean - lean.T) * -0.5
    halves = (mean + even, contrast + odd), (odd - contrast, even - mean)
    return [[*left.rows[i], *right.rows[i]] for left, right in halves for i in range(3)]


def as_array(h: list[list[Number]], point_axes: int) -> Inexact[Array, "6 6 *points"]:
    shape = jax.tree.leaves(h)[0].shape
    shape = (1,) * (point_axes - len(shape)) + shape
    return jnp.stack([entry.array(shape) for row in h for entry in row]).reshape(6, 6, *shape)


def _powers(h: Inexact[Array, "6 6 *points"]) -> Inexact[Array, "7 6 6 *points"]:
    """From the zeroth to the sixth."""

    def step(power: Array, _: None) -> tuple[Array, Array]:
        power = sum(power[:, i, None] * h[None, i] for i in range(1, 6)) + power[:, :1] * h[:1]
        return power, power

    identity = jnp.zeros_like(h) + jnp.eye(6).reshape(6, 6, *(1,) * (h.ndim - 2))
    return jnp.concatenate([jnp.stack([identity, h]), lax.scan(step, h, length=5)[1]])


def _exponential_weights(traces: list[Number], phase: Number) -> list[Number]:
    """exp(i phase H) as a sum of H⁵ down to H⁰, from the traces of H to H⁶ (Cayley-Hamilton)."""
    characteristic = [ONE]
    for n in range(1, 7):
        terms = (x * trace for x, trace in zip(characteristic[::-1], traces, strict=False))
        characteristic.append(sum(terms, ZERO) / -n)
    series = [ONE]
    for n in range(1, _TAYLOR_TERMS):
        series.insert(0, series[0] * phase * (1j / n))
    return polynomial.divide(series, characteristic)[1]


def _slice(traces: list[Number], phase: Number, radius: Number) -> tuple[list[Number], Number]:
    """The weights for a slice that is thin enough, and how often it is to be doubled."""
    doublings = ZERO
    for count in (16, 8, 4, 2, 1):
        is_thick = (phase * radius).squared_modulus() > (_SLICE_PHASE * 2.0 ** (count - 1)) ** 2
        phase = phase * where(is_thick, 0.5**count, 1)
        doublings += where(is_thick, count, 0)
    phase = phase * where(doublings > _MOST_DOUBLINGS, math.nan, 1)
    return _exponential_weights(traces, phase), doublings


def _thin_slab(propagator: list[Number]) -> UniformSlab:
    dd, rr = Matrix.symmetric(propagator[:6]), Matrix.symmetric(propagator[6:12])
    rd = Matrix(propagator[12:15], propagator[15:18], propagator[18:])
    transmit_up = rr.inverse().triangle
    reflect_down = -(Matrix.symmetric(transmit_up) @ rd)
    return UniformSlab(reflect_down, (dd - rd.T @ reflect_down).triangle, transmit_up)


def _doubled(slab: UniformSlab, is_wanted: Condition) -> UniformSlab:
    reflect_down, transmit_down, reflect_up, transmit_up = slab.whole
    once = Matrix.symmetric((IDENTITY - reflect_up @ reflect_down).triangle)
    multiples = Matrix.symmetric(once.inverse().triangle)
    returned = transmit_up @ reflect_down
    from_above, from_below = multiples @ transmit_down, multiples @ returned.T
    doubled = UniformSlab(
        reflect_down + returned @ from_above,
        (transmit_down @ from_above).triangle,
        (transmit_up @ transmit_up + returned @ from_below).triangle,
    )
    return where(is_wanted, doubled, slab)


@jax.checkpoint
def doubled_slab(
    h: Inexact[Array, "6 6 *points"], omega_h: Inexact[Array, "*points"]
) -> UniformSlab:
    """The slab of a layer with the `generator` h, across which ω times depth grows by `omega_h`."""
    size = _norm(h)
    powers = _powers(h / size)
    traces = list(jnp.trace(powers[1:], axis1=1, axis2=2))
    # The rest of the series is bounded by the norms of high powers, which lie far below that of H.
    radius = jnp.maximum(_norm(powers[5]) ** (1 / 5), _norm(powers[6]) ** (1 / 6))
    weights, doublings = pointwise(_slice, traces, omega_h * size, radius)
    terms = (_spread(x) * _entries(power) for x, power in zip(weights[::-1], powers, strict=False))
    total = sum(terms, ZERO)
    parts = zip(jnp.unstack(total.re), jnp.unstack(total.im), strict=True)
    slab = pointwise(_thin_slab, [Number(re, im) for re, im in parts])
    return _repeat_doubling(slab, lax.stop_gradient(jnp.asarray(doublings.re)))


@jax.custom_jvp
def _repeat_doubling(slab: UniformSlab, doublings: Float[Array, "*points"]) -> UniformSlab:
    def step(done: Array, slab: UniformSlab) -> UniformSlab:
        return pointwise(_doubled, slab, done.astype(float) < doublings)

    return lax.fori_loop(0, doublings.max(initial=0).astype(int), step, slab)


@_repeat_doubling.defjvp
def _repeat_doubling_jvp(primals: tuple, tangents: tuple) -> tuple[UniformSlab, UniformSlab]:
    """Reverse mode needs a loop of fixed length, in which even a skipped step copies the slab."""
    slab, doublings = primals
    most = doublings.max(initial=0)

    @jax.checkpoint
    def step(slab: UniformSlab, done: Array) -> tuple[UniformSlab, None]:
        double = partial(pointwise, _doubled)
        return lax.cond(done < most, double, lambda slab, _: slab, slab, done < doublings), None

    counts = jnp.arange(_MOST_DOUBLINGS, dtype=float)
    return jax.jvp(lambda slab: lax.scan(step, slab, counts)[0], (slab,), tangents[:1])


def _norm(matrix: Inexact[Array, "6 6 *points"]) -> Float[Array, "*points"]:
    return abs(lax.stop_gradient(matrix)).sum(1).max(0)


def _spread(weight: Number) -> Number:
    return jax.tree.map(lambda part: part[None], weight)


def _entries(matrix: Inexact[Array, "6 6 *points"]) -> Number:
    flat = matrix.reshape(36, *matrix.shape[2:])[_DISTINCT]
    return Number(flat.real, flat.imag) if jnp.iscomplexobj(flat) else Number(flat)
