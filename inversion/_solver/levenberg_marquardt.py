"""The loop of every fit: damped Gauss-Newton steps within bounds.

It is ours because `optimistix.least_squares` has no bounds, and because a large forward model must
appear in the compiled program just once, with its derivatives kept for the covariance.
"""

from typing import Any, NamedTuple, Protocol, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from inversion._control_flow import select, while_loop
from inversion._solver.status import RUNNING, Status

Scalar = Float[Array, ""]

# A step is accepted if it delivers the first share of the fall in cost that it promised. If it
# delivers the second, the model is trusted further.
_ACCEPTED, _TRUSTED = 1e-3, 0.7


class Step(NamedTuple):
    """A linear step from a point.

    Attributes:
        end: Where it leads, within the bounds.
        promised: The fall in cost that the Gauss-Newton model expects there.
        is_slight: Whether the point is as good as the minimum, to the tolerance that was asked.
        next_damping: The least damping to try if the step fails.
    """

    end: Array
    promised: Scalar
    is_slight: Bool[Array, ""]
    next_damping: Scalar


class Point(Protocol):
    """A pytree that holds the Gauss-Newton model of a cost, which is inf if it is not finite."""

    @property
    def x(self) -> Array: ...

    @property
    def cost(self) -> Scalar: ...


class Problem(Protocol):
    """A cost, with its own linear algebra: dense for few unknowns, and iterative for many."""

    def linearize(self, x: Array, previous: Any) -> Any:
        """The `Point` at x. It may take over from the previous one what only speeds up a step."""

    def unevaluated(self, x: Array) -> Any:
        """A `Point` of infinite cost, so that the forward model is compiled only in the loop."""

    def step(self, point: Any, damping: Scalar, negligible: Scalar) -> Step:
        """It is slight if it would lower the cost by no more than `negligible`."""


class Minimum(NamedTuple):
    """Where one descent ended, and the points that it evaluated, the first one included."""

    point: Any
    status: Int[Array, ""]
    evaluations: Int[Array, ""]

    @classmethod
    def unstarted(cls, problem: Problem, guess: Array) -> Self:
        """A guess of NaN costs no evaluation."""
        status = jnp.where(jnp.isnan(guess).any(), Status.NOT_FINITE, RUNNING).astype(jnp.int32)
        return cls(problem.unevaluated(guess), status, jnp.int32(0))


class _State(NamedTuple):
    minimum: Minimum
    step: Step
    damping: Scalar


class LevenbergMarquardt(eqx.Module):
    """A step that leaves the forward model's domain, or goes uphill, is tried again with damping.

    Attributes:
        max_steps: The limit on the steps, accepted or not.
        tolerance: The search ends when no more than this share of the cost can go.
        first_damping: In the problem's own unit.
    """

    max_steps: Int[Any, ""]
    tolerance: float = eqx.field(static=True, default=1e-9)
    first_damping: float = eqx.field(static=True, default=1e-3)

    def minimize(self, problem: Problem, guess: Array, cost_to_beat: Any = jnp.inf) -> Minimum:
        """Descend from `guess`. A minimum above `cost_to_beat` is located less finely."""
        share = max(100 * float(jnp.finfo(guess.dtype).eps), self.tolerance)
        least = least_damping(guess)

        def advance(state: _State) -> _State:
            previous, _, evaluations = state.minimum
            trial, is_first = problem.linearize(state.step.end, previous), evaluations == 0
            fall, promised = previous.cost - trial.cost, state.step.promised
            # A step cut short by a bound can promise, and deliver, a higher cost.
            is_accepted = is_first | (fall >= jnp.maximum(_ACCEPTED * promised, 0))
            is_trusted = is_first | (is_accepted & (fall > _TRUSTED * promised))
            damping = jnp.select(
                [is_first, is_trusted, is_accepted],
                [state.damping, jnp.maximum(state.damping / 10, least), state.damping],
                jnp.maximum(4 * state.damping, state.step.next_damping),
            )
            point = select(is_accepted, trial, previous)
            negligible = jnp.maximum(share * point.cost, 1e-4 * (point.cost - cost_to_beat))
            step = _next_step(problem, point, damping, negligible, is_trusted & (damping > least))
            status = jnp.select(
                [
                    jnp.isinf(point.cost),
                    step.is_slight & jnp.isinf(trial.cost),
                    step.is_slight,
                    evaluations >= self.max_steps,
                ],
                [Status.NOT_FINITE, Status.PHYSICAL_LIMIT, Status.CONVERGED, Status.MAX_STEPS],
                RUNNING,
            )
            return _State(Minimum(point, status.astype(jnp.int32), evaluations + 1), step, damping)

        damping = jnp.full((), max(self.first_damping, least), guess.dtype)
        first = _State(Minimum.unstarted(problem, guess), _step_to(guess), damping)
        return while_loop(lambda state: state.minimum.status == RUNNING, advance, first).minimum


def least_damping(x: Array) -> float:
    """Enough to keep a step finite along directions that only rounding error constrains."""
    return max(30 * float(jnp.finfo(x.dtype).eps), 1e-9) ** 2


def _step_to(x: Array) -> Step:
    zero = jnp.zeros((), x.dtype)
    return Step(x, zero, jnp.array(False), zero)


def _next_step(
    problem: Problem, point: Point, damping: Scalar, negligible: Scalar, is_wary: Bool[Array, ""]
) -> Step:
    """The damped step. If `is_wary`, it counts as slight only if the undamped one is so too.

    The two share a loop, never a `vmap`: a batched LAPACK call waits on the thread pool that it
    runs in, and several CPU devices can fill that pool with such calls.
    """

    def attempt(state: tuple[Array, Step]) -> tuple[Array, Step]:
        attempts, damped = state
        is_first = attempts == 0
        step = problem.step(point, jnp.where(is_first, damping, least_damping(point.x)), negligible)
        return attempts + 1, select(is_first, step, damped._replace(is_slight=step.is_slight))

    return while_loop(
        lambda state: (state[0] == 0) | ((state[0] == 1) & state[1].is_slight & is_wary),
        attempt,
        (jnp.int32(0), _step_to(point.x)),
    )[1]
