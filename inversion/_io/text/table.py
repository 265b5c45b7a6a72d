"""Delimited tables of numbers, as people save them."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from inversion._io.account import doubt
from inversion._io.text.cells import MOST_COLUMNS, Record, Table, check_size, packed
from inversion._io.text.decoding import numbered_lines
from inversion._io.text.formats import refuse_format
from inversion._io.text.numerals import is_number

Lines = list[tuple[int, str]]
NameTest = Callable[[str], bool]

_WHITESPACE = " "
_DELIMITERS = ("\t", ";", ",", "|", _WHITESPACE)
_COMMENT_MARKS = ("#", "%", "!", "//", "@")
# Such as #DIV/0!, #NAME? or #N/A, in any language: a cell, though it begins like a comment.
_SPREADSHEET_ERROR = re.compile(r"\s*#(?:N/A|NV|[¡¿]?[A-ZÀ-Þ/0]{3,}[!?])(?=\s*[,;|]|\s+[-+.]?\d)")
_SAMPLED_ROWS, MOST_TITLE_LINES = 500, 10_000
_MOST_TITLE_ROWS = 4  # Lines of a title that look like rows of the table.
_BRACKETED_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_QUOTED_OR_WORD = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+)""")
_LABEL_NAME = re.compile(r"well|loc|site|station|name|gather", re.IGNORECASE)
# Petrel lists the names of the columns one on each line.
_LISTED_HEADER = re.compile(r"^BEGIN HEADER[ \t]*\n(.*?)\nEND HEADER", re.MULTILINE | re.DOTALL)
# OpendTect writes '# 1: "Inline"' or '# 1: Inline', and EarthVision '# Field: 3 z milliseconds'.
_NUMBERED_NAME = re.compile(r'(?m)^# *(?:(\d+): *"?(.+?)"?|Field: *(\d+) +(\S+) *(\S*))\s*?$')
_LEAD_IN = re.compile(r"(?i)^(columns|fields|format|header) *: *")
_OF_A_SENTENCE = re.compile(r":$|: |->|^(in|of|is|are|the|and|from|=)$")
_END_MARKS = frozenset({"EOD", "EOB", "EOF", "END", "```", "```csv", "```text"})


class Expected(NamedTuple):
    """What the caller knows of a table.

    Attributes:
        is_name: Whether a column's name, less its unit, means something. The header is the row
            with most such names, which tells it from a title or units.
        is_unit: Whether a cell is a unit.
        needs_header: False lets a table without one pass, with columns named "1", "2", ...
        is_by_number: The user has named columns by number, so names that do not fit the rows are
            just a title.
        may_name_by_number: Columns after the first may have numbers for names, such as angles.
        chosen: The names that the user has given for columns, in lower case.
    """

    is_name: NameTest
    is_unit: NameTest
    needs_header: bool = True
    is_by_number: bool = False
    may_name_by_number: bool = False
    chosen: frozenset[str] = frozenset()

    def has_chosen(self, cells: list[str]) -> bool:
        names = {_split_unit(cell)[0].casefold() for cell in cells[:MOST_COLUMNS]}
        return bool(self.chosen) and self.chosen <= names

    def names_in(self, cells: list[str]) -> int:
        return sum(self.is_name(_split_unit(cell)[0]) for cell in cells[:200] if cell)


class _Header(NamedTuple):
    """The names of the columns, and the numbers of the lines that hold them."""

    cells: list[str] = []
    lines: range = range(1)


def parse_table(path: str, text: str, expected: Expected, is_guessed: bool = False) -> Table:
    """Read a table whose cells are separated by commas, semicolons, tabs, bars or blanks.

    Titles, comments, blank rows and repeated headers are passed over. If every row is a comment,
    the comments are the table. `is_guessed` says that the text's encoding was.

    Raises:
        ValueError: The file is not such a table; the message names the line and the remedy.
    """
    refuse_format(path, text)
    try:
        return _parse(path, text, expected, is_guessed)
    except csv.Error as error:
        raise ValueError(f"{path}: {error}; save the table as CSV") from None


