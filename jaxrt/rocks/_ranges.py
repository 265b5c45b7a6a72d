"""The ranges in which the models hold. Values stay in NumPy unless they are traced."""

import inspect
import math
import warnings
from typing import Any

import numpy as np

from jaxrt import _arguments as arguments
from jaxrt._media import Rock
from jaxrt._media.unphysical import gives_nan

Values = Any  # A NumPy array, or a traced one.


def plain(value: Any, name: str) -> Values:
    array = arguments.as_real(value, name)
    return array if arguments.is_traced(array) else np.asarray(array)


def unless(is_bad: Values, name: str, value: Values, reason: str) -> Values:
    """The value. Where it is bad this raises, or gives NaN if that is only known later."""
    if arguments.is_traced(is_bad):
        return arguments.namespace(is_bad).where(is_bad, np.nan, value)
    arguments.refuse(np.asarray(is_bad), name, arguments.known_values(value), reason)
    return value


def within(value: Any, name: str, lower: float, upper: float = math.inf, hint: str = "") -> Values:
    x = plain(value, name)
    span = f"{lower:g} to {upper:g}" if upper < math.inf else f"{lower:g} and up"
    is_bad = (x < lower) | (x > upper) | (x == math.inf)
    return unless(is_bad, name, x, f"is outside its range, {span}{hint}")


def below(value: Values, name: str, limit: Values, reason: str) -> Values:
    """For a limit that depends on other values, and is itself out of range."""
    is_bad, end = value >= limit, math.nan
    if not arguments.is_traced(is_bad) and is_bad.any():
        end = np.broadcast_to(limit, is_bad.shape)[arguments.first_index(is_bad)]
    return unless(is_bad, name, value, f"is outside its range, 0 up to {end:.3g}{reason}")


def positive(value: Any, name: str) -> Values:
    x = plain(value, name)
    return unless((x <= 0) | (x == math.inf), name, x, "must be positive and finite")


def fraction(value: Any, name: str) -> Values:
    return within(value, name, 0, 1, " (it is a fraction, not a percentage)")


def check_shapes(**values: Any) -> None:
    arguments.common_shape({name: np.shape(value) for name, value in values.items()})


def warn_outside(value: Any, name: str, lower: Any, upper: Any, reason: str) -> None:
    """`reason` says whose range it is. The limits may be arrays."""
    x, least, most = np.broadcast_arrays(*map(arguments.known_values, (value, lower, upper)))
    if (is_outside := (x < least) | (x > most)).any() and not gives_nan():
        at = arguments.first_index(is_outside)
        warn(
            f"{name} = {x[at]:.6g}{arguments.describe_place(is_outside)} is outside "
            f"{least[at]:.3g} to {most[at]:.3g}{reason}"
        )


def warn(message: str) -> None:
    """At the line of the user's own code."""
    warnings.warn(message, stacklevel=_frames_within_libraries())


def check_now(rock: Rock) -> None:
    """Refuse a rock when it is made, like any other medium, and not when it is first used."""
    if not arguments.is_traced(rock):
        try:
            rock.medium()
        except ValueError as error:
            raise ValueError(f"{type(rock).__name__}: {error}") from None


def _frames_within_libraries() -> int:
    frame, count = inspect.currentframe(), 0
    inner = ("jaxrt", "inversion", "equinox", "dataclasses", "contextlib")
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in inner:
        frame, count = frame.f_back, count + 1
    return count
