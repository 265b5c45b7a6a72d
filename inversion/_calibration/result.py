"""The result of a well tie."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Float

import jaxrt as rt
from inversion._calibration.regression import rms
from inversion._calibration.resampling import delayed_logs
from inversion._calibration.rivals import RivalTie
from inversion._data.checkshots import Checkshots
from inversion._data.well import Well
from inversion._statistics.gather_noise import GatherNoise
from jaxrt.extend import Reals

POOR = 0.4
_AT_LIMIT = 0.15  # In samples; the mean of a posterior that is cut off stays short of the cut.
# So many missing samples between two wells keep them out of each other's time correlation.
_GAP = 16


class TieWarning(UserWarning):
    """A tie is poor, reaches its limit, or has a better match elsewhere."""


@dataclass(frozen=True, eq=False)
class WellTie:
    """What a well tells about its gather.

    Attributes:
        wavelet: The wavelet of each angle on the scale of the data, ready for `fit_gather`. It is
            only as strong as validation supports, so after a poor tie a fit stays near its
            background.
        scale: For each angle, the factor on the wavelet that was given, or the peak of the one
            estimated. It is negative if the polarity is reversed.
        noise: The level and the time correlation of `residual`, with the correlation between
            angles of the data less `synthetic`. It is ready to pass as `sigma`.
        correlation: That of the data with the synthetic. A fit to noise alone can reach 0.7.
        synthetic: The gather of `logs` with `wavelet`; NaN in and beside gaps in the logs.
        validated: The correlation on data that the tie was not fitted to, from 0 to 1. It is 0
            where chance could explain it. Judge a tie by this.
        shift: (samples,): how many samples later the seismic shows what the logs have.
        logs: The logs, moved by `shift`.
        residual: The data less their prediction from other data.
        by_stack: Whether the wavelet's shape differs between angles.
        max_shift: How many samples the logs were allowed to move.
        is_reversed: Whether the data have the opposite polarity to a wavelet that was given.
        rival: A clearly better match beyond `max_shift` or in the other polarity, or None. It has
            a `shift` in samples, a `correlation`, and `flips`, which is true for that polarity.
        ps_time: Whether the data, `synthetic` and `shift` are in PS time. `logs` are then unmoved.
    """

    wavelet: Float[np.ndarray, "... length"] = field(repr=False)
    scale: Float[np.ndarray, "..."]
    noise: GatherNoise
    correlation: float
    synthetic: Float[np.ndarray, "... samples"] = field(repr=False)
    validated: float
    shift: Float[np.ndarray, " samples"] = field(repr=False)
    logs: rt.Medium = field(repr=False)
    residual: Float[np.ndarray, "... samples"] = field(repr=False)
    by_stack: bool
    max_shift: float = field(default=0.0, repr=False)
    is_reversed: bool = False
    rival: RivalTie | None = None
    ps_time: bool = field(default=False, repr=False)
    _pulse: Float[np.ndarray, "... length"] | None = field(default=None, repr=False)

    @property
    def pulse(self) -> Float[np.ndarray, "... length"]:
        """The wavelet with its true time zero. It differs from `wavelet` in a `centred` tie."""
        return self.wavelet if self._pulse is None else self._pulse

    @property
    def is_poor(self) -> bool:
        """Whether `validated` is under 0.4."""
        return self.validated < POOR

    def doubts(self, dt: float | None = None) -> list[str]:
        """What speaks against the shift, as clauses. With the sample interval in s they give ms."""
        size, unit = (1e3 * dt, "ms") if dt else (1.0, "samples")
        limit, rival, doubts = f"{size * self.max_shift:g} {unit}", self.rival, []
        is_live = np.isfinite(self.residual).reshape(-1, len(self.shift)).any(axis=0)
        if 0 < self.max_shift - _AT_LIMIT < np.abs(self.shift[is_live]).max(initial=0):
            doubts.append(f"the shift reaches its limit of {limit}; raise max_shift")
        if rival is not None:
            match = (
                f"{size * rival.shift:+.3g} {unit}, with a correlation of {rival.correlation:.2f}"
            )
            if abs(rival.shift) <= self.max_shift + 1:
                doubts.append(f"the reversed polarity matches better here, at {match}")
            else:
                match += ", and in the opposite polarity to this tie's" * rival.flips
                remedy = "check the well's times, or raise max_shift"
                doubts.append(
                    f"a better match lies beyond the limit of {limit}: at {match}; {remedy}"
                )
        return doubts

    def move(self, logs: rt.Medium) -> rt.Medium:
        """Move other logs of the same well by `shift`, such as those without filled samples."""
        return logs if self.ps_time else delayed_logs(logs, self.shift)

    def time_depth(self, well: Well, time: Reals, **timing: Any) -> Checkshots:
        """The well's table of time against depth, corrected by `shift`.

        Args:
            well: The well before `to_time`.
            time: The times in s of the samples that were tied.
            timing: The `checkshots` or `start` that `to_time` was given.

        Returns:
            A station about every half sample, for `to_time` or `write_checkshots`.
        """
        if self.ps_time:
            raise ValueError("a tie in PS time does not correct the well's PP times; tie PP data")
        axis = np.asarray(time, float)
        if axis.shape != self.shift.shape:
            raise ValueError(f"give the {len(self.shift)} times of the tie, not {axis.shape}")
        if well.depth is None:
            raise ValueError("the well has no depths, so it has no table of time against depth")
        dt, own = axis[1] - axis[0], well.two_way_time(**timing)
        tied = own + dt * np.interp(own, axis - dt * self.shift, self.shift)
        rows = np.flatnonzero(np.isfinite(own + well.depth))
        # The last sample is a station too, in place of the one just before it.
        rows = np.union1d(
            rows[np.unique(2 * tied[rows] // dt, return_index=True)[1][:-1]], rows[[0, -1]]
        )
        md = well.depth if well.md is None and well.tvd is None else well.md
        return Checkshots(
            tied[rows],
            *(None if depth is None else depth[rows] for depth in (md, well.tvd)),
            datum=well.datum,
            elevation=well.elevation,
        )


def pooled_noise(ties: Sequence[WellTie], theta: Reals, phi: Reals = 0.0) -> GatherNoise:
    """The noise for a survey: that of the wells that tie better than chance, or else of all.

    Args:
        ties: From one call of `tie_wells`.
        theta: The angles that it was given, in degrees.
        phi: Its azimuths, in degrees.

    Examples:
        >>> vp = 3000 * np.exp(0.1 * np.random.default_rng(0).normal(size=(2, 200)))
        >>> logs = rt.Isotropic(vp, vp / 2, 2300)
        >>> wavelet, noise = rt.ricker(30, 0.004), np.random.default_rng(1).normal(size=(2, 200))
        >>> traces = rt.synthetic_gather(logs, 0, wavelet) + 0.01 * noise
        >>> ties = inv.tie_wells([(traces[0], logs[0]), (traces[1], logs[1])], 0, wavelet)
        >>> round(inv.pooled_noise(ties, 0).sigma, 2)
        0.01
    """
    if not len(ties):
        raise ValueError("give one tie or more")
    used = [tie for tie in ties if tie.validated > 0] or ties
    if len(used) == 1:
        return used[0].noise
    gap = np.full((*used[0].residual.shape[:-1], _GAP), np.nan)
    residual = np.concatenate([part for tie in used for part in (tie.residual, gap)], axis=-1)
    counts = [np.isfinite(tie.residual).sum() for tie in used]
    power = np.average([(tie.noise.data_rms or 0) ** 2 for tie in used], weights=counts)
    angle = np.average([tie.noise.correlation_angle for tie in used], weights=counts)
    noise = noise_of(residual, theta, phi, float(np.sqrt(power)), used[0].noise.wavelet_error)
    return replace(noise, correlation_angle=float(angle))


def noise_of(
    residual: np.ndarray, theta: Reals, phi: Reals, data_rms: float, wavelet_error: float
) -> GatherNoise:
    # Exact data leave no residual to measure, but a fit needs some noise to weigh them by.
    floor = 1e-6 * data_rms
    is_exact = not np.nan_to_num(residual).any() or rms(residual) <= floor
    noise = GatherNoise(floor) if is_exact else GatherNoise.from_residual(residual, theta, phi)
    return replace(noise, data_rms=data_rms, wavelet_error=wavelet_error)
