"""Which stack each column of a wavelet table belongs to."""

import re
import warnings
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from inversion._io.account import doubt, note_column
from inversion._io.columns.curves import Choices, Curves
from inversion._io.columns.names import ASIDES
from inversion._io.columns.units import find_unit
from inversion._io.columns.vocabulary import SENSES, senses_of, words_of

_NAMED_BY = {"wavelet", "amplitude", "stack", "incidence"}
_NO_WAVELET = {*ASIDES, "imag", "time", "lag"} - {"amplitude", "offset"}
# A minus sign follows no digit, so 5-15 is a range. A number before Hz or ms is not an angle.
_ANGLE = re.compile(r"(?i)((?:(?<=_)-|^-)?(?>\d+(?:[.,p]\d+)?))(?![ _]?(?:hz|ms))")
_NUMBER = re.compile(r"(?i)\d+(p\d+)?([ _]?(hz|ms))?")
_COUNTED = re.compile(r"(?i)stack(\d+)$")


class Stack(NamedTuple):
    """A column of amplitudes, with its angle or else its place from near to far, if it has one."""

    column: int
    angle: float | None
    place: int | None


def stacks_of(file: Curves, clock: int, named: Choices) -> list[Stack]:
    """In order of rising angle. What is left out, or not wholly understood, is reported."""
    given = {file.named(name): key for key, name in named.items() if name and key != "time"}
    table = file.table
    names = given or {
        column: f"{table.names[column]} {table.units[column]}".strip()
        for column in range(len(file.names))
        if column != clock and not table.is_blank(column) and table.names[column]
    }
    stacks = [stack for column, name in names.items() if (stack := _stack(file, column, name))]
    unused = [file.names[c] for c in names if c not in [stack.column for stack in stacks]]
    if unused and given:
        raise ValueError("name the wavelets in columns as amplitude, amplitude_10, near or far")
    if unused and stacks:
        warnings.warn(f"{file.path}: not using the columns {unused!s:.200}", stacklevel=4)
    for field in ("angle", "place"):
        keys = [getattr(stack, field) for stack in stacks]
        if None not in keys and len(set(keys)) == len(keys):
            return sorted(stacks, key=lambda stack: getattr(stack, field))
    listed = ", ".join(file.names[stack.column] for stack in stacks)
    for field in ("angle", "place"):
        keys = [key for stack in stacks if (key := getattr(stack, field)) is not None]
        if keys != sorted(keys):
            raise ValueError(
                f"{file.path}: the order of {listed:.200} is unclear; name them by their angles, "
                "as in amplitude_10"
            )
    if len(stacks) > 1:
        doubt(
            file.path,
            f"the names do not give each wavelet its own angle, so {listed:.200} go to the stacks "
            "in this order, from near to far",
            "name them by their angles, as in amplitude_10",
        )
    return [stack._replace(angle=None) for stack in stacks]


def _stack(file: Curves, column: int, name: str) -> Stack | None:
    """None if the name is not that of a wavelet."""
    numbers = [float(re.sub("[,pP]", ".", number)) for number in _ANGLE.findall(name)]
    units = {word: find_unit("angle", word) for word in words_of(_NUMBER.sub(" ", name))}
    words = [word for word, unit in units.items() if not unit]
    numbers = [n * next((unit.size for unit in units.values() if unit), 1) for n in numbers]
    senses = senses_of(*words)
    if senses & _NO_WAVELET or not (senses & _NAMED_BY or (numbers and not words)):
        return None
    unknown = [word for word in words if not senses_of(word) & {*_NAMED_BY, "filler", "offset"}]
    if unknown := [word for word in unknown if word not in words_of(file.table.units[column])]:
        problem = f"{' '.join(unknown)!r} in its name is not understood"
        remedy = "if that is right, give it in columns= under a name such as 'amplitude' or 'near'"
        doubt(file.path, f"{file.names[column]} is taken as a wavelet, though {problem}", remedy)
    # Two numbers are a range of angles, such as 5-15.
    is_angle = 0 < len(numbers) < 3 and numbers == sorted(numbers) and max(map(abs, numbers)) < 90
    count = _COUNTED.search(name)
    angle = float(np.mean(numbers)) if is_angle and not count else None
    places = [SENSES[word]["stack"] for word in words if "stack" in senses_of(word)]
    place = places[0] if len(places) == 1 else int(count[1]) if count else None
    note_column(file.names[column], "amplitude" + ("" if angle is None else f" at {angle:g}°"))
    return Stack(column, angle, place)


def at_angles(
    path: str,
    stacks: list[Stack],
    wavelets: Float[np.ndarray, "stacks length"],
    theta: Float[np.ndarray, "*angles"],
) -> Float[np.ndarray, "*angles length"]:
    wanted, which = np.unique(theta, return_inverse=True)
    angles = np.array([np.nan if stack.angle is None else stack.angle for stack in stacks])
    is_numbered = np.array_equal(angles - min(angles[0], 1), np.arange(len(angles)))
    if (is_numbered and len(wanted) == len(angles)) or not np.all(np.diff(angles) > 0):
        if len(wanted) != len(stacks):
            raise ValueError(
                f"{path}: {len(stacks)} wavelets for {len(wanted)} angles; give one for "
                "each, or name the columns by their angles, as in amplitude_10"
            )
        return wavelets[which.reshape(theta.shape)]
    if wanted[0] < angles[0] - 0.5 or wanted[-1] > angles[-1] + 0.5:
        warnings.warn(
            f"{path}: the wavelets are for {angles[0]:g} to {angles[-1]:g}°, but the data "
            f"span {wanted[0]:g} to {wanted[-1]:g}°; the nearest wavelet is used beyond",
            stacklevel=3,
        )
    return np.stack([np.interp(theta, angles, sample) for sample in wavelets.T], axis=-1)
