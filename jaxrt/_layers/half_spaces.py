"""The two ends of a stack. Nothing but the last solve depends on frequency."""

from typing import Any, NamedTuple

from jaxrt._coefficients import POLARIZED, SPLIT
from jaxrt._interface.boundary import mirrored_modes, solve_modes, without_shear
from jaxrt._interface.incidence import FoundRoots, Problem, masked, set_up
from jaxrt._layers.slab import Below, fluid_drag
from jaxrt._math.matrix import IDENTITY, Matrix, Vector
from jaxrt._math.number import Condition, Number, where
from jaxrt._math.singular import frozen_where
from jaxrt._waves.base import Waves
from jaxrt._waves.frame import Units

# In place of a way to name the shear waves: give the far side's displacement, not its waves.
MOTION = "motion"


class Ends(NamedTuple):
    """The incident wave, the up-going waves above, and how to name the amplitudes on each side."""

    displacement: Vector
    traction: Vector
    motion: Matrix
    stress: Matrix
    naming: tuple[dict[str, Vector], dict[str, Vector]]


class Start(NamedTuple):
    ends: Ends
    below: Below
    p: Number
    units: Units
    validity: Number


def _naming(waves: Waves, is_split: bool) -> dict[str, Vector]:
    """The rows that give each mode from P, SV and SH."""
    rows = dict(zip(POLARIZED, IDENTITY.rows, strict=True))
    if is_split:
        rows |= dict(zip(SPLIT[1:], waves.split.inverse().rows[1:], strict=True))
    return {name: without_shear(row, waves.is_fluid) for name, row in rows.items()}


def _half_space(waves: Waves, gives_motion: bool) -> Below:
    drag = Matrix.diagonal(fluid_drag(), fluid_drag(), 0)
    if isinstance(waves.is_fluid, bool):
        impedance = waves.impedance + drag * float(waves.is_fluid)
    else:
        impedance = waves.impedance + drag * where(waves.is_fluid, 1, 0)
    motion = impedance.shifted(1).inverse() * 2
    if gives_motion:
        return Below(motion.shifted(-1), motion)
    fields = zip(motion.columns, (-motion).shifted(2).columns, strict=True)
    p, sv, sh = Matrix.from_columns(*(waves.amplitudes(u, t) for u, t in fields)).rows
    return Below(motion.shifted(-1), Matrix(p, sh, sv))


def start_at_point(problem: Problem, roots: FoundRoots, mode: str, shear: str) -> Start:
    incidence = set_up(problem, mode)
    (slowness, displacement, traction), up, down = incidence.waves(roots)
    is_split = shear == "split" or mode in SPLIT[1:]
    naming: tuple[dict[str, Vector], dict[str, Vector]]
    if shear == MOTION:
        naming = {}, dict(zip("xzy", IDENTITY.rows, strict=True))  # In the order of P, SV and SH.
    else:
        naming = _naming(up, is_split), _naming(down, is_split)
    ends = Ends(displacement, traction, *mirrored_modes(up), naming)
    below = _half_space(down, gives_motion=shear == MOTION)
    return Start(ends, below, slowness.p, incidence.units, where(incidence.is_valid, 1, 0))


def finish_at_point(ends: Ends, below: Below, is_valid: Condition) -> Any:
    """At the top, r = R d reads (1 + R) t = (1 - R) u."""
    (displacement, traction, motion, stress, naming), below = frozen_where(~is_valid, (ends, below))
    on_traction, on_motion = IDENTITY + below.reflection, IDENTITY - below.reflection
    reflected = solve_modes(
        on_traction @ stress - on_motion @ motion, on_motion @ displacement - on_traction @ traction
    )
    entering = (displacement + traction + (motion + stress) @ reflected) * 0.5
    p, sh, sv = below.transmission @ entering
    sides = zip(naming, (reflected, Vector(p, sv, sh)), strict=True)
    return masked(is_valid, [{name: row @ x for name, row in rows.items()} for rows, x in sides])
