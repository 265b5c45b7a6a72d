"""One noise for all the gathers of a section or a survey, where none was stated."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import numpy as np

import jaxrt as rt
from inversion._fits.gathers.inversion import Data, GatherInversion
from inversion._fits.gathers.objective import Gather, Objective
from inversion._solver.batching import map_locations
from inversion._statistics.gather_noise import GatherNoise
from inversion._statistics.noise_estimation import usual_noise
from inversion._tracing import as_working, usual_rules

MEASURED_GATHERS = 128


@usual_rules()
def measure_noise(
    inversion: GatherInversion, observed: Data, background: rt.Medium | None = None
) -> dict[str, Any] | None:
    """From live gathers all over the data. None if the noise is stated, or all are dead."""
    if inversion.noise is not None:
        return None
    objective, gathers = inversion.objective, inversion.gathers(observed, background)
    peaks = np.fmax.reduce(np.abs(gathers.observed), axis=(-2, -1))
    if not len(live := np.argwhere((peaks > 0) & (peaks < objective.loudest))):
        return None
    chosen = live[np.unique(np.linspace(0, len(live) - 1, MEASURED_GATHERS).astype(int))]
    gathers = jax.tree.map(lambda leaf: leaf[tuple(chosen.T)], gathers)
    each = map_locations(eqx.Partial(_noise_of, objective), gathers, objective.work(gathers))
    return usual_noise(each)


def with_noise(inversion: GatherInversion, numbers: Mapping[str, Any] | None) -> GatherInversion:
    """Its `noise` stays None, since it was not stated; its objective has the measured one."""
    if numbers is None:
        return inversion
    traces, shared = inversion.objective.traces, copy.copy(inversion)
    noise = GatherNoise(**numbers, theta=traces.every_theta, phi=traces.sector)
    noise = jax.tree.map(lambda x: as_working(x, "noise"), noise)
    shared.objective = replace(inversion.objective, noise=noise)
    return shared


def _noise_of(objective: Objective, gather: Gather) -> GatherNoise:
    with jax.default_matmul_precision("highest"):
        return objective.with_noise(gather).noise
