"""The `ForwardModel` of gathers whose converted waves are in their own time."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float

import jaxrt as rt
from inversion._data.traces import Traces
from inversion._forward.refraction import Refracted
from inversion._tracing import AnyArray, as_pytree


class ConvertedTime(eqx.Module):
    """`rt.synthetic_gather` with `ps_time`, for each mode of traces that know their lengths."""

    traces: Traces
    wavelets: Float[AnyArray, "#traces length"]
    routine: Callable[..., rt.Coefficients] = eqx.field(converter=as_pytree)

    @property
    def reach_in_samples(self) -> int:
        """The time of a reflection depends on every sample above it."""
        return max(self.traces.lengths) + self.wavelets.shape[-1]

    def predict(self, medium: rt.Medium) -> Any:
        traces, gathers = self.traces, {}
        each = jnp.broadcast_to(self.wavelets, (traces.count, self.wavelets.shape[-1]))
        by_mode = each.reshape(len(traces.modes), *traces.shape, -1)
        theta, phi = (x.reshape(traces.shape) for x in (traces.theta, traces.phi))
        for mode, wavelet, length in zip(traces.modes, by_mode, traces.lengths, strict=True):
            gathers[mode] = rt.synthetic_gather(
                medium, theta, wavelet, phi, self.routine, mode=mode, ps_time=True, samples=length
            )
        return gathers

    def _under(self, overburden: rt.Medium) -> "ConvertedTime":
        return eqx.tree_at(lambda x: x.routine, self, Refracted(self.routine, overburden))
