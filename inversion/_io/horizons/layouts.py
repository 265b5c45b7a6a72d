"""The layouts of horizon points that have no row of names."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from inversion._io.account import doubt, note
from inversion._io.columns.curves import Curves
from inversion._io.columns.nulls import without_nulls
from inversion._io.columns.vocabulary import senses_of, words_of
from inversion._io.text.formats import IESX, format_of

Pair = Float[np.ndarray, "rows 2"]

_LARGEST_LINE = 100_000
_SAMPLED_POINTS = 5000
_LINE_LABEL = re.compile(r"\b(?:IN|X)LINE *[:-] +(?=\d)")
_PLAIN_ROW = re.compile(r"(?m)^[ \t]*[-\d][-+\d.eE \t]*(?=\n)")
_IRAP_END_MARK = re.compile(r"(?m)^[ \t]*(?:999(?:[.,]0*)?(?:[ \t,;]+|$)){3}$")
# x, y, segment, colour, time, shot point, CDP and trace; then an amplitude and the inline, or else
# the number 2 and the name of a 2-D line. Wide fields run together.
_IESX_LINE = r".*?(?: I +(\d+)(?: .*)?| 2 +(\S.*?) *)"
_IESX_POINTS = tuple(
    re.compile(rf"(?:EOD)? *{fields}{_IESX_LINE}")
    for fields in (
        r"([-+.\dE]+) +([-+.\dE]+) +\d+ +\d+ +(-?\d+\.\d*(?:E\S+)?) +-?\d+\.\d* +(\d+)\.\d*(?= )",
        r"(\S+?E[-+]\d\d) *(\S+?E[-+]\d\d) +\d+ +\d+ *(-?\d+\.\d\d) *-?\d+\.\d\d *(\d+)\.\d\d",
    )
)
_IESX_PROFILE = re.compile(r"(?:EOD *)?PROFILE +(.*?) *TYPE .* (\S+) *")


class Layout(NamedTuple):
    """The places of the inline, of x and of the time. The crossline and y follow their partners."""

    lines: int
    map: int
    time: int


_FIVE_COLUMNS = (Layout(0, 2, 4), Layout(2, 0, 4), Layout(3, 0, 2), Layout(0, 3, 2))


def as_table(path: str, text: str) -> str:
    """The points of an export as a plain table, with each on the line where it was."""
    if format_of(text) == IESX:
        return _from_iesx(path, text.replace("\xa0", " "))
    text = _LINE_LABEL.sub(" ", text) if _LINE_LABEL.search(text[:20_000]) else text  # Charisma.
    text = _IRAP_END_MARK.sub("", text) if "999" in text[-200:] else text
    widths = {len(row.split()) for row in _PLAIN_ROW.findall(text[:1_000_000])}
    if widths in ({2, 3}, {4, 5}):  # A time is left off.
        short = rf"(?m)^ *(?:[-\d.]+[ \t]+){{{min(widths) - 1}}}[-\d.]+(?= *$)"
        text = re.sub(short, r"\g<0>" + ("\tnan" if "\t" in text else " nan"), text)
    return text


def _from_iesx(path: str, text: str) -> str:
    rows: list[str] = []
    name = unit = ""
    for number, line in enumerate(text.split("\n"), start=1):
        rows.append("")
        if profile := _IESX_PROFILE.fullmatch(line):
            if unit not in ("", profile[2]):
                raise ValueError(f"{path}, line {number}: the unit changes; split the file")
            if not unit:
                rows[-1] = f"horizon\tname of line\tx\ty\tinline\tcrossline\tcdp\tZ ({profile[2]})"
            name, unit = profile[1], profile[2]
        elif unit and (point := _IESX_POINTS[0].fullmatch(line) or _IESX_POINTS[1].fullmatch(line)):
            x, y, time, trace, inline, line_name = point.groups("")
            numbers = (inline, trace, "") if inline else ("", "", trace)
            rows[-1] = "\t".join((f'"{name}"', f'"{line_name}"', x, y, *numbers, time))
        # OpendTect puts each point's attributes on a line of their own, after a tab.
        elif unit and not re.match(r"SNAPPING|EOD\s*$|\t|\s*$", line):
            raise ValueError(f"{path}, line {number}: this is not a point of an IESX horizon")
    return "\n".join(rows)


def by_position(file: Curves) -> dict[str, int]:
    """The columns of a table without names, as far as the geometry of its points shows them."""
    numeric = file.numeric
    if len(numeric) != 3 and len(numeric) < 5:
        return {}
    values = np.column_stack([without_nulls(file.values(c, quietly=True)) for c in numeric[:5]])
    values = values[:: len(values) // _SAMPLED_POINTS + 1]
    choices, is_checked = _of_five(file, values) if len(numeric) > 3 else ([], True)
    if choices:
        lines, place, time = choices[0]
        found = {"inline": lines, "crossline": lines + 1, "x": place, "y": place + 1, "time": time}
    elif _is_lines(values[:, :2]) or _is_map(values[:, :2]) or not _is_lines(values[:, 1:3]):
        names = ("inline", "crossline") if _is_lines(values[:, :2]) else ("x", "y")
        found, is_checked = {names[0]: 0, names[1]: 1, "time": 2}, len(numeric) == 3
    else:
        return {}
    if not np.nanmax(np.abs(values[:, found["time"]]), initial=0) < _LARGEST_LINE:
        return {}
    found = {name: numeric[place] for name, place in sorted(found.items(), key=lambda x: x[1])}
    assumption = f"there is no header, so the columns are taken as {', '.join(found)}"
    # Names that do not fit the columns one for one are left in the title.
    said = [sense for word in words_of(file.table.title[-300:]) for sense in senses_of(word)]
    order = [name for name in dict.fromkeys(said) if name in found and name != "time"]
    is_checked &= order == [name for name in found if name in order]
    if is_checked and len(choices) < 2 and len(numeric) <= 5:
        note(assumption)
    else:
        numbered = {name: column + 1 for name, column in found.items()}
        doubt(file.path, assumption, f"if that is right, say so by columns={numbered}")
    return found


def _of_five(file: Curves, values: Float[np.ndarray, "rows 5"]) -> tuple[list[Layout], bool]:
    """The likeliest layouts with both line numbers and coordinates, and whether that is sure."""
    scores = {}
    for layout in _FIVE_COLUMNS:
        lines, places = (values[:, first : first + 2] for first in layout[:2])
        if _is_lines(lines):
            rank, is_map = _rank_of_bins(lines, places), _is_map(places)
            cells = (file.table.cell(0, file.numeric[layout.lines + i]) for i in (0, 1))
            is_alike = len({cell.isdecimal() for cell in cells}) == 1
            scores[layout] = (is_map, rank, is_alike) if rank or is_map else None
    best = max(filter(None, scores.values()), default=None)
    choices = [layout for layout, score in scores.items() if best and score == best]
    return choices, bool(best and (best[0] or best[1] == 2))


def _is_lines(pair: Pair) -> bool:
    values = np.nan_to_num(pair)
    return not np.any(values % 1) and bool(np.abs(values).max() < _LARGEST_LINE)


def _is_map(pair: Pair) -> bool:
    """Whether both are too large for anything but projected coordinates."""
    least = np.nanmin(np.abs(pair), axis=0, initial=np.inf)
    return bool(least.min() > _LARGEST_LINE / 10 and _LARGEST_LINE < least.max() < np.inf)


def _rank_of_bins(lines: Pair, places: Pair) -> int:
    """2 if the line numbers count rectangular bins at these places, 1 for a row of them, else 0."""
    both = np.c_[lines, places][np.isfinite(lines + places).all(axis=1)]
    if len(both) < 2:
        return 0
    lines, places = np.hsplit(both - both.mean(axis=0), 2)
    steps, _, rank, _ = np.linalg.lstsq(lines, places, rcond=1e-6)
    sizes = np.linalg.norm(steps, axis=1)
    is_even = np.abs(lines @ steps - places).max() < 0.5 * sizes.max() and sizes.max() > 1
    is_square = rank < 2 or abs(steps[0] @ steps[1]) < 0.05 * sizes.prod()
    return int(rank) if is_even and is_square else 0
