"""A small neural network that learns the facies of a sample from the inverted samples around it."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import optax
import scipy.special
from jaxtyping import Array, Float, Int

from inversion._interpretation.facies_model import UNKNOWN, Labels, Logs
from inversion._statistics.gather_prior import mean_frequency

_REACH, _TAPS_IN_PERIOD = 8, 10  # The window has so many taps to either side.
_HIDDEN, _STEPS, _BATCH = 32, 1500, 256
_FLOOR = 0.02  # Of the mean variance. Weaker patterns in a window are not amplified further.

Layers = tuple[Any, Any, Any, Any]


@dataclass(frozen=True)
class Network:
    """One hidden layer of rectified units, with a softmax on top."""

    stride: int
    hidden_weights: Float[np.ndarray, "inputs hidden"]
    hidden_bias: Float[np.ndarray, " hidden"]
    output_weights: Float[np.ndarray, "hidden facies"]
    output_bias: Float[np.ndarray, " facies"]

    @classmethod
    def trained(cls, departures: Logs, labels: Labels, count: int) -> Self:
        """By the cross-entropy, whose minimum is the posterior probability of the facies."""
        unit = np.sqrt(np.mean(departures**2, axis=(0, 1))) + 1e-6
        rows = np.swapaxes(departures / unit, 1, 2).reshape(-1, departures.shape[1])
        # After a poor tie, a fit may not leave its background at all.
        period = 1 / max(mean_frequency(rows), 1e-2) if rows.any() else 0
        stride = max(1, round(period / _TAPS_IN_PERIOD))
        inputs = _windows(departures / unit, stride)[labels != UNKNOWN]
        variance, axes = np.linalg.eigh(inputs.T @ inputs / len(inputs))
        whitening = axes / np.sqrt(variance + _FLOOR * (variance.mean() or 1))
        # Drawn here, so that the compiled training serves any number of samples.
        rng = np.random.default_rng(0)
        chosen = rng.permutation(np.resize(np.arange(len(inputs)), 2**15))
        first = rng.normal(size=(len(axes), _HIDDEN)) / np.sqrt(len(axes))
        start = first, np.zeros(_HIDDEN), np.zeros((_HIDDEN, count)), np.zeros(count)
        found = _train(
            jax.tree.map(np.float32, start),
            np.float32(inputs[chosen] @ whitening),
            np.int32(labels[labels != UNKNOWN][chosen]),
            rng.integers(len(chosen), size=(_STEPS, _BATCH), dtype=np.int32),
        )
        weights, *others = (np.asarray(x, float) for x in found)
        return cls(stride, whitening @ weights / np.repeat(unit, 2 * _REACH + 1)[:, None], *others)

    def log_probability(self, departures: Logs) -> Float[np.ndarray, "*places samples facies"]:
        layers = self.hidden_weights, self.hidden_bias, self.output_weights, self.output_bias
        return scipy.special.log_softmax(_logits(layers, _windows(departures, self.stride)), -1)


def _windows(departures: Logs, stride: int) -> Float[np.ndarray, "*places samples inputs"]:
    """Where nothing was fitted, the rock has not departed from the background."""
    widths = [(0, 0)] * (departures.ndim - 2) + [(_REACH * stride,) * 2, (0, 0)]
    padded = np.pad(np.nan_to_num(departures), widths)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _REACH * stride + 1, axis=-2)
    return windows[..., ::stride].reshape(*departures.shape[:-1], -1)


def _logits(layers: Layers, inputs: Any) -> Any:
    hidden = inputs @ layers[0] + layers[1]
    return (hidden * (hidden > 0)) @ layers[2] + layers[3]


@jax.jit
def _train(
    start: Layers,
    inputs: Float[Array, "samples inputs"],
    labels: Int[Array, " samples"],
    batches: Int[Array, "steps batch"],
) -> Layers:
    optimizer = optax.adamw(optax.cosine_decay_schedule(0.02, len(batches)), weight_decay=0.02)

    def loss(layers: Layers, batch: Array) -> Array:
        logits = _logits(layers, inputs[batch])
        return jnp.mean(optax.softmax_cross_entropy_with_integer_labels(logits, labels[batch]))

    def step(state: tuple[Layers, Any], batch: Array) -> tuple[tuple[Layers, Any], None]:
        change, moments = optimizer.update(jax.grad(loss)(state[0], batch), state[1], state[0])
        return (optax.apply_updates(state[0], change), moments), None

    return jax.lax.scan(step, (start, optimizer.init(start)), batches)[0][0]
