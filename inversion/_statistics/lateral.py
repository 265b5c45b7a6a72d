"""Series on a grid of places, each of which resembles its neighbours along given paths.

Along an axis they form a first-order autoregression: a series is ρ times the one before it, delayed
to follow the paths, and an innovation of variance 1 - ρ². Its fold, (1 + ρ) / (1 - ρ), is the
number of places that are as one.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Float

Series = Float[Array, "*places rows samples"]
Folds = Float[Any, " axes"]

_WAVENUMBERS, _NODES = 256, 8


class Correlations(NamedTuple):
    """Rock of some folds, and noise of which a share is independent and the rest as the rock.

    The spectrum of that noise is the rock's, divided by that of another autoregression. A factor
    that is common to noise and prior does not move a minimum, so a fit takes the noise as
    independent and gives the prior the folds of that other autoregression.

    Attributes:
        of_rock: The folds of the rock.
        of_prior: Those of the prior in a fit.
        level: The factor on the noise's standard deviation in a fit.
        gains: The factors by which coupling changes the signal-to-noise power, in equal shares of
            the rock's variance.
    """

    of_rock: Folds
    of_prior: Folds
    level: Float[Any, ""]
    gains: Float[Any, " nodes"]

    @classmethod
    def of(cls, folds: Folds, independent: float) -> "Correlations":
        fold = folds.prod()
        smooth, rough = independent + (1 - independent) * np.array([fold, 1 / fold])
        of_prior = folds ** (1 - np.log(smooth / rough) / max(2 * np.log(fold), 1e-9))
        variance, shares = np.sqrt(smooth * rough), (np.arange(_NODES) + 0.5) / _NODES
        gains = _spectrum(of_prior) / variance
        gains = np.quantile(gains, shares, weights=_spectrum(folds), method="inverted_cdf")
        return cls(folds, of_prior, np.sqrt(variance), gains)

    @property
    def of_average(self) -> Folds:
        """The folds over which a fit averages, where signal and noise are equally strong."""
        return self.of_prior**0.5


class Path(NamedTuple):
    """From the place before along one axis.

    Attributes:
        taps: The filter, centred on its middle tap, that delays that place's series.
        link: The factor on ρ; zero at the first place.
    """

    taps: Float[Any, "taps *places 1 samples"]
    link: Float[Any, "*places 1 samples"]


class Paths(NamedTuple):
    by_axis: Sequence[Path]

    def whiten(self, values: Series, folds: Folds) -> Series:
        """The innovations, at unit variance."""
        for axis, (taps, link) in enumerate(self.by_axis):
            link = _correlation(folds[axis]) * link
            before = _delayed(jnp.roll(values, 1, axis), taps)
            values = (values - link * before) * jax.lax.rsqrt(1 - link**2)
        return values

    def colour(self, values: Series, folds: Folds) -> Series:
        """The inverse of `whiten`."""

        def advance(before: Array, here: tuple[Array, ...]) -> tuple[Array, Array]:
            taps, link, innovation = here
            series = link * _delayed(before, taps) + jnp.sqrt(1 - link**2) * innovation
            return series, series

        for axis, (taps, link) in reversed(list(enumerate(self.by_axis))):
            link = _correlation(folds[axis]) * link
            along = (jnp.moveaxis(x, axis + i, 0) for x, i in ((taps, 1), (link, 0), (values, 0)))
            start = jnp.zeros_like(values.take(0, axis))
            values = jnp.moveaxis(jax.lax.scan(advance, start, tuple(along))[1], 0, axis)
        return values

    def correlate(
        self, values: Series, folds: Folds, between: Callable[[Series], Series] = lambda x: x
    ) -> Series:
        """The sum along the paths, in which each place weighs its correlation."""
        transposed = jax.vjp(lambda x: self.colour(x, folds), values)[1]
        return self.colour(between(transposed(values)[0]), folds)


def _spectrum(folds: Folds) -> Float[np.ndarray, " wavenumbers"]:
    cosine = np.cos(np.pi * (np.arange(_WAVENUMBERS) + 0.5) / _WAVENUMBERS)
    each = ((1 - r**2) / (1 - 2 * r * cosine + r**2) for r in map(_correlation, folds))
    return reduce(np.multiply.outer, each).ravel()


def _correlation(fold: Any) -> Any:
    return (fold - 1) / (fold + 1)


def _delayed(values: Series, taps: Array) -> Series:
    half, samples = len(taps) // 2, values.shape[-1]
    padded = optimization_barrier(jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(half, half)]))
    return optimization_barrier(
        sum(tap * padded[..., i : i + samples] for i, tap in enumerate(taps))
    )
