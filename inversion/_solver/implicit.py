"""The derivative of a fit, from the condition that holds at its minimum and not from its steps.

Where the gradient g(x, θ) of the cost is zero, dx/dθ = -(∂g/∂x)⁻¹ ∂g/∂θ for any input θ. An
unknown that lies on a bound follows the bound.
"""

from collections.abc import Callable
from typing import Any, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from inversion._control_flow import varying_like
from inversion._solver.batching import Work, map_locations
from inversion._tracing import AnyArray, usual_rules
from jaxrt.extend import is_traced


class Fitter(Protocol):
    """A pytree of all that locations share. What it finds has an `x`, NaN if the fit failed."""

    def __call__(self, location: Any) -> Any:
        """The fit of one location."""

    def near(self, location: Any, found: Any) -> Any:
        """`found` again, as a function of itself and the location that can be differentiated."""


def fit_everywhere(fitter: Fitter, locations: Any, work: Work) -> Any:
    """The fit of every location. Its derivatives are compiled only if they are asked for."""
    inputs = fitter, locations
    if not is_traced(inputs):
        return map_locations(*inputs, work)
    return _differentiable(varying_like(inputs, inputs), work)


def following_minimum(
    gradient: Callable[[Array], Array],
    x: Array,
    lower: AnyArray,
    upper: AnyArray,
    solve: Callable[[Callable[[Array], Array], Array], Array],
) -> Array:
    """The minimum x, with its derivatives. `solve(hessian, right)` must be linear in `right`."""
    is_held = (x <= lower) | (x >= upper)
    bound = jnp.where(x <= lower, lower, jnp.where(is_held, upper, 0))

    def condition(x: Array) -> Array:
        return jnp.where(is_held, x - bound, gradient(jnp.where(is_held, bound, x)))

    return jax.lax.custom_root(condition, x, lambda _, x: x, solve)


# The rule stays outside the loop over locations: reverse mode drops the rules inside a `scan`,
# which would spoil second derivatives.
@eqx.filter_custom_jvp
@usual_rules()
def _differentiable(inputs: tuple[Fitter, Any], work: Work) -> Any:
    return jax.tree.map(jnp.asarray, map_locations(*inputs, work))


@_differentiable.def_jvp
@usual_rules()
def _derivative(primals: tuple[Any, Work], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    ((fitter, locations), work), ((fitter_change, changes), _) = primals, tangents
    found = _differentiable((fitter, locations), work)
    follow = eqx.Partial(_change, fitter, fitter_change)
    return found, jax.tree.map(
        jnp.asarray, map_locations(follow, (locations, changes, found), work)
    )


@jax.default_matmul_precision("highest")
def _change(fitter: Fitter, fitter_change: Fitter, at: tuple[Any, Any, Any]) -> Any:
    location, location_change, found = at
    # A location that failed must not put NaN into the gradient of what it shares with others.
    has_failed = jnp.isnan(found.x).any()
    change = jax.tree.map(lambda d: jnp.where(has_failed, 0, d), (fitter_change, location_change))
    _, result = eqx.filter_jvp(lambda f, at: f.near(at, found), (fitter, location), change)
    is_real = jax.tree.map(eqx.is_inexact_array, found)
    return jax.tree.map(
        lambda wanted, like, d: (jnp.zeros_like(like) if d is None else d) if wanted else None,
        is_real,
        found,
        result,
    )
