"""The labels of the units of a survey's results."""

from collections.abc import Mapping, Sequence

import numpy as np

import jaxrt as rt
from inversion._data.speeds import KILOMETRES_BELOW
from jaxrt.extend import check_name

# Fields whose largest value is below these are not in the SI unit that they declare.
_LEAST_IN_SI = {"m/s": KILOMETRES_BELOW, "kg/m3": 100, "Pa": 1e6}
_IMPEDANCES, _SQUARES = ("ip", "is"), ("lambda_rho", "mu_rho")


def unit_labels(
    medium: rt.Medium, free: Sequence[str], derived: Sequence[str], given: Mapping[str, str]
) -> dict[str, str]:
    """A label that is given for one field holds for all that declare the same unit."""
    fields, resolved = medium.parameters, medium.resolve()
    known = resolved.parameters | fields
    for name in given:
        check_name(name, known, "field in units")
    renamed = {
        known[name].unit: label for name, label in [*given.items()][::-1] if known[name].unit
    }
    values = resolved.parameter_values | medium.parameter_values

    def label(unit: str) -> str | None:
        """None if the values show that they are in another unit."""
        same = [np.ravel(values[name]) for name, field in known.items() if field.unit == unit]
        largest = np.fmax.reduce(np.concatenate([[0], *same]))
        return renamed.get(unit, None if 0 < largest < _LEAST_IN_SI.get(unit, 0) else unit or "1")

    labels = {}
    for name in free:
        if (unit := given.get(name) or label(fields[name].unit)) is None:
            raise ValueError(
                f"the background's {name} is at most {np.nanmax(values[name]):g}, so it is not in "
                "SI units; name its unit, as in units vp = 'km/s' and rho = 'g/cm3'"
            )
        labels[name] = unit
    impedance = f"{label('m/s') or 'speed'} * {label('kg/m3') or 'density'}"
    units = dict.fromkeys(_IMPEDANCES, impedance) | dict.fromkeys(_SQUARES, f"({impedance})^2")
    return labels | {name: units.get(name, "1") for name in derived}
