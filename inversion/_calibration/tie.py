"""The wavelet, its scale, the noise and the time shifts, measured where wells meet the gathers."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

import jaxrt as rt
from inversion._calibration.estimation import Estimator, Wavelets, WellTraces
from inversion._calibration.regression import rms
from inversion._calibration.resampling import delayed_logs
from inversion._calibration.result import WellTie, noise_of, pooled_noise
from inversion._calibration.selection import validated_tie
from inversion._calibration.wavelets import check_length
from inversion._data.logs import logs_of
from inversion._data.traces import Traces
from jaxrt.extend import Reals, as_real, as_wavelet

__all__ = ["WellTie", "pooled_noise", "tie_well", "tie_wells"]

Forward = Callable[..., rt.Coefficients]

_SAMPLES_PER_WAVELET_SAMPLE = 2
_ROUNDING = 1e-6  # What single precision leaves of a coefficient of zero.


def tie_well(
    observed: Reals,
    logs: rt.Medium,
    theta: Reals,
    wavelet: Reals | None = None,
    phi: Reals = 0.0,
    *,
    length: int | None = None,
    by_angle: bool = True,
    forward: Forward = rt.exact,
    max_shift: float = 0,
    drift: bool = True,
    by_stack: bool | None = None,
) -> WellTie:
    """Scale a wavelet, or estimate one, and move a well's logs to match the gather there.

    The model is d(θ, t) = a(θ) w * r(θ, t - s(t)), with r the logs' reflectivity, s a bulk shift
    and a smooth drift, and a = a₀ + a₁ sin²θ. An estimated wavelet w is the Bayesian least-squares
    filter between the stacks of r and d. With `max_shift` its envelope peaks at time zero.

    All of this is repeated 8 or 16 times, each time without other stretches of the data, which are
    then predicted. The validated correlation, the wavelet's size and the noise come from those
    predictions. A poor tie warns, and its wavelet and noise keep a fit near the background.

    Args:
        observed: The PP gather at the well, (angles, samples), or a full stack, (samples,) with
            one angle. NaN is a missing sample.
        logs: The well's medium on the same samples, as from `Well.to_time`. Gaps are passed over.
        theta: The angle of each trace, in degrees.
        wavelet: The wavelet to scale, with time zero at its middle sample.
        phi: The azimuth of each trace, in degrees.
        length: In place of `wavelet`, the odd number of samples of one to estimate. The logs must
            be at least twice as long.
        by_angle: False gives all angles one scale. Use it where the logs lack an anisotropy that
            is to be fitted, whose effect the scale would partly absorb.
        forward: `exact`, or any function like it.
        max_shift: How many samples the logs may move, either way.
        drift: False moves them as a whole, without stretching.
        by_stack: Whether each angle gets its own estimated wavelet. With None it does if
            validation clearly prefers that, and `by_angle` is true.

    Examples:
        >>> vp = 3000 * np.exp(0.1 * np.random.default_rng(0).normal(size=200))
        >>> logs = rt.Isotropic(vp, vp / 2, 2300)
        >>> late = np.roll(rt.synthetic_gather(logs, 0, rt.ricker(30, 0.004)), 3)
        >>> tie = inv.tie_well(late, logs, 0, length=25, max_shift=6)
        >>> print(f"{tie.shift.mean():.1f} samples, validated at {tie.validated:.1f}")
        3.0 samples, validated at 1.0
    """
    return tie_wells(
        [(observed, logs)],
        theta,
        wavelet,
        phi,
        length=length,
        by_angle=by_angle,
        forward=forward,
        max_shift=max_shift,
        drift=drift,
        by_stack=by_stack,
    )[0]


def tie_wells(
    wells: Sequence[tuple[Reals, rt.Medium]],
    theta: Reals,
    wavelet: Reals | None = None,
    phi: Reals = 0.0,
    *,
    length: int | None = None,
    by_angle: bool = True,
    forward: Forward = rt.exact,
    max_shift: float | Sequence[float] = 0,
    drift: bool = True,
    by_stack: bool | None = None,
) -> list[WellTie]:
    """Tie several wells with one wavelet and one scale. Each has its own shift and noise.

    A well that ties poorly has no say in the wavelet, unless all do.

    Args:
        wells: For each well, its gather and its logs, as for `tie_well`. Their lengths may differ.
        theta: The angle of each trace in degrees, the same at all wells.
        wavelet: As for `tie_well`, like the other arguments.
        phi: The azimuth of each trace, in degrees.
        length: The odd number of samples of a wavelet to estimate.
        by_angle: False gives all angles one scale.
        forward: `exact`, or any function like it.
        max_shift: How many samples the logs may move: one number, or one for each well.
        drift: False moves each well's logs as a whole.
        by_stack: Whether each angle gets its own wavelet. None lets validation choose.

    Returns:
        A tie for each well. `pooled_noise` gives the noise of them all.

    Examples:
        >>> vp = 3000 * np.exp(0.1 * np.random.default_rng(0).normal(size=(2, 200)))
        >>> logs = rt.Isotropic(vp, vp / 2, 2300)
        >>> traces = rt.synthetic_gather(logs, 0, rt.ricker(30, 0.004))
        >>> wells = [(np.roll(traces[0], 3), logs[0]), (np.roll(traces[1], -2), logs[1])]
        >>> [round(tie.shift.mean()) for tie in inv.tie_wells(wells, 0, length=25, max_shift=6)]
        [3, -2]
    """
    traces = Traces.at(theta, phi)
    estimator = _estimator(traces, wavelet, length, drift, by_angle, by_stack)
    if not len(wells) or not all(isinstance(w, tuple | list) and len(w) == 2 for w in wells):
        raise ValueError("wells must be a list of pairs (observed, logs)")
    limits = np.asarray(max_shift, float)
    if limits.shape not in ((), (len(wells),)) or not np.all((limits >= 0) & (limits < np.inf)):
        raise ValueError(f"max_shift must be zero or more samples for each well, not {max_shift}")

    def synthesize(logs: rt.Medium, pulse: Reals) -> np.ndarray:
        return np.asarray(
            rt.synthetic_gather(_for(traces, logs), theta, pulse, phi, forward), float
        )

    names = [f"well {number + 1}: " * (len(wells) > 1) for number in range(len(wells))]
    each = []
    for name, (observed, logs), limit in zip(
        names, wells, limits + np.zeros(len(wells)), strict=True
    ):
        try:
            each.append(_well_traces(observed, logs, traces, synthesize, limit, estimator))
        except ValueError as problem:
            raise ValueError(f"{name}{problem}") from None
    _check_room(each, estimator)
    wavelets, error, matches = validated_tie(estimator, each, by_stack)

    pulses = wavelets.reshape(*traces.shape, -1)
    ties = []
    for name, (_, logs), well, match in zip(names, wells, each, matches, strict=True):
        moved = delayed_logs(logs, match.shift)
        synthetic = synthesize(moved, pulses)
        data, residual = (x.reshape(synthetic.shape) for x in (well.data, match.residual))
        noise = noise_of(residual, theta, phi, rms(data + 0 * residual), error)
        # An error in the wavelet is alike at all angles, and would hide the noise that is not.
        angle = noise_of(data - synthetic, theta, phi, rms(data), error).correlation_angle
        shared = np.isfinite(data + synthetic)
        size = np.linalg.norm(data[shared]) * np.linalg.norm(synthetic[shared])
        tie = WellTie(
            wavelet=pulses,
            scale=_scale(wavelets, estimator.given).reshape(traces.shape),
            noise=replace(noise, sigma=noise.sigma * match.distrust, correlation_angle=angle),
            correlation=float(data[shared] @ synthetic[shared] / (size or 1)),
            synthetic=synthetic,
            validated=match.validated,
            shift=match.shift,
            logs=moved,
            residual=residual,
            by_stack=match.by_stack,
        )
        _warn(name, tie, well.max_shift)
        ties.append(tie)
    return ties


def _estimator(
    traces: Traces,
    wavelet: Reals | None,
    length: int | None,
    drift: bool,
    by_angle: bool,
    by_stack: bool | None,
) -> Estimator:
    if (wavelet is None) == (length is None):
        raise ValueError("give either a wavelet to scale, or the length of one to estimate")
    if length is None:
        if by_stack:
            raise ValueError("by_stack estimates wavelets; give a length in place of the wavelet")
        if isinstance(wavelet, list | tuple):  # Its wavelets may differ in length.
            wavelet = as_wavelet(wavelet, traces.shape)
        kept = np.asarray(traces.wavelets(wavelet)) * np.ones((traces.count, 1))
        given = np.pad(kept, ((0, 0), ((np.asarray(wavelet).shape[-1] - kept.shape[1]) // 2,) * 2))
        return Estimator(np.asarray(traces.theta), given, given.shape[1], drift, by_angle, False)
    check_length(length)
    is_tried = np.ptp(np.abs(traces.theta)) > 0 and (by_angle if by_stack is None else by_stack)
    return Estimator(np.asarray(traces.theta), None, length, drift, by_angle, bool(is_tried))


def _for(traces: Traces, logs: rt.Medium) -> rt.Medium:
    """At normal incidence the shear log has no effect, so its gaps should cost no data."""
    if traces.theta.any() or not isinstance(logs, rt.Isotropic):
        return logs
    return logs.replace(vs=np.where(np.isnan(logs.vs), logs.vp / 2, logs.vs))


def _well_traces(
    observed: Reals,
    logs: rt.Medium,
    traces: Traces,
    synthesize: Callable[[rt.Medium, Reals], np.ndarray],
    max_shift: float,
    estimator: Estimator,
) -> WellTraces:
    logs_of(logs, "logs")
    data, samples = np.asarray(as_real(observed, "observed"), float), logs.shape[-1]
    is_full_stack = len(traces.theta) == 1 and data.size == samples
    gather = data.reshape(1, -1) if is_full_stack else traces.flatten(data, samples)
    if gather.ndim > 2 or len(logs.shape) > 1 or np.isinf(gather).any():
        raise ValueError("give one well, and the one gather there with finite samples or NaN")
    well = WellTraces(
        np.asarray(gather), synthesize(logs, [1.0]).reshape(gather.shape), min(max_shift, samples)
    )
    shared = ~np.isnan(well.usable(np.zeros(samples), estimator.length))
    if not gather[shared].any() or np.abs(well.reflectivity[shared]).max() < _ROUNDING:
        raise ValueError(
            "the data and the well's reflections share no sample; check the well's times, and "
            "that its logs run without a gap for longer than the wavelet. Well.fill fills in "
            "shear and density"
        )
    return well


def _check_room(wells: Sequence[WellTraces], estimator: Estimator) -> None:
    usable = [well.usable(np.zeros(well.data.shape[1]), estimator.length) for well in wells]
    samples = sum(np.isfinite(gather).any(axis=0).sum() for gather in usable)
    if estimator.given is None and samples < _SAMPLES_PER_WAVELET_SAMPLE * estimator.length:
        raise ValueError(
            f"the logs and the data share {samples} samples, too few for a wavelet of "
            f"{estimator.length}; estimate a shorter one, or give a wavelet to scale"
        )


def _scale(wavelets: Wavelets, given: Wavelets | None) -> np.ndarray:
    if given is None:
        return wavelets[np.arange(len(wavelets)), np.abs(wavelets).argmax(axis=1)]
    return np.sum(wavelets * given, axis=1) / np.maximum(np.sum(given**2, axis=1), 1e-300)


def _warn(name: str, tie: WellTie, max_shift: float) -> None:
    is_live = np.isfinite(tie.residual).reshape(-1, len(tie.shift)).any(axis=0)
    if tie.is_poor:
        remedy = "a larger max_shift" if max_shift else "max_shift, to search for a time shift"
        warnings.warn(
            f"{name}the tie is poor: it correlates at {tie.validated:.2f} on data that it was not "
            "fitted to, so a fit with its wavelet and noise stays near the background. Check the "
            f"well's times and position, or give {remedy}",
            stacklevel=3,
        )
    elif max_shift and np.abs(tie.shift[is_live]).max() >= max_shift:
        warnings.warn(
            f"{name}the shift reaches its limit of {max_shift:g} samples; raise max_shift",
            stacklevel=3,
        )
