"""The solver's public entry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import ArrayLike

from inversion._forward.parameters import Chain, template_of
from inversion._forward.protocols import ForwardModel, ParameterMap
from inversion._solver import inputs
from inversion._solver.described import described_options, root_of
from inversion._solver.guesses import Wrap
from inversion._solver.levenberg_marquardt import LevenbergMarquardt
from inversion._solver.losses import LOSSES
from inversion._solver.noise import fit_with_unknown_noise
from inversion._solver.optax_descent import OptaxDescent
from inversion._solver.padding import search_reusing
from inversion._solver.problem import DenseProblem, Location
from inversion._solver.search import Estimate, Restart, Rule, Search
from inversion._solver.solution import Solution
from inversion._solver.whitening import PickNoise, prior_root
from inversion._statistics.gather_prior import GatherPrior
from inversion._statistics.protocols import Noise, Prior
from inversion._tracing import (
    Values,
    as_part,
    as_pytree,
    as_working,
    free_names,
    step_limit,
    usual_rules,
    with_closure,
)
from jaxrt.extend import check_name, is_traced, namespace

Data = ArrayLike | Mapping[str, ArrayLike]
Bounds = Mapping[str, tuple[ArrayLike | None, ArrayLike | None]]


@usual_rules()
def solve(
    forward: Callable[[Values], Any] | ForwardModel[Any],
    observed: Data,
    start: Mapping[str, ArrayLike] | ParameterMap[Any],
    *,
    free: Sequence[str] | None = None,
    sigma: Data | Noise | None = None,
    prior: Data | Prior | None = None,
    bounds: Bounds | None = None,
    loss: str = "linear",
    optimizer: optax.GradientTransformation | None = None,
    max_steps: int | None = None,
    typical: Mapping[str, ArrayLike] | None = None,
    restarts: Sequence[Restart] = (),
    canonical: Rule | Wrap | None = None,
    guess: Mapping[str, ArrayLike] | None = None,
) -> Solution:
    """Fit any differentiable forward model g, at one location or at many independent ones.

    It minimises Σ ρ(((g(m) - d) / σ)²) + (m - m₀)ᵀ C⁻¹ (m - m₀), where m₀ is the start and C the
    prior covariance. A step to where g is NaN is rejected, so g's domain is never left. A second
    call with the same `forward` object and data of the same kind compiles nothing.

    `jax.grad` and `jax.jacfwd` give the derivatives of the minimum itself, and of its prediction,
    misfit and uncertainty, by the implicit function theorem. The rival counts as a constant.

    Args:
        forward: A JAX function of a dict of numbers by name. It returns the data of one
            location: an array, or a dict of arrays. Or a `ForwardModel`, with a `ParameterMap` as
            `start`.
        observed: The same, with any leading axes for locations. Complex data are fitted as
            complex, real data by the real part. NaN is a missing pick.
        start: Each parameter's starting value: one number, or one for each location. Or a
            `ParameterMap`, such as a medium, which also sets the bounds, typical sizes and periods.
        free: The names to fit, by default all. Their order is that of every matrix.
        sigma: The noise's standard deviation (of each part of a complex pick). It broadcasts
            against `observed`, or is a dict like it. None estimates one value for each location
            from the residuals. A `Noise` gives any other model of the errors.
        prior: Standard deviations about the start: a dict for any of the free names, one number
            for all, or a list in their order. Or their covariance matrix, or a `Prior`.
        bounds: (lower, upper) for any of the free names; None leaves a side open.
        loss: ρ. "linear" is least squares; "huber" and "cauchy" discount outliers, from 1.345 and
            about 2.4 sigma on.
        optimizer: An Optax optimizer to use in place of Levenberg-Marquardt. It sees each
            parameter divided by its typical size.
        max_steps: The limit for each descent; by default 1,000, or 5,000 with an `optimizer`.
        typical: The size against which a parameter's changes and uncertainty count as large;
            by default that of its start, or 1 if that is zero.
        restarts: Further guesses to descend from. Each is a dict of values that replace the
            start's, or a function `(start, best so far) -> dict`. The best minimum is returned,
            and the next best as its `rival`.
        canonical: For parameters with equivalent values, such as angles, a function
            `(start, parameters) -> dict` that gives the form in which to report them.
        guess: Values by name from which to descend, such as an earlier result. The prior stays
            centered on `start`.

    Returns:
        The parameters, their uncertainty and a status, for each location.

    Raises:
        ValueError: A name is unknown, shapes disagree, or a setting is out of range.

    Examples:
        >>> x = np.arange(4.0)
        >>> fit = inv.solve(lambda p: p["a"] + p["b"] * x, 1 + 2 * x, {"a": 0, "b": 0}, sigma=0.1)
        >>> print(f"{fit.parameters['b']:.2f} ± {fit.std['b']:.3f}")
        2.00 ± 0.045
    """
    check_name(loss, LOSSES, "loss")
    if isinstance(forward, ForwardModel) and isinstance(start, ParameterMap):
        forward, descriptions = Chain(template_of(start), forward), start.parameters
        start = {name: as_working(x, name) for name, x in start.parameter_values.items()}
        free = free_names(list(start) if free is None else free, list(start))
        described = described_options(descriptions, start, free, prior, bounds or {})
        prior, bounds = described.prior, described.bounds
        typical = described.typical | dict(typical or {})
        canonical = canonical or described.canonical
    elif isinstance(prior, GatherPrior) and isinstance(start, Mapping):
        names = free_names(list(start) if free is None else free, list(start))
        prior = cast(Any, root_of(prior, {}, dict(start), names))
    if not (callable(forward) and isinstance(start, Mapping)):
        raise ValueError(
            'start must be a dict of numbers by name, such as {"slope": 1.0}, and forward a '
            "function of it; or a medium or other ParameterMap, and forward have predict(model)"
        )
    names = free_names(list(start) if free is None else free, list(start))
    forward, observed = as_pytree(forward), inputs.as_data(observed)
    layout, shape = inputs.describe_data(forward, observed, dict(start))

    values = {
        name: inputs.over_locations(value, shape, f"the start of {name}")
        for name, value in start.items()
    }
    free_values = {name: values.pop(name) for name in names}
    xp = namespace(free_values)
    sizes = {name: xp.where(value == 0, 1, abs(value)) for name, value in free_values.items()}
    for name in guess or ():
        check_name(name, names, "free parameter in guess")
    noise, own_prior, has_prior = None, None, prior is not None
    if isinstance(sigma, Noise):
        noise = sigma if isinstance(sigma, PickNoise) else PickNoise.of(sigma, layout)
        sigma = noise.stated_sigma
    if isinstance(prior, Prior):
        prior, own_prior = None, as_part(prior, "whiten", as_working(np.zeros(len(names)), "prior"))
    locations = Location(
        *inputs.pack_data(layout, observed, 1.0 if sigma is None else sigma, shape),
        values,
        inputs.stack_by_name(free_values, names, shape, "the start"),
        inputs.positive_by_name(typical or {}, sizes, shape, "typical"),
        prior_root(prior, names, shape),
        *inputs.bound_vectors(bounds or {}, free_values, shape),
        None if guess is None else inputs.stack_by_name({**start, **guess}, names, shape, "guess"),
    )
    search = Search(
        DenseProblem(forward, names, layout, loss, noise, own_prior),
        _method(optimizer, max_steps),
        tuple(_traceable(restart) for restart in restarts),
        as_pytree(canonical),
    )
    return Solution(search, locations, *_run(search, locations, sigma is None, has_prior))


def _run(
    search: Search, locations: Location, estimates_noise: bool, has_prior: bool
) -> tuple[Estimate, Any]:
    """The fit of every location, and the noise if that is estimated."""
    problem = search.problem
    forward = with_closure(problem.forward, inputs.ones([*locations.fixed, *problem.names]))
    run = partial(search_reusing, replace(search, problem=replace(problem, forward=forward)))
    if not estimates_noise:
        return run(locations), None
    is_robust = problem.loss != "linear"
    if (has_prior or is_robust) and is_traced(run.args, locations, jnp.zeros(())):
        raise ValueError("under jit, grad or vmap, a fit with a prior or a robust loss needs sigma")
    return fit_with_unknown_noise(run, locations, has_prior or is_robust, is_robust)


def _method(optimizer: Any, max_steps: int | None) -> LevenbergMarquardt | OptaxDescent:
    if max_steps is None:
        max_steps = 1000 if optimizer is None else 5000
    limit = step_limit(max_steps)
    if isinstance(optimizer, LevenbergMarquardt):
        return optimizer
    if optimizer is None:
        return LevenbergMarquardt(limit)
    if not isinstance(optimizer, optax.GradientTransformation):
        raise ValueError(f"optimizer must be like optax.adam(0.01), not {optimizer!r:.60}")
    return OptaxDescent(optimizer, limit)


def _traceable(restart: Restart) -> Restart:
    if isinstance(restart, Mapping):
        return {
            name: as_working(value, f"the restart of {name}") for name, value in restart.items()
        }
    return as_pytree(restart)
