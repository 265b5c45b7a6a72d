"""How far, and how much in step, the fields stray from the background."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._data.logs import logs_of
from inversion._statistics.autoregression import (
    UnitVariance,
    as_lags,
    estimate_lags,
    innovation_filters,
    inverse_root,
)
from inversion._statistics.protocols import Prior
from inversion._tracing import AnyArray, as_working, free_names
from jaxrt.extend import as_real, check_name, is_traced, known_values, namespace

AXIS = "azimuth"

_AXIS_PERIODS = 50  # Over which it keeps its direction: about 4° of drift across one period.
_UNDECLARED_SHARE = 0.1  # Of its value, for a field that declares no typical change.
_LEAST_SAMPLES = 10
# Logs that were derived from each other must still give a matrix that can be inverted.
_SHRINKAGE = 0.99


class GatherPrior(eqx.Module):
    """A Gaussian prior about the background, with covariance s s' r c(t - t').

    It is a `Prior` for any fit, and a pytree. In a stack of layers, c links neighbouring layers.

    Attributes:
        std: s, by name. For velocities, density, Q, c11 to c66 on the diagonal and any other field
            declared `log` it is that of the logarithm, so 0.1 is about 10%; for the rest it is in
            their own units. An array that broadcasts against the background varies it, and zero
            holds a sample fixed. Free names that are left out take their `typical` change.
        correlation: r, by pair of names, such as `{("vp", "vs"): 0.8}`; zero for other pairs.
        time_correlation: c at a lag of one sample, or at lags 1, 2, ... None lets c fall by a
            factor e in a quarter of the wavelet's mean period.
        own_time_correlation: For fields that have their own, c at a lag of one sample, by name.
            That of the `azimuth` of fractures falls by e in 50 periods, since a bed has one strike,
            unless both its `std` and `time_correlation` are given.
    """

    # JAX would sort the keys of a plain dict, and their order is that of the fields.
    std: Mapping[str, Any] = eqx.field(default_factory=dict, converter=OrderedDict)
    correlation: Mapping[tuple[str, str], Any] = eqx.field(default_factory=dict, converter=dict)
    time_correlation: Any = None
    own_time_correlation: Mapping[str, Any] = eqx.field(
        default_factory=dict, converter=dict, kw_only=True
    )

    def __post_init__(self) -> None:
        for name, value in self.std.items():
            if not (is_traced(value) or np.all(np.isfinite(value) & (np.asarray(value) >= 0))):
                raise ValueError(f"the prior std of {name} must be finite and not negative")
        for pair, value in self.correlation.items():
            is_pair = isinstance(pair, tuple) and len(set(pair)) == 2
            if not is_pair or not (is_traced(value) or -1 < value < 1):
                raise ValueError(
                    "correlation takes pairs of names and values between -1 and 1, such as "
                    f"{{('vp', 'vs'): 0.8}}, not {pair!r}: {value!r}"
                )
        for name, value in self.own_time_correlation.items():
            if not (is_traced(value) or (np.ndim(value) == 0 and -1 < value < 1)):
                raise ValueError(f"own_time_correlation of {name} must lie between -1 and 1")
        if self.time_correlation is not None:
            self.time_correlation = as_lags(self.time_correlation)

    @property
    def reach_in_samples(self) -> int:
        """How far apart two samples can be that one whitened value depends on."""
        return max(len(self.time_correlation or ()), bool(self.own_time_correlation))

    def whiten(self, departure: Float[Array, "free *samples"]) -> Float[Array, "free *samples"]:
        """Of departures in the order of `std`. Those that it holds fixed count as zero."""
        if len(departure) != len(self.std):
            raise ValueError(
                f"there are {len(departure)} free fields, but std names {list(self.std)}; name "
                "each in the order of free, or take the completed prior of a result, fit.prior"
            )
        rows = jnp.reshape(departure, (len(departure), -1))
        std = jnp.stack(
            [jnp.broadcast_to(jnp.asarray(x), rows.shape[1:]) for x in self.std.values()]
        )
        rows = jnp.where(std > 0, rows / jnp.where(std > 0, std, 1), 0)
        return self.standardized()[1].whiten(rows).reshape(departure.shape)

    def standardized(self) -> tuple[list[Any], Prior]:
        """The unit of each field, and the prior of departures that are counted in those.

        That prior is the same at every sample, which makes a fit of a gather quicker.
        """
        own, order = self.own_time_correlation, self.reach_in_samples
        usual = self.time_correlation or (0.0,) * order
        lags = [
            [own[name] ** (k + 1) for k in range(order)] if name in own else usual
            for name in self.std
        ]
        tables = [innovation_filters(row) for row in (lags if own else [usual])]
        parts = inverse_root(correlation_matrix(self)), namespace(tables).stack(tables)
        return list(self.std.values()), UnitVariance(*(as_working(x, "prior") for x in parts))

    @classmethod
    def from_well(
        cls, logs: rt.Medium, background: rt.Medium, free: Sequence[str] = ("vp", "vs", "rho")
    ) -> "GatherPrior":
        """Measure how a well's logs depart from the background there.

        The standard deviations and correlations are those of the departures about zero. The time
        correlation is their mean autocorrelation, at up to 8 lags. Gaps are passed over, and a
        field with under 10 samples is left to the defaults of `fit_gather`.

        Args:
            logs: The well's medium, on the time axis of the gathers.
            background: The background at the well, on the same samples.
            free: The fields to measure.
        """
        true, smooth = logs_of(logs, "logs"), logs_of(background, "background")
        if logs.shape != background.shape:
            raise ValueError(f"logs have shape {logs.shape}, but the background {background.shape}")
        names = free_names(free, [name for name in smooth if name in true])
        fields = background.parameters
        with np.errstate(invalid="ignore", divide="ignore"):
            departures = np.array(
                [
                    np.log(true[n] / smooth[n]) if fields[n].log else true[n] - smooth[n]
                    for n in names
                ]
            )
        departures = np.where(np.isfinite(departures), departures, np.nan)
        counts = np.sum(~np.isnan(departures.reshape(len(names), -1)), axis=1)
        if counts.max() < _LEAST_SAMPLES:
            raise ValueError(
                f"logs and background share {counts.max()} samples without gaps; "
                f"statistics need {_LEAST_SAMPLES} or more"
            )
        measured = [n for n, count in zip(names, counts, strict=True) if count >= _LEAST_SAMPLES]
        departures = departures[counts >= _LEAST_SAMPLES]
        std = np.sqrt(np.nanmean(departures.reshape(len(measured), -1) ** 2, axis=1))
        if not std.all():
            raise ValueError(f"{measured[std.argmin()]} never departs from the background; fix it")
        scaled = (departures.T / std).T
        matrix = _SHRINKAGE * _shared_correlation(scaled.reshape(len(measured), -1))
        pairs = combinations(range(len(measured)), 2)
        return cls(
            dict(zip(measured, std.tolist(), strict=True)),
            {(measured[i], measured[j]): float(matrix[i, j]) for i, j in pairs},
            estimate_lags(scaled),
        )


def complete_prior(
    prior: Any,
    names: Sequence[str],
    background: rt.Medium,
    wavelets: Float[AnyArray, "traces length"],
) -> GatherPrior:
    """Any form that `fit_gather` takes, with a std for each free name and a time correlation."""
    fields = background.parameters
    if prior is None:
        usual = {(other, n): value for n in fields for other, value in fields[n].correlation}
        prior = GatherPrior(correlation=usual)
    elif isinstance(prior, GatherPrior):
        # A well may have measured more fields than are free, but a misspelt one is an error.
        paired = (name for pair in prior.correlation for name in pair)
        for name in {*prior.std, *paired, *prior.own_time_correlation}:
            check_name(name, fields, "field in prior")
    else:
        prior = _from_field_units(prior, names, background)
    lags, xp = prior.time_correlation, namespace(wavelets)
    frequency = xp.maximum(mean_frequency(wavelets), 1e-3)
    own = {name: value for name, value in prior.own_time_correlation.items() if name in names}
    if has_free_axis(names, background) and (lags is None or AXIS not in prior.std):
        own.setdefault(AXIS, xp.exp(-frequency / _AXIS_PERIODS))
    return GatherPrior(
        {n: prior.std[n] if n in prior.std else typical_change(background, n) for n in names},
        {pair: value for pair, value in prior.correlation.items() if set(pair) <= set(names)},
        xp.exp(-4 * frequency) if lags is None else lags,
        own_time_correlation=own,
    )


def has_free_axis(names: Sequence[str], background: rt.Medium) -> bool:
    """Whether the direction of vertical fractures, or of any horizontal axis, is to be fitted."""
    return AXIS in names and background.parameters[AXIS].period == 180


def anisotropy_fields(names: Sequence[str], background: rt.Medium) -> list[str]:
    """Those that are neither positive quantities nor angles, as Thomsen's and crack density are."""
    fields = background.parameters
    return [name for name in names if not (fields[name].log or fields[name].period)]


