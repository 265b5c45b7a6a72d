"""The units of logs, depths, times, angles and frequencies, and how files spell them."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np

FOOT = 0.3048
_SIGNS = str.maketrans({"µ": "u", "μ": "u", "³": "3", "¹": "1", "°": "deg", "º": "deg"})


class Unit(NamedTuple):
    """A unit of a log. `size` is its value in SI; slowness converts to velocity."""

    name: str
    size: float
    is_slowness: bool = False
    is_rare: bool = False  # Then it is taken from a label, but never guessed from the values.

    def to_si(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / (values * self.size) if self.is_slowness else values * self.size


_SPEED = {
    Unit("m/s", 1.0): "ms msec mps ms1 meterssecond metressecond",
    Unit("km/s", 1e3): "kms kmsec kms1",
    Unit("ft/s", FOOT): "fts fs ftsec fsec fps feets",
    Unit("us/ft", 1e-6 / FOOT, True): "usft usf usecft usecf uspf usfoot usfeet microsecft",
    Unit("us/m", 1e-6, True): "usm usecm uspm usmeter usmetre microsecm",
    Unit("kft/s", 1e3 * FOOT, is_rare=True): "kfts kftsec",
    Unit("s/km", 1e-3, True, is_rare=True): "skm msm",
}
# Labels are without case and punctuation.
_LABELS = {
    "depth": {
        Unit("m", 1.0): "m meter meters metre metres",
        Unit("ft", FOOT): "ft f feet foot ftus usft usfeet usfoot ussurveyfeet ussurveyfoot",
        Unit("km", 1e3): "km",
        Unit("cm", 1e-2): "cm",
        Unit("0.1in", FOOT / 120): "01in 1in",
    },
    "time": {
        Unit("s", 1.0): "s sec secs second seconds",
        Unit("ms", 1e-3): "ms msec msecs millisecond milliseconds",
        Unit("us", 1e-6, is_rare=True): "us usec microseconds",
    },
    "angle": {
        Unit("deg", 1.0): "deg degs dega degree degrees",
        Unit("rad", 180 / np.pi): "rad radian radians",
    },
    "frequency": {
        Unit("Hz", 1.0): "hz 1s",
        Unit("kHz", 1e3): "khz",
        Unit("MHz", 1e6): "mhz",
    },
    "vp": _SPEED,
    "vs": _SPEED,
    "rho": {
        Unit("kg/m3", 1.0): "kgm3 km3 km kgm",
        Unit("g/cm3", 1e3): "gcm3 gcc gc3 gmcc gmcm3 grcc grcm3 gcm tm3",
        Unit("lb/ft3", 0.45359237 / FOOT**3, is_rare=True): "lbft3 lbmft3",
    },
}
_BY_LABEL = {
    kind: {label: unit for unit, labels in units.items() for label in labels.split()}
    for kind, units in _LABELS.items()
}


def units_of(kind: str) -> list[Unit]:
    return [unit for unit in _LABELS[kind] if not unit.is_rare]


def find_unit(kind: str, label: str) -> Unit | None:
    """The unit of depth, time, angle, frequency, vp, vs or rho that a label spells, if any."""
    # Without its stroke, us/ft would be the US survey foot, and m/s the millisecond.
    if "/" in label and kind in ("depth", "time"):
        return None
    return _BY_LABEL[kind].get(_tidy(label))


def is_any_unit(label: str) -> bool:
    return any(_tidy(label) in units for units in _BY_LABEL.values())


@lru_cache(maxsize=4096)
def _tidy(label: str) -> str:
    return re.sub(r"[\W_]", "", label.lower().translate(_SIGNS).replace("per", ""))


def is_blank_unit(label: str) -> bool:
    return label.lower().strip("-. ") in ("", "unitless", "none")
