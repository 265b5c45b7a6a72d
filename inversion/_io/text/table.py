"""Delimited tables of numbers, as people save them."""

import csv
import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from inversion._io.text.cells import Record, Table, check_size, packed
from inversion._io.text.decoding import MEGABYTE, numbered_lines, read_text_and_doubt
from inversion._io.text.numerals import is_number

Lines = list[tuple[int, str]]
NameTest = Callable[[str], bool]

_WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", _WHITESPACE)
_COMMENT_MARKS = ("#", "%", "!", "//")
# Such as #DIV/0!, #NAME? or #N/A, in any language: a cell, though it begins like a comment.
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:N/A|NV|[¡¿]?[A-ZÀ-Þ/0]{3,}[!?])(?=\s*[,;|]|\s+[-+.]?\d)")
_HEAD_LINES = 500
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_QUOTED_OR_WORD = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+)""")
_LABEL_NAME = re.compile(r"well|loc|site|station|name|gather", re.IGNORECASE)
# Petrel lists the names of the columns one on each line.
_LISTED_HEADER = re.compile(r"^BEGIN HEADER[ \t]*\n(.*?)\nEND HEADER", re.MULTILINE | re.DOTALL)
# OpendTect writes '# 1: "Inline"', and EarthVision '# Field: 3 z milliseconds'.
_NUMBERED_NAME = re.compile(r'^# *(?:(\d+): *"(.+)"|Field: *(\d+) +(\S+) *(\S*)) *$', re.MULTILINE)
_END_MARKS = frozenset({"EOD", "EOF", "END", "```", "```csv", "```text"})


def read_table(
    path: str | os.PathLike[str],
    *,
    is_known_name: NameTest = lambda name: False,
    max_bytes: int = 64 * MEGABYTE,
    needs_header: bool = True,
) -> Table:
    """Read a table whose cells are separated by commas, semicolons, tabs, bars or blanks.

    Titles, comments, blank rows and repeated headers are passed over. If every row is a comment,
    the comments are the table.

    Args:
        path: The file.
        is_known_name: Whether a column name, less its unit, means something to the caller. The
            header is the row with most such names, which tells it from a title or units.
        max_bytes: Larger files are refused.
        needs_header: False lets a table without one pass, with columns named "1", "2", ...

    Raises:
        ValueError: The file is not such a table; the message names the line and the remedy.
    """
    text, is_guessed = read_text_and_doubt(path, max_bytes)
    return parse_table(str(path), text, is_known_name, needs_header, is_guessed)


def parse_table(
    path: str, text: str, is_known_name: NameTest, needs_header: bool, is_guessed: bool = False
) -> Table:
    """As `read_table`, for text that has been read."""
    try:
        return _parse(path, text, is_known_name, needs_header, is_guessed)
    except csv.Error as error:
        raise ValueError(f"{path}: {error}; save the table as CSV") from None


def _parse(path: str, text: str, is_known: NameTest, needs_header: bool, is_guessed: bool) -> Table:
    head = list(islice(numbered_lines(text), _HEAD_LINES))
    lines: Iterable[tuple[int, str]] = numbered_lines(text)
    plain = [(number, _uncommented(line)) for number, line in head]
    rows = [line for line in head if _is_row(line)] or plain
    delimiter = max(_DELIMITERS, key=lambda candidate: _digits_read(rows, candidate))
    cells = (cell for _, line in head if not _is_comment(line) for cell in _split(line, delimiter))
    if rows is plain and not (
        any(is_known(_split_unit(cell)[0]) for cell in cells)
        or any(map(_is_row, numbered_lines(text)))
    ):
        head, lines = plain, ((number, _uncommented(line)) for number, line in lines)
    header_line, header = _listed_header(text) or _find_header(head, delimiter, is_known)
    is_named = sum(is_known(_split_unit(cell)[0]) for cell in header) > 1

    records = _records(islice(lines, header_line, None), delimiter, header, head, path)
    above: list[list[str]] = []
    for first in records:
        values = sum(map(_is_value, first[1]))
        # Without a header to end it, a title may hold a number, such as a year.
        if values > 1 or (values and (is_named or len(first[1]) < 3)):
            break
        above.append(first[1])
    else:
        if header:
            raise ValueError(
                f"{path}: no numbers follow the header on line {header_line}; add rows, and keep "
                "units out of their cells"
            )
        raise ValueError(f"{path}: found no numbers; check that it is the right file")
    if not needs_header and not is_named and len(header) != len(first[1]):
        header, above = [str(number + 1) for number in range(len(first[1]))], []
    if not header:
        raise ValueError(f"{path}: found no header; add a first row that names the columns")

    width = len(header)
    names, units = zip(*map(_split_unit, header), strict=True)
    if not above and header_line < first[0] - 1:  # A row of units may be a comment too.
        below = _split(plain[header_line][1], delimiter) if header_line < len(plain) else []
        is_units = len(below) == width and all(re.fullmatch(r"[(\[].*[)\]]|", c) for c in below)
        above = [below] if is_units else []
    if above and (delimiter != _WHITESPACE or len(above[0]) == width):
        listed = (above[0] + [""] * width)[:width]
        units = tuple(unit or cell.strip("()[]") for unit, cell in zip(units, listed, strict=True))
    check_size(path, text.count("\n"), width)
    body: Iterable[Record] = chain([first], records)
    if delimiter != _WHITESPACE:
        body = (r if len(r[1]) == width else (r[0], _fitted(r[1], width)) for r in body)
    blocks, numbers = packed(path, body, width, _complaint(width, delimiter))
    preamble = "\n".join(line for number, line in head if number < first[0])
    return Table(path, names, units, blocks, numbers, delimiter, preamble, is_guessed)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _uncommented(line: str) -> str:
    return line.lstrip().lstrip("#%!/").strip().rstrip("#") if _is_comment(line) else line


def _is_row(numbered: tuple[int, str]) -> bool:
    """Whether a line is no comment, and holds two numbers or more."""
    words = re.split(r"[\s,;|\"']+", numbered[1][:2000])
    return not _is_comment(numbered[1]) and sum(map(is_number, words)) > 1


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_SPREADSHEET_ERROR.match(f"{cell},"))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _WHITESPACE:
        if '"' not in line and "'" not in line:
            return line.split()
        return ["".join(parts).strip() for parts in _QUOTED_OR_WORD.findall(line)]
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _records(
    lines: Iterable[tuple[int, str]], delimiter: str, header: list[str], head: Lines, path: str
) -> Iterator[Record]:
    """Each row that is neither blank, nor a comment, nor the header again."""
    firsts = [_split(line, delimiter)[0] for number, line in head if _is_row((number, line))]
    is_numbered = bool(firsts) and all(map(is_number, firsts))
    has_labels = bool(header) and (bool(_LABEL_NAME.match(header[0])) or not is_numbered)
    doubts: dict[str, int] = {}
    for number, line in lines:
        cells = _split(line, delimiter)
        if _is_comment(line):
            if not (has_labels and len(cells) == len(header) and is_number(cells[-1])):
                continue
            if not re.match(r"#\d", cells[0]):
                doubts.setdefault("taken as a comment; put the name in quotes if it is one", number)
                continue
            if is_numbered:
                doubts.setdefault("taken as a row with a name; remove it if it is not", number)
        is_mark = len(cells) == 1 and cells[0] in _END_MARKS
        if any(cells) and not is_mark and (not header or cells[: len(header)] != header):
            yield number, cells
    for doubt, number in doubts.items():
        warnings.warn(f"{path}, line {number}: a line with a comment mark is {doubt}", stacklevel=2)


def _digits_read(lines: Lines, delimiter: str) -> int:
    """How many characters of these lines the delimiter turns into numbers."""
    rows = (_split(line, delimiter) for _, line in lines)
    return sum(len(cell) for cells in rows if len(cells) > 1 for cell in cells if is_number(cell))


def _listed_header(text: str) -> tuple[int, list[str]] | None:
    top = text[:20_000]
    numbered = list(_NUMBERED_NAME.finditer(top))
    if numbered and [int(m[1] or m[3]) for m in numbered] == list(range(1, len(numbered) + 1)):
        names = [m[2] or (f"{m[4]} ({m[5]})" if m[5] else m[4]) for m in numbered]
        return top.count("\n", 0, numbered[-1].end()) + 1, names
    if end := re.search(r"(?m)^EOH *$", top):  # The header above it names no columns.
        return top.count("\n", 0, end.end()) + 1, []
    if (match := _LISTED_HEADER.search(top)) is None:
        return None
    names = [line.rpartition(",")[2].strip() for line in match[1].split("\n")]  # FLOAT,Name
    return text.count("\n", 0, match.end()) + 1, [name for name in names if name]


def _find_header(head: Lines, delimiter: str, is_known: NameTest) -> tuple[int, list[str]]:
    """The header's line number and cells. It may be a comment, as NumPy's `savetxt` writes it."""

    def known(cells: list[str]) -> int:
        return sum(is_known(_split_unit(cell)[0]) for cell in cells if cell)

    def is_data(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        numbers = sum(map(is_number, filled))
        return numbers > len(filled) / 2 or (numbers > 1 and delimiter != _WHITESPACE)

    rows = [_split(line, delimiter) for _, line in head]
    starts = (i for i, row in enumerate(rows) if is_data(row) and not _is_comment(head[i][1]))
    end = next(starts, len(rows))
    best_rank = (0, 0)
    best: tuple[int, list[str]] = (0, [])
    for number, line in head[:end]:
        line = _uncommented(line)
        cells = _split(line, delimiter)
        if delimiter == _WHITESPACE:
            cells = _names_with_blanks(line, len(rows[min(end, len(rows) - 1)]))
        filled = [cell for cell in cells if cell]
        # Of equals, known names are taken nearest the data; unknown ones before their units.
        rank = (known(cells), 0 if known(cells) else len(filled))
        if not any(map(is_number, filled)) and (
            rank > best_rank or (rank[0] and rank == best_rank)
        ):
            best_rank, best = rank, (number, cells)
    # Columns may be named by numbers, such as angles, beside a first one with a known name.
    if not best_rank[0] and end < len(rows) and known(rows[end][:1]):
        if not all(map(is_number, rows[end][1:])):
            return best
        return head[end][0], rows[end]
    return best


def _names_with_blanks(line: str, width: int) -> list[str]:
    """The names in a header of aligned text, where blanks also occur within names."""
    words: list[str] = []
    for word in _split(line, _WHITESPACE):
        is_open = words and words[-1].count("(") > words[-1].count(")")
        if words and (is_open or word.startswith(("(", "["))):
            words[-1] += f" {word}"
        else:
            words.append(word)
    aligned = re.split(r"\s{2,}|\t", line.strip())
    return aligned if len(words) > width == len(aligned) else words


def _split_unit(cell: str) -> tuple[str, str]:
    match = _BRACKETED_UNIT.fullmatch(cell) if len(cell) < 200 else None
    return (match[1], match[2].strip()) if match else (cell, "")


def _fitted(cells: list[str], width: int) -> list[str]:
    """Spreadsheets leave out blank cells at the end of a row, or add them."""
    return cells if any(cells[width:]) else (cells + [""] * width)[:width]


def _complaint(width: int, delimiter: str) -> str:
    remedies = {
        _WHITESPACE: "write NaN for a missing value and no blanks in names, or use commas",
        ",": "name every column; with decimal commas, separate the columns with semicolons",
    }
    return f"cells under {width} column names; {remedies.get(delimiter, 'name every column')}"
