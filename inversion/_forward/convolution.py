"""The usual `ForwardModel` of a gather, with a quick form of its derivative."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import optimization_barrier
from jaxtyping import Array, Bool, Float

import jaxrt as rt
from inversion._control_flow import cond, total
from inversion._data.traces import Traces
from inversion._forward.refraction import Refracted
from inversion._statistics.autoregression import shift_samples
from inversion._tracing import as_pytree
from jaxrt.extend import Reals, convolve

Rows = Float[Array, "traces samples"]
# The derivatives of each interface's coefficient for the sample above it, and for the one below.
Kernels = Float[Array, "parts 2 free traces samples"]

_BLOCK = 32


class Convolution(eqx.Module):
    """`rt.synthetic_gather` as a `ForwardModel`: what a fit of gathers uses unless it is given one.

    Args:
        theta: The angle of each trace, in degrees.
        wavelet: With time zero at its middle sample: one, one for each angle, or a dict by mode.
        phi: The azimuth of each trace, in degrees.
        forward: `rt.exact`, or any function like it.
        mode: "rpp", or several names such as ("rpp", "rps") for a dict of gathers.

    Examples:
        >>> model = inv.Convolution([0, 20, 40], rt.ricker(25, 0.004))
        >>> log = rt.Isotropic(np.repeat([2.5, 3.0], 50), np.repeat([1.2, 1.7], 50), 2.3)
        >>> print(model.predict(log)[:, 50].round(3))
        [0.091 0.06  0.009]
    """

    _traces: Traces
    _wavelets: Float[Any, "#traces length"]
    _routine: Callable[..., rt.Coefficients]
    _is_reversible: bool = eqx.field(static=True)

    def __init__(
        self,
        theta: Reals,
        wavelet: Any,
        phi: Reals = 0.0,
        forward: Callable[..., rt.Coefficients] = rt.exact,
        mode: str | Sequence[str] = "rpp",
    ) -> None:
        self._traces = Traces.at(theta, phi, mode)
        self._wavelets = self._traces.wavelets(wavelet)
        self._routine = as_pytree(forward)
        # A user's routine need only be differentiable in forward mode.
        self._is_reversible = getattr(forward, "__module__", "").startswith("jaxrt.")

    @property
    def reach_in_samples(self) -> int:
        """How far apart two samples can be that one datum depends on."""
        return self._wavelets.shape[-1]

    def predict(self, medium: rt.Medium) -> Any:
        """The gather (angles, samples) of one location."""
        parts = self._parts(_above(medium), medium)
        return self._traces.unflatten(convolve(parts[0] + 1j * parts[1], self._wavelets))

    def predict_with_derivative(
        self, medium: rt.Medium, names: Sequence[str]
    ) -> tuple[Any, "_Derivative"]:
        """The gather, and its derivative for changes (names, samples) of the fields.

        An interface depends on two samples only, so one pass gives the derivatives at all times.
        Its `matvec` and `rmatvec` then cost no more than a convolution.
        """
        media = _above(medium), medium.broadcast()
        sides = jnp.array([[side.parameter_values[name] for name in names] for side in media])

        def parts_of(sides: Float[Array, "2 free #angles samples"]) -> Array:
            upper, lower = (
                like.replace(**dict(zip(names, side, strict=True)))
                for like, side in zip(media, sides, strict=True)
            )
            return self._parts(upper, lower)

        if self._is_reversible:
            is_lossy = jax.eval_shape(lambda: medium.stiffness).dtype.kind == "c"
            parts, kernels, is_complex = self._by_reverse_mode(
                parts_of, sides[:, :, None], is_lossy
            )
        else:
            parts, kernels, is_complex = self._by_forward_mode(parts_of, sides[:, :, None])
        pulse, reverse = (_Pulse.of(self._wavelets[:, ::step]) for step in (1, -1))
        rows = pulse.convolve(parts[0])
        rows += cond(is_complex, lambda: pulse.rotate(parts[1]), jnp.zeros_like(rows))
        derivative = _Derivative(pulse, reverse, kernels, is_complex, self._traces)
        return self._traces.unflatten(rows), derivative

    def _under(self, overburden: rt.Medium) -> "Convolution":
        return eqx.tree_at(lambda x: x._routine, self, Refracted(self._routine, overburden))

    def _parts(self, upper: rt.Medium, lower: rt.Medium) -> Float[Array, "2 traces samples"]:
        """The real and imaginary parts of the coefficient at the top of each sample."""
        theta, phi = self._traces.theta[:, None], self._traces.phi[:, None]
        result, shape = self._routine(upper, lower, theta, phi), (len(theta), lower.shape[-1])
        by_mode = [jnp.broadcast_to(getattr(result, mode), shape) for mode in self._traces.modes]
        values = jnp.where(self._reflects(shape[1]), jnp.vstack(by_mode), 0)
        return jnp.stack([values.real, values.imag]).astype(float)

    def _reflects(self, samples: int) -> Bool[Any, " samples"]:
        return np.arange(samples) > 0

    def _by_reverse_mode(self, parts_of: Any, sides: Array, is_lossy: bool) -> tuple[Array, ...]:
        angles, modes = len(self._traces.theta), len(self._traces.modes)
        sides = jnp.broadcast_to(sides, (*sides.shape[:2], angles, sides.shape[-1]))
        parts, pull_back = jax.vjp(parts_of, sides)
        by_output = parts.reshape(2 * modes, angles, -1)
        is_complex = is_lossy | jnp.any(parts[1] != 0)  # Or there is a critical angle.

        def kernels_of(output: Array) -> Array:
            seed = (np.arange(2 * modes) == output)[:, None, None] + jnp.zeros_like(by_output)
            is_wanted, zeros = (output < modes) | is_complex, jnp.zeros_like(sides)
            return cond(is_wanted, lambda: pull_back(seed.reshape(parts.shape))[0], zeros)

        slopes = jax.lax.map(kernels_of, jnp.arange(2 * modes)).reshape(2, modes, *sides.shape)
        kernels = jnp.moveaxis(slopes, 1, 3).reshape(2, *sides.shape[:2], *parts.shape[1:])
        return parts, kernels, is_complex

    def _by_forward_mode(self, parts_of: Any, sides: Array) -> tuple[Array, ...]:
        seeds = jnp.eye(2 * sides.shape[1], dtype=sides.dtype).reshape(-1, *sides.shape[:2], 1, 1)
        parts, slopes = jax.vmap(
            lambda seed: jax.jvp(parts_of, (sides,), (seed + jnp.zeros_like(sides),)),
            out_axes=(None, 1),
        )(seeds)
        kernels = slopes.reshape(2, *sides.shape[:2], *parts.shape[1:])
        return parts, kernels, jnp.any(parts[1] != 0) | jnp.any(kernels[1] != 0)


class PaddedConvolution(Convolution):
    """For logs whose last samples only pad them, and have no reflections."""

    _is_inside: Bool[Any, " samples"]

    def __init__(self, is_inside: Bool[Any, " samples"], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._is_inside = is_inside

    def _reflects(self, samples: int) -> Bool[Any, " samples"]:
        return super()._reflects(samples) & self._is_inside


class _Pulse(NamedTuple):
    wavelets: Float[Array, "#traces length"]
    band: Float[Array, "#traces window block"]

    @classmethod
    def of(cls, wavelets: Float[Any, "#traces length"]) -> "_Pulse":
        wavelets, length = jnp.asarray(wavelets), wavelets.shape[1]
        source, target = np.ogrid[: _BLOCK * (1 + math.ceil((length - 1) / _BLOCK)), :_BLOCK]
        index = target - source + length - 1
        is_inside = (index >= 0) & (index < length)
        return cls(wavelets, jnp.where(is_inside, wavelets[:, index * is_inside], 0))

    def convolve(self, rows: Rows) -> Rows:
        """On a CPU this product of small matrices takes a quarter of the time of two FFTs."""
        (count, samples), lead = rows.shape, self.wavelets.shape[1] // 2
        blocks, reach = math.ceil(samples / _BLOCK), self.band.shape[1] // _BLOCK
        trail = (blocks + reach - 1) * _BLOCK - lead - samples
        padded = jnp.pad(rows, ((0, 0), (lead, trail))).reshape(count, -1, _BLOCK)
        windows = jnp.concatenate([padded[:, i : i + blocks] for i in range(reach)], axis=-1)
        traces = windows @ (self.band if len(self.band) > 1 else self.band[0])
        return traces.reshape(count, -1)[:, :samples]

    def rotate(self, rows: Rows) -> Rows:
        """With the wavelet turned by 90°, as imaginary parts are."""
        return convolve(1j * rows, self.wavelets)


class _Derivative(NamedTuple):
    pulse: _Pulse
    reverse: _Pulse
    kernels: Kernels
    is_complex: Bool[Array, ""]
    traces: Traces

    def matvec(self, logs: Float[Array, "free samples"]) -> Any:
        # Without the barriers, XLA would compute each array afresh for every use.
        above, below = optimization_barrier((shift_samples(logs, 1)[:, None], logs[:, None]))

        def coefficients(part: int) -> Rows:
            terms = self.kernels[part, 0] * above + self.kernels[part, 1] * below
            return optimization_barrier(total(terms))

        rows = self.pulse.convolve(coefficients(0))
        rows += cond(
            self.is_complex, lambda: self.pulse.rotate(coefficients(1)), jnp.zeros_like(rows)
        )
        return self.traces.unflatten(rows)

    def rmatvec(self, data: Any) -> Float[Array, "free samples"]:
        rows = optimization_barrier(jnp.asarray(self.traces.flatten(data, self.kernels.shape[-1])))

        def changes(part: int, rows: Rows) -> Array:
            above, below = optimization_barrier(total(self.kernels[part], rows[None, None], axis=2))
            return shift_samples(above, -1) + below

        logs = changes(0, self.reverse.convolve(rows))
        return logs - cond(
            self.is_complex, lambda: changes(1, self.reverse.rotate(rows)), jnp.zeros_like(logs)
        )


def _above(medium: rt.Medium) -> rt.Medium:
    """The sample above each one. The first stands above itself, and has no reflection."""
    logs = {n: jnp.broadcast_to(x, medium.shape) for n, x in medium.parameter_values.items()}
    return medium.replace(**{n: jnp.concatenate([x[:1], x[:-1]]) for n, x in logs.items()})