def typical_change(background: rt.Medium, name: str) -> Any:
    """As the field declares it: of its logarithm if it is `log`, and otherwise in its own unit."""
    field = background.parameters[name]
    if field.log or (field.typical is not None and field.relative_to is None):
        return field.typical or _UNDECLARED_SHARE
    log = logs_of(background, "background")[field.relative_to or name]
    size = abs(namespace(log).nan_to_num(log))
    if field.typical is not None:
        return field.typical * size
    if not is_traced(size) and not size.any():
        raise ValueError(
            f"{name} is zero and declares no typical change; give it one in rt.parameter, or "
            "give its standard deviation in prior"
        )
    return _UNDECLARED_SHARE * size.max(axis=-1, keepdims=True)


def correlation_matrix(prior: GatherPrior) -> Float[AnyArray, "free free"]:
    """In the order of `std`."""
    pairs = {frozenset(pair): value for pair, value in prior.correlation.items()}
    rows = [[pairs.get(frozenset((a, b)), float(a == b)) for b in prior.std] for a in prior.std]
    matrix = namespace(rows).asarray(rows)
    if not is_traced(matrix) and np.linalg.eigvalsh(matrix)[0] < 1e-9:
        raise ValueError("the prior's correlations contradict each other; lower them")
    return matrix


