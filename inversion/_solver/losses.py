"""Losses ρ(s) of the squared normalised residual s, each with its slope ρ'(s).

The slope is a pick's weight in iteratively reweighted least squares. The thresholds keep 95% of
the efficiency of least squares under Gaussian noise.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

_Picks = Float[Array, " picks"]

_HUBER_THRESHOLD = 1.345
_CAUCHY_THRESHOLD = 2.385


def _linear(square: _Picks) -> tuple[_Picks, _Picks]:
    return square, jnp.ones_like(square)


def _huber(square: _Picks) -> tuple[_Picks, _Picks]:
    k = _HUBER_THRESHOLD
    size = jnp.sqrt(jnp.maximum(square, k**2))
    return jnp.where(square < k**2, square, k * (2 * size - k)), k / size


def _cauchy(square: _Picks) -> tuple[_Picks, _Picks]:
    ratio = square / _CAUCHY_THRESHOLD**2
    return _CAUCHY_THRESHOLD**2 * jnp.log1p(ratio), 1 / (1 + ratio)


LOSSES = {"linear": _linear, "huber": _huber, "cauchy": _cauchy}
