"""Running a fit in the program that a slightly larger one has already compiled.

The extra picks have no weight, the extra parameters are held between equal bounds, and the extra
descents are skipped. So the result is the fit's own, to rounding error.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Int

from inversion._solver.guesses import AT_START, Guesses, Wrap
from inversion._solver.implicit import fit_everywhere
from inversion._solver.layout import Layout
from inversion._solver.problem import Location
from inversion._solver.search import Estimate, Search
from inversion._solver.status import Status
from jaxrt.extend import is_traced

Shapes = tuple[tuple[int, ...], ...]
Places = Int[np.ndarray, " places"]

# Work is picks times parameters. Beyond these, compiling is quicker than computing the padding.
_MOST_GROWTH = 4
_MOST_EXTRA_WORK = 500_000


@runtime_checkable
class Extensible(Protocol):
    """A forward model that computes each pick alone, from arrays that broadcast together."""

    @property
    def axis_shapes(self) -> Shapes:
        """Those of the arrays; empty if more picks cannot be added."""
        ...

    def extended(self, shapes: Shapes) -> Self:
        """With each array's last entries repeated to fill its new shape."""
        ...


class _Size(NamedTuple):
    names: tuple[str, ...]
    axes: Shapes
    descents: tuple[int, ...]  # Of each `Guesses`.

    @property
    def work(self) -> int:
        return math.prod(np.broadcast_shapes(*self.axes)) * (len(self.names) + 1)

    def holds(self, other: "_Size") -> bool:
        pairs = zip((*self.axes, self.descents), (*other.axes, other.descents), strict=True)
        return set(other.names) <= set(self.names) and all(
            len(mine) == len(theirs) and np.all(np.greater_equal(mine, theirs))
            for mine, theirs in pairs
        )


# The sizes that have been compiled, by all else that a program depends on.
_COMPILED: dict[Hashable, set[_Size]] = {}


def search_reusing(search: Search, locations: Location) -> Estimate:
    """The fit of every location, without compiling if that can be avoided."""
    if not _can_be_padded(search, locations):
        return _search(search, locations)
    forward: Any = search.problem.forward
    descents = tuple(len(guesses.moves) for guesses in _all_of(Guesses, search))
    own = _Size(search.problem.names, forward.axis_shapes, descents)
    compiled = _COMPILED.setdefault(_family(search), set())
    count = math.prod(locations.start.shape[:-1])
    most = min(_MOST_GROWTH * own.work, own.work + _MOST_EXTRA_WORK / count)
    larger = [size for size in list(compiled) if size.holds(own) and size.work <= most]
    if larger and own not in compiled:
        size = min(larger, key=lambda size: (size.work, size))
        found = _search_padded(search, locations, size)
        # A held parameter may have no derivative, which would not have stopped the fit itself.
        if len(size.names) == len(own.names) or not np.any(found.status == Status.NOT_FINITE):
            return found
    found = _search(search, locations)
    compiled.add(own)
    return found


def _search(search: Search, locations: Location) -> Estimate:
    return fit_everywhere(search, locations, search.work(locations))


def _can_be_padded(search: Search, locations: Location) -> bool:
    problem = search.problem
    return (
        isinstance(problem.forward, Extensible)
        and bool(problem.forward.axis_shapes)
        and problem.noise is None
        and problem.prior is None
        and locations.guess is None
        and not is_traced(search, locations, jnp.zeros(()))
    )


def _all_of(kind: type, tree: Any) -> list[Any]:
    leaves = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, kind))
    return [leaf for leaf in leaves if isinstance(leaf, kind)]


def _family(search: Search) -> Hashable:
    problem = search.problem
    leaves, structure = jax.tree.flatten((problem.forward, search.method, search.restarts))
    return (
        structure,
        *(leaf.dtype if eqx.is_array(leaf) else leaf for leaf in leaves),
        *((block.name, block.is_complex) for block in problem.layout.blocks),
        *(len(wrap.lines) for wrap in _all_of(Wrap, search)),
        problem.loss,
    )


def _search_padded(search: Search, locations: Location, size: _Size) -> Estimate:
    problem, shape = search.problem, np.broadcast_shapes(*size.axes)
    layout = Layout(tuple(replace(block, shape=shape) for block in problem.layout.blocks))
    is_own = np.zeros(shape, complex)
    is_own[tuple(map(slice, problem.layout.blocks[0].shape))] = 1 + 1j
    picks = np.flatnonzero(layout.pack(is_own))
    free = np.array([size.names.index(name) for name in problem.names])

    found = _search(
        _padded_search(replace(search, problem=replace(problem, layout=layout)), size, free),
        _padded_locations(locations, size.names, free, layout.pack(is_own).size, picks),
    )
    posterior, resolution, prior_std = found.uncertainty
    return found._replace(
        x=found.x[..., free],
        predicted=found.predicted[..., picks],
        rival_x=found.rival_x[..., free],
        uncertainty=found.uncertainty._replace(
            posterior=posterior._replace(root=posterior.root[..., free, :]),
            resolution=resolution[..., free[:, None], free],
            prior_std=prior_std[..., free],
        ),
    )


def _placed(values: np.ndarray, places: Places, count: int, fill: Any) -> np.ndarray:
    """`values` at these places of a longer last axis."""
    longer = np.full((*values.shape[:-1], count), fill, values.dtype)
    longer[..., places] = values
    return longer


def _padded_search(search: Search, size: _Size, free: Places) -> Search:
    count, descents = len(size.names), iter(size.descents)

    def pad(node: Any) -> Any:
        if isinstance(node, Guesses):
            moves = np.full((next(descents), count, 3), np.nan, node.moves.dtype)
            moves[: len(node.moves)] = AT_START
            moves[: len(node.moves), free] = node.moves
            return Guesses(moves)
        if isinstance(node, Wrap):
            periods, centres = (_placed(x, free, count, 0) for x in (node.periods, node.centres))
            return Wrap(periods, centres, free[node.lines].astype(node.lines.dtype))
        return node.extended(size.axes) if isinstance(node, Extensible) else node

    search = jax.tree.map(pad, search, is_leaf=lambda x: isinstance(x, Guesses | Wrap | Extensible))
    return replace(search, problem=replace(search.problem, names=size.names))


def _padded_locations(
    at: Any, names: tuple[str, ...], free: Places, pick_count: int, picks: Places
) -> Location:
    count = len(names)
    values = np.stack([at.fixed.get(name, at.start[..., 0]) for name in names], axis=-1)
    typical = _placed(at.typical, free, count, np.maximum(abs(values), 1))
    # A prior of its own keeps a held parameter from counting as a direction without bounds.
    prior_root = np.eye(count, dtype=typical.dtype) / typical[..., None]
    prior_root[..., free[:, None], free] = at.prior_root
    return Location(
        observed=_placed(at.observed, picks, pick_count, 0),
        weights=_placed(at.weights, picks, pick_count, 0),
        fixed={name: value for name, value in at.fixed.items() if name not in names},
        start=_placed(at.start, free, count, values),
        typical=typical,
        prior_root=prior_root,
        lower=_placed(at.lower, free, count, values),
        upper=_placed(at.upper, free, count, values),
    )
