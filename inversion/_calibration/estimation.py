"""One wavelet for all wells, and a shift and a noise level for each.

The manual's page on the calibration states the model. Its three parts are fitted in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from inversion._calibration.regression import (
    Gather,
    Trace,
    Wavelets,
    autocorrelation,
    convolved,
    damped_fit,
    oversampling,
    rms,
)
from inversion._calibration.resampling import delayed
from inversion._calibration.shifts import ShiftPosterior
from inversion._calibration.wavelets import envelope_peak, prior_root, pulse_of, rotated

STRONG_EVIDENCE = float(np.log(20))  # Odds of 20 to 1 (Kass & Raftery 1995).

_PHASES = range(0, 360, 45)
_MOST_ROUNDS, _SETTLED = 8, 0.02
_SLOPE = 0.5  # The prior std of the scale's relative change over the range of angles.
# More angles than this share the wavelets of so many, which are interpolated.
_MOST_STACKS, _STACKS_OF_A_GATHER = 6, 3
# Shares of the data's power: what rounding leaves of exact data, and what the grid of lags does.
_ROUNDING, _LAG_ERROR = 1e-12, 1e-3


@dataclass(frozen=True, eq=False)
class WellTraces:
    """The data at a well and its logs' reflectivity, both with NaN where they are missing."""

    data: Gather
    reflectivity: Gather
    max_shift: float

    @cached_property
    def is_live(self) -> np.ndarray:
        return ~np.isnan(self.data)

    @cached_property
    def recorded(self) -> Gather:
        return np.nan_to_num(self.data)

    @cached_property
    def reflections(self) -> Gather:
        return np.nan_to_num(self.reflectivity)

    @cached_property
    def power(self) -> float:
        return rms(self.data) ** 2


@dataclass(frozen=True, eq=False)
class Match:
    """A well at one shift, and its noise.

    Attributes:
        reflections: Moved by the shift, with zeros in the gaps.
        is_logged: Where they are known.
        variance: That of the noise.
        unlogged: The variance that the reflections beyond the logs add at each sample.
    """

    well: WellTraces
    shift: Trace
    reflections: Gather
    is_logged: np.ndarray
    variance: float
    unlogged: Gather | float = 0.0

    @classmethod
    def at(cls, well: WellTraces, shift: Trace, variance: float) -> "Match":
        moved = delayed(well.reflectivity, shift) if shift.any() else well.reflectivity
        return cls(well, shift, np.nan_to_num(moved), ~np.isnan(moved), variance)

    @cached_property
    def weight(self) -> Gather:
        """One over the variance at each sample that is used, and otherwise zero."""
        return (self.well.is_live & self.is_logged) / (self.variance + self.unlogged)

    def with_noise(self, wavelets: Wavelets) -> tuple["Match", float]:
        """With the noise that these wavelets leave; and the `oversampling` of that noise."""
        made = convolved(self.reflections, wavelets)
        residual, is_used = self.well.recorded - made, self.weight > 0
        energy = wavelets**2
        missed = energy.sum(axis=1, keepdims=True) - convolved(1.0 * self.is_logged, energy)
        count = np.maximum(self.is_logged.sum(axis=1, keepdims=True), 1)
        unlogged = np.maximum(missed, 0) * np.sum(self.reflections**2, 1, keepdims=True) / count
        variance = self.variance
        for _ in range(3):
            say = is_used * (variance / (variance + unlogged)) ** 2
            variance = np.sum(say * residual**2) / (say.sum() or 1) + _ROUNDING * self.well.power
        found = replace(self, variance=variance, unlogged=unlogged)
        root = np.sqrt(found.weight)
        return found, oversampling(root * residual, root * made)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What was fitted.

    Attributes:
        gains: The factor on the shared wavelet at each angle.
        oversampling: How many samples of the noise are worth an independent one.
    """

    wavelets: Wavelets
    gains: Float[np.ndarray, " traces"]
    matches: list[Match]
    oversampling: float
    by_stack: bool = False

    @cached_property
    def usual_shift(self) -> tuple[float, float]:
        """The wells' mean shift and its spread, with a further well at the limit of the shifts."""
        free = [match for match in self.matches if match.well.max_shift]
        shifts = np.array([np.average(m.shift, weights=m.weight.sum(0) + 1e-300) for m in free])
        mean = shifts.sum() / (len(free) + 1)
        limit = max((match.well.max_shift for match in free), default=1.0)
        return mean, float(np.sqrt((limit**2 + np.sum((shifts - mean) ** 2)) / max(len(free), 1)))

    def information(self, match: Match) -> float:
        """How much a well says about the wavelet's size."""
        return float(np.sum(match.weight * convolved(match.reflections, self.wavelets) ** 2))


