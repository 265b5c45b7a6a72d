"""The correlation of noise between the traces of a gather, and its measurement."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from inversion._data.traces import Traces
from inversion._tracing import AnyArray
from jaxrt.extend import namespace

Matrices = Float[AnyArray, "*angles traces traces"]

_ANGLES = np.append(0, np.geomspace(0.25, 128, 28))
CLOSEST = 0.999  # Two traces at one angle correlate by this much.


def angle_correlation(theta: Any, sector: Any, angle: Any) -> Matrices:
    """exp(-|θ - θ'| / angle) between traces of one sector, and zero between sectors."""
    xp = namespace(theta, sector, angle)
    distance, identity = abs(theta - theta[:, None]), np.eye(len(theta), dtype=bool)
    is_linked = (sector == sector[:, None]) & (angle > 0)
    correlation = xp.where(is_linked, xp.exp(-distance / xp.where(angle > 0, angle, 1)), 0)
    is_repeat = xp.tril(correlation > (1 + CLOSEST) / 2, -1).any(axis=-1)
    kept = xp.where(is_repeat, CLOSEST, 1).astype(correlation.dtype)
    return xp.where(identity, 1, kept[..., None] * correlation * kept[..., None, :])


def level_and_angle(
    residual: Float[AnyArray, "traces samples"],
    expected: Callable[[Matrices], Matrices],
    traces: Traces,
) -> tuple[Any, Any]:
    """The sigma and correlation angle that fit the residual's products best, by least squares.

    `expected` turns correlations into the products that noise of unit variance would leave.
    """
    xp, sector = namespace(residual, traces), traces.sector
    angles = _ANGLES.astype(residual.dtype)
    models = expected(angle_correlation(traces.every_theta, sector, angles[:, None, None]))
    overlap = xp.sum(models * (residual @ residual.T), axis=(1, 2))
    norm = xp.maximum(xp.sum(models**2, axis=(1, 2)), 1e-6)
    # Of angles that explain the products equally, as for a single trace, the least is taken.
    explained = (overlap / xp.maximum(overlap.max(), np.finfo(angles.dtype).tiny)) ** 2 / norm
    tie = max(1e-9, 100 * np.finfo(angles.dtype).eps)
    best = xp.argmax(explained >= (1 - tie) * explained.max())
    variance = xp.maximum(overlap[best] / norm[best], np.finfo(angles.dtype).tiny)
    return xp.sqrt(variance), xp.asarray(angles)[best]
