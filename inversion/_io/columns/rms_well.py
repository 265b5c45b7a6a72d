"""RMS wells: x, y and depth below sea level, followed by continuous and discrete logs."""

import io
import re
import warnings
from dataclasses import replace
from itertools import islice

from inversion._extras import require
from inversion._io.columns.las import Header
from inversion._io.columns.titles import Height, read_title
from inversion._io.columns.units import is_any_unit
from inversion._io.text.cells import Table, check_size, packed
from inversion._io.text.decoding import numbered_lines
from inversion._io.text.formats import RMS_WELL

_NULL = -999.0
_LINES_ABOVE_LOGS, _PATH_COLUMNS = 4, 3


def parse_rms_well(path: str, text: str) -> tuple[Table, Header]:
    xtgeo = require("xtgeo", "rms")
    text = text.replace("\xa0", " ")
    start = next(re.finditer(RMS_WELL.signature, text)).start()
    lines = ((number, line) for number, line in numbered_lines(text, start) if line.strip())
    top = [line for _, line in islice(lines, _LINES_ABOVE_LOGS)]
    width = _PATH_COLUMNS + int(top[-1])
    check_size(path, text.count("\n"), width)
    top += [line for _, line in islice(lines, int(top[-1]))]
    # xtgeo gets the header alone, since it would read a short row with its values shifted.
    header = io.StringIO("\n".join([*top, " ".join("0" * width)]))
    try:
        with warnings.catch_warnings(action="ignore"):  # Those of the libraries that it uses.
            well = xtgeo.well_from_file(header, fformat="rms_ascii")
            names = tuple(well.get_dataframe().columns)
    except (ValueError, IndexError, KeyError) as error:
        raise ValueError(f"{path}: the RMS header cannot be read ({error}); correct it") from None
    rows = ((number, line.split()) for number, line in lines)
    complaint = f"values for {width} columns; correct the row, or the list of logs"
    blocks, numbers = packed(path, rows, width, complaint, may_be_cut=True)
    if not blocks:
        raise ValueError(f"{path}: the RMS well has no rows; check that it was copied whole")
    # Without a height after x and y, a name that ends in a number lends it one.
    heights = [Height("rig", "sea", well.rkb, None)] if 0 < well.rkb < 30_000 else []
    # After a log's name comes its unit, or else a word such as UNK or DISC.
    words = ("".join(line.split()[1:2]) for line in top[_LINES_ABOVE_LOGS:])
    units = ("",) * _PATH_COLUMNS + tuple(word if is_any_unit(word) else "" for word in words)
    title = read_title(text[:start])
    title = replace(title, heights=heights + title.heights, nulls=[_NULL, *title.nulls])
    return Table(path, names, units, blocks, numbers, " "), Header(title, well=well.name)
