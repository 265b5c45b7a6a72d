"""How much neighbouring gathers have in common, in their rock and in their noise.

Along the reflectors, the semivariance of the data at a distance h is that of the incoherent noise,
and 1 - exp(-h / length) of the signal's power. Other noise is taken to be as coherent as the rock,
so that no average reduces it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from jaxtyping import Float

from inversion._statistics.lateral import Correlations
from inversion._statistics.section_traces import SectionTraces
from inversion._statistics.steering import DIP_REACH, Channels, Steering

_FAR = 3  # The second distance at which the semivariance is measured, in traces.
_LONGEST = {1: 50.0, 2: 7.0}  # A longer length would only lengthen the solve, and the tiles.
_MARGIN = 1.4  # Of a tile, in correlation lengths of the prior.


@dataclass(frozen=True)
class Coupling:
    """What is measured once for a whole survey. Dips and breaks are measured in each tile.

    Attributes:
        lateral: The correlation length of the rock along each axis, in traces.
        curves: The shapes along angle by which reflectors are followed.
        levels: The unit of each trace in those.
        noise: The power of the noise in the wavelet's band, over what is stated.
        incoherent: The share of it that averaging can remove.
        is_given: Whether `lateral` is the user's, and was not measured.
    """

    lateral: Sequence[float]
    curves: Sequence[Sequence[float]]
    levels: Sequence[float]
    noise: float
    incoherent: float
    is_given: bool = False

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Coupling":
        return cls(
            **{field.name: record[field.name] for field in fields(cls) if field.name in record}
        )

    @property
    def correlations(self) -> Correlations:
        axes = max(1, sum(length > 0 for length in self.lateral))
        lengths = np.clip(np.array(self.lateral), 1e-9, _LONGEST[axes])
        return Correlations.of(1 / np.tanh(0.5 / lengths), self.incoherent)

    @property
    def overlap(self) -> tuple[int, ...]:
        """The margin of traces that a tile needs, for the dips too."""
        reaches = _MARGIN * self.correlations.of_prior / 2 + 2 * DIP_REACH
        return tuple(math.ceil(x) * bool(y) for x, y in zip(reaches, self.lateral, strict=True))

    def steering(self, section: SectionTraces) -> list[Steering]:
        guide, stated = section.guide(np.array(self.curves[:2]), np.array(self.levels))
        noise = np.float32(self.noise) * stated
        return [Steering(guide, noise, axis, section.period) for axis in range(len(section.shape))]


def measure(
    section: SectionTraces, lateral: Sequence[float] | None, is_noise_stated: bool
) -> Coupling:
    """The coupling of a section, with the correlation lengths `lateral` if they are given."""
    levels = section.levels()
    curves = section.principal_curves(levels)
    guide, stated = section.guide(curves, levels)
    is_live = np.isfinite(stated)
    lengths, noise, random = np.zeros(len(section.shape)), 1.0, 0.0
    if is_live.any():
        unit = _means(np.where(is_live, stated, np.nan))
        power = _means(np.where(is_live, guide**2, np.nan)) / unit
        # Noise may be stronger in the band than is stated. If weaker, the rest counts as coherent.
        noise = max(min(power[0], 1) if len(curves) < 3 else max(power[-1], is_noise_stated), 1e-6)
        found = {}
        for axis in (axis for axis, size in enumerate(section.shape) if size > 1):
            path = Steering(guide[..., :2], noise * stated[..., :2], axis, section.period)
            changes = path.changes(np.where(is_live, guide, np.nan), _FAR)
            near, far = (_means(change**2) / (2 * unit) for change in changes)
            if np.isfinite(near).all():
                found[axis] = near, np.fmax(far, near)
        # With no curve that is all noise, the signal's part of the change is extrapolated away.
        slope = (len(curves) < 3) / (_FAR - 1)
        nuggets = [near[-1] - slope * (far[-1] - near[-1]) for near, far in found.values()]
        random = float(np.clip(min(nuggets, default=0), 0, noise))
        for axis, (near, far) in found.items():
            shares = (np.array([near[0], far[0]]) - random) / max(
                power[0] - random, 0.1 * power[0], 1e-9
            )
            measured = np.min([1, _FAR] / -np.log(np.clip(1 - shares, 1e-9, 1 - 1e-3)))
            lengths[axis] = lateral[axis] if lateral else measured
    shapes = curves.tolist(), levels.tolist()
    return Coupling(
        lengths.tolist(), *shapes, float(noise), random / float(noise), lateral is not None
    )


def _means(values: Channels) -> Float[np.ndarray, " channels"]:
    """Of what is not NaN, and NaN if all is."""
    places = tuple(range(values.ndim - 1))
    count = np.sum(~np.isnan(values), places)
    return np.nansum(values, places, float) / np.where(count > 0, count, np.nan)
