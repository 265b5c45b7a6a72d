"""What the text above a table says of its domain, units, datums and nulls."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from inversion._io.columns.names import ASIDES, datum_in
from inversion._io.columns.units import find_unit, is_any_unit
from inversion._io.columns.vocabulary import DATUMS, senses_of, words_of

_DEPTHS, _TIMES = {"depth", "md", "tvd"}, {"time", "twt", "owt"}
_SUBJECTS = {*_DEPTHS, *_TIMES, "z", "x", "y", "inclination", "azimuth", "amplitude"}
_OF_A_HEIGHT = {
    *DATUMS,
    "elevation",
    "up",
    "down",
    "reference",
    "filler",
    "water depth",
    "depth",
    "well",
}
_DOWNWARDS = ("rig", "seismic datum", "ground", "sea", "seabed")
_OF_THE_COLUMNS = re.compile(r"(?i)datum|ref|depths|\($")  # As in "Depths from KB (25 m)".
_FROM_A_LEVEL = re.compile(r"(?i)\)? *((above|below|from) )?(a?msl|\w+ level)")
_CLAUSE_END = re.compile(r"[;|]|,(?!\d)(?![^(]*\))|\.\s+(?=[A-Z][a-z])")
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_GROUPED = re.compile(
    r"(?<![\d.,])([1-9]\d?)(?:[ ']|,(?=\d{3}\.\d))(\d{3})(?=(?:[.,]\d+)? *[a-z'])"
)
# The heights in m that a rig or the ground can have, for telling 1,250 from 1.250.
_POSSIBLE_HEIGHT = (2.0, 6000.0)
# A number that stands alone, with any unit; not the digits in a name such as 15/9-19.
_MEASURE = re.compile(rf"(?<![\w/.+-])({_NUMBER})(?![\d/.-]\d|\d) *\(?([A-Za-z]*)")
_NULL = re.compile(rf"(?i)(?:null|undef|missing|no ?data)[a-z _]*[-:=> ]*?({_NUMBER}(?:e\+?\d+)?)")
_RATIO = re.compile(r"(?i)(\d *)?(\w+/(?:s|sec|m|ft|f|cm3|cc|m3))\b")
# How a title announces each topic. Map projections have datums too, and "Datum" may be a date.
_ANNOUNCEMENTS = {
    "unit": re.compile(r"(?i)(^\W*|(depth|time|z|md|tvd)s?[ _])units?[ _]*[-:=>]+ *[a-z]"),
    "datum": re.compile(
        r"(?i)^(?!.*(geod|horiz|coord|map|proj|crs|utm|wgs|\b(ed|nad|gda|agd|etrs)\W?\d))"
        r"(.*datum[ _]*([-:=>]+|is ) *|.*(depth|tvd|md|time|twt|owt)s? (\w+ )?"
        r"(ref\w*[ _]*[-:=>]+ *|(relative to|referenced to|measured from|below) ))[a-z]"
    ),
    "domain": re.compile(r"(?i)domain[ _]*[-:=>]+ *[a-z]"),
}
_CLOCK = re.compile(
    r"(?i)time\W*\d\d?:\d\d\S*|(creation|date|run)\W*(and )?time|time\W*(stamp|zone)"
)
_DENIED = re.compile(r"(?i)\b(?:not|non)\b(?:[ -]+\w+){1,4}")
# A letter such as m or s is a unit only where a unit is announced, or in brackets.
_ANNOUNCED = re.compile(r"(?i)(?:[(\[]|\bin |units?\b[^:=>]*[:=>]|[:=>]) *([ms])\b(?![./]\w)")


@dataclass(frozen=True)
class Height:
    """How far one datum lies above another. `unit` is in m, or None for that of the depths."""

    upper: str
    lower: str
    value: float
    unit: float | None


class Statement(NamedTuple):
    """Words on the "unit", "datum" or "domain" of some subjects, or of none in particular."""

    topic: str
    subjects: set[str]
    text: str


@dataclass
class Title:
    """What a file says beside its columns.

    Attributes:
        subjects: The quantities that it speaks of, as senses of the vocabulary.
        domain: "time" or "depth", if it states one under that word.
        units: The units that it gives for each subject, with "" for those that have no subject.
        datums: Likewise the datums.
        unclear: Statements of a datum's height that were not understood.
        unread: Other statements that were not understood, or that deny something.
        attributes: Its words for what a map may show besides time and depth, such as "isochron".
    """

    subjects: set[str] = field(default_factory=set)
    domain: str = ""
    units: dict[str, set[str]] = field(default_factory=dict)
    datums: dict[str, set[str]] = field(default_factory=dict)
    heights: list[Height] = field(default_factory=list)
    nulls: list[float] = field(default_factory=list)
    unclear: list[str] = field(default_factory=list)
    unread: list[Statement] = field(default_factory=list)
    attributes: list[str] = field(default_factory=list)

    def unread_on(self, topic: str, *subjects: str) -> str:
        """The first such statement on any of these subjects, with "" for none in particular."""
        found = (s for s in self.unread if (s.subjects or {""}).intersection(subjects))
        return next((statement.text for statement in found if statement.topic == topic), "")

    def unit(self, kind: str, *subjects: str) -> str:
        """The one unit of a kind that is given for the first of the subjects that has any."""
        for subject in subjects:
            found = {find_unit(kind, word) for word in self.units.get(subject, ())}
            if names := [unit.name for unit in found if unit]:
                return names[0] if len(names) == 1 else ""
        return ""

    def above_sea(self, usual: float, rig: float | None = None) -> dict[str, float]:
        """The height in m of each datum that has one. `usual` is the depths' unit, in m."""
        return self._above({"sea": 0.0} | ({} if rig is None else {"rig": rig}), usual)

    def above_rig(self, usual: float, rig: float | None = None) -> dict[str, float]:
        return self._above({"rig": 0.0} | ({} if rig is None else {"sea": -rig}), usual)

    def _above(self, known: dict[str, float], usual: float) -> dict[str, float]:
        for height in self.heights * len(DATUMS):
            metres = height.value * (height.unit or usual)
            if height.lower in known:
                known.setdefault(height.upper, known[height.lower] + metres)
            elif height.upper in known:
                known[height.lower] = known[height.upper] - metres
        return known