def _shared_correlation(logs: Float[np.ndarray, "fields samples"]) -> np.ndarray:
    """Each pair's, about zero and on the samples that both have."""
    known, filled = 1.0 * ~np.isnan(logs), np.nan_to_num(logs)
    power = filled**2 @ known.T
    is_measured = (known @ known.T >= _LEAST_SAMPLES) & (power * power.T > 0)
    matrix = is_measured * (filled @ filled.T) / np.sqrt(np.where(is_measured, power * power.T, 1))
    # Pairs from different samples may contradict each other; all are then weakened alike.
    return matrix / max(1, 1 - np.linalg.eigvalsh(matrix)[0])


def _from_field_units(prior: Any, names: Sequence[str], background: rt.Medium) -> GatherPrior:
    correlation = {}
    if not isinstance(prior, Mapping):
        covariance = as_real(prior, "prior")
        known, xp = known_values(covariance), namespace(covariance)
        if known.shape != (len(names),) * 2 or (xp is np and not np.all(np.diag(known) > 0)):
            raise ValueError(
                "prior must be a GatherPrior, a dict of standard deviations, or a covariance of "
                f"shape {(len(names),) * 2} with a positive diagonal, in the order of free"
            )
        size = xp.sqrt(xp.diag(covariance))
        matrix = xp.asarray(covariance) / xp.outer(size, size)
        if xp is np and not np.allclose(matrix, matrix.T, atol=1e-5):
            raise ValueError("a prior covariance must be symmetric")
        pairs = combinations(range(len(names)), 2)
        correlation = {(names[i], names[j]): matrix[i, j] for i, j in pairs}
        prior = dict(zip(names, size, strict=True))
    std, logs = {}, logs_of(background, "background")
    for name, value in prior.items():
        check_name(name, names, "free parameter in prior")
        xp = namespace(logs[name], value)
        unit = xp.where(logs[name] > 0, logs[name], 1) if background.parameters[name].log else 1
        std[name] = xp.asarray(value, float) / unit
    return GatherPrior(std, correlation)


def mean_frequency(wavelets: Float[AnyArray, "traces length"]) -> Any:
    """In cycles for each sample, weighted by power."""
    size, xp = 8 * wavelets.shape[-1], namespace(wavelets)
    spectra = xp.fft.rfft(wavelets, size)
    power = xp.sum(spectra.real**2 + spectra.imag**2, axis=0)
    return xp.sum(np.fft.rfftfreq(size).astype(power.dtype) * power) / xp.sum(power)
