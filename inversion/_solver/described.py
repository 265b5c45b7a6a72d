"""Bounds, typical sizes and canonical angles, from the parameters' descriptions."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import jaxrt as rt
from inversion._forward.parameters import Descriptions, bounds_of, large_change
from inversion._solver.guesses import Wrap
from inversion._solver.inputs import bound_pair
from inversion._solver.whitening import PriorRoot
from inversion._statistics.autoregression import continued, inverse_root
from inversion._statistics.gather_prior import GatherPrior, correlation_matrix
from inversion._tracing import Values, as_working
from jaxrt.extend import check_name, is_traced, namespace


class Options(NamedTuple):
    """The arguments of `solve` with these names."""

    bounds: dict[str, Any]
    typical: Values
    canonical: Wrap
    prior: Any


def described_options(
    descriptions: Descriptions,
    start: Values,
    free: Sequence[str],
    prior: Any,
    bounds: Mapping[str, Any],
    axes: Sequence[tuple[str, str]] = (),
) -> Options:
    """The user's bounds are narrowed to the declared ones.

    Angles are given in their declared range or from zero up, unless the start, a prior or bounds
    point elsewhere. `axes` are the (tilt, azimuth) of lines, whose tilt is given from 0 to 90°.
    """
    fields = {name: descriptions[name] for name in free if name in descriptions}
    narrowed = dict(bounds)
    periods, centres = {}, {}
    for name, field in fields.items():
        least, greatest = bounds_of(field)
        if name in bounds or math.isfinite(least) or math.isfinite(greatest):
            lower, upper = bound_pair(name, bounds.get(name, (None, None)))
            xp = namespace(lower, upper)
            narrowed[name] = xp.maximum(lower, least), xp.minimum(upper, greatest)
        if not field.period:
            continue
        periods[name] = field.period
        if name in narrowed:
            centre = _centre_of_range(narrowed[name], field.period)
        elif has_prior(prior, name):
            centre = None
        elif (centre := _centre_of_range((field.lower, field.upper), field.period)) is None:
            is_negative = not is_traced(start[name]) and np.any(start[name] < 0)
            centre = None if is_negative else field.period / 2
        if centre is not None:
            centres[name] = centre
    is_loose = {n for n in periods if n not in narrowed and not has_prior(prior, n)}
    lines = [[free.index(name) for name in pair] for pair in axes if is_loose >= set(pair)]
    wrap = Wrap(
        as_working([periods.get(name, 0) for name in free], "period"),
        as_working([centres.get(name, np.nan) for name in free], "bounds"),
        np.array(lines, np.int32).reshape(-1, 2),
    )
    if isinstance(prior, GatherPrior):
        prior = root_of(prior, descriptions, start, free)
    return Options(narrowed, {n: large_change(n, descriptions, start) for n in fields}, wrap, prior)


def root_of(
    prior: GatherPrior, descriptions: Descriptions, start: Values, free: Sequence[str]
) -> PriorRoot:
    """A `GatherPrior` for names such as "layer2.vp", whose layers take the place of its samples.

    It is relative to the start for fields that are declared `log`. A name that it leaves out has
    its `typical` change, or no prior if it declares none.
    """
    layers, fields = zip(*(name.rpartition(".")[::2] for name in free), strict=True)
    for name in {*prior.std, *(name for pair in prior.correlation for name in pair)}:
        check_name(
            name, {known.rpartition(".")[2] for known in (*descriptions, *start)}, "field in prior"
        )
    sizes = []
    for name, field in zip(free, fields, strict=True):
        own = descriptions.get(name, rt.Parameter())
        size = as_working(prior.std.get(field, own.typical or np.inf), f"the prior of {field}")
        if size.ndim or not (is_traced(size) or size > 0):
            raise ValueError(
                f"outside a fit of gathers, the prior std of {field} is one positive number"
            )
        relative_to = name if own.log else None if field in prior.std else own.relative_to
        sizes.append(size * abs(as_working(start[relative_to], name)) if relative_to else size)
    distinct = list(dict.fromkeys(fields))
    between = correlation_matrix(GatherPrior(dict.fromkeys(distinct, 1), prior.correlation))
    depth = np.array([int(x[5:]) if re.fullmatch(r"layer\d+", x) else 0 for x in layers])
    distance, places = abs(depth - depth[:, None]), [distinct.index(field) for field in fields]
    is_linked = np.equal.outer(layers, layers) | (np.outer(depth, depth) > 0)
    along = continued(prior.time_correlation or (), distance.max() + 1)[distance] * is_linked
    root, xp = inverse_root(between[np.ix_(places, places)] * along), namespace(sizes)
    return PriorRoot(
        as_working(root / xp.stack(xp.broadcast_arrays(*sizes), -1)[..., None, :], "prior")
    )


def has_prior(prior: Any, name: str) -> bool:
    return name in prior if isinstance(prior, Mapping) else prior is not None


def _centre_of_range(ends: tuple[Any, Any], period: float) -> float | None:
    lower, upper = ends
    if is_traced(lower, upper) or np.ndim(lower) or np.ndim(upper):
        return None
    if np.isfinite(lower):
        return float(lower + min(upper - lower, period) / 2)
    return float(upper - period / 2) if np.isfinite(upper) else None
