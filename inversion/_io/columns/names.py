"""What a column holds, judged by every word of its name, its unit and its description."""

import re
from functools import lru_cache
from typing import NamedTuple

from inversion._io.columns.units import find_unit, is_any_unit, is_blank_unit
from inversion._io.columns.vocabulary import (
    DATUMS,
    P_SLOWNESS,
    S_SLOWNESS,
    SENSES,
    senses_of,
    words_of,
)


class Quantity(NamedTuple):
    """How one quantity is written down, in the senses of the vocabulary."""

    title: str
    kind: str  # The family of its units, or "" if it has none.
    named_by: tuple[str, ...]
    qualified_by: tuple[str, ...] = ()


_FROM_DATUM = (*DATUMS, "reference", "up", "down", "boundary", "horizon")
_DEPTH, _TIME = ("depth", "z", *_FROM_DATUM[:-1]), ("time", "z", "elevation", *_FROM_DATUM)
_VALUE = ("amplitude", "reflectivity", "mode", "real", "imag", "sigma")
QUANTITIES = {
    "md": Quantity("measured depth", "depth", ("md",), _DEPTH),
    "tvd": Quantity("vertical depth", "depth", ("tvd",), _DEPTH),
    "depth": Quantity("depth", "depth", ("depth",), _DEPTH),
    "tvdss": Quantity("vertical depth", "depth", ("z", "elevation"), _DEPTH),
    "twt": Quantity("two-way time", "time", ("twt",), _TIME),
    "owt": Quantity("one-way time", "time", ("owt",), _TIME),
    "time": Quantity("time", "time", ("time",), _TIME),
    "vs": Quantity("S velocity", "vs", ("vs",), ("shear", "speed", "time", "wave")),
    "vp": Quantity("P velocity", "vp", ("vp",), ("compressional", "speed", "time", "wave")),
    "rho": Quantity("density", "rho", ("rho",)),
    "inclination": Quantity("inclination", "angle", ("inclination",), ("well",)),
    "azimuth": Quantity("azimuth", "angle", ("azimuth",), ("incidence", "reference", "y", "well")),
    "inline": Quantity("inline", "", ("inline",)),
    "crossline": Quantity("crossline", "", ("crossline",)),
    "line": Quantity("line", "", ("line",)),
    "trace": Quantity("trace", "", ("trace",)),
    "x": Quantity("x", "depth", ("x",), ("cdp",)),
    "y": Quantity("y", "depth", ("y",), ("cdp",)),
    "cdp": Quantity("CDP", "", ("cdp",)),
    "well": Quantity("well", "", ("well",)),
    "horizon": Quantity("horizon", "", ("horizon",)),
    "theta": Quantity("angle of incidence", "angle", ("incidence",)),
    "frequency": Quantity("frequency", "frequency", ("frequency",)),
    "location": Quantity("location", "", ("location",)),
    "wave": Quantity("wave", "", ("wave",)),
    "amplitude": Quantity("amplitude", "", _VALUE),
    "lag": Quantity("time", "time", ("time", "twt", "lag"), ("sample",)),
    "wavelet": Quantity("amplitude", "", ("wavelet", "amplitude", "stack", "incidence")),
}
OF_WELLS_AND_HORIZONS = tuple(QUANTITIES)[: list(QUANTITIES).index("theta")]
ASIDES = {"aside", "sigma", "offset", "amplitude", "water depth"}
# Like all words of one or two letters, these name a quantity only ahead of any unknown word.
_EVERYDAY = {"angle", "drift", "direction", "dev", "inc", "phi", "time", "times", "den", "dep"}
_EVERYDAY |= {"elevation", "elev", "height", "east", "north", "line", "trace", "well", "surface"}
# Surveys cut these long words short, or misspell them, in many ways.
_STEM = re.compile(r"(?i)\b(azi|incl)[a-z]+")
_DESCRIBED_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]|\b(?i:in) ([^\s,()]+)")
# How surely a column is recognised, from the best down.
_BY_MNEMONIC, _BY_WORDS, _IN_PART, BY_DESCRIPTION, _AGAINST_UNIT = range(5)


class Meaning(NamedTuple):
    """What a column holds.

    Attributes:
        quantity: A key of `QUANTITIES`. Any vertical depth that is not from the rig is "tvdss".
        rank: Of columns that hold the same quantity, the lowest is preferred.
        unit: As the file spells it; "" if it has none.
        datum: One of `DATUMS`, or "" if none is named.
        words: Those of its name and label.
        unknown: The words among them that were not understood.
    """

    quantity: str
    rank: tuple[int, int]
    unit: str
    datum: str
    words: tuple[str, ...]
    unknown: tuple[str, ...]

    def says(self, *senses: str) -> bool:
        return not senses_of(*self.words).isdisjoint(senses)


@lru_cache(maxsize=4096)
def meaning_of(
    name: str,
    label: str = "",
    description: str = "",
    among: tuple[str, ...] = OF_WELLS_AND_HORIZONS,
) -> Meaning | None:
    """Which of some quantities a column with this name, unit label and description holds."""
    label = "" if is_blank_unit(label) else label
    in_label = () if is_any_unit(label) else words_of(label[:100])
    described = words_of(description[:200])
    found = None
    # A word is split into parts, as DEPTHFT is, only if that leaves nothing unexplained.
    for may_split in (True, False):
        in_name = words_of(name[:100], may_split=may_split)
        readings = [_reading(q, in_name, label, in_label, described) for q in among]
        found = min(filter(None, readings), key=_doubts, default=None)
        if found and not found.unknown and found.rank[0] != _AGAINST_UNIT:
            break
    if found is None and "inclination" in among and (short := _STEM.sub(r"\1", name)) != name:
        return meaning_of(short, label, description, among)
    if not (found and found.unit):
        units = map("".join, _DESCRIBED_UNIT.findall(description))
        if unit := next(filter(is_any_unit, units), ""):
            return meaning_of(name, unit, description, among)
    if found is None or found.rank[0] == _AGAINST_UNIT:
        found = _by_description(described, label, among) or found
    return found


