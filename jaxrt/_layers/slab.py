"""How a slab scatters the reference waves, and how it is laid on what lies below."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxrt._math.matrix import IDENTITY, Matrix
from jaxrt._math.number import ZERO, Number, precision


class Slab(NamedTuple):
    """For a wave that arrives going down, and for one that arrives going up."""

    reflect_down: Matrix
    transmit_down: Matrix
    reflect_up: Matrix
    transmit_up: Matrix


class Below(NamedTuple):
    """The response of all that lies below a depth, to the reference wave d there."""

    reflection: Matrix
    # To the P, SH and SV amplitudes in the lower half-space. SH is in the middle, like y.
    transmission: Matrix


def cover(slab: Slab, below: Below) -> Below:
    """The response at the top of the slab, with all multiples."""
    arrives = (IDENTITY - slab.reflect_up @ below.reflection).solve(slab.transmit_down)
    return Below(
        slab.reflect_down + slab.transmit_up @ (below.reflection @ arrives),
        below.transmission @ arrives,
    )


def slip_slab(normal: Number, tangential: Number) -> Slab:
    """A fracture across which u jumps by i times these times t: ω times its compliances."""
    passed = Matrix.diagonal(*(1 / (1 - 0.5j * x) for x in (tangential, tangential, normal)))
    reflected = IDENTITY - passed
    return Slab(reflected, passed, reflected, passed)


def as_carry(matrix: Matrix, like: Any, is_coupled: bool, sh: Number | None = None) -> Matrix:
    """With one structure and the shape of `like`, as a loop over any kinds of layer needs.

    Where SH parts from P-SV, its entry can be replaced by the constant `sh`.
    """
    zero = jnp.zeros_like(like, float)

    def entry(i: int, k: int) -> Number:
        if not is_coupled and (i == 1) != (k == 1):
            return ZERO
        if not is_coupled and i == 1 and sh is not None:
            return sh
        return Number(zero + matrix[i, k].re, zero + matrix[i, k].im)

    return Matrix(*([entry(i, k) for k in range(3)] for i in range(3)))


def fluid_drag() -> float:
    """The shear impedance given to fluids. At the level of rounding, it only fixes their slip."""
    return 16 * precision()
