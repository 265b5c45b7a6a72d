"""The parameter map, forward model, prior and noise of two vintages."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._data.traces import Traces
from inversion._forward.convolution import Convolution
from inversion._forward.derivative import linearized
from inversion._forward.parameters import Coordinates
from inversion._statistics.gather_prior import typical_change
from inversion._statistics.protocols import Noise, Prior, around_gaps
from inversion._tracing import AnyArray, Values, as_working, off_zero
from jaxrt.extend import convolve, namespace

Rows = Float[Array, "traces samples"]

CHANGED, _START = "changed_", "start_"
_LOBES = 4  # Of the windowed sinc, as in the alignment of the data.


class Vintages(rt.Rock):
    """The rock at the time of the base, what changes in it, and the monitor's delay.

    A field that changes, such as vp, has two more parameters. `start_vp` is the background, and
    `changed_vp` is that as the change alone leaves it, so a change keeps within the field's bounds.
    The monitor's vp is `changed_vp`, moved as far as the base's is from `start_vp`.

    Attributes:
        base: Its parameters keep their names.
        shift: How many samples later the monitor shows each sample.
        free: The fields of the base that are fitted.
    """

    base: rt.Medium
    shift: Any = rt.parameter(typical=1.0)
    free: tuple[str, ...] = eqx.field(static=True, default=())
    changing: tuple[str, ...] = eqx.field(static=True, default=())
    _further: Values = eqx.field(default_factory=dict)

    @classmethod
    def at_start(
        cls,
        background: rt.Medium,
        shift: AnyArray,
        free: tuple[str, ...],
        changing: tuple[str, ...],
    ) -> Self:
        values = background.parameter_values
        further = {prefix + n: values[n] for prefix in (CHANGED, _START) for n in changing}
        return cls(background, shift, free, changing, further)

    @property
    def monitor(self) -> rt.Medium:
        values, fields, xp = self.parameter_values, self.parameters, namespace(self)
        both = {n: (values[n], values[_START + n]) for n in self.changing if n in self.free}
        departures = {
            name: xp.log(xp.divide(*pair)) if fields[name].log else xp.subtract(*pair)
            for name, pair in both.items()
        }
        changed = {name: values[CHANGED + name] for name in self.changing}
        return self.base.replace(**Coordinates(self.base, list(both)).moved(changed, departures))

    def medium(self) -> rt.Medium:
        return self.base

    @property
    def is_physical(self) -> Array:
        return self.base.is_physical & self.monitor.is_physical

    @property
    def parameters(self) -> dict[str, rt.Parameter]:
        own = super().parameters
        return own | {prefix + n: own[n] for prefix in (CHANGED, _START) for n in self.changing}

    @property
    def parameter_values(self) -> Values:
        return super().parameter_values | self._further

    def replace(self, **values: Any) -> Self:
        further = {name: values.pop(name, old) for name, old in self._further.items()}
        shift = values.pop("shift", self.shift)
        return type(self)(self.base.replace(**values), shift, self.free, self.changing, further)


class TwoSurveys(eqx.Module):
    """The `ForwardModel` of `Vintages`: the base's traces, and then the monitor's.

    The monitor's data were moved into the base's time, which squeezed their wavelet. So its
    reflections r are delayed by the shift s, convolved, and moved back:
    d(t) = Σ r(k) w(t + s(t) - k - s(k)).
    """

    traces: Traces
    of_base: Convolution
    of_monitor: Convolution  # If it is shifted, this gives the reflections alone.
    wavelets: Float[AnyArray, "traces length"]
    margin: int = eqx.field(static=True)  # At least the largest shift; 0 if there is none.

    @property
    def reach_in_samples(self) -> int:
        return self.wavelets.shape[-1] + _LOBES * bool(self.margin)

    def predict(self, vintages: Vintages) -> Rows:
        gathers = self.of_base.predict(vintages.base), self.of_monitor.predict(vintages.monitor)
        return self._joined(*gathers, vintages)

    def predict_with_derivative(self, vintages: Vintages, names: Sequence[str]) -> tuple[Rows, Any]:
        """With the quick derivatives of `Convolution`, and automatic ones of the rest."""
        every = tuple(dict.fromkeys((*vintages.free, *vintages.changing)))
        base = _Tangent.of(self.of_base, vintages.base, vintages.free)
        monitor = _Tangent.of(self.of_monitor, vintages.monitor, every)

        def predict(near: Vintages) -> Rows:
            return self._joined(base.at(near.base), monitor.at(near.monitor), vintages)

        def vintages_of(logs: Float[Array, "free samples"]) -> Vintages:
            return vintages.replace(**dict(zip(names, logs, strict=True)))

        return linearized(_Function(predict), vintages_of, _stacked(vintages, names), names)

    def _joined(self, base: Any, monitor: Any, vintages: Vintages) -> Rows:
        samples = vintages.shape[-1]
        base, monitor = (jnp.asarray(self.traces.flatten(x, samples)) for x in (base, monitor))
        if self.margin:
            index, weight = self._taps(vintages.shift)
            delayed = jnp.zeros((samples + 2 * (self.margin + _LOBES), len(monitor)), monitor.dtype)
            delayed = delayed.at[index].add(weight[..., None] * monitor.T, mode="drop")
            traces = convolve(delayed.T, jnp.asarray(self.wavelets)).T
            monitor = jnp.sum(weight[..., None] * traces.at[index].get(mode="clip"), axis=0).T
        return jnp.concatenate([base, monitor])

    def _taps(self, shift: Float[Array, " samples"]) -> tuple[Array, Float[Array, "taps samples"]]:
        position = jnp.arange(len(shift)) + shift + self.margin + _LOBES
        index = jnp.floor(position) + np.arange(1 - _LOBES, 1 + _LOBES, dtype=shift.dtype)[:, None]
        weight = jnp.sinc(position - index) * jnp.sinc((position - index) / _LOBES)
        return index.astype(jnp.int32), weight / weight.sum(axis=0)


class Independent(eqx.Module):
    """A `Prior` whose groups of fields have nothing to do with each other, each with its own."""

    priors: tuple[Prior, ...]  # Of departures that are counted in `units`.
    units: tuple[Any, ...]
    counts: tuple[int, ...] = eqx.field(static=True)

    @classmethod
    def of(cls, background: rt.Medium, *groups: tuple[Prior, Sequence[str]]) -> Self:
        """From each prior and its fields."""
        priors, units = [], []
        for prior, names in groups:
            if hasattr(prior, "standardized"):
                sizes, prior = prior.standardized()
            else:
                sizes = [np.max(typical_change(background, name)) for name in names]
                prior = _InUnits(prior, as_working(sizes, "prior")[:, None])
            priors.append(prior)
            units.extend(sizes)
        return cls(tuple(priors), tuple(units), tuple(len(names) for _, names in groups))

    @property
    def reach_in_samples(self) -> int | None:
        each = [getattr(prior, "reach_in_samples", None) for prior in self.priors]
        return None if None in each else max(map(int, each))  # type: ignore[arg-type]

    def whiten(self, departure: Float[Array, "free samples"]) -> Array:
        if self.units:
            units = jnp.stack([jnp.broadcast_to(x, departure.shape[1:]) for x in self.units])
            departure = jnp.where(units > 0, departure / jnp.where(units > 0, units, 1), 0)
        groups = jnp.split(departure, np.cumsum(self.counts)[:-1])
        parts = [prior.whiten(rows) for prior, rows in zip(self.priors, groups, strict=True)]
        keeps_shape = all(x.shape == rows.shape for x, rows in zip(parts, groups, strict=True))
        return jnp.concatenate(parts if keeps_shape else [x.ravel() for x in parts])

    def standardized(self) -> tuple[list[Any], "Independent"]:
        return list(self.units), Independent(self.priors, (), self.counts)


class _InUnits(eqx.Module):
    """A user's `Prior`, for departures that are counted in these units."""

    prior: Prior
    units: Float[AnyArray, "free 1"]

    @property
    def reach_in_samples(self) -> int | None:
        return getattr(self.prior, "reach_in_samples", None)

    def whiten(self, departure: Float[Array, "free samples"]) -> Array:
        return self.prior.whiten(off_zero(departure * self.units))


