"""The result of fitting media, and the step from a model to the solver."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool

import jaxrt as rt
from inversion._fits.approximation import discrepancy_of
from inversion._fits.derive import Quantity, value_and_std, with_gradient
from inversion._fits.restarts import restarts_for, tilted_axes
from inversion._forward.coefficients import Model
from inversion._solver import inputs
from inversion._solver.batching import Work, map_locations
from inversion._solver.described import described_options, has_prior
from inversion._solver.report import wrap
from inversion._solver.solution import Solution
from inversion._solver.solve import solve
from inversion._statistics.gather_noise import GatherNoise
from inversion._tracing import (
    AnyArray,
    Values,
    as_working,
    evaluate,
    free_names,
    usual_rules,
    with_closure,
)
from jaxrt.extend import check_name, is_traced, known_values, namespace, refuse


class Fit(Solution):
    """A `Solution` that also has the fitted media. Their fields have the locations' shape."""

    @property
    def upper(self) -> rt.Medium:
        """The medium of the incident wave."""
        return self._model.media.parts[0].medium(self._values)

    @property
    def lower(self) -> rt.Medium:
        """The lower half-space."""
        return self._model.media.parts[-1].medium(self._values)

    @property
    def scale(self) -> Any:
        """The factor from coefficients to amplitudes, fitted or given."""
        return self._values["scale"][()]

    @property
    def differs_from_exact(self) -> Bool[np.ndarray, "..."]:
        """Whether an approximate `forward` is too far from the exact coefficients at the result.

        It is if their difference exceeds the noise in rms, or moves a parameter by more than its
        standard deviation.
        """
        discrepancy = discrepancy_of(self, self._model)
        return np.zeros(self.shape, bool)[()] if discrepancy is None else discrepancy.matters

    def derive(self, quantity: Quantity, *, of: str | None = None) -> tuple[AnyArray, AnyArray]:
        """A function of a fitted medium, and its standard deviation √(gᵀCg) for its gradient g.

        That can be finite where the parameters' own are not, as for an impedance.

        Args:
            quantity: "ip" (ρ vp), "is" (ρ vs), "vp_vs" or "poisson", of the medium's own vp and vs;
                of a rock's `medium()`; or of the vertical speeds of a stiffness. Or a real JAX
                function of the medium that works point by point, as `lambda m: m.vp * m.rho`.
            of: "upper", "lower", "layer", "layer2" and so on. By default it is `lower`, or the
                layer of a fit that has just one.

        Returns:
            The value and its standard deviation, with the locations as their leading axes.
        """
        parts = self._model.media.parts
        by_role = {part.role: part for part in parts} | {"lower": parts[-1]}
        if of is None and len(parts) > 3:
            raise ValueError('this fit has several layers; choose one, as in of="layer2"')
        of = of or parts[1].role
        check_name(of, by_role, "medium")
        own = {name: own for own, name in by_role[of].name_of.items()}
        medium, names = by_role[of].medium(self._values), [own.get(name) for name in self.names]
        value, gradient = with_gradient(quantity, medium, names, self.shape)
        return value_and_std(value, self._found.uncertainty.posterior.std_of(gradient))

    def report(self) -> str:
        """The result and what limits it, as text; for many locations, a summary."""
        discrepancy = discrepancy_of(self, self._model)
        if discrepancy is None or not discrepancy.matters.any():
            return super().report()
        return f"{super().report()}\n{wrap(discrepancy.describe())}"

    @property
    def _model(self) -> Model:
        model = self._search.problem.forward
        assert isinstance(model, Model)
        return model

    @property
    def _values(self) -> Values:
        return self._locations.fixed | self.parameters


class LayerFit(Fit):
    """A `Fit` that also has the layers."""

    @property
    def layers(self) -> list[rt.Medium]:
        """The layers, from the top down."""
        return [part.medium(self._values) for part in self._model.media.parts[1:-1]]

    @property
    def layer(self) -> rt.Medium:
        """The layer, if there is just one."""
        if len(self._model.media.thicknesses) > 1:
            raise ValueError("this fit has several layers; use fit.layers")
        return self.layers[0]

    @property
    def thickness(self) -> Any:
        """The layer's thickness; for several layers an array with them on axis 0."""
        listed = [self._values[name][()] for name in self._model.media.thicknesses]
        return listed[0] if len(listed) == 1 else namespace(listed).stack(listed)


AnyFit = TypeVar("AnyFit", bound=Fit)


