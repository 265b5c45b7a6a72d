"""Checking the arguments of `solve`, and turning them into arrays over locations."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import equinox as eqx
import numpy as np

from inversion._solver.layout import Block, Layout
from inversion._tracing import Values, as_working, evaluate
from jaxrt.extend import check_name, is_traced, namespace


def as_data(observed: Any) -> Any:
    """An array or a dict of arrays, real or complex, with NaN for masked entries."""
    if isinstance(observed, Mapping):
        if not observed:
            raise ValueError("observed is an empty dict; give at least one array")
        return {name: as_data(array) for name, array in observed.items()}
    if isinstance(observed, np.ma.MaskedArray):
        observed = (observed * 1.0).filled(np.nan)
    xp = namespace(observed)
    if xp.iscomplexobj(observed):
        array = xp.asarray(observed)
        return array.astype(xp.result_type(as_working(0, "observed").dtype, xp.complex64))
    return as_working(observed, "observed")


def ones(names: Iterable[str]) -> Values:
    """Values with which to trace a forward model."""
    return dict.fromkeys(names, as_working(1, "start"))


def describe_data(
    forward: Callable[[Values], Any], observed: Any, start: Values
) -> tuple[Layout, tuple[int, ...]]:
    """The layout of one location's data, and the shape of the locations that `observed` holds."""
    predicted = eqx.filter_eval_shape(evaluate, forward, ones(start))
    if isinstance(predicted, Mapping) != isinstance(observed, Mapping):
        raise ValueError("observed and the forward model's result must both be arrays or dicts")
    blocks, leading = [], []
    for name, array in observed.items() if isinstance(observed, Mapping) else [(None, observed)]:
        if name is not None:
            check_name(name, predicted, "observation")
        shape = (predicted if name is None else predicted[name]).shape
        block = Block(name, shape, array.dtype.kind == "c")
        if not array.size:
            raise ValueError(f"{block.label} is empty, with shape {array.shape}")
        split = array.ndim - len(shape)
        if split < 0 or array.shape[split:] != shape:
            raise ValueError(
                f"{block.label} has shape {array.shape}, but one location predicts shape {shape}; "
                "its last axes must have that shape, with any locations before them"
            )
        blocks.append(block)
        leading.append(array.shape[:split])
    if len(set(leading)) > 1:
        raise ValueError(f"the arrays in observed hold different locations: shapes {leading}")
    return Layout(tuple(blocks)), leading[0]


def pack_data(
    layout: Layout, observed: Any, sigma: Any, locations: tuple[int, ...]
) -> tuple[Any, Any]:
    """Each location's picks and their weights 1/sigma; both are zero for a missing pick."""
    if isinstance(sigma, Mapping) and set(sigma) != {block.name for block in layout.blocks}:
        names = [block.name for block in layout.blocks]
        raise ValueError(f"sigma has the keys {list(sigma)}, but observed has {names}; match them")
    xp = namespace(observed, sigma)
    picks: dict[str | None, Any] = {}
    weights: dict[str | None, Any] = {}
    for block in layout.blocks:
        array, noise = block.select(observed), as_working(block.select(sigma), "sigma")
        try:
            noise = xp.broadcast_to(noise, locations + block.shape)
        except ValueError:
            raise ValueError(
                f"sigma has shape {noise.shape}, which does not broadcast to the shape "
                f"{locations + block.shape} of {block.label}"
            ) from None
        is_missing = xp.isnan(array) | xp.isnan(noise)
        if not is_traced(noise, array) and np.any(is_bad := (noise <= 0) & ~is_missing):
            raise ValueError(f"sigma must be positive, not {noise[is_bad][0]:g}")
        weight = 1 / xp.where(is_missing, xp.inf, noise)
        picks[block.name] = xp.where(is_missing, 0, array)
        weights[block.name] = weight * (1 + 1j) if block.is_complex else weight
    return layout.pack(picks, locations), layout.pack(weights, locations)


def over_locations(value: Any, locations: tuple[int, ...], label: str) -> Any:
    array = as_working(value, label)
    try:
        return namespace(array).broadcast_to(array, locations)
    except ValueError:
        raise ValueError(
            f"{label} has shape {array.shape}, but the locations have shape {locations}; "
            "give one number, or one for each location"
        ) from None


def stack_by_name(
    values: Mapping[str, Any], names: Sequence[str], locations: tuple[int, ...], label: str
) -> Any:
    """The array (*locations, free)."""
    columns = [over_locations(values[name], locations, f"{label} of {name}") for name in names]
    return namespace(columns).stack(columns, axis=-1)


def positive_by_name(
    given: Mapping[str, Any], default: Values, locations: tuple[int, ...], label: str
) -> Any:
    """Like `stack_by_name`, for positive values that the user may give for some names."""
    for name, value in given.items():
        check_name(name, default, f"free parameter in {label}")
        if not is_traced(value) and not np.all(as_working(value, f"{label} of {name}") > 0):
            raise ValueError(f"{label} of {name} must be positive, not {np.min(value):g}")
    return stack_by_name(default | dict(given), list(default), locations, label)


def bound_pair(name: str, pair: Any) -> tuple[Any, Any]:
    """The lower and upper bound, with infinities for None."""
    try:
        lower, upper = pair
    except (TypeError, ValueError):
        raise ValueError(f"bounds of {name} must be a pair (lower, upper), not {pair!r}") from None
    label = f"bounds of {name}"
    return (
        as_working(-np.inf if lower is None else lower, label),
        as_working(np.inf if upper is None else upper, label),
    )


def bound_vectors(
    bounds: Mapping[str, Any], start: Values, locations: tuple[int, ...]
) -> tuple[Any, Any]:
    """Lower and upper bounds, (*locations, free), for the free parameters in `start`."""
    lowers, uppers = dict.fromkeys(start, -np.inf), dict.fromkeys(start, np.inf)
    for name, pair in bounds.items():
        check_name(name, start, "free parameter in bounds")
        lower, upper = (over_locations(b, locations, "a bound") for b in bound_pair(name, pair))
        lowers[name], uppers[name] = lower, upper
        if is_traced(lower, upper, start[name]):
            continue
        if not np.all(lower < upper):
            raise ValueError(f"bounds of {name} must have lower < upper, not {pair!r:.60}")
        if np.any(is_outside := (start[name] < lower) | (start[name] > upper)):
            raise ValueError(
                f"{name} starts at {start[name][is_outside][0]:g}, outside its bounds "
                f"({lower[is_outside][0]:g}, {upper[is_outside][0]:g}); start it inside them"
            )
    names = list(start)
    return (
        stack_by_name(lowers, names, locations, "bounds"),
        stack_by_name(uppers, names, locations, "bounds"),
    )
