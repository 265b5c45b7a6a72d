"""The wavelet, its scale, the noise and the time shifts, measured where wells meet the gathers."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import jaxrt as rt
from inversion._calibration.estimation import STRONG_EVIDENCE, Estimator, WellTraces
from inversion._calibration.regression import Wavelets, convolved, quarter_period, rms
from inversion._calibration.resampling import delayed, delayed_logs
from inversion._calibration.result import TieWarning, WellTie, noise_of, pooled_noise
from inversion._calibration.rivals import rival_of
from inversion._calibration.validation import Validation
from inversion._calibration.wavelets import check_length, half_sample_earlier
from inversion._data.logs import logs_of
from inversion._data.traces import Traces
from jaxrt.extend import Reals, as_real, as_wavelet, converted_times

__all__ = ["WellTie", "pooled_noise", "tie_well", "tie_wells"]

Forward = Callable[..., rt.Coefficients]

_SAMPLES_PER_WAVELET_SAMPLE = 2
_ROUNDING = 1e-6  # What single precision leaves of a coefficient of zero.
_SURE = 0.95  # The probability from which a tie is claimed.
_LEAST_GAIN = 0.01  # Of its fitted size that a wavelet keeps, since a fit needs one.
_LEAST_TRUST = 0.2
_NEGLIGIBLE = 0.02  # Of the data's power, for the reflections in a gap.


class WellError(ValueError):
    """A problem with one well, whose number from 0 is `well`."""

    def __init__(self, well: int, problem: str, name: str) -> None:
        super().__init__(name + problem)
        self.well, self.problem = well, problem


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
    centred: bool = False,
    ps_time: bool = False,
) -> WellTie:
    """Scale a wavelet, or estimate one, and move a well's logs to match the gather there.

    The model is d(θ, t) = a(θ) w * r(θ, t - s(t)) + noise, with r the logs' reflectivity, s a bulk
    shift and a smooth drift, and a = a₀ + a₁ sin²θ. An estimated wavelet w is the posterior mean
    under a Gaussian prior. With `max_shift` its envelope peaks at time zero.

    All of this is repeated without each stretch of the data, which is then predicted. The validated
    correlation, the wavelet's size and the noise come from those predictions. A poor tie warns,
    and its wavelet and noise keep a fit near the background. A warning also names any better match
    beyond `max_shift`.

    Args:
        observed: The PP gather at the well, (angles, samples), or a full stack, (samples,) with
            one angle. NaN is a missing sample, and a trace of zeros is dead.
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
            there is strong evidence for that, and `by_angle` is true.
        centred: True takes each sample of the logs as centred on its time, as `Well.to_time` makes
            them, so that exact times need no shift against field data. The result's `wavelet` is
            then half a sample earlier than its `pulse`, and a fit with it lines up with the logs.
            False keeps to `synthetic_gather`, in which a sample begins at its time.
        ps_time: `observed` holds converted waves ("rps") in their own time, as `synthetic_gather`
            makes them. They have any length, and begin at the top of the logs, which count down
            to their first gap. The shift is then that of the synthetic, on the samples of
            `observed`, and the logs stay in PP time as they are.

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
        centred=centred,
        ps_time=ps_time,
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
    centred: bool = False,
    ps_time: bool = False,
) -> list[WellTie]:
    """Tie several wells with one wavelet and one scale. Each has its own shift and noise.

    Each well is weighted by its own noise, so short wells add up and a noisy one counts for little.
    The wavelet is validated by leaving wells out. A well that knows more than all the others
    together is left out a stretch at a time.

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
        by_stack: Whether each angle gets its own wavelet. None lets the evidence choose.
        centred: Whether each sample of the logs is centred on its time.
        ps_time: Whether the gathers are converted waves in their own time.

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
    if centred and ps_time:
        raise ValueError("PS traces begin at the top of the logs, so ps_time cannot be centred")
    traces = Traces.at(theta, phi, "rps" if ps_time else "rpp")
    estimator = _estimator(traces, wavelet, length, drift, by_angle, by_stack)
    if not len(wells) or not all(isinstance(w, tuple | list) and len(w) == 2 for w in wells):
        raise ValueError("wells must be a list of pairs (observed, logs)")
    limits = np.asarray(max_shift, float)
    if limits.shape not in ((), (len(wells),)) or not np.all((limits >= 0) & (limits < np.inf)):
        raise ValueError(f"max_shift must be zero or more samples for each well, not {max_shift}")

    names = [f"well {number + 1}: " * (len(wells) > 1) for number in range(len(wells))]
    each, limits = [], limits + np.zeros(len(wells))
    for number, (observed, logs) in enumerate(wells):
        try:
            each.append(_well_traces(observed, logs, traces, forward, limits[number], centred))
        except ValueError as problem:
            raise WellError(number, str(problem), names[number]) from None
    _check_room(each, estimator)
    quarter = round(np.median([quarter_period(well.data) for well in each]))
    estimator = replace(estimator, quarter=quarter, most_delay=limits.min())
    with threadpool_limits(1):  # The matrices are so small that further threads only wait.
        validation = _validated(estimator, each)

    ties = []
    for number, (_, logs) in enumerate(wells):
        tie = _tie(estimator, validation, number, logs, traces, each[number].max_shift)
        if centred:
            tie = replace(tie, wavelet=half_sample_earlier(tie.wavelet), _pulse=tie.wavelet)
        ties.append(tie)
        if doubts := [_poor(tie)] * tie.is_poor + tie.doubts():
            warnings.warn(TieWarning(names[number] + ". Also, ".join(doubts)), stacklevel=2)
    return ties


def _validated(estimator: Estimator, wells: Sequence[WellTraces]) -> Validation:
    """The logs are moved only on evidence, since a shift that chance gave would misplace them."""

    def tied(may_move: Sequence[bool] | np.ndarray) -> Validation:
        pairs = zip(wells, may_move, strict=True)
        held = [well if is_free else replace(well, max_shift=0.0) for well, is_free in pairs]
        return Validation.of(estimator, estimator(held))

    found = tied([False] * len(wells))
    if (is_free := np.array([well.max_shift > 0 for well in wells])).any():
        moved = tied(is_free)
        is_tied = is_free & (moved.chances[1] > 0.5)
        # An estimated wavelet can hide a delay, which the shifts should have.
        is_delayed = estimator.given is None and estimator.most_delay and found.is_delayed
        if is_tied.any() and (is_delayed or moved.evidence_over(found) > STRONG_EVIDENCE):
            found = moved if np.array_equal(is_tied, is_free) else tied(is_tied)
    if found.whole.gains.min() <= 0:
        if found.correlations.max() ** 2 > 0.5:
            raise ValueError(
                "the scale changes sign with angle; check the well's times and shear log, leave "
                "out the far angles, or set by_angle to false"
            )
        return _validated(replace(estimator, by_angle=False), wells)
    if not found.whole.wavelets.any():
        raise ValueError("the gather or the well's reflectivity is zero; check both")
    return found


def _tie(
    estimator: Estimator,
    validation: Validation,
    number: int,
    logs: rt.Medium,
    traces: Traces,
    max_shift: float,
) -> WellTie:
    whole, is_converted = validation.whole, bool(traces.is_converted.any())
    match, (any_ties, each_ties) = whole.matches[number], validation.chances
    gain = validation.gain * any_ties
    wavelets = max(gain, _LEAST_GAIN) * whole.wavelets
    well, shape = match.well, (*traces.shape, -1)
    is_clear = match.unlogged <= max(match.variance, _NEGLIGIBLE * well.power)
    # Beyond the ends of the arrays nothing is known to be missing.
    is_clear |= convolved(1.0 * ~match.is_logged, np.ones((1, estimator.length))) < 0.5
    is_clear = match.is_logged & (is_clear if np.any(is_clear & (match.weight > 0)) else True)
    synthetic = np.where(is_clear, convolved(match.reflections, wavelets), np.nan)
    residual = np.where(is_clear, well.data - gain * validation.predicted[number], np.nan)

    angles, size = (traces.theta, traces.phi), rms(well.data + 0 * residual)
    noise = noise_of(residual, *angles, size, validation.wavelet_error)
    # An error in the wavelet is alike at all angles, and would hide the noise that is not.
    angle = noise_of(well.data - synthetic, *angles, size, 0).correlation_angle
    # The wavelet of the other wells is too strong for a gather that shows none of its logs.
    trust = max(each_ties[number] / (any_ties or 1), _LEAST_TRUST) if len(each_ties) > 1 else 1
    data, made = (x[np.isfinite(residual)] for x in (well.data, synthetic))
    scale = _scale(wavelets, estimator.given)
    searched = replace(match, well=replace(well, max_shift=max_shift))
    return WellTie(
        wavelet=wavelets.reshape(shape),
        scale=scale.reshape(traces.shape),
        noise=replace(noise, sigma=noise.sigma / trust, correlation_angle=angle),
        correlation=float(data @ made / (np.linalg.norm(data) * np.linalg.norm(made) or 1)),
        synthetic=synthetic.reshape(shape),
        validated=float(max(validation.correlations[number], 0) * (each_ties[number] >= _SURE)),
        shift=match.shift,
        logs=logs if is_converted else delayed_logs(logs, match.shift),
        ps_time=is_converted,
        residual=residual.reshape(shape),
        by_stack=whole.by_stack,
        max_shift=max_shift,
        is_reversed=estimator.given is not None and bool(scale.mean() < 0),
        rival=rival_of(estimator, whole, searched),
    )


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
    choice = by_stack if is_tried else False
    return Estimator(np.asarray(traces.theta), None, length, drift, by_angle, choice)


def _for(traces: Traces, logs: rt.Medium) -> rt.Medium:
    """At normal incidence the shear log has no effect, so its gaps should cost no data."""
    if traces.theta.any() or not isinstance(logs, rt.Isotropic):
        return logs
    return logs.replace(vs=np.where(np.isnan(logs.vs), logs.vp / 2, logs.vs))


def _well_traces(
    observed: Reals,
    logs: rt.Medium,
    traces: Traces,
    forward: Forward,
    max_shift: float,
    centred: bool,
) -> WellTraces:
    logs_of(logs, "logs")
    data, samples = np.asarray(as_real(observed, "observed"), float), logs.shape[-1]
    if is_converted := traces.is_converted.any():
        samples = data.shape[-1] if data.ndim else 1
    is_full_stack = len(traces.theta) == 1 and data.size == samples
    gather = data.reshape(1, -1) if is_full_stack else traces.flatten(data, samples)
    if gather.ndim > 2 or len(logs.shape) > 1 or np.isinf(gather).any():
        raise ValueError("give one well, and the one gather there with finite samples or NaN")
    gather = np.where(np.nan_to_num(gather).any(axis=1, keepdims=True), gather, np.nan)
    angles = traces.theta, [1.0], traces.phi, forward
    if is_converted:
        made = rt.synthetic_gather(logs, *angles, mode="rps", ps_time=True, samples=samples)
        is_beyond = np.arange(samples) >= np.asarray(converted_times(logs))[-1]
        spikes = np.where(is_beyond, np.nan, np.asarray(made, float))
    else:
        spikes = np.asarray(rt.synthetic_gather(_for(traces, logs), *angles), float)
    well = WellTraces(gather, delayed(spikes, -0.5) if centred else spikes, min(max_shift, samples))
    shared = ~np.isnan(gather + well.reflectivity)
    if not gather[shared].any() or np.abs(well.reflectivity[shared]).max() < _ROUNDING:
        raise ValueError(
            "the data and the well's reflections share no sample; check the well's times and "
            "the gaps in its logs. Well.fill fills in shear and density"
        )
    return well


def _check_room(wells: Sequence[WellTraces], estimator: Estimator) -> None:
    samples = sum(np.isfinite(well.data + well.reflectivity).any(axis=0).sum() for well in wells)
    if estimator.given is None and samples < _SAMPLES_PER_WAVELET_SAMPLE * estimator.length:
        raise ValueError(
            f"the logs and the data share {samples} samples, too few for a wavelet of "
            f"{estimator.length}; estimate a shorter one, or give a wavelet to scale"
        )


def _scale(wavelets: Wavelets, given: Wavelets | None) -> np.ndarray:
    if given is None:
        return wavelets[np.arange(len(wavelets)), np.abs(wavelets).argmax(axis=1)]
    return np.sum(wavelets * given, axis=1) / np.maximum(np.sum(given**2, axis=1), 1e-300)


def _poor(tie: WellTie) -> str:
    remedy = "a larger max_shift" if tie.max_shift else "max_shift, to search for a time shift"
    return (
        f"the tie is poor: it correlates at {tie.validated:.2f} on data that it was not fitted to, "
        "so a fit with its wavelet and noise stays near the background. Check the well's times and "
        f"position, or give {remedy}"
    )
