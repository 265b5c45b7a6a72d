"""Bounds on the guided waves of a stack, which may be slower than any of its body waves."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxrt._media import Slip
from jaxrt._sources.column import Column, Speeds

Wavenumbers = Float[np.ndarray, " frequencies"]

# The slowest surface wave, over the slowest body wave, unless a fluid is denser than a solid.
_SURFACE_WAVE = 0.7
# Totally reflected P waves trail the direct one down to this share of its speed.
_TRAILING = 0.6
# Room for what the long-wave formulas miss.
_ROOM = 1.2


class _Layers(NamedTuple):
    """A `Slip` has no density. The half-spaces are infinitely thick."""

    is_fluid: Bool[np.ndarray, " layers"]
    density: Float[np.ndarray, " layers"]
    thickness: Float[np.ndarray, " layers"]
    slowness: Float[np.ndarray, " layers"]


def _layers(column: Column, speeds: Speeds) -> _Layers:
    stack, rows = column.stack, []
    for number, kind in enumerate(stack.kinds):
        if isinstance(group := stack.groups[kind], Slip):
            rows.append((False, 0.0))
            continue
        shear, density = group._without_loss()._moduli().get(55, 0), group.rho
        shear, density = (
            np.broadcast_to(np.real(x), group.shape)[number] for x in (shear, density)
        )
        rows.append((shear == 0, density))
    is_fluid, density = map(np.array, zip(*rows, strict=True))
    thickness = np.array(stack.thickness, float)
    thickness[[-1] if column.has_free_surface else [0, -1]] = np.inf
    is_there = (thickness > 0) | (density == 0)
    columns = is_fluid, density, thickness, np.asarray(speeds.slowness)
    return _Layers(*(x[is_there] for x in columns))


def surface_slowness(column: Column, speeds: Speeds) -> float:
    """Above that of any Rayleigh, Stoneley or Scholte wave. A dense fluid slows the last."""
    is_fluid, density, _, slowness = _layers(column, speeds)
    lightest = density[~is_fluid & (density > 0)].min(initial=np.inf)
    loading = max(1.0, (1 + density[is_fluid].max(initial=0) / lightest) / 2)
    return float(slowness.max() * loading**0.5 / _SURFACE_WAVE)


def guided_wavenumber(column: Column, speeds: Speeds, omega: Wavenumbers) -> Wavenumbers:
    """Above those of the waves whose speed falls to zero with frequency.

    A plate of thickness h and rigidity μ, between fluids or under a free surface, bends with
    D k⁴ = ω² (ρh + 2ρ_f / k + 2ρ_f / (k² h_f)), where D ≥ μh³/6 and the terms are its own mass and
    those of a deep and a thin fluid. A fluid between solids has μ h_f k³ ≤ 2ρ_f ω² (Krauklis).
    """
    is_fluid, density, thickness, slowness = _layers(column, speeds)
    states = np.where(density == 0, "slip", np.where(is_fluid, "fluid", "solid"))
    runs = [(state, list(run)) for state, run in itertools.groupby(range(len(states)), states.item)]
    rigidity = density / np.where(slowness > 0, slowness, 1) ** 2
    fluid = density[is_fluid].max(initial=0)
    gap = min((thickness[run].sum() for state, run in runs if state == "fluid"), default=np.inf)
    bounds = [0 * omega]
    for place, (state, run) in enumerate(runs):
        h = thickness[run].sum()
        if state == "solid" and h < np.inf:
            load = 3 * omega**2 / (rigidity[run].min() * h**3 / 6)  # Each term may be a third.
            masses = {4: density[run] @ thickness[run], 5: 2 * fluid, 6: 2 * fluid / gap}
            bounds += [(load * mass) ** (1 / power) for power, mass in masses.items()]
        elif state == "fluid" and place > 0 and h < np.inf:
            softest = rigidity[states == "solid"].min(initial=np.inf)
            bounds.append((2 * fluid * omega**2 / (softest * h)) ** (1 / 3))
    return _ROOM * np.max(bounds, axis=0)


def latest_strong_wave(column: Column, speeds: Speeds, distance: float) -> float:
    """Its time in s. An explosion among solids, with no surface, sends out P waves alone."""
    is_fluid = _layers(column, speeds).is_fluid
    has_shore = is_fluid.any() and not is_fluid.all()
    if column.is_explosion and not has_shore and (is_fluid.all() or not column.has_free_surface):
        return distance / float(speeds.fastest[speeds.fastest > 0].min()) / _TRAILING
    return distance * surface_slowness(column, speeds)
