"""The parameter map of a stack of layers, and the forward model of a point source in it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxrt as rt
from inversion._forward.parameters import within_period
from inversion._tracing import AnyArray, Values, as_working
from jaxrt.extend import check_name, namespace, require_medium, shot_kernels, shot_sampling

Traces = Float[np.ndarray, "... samples"]

# The sampling allows for speeds that differ from the model's by this factor.
_ROOM = 1.15
_ARRAY_KEYWORDS = ("source_depth", "receiver_depth", "delay", "azimuth")
_THICKNESS = rt.Parameter(lower=0.0, typical=0.1, log=True)


class Layering(NamedTuple):
    """As `rt.shot_gather` takes it: a list of media, or one with the layers on axis 0."""

    layers: Any
    thickness: Float[AnyArray, " layers-1"]


class NamedLayers(eqx.Module):
    """The `ParameterMap` from names such as "layer3.vp" to a `Layering`, from layer1 at the top."""

    start: Layering
    count: int = eqx.field(static=True)

    @classmethod
    def of(cls, layers: rt.Medium | Sequence[rt.Medium], thickness: Any) -> "NamedLayers":
        if isinstance(layers, list | tuple):
            layers, count = list(layers), len(layers)
        else:
            count = (require_medium(layers, "layers").shape or (1,))[0]
        return cls(
            Layering(layers, np.broadcast_to(as_working(thickness, "thickness"), count - 1)), count
        )

    @property
    def parameters(self) -> dict[str, rt.Parameter]:
        layers = self.start.layers
        each = [x.parameters for x in layers] if isinstance(layers, list) else [layers.parameters]
        named = {
            name_in(i, own): replace(x, relative_to=x.relative_to and name_in(i, x.relative_to))
            for i in range(self.count)
            for own, x in each[i % len(each)].items()
        }
        return named | {name_in(i, "thickness"): _THICKNESS for i in range(self.count - 1)}

    @property
    def parameter_values(self) -> Values:
        layers, thickness = self.start
        if isinstance(layers, list):
            each = [x.parameter_values for x in layers]
        else:
            columns = {
                n: np.broadcast_to(x, self.count) for n, x in layers.parameter_values.items()
            }
            each = [{name: x[i] for name, x in columns.items()} for i in range(self.count)]
        named = {name_in(i, own): x for i, fields in enumerate(each) for own, x in fields.items()}
        named |= {name_in(i, "thickness"): x for i, x in enumerate(thickness)}
        return {name: as_working(x, name) for name, x in named.items()}

    def replace(self, **values: Any) -> Layering:
        layers, thickness = self.start
        by_field: dict[str, dict[int, Any]] = {}
        for name, value in within_period(values, self.parameters).items():
            i, own = place_of(name)
            by_field.setdefault(own, {})[i] = value
        thickness = _with_entries(thickness, self.count - 1, by_field.pop("thickness", {}))
        if isinstance(layers, list):
            own_values = [
                {n: x[i] for n, x in by_field.items() if i in x} for i in range(self.count)
            ]
            return Layering(
                [x.replace(**v) for x, v in zip(layers, own_values, strict=True)], thickness
            )
        columns = layers.parameter_values
        changes = {n: _with_entries(columns[n], self.count, x) for n, x in by_field.items()}
        return Layering(layers.replace(**changes), thickness)

    def expand(self, name: str) -> list[str]:
        """A bare name stands for that of every layer that can vary it, as water cannot vs."""
        fields, values = self.parameters, self.parameter_values
        bare = dict.fromkeys(place_of(full)[1] for full in fields)
        check_name(name, [*bare, "scale", *fields], "free parameter")
        if name not in bare:
            return [name]
        own = (full for full in fields if place_of(full)[1] == name)
        return [full for full in own if not (fields[full].log and values[full] == 0)]


def name_in(layer: int, field: str) -> str:
    return f"layer{layer + 1}.{field}"


def place_of(name: str) -> tuple[int, str]:
    layer, field = name.removeprefix("layer").split(".", 1)
    return int(layer) - 1, field


def _with_entries(column: Any, count: int, entries: dict[int, Any]) -> AnyArray:
    if not entries:
        return column
    xp = namespace(column, entries)
    rows = np.arange(count)
    rows[list(entries)] = count + np.arange(len(entries))
    return xp.concatenate([xp.broadcast_to(column, (count,)), xp.stack(list(entries.values()))])[
        rows
    ]


class Shot(eqx.Module):
    """The `ForwardModel` of `rt.shot_gather`. Its arrays change without a new compilation."""

    arrays: dict[str, AnyArray]
    options: tuple[tuple[str, Any], ...] = eqx.field(static=True)

    @property
    def keywords(self) -> dict[str, Any]:
        return self.arrays | dict(self.options)

    def predict(self, model: Layering) -> Float[Array, "... samples"]:
        return rt.shot_gather(*model, **self.keywords)


class ScaledShot(eqx.Module):
    """Traces from numbers by name."""

    layers: NamedLayers
    shot: Shot

    def __call__(self, values: Values) -> Float[Array, "... samples"]:
        of_layers = {name: x for name, x in values.items() if name != "scale"}
        return values["scale"] * _traces(of_layers, self)

    def low_passed(self, corner: float) -> "ScaledShot":
        arrays = self.shot.arrays | {"low_pass": as_working(corner, "corners")}
        return ScaledShot(self.layers, Shot(arrays, self.shot.options))


@eqx.filter_custom_jvp
def _traces(values: Values, forward: ScaledShot) -> Float[Array, "... samples"]:
    """Its derivative is in the values alone, and costs the same however many they are."""
    return forward.shot.predict(forward.layers.replace(**values))


@_traces.def_jvp
def _traces_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    values, forward = primals
    steps = {name: step for name, step in tangents[0].items() if step is not None}
    model, places = forward.layers.replace(**values), [place_of(name) for name in steps]
    traces, kernels = shot_kernels(
        model.layers, model.thickness, places=places, **forward.shot.keywords
    )
    return traces, jnp.tensordot(jnp.stack(list(steps.values())), kernels, 1, precision="highest")


def sampled_shot(
    model: Layering,
    offset: Any,
    wavelet: Traces,
    keywords: dict[str, Any],
    last: Shot | None = None,
) -> Shot:
    """With wavenumbers for this model. It is `last`, which is compiled, if that has enough."""
    options: dict[str, Any] = {
        name: tuple(x) if isinstance(x, list) else x for name, x in keywords.items()
    }
    arrays = {
        name: as_working(options.pop(name), name) for name in _ARRAY_KEYWORDS if name in options
    }
    arrays |= {"offset": as_working(offset, "offset"), "wavelet": wavelet}
    if "sampling" not in options:
        needed = shot_sampling(model.layers, model.thickness, **arrays, **options)
        if last and _covers(dict(last.options)["sampling"], needed):
            return last
        options["sampling"] = replace(
            needed,
            step=needed.step / _ROOM,
            margin=needed.margin * _ROOM,
            slowness=needed.slowness * _ROOM,
        )
    return Shot(arrays, tuple(options.items()))


def _covers(used: rt.WavenumberSampling, needed: rt.WavenumberSampling) -> bool:
    return (
        used.step <= needed.step * 1.05
        and used.count * used.step >= needed.count * needed.step * 0.95
        and used.azimuths >= needed.azimuths
    )
