"""The ASCII wavelets of Petrel, HampsonRussell and Landmark, whose headers give their time zero."""

import re

from inversion._io.account import doubt
from inversion._io.text.formats import HAMPSON_RUSSELL, LANDMARK, PETREL_WAVELET, format_of
from inversion._io.text.numerals import is_number, parse_number

_NAMES = "time (ms)\tamplitude"


def as_table(path: str, text: str) -> tuple[str, float | None]:
    """The wavelet as a plain table, and the time of its first sample in ms if that is stated."""
    text = text.replace("\xa0", " ") if (kind := format_of(text)) else text
    lines = text.split("\n")
    if kind and kind.reader == "read_wavelet" and len(re.findall(kind.signature, text)) > 1:
        raise ValueError(f"{path}: the file holds several wavelets; export each to its own file")
    if kind == PETREL_WAVELET:
        return _from_petrel(path, text)
    if kind == HAMPSON_RUSSELL:
        step, zero, count = (_keyword(path, text, key) for key in ("~SR", "~TZ", "~NS"))
        if re.search(r"(?m)^[ \t]*~PR", text) and (rotation := _keyword(path, text, "~PR")):
            problem = f"the samples are taken to hold the phase rotation of {rotation:g}° in ~PR"
            doubt(path, problem, "check that in a plot")
        start = 1 + max(i for i, line in enumerate(lines) if line.lstrip().startswith("~"))
        samples = _numbers(path, lines, start)
    elif kind == LANDMARK:
        start = 1 + next(i for i, line in enumerate(lines) if re.search(kind.signature, line))
        if len(numbers := _numbers(path, lines, start)) < 4:
            raise ValueError(f"{path}: it has no samples; check that the file was copied whole")
        count, zero, step, *samples = numbers
        zero = _counted_from_one(path, zero, samples)
    else:
        return text, None
    if count != len(samples):
        raise ValueError(
            f"{path}: the header announces {count:g} samples, but {len(samples)} follow; check "
            "that the file was copied whole"
        )
    rows = (f"{number * step!r}\t{value!r}" for number, value in enumerate(samples))
    return "\n".join((_NAMES, *rows)), (1 - zero) * step


def _from_petrel(path: str, text: str) -> tuple[str, float]:
    """Its column of time counts on from WAVELET-TFS, the time of the first sample."""
    end = re.search(r"(?m)^[ \t]*EOH\b.*", text)
    if end is None:
        raise ValueError(f"{path}: the Petrel wavelet has no line EOH at the end of its header")
    rows = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text[end.end() :])
    table = "\n" * text.count("\n", 0, end.start()) + _NAMES + re.sub(r"[ \t;]+", "\t", rows)
    return table, _keyword(path, text, "WAVELET-TFS")


def _keyword(path: str, text: str, key: str) -> float:
    found = re.search(rf"(?m)^[ \t]*{key}[ \t]*(\S+)", text)
    if not (found and is_number(found[1])):
        raise ValueError(f"{path}: the header gives no number for {key}; correct it")
    return _number(found[1])


def _numbers(path: str, lines: list[str], start: int) -> list[float]:
    values: list[float] = []
    for number, line in enumerate(lines[start:], start + 1):
        if not all(map(is_number, line.split())):
            raise ValueError(f"{path}, line {number}: {line.strip()!r:.40} is not a number")
        values += map(_number, line.split())
    return values


def _number(cell: str) -> float:
    return parse_number(cell, "." if "." in cell else ",")  # No program groups the digits here.


def _counted_from_one(path: str, zero: float, samples: list[float]) -> float:
    """Programs differ in whether the number of the sample at time zero counts from 0 or from 1."""
    if zero == 0 or 2 * zero + 1 == len(samples):  # Counted from 0, that is the middle one.
        problem = f"time zero is taken as sample {zero:g} counted from 0, not from 1"
        doubt(path, problem, "if that is wrong, give origin=, in s after the first sample")
        return zero + 1
    return zero
