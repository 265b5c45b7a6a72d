"""The traces of a point source: its spectra at damped frequencies, taken back to time."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxrt import _arguments as arguments
from jaxrt._arguments import Reals
from jaxrt._media import Medium
from jaxrt._sources.column import Column, build_column, known
from jaxrt._sources.kernels import Directions, Place, directions_of
from jaxrt._sources.point_source import Receivers, place_receivers, sampling_for
from jaxrt._sources.sampling import WavenumberSampling
from jaxrt._sources.summation import COMPONENTS, check_size, sum_plane_waves
from jaxrt._synthetics.spectra import as_wavelet, transform_length, wavelet_spectrum
from jaxrt._synthetics.wavelets import check_interval

# Undoing the damping multiplies the end of a trace, and its errors, by at most exp of this.
_MOST_GROWTH = 5.5
# Over the peak of a trace that holds only head waves.
_STRONGEST_LATE_WAVE = 1000
_MOST_SAMPLES = 2**20
_MOST_KERNEL_VALUES = 2**28
_BAND = 32
# With fewer, the filter's precursor would wrap round to the end of the traces.
_FEWEST_CYCLES = 5


def _highest_frequency(wavelet: Float[Array, "... length"], dt: float, tolerance: float) -> float:
    """Above it the wavelet's slope, which an explosion radiates, has nothing to speak of."""
    if arguments.is_traced(wavelet):
        return 0.5 / dt
    values = np.asarray(wavelet)
    frequency = np.fft.rfftfreq(8 * values.shape[-1], dt)
    amplitude = abs(np.fft.rfft(values, 8 * values.shape[-1])).reshape(-1, len(frequency)).max(0)
    amplitude *= frequency
    return float(frequency[np.flatnonzero(~(amplitude < tolerance * amplitude.max()))[-1]])


def _period(span: int, half: int, latest: float, tolerance: float) -> tuple[int, float]:
    """The samples in the transform, and the logarithm of the damping over them.

    What arrives after them wraps round, damped to `tolerance` of its own size. That is too much
    of a wave that is far stronger than all in the traces, so then the period is made longer: to
    hold that wave, or to damp it further, whichever comes first.
    """
    wrap = -math.log(tolerance)
    size = transform_length(max(math.ceil(span * max(1.2, wrap / _MOST_GROWTH)), 2 * half + 1))
    if latest <= size:
        return size, wrap
    most = wrap + math.log(_STRONGEST_LATE_WAVE)
    size = transform_length(max(size, math.ceil(min(latest, span * most / _MOST_GROWTH))))
    return size, min(max(wrap, _MOST_GROWTH * size / span), most)


@arguments.usual_promotion()
def shot_gather(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    offset: Reals,
    wavelet: Reals,
    *,
    dt: float,
    samples: int,
    source_depth: Reals,
    receiver_depth: Reals = 0.0,
    delay: Reals = 0.0,
    component: str | Sequence[str] = "z",
    source: str = "explosion",
    free_surface: bool = False,
    azimuth: Reals = 0.0,
    direct: bool = True,
    low_pass: Reals | None = None,
    tolerance: float = 1e-3,
    damping: float | None = None,
    sampling: WavenumberSampling | None = None,
    progress: Callable[[float], object] | None = None,
) -> Float[Array, "*receivers samples"]:
    """The traces that a point source in a stack of layers gives at a line of receivers.

    Args:
        wavelet: the moment or the force as a function of time, with an odd number of samples.
            There may be one for each receiver.
        dt: the sample interval of the wavelet and the traces, in seconds.
        samples: the length of the traces, which begin at time zero.
        delay: the time of the wavelet's middle sample, in seconds.
        component: "z", "r", "t" or "pressure", as in `Wavefield`. A list gives a first axis.
        low_pass: a frequency f0 in Hz, for a zero-phase filter exp(-(f/f0)²). What it removes is
            not computed. It must span at least five cycles in the traces.
        tolerance: the error aimed for, as a share of each trace's peak.
        damping: in 1/s. The traces are computed times exp(-damping t), which keeps late arrivals
            from wrapping round to the top. By default it follows from `tolerance`.
        sampling: from `wavenumber_sampling` with a `duration`. It is needed under `jit`.
        progress: called with the share of the work that is done, from time to time.

    The other arguments are as in `point_source`. Give lossy layers a `reference_frequency`: loss
    without dispersion is not causal, so its traces depend a little on the damping.

    Examples:
        >>> layers = [rt.Isotropic(2.5, 1.2, 2.2), rt.Isotropic(3.6, 2.0, 2.45)]
        >>> wavelet = rt.ricker(15, 0.008)
        >>> rt.shot_gather(
        ...     layers, [0.8], [0.5, 1.0], wavelet, dt=0.008, samples=128, source_depth=0.1
        ... ).shape
        (2, 128)
    """
    return _traces(_checked(**locals()))


