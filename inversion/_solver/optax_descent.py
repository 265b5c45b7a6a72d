"""Descent with any Optax optimizer."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from inversion._control_flow import select, while_loop
from inversion._solver.levenberg_marquardt import Minimum, least_damping
from inversion._solver.problem import DenseSteps, Linearization, Vector
from inversion._solver.status import RUNNING, Status

_COST_TOLERANCE = 1e-5
_STEP_TOLERANCE = 1e-6


class _State(NamedTuple):
    best: Minimum
    point: Linearization  # The latest finite point; momentum can carry it above the best.
    proposal: Vector
    optimizer_state: Any
    cost_unit: Float[Array, ""]


class OptaxDescent(eqx.Module):
    """The optimizer sees parameters in typical sizes and a cost of curvature about one.

    So one learning rate suits any units and noise level. A step that leaves the forward model's
    domain is halved until it does not.
    """

    optimizer: optax.GradientTransformation = eqx.field(static=True)
    max_steps: Int[Array, ""]

    def minimize(self, dense: DenseSteps, guess: Vector, cost_to_beat: Float[Array, ""]) -> Minimum:
        """Descend from `guess`, until a Gauss-Newton step has nothing left to gain."""
        del cost_to_beat
        problem, location = dense
        optimizer = optax.with_extra_args_support(self.optimizer)

        def advance(state: _State) -> _State:
            best, _, steps = state.best
            trial = problem.linearize(state.proposal, location)
            is_finite = jnp.isfinite(trial.cost)
            point = select(is_finite, trial, state.point)
            best = select(trial.cost < best.cost, trial, best)
            cost_unit = jnp.where(steps == 0, point.curvature, state.cost_unit)

            def scaled_cost(offset: Vector) -> Float[Array, ""]:
                return problem.cost(guess + offset * location.typical, location) / cost_unit

            updates, optimizer_state = optimizer.update(
                point.gradient / cost_unit,
                state.optimizer_state,
                (point.x - guess) / location.typical,
                value=point.cost / cost_unit,
                grad=point.gradient / cost_unit,
                value_fn=scaled_cost,
            )
            onward = jnp.clip(point.x + updates * location.typical, location.lower, location.upper)
            proposal, optimizer_state = select(
                is_finite,
                (onward, optimizer_state),
                ((point.x + state.proposal) / 2, state.optimizer_state),
            )

            remaining = best.damped_step(location, least_damping(guess))
            is_done = (best.decrease(remaining) <= _COST_TOLERANCE * best.cost) | jnp.all(
                jnp.abs(remaining) <= _STEP_TOLERANCE
            )
            status = jnp.select(
                [jnp.isinf(best.cost), is_done, steps >= self.max_steps],
                [Status.NOT_FINITE, Status.CONVERGED, Status.MAX_STEPS],
                RUNNING,
            ).astype(jnp.int32)
            return _State(
                Minimum(best, status, steps + 1), point, proposal, optimizer_state, cost_unit
            )

        begin = Minimum.unstarted(dense, guess)
        state = _State(
            begin,
            begin.point,
            guess,
            optimizer.init(jnp.zeros_like(guess)),
            jnp.ones_like(guess[0]),
        )
        return while_loop(lambda s: s.best.status == RUNNING, advance, state).best
