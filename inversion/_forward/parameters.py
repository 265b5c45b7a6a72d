"""What a fit makes of the descriptions of parameters: their sizes, limits and equivalent values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax

import jaxrt as rt
from inversion._forward.protocols import ForwardModel, ParameterMap
from inversion._tracing import AnyArray, Values
from jaxrt.extend import namespace

Descriptions = Mapping[str, rt.Parameter]


def template_of(parameter_map: Any) -> Any:
    """A map that builds the same models, in which each medium has one value for each field.

    A compiled program that holds it serves any number of locations.
    """

    def at_first_point(leaf: Any) -> Any:
        if not isinstance(leaf, rt.Medium) or not leaf.shape:
            return leaf
        values = leaf.parameter_values
        return leaf.replace(
            **{name: namespace(x).asarray(x).ravel()[0] for name, x in values.items()}
        )

    return jax.tree.map(at_first_point, parameter_map, is_leaf=lambda x: isinstance(x, rt.Medium))


def bounds_of(description: rt.Parameter) -> tuple[float, float]:
    """The values on which a search may come to rest.

    An angle that may go all the way round has none. A positive quantity cannot rest on zero.
    """
    if _goes_round(description):
        return -math.inf, math.inf
    is_open = description.log and description.lower == 0
    return -math.inf if is_open else description.lower, description.upper


def within_period(values: Values, descriptions: Descriptions) -> Values:
    """With each angle that has gone round brought back into its declared range."""
    turned = {}
    for name, field in descriptions.items():
        if name in values and _goes_round(field):
            if math.isfinite(field.lower):
                turned[name] = field.lower + (values[name] - field.lower) % field.period
            elif math.isfinite(field.upper):
                turned[name] = field.upper - (field.upper - values[name]) % field.period
    return values | turned


def large_change(name: str, descriptions: Descriptions, values: Values) -> AnyArray | float:
    """The change, in the parameter's unit, beyond which nothing is learned about it.

    It is ten plausible changes, or the value itself of a positive quantity. A spread of twice this
    is never more than that of a uniform distribution between the bounds.
    """
    field, xp = descriptions[name], namespace(values)
    size: Any
    if field.period:
        size = min(field.period, 180) / 6
    elif field.typical and not (field.log or field.relative_to):
        size = 10 * field.typical
    else:
        size = abs(values[field.relative_to or name])
        # A value of zero, such as vs in water, borrows the size of another in the same unit.
        for other, description in descriptions.items():
            if field.unit and description.unit == field.unit:
                size = xp.where(size > 0, size, abs(values[other]))
        size = xp.where(size > 0, size, 1)
    return xp.minimum(size, (field.upper - field.lower) / (1 if field.log else 6))


def _goes_round(field: rt.Parameter) -> bool:
    return field.period is not None and field.upper - field.lower >= field.period


class Coordinates(eqx.Module):
    """Changes of some parameters: in the logarithm of those that are declared `log`."""

    described: tuple[tuple[str, rt.Parameter], ...] = eqx.field(static=True)

    def __init__(self, parameter_map: ParameterMap[Any], names: Sequence[str]) -> None:
        descriptions = parameter_map.parameters
        self.described = tuple((name, descriptions[name]) for name in names)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.described)

    @property
    def is_bounded(self) -> bool:
        return any(math.isfinite(x) for _, field in self.described for x in bounds_of(field))

    def moved(self, values: Values, changes: Values) -> Values:
        """All of `values`, with the changes made and kept within the declared ranges."""
        xp, moved = namespace(values, changes), {}
        for name, field in self.described:
            value, change = values[name], changes[name]
            value = value * xp.exp(change) if field.log else value + change
            lower, upper = bounds_of(field)
            # Unlike `clip`, this keeps the whole derivative of a value that lies on a bound.
            if lower > -math.inf:
                value = xp.where(value < lower, lower, value)
            if upper < math.inf:
                value = xp.where(value > upper, upper, value)
            moved[name] = value
        return values | within_period(moved, dict(self.described))

    def limits(self, values: Values) -> tuple[Values, Values]:
        """The changes that reach the lower bounds, and the upper ones. Infinite where none do."""
        xp = namespace(values)

        def reaching(bound: float, value: Any, is_log: bool) -> Any:
            if math.isinf(bound):
                return xp.full_like(value, bound)
            return xp.log(bound / value) if is_log else bound - value

        lower, upper = (
            {n: reaching(bounds_of(f)[side], values[n], f.log) for n, f in self.described}
            for side in (0, 1)
        )
        return lower, upper


class Chain(eqx.Module):
    """A parameter map and a forward model, as one function from numbers by name to data."""

    parameter_map: ParameterMap[Any]
    forward: ForwardModel[Any]

    def __call__(self, values: Values) -> Any:
        values = within_period(values, self.parameter_map.parameters)
        return self.forward.predict(self.parameter_map.replace(**values))