def read_title(text: str) -> Title:
    title = Title()
    for line in dict.fromkeys(line[:300] for line in text.split("\n")):
        title.nulls += [float(null.replace(",", ".")) for null in _NULL.findall(line)]
        line = _CLOCK.sub(" ", line)
        # A spreadsheet puts a label, its value and its unit in cells of their own.
        line = re.sub(r"[,;|]\s*(?=[-+]?\d[\d.,]*\s*(?:[,;|a-z]|$))(?<!\d.)", ": ", line)
        line = re.sub(r"(?<=\d)[,;|]\s*(?=[a-z]{1,6}\W*$)", " ", line.replace('"', " "))
        line = re.sub(r"(?<=\d)'(?![\w'])", " ft", _GROUPED.sub(r"\1\2", line))
        if ratios := {ratio for number, ratio in _RATIO.findall(line) if not number}:
            title.units.setdefault("logs", set()).update(ratios)
        for clause in _CLAUSE_END.split(_RATIO.sub(" ", line)):
            _read_clause(title, _without_denials(title, _without_heights(title, clause)))
    _settle_rig_height(title)
    _drop_contradictions(title)
    return title


def _without_heights(title: Title, clause: str) -> str:
    """Record statements such as "KB: 25 m" or "KB 6 m above ground", and return the rest."""
    if not _MEASURE.search(clause):
        return clause
    rest = []
    for label, measure, tail in _measures(clause):
        words = words_of(label)
        first = next((i for i, word in enumerate(words) if _is_level(word)), len(words))
        about = words[first:] + words_of(f"{measure[2]} {tail}")
        unit = next(filter(None, (find_unit("depth", word) for word in (measure[2], *about))), None)
        is_stated = unit or re.search(r"[:=]\s*$", label) or "elevation" in senses_of(*words)
        if first == len(words) or not is_stated:
            rest += [label, tail]  # The unit of a number is not that of a column.
            continue
        before = senses_of(*words[:first])
        speaks_of_columns = bool(before & _DEPTHS and _OF_THE_COLUMNS.search(label))
        rest += [label] * speaks_of_columns
        # "Casing shoe below KB: 500 m" and "total depth (KB): 3000 m" place something else.
        is_other = before & {*_DEPTHS, "up", "down"} or {"td", "total"} & set(words)
        if speaks_of_columns or not is_other or datum_in(about) == "seabed":
            size = unit and unit.size
            value = _value(measure[1], size or 1)
            if value is not None and (height := _height(about, value, size)):
                title.heights.append(height)
            else:
                title.unclear.append(_quoted(f"{label}{measure[0]}{tail}"))
    return " ".join(rest)


def _value(number: str, unit: float) -> float | None:
    """None if a comma may group the digits or be the decimal mark, and either gives a height."""
    decimal = float(number.replace(",", "."))
    if not re.fullmatch(r"[1-9]\d?,\d{3}", number):
        return decimal
    least, most = _POSSIBLE_HEIGHT
    possible = [value for value in (decimal, round(1e3 * decimal)) if least < value * unit < most]
    return possible[0] if len(possible) == 1 else None


def _quoted(clause: str) -> str:
    return " ".join(clause.strip("#!%/@ ").split())