@usual_rules()
def fit_model(
    kind: type[AnyFit],
    model: Model,
    start: Values,
    observed: Any,
    *,
    free: Sequence[str],
    scale: Any,
    prior: Any,
    bounds: Mapping[str, Any] | None,
    restarts: Sequence[Any] | None,
    **options: Any,
) -> AnyFit:
    """Solve, with the bounds, sizes and restarts that the media call for."""
    start = start | {"scale": as_working(1.0 if scale is None else scale, "scale")}
    free = free_names(free, list(start))
    observed = inputs.as_data(observed)
    layout, locations = inputs.describe_data(model, observed, start)
    start = {name: _per_location(value, locations, model) for name, value in start.items()}
    for name in free:
        known = known_values(start[name])
        refuse(np.isinf(known), name, known, "is free, so give it a finite start")

    bounds = bounds or {}
    if "scale" in free and scale is None and not has_prior(prior, "scale"):
        picks, weights = inputs.pack_data(layout, observed, 1.0, locations)
        values = {name: inputs.over_locations(v, locations, name) for name, v in start.items()}
        predict = eqx.Partial(evaluate, with_closure(model, inputs.ones(start)))
        predicted = map_locations(predict, values, Work(locations, picks.shape[-1]))
        start["scale"] = _first_scale(layout.pack(predicted, locations), picks, weights, bounds)

    if isinstance(noise := options["sigma"], GatherNoise) and noise.theta is None:
        geometry = (
            model.geometry
        )  # Picks at other frequencies are independent, like other azimuths.
        sector = geometry.phi + 1e3 * geometry.axes.get("frequency", 0)
        options["sigma"] = replace(noise, theta=geometry.theta + 0 * sector, phi=sector)
    media = model.media
    described = described_options(media.parameters, start, free, prior, bounds, tilted_axes(media))
    described.typical.update(_sizes_from_units(model, free))
    solution = solve(
        model,
        observed,
        start,
        free=free,
        restarts=restarts_for(model, free, described.typical) if restarts is None else restarts,
        **described._asdict(),
        **options,
    )
    fit = kind(**vars(solution))
    discrepancy = None if is_traced(fit) else discrepancy_of(fit, model)
    if discrepancy is not None and np.any(discrepancy.matters & ~_has_no_noise(fit)):
        warnings.warn(discrepancy.describe(), stacklevel=4)
    return fit


def _sizes_from_units(model: Model, free: Sequence[str]) -> Values:
    """Large changes of a modulus or compliance that declares none, and may well start at zero."""
    fields, sizes = model.media.parameters, {}
    for name in fields.keys() & free:
        unit, frequency = fields[name].unit, model.geometry.frequency
        is_modulus = unit == "Pa" and not (fields[name].typical or fields[name].log)
        if is_modulus or (unit == "m/Pa" and frequency is not None):
            upper: Any = model.media.parts[0].template.resolve()
            modulus, xp = upper.stiffness[2, 2].real, namespace(upper.stiffness, frequency)
            if is_modulus:
                sizes[name] = 0.05 * modulus
            else:  # A fracture of this compliance reflects about half of the wave.
                sizes[name] = 1 / (2 * np.pi * xp.nanmax(frequency) * (modulus * upper.rho) ** 0.5)
    return {name: jnp.where(jnp.isfinite(size), size, 1) for name, size in sizes.items()}


def _has_no_noise(fit: Fit) -> Any:
    """Where the estimated noise is rounding error: the formula itself has made those data."""
    size = np.max(np.abs(fit._locations.observed), axis=-1)
    sigma = np.inf if fit._estimated_sigma is None else fit._estimated_sigma
    return sigma < np.sqrt(np.finfo(size.dtype).eps) * size


def _per_location(value: Any, locations: tuple[int, ...], model: Model) -> Any:
    """Drop the unit axes with which a field was made to broadcast against the angles."""
    angle_axes = len(model.geometry.shape)
    split = value.ndim - angle_axes
    if value.ndim > len(locations) and value.shape[max(split, 0) :].count(1) == angle_axes:
        return value.reshape(value.shape[:split])
    return value


def _first_scale(predicted: Any, picks: Any, weights: Any, bounds: Mapping[str, Any]) -> Any:
    """Field amplitudes have any unit and either polarity, so the scale starts by matching them."""
    xp = namespace(predicted, picks)
    predicted = xp.where(weights > 0, predicted, 0)
    model_size = xp.linalg.norm(predicted, axis=-1)
    data_size = xp.linalg.norm(picks, axis=-1)
    is_usable = (model_size > 1e-6) & (data_size > 0) & xp.isfinite(data_size)
    scale = xp.where(is_usable, data_size, 1) / xp.where(is_usable, model_size, 1)
    lower, upper = inputs.bound_pair("scale", bounds.get("scale", (None, None)))
    agreement = xp.sum(predicted * xp.where(is_usable[..., None], picks, 0), axis=-1)
    is_reversed = (upper <= 0) | ((lower < 0) & (agreement < -0.5 * model_size**2 * scale))
    return xp.clip(xp.where(is_reversed, -scale, scale), lower, upper)
