"""Inversion of a line or a volume of gathers, in which neighbours help each other."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import scipy.ndimage
from jaxtyping import Float

import jaxrt as rt
from inversion._fits.gathers.approximation import checked_against_exact
from inversion._fits.gathers.fit import FREE, MAX_STEPS, checked_inputs
from inversion._fits.gathers.inversion import Data, Forward, GatherInversion
from inversion._fits.gathers.result import GatherFit
from inversion._fits.gathers.section_objective import Neighbours
from inversion._fits.gathers.shared_noise import measure_noise, with_noise
from inversion._solver.batching import compiled
from inversion._solver.report import RULED_OUT
from inversion._solver.status import Status
from inversion._statistics.autoregression import innovation_filters
from inversion._statistics.coupling import Coupling, measure
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.lateral import Path, Paths
from inversion._statistics.section_traces import SectionTraces
from inversion._tracing import Values, as_working, usual_rules
from jaxrt.extend import Reals, is_traced

_MEASURED_SIDE = {1: 1024, 2: 40}  # The coupling is measured on so many traces along each axis.
_OUTLIER = 2  # In usual misfits.
_BED = 0.3  # The standard deviation of a window that holds one bed, in periods.
_CONTRAST_SHARE = 0.3  # Of the prior variance follows the beds, if no noise is coherent.


def fit_section(
    observed: Any,
    background: rt.Medium,
    theta: Reals,
    wavelet: Any,
    phi: Reals = 0.0,
    free: Sequence[str] = FREE,
    sigma: Any = None,
    prior: Any = None,
    lateral: float | Sequence[float] | None = None,
    *,
    forward: Forward = rt.exact,
    max_steps: int = MAX_STEPS,
    linear: bool = False,
    overburden: rt.Medium | None = None,
) -> GatherFit:
    """Fit a line or a volume of angle gathers, with neighbours coupled along the reflectors.

    It minimises one objective for all gathers, in which the rock's departures and the noise are
    each a first-order autoregression along the dips. Their correlations, the dips, the breaks at
    faults and where the strong beds lie are first measured from the data, so it cannot be traced.
    Noise that is coherent from trace to trace is not reduced, and does not narrow the intervals.
    The other arguments are those of `fit_gather`.

    Args:
        observed: An array (x, angles, samples) or (x, y, angles, samples) on a regular grid, or a
            dict of them. NaN is a muted sample or a missing gather.
        background: A smooth medium or `Rock`: one, or one for each location.
        theta: The angle of each trace, in degrees.
        wavelet: On the scale of the data, with time zero at its middle sample.
        phi: The azimuth of each trace, in degrees.
        free: The fields to fit. The scale cannot be free.
        sigma: The whole noise of one gather, coherent or not. None measures one for them all.
        prior: That of one gather.
        lateral: The rock's correlation length along the reflectors, in traces: one, or one for
            each axis. 0 leaves an axis uncoupled, and None measures it.
        forward: `exact`, any function like it, or a `ForwardModel`.
        max_steps: The limit on the steps.
        linear: Linearize the forward model about the background.
        overburden: The medium in which `theta` is the phase angle.

    Returns:
        What `fit_gather` gives. Its `lateral` holds the correlation lengths.

    Raises:
        ValueError: As for `fit_gather`; or the locations are not a line or a volume.

    Examples:
        >>> rng = np.random.default_rng(0)
        >>> theta, wavelet = [5, 15, 25, 35], rt.ricker(30, 0.004, samples=21)
        >>> background = rt.Isotropic(np.full(60, 3.0), 1.5, 2.3)
        >>> beds = background.replace(vp=3 * np.exp(0.05 * rng.normal(size=60)))
        >>> clean = rt.synthetic_gather(beds, theta, wavelet)
        >>> observed = clean + 0.02 * rng.normal(size=(30, 4, 60))
        >>> fit = inv.fit_section(observed, background, theta, wavelet, sigma=0.02)
        >>> alone = inv.fit_gather(observed, background, theta, wavelet, sigma=0.02)
        >>> bool(np.std(fit.predicted - clean) < np.std(alone.predicted - clean) / 2)
        True
    """
    settings = {"free": free, "sigma": sigma, "prior": prior, "forward": forward}
    settings |= {"overburden": overburden}
    inversion, data = checked_inputs(
        observed, background, theta, wavelet, phi, **settings, max_steps=max_steps, linear=linear
    )
    _check(inversion, data)
    lengths = _lengths(lateral, data.ndim - 2)
    if inversion.noise is None:  # Zeros throughout are a dead gather, not a quiet one.
        data = np.where(np.nan_to_num(data).any(axis=(-2, -1), keepdims=True), data, np.nan)
        inversion = with_noise(inversion, measure_noise(inversion, data))
    alone = inversion.fit(data)
    return checked_against_exact(
        inversion, _couple(inversion, alone, _measure(inversion, alone, lengths))
    )


def measure_coupling(
    inversion: GatherInversion, observed: Data, lateral: Any, background: rt.Medium | None
) -> Coupling:
    """The coupling of a survey, from one tile of it."""
    _check(inversion, observed)
    lengths = _lengths(lateral, observed.ndim - 2)
    return _measure(inversion, inversion.fit(observed, background), lengths)


def fit_coupled(
    inversion: GatherInversion,
    observed: Data,
    coupling: Coupling,
    background: rt.Medium | None,
    overburden: Values | None = None,
) -> GatherFit:
    """Fit one tile."""
    return _couple(inversion, inversion.fit(observed, background, overburden), coupling)


def _measure(
    inversion: GatherInversion, alone: GatherFit, lengths: Sequence[float] | None
) -> Coupling:
    """About the live gather that is nearest their middle."""
    side, window = _MEASURED_SIDE[len(alone.shape)], (slice(None),) * len(alone.shape)
    if len(live := np.argwhere(alone.converged)):
        middle = live[np.abs(live - live.mean(axis=0)).sum(axis=1).argmin()]
        firsts = np.clip(middle - side // 2, 0, np.maximum(np.array(alone.shape) - side, 0))
        window = tuple(slice(first, first + side) for first in firsts)
    return measure(
        _traces(inversion, alone, window), lengths, isinstance(inversion.noise, GatherNoise)
    )


@usual_rules()
def _couple(inversion: GatherInversion, alone: GatherFit, coupling: Coupling) -> GatherFit:
    """The joint fit. A gather that is not sound alone keeps that result, and lends no data."""
    lengths = " and ".join(f"{length:.3g}" for length in coupling.lateral)
    note = f"lateral correlation {lengths} traces; "
    note += f"{1 - coupling.incoherent:.0%} of the noise is coherent"
    alone = replace(alone, lateral=tuple(coupling.lateral), _notes=(note,))
    is_coupled, padding = _is_sound(alone), inversion.padding
    if is_coupled.sum() < 2 or not any(coupling.lateral):
        return alone

    section, paths = _traces(inversion, alone), []
    for steering in coupling.steering(section):
        taps, link = (padding.logs(x)[..., None, :] for x in steering.filters())
        paths.append(Path(taps, as_working(link * padding.is_inside, "link")))
    correlations = jax.tree.map(lambda x: as_working(x, "lateral"), coupling.correlations)
    neighbours = Neighbours(Paths(paths), correlations, is_coupled)

    if search := inversion.objective.axis_search:
        alone = _agreed_axis(alone, neighbours)
    gathers, x = alone._gathers, np.array(neighbours.averaged(alone._outcome.x))
    if search:  # It counts from each gather's own mirror plane.
        x[..., search.row, :] = np.nan_to_num(alone._outcome.x[..., search.row, :])
    if inversion.objective.is_standardized:
        share = _CONTRAST_SHARE * coupling.incoherent
        wider = padding.logs(_contrast(x[..., : padding.samples], section, share))[..., None, :]
        if search:
            wider = np.where(np.arange(x.shape[-2])[:, None] == search.row, 1, wider)
        gathers, x = gathers._replace(unit=gathers.unit * wider), x / wider
    start = alone._outcome._replace(x=x)
    trends = as_working(padding.logs(section.trends()) * padding.is_inside, "trends")
    joint = compiled(Neighbours.fit)(neighbours, inversion.objective, gathers, start, trends)
    if np.any(joint.status == Status.NOT_FINITE):
        reason = "the average of neighbouring fits is no rock that can exist"
        warnings.warn(f"{reason}, so the gathers are not coupled", stacklevel=4)
        return alone

    def chosen(new: Any, old: Any) -> np.ndarray:
        return np.where(is_coupled.T, np.asarray(new).T, old.T).T

    gathers = gathers._replace(unit=chosen(gathers.unit, alone._gathers.unit))
    outcome = jax.tree.map(chosen, joint._replace(axis=start.axis), alone._outcome)
    if search:  # Local spectra would take it to be as well known between the beds as in them.
        row, covariance = search.row, outcome.covariance
        own = alone._outcome.covariance[..., row, row, :]
        covariance[..., row, :, :] = covariance[..., row, :] = 0
        covariance[..., row, row, :] = own
    return replace(alone, _gathers=gathers, _outcome=outcome, _section=neighbours)


def _is_sound(alone: GatherFit) -> np.ndarray:
    """Converged, and with no misfit far above the usual one, such as a spike leaves."""
    usual = np.median(alone.misfit[alone.converged]) if alone.converged.any() else 0
    is_outlier = alone.exceeds_noise & (alone.misfit > _OUTLIER * usual)
    return np.asarray(alone.converged & ~is_outlier)


def _agreed_axis(alone: GatherFit, neighbours: Neighbours) -> GatherFit:
    """A gather takes its rival if that is not ruled out, and its neighbours clearly prefer it."""
    found, axis = alone._outcome, alone._outcome.axis
    assert axis is not None
    rival, turn = axis.rival, np.radians(2 * axis.centre)
    lead = np.where(np.isnan(rival.objective), RULED_OUT, rival.objective)
    own = np.stack([np.cos(turn), np.sin(turn)], axis=-2) * axis.power[..., None, :]
    votes = np.asarray(neighbours.averaged(own * np.minimum(lead, RULED_OUT)[..., None, None]))
    support = np.sum(votes * own, axis=(-2, -1)) / np.sum(own**2, axis=(-2, -1))
    is_turned = (rival.objective < RULED_OUT) & (support < -lead)

    def either(other: np.ndarray, usual: np.ndarray) -> np.ndarray:
        return np.where(is_turned.T, other.T, usual.T).T

    former = rival._replace(centre=axis.centre, x=found.x, chi_square=found.chi_square)
    rival_now = jax.tree.map(either, former._replace(objective=0 * lead), rival)
    axis = axis._replace(centre=either(rival.centre, axis.centre), rival=rival_now)
    found = found._replace(x=either(rival.x, found.x), axis=axis)
    return replace(alone, _gathers=alone._gathers.about(axis), _outcome=found)


def _contrast(
    x: Float[np.ndarray, "*places free samples"], section: SectionTraces, share: float
) -> Float[np.ndarray, "*places samples"]:
    """How strong the beds are. Its square has a mean of 1 over the live part of each trace."""
    power = np.sum(np.gradient(x, axis=-1) ** 2, axis=-2)
    power = scipy.ndimage.gaussian_filter1d(power, _BED * section.period)
    say = np.sum(section.weight**2, axis=-2, dtype=x.dtype) + 1e-30
    say /= say.max(axis=-1, keepdims=True)
    usual = np.average(power, axis=-1, weights=say, keepdims=True)
    return np.sqrt(1 + share * say * (power - usual) / (usual + 1e-30))


def _traces(
    inversion: GatherInversion, alone: GatherFit, window: tuple[slice, ...] = ()
) -> SectionTraces:
    """With the noise that the lone fits had. One that is a user's own counts as white."""
    gathers, found = jax.tree.map(lambda leaf: leaf[window], (alone._gathers, alone._outcome))
    is_used, noise = _is_sound(alone)[window], found.noise or inversion.objective.noise
    if not isinstance(noise, GatherNoise):
        noise = GatherNoise(found.sigma)
    sigma, angle, *lags = (
        np.where(is_used, x, 0)
        for x in (noise.sigma, noise.correlation_angle, *noise.time_correlation)
    )
    data, stated = (inversion.padding.cropped_data(x) for x in (gathers.observed, gathers.sigma))
    is_live = is_used[..., None, None] & ~np.isnan(data)
    weight = is_live / np.where(is_live, stated * sigma[..., None, None], 1)
    # One that is stated is the same everywhere.
    every = np.reshape(lags, (len(lags), is_used.size)).T
    distinct, which = np.unique(every, axis=0, return_inverse=True)
    filters = np.array([innovation_filters(row)[-1] for row in distinct])[which]
    filters, wavelets = filters.reshape(*is_used.shape, -1), np.asarray(inversion.wavelets)
    data, weight = np.where(is_live, data, 0).astype(np.float32), weight.astype(np.float32)
    return SectionTraces(data, weight, filters, angle, inversion.traces, wavelets)


