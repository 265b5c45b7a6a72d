"""How much neighbouring gathers have in common, in their rock and in their noise.

A section is split into a continuous part, which is its average along the reflectors, and the local
part that remains. The continuous part holds most of the signal and little of the incoherent noise.
Noise that is coherent stays with it, and is not reduced.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.ndimage
from jaxtyping import Float

from inversion._statistics.section_traces import Section
from inversion._statistics.steering import DIP_REACH, Channels, Steering, blurred

_DECAYS = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.81, 0.86, 0.9])
_LENGTHS = np.geomspace(0.1, 1000, 81)
_FIRST_DECAY = 0.5
_LARGEST_FOLD = 64
_FADED = 0.03  # A trace that weighs less than this may lie outside a tile.
# Averaging matters to those parts of a model whose signal-to-noise power is about one.
_SIGNAL_TO_NOISE = np.geomspace(0.1, 10, 5)
_LEAST_LOCAL_SHARE = 0.003
_NEAR = 1.5  # In traces.
_MUTED = 1e-3
_BED, _TREND = 0.3, 0.7  # Standard deviations of windows, in periods.
_CONTRAST_SHARE = 0.7  # Of the prior variance follows the beds, if no noise is coherent.
# How far the power of noise exceeds its mean by chance: in a near and a wide window, by curve.
_CHANCE = np.array([[1.5, 2], [1, 1.3]], np.float32)


@dataclass(frozen=True)
class Coupling:
    """What is measured once for a whole survey. Dips and breaks are measured in each tile.

    Attributes:
        lateral: The correlation length of the rock along each axis, in traces.
        decay: The weight of a neighbour in the average, along each axis.
        curves: The shapes along angle by which reflectors are followed.
        levels: The unit of each trace in those.
        noise: The power of the noise in the wavelet's band, over what is stated.
        incoherent: The share of it that averaging can remove.
    """

    lateral: tuple[float, ...]
    decay: tuple[float, ...]
    curves: tuple[tuple[float, ...], ...]
    levels: tuple[float, ...]
    noise: float
    incoherent: float

    @property
    def reach(self) -> tuple[int, ...]:
        """The traces to either side that an average takes in, along each axis."""
        return tuple(math.ceil(math.log(_FADED) / math.log(d)) if d else 0 for d in self.decay)

    @property
    def overlap(self) -> tuple[int, ...]:
        """The margin of traces that a tile needs, for the dips too."""
        return tuple(reach and reach + math.ceil(2 * DIP_REACH) for reach in self.reach)


def measure(section: Section, lateral: Sequence[float] | None, is_noise_stated: bool) -> Coupling:
    """The coupling of a section, with the correlation lengths `lateral` if they are given."""
    levels = section.levels()
    curves = section.principal_curves(levels)
    guide, stated = section.guide(curves, levels)
    is_live = np.isfinite(stated)
    axes = [axis for axis, size in enumerate(section.shape) if size > 1 and is_live.any()]
    lengths, decay = np.zeros((2, len(section.shape)))
    noise, incoherent = 1.0, 0.0
    if axes:
        unit = _means(stated, is_live)
        power = _means(guide**2, is_live) / unit
        # Noise may be stronger in the band than is stated. If weaker, the rest counts as coherent.
        noise = min(power[0], 1) if len(curves) < 3 else max(power[-1], is_noise_stated, 1e-6)
        noise = max(noise, 1e-6)
        signal = max(power[0] - noise, 0.1 * power[0], 1e-6)
        paths = {
            a: Steering(guide[..., :2], noise * stated[..., :2], a, section.period) for a in axes
        }
        ceiling = noise
        if len(curves) < 3:  # With no curve that is all noise, only its roughness marks it.
            rough = [path.roughness(np.where(is_live, guide, np.nan)) for path in paths.values()]
            if found := [_means(r**2, np.isfinite(r)) for r in rough if np.isfinite(r).any()]:
                ceiling = min(ceiling, np.min(np.max(found, axis=0) / unit))

        def left_by(decays: dict[int, float]) -> tuple[float, float]:
            """The share of the signal that an average leaves, and the incoherent share of noise."""
            average = _average(
                [(paths[a], d) for a, d in decays.items()], guide, 1 / stated[..., :1], False
            )
            left = _means((guide - average.values) ** 2, is_live) / unit
            white = max(_means(average.noise_left * stated, is_live)[0] / unit[0], 1e-9)
            random = min(left.min() / white, ceiling)
            return (left[0] - random * white) / signal, random / noise

        decay[axes] = _FIRST_DECAY
        for _ in range(2):
            probes = {a: max(decay[a], _DECAYS[2]) for a in axes}
            shares, randomness = zip(
                *(left_by({a: probe}) for a, probe in probes.items()), strict=True
            )
            for axis, share in zip(axes, shares, strict=True):
                lengths[axis] = (
                    lateral[axis] if lateral else _length_that_leaves(share, probes[axis])
                )
            decay = _best_decays(lengths, max(randomness))
        incoherent = randomness[0]
        if len(axes) > 1 and decay.any():
            incoherent = left_by({a: decay[a] for a in axes})[1]
    return Coupling(
        tuple(lengths.tolist()),
        tuple(decay.tolist()),
        tuple(map(tuple, curves.tolist())),
        tuple(levels.tolist()),
        float(noise),
        float(incoherent),
    )


class Split:
    """The division of a section into its continuous and its local part.

    Attributes:
        local_signal: The share of the signal's power that is in the local part.
        local_noise: That of the noise. It is never the smaller.
    """

    def __init__(self, section: Section, coupling: Coupling) -> None:
        guide, stated = section.guide(np.array(coupling.curves[:2]), np.array(coupling.levels))
        noise, places = np.float32(coupling.noise) * stated, len(section.shape)
        self._period, self._trust = section.period, _CONTRAST_SHARE * coupling.incoherent
        self._paths = [
            (Steering(guide, noise, axis, section.period), decay)
            for axis, decay in enumerate(coupling.decay)
            if decay and section.shape[axis] > 1
        ]
        # A muted stretch has next to no say, but still its own value where all are muted.
        precision = 1 / stated[..., :1]
        self._precision = np.maximum(precision, _MUTED * precision.max(axis=-2, keepdims=True))
        average = _average(self._paths, guide, self._precision)
        self.local_noise = coupling.incoherent * (1 - average.noise_kept[..., 0])

        is_live = np.isfinite(noise)
        noise = np.where(is_live, noise, 0)
        left = (guide - average.values) ** 2, coupling.incoherent * average.noise_left * noise
        powers = np.stack([is_live * x for x in (*left, guide**2, noise)], axis=-1)
        near = blurred(powers, places, _NEAR, section.period)
        wide = blurred(near, places, 2 * _NEAR, 4 * section.period)
        windows = zip((near, wide), _CHANCE[:, : guide.shape[-1]], strict=True)
        excess = np.maximum(*(x[..., 0] - chance * x[..., 1] for x, chance in windows))
        signal = np.maximum(wide[..., 2] - wide[..., 3], wide[..., 3]) + 1e-30
        share = np.maximum((excess / signal).max(axis=-1), _LEAST_LOCAL_SHARE)
        self.local_signal = np.minimum(share, self.local_noise)

    def averaged(
        self, logs: Float[np.ndarray, "*places rows samples"]
    ) -> Float[np.ndarray, "*places rows samples"]:
        """Along the reflectors. A gather that is NaN has no say, and gets its neighbours' mean."""
        is_known = ~np.isnan(logs[..., :1, :1])
        values = np.where(is_known, logs, 0).astype(np.float32).swapaxes(-1, -2)
        average = _average(self._paths, values, self._precision * is_known)
        return average.values.swapaxes(-1, -2).astype(logs.dtype)

    def contrast(
        self, logs: Float[np.ndarray, "*places rows samples"]
    ) -> Float[np.ndarray, "*places samples"]:
        """How strong the beds of averaged logs are. Its square has a mean of 1 along each trace."""
        power = np.sum(np.gradient(logs, axis=-1) ** 2, axis=-2)
        power = scipy.ndimage.gaussian_filter1d(power, _BED * self._period)
        precision = self._precision[..., 0] + 1e-30
        say = precision / precision.max(axis=-1, keepdims=True)
        usual = np.average(power, axis=-1, weights=say, keepdims=True)
        return np.sqrt(1 + self._trust * say * (power - usual) / (usual + 1e-30))

    def trend(self, logs: Float[np.ndarray, "... samples"]) -> Float[np.ndarray, "... samples"]:
        """What lies below the wavelet's band."""
        return scipy.ndimage.gaussian_filter1d(logs, _TREND * self._period)


