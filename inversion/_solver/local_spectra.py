"""A curvature as if it were stationary about each of a row of knots along time.

It is then one small matrix for each frequency, as in Buland & Omre (2003). The matrices come from
the responses to combs of impulses, so they need no knowledge of the objective's parts. Their mean
preconditions the steps, and their inverses give a quick covariance.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jaxtyping import Array, Bool, Float

from inversion._control_flow import total
from inversion._small_matrices import Matrices, inverse
from inversion._solver.conjugate_gradients import Linear, Scalar
from inversion._solver.quadratic import Quadratic, Unknowns

SPACING = 32  # Between knots, in samples.

# The frequencies crowd towards zero, where the wavelet's band ends and variance collects.
_EDGES = np.pi * np.linspace(0, 1, 33) ** 1.5
FREQUENCY, _WIDTH = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES) / np.pi
_ALIKE, _NEVER = 0.7, 100  # Logarithms of ratios of curvatures.
_FFT_STEP = 256  # On a CPU, multiples of this take little over half the time of other sizes.
_FLOOR = 1e-4  # Of the curvature, for a prior that leaves some frequency open.


class LocalSpectra(NamedTuple):
    """The data's and the prior's part of the curvature, and the share of each knot in a mean."""

    information: Float[Array, "fields fields knots frequencies"]
    precision: Float[Array, "fields fields knots frequencies"]
    share: Float[Array, " knots"]

    @classmethod
    def of(cls, model: Quadratic, span: int, is_inside: Bool[Array, " samples"]) -> "LocalSpectra":
        """No response to an impulse may be longer than `span`, a multiple of `SPACING`."""

        def responses(comb: Unknowns) -> tuple[Array, Array, Array]:
            data = model.jacobian.matvec(comb)
            return data, model.noise_precision(data), model.prior_precision(comb)

        data, weighted, prior = _about_knots(responses, model.x, span)
        phase = (np.arange(span) - span // 2)[:, None] * FREQUENCY
        cosines, sines = (wave(phase).astype(data.dtype) for wave in (np.cos, np.sin))

        def products(first: Array, second: Array) -> Array:
            return first[0] * second[0] + first[1] * second[1]

        # Products of the responses' spectra keep the wavelet's band, however the rock varies. A
        # mute that cuts a response short spreads it beyond that band, which is no information.
        whole, live, weighted = (
            jnp.stack([x @ cosines, x @ sines]) for x in (data, data * (weighted != 0), weighted)
        )
        most, power = (total(products(x, x), axis=1) for x in (whole, live))
        live *= jnp.where(power > most, most / jnp.where(power > most, power, 1), 1)[:, None]
        information, _ = jax.lax.scan(
            lambda sums, trace: (sums + products(trace[0][:, :, None], trace[1][:, None]), None),
            jnp.zeros_like(prior @ cosines),
            (live.swapaxes(0, 1), weighted.swapaxes(0, 1)),
        )
        share = is_inside[knots_of(len(is_inside))].at[0].set(True)
        return cls(
            _symmetric(information),
            _symmetric(prior @ cosines),
            share / jnp.sum(share, dtype=data.dtype),
        )

    def mean(self) -> tuple[Matrices, Matrices]:
        """The information and the precision, each averaged along the trace."""
        return self.share @ self.information, self.share @ self.precision

    def covariance(self, model: Quadratic, lent: Matrices | float = 0.0) -> "Estimate":
        """Each sample takes that of the nearest knots, as far as its own curvature is like theirs.

        `lent` is information from the data of other series.
        """
        # A knot in the padding is not used, but must not put NaN into a gradient.
        padding = np.eye(len(model.x), dtype=bool)[..., None, None] & (self.share == 0)[:, None]
        spectra = inverse(self.information + self.precision + lent + padding)
        width = _WIDTH.astype(self.share.dtype)
        resolved = total(total(spectra * self.information)) @ width
        at_knots, samples = spectra @ width, model.x.shape[-1]
        is_sound = (self.share > 0) & (resolved > -0.01) & jnp.all(jnp.diagonal(at_knots) > 0, -1)

        own = jnp.log(self._curvature_by_sample(model))
        knots = knots_of(samples)
        near = np.clip(
            np.arange(samples) // SPACING + np.array([[-1], [0], [1]]), 0, len(knots) - 1
        )

        def beside(values: Float[Array, "... knots"]) -> Float[Array, "3 ... samples"]:
            rows = jnp.moveaxis(values[..., near[:, ::SPACING]], -2, 0)
            return jnp.repeat(rows, SPACING, axis=-1)[..., :samples]

        unlike = reduce(jnp.maximum, jnp.abs(own - beside(own[:, knots])).swapaxes(0, 1))
        unlike = jnp.where(beside(is_sound), unlike, _NEVER)
        closeness = np.maximum(1 - np.abs(np.arange(samples) - knots[near]) / (1.5 * SPACING), 0.01)
        weight = closeness.astype(own.dtype) / (1 + (unlike / _ALIKE) ** 2) ** 2
        covariance = total(beside(jnp.where(is_sound, at_knots, 0)) * weight[:, None, None])
        resolved = jnp.clip(jnp.nan_to_num(resolved), 0, len(model.x))
        return Estimate(covariance / total(weight), self.share @ resolved, unlike.min(axis=0))

    def _curvature_by_sample(self, model: Quadratic) -> Unknowns:
        """That of a sinusoid in each field, at the frequency that the data see best."""
        fields, samples = model.x.shape
        phase = jnp.asarray(FREQUENCY, model.x.dtype)[jnp.argmax(jnp.diagonal(self.mean()[0]), 0)]
        # A cosine and a sine by the sum of two angles, since XLA does not vectorize them.
        times = SPACING * np.arange(math.ceil(samples / SPACING)), np.arange(SPACING)
        turns = [jnp.exp(1j * phase[:, None] * x.astype(phase.dtype)) for x in times]
        coarse, fine = jax.lax.optimization_barrier(turns)
        waves = (coarse[..., None] * fine[:, None]).reshape(fields, -1)[:, :samples]

        def response(probe: tuple[Array, Array]) -> Array:
            field, wave = probe
            return wave * model.curvature((np.arange(fields) == field)[:, None] * wave)[field]

        probes = np.tile(np.arange(fields), 2), jnp.vstack([waves.real, waves.imag])
        found = total(jax.lax.map(response, probes).reshape(2, fields, samples))
        return jnp.abs(found) + _FLOOR


class Estimate(NamedTuple):
    """What local spectra say of a posterior.

    Attributes:
        covariance: Between the fields at each sample.
        resolved: The number of values that the data resolve, for each sample of the series.
        unevenness: The logarithm of the factor by which each sample's curvature differs from that
            of the most similar knot nearby.
    """

    covariance: Float[Array, "fields fields samples"]
    resolved: Scalar
    unevenness: Float[Array, " samples"]


class MeanCurvature(NamedTuple):
    """The preconditioner of a series: the inverse of its curvature, taken as stationary."""

    spectra: Float[Array, "fields fields frequencies"]

    def damped(self, samples: int, damping: Scalar | float) -> Linear:
        identity = np.eye(len(self.spectra), dtype=self.spectra.dtype)[..., None]
        return stationary_filter(inverse(self.spectra + (damping + _FLOOR) * identity), samples)


def stationary_filter(matrices: Float[Array, "fields fields frequencies"], samples: int) -> Linear:
    """What applies these real matrices, one for each of `FREQUENCY`, along the last axis."""
    size = _FFT_STEP * scipy.fft.next_fast_len(
        math.ceil((samples + SPACING) / _FFT_STEP), real=True
    )
    bins = _interpolation(np.linspace(0, np.pi, size // 2 + 1), FREQUENCY)
    filters = matrices @ bins.astype(matrices.dtype)

    def apply(values: Unknowns) -> Unknowns:
        spectrum = jnp.moveaxis(jnp.fft.rfft(values, size), -2, 0)[..., None, :]
        rows = jnp.expand_dims(filters, range(1, values.ndim - 1))
        parts = (total(rows * part) for part in (spectrum.real, spectrum.imag))
        return jnp.fft.irfft(jax.lax.complex(*parts), size)[..., :samples]

    return apply


def knots_of(samples: int) -> np.ndarray:
    knots = SPACING // 2 + SPACING * np.arange(max(1, math.ceil(samples / SPACING - 0.5)))
    return np.minimum(knots, samples - 1)


def _about_knots(
    respond: Callable[[Unknowns], tuple[Array, ...]], like: Unknowns, span: int
) -> list[Float[Array, "rows fields knots span"]]:
    """Each response to an impulse in each field at each knot, in a window centred on the knot."""
    (fields, samples), combs = like.shape, span // SPACING
    knots = knots_of(samples)
    teeth = math.ceil(len(knots) / combs)
    impulses = np.zeros((combs, fields, fields, samples), like.dtype)
    for comb, field in np.ndindex(combs, fields):
        impulses[comb, field, field, knots[comb::combs]] = 1

    def windows(responses: Float[Array, "probes rows samples"]) -> Array:
        lead = span // 2 - knots[0]
        padded = jnp.pad(responses, ((0, 0), (0, 0), (lead, 2 * span)))
        padded = padded.reshape(combs, fields, *padded.shape[1:])
        cuts = [padded[comb, ..., comb * SPACING :][..., : teeth * span] for comb in range(combs)]
        tiled = jnp.stack([cut.reshape(fields, -1, teeth, span) for cut in cuts], axis=3)
        return tiled.reshape(fields, -1, teeth * combs, span)[:, :, : len(knots)].swapaxes(0, 1)

    probes = jnp.zeros_like(like) + impulses.reshape(-1, fields, samples)
    return [windows(part) for part in jax.lax.map(respond, probes)]


def _interpolation(new: np.ndarray, old: np.ndarray) -> Float[np.ndarray, "old new"]:
    return np.array([np.interp(new, old, unit) for unit in np.eye(len(old))])


def _symmetric(matrices: Matrices) -> Matrices:
    return (matrices + matrices.swapaxes(0, 1)) / 2