def _check(inversion: GatherInversion, data: Data) -> None:
    if is_traced(data, inversion.objective, inversion.logs):
        raise ValueError(
            "fit_section measures the dips first, so it cannot be traced; fit_gather can"
        )
    if data.ndim not in (3, 4):
        raise ValueError(
            f"observed holds locations of shape {data.shape[:-2]}; a section is (x, angles, "
            "samples) or (x, y, angles, samples). For independent gathers, use fit_gather"
        )
    if len(inversion.background.shape) - 1 > data.ndim - 2:
        raise ValueError(
            f"the background has locations of shape {inversion.background.shape[:-1]}, but "
            f"observed {data.shape[:-2]}; give one background, or one for each location"
        )
    if inversion.fits_scale:
        raise ValueError("a section has one scale, so it cannot be free; measure it with tie_well")


def _lengths(lateral: Any, axes: int) -> tuple[float, ...] | None:
    if lateral is None:
        return None
    try:
        lengths = np.broadcast_to(np.asarray(lateral, float), axes)
    except (TypeError, ValueError):
        lengths = np.array(np.nan)
    if isinstance(lateral, bool) or not np.all((lengths >= 0) & np.isfinite(lengths)):
        raise ValueError(
            f"lateral must be a correlation length in traces, zero or more, or one for each of the "
            f"{axes} axes; not {lateral!r:.60}. Leave it out to have it measured"
        )
    return tuple(lengths.tolist())
