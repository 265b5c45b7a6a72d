"""Whether an approximate forward model has cost a fit more than its uncertainty."""

import warnings
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import jaxrt as rt
from inversion._fits.gathers.inversion import GatherInversion
from inversion._fits.gathers.objective import Gather, Objective, Outcome
from inversion._fits.gathers.result import GatherFit
from inversion._forward.protocols import ForwardModel
from inversion._solver.batching import map_locations
from inversion._tracing import usual_rules
from jaxrt.extend import is_traced

_COMPARED, _REFITTED = 64, 4
# A bias counts if it exceeds one standard deviation at this share of the samples, or three at any.
_SHARE, _LARGEST = 0.05, 3


@usual_rules()
def checked_against_exact(inversion: GatherInversion, fit: GatherFit) -> GatherFit:
    """The fit, with a warning and a note in its report if `exact` would tell another story.

    The two are compared at the results of gathers spread over the locations. Those where they
    differ most are fitted again, to data from which that difference is taken away. A traced fit
    cannot warn.
    """
    if is_traced(fit) or not (fit.converged.any() and _is_approximate(inversion)):
        return fit
    fitted = np.argwhere(np.atleast_1d(fit.converged))
    places = tuple(fitted[:: -(-len(fitted) // _COMPARED)].T)
    gathers, found = jax.tree.map(
        lambda leaf: (leaf if fit.shape else leaf[None])[places], (fit._gathers, fit._outcome)
    )
    own = inversion.objective
    exact = eqx.Partial(_difference, own, replace(own, forward=inversion.convolution(rt.exact)))
    difference, size = map_locations(exact, (gathers, found), own.work(gathers))
    worst = np.argsort(-np.nan_to_num(size))[:_REFITTED]
    some = jax.tree.map(lambda leaf: leaf[worst], gathers)
    first, second = (
        map_locations(own, some._replace(observed=some.observed - change), own.work(some))
        for change in (0, np.nan_to_num(difference[worst]))
    )
    bias = np.abs(second.x - first.x) / np.sqrt(np.einsum("giit->git", first.covariance))
    bias = np.nan_to_num(bias[..., own.is_inside])
    is_biased = ((bias > 1).mean(axis=-1) > _SHARE) | (bias.max(axis=-1) > _LARGEST)
    names = [name for name, flags in zip(fit.names, is_biased.T, strict=True) if flags.any()]
    if not names and not size[worst[0]] > 1:
        return fit
    note = "At the result, the forward model differs from exact by "
    note += f"{size[worst[0]]:.2g} times the noise"
    if names:
        note += f", which moves {', '.join(names)} by up to {bias.max():.2g} standard deviations"
    note += ". The intervals do not include this; fit with forward=rt.exact."
    warnings.warn(note, stacklevel=4)
    return replace(fit, _notes=(*fit._notes, note))


def _difference(
    own: Objective, exact: Objective, at: tuple[Gather, Outcome]
) -> tuple[Array, Array]:
    """The exact gather less the approximate one, and its rms in units of the noise."""
    gather, found = at
    ours, theirs = (
        replace(objective, is_linear=np.False_).linearize(
            found.x, gather, found.scale and found.scale.log
        )[0]
        for objective in (own, exact)
    )
    is_live = ~jnp.isnan(gather.observed)
    whiten = own.with_noise_of(found).whitening(
        gather._replace(observed=jnp.where(is_live, ours, jnp.nan))
    )
    return theirs - ours, jnp.sqrt(jnp.sum((whiten(theirs) - whiten(ours)) ** 2) / is_live.sum())


def _is_approximate(inversion: GatherInversion) -> bool:
    routine, theta = inversion.forward, inversion.traces.theta[:, None]
    if routine is rt.exact or isinstance(routine, ForwardModel):
        return False
    flags = []  # A user's routine may return something that is no pytree.

    def trace(log: rt.Medium) -> None:
        flags.append(getattr(routine(log, log, theta, 0 * theta), "is_approximate", False))

    jax.eval_shape(trace, inversion.objective.template)
    return flags[0]
