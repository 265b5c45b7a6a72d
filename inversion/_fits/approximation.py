"""How far an approximation is from the exact coefficients at the result of a fit that used it."""

from dataclasses import replace
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

import jaxrt as rt
from inversion._forward.coefficients import Model, PlaneWaves
from inversion._solver.batching import map_locations
from inversion._solver.noise import with_sigma
from inversion._solver.problem import DenseProblem, Location, Vector
from inversion._solver.solution import Solution
from inversion._tracing import Values, as_working, usual_rules


class Discrepancy(NamedTuple):
    """Of each location.

    Attributes:
        rms: Of the exact amplitudes less the approximate ones, in units of the noise.
        shifts: How far that difference moves each parameter, in its standard deviations.
    """

    rms: Float[np.ndarray, "..."]
    shifts: Float[np.ndarray, "... free"]
    names: tuple[str, ...]

    @property
    def matters(self) -> Bool[np.ndarray, "..."]:
        return (self.rms > 1) | np.any(abs(self.shifts) > 1, axis=-1)

    def describe(self) -> str:
        matters = self.matters
        shifts = abs(self.shifts[matters]).max(axis=0)
        moved = [f"{n} by {s:.2g}" for n, s in zip(self.names, shifts, strict=True) if s > 1]
        place = f"At {matters.sum()} of {matters.size} locations" if matters.ndim else "Here"
        most = "up to " if matters.ndim else ""
        effect = f", which moves {', '.join(moved)} standard deviations" if moved else ""
        return (
            f"{place} the approximation differs from the exact coefficients by {most}"
            f"{self.rms[matters].max():.2g} times the noise{effect}. Fit with the exact "
            "coefficients (the default), or keep to smaller angles."
        )


@usual_rules()
def discrepancy_of(fit: Solution, model: Model) -> Discrepancy | None:
    """None unless the forward model's result says that it is approximate."""
    if not isinstance(waves := model.forward, PlaneWaves):
        return None
    example = dict.fromkeys(model.media.parameters, as_working(1, "start"))
    if not eqx.filter_eval_shape(_coefficients, waves, model, example).is_approximate:
        return None
    routine = rt.layered if model.media.thicknesses else rt.exact
    exact = replace(
        model, forward=PlaneWaves.of(routine, waves.geometry, waves.incident, waves.modes)
    )
    problem, found = fit._search.problem, fit._found
    locations = with_sigma(fit._locations, fit._sigma_factor)
    compare = eqx.Partial(_compare, problem, replace(problem, forward=exact))
    rms, gradient = map_locations(compare, (locations, found.x), fit._search.work(locations))
    spread = found.uncertainty.posterior
    root = np.where(spread.is_unbounded[..., None, :], 0, spread.root)
    shifts = np.einsum("...ik,...jk,...j->...i", root, root, gradient) / spread.std
    return Discrepancy(rms, np.nan_to_num(shifts), fit.names)


@eqx.filter_jit
def _coefficients(waves: PlaneWaves, model: Model, values: Values) -> rt.Coefficients:
    return waves.coefficients(model.media.replace(**values))


@jax.default_matmul_precision("highest")
def _compare(
    approximate: DenseProblem, exact: DenseProblem, at: tuple[Location, Vector]
) -> tuple[Float[Array, ""], Vector]:
    """The rms of the whitened difference d, and Jᵀd, which the covariance turns into a shift."""
    location, x = approximate.prepared(at[0]), at[1]
    predicted, kernels = approximate.predict_with_kernels(x, location)
    changes = jnp.vstack([kernels, jnp.nan_to_num(exact.predict(x, location) - predicted)])
    changes = approximate.whitened_changes(changes, predicted, location)
    kernels, difference = changes[:-1], changes[-1]
    count = jnp.maximum(jnp.sum(location.weights > 0), 1)
    rms = jnp.sqrt(jnp.sum(difference**2) / count)
    return rms, kernels @ difference / location.typical
