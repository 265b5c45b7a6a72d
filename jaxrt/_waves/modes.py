"""Which waves a medium carries."""

from typing import Any

from jaxrt import _arguments as arguments
from jaxrt._media import Fluid, Vacuum

MODES = ("P", "SV", "SH", "S1", "S2")


def check_mode(medium: Any, mode: Any, argument: str, place: str) -> str:
    """The mode's name, if the medium, known to the user as `place`, carries it."""
    mode, name = arguments.choice(mode, argument, MODES), type(medium).__name__
    if isinstance(medium, Vacuum) or (isinstance(medium, Fluid) and mode != "P"):
        raise ValueError(f"{place} is a {name}, which carries no {mode} wave")
    if mode != "P" and medium._symmetry == "isotropic":
        vs = arguments.known_values(medium.vs)
        arguments.refuse(vs == 0, f"{place}.vs", vs, f"is a fluid, which carries no {mode} wave")
    elif mode in ("SV", "SH") and medium._symmetry != "vti":
        raise ValueError(
            f'{mode} is not a mode of {name}: use {argument}="S1" (fast) or "S2" (slow)'
        )
    return mode
