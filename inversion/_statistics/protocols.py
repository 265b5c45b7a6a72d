"""What a fit asks of a prior and of a model of the noise.

Each is given by the function that whitens it, and a fit minimises

    |noise.whiten(predicted - observed)|² + |prior.whiten(parameters - start)|².
"""

from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import jax
from jaxtyping import Array, Float

from inversion._tracing import off_zero


@runtime_checkable
class Prior(Protocol):
    """How far the free parameters of one location may stray from their start.

    Write one as an `equinox.Module`, so that its arrays can change without a new compilation.
    """

    def whiten(self, departure: Float[Array, "free ..."]) -> Float[Array, "..."]:
        """Residuals whose sum of squares is -2 ln of the prior density, less any constant.

        For a Gaussian that is W (departure - mean), where WᵀW is the inverse covariance. It may be
        any differentiable JAX function. The result may have any shape, so several constraints can
        be joined end to end.

        Args:
            departure: The parameters less their start, in the order of `free`. A fit of picks or
                of a shot gives (free,), in the parameters' own units. A fit of a gather gives
                (free, samples), with the logarithm of each field that is declared `log`.
        """
        ...


@runtime_checkable
class Noise(Protocol):
    """The errors in the data of one location.

    Write one as an `equinox.Module`, so that its arrays can change without a new compilation.
    """

    def whiten(self, residual: Float[Array, "..."]) -> Float[Array, "..."]:
        """Residuals whose sum of squares is -2 ln of the likelihood, less any constant.

        For Gaussian noise that is W residual, where WᵀW is the inverse covariance. It may be any
        differentiable JAX function, and the result may have any shape.

        Args:
            residual: The predicted data less the observed, and zero where those are missing.
                A fit of a gather gives (traces, samples).
        """
        ...


def around_gaps(noise: Any, is_live: Any) -> Callable[[Any], Any]:
    """The whitening of residuals that are zero where they are not live."""
    if hasattr(noise, "around_gaps"):
        return noise.around_gaps(is_live)
    return lambda residual: noise.whiten(jax.tree.map(off_zero, residual))
