"""Intercept and gradient, straight from the gathers."""

import numpy as np
from jaxtyping import Float

from inversion._data.traces import Traces
from jaxrt.extend import Reals

Section = Float[np.ndarray, "... samples"]


def intercept_gradient(
    observed: Reals, theta: Reals, sigma: Reals = 1.0, max_angle: float = 35.0
) -> tuple[Section, Section]:
    """The least-squares line A + B sin²θ through each sample of each gather (Shuey 1985).

    It needs neither a wavelet nor a background, and its results are band-limited traces on the
    scale of the data. A sample that is live at under two angles is NaN.

    Args:
        observed: PP gathers (..., angles, samples), with NaN where they are muted.
        theta: The angle of each trace, in degrees.
        sigma: The noise, which weighs the data and broadcasts against them.
        max_angle: Further traces are left out, since the curve is no line there.

    Returns:
        The intercept A and the gradient B, each (..., samples).

    Examples:
        >>> theta = np.array([5, 15, 25])
        >>> amplitudes = 0.1 - 0.3 * np.sin(np.radians(theta))[:, None] ** 2
        >>> print(*np.round(inv.intercept_gradient(amplitudes, theta), 6))
        [0.1] [-0.3]
    """
    traces, data = Traces.at(theta, 0.0), np.asarray(observed)
    if not np.all(np.asarray(sigma) > 0):
        raise ValueError("sigma must be positive")
    data, noise = (
        np.asarray(traces.flatten(x, data.shape[-1]), float)
        for x in (data, np.broadcast_to(np.asarray(sigma), data.shape))
    )
    angles = np.abs(traces.theta)[:, None]
    if len(np.unique(angles[angles <= max_angle])) < 2:
        raise ValueError(
            f"a gradient needs two angles of up to {max_angle:g}°, but the traces are at "
            f"{np.unique(angles)}; raise max_angle"
        )
    weight = (np.isfinite(data) & (angles <= max_angle)) / noise**2
    weight /= np.maximum(weight.sum(axis=-2, keepdims=True), 1e-300)
    data, squares = np.where(weight > 0, data, 0), np.sin(np.radians(angles)) ** 2
    middle = np.sum(weight * squares, axis=-2)
    about = squares - middle[..., None, :]
    variance = np.sum(weight * about**2, axis=-2)
    gradient = np.sum(weight * about * data, axis=-2) / np.where(variance > 1e-20, variance, np.nan)
    return np.sum(weight * data, axis=-2) - gradient * middle, gradient
