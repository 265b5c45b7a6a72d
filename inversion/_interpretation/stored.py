"""The facies and the posterior draws of a survey: their arrays in a store, and those of one tile.

| array | axes | holds |
|---|---|---|
| `facies` | facies | the names |
| `facies_probability` | gather, facies, time | |
| `facies_unlike` | gather, time | the probability that the rock is of none of them |
| `facies_draws` | gather, draw, time | numbers of facies, from 0 |
| `vp_draws` and so on | gather, draw, time | each stored quantity, in its unit |
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32

import jaxrt as rt
from inversion._data.locations import LOCATION_WORDS, Column
from inversion._fits.derive import value_of
from inversion._fits.gathers.objective import Objective
from inversion._fits.gathers.result import GatherFit
from inversion._interpretation.facies import Facies
from inversion._interpretation.facies_model import UNKNOWN, Time
from inversion._io.store.writing import Variable
from inversion._tracing import usual_rules

FACIES, PROBABILITY, UNLIKE = "facies", "facies_probability", "facies_unlike"
_MOST_DRAWS = 1000

Seeds = UInt32[np.ndarray, "*places words"]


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

    def arrays(
        self, fit: GatherFit, names: Sequence[str], locations: Mapping[str, Column], time: Time
    ) -> dict[str, Float[np.ndarray, "... samples"]]:
        """Of a tile, whose `locations` have the shape of the fit. `names` are the quantities."""
        found: dict[str, np.ndarray] = {}
        seeds = self._seeds(locations)
        if self.draws:
            drawn = _quantities(_draws(fit, seeds, self.draws), tuple(names))
            found = {
                draws_name(name): np.moveaxis(np.asarray(x), 0, -2) for name, x in drawn.items()
            }
        if self.facies is not None:
            inputs = self.facies._inputs(fit, None, time)
            found[PROBABILITY], found[UNLIKE] = self.facies._classified(*inputs)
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
def _draws(fit: GatherFit, seeds: Seeds, count: int) -> rt.Medium:
    """As `fit.sample`, but each gather has its own stream. Coupled ones share their tile's."""
    streams = (np.random.default_rng(own) for own in seeds.reshape(-1, seeds.shape[-1]))
    size = count, *jax.random.key_data(jax.random.key(0)).shape
    keys = np.array([stream.integers(2**32, size=size, dtype=np.uint32) for stream in streams])
    if fit._section is not None:
        return fit.sample(jax.random.wrap_key_data(keys[0, 0]), count)
    x = np.moveaxis(fit._mapped(Objective.draws, keys.reshape(*fit.shape, *size)), -3, 0)
    return _replaced(fit.background, fit._start | fit._moved(fit._cropped(x)))


@eqx.filter_jit
def _replaced(medium: rt.Medium, logs: dict[str, Any]) -> rt.Medium:
    """Traced, since a rare draw may be unphysical."""
    return medium.replace(**jax.tree.map(jnp.asarray, logs))


@eqx.filter_jit
def _quantities(medium: rt.Medium, names: tuple[str, ...]) -> dict[str, Array]:
    return {name: jnp.broadcast_to(value_of(name, medium), medium.shape) for name in names}