class _Average(NamedTuple):
    values: Channels
    noise_kept: Channels  # The variance of incoherent noise in it, over that in the trace itself.
    noise_left: Channels  # The same for the trace less the average.


def _average(
    paths: Sequence[tuple[Steering, float]],
    values: Channels,
    precision: Channels,
    breaks: bool = True,
) -> _Average:
    """The mean along paths that have these decays, in which each trace counts by its precision."""
    sums = np.concatenate([values * precision, precision, precision], axis=-1)
    for path, decay in paths:
        sums = path.summed(sums, decay, 1, breaks)
    total, weight, squares = np.split(sums, [-2, -1], axis=-1)
    # Interpolation rings beside a mute, which must not outweigh the trace itself.
    weight = np.maximum(weight, precision)
    weight = np.where(weight > 1e-20, weight, np.inf)
    own = precision / weight
    kept = np.clip(own * squares / weight, own**2, own)
    return _Average(total / weight, kept, 1 - 2 * own + kept)


def _means(values: Channels, is_live: np.ndarray) -> Float[np.ndarray, " channels"]:
    places = tuple(range(values.ndim - 1))
    return np.where(is_live, values, 0).sum(places, float) / is_live.sum(places)


def _signal_left(lengths: np.ndarray, decay: float) -> np.ndarray:
    """The share of rock of these correlation lengths that an endless average leaves."""
    likeness, kept = np.exp(-1 / np.maximum(lengths, 1e-3)), (1 - decay) / (1 + decay)
    # The variance of x - Σ w x, with w = kept × decay^|i| and correlations likeness^|i|.
    shared = kept * (1 + decay * likeness) / (1 - decay * likeness)
    smooth = kept**2 * (
        (1 + decay**2) / (1 - decay**2) * (1 + decay * likeness) / (1 - decay * likeness)
        + 2 * decay * likeness / (1 - decay * likeness) ** 2
    )
    return 1 - 2 * shared + smooth


def _length_that_leaves(share: float, decay: float) -> float:
    return float(np.exp(np.interp(-share, -_signal_left(_LENGTHS, decay), np.log(_LENGTHS))))


def _best_decays(lengths: np.ndarray, incoherent: float) -> np.ndarray:
    """Those that leave the least posterior variance. Of equally good ones, the shortest."""

    def variance(decays: tuple[float, ...]) -> float:
        fold = math.prod((1 + d) ** 3 / ((1 - d) * (1 + d**2)) for d in decays)
        noise = incoherent * (1 - 1 / fold)
        signal = min(
            1 - math.prod(1 - _signal_left(x, d) for x, d in zip(lengths, decays, strict=True)),
            noise,
        )
        parts = [(1 - signal, 1 - noise), (signal, noise)]
        left = sum(s * n / (n + s * _SIGNAL_TO_NOISE + 1e-30) for s, n in parts)
        return np.inf if fold > _LARGEST_FOLD else np.mean(left) * fold**0.005

    return np.array(
        min(itertools.product(*(_DECAYS if x else [0.0] for x in lengths)), key=variance)
    )