@arguments.usual_promotion()
def shot_sampling(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    offset: Reals,
    wavelet: Reals,
    **keywords: Any,
) -> WavenumberSampling:
    """The wavenumbers that `shot_gather` would use for these arguments.

    Examples:
        >>> rock, wavelet = rt.Isotropic(2.5, 1.2, 2.2), rt.ricker(15, 0.008)
        >>> shot = {"dt": 0.008, "samples": 128, "source_depth": 0.1}
        >>> rt.extend.shot_sampling([rock], [], [0.5], wavelet, **shot).azimuths
        1
    """
    return _with_defaults(layers, thickness, offset, wavelet, **keywords).sampling


@arguments.usual_promotion()
def shot_kernels(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    offset: Reals,
    wavelet: Reals,
    places: Sequence[Place],
    **keywords: Any,
) -> tuple[Float[Array, "*receivers samples"], Float[Array, "places *receivers samples"]]:
    """The traces of `shot_gather`, and their derivatives in any number of the layers' parameters.

    Each of the `places` is a layer, counted from 0, and the name of one of its parameters or
    "thickness". The other arguments are those of `shot_gather`. `inversion.shot_sensitivity` is
    the same by the names of the fields.
    """
    shot = _with_defaults(layers, thickness, offset, wavelet, **keywords)
    size = len(shot.components) * len(shot.receivers.offset) * shot.samples
    if not 0 < len(places) * size <= _MOST_KERNEL_VALUES:
        raise ValueError(
            f"{len(places):,} kernels of {size:,} samples are asked for. There must be at least "
            f"one, and at most {_MOST_KERNEL_VALUES:.1e} values; block the layers or free fewer"
        )
    column, directions = directions_of(shot.column, layers, places)
    rows = _traces(shot._replace(column=column), directions)
    return rows[0], rows[1:]


class _Shot(NamedTuple):
    """The arguments of `shot_gather`, checked."""

    column: Column
    receivers: Receivers
    wavelet: Float[Array, "... length"]
    dt: float
    samples: int
    # The samples from the start of the wavelet, or from zero if that is later, to the traces' end.
    span: int
    delay: Float[Array | np.ndarray, "..."]
    components: tuple[str, ...]
    has_component_axis: bool
    low_pass: Float[Array | np.ndarray, "..."] | None
    tolerance: float
    damping: float | None
    sampling: WavenumberSampling
    progress: Callable[[float], object] | None


def _with_defaults(*given: Any, **keywords: Any) -> _Shot:
    bound = inspect.signature(shot_gather).bind(*given, **keywords)
    bound.apply_defaults()
    return _checked(**bound.arguments)


