"""Primaries only: reflection coefficients convolved with a wavelet."""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._coefficients import Coefficients
from jaxrt._interface.exact import exact
from jaxrt._media import Medium
from jaxrt._media.base import require_medium
from jaxrt._synthetics.converted_time import in_converted_time
from jaxrt._synthetics.spectra import as_wavelet, convolve_around_gaps


def synthetic_gather(
    medium: Medium,
    theta: Reals,
    wavelet: Reals,
    phi: Reals = 0.0,
    forward: Callable[..., Coefficients] = exact,
    *,
    mode: str = "rpp",
    incident: str | None = None,
    ps_time: bool = False,
    samples: int | None = None,
) -> Float[Array, "... samples"]:
    """The angle gather of a medium sampled in two-way time, by convolution.

    With r the coefficient of each interface, a trace is Re r * w + Im r * H[w]. The Hilbert
    transform H takes cosines to sines, and rotates the wavelet's phase past critical angles. Every
    interface is met at the same angle, and there is no moveout, transmission loss or multiple;
    `plane_wave_gather` has all three.

    Args:
        medium: Its last axis is time. The interface between samples i - 1 and i sits at sample i.
            A NaN spoils only the samples that its wavelet reaches.
        theta: Angles of incidence, in degrees.
        wavelet: An odd number of samples, at the medium's interval, with time zero in the middle.
            Leading axes give each angle a wavelet of its own.
        phi: Azimuths, in degrees; they broadcast with `theta`.
        forward: `exact`, or any function like it.
        mode: The coefficient. "rps" gives converted waves on the medium's own time axis.
        incident: The wave whose angle `theta` is, as for `exact`. By default it is "SV" for a mode
            such as "rss", and otherwise "P".
        ps_time: Put converted waves on their own time axis. It has the medium's sample interval and
            starts at its first sample, and each of its samples takes (1 + vp/vs) / 2 of theirs,
            with the vertical speeds. A NaN then spoils all that follows it.
        samples: The length of such traces. By default they reach the end of the medium, which
            must then not be traced.

    Returns:
        An array (..., angles, samples): the medium's leading axes, then those of the angles.

    Examples:
        >>> log = rt.Isotropic(np.repeat([2.5, 3.0], 50), np.repeat([1.2, 1.7], 50), 2.3)
        >>> gather = rt.synthetic_gather(log, [0, 20, 40], rt.ricker(25, 0.004))
        >>> print(gather.shape, gather[:, 50].round(3))
        (3, 100) [0.091 0.06  0.009]
    """
    if not isinstance(medium, Medium) or not medium.shape or medium.shape[-1] < 2:
        raise ValueError(
            "give one medium whose fields have two or more time samples on their last axis, "
            "such as Isotropic(vp_log, vs_log, rho_log)"
        )
    theta, phi = arguments.as_real(theta, "theta"), arguments.as_real(phi, "phi")
    angles = arguments.common_shape({"theta": theta.shape, "phi": phi.shape})
    wavelet = as_wavelet(wavelet, angles)
    log = require_medium(medium, "medium")[..., *[None] * len(angles), :]
    upper, lower = log[..., :-1], log[..., 1:]
    incident = incident or ("SV" if mode[1:2] == "s" else "P")
    options = {} if incident == "P" else {"incident": incident}
    coefficient = getattr(forward(upper, lower, theta[..., None], phi[..., None], **options), mode)
    shape = (*medium.shape[:-1], *angles, medium.shape[-1] - 1)
    first_sample = [(0, 0)] * (len(shape) - 1) + [(1, 0)]
    reflectivity = jnp.pad(jnp.broadcast_to(coefficient, shape), first_sample)
    if arguments.switch(ps_time, "ps_time") and mode[1:3] != "pp":
        if mode[1:3] not in ("ps", "sp"):
            raise ValueError(f"ps_time is for converted waves such as rps, not {mode}")
        return in_converted_time(reflectivity, medium, wavelet, samples)
    if samples not in (None, medium.shape[-1]):
        raise ValueError("samples is the length of converted waves with ps_time=True")
    return convolve_around_gaps(reflectivity, wavelet)
