"""Inversion of a base and a monitor survey together, for the rock and what changed in it."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import jaxrt as rt
from inversion._data.traces import Traces
from inversion._fits.gathers.fit import FREE, MAX_STEPS, checked_inputs, fit_gather
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.timelapse.change_prior import change_prior
from inversion._fits.timelapse.comparison import Comparison
from inversion._fits.timelapse.matching import Matching, Wavelets, nrms
from inversion._fits.timelapse.parts import CHANGED, Independent, InEach, TwoSurveys, Vintages
from inversion._fits.timelapse.result import TimeLapseFit
from inversion._fits.timelapse.shifts import Gathers, aligned
from inversion._forward.convolution import Convolution
from inversion._solver.inputs import as_data
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.protocols import Noise
from inversion._tracing import as_working, usual_rules
from jaxrt.extend import Reals, is_traced

Routine = Callable[..., rt.Coefficients]

_VINTAGES = "base", "monitor"
_APART = 36_000.0  # Added to the monitor's azimuths, so that its noise is its own.
_MARGIN_STEP = 32  # Limits on the shift that differ by less share one compiled program.
_LOUDEST = 100  # No bright spot is so many times the usual peak of a trace.
_AT_LIMIT = 0.02  # A larger share of the shifts at their limit gives a warning.


@usual_rules()
def fit_timelapse(
    base: Any,
    monitor: Any,
    background: rt.Medium,
    theta: Reals,
    wavelet: Any,
    phi: Reals = 0.0,
    free: Sequence[str] = FREE,
    change: Any = None,
    sigma: Any = None,
    prior: Any = None,
    max_shift: float = 0,
    *,
    forward: Routine = rt.exact,
    max_steps: int = MAX_STEPS,
) -> TimeLapseFit:
    """Fit two vintages of angle gathers together, for the rock and for what changed in it.

    It minimises the misfits of both, plus |prior.whiten(m - m₀)|² + |change.whiten(m' - m)|² for
    the rock m of the base and m' of the monitor. First it measures the time shifts, where the
    vintages differ by more than noise, and outside that zone the monitor's scale and wavelet. So it
    cannot be traced. Neighbouring gathers share those measurements, and are then fitted one by one.

    Args:
        base: One gather (angles, samples), a line (x, angles, samples) or a volume (x, y, angles,
            samples) on a regular grid; or a dict of them by mode. NaN is muted or missing.
        monitor: The later survey in the same shape, on any scale and in its own time.
        background: A smooth medium or `Rock` of the base: one, or one for each location.
        theta: The angle of each trace, in degrees.
        wavelet: The base's, as for `fit_gather`; the monitor's is then measured. Or a dict with
            "base" and "monitor", each on the scale of its data.
        phi: The azimuth of each trace, in degrees.
        free: The fields of the base to fit.
        change: The prior of the change, in any form that `prior` takes. Only the fields that it
            names change, and they need not be in `free`. It is narrowed outside the changed zone,
            unless a standard deviation varies along time or it is a `Prior` of your own. With None
            all free fields change, by as much as the difference of the data suggests.
        sigma: The noise that each vintage has on its own, on the base's scale, as for `fit_gather`.
            None measures it from their difference outside the changed zone.
        prior: That of the base, as for `fit_gather`.
        max_shift: How many samples earlier or later the monitor may show an event.
        forward: `exact`, or any function like it.
        max_steps: The limit on the number of steps.

    Raises:
        ValueError: As for `fit_gather`; or the vintages differ in shape, or share no data.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> wavelet = rt.ricker(30, 0.004, samples=21)
        >>> background = rt.Isotropic(np.full(100, 3.0), 1.5, 2.3)
        >>> before = background.replace(vp=3 * np.exp(0.05 * rng.normal(size=100)))
        >>> after = before.replace(vp=before.vp * np.where(abs(np.arange(100) - 50) < 3, 0.8, 1))
        >>> base, monitor = (
        ...     rt.synthetic_gather(rock, [0], wavelet) + rng.normal(0, 0.003, (1, 100))
        ...     for rock in (before, after)
        ... )
        >>> fit = inv.fit_timelapse(base, 2 * monitor, background, [0], wavelet, free=["vp"])
        >>> change, std = fit.change("ip")
        >>> print(f"{fit.scale:.1f} {abs(change[20]):.2f}")
        2.0 0.00
        >>> bool(abs(change[50] - np.log(0.8)) < 2 * std[50] < 0.2)
        True
    """
    if is_traced(base, monitor, background, wavelet):
        raise ValueError("fit_timelapse measures the shifts first, so it cannot be traced")
    pulses = _of_each_vintage(wavelet)
    settings = {"free": free, "sigma": None, "prior": prior, "forward": forward}
    alone, first = checked_inputs(
        base, background, theta, pulses[0], phi, **settings, max_steps=max_steps
    )
    if alone.fits_scale:
        raise ValueError("the base's scale cannot be free; measure it with tie_well")
    first, second = _checked_pair(first, monitor, alone.traces, background)
    comparison = compare(first, second, alone.traces, wavelet, max_shift)
    sigma = measured_noise(comparison, alone.traces) if sigma is None else sigma
    return fit_compared(alone, first, second, comparison, change, sigma, max_shift)


@usual_rules()
def fit_compared(
    alone: GatherInversion,
    first: Gathers,
    second: Gathers,
    comparison: Comparison,
    change: Any,
    sigma: Any,
    max_shift: float,
) -> TimeLapseFit:
    """`alone` is the inversion of the base, whose noise is not used."""
    traces, names, background, forward = alone.traces, alone.names, alone.background, alone.forward
    matching, shift = comparison.matching, comparison.shift
    if not callable(forward):
        raise TypeError("forward must be a function such as rt.exact; both vintages are convolved")
    of_base = _convolution(traces, matching.base, forward)
    changing, of_change = change_prior(change, names, background, comparison, of_base)
    # Reflections that are shifted are convolved afterwards, so their wavelet is a spike.
    of_monitor = _convolution(traces, None if max_shift else matching.monitor, forward)
    margin = _MARGIN_STEP * math.ceil(max_shift / _MARGIN_STEP)
    joint = fit_gather(
        np.concatenate([first, aligned(second, shift) / matching.scale], axis=-2),
        Vintages.at_start(background, shift, names, changing),
        np.tile(traces.every_theta, 2),
        np.concatenate([matching.base, matching.monitor]),
        np.concatenate([traces.sector, traces.sector + _APART]),
        [*names, *(CHANGED + name for name in changing)],
        _noise_of_both(sigma, traces, first),
        Independent.of(background, (alone.prior, names), (of_change, changing)),
        TwoSurveys(traces, of_base, of_monitor, as_working(matching.monitor, "wavelet"), margin),
        max_steps=int(alone.max_steps),
    )
    return TimeLapseFit(
        comparison.changed,
        comparison.nrms[()],
        nrms(first, second, comparison.quiet)[()],
        matching.scale,
        traces.unflatten(matching.scale * matching.monitor),
        _joint=joint,
        _traces=traces,
    )


def compare(
    base: Gathers, monitor: Gathers, traces: Traces, wavelet: Any, max_shift: float
) -> Comparison:
    """Of flat gathers, with `wavelet` and `max_shift` as `fit_timelapse` takes them."""
    if not 0 <= max_shift < base.shape[-1] / 2:
        raise ValueError(
            f"max_shift must be 0 or more, and under half of the {base.shape[-1]} samples, "
            f"not {max_shift!r}"
        )
    pulses = [np.asarray(traces.wavelets(x), float) for x in _of_each_vintage(wavelet)]
    matching = Matching.of_wavelets(
        *(np.broadcast_to(x, (traces.count, x.shape[1])) for x in pulses)
    )
    found = Comparison.of(base, monitor, matching, max_shift, _names_vintages(wavelet))
    if max_shift and (share := np.mean(np.abs(found.shift) >= max_shift)) > _AT_LIMIT:
        warnings.warn(f"{share:.0%} of the time shifts reach max_shift; raise it", stacklevel=4)
    return found


def without_bad_traces(data: Gathers) -> Gathers:
    """Dead traces and corrupt gathers become missing, since one could outweigh all the rest."""
    peaks = np.fmax.reduce(np.abs(data), axis=-1, keepdims=True)
    is_live = (peaks > 0) & np.isfinite(peaks)
    limit = _LOUDEST * np.median(peaks[is_live]) if is_live.any() else 0
    return np.where(is_live & ~np.any(peaks > limit, axis=-2, keepdims=True), data, np.nan)


def measured_noise(comparison: Comparison, traces: Traces) -> GatherNoise:
    """With a level for each trace, and one for all gathers, since a plume is no noise."""
    noise = comparison.quiet_noise()
    count = np.sum(~np.isnan(noise), axis=1, keepdims=True)
    level = np.sqrt(
        (np.nansum(noise**2, axis=1, keepdims=True) + np.nanmean(noise**2)) / (count + 1)
    )
    shape = GatherNoise.from_residual(noise / level, traces.every_theta, traces.sector)
    angle = max(shape.correlation_angle, 1e-6)  # Exactly zero would compile another program.
    return GatherNoise(traces.unflatten(level), angle, shape.time_correlation)


def _names_vintages(wavelet: Any) -> bool:
    return isinstance(wavelet, Mapping) and bool(set(wavelet) & set(_VINTAGES))


def _of_each_vintage(wavelet: Any) -> tuple[Any, Any]:
    if not _names_vintages(wavelet):
        return wavelet, wavelet
    if set(wavelet) != set(_VINTAGES):
        raise ValueError(f"wavelet has the keys {list(wavelet)}; give 'base' and 'monitor'")
    return wavelet["base"], wavelet["monitor"]


def _checked_pair(
    base: Any, monitor: Any, traces: Traces, background: rt.Medium
) -> tuple[Gathers, Gathers]:
    monitor = as_data(monitor)
    if (set(monitor) if isinstance(monitor, Mapping) else None) != (
        set(traces.modes) if traces.is_named else None
    ):
        raise ValueError("base and monitor must both be arrays, or dicts with the same modes")
    pair = [np.array(x, float) for x in (base, traces.flatten(monitor, base.shape[-1]))]
    places = pair[0].shape[:-2]
    if pair[1].shape[:-2] != places or len(places) > 2 or len(background.shape) - 1 > len(places):
        raise ValueError(
            f"the locations have the shape {places} in base, {pair[1].shape[:-2]} in monitor and "
            f"{background.shape[:-1]} in the background; give one gather, line or volume of each"
        )
    pair = [without_bad_traces(data) for data in pair]
    if np.isnan(pair[0] + pair[1]).all():
        raise ValueError("base and monitor have no live samples in common")
    return pair[0], pair[1]


def _noise_of_both(sigma: Any, traces: Traces, data: Gathers) -> Noise:
    if isinstance(sigma, Noise) and not isinstance(sigma, GatherNoise):
        return InEach(sigma)
    noise = sigma if isinstance(sigma, GatherNoise) else GatherNoise(sigma)
    given = (
        noise.sigma
        if isinstance(noise.sigma, Mapping)
        else dict.fromkeys(traces.modes, noise.sigma)
    )
    try:
        own = np.broadcast_shapes((*traces.shape, data.shape[-1]), *map(np.shape, given.values()))
        each = [np.broadcast_to(np.asarray(given[mode], float), own) for mode in traces.modes]
    except (KeyError, ValueError):
        raise ValueError("sigma must broadcast against base, or be a dict with its modes") from None
    rows = [x.reshape(*own[: -len(traces.shape) - 1], -1, own[-1]) for x in each]
    return replace(noise, sigma=np.concatenate(2 * rows, axis=-2), theta=None, phi=None)


def _convolution(traces: Traces, wavelets: Wavelets | None, routine: Routine) -> Convolution:
    theta, phi = (x.reshape(traces.shape) for x in (traces.theta, traces.phi))
    wavelet = [1.0] if wavelets is None else traces.unflatten(wavelets)
    return Convolution(theta, wavelet, phi, routine, traces.modes if traces.is_named else "rpp")