def _checked(
    layers: Medium | Sequence[Medium],
    thickness: Reals,
    offset: Reals,
    wavelet: Reals,
    dt: float,
    samples: int,
    source_depth: Reals,
    receiver_depth: Reals,
    delay: Reals,
    component: str | Sequence[str],
    source: str,
    free_surface: bool,
    azimuth: Reals,
    direct: bool,
    low_pass: Reals | None,
    tolerance: float,
    damping: float | None,
    sampling: WavenumberSampling | None,
    progress: Callable[[float], object] | None,
) -> _Shot:
    check_interval(dt)
    if not isinstance(samples, int | np.integer) or not 1 <= samples <= _MOST_SAMPLES:
        raise ValueError(
            f"samples = {samples!r} must be a whole number from 1 to {_MOST_SAMPLES:,}"
        )
    if not 1e-10 <= tolerance <= 0.1:
        raise ValueError(f"tolerance = {tolerance} must lie between 1e-10 and 0.1")
    if damping is not None and not 0 < damping * samples * dt <= 30:
        raise ValueError(f"damping = {damping} must be positive, and at most 30 over the traces")
    names = component if isinstance(component, list | tuple) and component else [component]
    components = tuple(arguments.choice(name, "component", COMPONENTS) for name in names)
    column = build_column(
        layers, thickness, source_depth, receiver_depth, source, free_surface, direct
    )
    column, receivers = place_receivers(column, offset, azimuth)
    wavelet, delay = as_wavelet(wavelet, receivers.shape), arguments.finite(delay, "delay")
    arguments.common_shape({"the receivers": receivers.shape, "delay": delay.shape})
    extra_axes = max(delay.ndim - len(receivers.shape), 0)
    if math.prod(delay.shape[:extra_axes]) != 1:
        raise ValueError(
            f"delay has shape {delay.shape} and the receivers {receivers.shape}; give one delay, "
            "or one for each receiver"
        )
    delay = delay.reshape(delay.shape[extra_axes:])

    half, delays = wavelet.shape[-1] // 2, known(delay)
    earliest = 0.0 if delays is None else min(float(np.nan_to_num(delays).min()), 0.0)
    span = samples + half + math.ceil(-earliest / dt)
    if low_pass is not None:
        low_pass = arguments.as_real(low_pass, "low_pass")
        corner, least = arguments.known_values(low_pass), _FEWEST_CYCLES / (samples * dt)
        reason = f"is too low for traces of this length; the least is {least:g} Hz"
        arguments.refuse(corner < least * (1 - 1e-6), "low_pass", corner, reason)
    if sampling is None:
        highest = np.asarray(_highest_frequency(wavelet, dt, tolerance / 10), complex)
        sampling = sampling_for(column, receivers.offset, highest, span * dt, tolerance / 100)
    has_axis = not isinstance(component, str)
    return _Shot(
        *(column, receivers, wavelet, dt, samples, span, delay, components, has_axis),
        *(low_pass, tolerance, damping, sampling, progress),
    )


def _traces(shot: _Shot, directions: Directions | None = None) -> Float[Array, "... samples"]:
    """With `directions`, a first axis holds the traces and then their derivatives."""
    column, receivers, wavelet, dt, samples, span, delay, components, has_axis = shot[:9]
    low_pass, tolerance, damping, sampling, progress = shot[9:]
    half, delays = wavelet.shape[-1] // 2, known(delay)
    last = 0.0 if delays is None else max(float(np.nan_to_num(delays).max()), 0.0)
    size, wrap = _period(span, half, (sampling.latest + last) / dt + half, tolerance)
    damping = wrap / (size * dt) if damping is None else damping
    count = min(math.ceil(sampling.frequency * size * dt / _BAND + 1e-9) * _BAND, size // 2)
    frequency = np.arange(count) / (size * dt) + 0.5j * damping / math.pi
    check_size(column, sampling, len(receivers.offset), count)

    damped = wavelet * np.exp(-damping * dt * np.arange(-half, half + 1))
    # NumPy's transform goes as exp(+iωt).
    emitted = wavelet_spectrum(damped, size)[..., :count].conj()
    emitted = emitted * jnp.exp(2j * math.pi * frequency * delay[..., None])
    is_wanted: Bool[Array | np.ndarray, " frequencies"] = np.ones(count, bool)
    if low_pass is not None:
        emitted = emitted * jnp.exp(-((frequency * (1 / low_pass)) ** 2))
        radiated = abs(emitted * frequency).reshape(-1, count).max(0)
        is_wanted = radiated >= radiated.max() * tolerance / 100

    parts, width = [], _BAND if progress else count
    for band in (slice(start, start + width) for start in range(0, count, width)):
        given = *receivers[:2], frequency[band], is_wanted[band], sampling
        spectra = sum_plane_waves(column, *given, components, directions)
        parts.append(jnp.stack([spectra[name] for name in components], axis=-3))
        if progress:
            parts[-1].block_until_ready()
            progress(min(band.stop / count, 1) ** 2)
    field = jnp.concatenate(parts, axis=-1)
    field = field.reshape(*field.shape[: -2 if has_axis else -3], *receivers.shape, count)
    traces = jnp.fft.irfft((field * emitted).conj(), size)[..., :samples]
    return traces * np.exp(damping * dt * np.arange(samples))