def is_slowness(name: str) -> bool | None:
    """Whether the name of a P or S log is that of a slowness; None if it does not tell."""
    for word in words_of(name):
        if senses_of(word) & {"vp", "vs"}:
            return word in f"{P_SLOWNESS} {S_SLOWNESS}".split()
    return None


def datum_in(words: tuple[str, ...]) -> str:
    return next((datum for word in words for datum in DATUMS if datum in senses_of(word)), "")


def _doubts(meaning: Meaning) -> tuple[bool, int, int]:
    """Of two readings of a name, the one that explains more is taken, and then the earlier."""
    named_by = QUANTITIES[meaning.quantity].named_by
    places = (i for i, word in enumerate(meaning.words) if senses_of(word).intersection(named_by))
    unknown = len(meaning.unknown) + bool(meaning.unit and not is_any_unit(meaning.unit))
    return meaning.rank[0] == _AGAINST_UNIT, unknown, next(places, 0)


def _reading(
    quantity: str,
    in_name: tuple[str, ...],
    label: str,
    in_label: tuple[str, ...],
    described: tuple[str, ...],
) -> Meaning | None:
    entry, words = QUANTITIES[quantity], in_name + in_label
    fitting = {*entry.named_by, *entry.qualified_by, "filler", "corrected", "raw"}
    unit = next((word for word in (*in_label, *in_name[:0:-1]) if _is_unit(quantity, word)), "")
    unknown = tuple(w for w in words if w != unit and not senses_of(w) & fitting)
    head = _head(quantity, words, unknown)
    if head is None or senses_of(*unknown) & ASIDES:
        return None
    if label and (not in_label or set(unknown) & set(in_label)):
        unit, unknown = label, tuple(word for word in unknown if word in in_name)
    order = min(SENSES[head].get(sense, 99) for sense in entry.named_by)
    is_bare = all(w in (head, unit) or senses_of(w).intersection(DATUMS) for w in in_name)
    certainty = _IN_PART if unknown else _BY_MNEMONIC if is_bare else _BY_WORDS
    # VS in metres is the vertical section of a deviated well, not a shear log.
    if entry.kind and is_any_unit(unit) and not _is_unit(quantity, unit):
        certainty = _AGAINST_UNIT
    return _refined(Meaning(quantity, (certainty, order), unit, "", words, unknown), described)


def _head(quantity: str, words: tuple[str, ...], unknown: tuple[str, ...]) -> str | None:
    """The word that names the quantity."""
    named_by, senses = set(QUANTITIES[quantity].named_by), senses_of(*words)
    if quantity in ("vp", "vs") and ("speed" in senses or "traveltime" in words):
        named_by.add("compressional" if quantity == "vp" else "shear")
    if quantity in ("vp", "vs") and senses & {"twt", "owt"}:  # As in "sonic TWT".
        return None
    for place, word in enumerate(words):
        is_named = senses_of(word) & named_by or (word, quantity) == ("subsea", "tvdss")
        if is_named and (_is_telling(word) or set(words[:place]).isdisjoint(unknown)):
            return word
    return None


def _is_telling(word: str) -> bool:
    return word == "md" or (len(word) > 2 and word not in _EVERYDAY)


def _refined(meaning: Meaning, described: tuple[str, ...]) -> Meaning:
    """With its datum, and with what the description says where the name leaves it open."""
    quantity, said = meaning.quantity, senses_of(*described)
    options = {"depth": ("tvd", "md"), "time": ("owt", "twt")}.get(quantity, ())
    quantity = next((option for option in options if option in said), quantity)
    if {"dt", "ac", "sonic", "dt1", "dt2"} & set(meaning.words[:1]):
        waves = senses_of(*filter(_is_telling, described)) & {"shear", "compressional"}
        if len(waves) == 1:
            quantity = "vs" if "shear" in waves else "vp"
    has_datum = "reference" in QUANTITIES[quantity].qualified_by and quantity != "azimuth"
    datum = (datum_in(meaning.words) or datum_in(described)) if has_datum else ""
    return meaning._replace(quantity=with_datum(quantity, datum), datum=datum)


def with_datum(quantity: str, datum: str) -> str:
    """A depth below sea level is vertical, unless it is said to be measured along the hole."""
    if quantity == "tvdss" and datum == "rig":
        return "tvd"
    is_vertical = quantity == "tvd" or (quantity == "depth" and datum in ("sea", "seismic datum"))
    return "tvdss" if is_vertical and datum not in ("", "rig") else quantity


def _by_description(words: tuple[str, ...], unit: str, among: tuple[str, ...]) -> Meaning | None:
    """A description is free text, so it counts only together with a unit that fits."""
    for quantity in (quantity for quantity in among if _is_unit(quantity, unit)):
        reading = _reading(quantity, words, unit, (), words)
        head = reading and _head(quantity, words, reading.unknown)
        if not (reading and head and (_is_telling(head) or quantity in ("vp", "vs"))):
            continue
        is_other_wave = {"vs": "compressional", "vp": "shear"}.get(quantity) in reading.unknown
        if not is_other_wave and not (quantity == "depth" and head not in (words[0], words[-1])):
            return reading._replace(rank=(BY_DESCRIPTION, 0), words=(), unknown=())
    return None


def _is_unit(quantity: str, label: str) -> bool:
    kind = QUANTITIES[quantity].kind
    return bool(kind and find_unit(kind, label))
