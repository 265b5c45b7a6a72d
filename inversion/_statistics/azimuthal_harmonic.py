"""The direction of a gather's azimuthal anisotropy, to within a quarter turn, from its data."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from inversion._data.traces import Traces
from inversion._small_matrices import inverse
from jaxrt.extend import convolve

Log = Float[Array, " samples"]

_RIDGE = 1e-6


class Harmonic(NamedTuple):
    """A mirror plane's azimuth at each time, in degrees, and the power that it rests on."""

    azimuth: Log
    power: Log


def second_harmonic(
    observed: Float[Array, "traces samples"], traces: Traces, window: Float[Array, " length"]
) -> Harmonic:
    """From the term b cos 2(φ - a) of each sample's amplitudes (Rüger 1998).

    The sign of b follows the wavelet, so only z² = b² exp(4ia) can be averaged over the `window`.
    Where that is no larger than its noise, the direction is that of the whole gather.
    """
    theta, phi = (jnp.radians(x)[:, None] for x in (traces.theta, traces.phi))
    sine, squares, floor = jnp.sin(theta), 0j, 0.0
    for mode, rows in zip(traces.modes, jnp.split(observed, len(traces.modes)), strict=True):
        first, second = (1 + 0 * sine, sine**2) if mode == "rpp" else (sine, sine)
        turn = 2 * phi - (np.pi / 2 if mode == "rpsh" else 0)
        avo = first, first * sine**2, first * (sine * jnp.tan(theta)) ** 2
        is_live = ~jnp.isnan(rows)
        basis = jnp.stack([second * jnp.cos(turn), second * jnp.sin(turn), *avo]) * is_live
        data = jnp.where(is_live, rows, 0)
        gram = jnp.sum(basis[:, None] * basis, axis=2)
        ridge = max(_RIDGE, 100 * float(jnp.finfo(gram.dtype).eps)) * (1 + jnp.trace(gram))
        covariance = inverse(gram + ridge * np.eye(len(gram), dtype=gram.dtype)[..., None])
        terms = jnp.sum(covariance * jnp.sum(basis * data, axis=1), axis=1)
        left = jnp.sum((data - jnp.sum(terms[:, None] * basis, axis=0)) ** 2, axis=0)
        variance = left / jnp.maximum(is_live.sum(axis=0) - len(gram), 1)
        weight = 1 / (covariance[0, 0] + covariance[1, 1])
        squares += weight * (terms[0] + 1j * terms[1]) ** 2
        floor += variance
    real, imaginary, floor = convolve(jnp.stack([squares.real, squares.imag, floor]), window)
    local = real + 1j * imaginary
    # The sum leans on the strong events, and a tiny start keeps its phase defined without any.
    power = jnp.sqrt(real**2 + imaginary**2 + jnp.finfo(real.dtype).tiny)
    share = power / power.max()
    whole = jnp.sum(local / power.max() * share) + _RIDGE
    floor = jnp.maximum(floor / power.max(), _RIDGE)
    phase = jnp.angle(local / power.max() + floor * whole / jnp.abs(whole))
    return Harmonic(jnp.degrees(jnp.unwrap(phase)) / 4, share)
