"""The azimuth of vertical fractures, with no start: the manual's objective page has the model.

An azimuth has no gradient in rock without fractures, and has a second minimum a quarter turn away.
So the data's own mirror planes become the background's azimuth, one after the other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

import jaxrt as rt
from inversion._control_flow import select, while_loop
from inversion._data.traces import Traces
from inversion._solver.report import RULED_OUT
from inversion._statistics.azimuthal_harmonic import Harmonic, Log, second_harmonic
from inversion._statistics.gather_prior import AXIS, mean_frequency
from jaxrt.extend import convolve

Found = TypeVar("Found")

# Fractures only soften a rock along their normal. A stiff axis costs this, or odds of 7 to 1.
_STIFF_AXIS = 4.0
_STRONG = 0.1  # Of the greatest azimuthal power.
_GIVEN, _FIRST, _TURNED, _SPLICED = range(4)


class Attempt(NamedTuple):
    """The minimum about one background azimuth. With a first axis, all of them."""

    centre: Float[Any, "... samples"]
    x: Float[Any, "... free samples"]
    azimuth: Float[Any, "... samples"]
    objective: Float[Any, "..."]  # Infinite if it was not tried, or failed.
    chi_square: Float[Any, "..."]
    by_sample: Float[Any, "... samples"]  # The objective's terms, as far as they have a time.


class Axis(NamedTuple):
    """What the search chose, and the best that it turned down."""

    centre: Float[Any, "... samples"]
    power: Float[Any, "... samples"]  # Of the azimuthal signal, as a share of its greatest.
    is_measured: Bool[Any, "..."]
    rival: Attempt  # Its objective is counted from that of the result.


class AxisSearch(eqx.Module):
    """For a fit whose free fields include an `azimuth` that repeats after 180°.

    Attributes:
        wavelets: They say which band and which stretch of time belong to one event.
        is_stated: Whether the prior gives the azimuth a spread, so that the start is a claim.
        row: Its place among the free fields.
    """

    wavelets: Float[Any, "#traces length"]
    is_stated: Bool[Any, ""]
    row: int = eqx.field(static=True)

    def __call__(
        self,
        descend: Callable[[Log, Bool[Array, ""]], tuple[Found, Attempt, rt.Medium]],
        background: rt.Medium,
        unit: Float[Array, "free samples"],
        harmonic: Harmonic,
    ) -> tuple[Found, Axis]:
        """`descend(centre, is_wanted)` fits about that azimuth, and `unit` is the prior's std."""
        given, peak = background.parameter_values[AXIS], jnp.argmax(harmonic.power)
        has_axis = jnp.abs(_softness(background)).max() > 1e-5
        spread = unit[self.row]
        is_free = spread > 0

        def centred(turn: Any) -> Log:
            centre = harmonic.azimuth + turn
            centre -= 180 * jnp.round((centre - given)[peak] / 180)
            return jnp.where(is_free, centre, given)

        def attempt(index: Array, tried: Attempt) -> tuple[Found, Attempt]:
            is_turned = self._better_turned(tried)
            centres = given, centred(0), centred(90), centred(90 * is_turned)
            wanted = has_axis | self.is_stated, True, True, is_turned.any() & ~is_turned.all()
            centre = jnp.stack(centres)[index]
            found, own, medium = descend(centre, jnp.array(wanted)[index])
            moved = ((centre - given + 90) % 180 - 90) / jnp.where(is_free, spread, 1)
            is_stiff = jnp.sum(_softness(medium) * harmonic.power) < 0
            added = self.is_stated * moved[peak] ** 2 + _STIFF_AXIS * is_stiff
            return found, own._replace(objective=own.objective + added)

        def advance(state: tuple[Array, Found, Attempt]) -> tuple[Array, Found, Attempt]:
            index, best, tried = state
            found, own = traced(index, tried)
            is_better = (index == 0) | (own.objective < tried.objective.min())
            tried = jax.tree.map(lambda each, new: each.at[index].set(new), tried, own)
            return index + 1, select(is_better, found, best), tried

        traced, index = jax.jit(attempt), jnp.int32(_GIVEN)  # Traced once for both uses.
        logs, inf = jnp.zeros((4, len(given)), given.dtype), jnp.full(4, jnp.inf, given.dtype)
        tried = Attempt(logs, jnp.zeros((4, *unit.shape), unit.dtype), logs, inf, inf, logs)
        blank = jax.tree.map(jnp.zeros_like, traced.eval_shape(index, tried)[0])
        _, found, tried = while_loop(lambda s: s[0] <= _SPLICED, advance, (index, blank, tried))

        best = jnp.argmin(tried.objective)
        is_across = jnp.sin(jnp.radians(tried.azimuth - tried.azimuth[best])) ** 2 > 0.5
        is_apart = jnp.any(is_across & (harmonic.power > _STRONG), axis=-1)
        excess = jnp.where(is_apart, tried.objective - tried.objective[best], jnp.inf)
        rival = jax.tree.map(
            lambda each: each[jnp.argmin(excess)], tried._replace(objective=excess)
        )
        rival = jax.tree.map(lambda x: jnp.where(jnp.isfinite(excess.min()), x, jnp.nan), rival)
        return found, Axis(tried.centre[best], harmonic.power, best != _GIVEN, rival)

    def harmonic(
        self, observed: Float[Array, "traces samples"], traces: Traces, samples: int
    ) -> Harmonic:
        """Of the data in the wavelet's band. Those in PS time are used only if there is no PP."""
        if traces.lengths and not traces.is_converted.all():
            observed = jnp.where(traces.is_converted[:, None], jnp.nan, observed)
        observed = observed[:, :samples]
        is_live = ~jnp.isnan(observed)
        wavelets = self.wavelets / jnp.abs(self.wavelets).max()
        pulses = wavelets.reshape(-1, min(len(wavelets), len(traces.theta)), wavelets.shape[1])
        pulses = jnp.repeat(pulses.mean(axis=1), len(observed) // len(pulses), axis=0)
        passed = convolve(jnp.where(is_live, observed, 0), pulses[:, ::-1])
        passed /= jnp.abs(passed).max() + jnp.finfo(passed.dtype).tiny
        window = self._window(observed.shape[-1], periods=1)
        return second_harmonic(jnp.where(is_live, passed, jnp.nan), traces, window)

    def _better_turned(self, tried: Attempt) -> Bool[Array, " samples"]:
        """The better of the two planes, except about events that clearly prefer the other."""
        is_turned = tried.objective[_TURNED] < tried.objective[_FIRST]
        gain = (tried.by_sample[_TURNED] - tried.by_sample[_FIRST]) * jnp.where(is_turned, 1, -1)
        gain = convolve(jnp.nan_to_num(gain), self._window(len(gain), periods=1.5))
        is_near = convolve(1.0 * (gain > RULED_OUT), self._window(len(gain), periods=1.5)) > 0.1
        return is_turned ^ (is_near & (gain > 0))

    def _window(self, samples: int, periods: float) -> Float[Array, " length"]:
        lag = np.arange(1 - samples, samples, dtype=self.wavelets.dtype)
        return jnp.exp(-((lag * mean_frequency(self.wavelets) / periods) ** 2) / 2)


def _softness(medium: rt.Medium) -> Log:
    """How much softer the rock is along its axis than across it, as a share of c33."""
    c = medium.replace(**{AXIS: 0.0}).stiffness.real.T
    return (c[1, 1] - c[0, 0] + c[3, 3] - c[4, 4] + c[1, 2] - c[0, 2]) / c[2, 2]