def _without_denials(title: Title, clause: str) -> str:
    """A denial such as "not corrected to MSL" does not say what holds instead."""
    subjects = senses_of(*words_of(clause)) & _SUBJECTS
    for denied in _DENIED.findall(clause):
        words = words_of(denied)
        if datum_in(words):
            title.unread.append(Statement("datum", subjects, _quoted(clause)))
        elif senses_of(*words) & {"owt", "twt"}:
            title.unread.append(Statement("domain", subjects, _quoted(clause)))
    return _DENIED.sub(" ", clause)


def _measures(clause: str) -> Iterator[tuple[str, re.Match[str], str]]:
    """The words before each number, the number, and the words after it that belong to it."""
    found, start = list(_MEASURE.finditer(clause)), 0
    for measure in found:
        end = len(clause)
        if measure is not found[-1]:
            tail = _FROM_A_LEVEL.match(clause, measure.end())
            end = (tail or measure).end()
        yield clause[start : measure.start()], measure, clause[measure.end() : end]
        start = end


def _is_level(word: str) -> bool:
    return bool(senses_of(word) & {*DATUMS, "water depth"})


def _height(words: tuple[str, ...], value: float, unit: float | None) -> Height | None:
    """From words that name one level, or two. None unless all of them are understood."""
    levels = list(dict.fromkeys(datum_in((w,)) or "seabed" for w in words if _is_level(w)))
    if words[0] == "welldatum":  # Petrel goes on to say what that is, such as the ground.
        levels = ["rig"]
    upper, lower = sorted([*levels, "sea"][:2], key=_DOWNWARDS.index)
    is_known = all(senses_of(word) & _OF_A_HEIGHT or is_any_unit(word) for word in words)
    is_sunken = lower != "seabed" and (
        value < 0 or (levels[0] == upper and "down" in senses_of(*words))
    )
    if not is_known or is_sunken or len(levels) > 2:
        return None
    return Height(upper, lower, abs(value), unit)


def _settle_rig_height(title: Title) -> None:
    """A rig is never under the ground, so a lesser height is counted from there."""
    ground = [h for h in title.heights if (h.upper, h.lower) == ("ground", "sea")]
    for place, rig in enumerate(title.heights if ground else ()):
        is_lower = rig.value * (rig.unit or 1) < ground[0].value * (ground[0].unit or 1) - 1
        if (rig.upper, rig.lower) == ("rig", "sea") and is_lower:
            title.heights[place] = Height("rig", "ground", rig.value, rig.unit)


def _drop_contradictions(title: Title) -> None:
    """Two heights of one datum, as those of several wells. A rig's floor and bushing are close."""
    first: dict[tuple[str, str, float | None], Height] = {}
    for height in list(title.heights):
        other = first.setdefault((height.upper, height.lower, height.unit), height)
        if abs(other.value - height.value) * (height.unit or 1) > 1.5:
            pair = height.upper, height.lower
            title.heights = [kept for kept in title.heights if (kept.upper, kept.lower) != pair]
            title.unclear.append(f"{height.upper} at both {other.value:g} and {height.value:g}")


def _read_clause(title: Title, clause: str) -> None:
    """A unit or a datum belongs to the subjects before it, as in "MD and TVD in ft from KB"."""
    words, letters = words_of(clause), {letter.lower() for letter in _ANNOUNCED.findall(clause)}
    subjects: set[str] = set()
    waiting: list[tuple[dict[str, set[str]], str]] = []
    is_closed, understood = False, set[str]()
    for place, word in enumerate(words):
        senses = senses_of(word)
        title.attributes += [word] if "attribute" in senses else []
        is_about = senses_of(*words[max(place - 1, 0) : place]) & ASIDES - {"amplitude"}
        if senses & _SUBJECTS and not is_about and word not in ("t", "angle", "drift", "phi"):
            subjects = (set() if is_closed else subjects) | senses & _SUBJECTS
            title.subjects |= subjects
            is_closed = False
        elif word == "second":  # More often a column than a unit.
            continue
        elif is_any_unit(word) and (len(word) > 2 or word in {"ft", "ms", "km", *letters}):
            waiting.append((title.units, word))
            understood.add("unit")
        elif datum := datum_in((word,)):
            waiting.append((title.datums, datum))
            understood.add("datum")
        while subjects and waiting:
            stated, value = waiting.pop()
            for subject in subjects:
                stated.setdefault(subject, set()).add(value)
            is_closed = True
    for stated, value in waiting:
        stated.setdefault("", set()).add(value)
    if "domain" in words and bool(subjects & _DEPTHS) != bool(subjects & _TIMES):
        title.domain = "depth" if subjects & _DEPTHS else "time"
        understood.add("domain")
    for topic, announcement in _ANNOUNCEMENTS.items():
        if topic not in understood and announcement.search(clause):
            title.unread.append(Statement(topic, subjects, _quoted(clause)))
