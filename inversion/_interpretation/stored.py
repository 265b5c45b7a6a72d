"""The facies and the posterior draws of a survey: their arrays in a store, and those of one tile.

| array | axes | holds |
|---|---|---|
| `facies` | facies | the names |
| `facies_probability` | gather, facies, time | |
| `facies_unlike` | gather, time | the probability that the rock is of none of them |
| `facies_draws` | gather, draw, time | numbers of facies, from 0 |
| `vp_draws` and so on | gather, draw, time | each stored quantity, in its unit |
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy.signal
from jaxtyping import Array, Float, UInt32

import jaxrt as rt
from inversion._data.locations import LOCATION_WORDS, Column
from inversion._data.logs import logs_of
from inversion._fits.derive import value_of
from inversion._fits.gathers.objective import Objective
from inversion._fits.gathers.result import GatherFit
from inversion._forward.parameters import Coordinates, template_of
from inversion._interpretation.facies import Facies
from inversion._interpretation.facies_model import UNKNOWN, Time
from inversion._interpretation.inputs import as_logs
from inversion._interpretation.scores import Probability
from inversion._io.store.writing import Variable
from inversion._statistics.gather_prior import mean_frequency
from inversion._tracing import Values, usual_rules

FACIES, PROBABILITY, UNLIKE = "facies", "facies_probability", "facies_unlike"
_MOST_DRAWS = 1000

Seeds = UInt32[np.ndarray, "*places words"]
Covariance = Float[np.ndarray, "*places samples free free"]


def draws_name(name: str) -> str:
    return f"{name}_draws"


@dataclass(frozen=True)
class Answers:
    """What a survey stores beyond its fitted logs."""

    facies: Facies | None = None
    draws: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.facies, Facies | None):
            raise ValueError(f"facies must be an inv.Facies, not {self.facies!r:.60}")
        for name, most in {"draws": _MOST_DRAWS, "seed": 2**32 - 1}.items():
            if not isinstance(x := getattr(self, name), int | np.integer) or not 0 <= x <= most:
                raise ValueError(f"{name} must be a whole number from 0 to {most}, not {x!r}")

    def variables(self, units: Mapping[str, str]) -> dict[str, Variable]:
        """`units` are those of the stored quantities."""
        found, drawn = {}, {name: {"units": unit} for name, unit in units.items()}
        if self.facies is not None:
            unlike = {"units": "1", "long_name": "probability of rock that is unlike every facies"}
            found[FACIES] = Variable(FACIES, {}, np.array(self.facies.names))
            found[PROBABILITY] = Variable("gather facies time", {"units": "1"})
            found[UNLIKE] = Variable("gather time", unlike)
            drawn[FACIES] = {"long_name": "place of the facies along the axis facies, from 0"}
        if self.draws:
            found["draw"] = Variable("draw", {}, np.arange(self.draws))
            found |= {draws_name(n): Variable("gather draw time", x) for n, x in drawn.items()}
        return found

    def record(self) -> dict[str, Any]:
        """What decides these arrays. It is empty without them, so that older stores still match."""
        found: dict[str, Any] = {"draws": [int(self.draws), int(self.seed)]} if self.draws else {}
        if self.facies is not None:
            found[FACIES] = hashlib.sha256(json.dumps(self.facies.to_dict()).encode()).hexdigest()
        return found

    def arrays(
        self,
        fit: GatherFit,
        names: Sequence[str],
        locations: Mapping[str, Column],
        time: Time,
        stored: tuple[rt.Medium, Covariance] | None = None,
        expected: Probability | None = None,
    ) -> dict[str, Float[np.ndarray, "... samples"]]:
        """Of a tile, whose `locations` have the shape of the fit. `names` are the quantities.

        `stored` is the medium and the covariance that the draws shall have, if not the fit's own.
        `expected` is the share of each facies that the wells have there.
        """
        found: dict[str, np.ndarray] = {}
        seeds = self._seeds(locations)
        if self.draws:
            logs = _draws(fit, seeds, self.draws)
            logs = logs if stored is None else logs | _widened(logs, fit, *stored, seeds)
            drawn = _quantities(template_of(fit.background), logs, tuple(names))
            found = {
                draws_name(name): np.moveaxis(np.asarray(x), 0, -2) for name, x in drawn.items()
            }
        if self.facies is not None:
            inputs = self.facies._inputs(fit, None, time)
            found[PROBABILITY], found[UNLIKE] = self.facies._classified(*inputs, expected)
        if self.facies is not None and self.draws:
            chances = found[PROBABILITY].reshape(-1, *found[PROBABILITY].shape[-2:]).swapaxes(1, 2)
            size = self.draws, chances.shape[1]
            each = seeds.reshape(len(chances), -1)
            uniform = np.array([np.random.default_rng([*own, 1]).random(size) for own in each])
            labels = self.facies._model.draw(chances, uniform).reshape(*fit.shape, *size)
            found[draws_name(FACIES)] = np.where(labels == UNKNOWN, np.nan, labels)
        return found

    def _seeds(self, locations: Mapping[str, Column]) -> Seeds:
        """From each gather's place, so that neither tiles nor a selection of lines change them."""
        words = [np.round(locations[word]).astype(np.int64) for word in LOCATION_WORDS]
        return np.stack([0 * words[0] + self.seed, *words], axis=-1).astype(np.uint32)