def _parse(path: str, text: str, expected: Expected, is_guessed: bool) -> Table:
    head, lines, delimiter = _head_and_lines(path, text, expected)
    header, titles = _header_and_titles(text, head, delimiter, expected)
    is_named = expected.names_in(header.cells) > 1
    below = (line for line in islice(lines, header.lines[-1], None) if line[0] not in titles)
    records = _records(below, delimiter, header.cells, head, path)
    above: list[Record] = []
    for first in records:
        values = sum(map(_is_value, first[1]))
        # Without a header to end it, a title may hold a number, such as a year.
        if values > 1 or (values and (is_named or len(first[1]) < 3)):
            break
        above.append(first)
    else:
        if header.cells:
            raise ValueError(
                f"{path}: no numbers follow the header on line {header.lines[-1]}; add rows, and "
                "keep units out of their cells"
            )
        raise ValueError(f"{path}: found no numbers; check that it is the right file")
    if not expected.needs_header and not is_named and len(header.cells) != len(first[1]):
        header, above = _Header([str(number + 1) for number in range(len(first[1]))]), []
    if not header.cells:
        raise ValueError(f"{path}: found no header; add a first row that names the columns")

    width = len(header.cells)
    for number in sorted(titles):
        if len(cells := _split(head[number - 1][1], delimiter)) == width and all(
            map(is_number, cells)
        ):
            problem = "this looks like a row, but is above the header and is taken as a title"
            doubt(f"{path}, line {number}", problem, "if it is a row, move it down")
            break
    check_size(path, text.count("\n"), width)
    names, units = zip(*map(_split_unit, header.cells), strict=True)
    comments = head[header.lines[-1] : first[0] - 1] if header.lines[-1] else []
    units_line, listed = _row_of_units(above, comments, width, delimiter, expected)
    units = tuple(unit or cell.strip("()[]") for unit, cell in zip(units, listed, strict=True))
    body: Iterable[Record] = chain([first], records)
    if delimiter != _WHITESPACE:
        body = (r if len(r[1]) == width else (r[0], _fitted(r[1], width)) for r in body)
    blocks, numbers = packed(path, body, width, _complaint(width, delimiter))
    title = "\n".join(
        line for n, line in head[: first[0] - 1] if n not in header.lines and n != units_line
    )
    return Table(path, names, units, blocks, numbers, delimiter, title, is_guessed)


def _head_and_lines(
    path: str, text: str, expected: Expected
) -> tuple[Lines, Iterable[tuple[int, str]], str]:
    """The lines down to the first few hundred rows, all the lines, and the delimiter."""
    head: Lines = []
    rows: Lines = []
    for line in islice(numbered_lines(text), MOST_TITLE_LINES + _SAMPLED_ROWS):
        head.append(line)
        if _is_row(line):
            rows.append(line)
            if len(line[1]) > MOST_COLUMNS:
                check_size(path, 1, max(len(_split(line[1], mark)) for mark in _DELIMITERS[:-1]))
                check_size(path, 1, len(line[1].split()))
        if len(rows) == _SAMPLED_ROWS:
            break
    plain = [(number, _uncommented(line)) for number, line in head]
    sampled = _below_title(head, rows) or plain[-_SAMPLED_ROWS:]
    delimiter = max(_DELIMITERS, key=lambda candidate: _digits_read(sampled, candidate))
    uncommented = (_split(line, delimiter) for _, line in head if not _is_comment(line))
    if rows or any(map(expected.names_in, uncommented)):
        return head, numbered_lines(text), delimiter
    if any(map(_is_row, numbered_lines(text))):
        raise ValueError(
            f"{path}: the lines above the table are over the limit of {MOST_TITLE_LINES:,}; "
            "remove them"
        )
    return plain, ((n, _uncommented(line)) for n, line in numbered_lines(text)), delimiter