class InEach(eqx.Module):
    """A user's `Noise`, which each vintage has independently of the other."""

    noise: Noise

    @property
    def reach_in_samples(self) -> int | None:
        return getattr(self.noise, "reach_in_samples", None)

    def whiten(self, residual: Rows) -> Array:
        return self.around_gaps(jnp.ones(residual.shape, bool))(residual)

    def around_gaps(self, is_live: Array) -> Any:
        each = [around_gaps(self.noise, half) for half in jnp.split(is_live, 2)]
        return lambda residual: jnp.stack(
            [whiten(half) for whiten, half in zip(each, jnp.split(residual, 2), strict=True)]
        )


class _Function(NamedTuple):
    predict: Any


class _Tangent(NamedTuple):
    """A forward model, linearized about one medium."""

    data: Any
    derivative: Any
    logs: Float[Array, "free samples"]
    names: Sequence[str]

    @classmethod
    def of(cls, forward: Convolution, medium: rt.Medium, names: Sequence[str]) -> "_Tangent":
        return cls(*forward.predict_with_derivative(medium, names), _stacked(medium, names), names)

    def at(self, medium: rt.Medium) -> Any:
        change = self.derivative.matvec(_stacked(medium, self.names) - self.logs)
        return jax.tree.map(jnp.add, self.data, change)


def _stacked(medium: rt.Medium, names: Sequence[str]) -> Float[Array, "free samples"]:
    values = medium.parameter_values
    return jnp.stack([jnp.broadcast_to(values[name], medium.shape) for name in names])