@dataclass(frozen=True, eq=False)
class Estimator:
    """Call it with wells.

    Attributes:
        given: The wavelet to scale, or None if one is to be estimated.
        quarter: A quarter period of the data, in samples.
        most_delay: How many samples of an estimated wavelet's delay all wells may take over.
    """

    theta: Float[np.ndarray, " traces"]
    given: Wavelets | None
    length: int
    drift: bool
    by_angle: bool
    by_stack: bool | None
    quarter: int = 0
    most_delay: float = 0.0

    def __call__(self, wells: Sequence[WellTraces]) -> Estimate:
        # A weak gather is no quiet one, so no well starts with more say than the usual one.
        usual = np.median([well.power for well in wells])
        spectrum = np.mean([autocorrelation(well.recorded, self.length) for well in wells], axis=0)
        shifts = self._first_shifts(wells, spectrum)
        matches = [Match.at(w, s, max(w.power, usual)) for w, s in zip(wells, shifts, strict=True)]
        found = Estimate(np.zeros(0), np.ones(len(self.theta)), matches, len(self.theta))
        for number in range(_MOST_ROUNDS):
            last, found = found, self._with_wavelets(found, spectrum)
            pairs = zip(last.matches, found.matches, strict=True)
            change = max(abs(np.log(new.variance / old.variance)) for old, new in pairs)
            if change < _SETTLED or number == _MOST_ROUNDS - 1:
                break
            found = self._with_shifts(found)
        return found if self.by_stack is False else self._by_stack(found, spectrum)

    def starts(self, spectrum: Trace) -> list[Wavelets]:
        """The given wavelet in both polarities, or one with this autocorrelation in every phase."""
        if self.given is not None:
            return [self.given, -self.given]
        pulse = pulse_of(spectrum)
        quadrature = rotated(pulse, 90)
        return [(np.cos(x) * pulse + np.sin(x) * quadrature)[None] for x in np.radians(_PHASES)]

    def posterior(self, found: Estimate, match: Match, wavelets: Wavelets) -> ShiftPosterior:
        well, floor = match.well, _LAG_ERROR * match.well.power
        precision = match.weight / (1 + floor * match.weight) / found.oversampling
        rest = well.max_shift, found.usual_shift, self.quarter, self.drift
        return ShiftPosterior(well.recorded, precision, well.reflections, wavelets, *rest)

    def _first_shifts(self, wells: Sequence[WellTraces], spectrum: Trace) -> list[Trace]:
        """Those of the likeliest start, if it explains half of the data's power."""
        if not any(well.max_shift for well in wells):
            return [np.zeros(well.data.shape[1]) for well in wells]

        def posterior(well: WellTraces, start: Wavelets) -> ShiftPosterior:
            is_logged = ~np.isnan(well.reflectivity)
            size = np.sqrt(well.power / 2) / rms(convolved(well.reflections, start)[is_logged])
            precision = well.is_live * 2 / (well.power * len(self.theta) * self.quarter)
            rest = well.max_shift, (0.0, well.max_shift or 1.0), self.quarter, self.drift
            return ShiftPosterior(well.recorded, precision, well.reflections, size * start, *rest)

        options = [[posterior(well, start) for well in wells] for start in self.starts(spectrum)]
        evidence = [sum(each.log_evidence for each in option) for option in options]
        if self.given is not None:  # Half a period of shift mimics a reversal.
            evidence[0] += STRONG_EVIDENCE
        return [each.shift() for each in options[np.argmax(evidence)]]

    def _with_shifts(self, found: Estimate) -> Estimate:
        wavelets = found.wavelets
        if self.given is None and self.most_delay and wavelets.any():
            room = self.most_delay * np.array([-1, 1]) - found.usual_shift[0]
            delay = np.clip(envelope_peak(found.gains @ wavelets), *room)
            wavelets = delayed(wavelets, -delay)

        def moved(match: Match) -> Match:
            shift = self.posterior(found, match, wavelets).shift()
            return replace(Match.at(match.well, shift, match.variance), unlogged=match.unlogged)

        return replace(found, matches=[moved(m) if m.well.max_shift else m for m in found.matches])

    def _with_wavelets(self, found: Estimate, spectrum: Trace) -> Estimate:
        """The shared wavelet, then its scale at each angle, and then the noise."""
        normal, right, misfit, count = self._equations(found.matches)
        shape = np.ones(1)
        if self.given is None:
            pooled = np.tensordot(found.gains**2, normal, 1), found.gains @ right
            for _ in range(2):  # The first fit parts the spectrum of the signal from the noise's.
                root = prior_root(spectrum)
                terms = root.T @ pooled[0] @ root, pooled[1] @ root
                shape = root @ damped_fit(*terms, misfit, count / found.oversampling)[0]
                spectrum = autocorrelation(shape, self.length)
        power, overlap = normal @ shape @ shape, right @ shape
        level = overlap.sum() / (power.sum() or 1)
        gains, trend = np.ones(len(power)), np.sin(np.radians(self.theta)) ** 2
        if self.by_angle and np.ptp(trend) > 0 and level:
            trend = (trend - np.average(trend, weights=power)) / np.ptp(trend)
            prior = found.oversampling / _SLOPE**2
            gains += trend * level * (trend @ overlap) / (level**2 * (trend**2 @ power) + prior)
        wavelets = gains[:, None] * (shape if self.given is None else level * self.given)
        matches, counts = zip(*(m.with_noise(wavelets) for m in found.matches), strict=True)
        return Estimate(wavelets, gains, list(matches), float(np.mean(counts)))

    def _by_stack(self, found: Estimate, spectrum: Trace) -> Estimate:
        """Each stack's departure from the shared wavelet, if there is strong evidence for any."""
        normal, right, misfit, count = self._equations(found.matches)
        explained = np.einsum("alm,am->al", normal, found.wavelets)
        misfit -= np.sum(found.wavelets * (2 * right - explained))
        angles = np.unique(np.abs(self.theta))
        if len(angles) > _MOST_STACKS:
            angles = np.linspace(angles[0], angles[-1], 2 * _STACKS_OF_A_GATHER + 1)[1::2]
        shares = np.array([np.interp(np.abs(self.theta), angles, x) for x in np.eye(len(angles))])
        root = prior_root(spectrum)
        normal = np.tensordot(shares[:, None] * shares, root.T @ normal @ root, 1).swapaxes(1, 2)
        right = (shares @ (right - explained) @ root).ravel()
        misfit = max(misfit, count * _LAG_ERROR)
        terms = normal.reshape(len(right), -1), right, misfit, count / found.oversampling
        changes, evidence = damped_fit(*terms)
        if not self.by_stack and evidence < STRONG_EVIDENCE:
            return found
        wavelets = found.wavelets + shares.T @ changes.reshape(len(angles), -1) @ root.T
        matches = [match.with_noise(wavelets)[0] for match in found.matches]
        return replace(found, wavelets=wavelets, matches=matches, by_stack=True)

    def _equations(self, matches: Sequence[Match]) -> tuple[np.ndarray, np.ndarray, float, int]:
        """XᵀWX and XᵀWd for each trace's wavelet, or for its scale; dᵀWd; and the count of d."""
        parts = []
        for match in matches:
            rows, data = match.weight.any(axis=0), match.well.recorded
            if self.given is None:
                padded = np.zeros((len(data), data.shape[1] + self.length - 1))
                padded[:, self.length // 2 :][:, : data.shape[1]] = match.reflections
                matrix = sliding_window_view(padded, self.length, axis=1)[..., ::-1]
            else:
                matrix = convolved(match.reflections, self.given)[..., None]
            table = np.concatenate([matrix[:, rows], data[:, rows, None]], axis=-1)
            parts.append((table * match.weight[:, rows, None]).swapaxes(1, 2) @ table)
        total, count = np.sum(parts, axis=0), sum(np.count_nonzero(m.weight) for m in matches)
        return total[:, :-1, :-1], total[:, :-1, -1], total[:, -1, -1].sum(), int(count)