def _below_title(head: Lines, rows: Lines) -> Lines:
    """The rows, less any of the first half that a line of words follows."""
    middle = rows[(len(rows) - 1) // 2][0] if rows else 0
    words = (
        n for n, line in head[:middle] if re.search(r"[^\W\d]{2}", line) and not _is_row((n, line))
    )
    last = max(words, default=0)
    return [row for row in rows if row[0] > last]


def _header_and_titles(
    text: str, head: Lines, delimiter: str, expected: Expected
) -> tuple[_Header, set[int]]:
    """The header, if any, and the lines of a title whose numbers would pass for rows."""
    cells = {n: _split(line, delimiter) for n, line in head if not _is_comment(line)}
    rows = {number: row for number, row in cells.items() if _is_data(row, delimiter)}
    if listed := _listed_header(text, expected):
        return listed, set()
    if not rows:
        return _find_header(head, [], 0, delimiter, expected), set()
    widths, last = Counter(map(len, reversed(rows.values()))), max(rows)
    usual = next(row for row in reversed(rows.values()) if len(row) == widths.most_common(1)[0][0])

    def header_above(number: int) -> _Header:
        header = _find_header(head[: number - 1], rows[number], number, delimiter, expected)
        is_named = expected.names_in(header.cells) > 1
        # Then rows that do not fit the header are an error.
        is_binding = expected.needs_header or (is_named and delimiter != _WHITESPACE)
        if is_binding and not expected.is_by_number:
            return header
        # A title may have a word for each column, but stands further up.
        is_title = not is_named and header.lines[-1] < number - 3
        fits = any(_fits(header.cells, row, delimiter) for row in (usual, rows[number]))
        return header if fits and not is_title else _Header()

    def titles_above(number: int) -> set[int]:
        return {n for n in cells if n < number and any(map(is_number, cells[n]))}

    header = header_above(start := min(rows))
    is_named = expected.names_in(header.cells) > 1 and _fits(header.cells, usual, delimiter)
    below = (n for n in cells if start < n < last and _is_users_header(n, cells, rows, expected))
    if not expected.has_chosen(header.cells) and (line := max(below, default=0)):
        start = next(number for number in rows if number > line)
        return header_above(start), titles_above(start)
    if start in header.lines or (is_named and not expected.is_by_number):
        return header, set()  # Odd rows under it are damaged, and will be reported.
    start = next((n for n in rows if not _is_title(rows[n], usual, widths)), start)
    # A header among the first rows also shows that those were a title.
    for number in range(start, min(start + len(rows) // 2, last) if not is_named else 0):
        if number in cells and number not in rows and expected.names_in(cells[number]) > 1:
            start = next(row for row in rows if row > number)
            break
    return header_above(start), titles_above(start)


def _is_users_header(
    number: int, cells: dict[int, list[str]], rows: dict[int, list[str]], expected: Expected
) -> bool:
    """Whether a line under some numbers has the user's names, or a word for each column."""
    names = cells[number]
    if number in rows or not expected.is_by_number:
        return number not in rows and expected.has_chosen(names)
    above = [row for row in rows if row < number]
    is_repeat = any(cells[other] == names for other in cells if other < above[0])
    are_words = all(re.match(r"[^\W\d]", name) for name in names) and len(set(names)) == len(names)
    is_early = len(above) <= min(_MOST_TITLE_ROWS, len(rows) / 2)
    return is_early and are_words and len(names) == len(rows[max(rows)]) and not is_repeat


def _is_data(cells: list[str], delimiter: str) -> bool:
    filled = [cell for cell in cells[:200] if cell]
    numbers = sum(map(is_number, filled))
    return numbers > len(filled) / 2 or (numbers > 1 and delimiter != _WHITESPACE)


def _is_title(cells: list[str], last: list[str], widths: Counter[int]) -> bool:
    """Whether a row is unlike the others: by words where they have numbers, or by its width."""
    usual, count = widths.most_common(1)[0]
    has_word = any(
        re.fullmatch(r"(?!nan|null)[^\W\d]{3,}\W?", cell.lower()) and is_number(other)
        for cell, other in zip(cells, last, strict=False)
    )
    return has_word or (len(cells) != usual and widths[len(cells)] < min(count, 3))


def _fits(names: list[str], row: list[str], delimiter: str) -> bool:
    if delimiter == _WHITESPACE:
        return len(names) == len(row)
    return len(_fitted(row, len(names))) == len(names)


def _row_of_units(
    above: list[Record], comments: Lines, width: int, delimiter: str, expected: Expected
) -> tuple[int, list[str]]:
    """The number and the cells of the line under the names that gives units, perhaps a comment."""
    for number, cells in above[:1]:
        may_be_short = not expected.is_by_number or any(map(expected.is_unit, cells))
        if len(cells) == width or (may_be_short and delimiter != _WHITESPACE):
            return number, (cells + [""] * width)[:width]
    for number, line in comments[:3]:
        cells = _split(_uncommented(line), delimiter)
        cells = cells if delimiter == _WHITESPACE else _fitted(cells, width)
        is_bracketed = all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in cells)
        units = sum(map(expected.is_unit, cells))
        if len(cells) == width and any(cells) and (is_bracketed or units >= min(2, width / 2)):
            return number, cells
    return 0, [""] * width


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _uncommented(line: str) -> str:
    return line.lstrip().lstrip("#%!/@").strip().rstrip("#") if _is_comment(line) else line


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
    for reading, number in doubts.items():
        warnings.warn(
            f"{path}, line {number}: a line with a comment mark is {reading}", stacklevel=2
        )


def _digits_read(lines: Lines, delimiter: str) -> int:
    """How many characters of these lines the delimiter turns into numbers."""
    rows = (_split(line[:2000], delimiter) for _, line in lines)
    return sum(len(cell) for cells in rows if len(cells) > 1 for cell in cells if is_number(cell))


def _listed_header(text: str, expected: Expected) -> _Header | None:
    top = text[:200_000]

    def lines(start: int, end: int) -> range:
        return range(top.count("\n", 0, start) + 1, top.count("\n", 0, end) + 2)

    numbered = list(_NUMBERED_NAME.finditer(top))
    names = [m[2] or (f"{m[4]} ({m[5]})" if m[5] else m[4]) for m in numbered]
    is_counted = [int(m[1] or m[3]) for m in numbered] == list(range(1, len(numbered) + 1))
    if is_counted and expected.names_in(names) and len(names) > 1:
        return _Header(names, lines(numbered[0].start(), numbered[-1].end()))
    if end := re.search(r"(?m)^EOH *$", top):  # The header above it names no columns.
        return _Header([], lines(*end.span()))
    if (match := _LISTED_HEADER.search(top)) is None:
        return None
    names = [line.rpartition(",")[2].strip() for line in match[1].split("\n")]  # FLOAT,Name
    return _Header([name for name in names if name], lines(*match.span()))


def _find_header(
    above: Lines, row: list[str], row_number: int, delimiter: str, expected: Expected
) -> _Header:
    """The header above the first row. It may be a comment, as NumPy's `savetxt` writes it."""
    best_rank, best = (False, False, 0, 0), _Header()
    for number, line in above:
        is_comment, line = _is_comment(line), _LEAD_IN.sub("", _uncommented(line))
        cells = _split(line, delimiter)
        if delimiter == _WHITESPACE:
            cells = _names_with_blanks(line, len(row))
        if any(map(_OF_A_SENTENCE.search, cells)) and expected.names_in(cells) < len(cells):
            continue
        filled, known = [cell for cell in cells if cell], expected.names_in(cells)
        # Of equals, known names are taken nearest the data; unknown ones before their units.
        fits = _fits(cells, row, delimiter)
        rank = (
            fits and expected.has_chosen(cells),
            fits and known > 1,
            known,
            0 if known else len(filled),
        )
        is_better = rank > best_rank or (known and rank == best_rank)
        # With columns by number, unknown names count too, and the nearest are taken.
        if expected.is_by_number and len(filled) == len(row) == len(cells) and not is_comment:
            are_names = all(re.match(r"[^\W\d]", c) and not expected.is_unit(c) for c in cells)
            is_better = is_better or are_names
        if is_better and not any(map(is_number, filled)):
            best_rank, best = rank, _Header(cells, range(number, number + 1))
    is_free = expected.may_name_by_number and not (
        best_rank[2] and _fits(best.cells, row, delimiter)
    )
    if is_free and expected.names_in(row[:1]) and all(map(is_number, row[1:])):
        return _Header(row, range(row_number, row_number + 1))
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
    remedy = remedies.get(delimiter, "name every column")
    return f"cells under {width} column names; {remedy}; or give the columns by their numbers"
