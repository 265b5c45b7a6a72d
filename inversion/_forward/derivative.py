"""The derivative of a gather for its logs, as an operator with `matvec` and `rmatvec`."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

import jaxrt as rt

Logs = Float[Array, "free samples"]


def linearized(
    forward: Any, medium_of: Callable[[Logs], rt.Medium], logs: Logs, names: Sequence[str]
) -> tuple[Any, Any]:
    """The data of a `ForwardModel`, and their derivative: its own if it offers one."""
    if hasattr(forward, "predict_with_derivative"):
        return forward.predict_with_derivative(medium_of(logs), names)

    def predict(logs: Logs) -> Any:
        return jax.tree.map(lambda x: jnp.real(x).astype(float), forward.predict(medium_of(logs)))

    try:
        data, matvec = jax.linearize(predict, logs)
        jax.eval_shape(_Transposable(matvec, logs).rmatvec, data)
    except (ValueError, NotImplementedError):  # It has a `while_loop`, or the like.
        return predict(logs), _Dense(jax.jacfwd(predict)(logs))
    return data, _Transposable(matvec, logs)


class _Transposable(NamedTuple):
    matvec: Callable[[Logs], Any]
    like: Logs

    def rmatvec(self, data: Any) -> Logs:
        return jax.linear_transpose(self.matvec, self.like)(data)[0]


class _Dense(NamedTuple):
    """For a model that has forward-mode derivatives only."""

    matrices: Any

    def matvec(self, logs: Logs) -> Any:
        return jax.tree.map(lambda matrix: jnp.tensordot(matrix, logs, 2), self.matrices)

    def rmatvec(self, data: Any) -> Logs:
        each = jax.tree.map(lambda x, matrix: jnp.tensordot(x, matrix, x.ndim), data, self.matrices)
        return jax.tree.reduce(jnp.add, each)