@usual_rules()
def _draws(fit: GatherFit, seeds: Seeds, count: int) -> Values:
    """As `fit.sample`, but each gather has its own stream. Coupled ones share their tile's."""
    streams = (np.random.default_rng(own) for own in seeds.reshape(-1, seeds.shape[-1]))
    size = count, *jax.random.key_data(jax.random.key(0)).shape
    keys = np.array([stream.integers(2**32, size=size, dtype=np.uint32) for stream in streams])
    if fit._section is not None:
        return fit.sample(jax.random.wrap_key_data(keys[0, 0]), count).parameter_values
    x = np.moveaxis(fit._mapped(Objective.draws, keys.reshape(*fit.shape, *size)), -3, 0)
    return fit._start | fit._moved(fit._cropped(x))


def _widened(
    drawn: Values, fit: GatherFit, medium: rt.Medium, covariance: Covariance, seeds: Seeds
) -> Values:
    """The draws about another medium. Variance that it lacks is scaled away, and more is added.

    What is added is the error of a background, so it varies only below the wavelet's band.
    """
    is_log = [medium.parameters[name].log for name in fit.names]
    own, wanted, errors = (as_logs(x, fit.names, is_log, "the draws") for x in (fit, medium, drawn))
    before, after = (
        np.nan_to_num(
            x / (slope := np.exp(logs * is_log))[..., None] / slope[..., None, :], posinf=0
        )
        for x, logs in ((np.asarray(fit.covariance), own), (covariance, wanted))
    )
    variances = (np.einsum("...ii->...i", x) + 1e-300 for x in (after, before))
    share = np.sqrt(np.minimum(np.divide(*variances), 1))
    power, axes = np.linalg.eigh(after - before * share[..., None] * share[..., None, :])
    root = axes * np.sqrt(np.maximum(power, 0))[..., None, :] @ axes.swapaxes(-1, -2)

    departures = np.nan_to_num(own - as_logs(fit.background, fit.names, is_log, "the fit"))
    added = np.empty_like(errors)
    for place in np.ndindex(fit.shape):
        width = min(1 / max(mean_frequency(departures[place].T + 1e-9), 1e-3), len(own[place]))
        window = scipy.signal.windows.gaussian(2 * round(3 * width) + 1, width)
        size = len(errors), own.shape[-2] + len(window) - 1, len(is_log)
        white = np.random.default_rng([*seeds[place], 2]).normal(size=size)
        added[:, *place] = scipy.signal.fftconvolve(white, window[None, :, None], "valid", axes=1)
        added[:, *place] /= np.linalg.norm(window)
    changes = share * (errors - own) + (root @ added[..., None])[..., 0]
    by_name = dict(zip(fit.names, np.moveaxis(changes, -1, 0), strict=True))
    return Coordinates(medium, fit.names).moved(logs_of(medium, "medium"), by_name)


@eqx.filter_jit
def _quantities(template: rt.Medium, logs: Values, names: tuple[str, ...]) -> dict[str, Array]:
    """Traced, since a rare draw may be unphysical."""
    medium = template.replace(**logs)
    return {name: jnp.broadcast_to(value_of(name, medium), medium.shape) for name in names}
