"""The prior of the change: wide where the vintages differ, and narrow where they do not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.ndimage
import scipy.signal
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._data.logs import logs_of
from inversion._fits.derive import value_of
from inversion._fits.timelapse.comparison import Comparison
from inversion._fits.timelapse.shifts import Field
from inversion._forward.convolution import Convolution
from inversion._forward.parameters import Coordinates, template_of
from inversion._statistics.gather_prior import (
    GatherPrior,
    complete_prior,
    correlation_matrix,
    typical_change,
)
from inversion._statistics.protocols import Prior
from inversion._tracing import Values, free_names

# The usual changes of ln vp, ln vs and ln rho: from a new pore fluid, from a new stress, and from
# causes that touch one field alone. They are independent of each other.
_CAUSES = 0.04 * np.array([[1, -0.1, 0.35], [0.5, 0.7, 0], *(0.2 * np.eye(3))])
_ELASTIC = "vp", "vs", "rho"
# A bed's own variance is about so many times that which is measured over a period around it.
_CONCENTRATION = 3.0
_UNSEEN = 0.15  # A change may go unseen if its data have this share of the noise's power.
_WIDEST = 0.3  # The standard deviation of a logarithm, or as a share of a field's range.
# In periods: a gap between two changes that counts as changed, and one that does if it is strained.
_THIN, _THICK = 2, 8
_DRAWS = 8


def change_prior(
    change: Any,
    free: Sequence[str],
    background: rt.Medium,
    comparison: Comparison,
    forward: Convolution,
) -> tuple[tuple[str, ...], Prior]:
    """The fields that change, and their prior. `change` is as `fit_timelapse` takes it."""
    if isinstance(change, Prior) and not isinstance(change, GatherPrior):
        return tuple(free), change
    given = _usual(free, background) if change is None else change
    listed = given.std if isinstance(given, GatherPrior) else given
    names = changing_fields(change, free, background)
    whole = complete_prior(given, names, background, comparison.matching.base)
    lags = getattr(given, "time_correlation", None)
    lags = math.exp(-1 / comparison.period) if lags is None else lags
    prior = replace(whole, time_correlation=lags)
    stated = listed.values() if change is not None and isinstance(listed, Mapping) else ()
    if any(np.any(np.ptp(np.atleast_1d(std), axis=-1)) for std in stated):
        return names, prior

    def bridged(values: Field, periods: int) -> Field:
        """The inside of a bed reflects nothing, though it changes with its top and its base."""
        size = (1,) * (values.ndim - 1) + (round(periods * comparison.period),)
        return scipy.ndimage.grey_closing(values, size)

    power, slowing = _response(prior, background, comparison, forward)
    seen = _CONCENTRATION * comparison.changed * comparison.excess / power
    strained = np.gradient(comparison.shift, axis=-1) ** 2 / slowing
    variance = bridged(seen, _THIN) + np.minimum(strained, 2 * bridged(seen, _THICK))
    variance += _UNSEEN * comparison.noise / power
    if change is not None:
        variance = np.clip(variance, bridged(comparison.changed, _THIN), 1)
    std = {name: own * np.sqrt(variance) for name, own in prior.std.items()}
    for name, field in background.parameters.items() if change is None else ():
        if name in std:
            std[name] = np.minimum(
                std[name], _WIDEST * (1 if field.log else field.upper - field.lower)
            )
    return names, replace(prior, std=std)


def changing_fields(change: Any, free: Sequence[str], background: rt.Medium) -> tuple[str, ...]:
    listed = change.std if isinstance(change, GatherPrior) else change
    names = list(listed) if isinstance(listed, Mapping) and listed else free
    return free_names(names, list(background.parameters))


def _usual(names: Sequence[str], background: rt.Medium) -> GatherPrior:
    std = dict(zip(_ELASTIC, size := np.linalg.norm(_CAUSES, axis=0), strict=True))
    matrix = _CAUSES.T @ _CAUSES / np.outer(size, size)
    pairs = {(_ELASTIC[i], _ELASTIC[j]): matrix[i, j] for i, j in ((0, 1), (0, 2), (1, 2))}
    return GatherPrior(
        {name: std.get(name) or typical_change(background, name) for name in names},
        {pair: value for pair, value in pairs.items() if set(pair) <= set(names)},
    )


def _response(
    prior: GatherPrior, background: rt.Medium, comparison: Comparison, forward: Convolution
) -> tuple[float, float]:
    """The mean squares of what draws from the prior do to the data, and to the time strain.

    The strain is the change of vertical slowness. Draws allow for a rock that is far from linear.
    """
    samples, lag = background.shape[-1], (*prior.time_correlation, 0.0)[0]
    every = {
        name: log.reshape(-1, samples) for name, log in logs_of(background, "background").items()
    }
    place = np.argmax(np.all([~np.isnan(log).any(axis=1) for log in every.values()], axis=0))
    white = np.random.default_rng(0).normal(size=(len(prior.std), _DRAWS + 1, samples))
    draws = scipy.signal.lfilter([math.sqrt(1 - lag**2)], [1, -lag], white)
    draws = np.tensordot(np.linalg.cholesky(correlation_matrix(prior)), draws, 1)
    draws[:, 0] = 0
    changes = {n: np.nanmean(std) * x for (n, std), x in zip(prior.std.items(), draws, strict=True)}
    logs = {name: np.tile(log[place], (_DRAWS + 1, 1)) for name, log in every.items()}
    logs = Coordinates(background, list(changes)).moved(logs, changes)
    data, speed = map(np.asarray, _data_and_speed(forward, template_of(background), logs))
    difference = comparison.matching.in_band(data[1:] - data[0])
    power, slowing = (np.nanmean(x**2) for x in (difference, np.log(speed[1:] / speed[0])))
    if not power > 0:
        raise ValueError(
            f"a change of {', '.join(changes)} does nothing to these gathers; free another field"
        )
    return float(power), float(slowing) if slowing > 1e-8 else math.inf


@eqx.filter_jit
def _data_and_speed(
    forward: Convolution, template: rt.Medium, logs: Values
) -> tuple[Float[Array, "draws traces samples"], Float[Array, "draws samples"]]:
    def of_one(logs: Values) -> tuple[Array, Array]:
        medium = template.replace(**logs)
        gather = jnp.concatenate(
            [x.reshape(-1, x.shape[-1]) for x in _modes(forward.predict(medium))]
        )
        return gather, value_of("ip", medium) / value_of("rho", medium)

    return jax.lax.map(of_one, logs)


def _modes(data: Any) -> list[Array]:
    return list(data.values()) if isinstance(data, Mapping) else [data]
