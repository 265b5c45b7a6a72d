"""What each column of a pick table is for."""

import os
import warnings
from typing import NamedTuple

from inversion._io.account import note_column
from inversion._io.columns.curves import Choices, Curves, parse_curves
from inversion._io.columns.names import Meaning, meaning_of
from inversion._io.columns.vocabulary import senses_of
from inversion._io.text.decoding import MEGABYTE, decoded, read_bytes

AXES = {"theta": "deg", "phi": "deg", "frequency": "Hz"}  # With their usual units.
_LOCATIONS = ("location", "well", "cdp", "inline", "crossline")
_QUANTITIES = ("theta", "azimuth", "frequency", *_LOCATIONS, "wave", "amplitude")


class Role(NamedTuple):
    """A column's use.

    Attributes:
        part: One of `AXES`, or "real", "imag", "sigma", "location" or "wave".
        mode: The coefficient that it belongs to, or "" if none is named.
    """

    part: str
    mode: str = ""


def open_picks(path: str | os.PathLike[str], named: Choices) -> Curves:
    text, is_guessed = decoded(path, read_bytes(path, 64 * MEGABYTE))
    return parse_curves(
        str(path), text, named, needs_header=True, among=_QUANTITIES, is_guessed=is_guessed
    )


def roles_of(file: Curves, named: Choices) -> tuple[dict[Role, int], list[int]]:
    """The column for each role, and the columns that name locations."""
    table, given = file.table, {key: _role(meaning_of(key, among=_QUANTITIES)) for key in named}
    for key in (key for key, role in given.items() if role is None):
        raise ValueError(f"there is no {key!r} in columns; use names such as theta, rpp or cdp")
    chosen = {file.named(name): given[key] for key, name in named.items() if name is not None}
    replaced = {role for key, role in given.items() if role != ("location", "") or not named[key]}
    columns: dict[Role, int] = {}
    locations, ignored = [], []
    for index, name in enumerate(table.names):
        role = chosen.get(index) or _role(file.meanings[index])
        if table.is_blank(index) or (role in replaced and index not in chosen):
            continue
        if role is None:
            ignored += [name] if name not in ("", "jaxrt_format") else []
            continue
        note_column(file.names[index], " of ".join(filter(None, role)).replace("real", "amplitude"))
        if role.part == "location":
            locations.append(index)
        elif role.part == "wave":
            if {cell.lower() for cell in table.cells(index)} - {"pp", "rpp", ""}:
                raise ValueError(
                    f"{table.path}, column {name!r}: give each wave its own column, as rpp and rps"
                )
        elif (first := columns.setdefault(role, index)) != index:
            raise ValueError(
                f"{table.path}: the columns {table.names[first]!r} and {name!r} mean the same; "
                "remove or rename one"
            )
    found = f"among {', '.join(map(repr, table.names)):.200}"
    if Role("theta") not in columns:
        raise ValueError(
            f"{table.path}: no filled column of incidence angles {found}; name it angle or theta "
            "(offsets must be converted to angles first)"
        )
    if not any(role.part == "real" for role in columns):
        raise ValueError(
            f"{table.path}: no filled column of amplitudes {found}; name it amplitude, rpp or rps"
        )
    if ignored:
        listed = ", ".join(map(repr, ignored))
        warnings.warn(f"{table.path}: not using the columns {listed:.200}", stacklevel=3)
    return columns, locations


def _role(meaning: Meaning | None) -> Role | None:
    """None unless every word of the name is understood."""
    if meaning is None or meaning.unknown:
        return None
    if meaning.quantity != "amplitude":
        part = "location" if meaning.quantity in _LOCATIONS else meaning.quantity
        return Role("phi" if part == "azimuth" else part)
    modes = {
        word if len(word) == 3 else f"r{word}"
        for word in meaning.words
        if "mode" in senses_of(word)
    }
    parts = senses_of(*meaning.words) & {"real", "imag", "sigma"}
    if len(modes) > 1 or len(parts) > 1:
        return None
    return Role(min(parts, default="real"), min(modes, default=""))
