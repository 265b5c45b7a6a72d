"""What a fit would make of rock that is known: its own objective, run on simulated gathers."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array

from inversion._fits.gathers.objective import Gather, Objective, Outcome
from inversion._fits.gathers.result import GatherFit
from inversion._interpretation.facies_model import Logs
from inversion._solver.batching import map_locations
from inversion._solver.quadratic import Data, Unknowns, rmatvec
from inversion._tracing import as_working, usual_rules


@usual_rules()
def rehearse(fit: GatherFit, departures: Logs, rng: np.random.Generator) -> Logs:
    """The fitted departures from the background, for true ones of shape (wells, samples, fields).

    Each well takes the background, the mutes and the noise of one of the fit's gathers. Those that
    cannot be fitted, and samples without data, are NaN.
    """
    if not len(fitted := np.argwhere(np.atleast_1d(np.isfinite(fit.misfit)))):
        raise ValueError(f"none of the fit's gathers was fitted: {fit.report()}")
    places = tuple(np.resize(rng.permutation(fitted), (len(departures), fitted.shape[1])).T)
    gathers, found = jax.tree.map(
        lambda leaf: np.asarray(leaf if fit.shape else leaf[None])[places],
        (fit._gathers, fit._outcome),
    )
    objective, samples = fit._shared, departures.shape[1]
    true = fit._padding.logs(departures.swapaxes(1, 2)) / np.where(
        gathers.unit, gathers.unit, np.inf
    )
    inputs = gathers, found, as_working(true, "the logs"), rng.integers(2**31, size=len(true))
    x = map_locations(eqx.Partial(_fitted_again, objective), inputs, objective.work(gathers))
    is_live = ~np.isnan(gathers.observed).all(axis=1, keepdims=True)[..., :samples]
    return np.where(is_live, (x * gathers.unit)[..., :samples], np.nan).swapaxes(1, 2)


@jax.default_matmul_precision("highest")
def _fitted_again(objective: Objective, at: tuple[Gather, Outcome, Unknowns, Array]) -> Unknowns:
    """The minimum alone, since its covariance can cost ten times as much."""
    gather, found, true, seed = at
    objective, log_scale = objective.with_noise_of(found), found.scale and found.scale.log
    predicted, _ = objective.linearize(true, gather, log_scale)
    noise = _noise(objective.whitening(gather), found.predicted, jax.random.key(seed))
    gather = gather._replace(observed=predicted + noise + 0 * gather.observed)
    minimum = objective.method.minimize(objective.problem(gather, log_scale), 0 * true)
    return jnp.where(jnp.isfinite(minimum.point.cost), minimum.point.x, jnp.nan)


def _noise(whitening: Callable[[Data], Array], about: Data, key: Array) -> Data:
    """A draw n for any whitening W, from WᵀW n = Wᵀu for a standard normal u."""
    white, whiten = jax.linearize(whitening, about)
    right = rmatvec(whiten, about, jax.random.normal(key, white.shape, white.dtype))
    return cg(lambda n: rmatvec(whiten, about, whiten(n)), right, tol=3e-3, maxiter=200)[0]
