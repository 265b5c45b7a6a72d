"""RMS wells: x, y and depth below sea level, followed by continuous and discrete logs."""

import io
import warnings
from itertools import islice

from inversion._extras import require
from inversion._io.columns.las import Header
from inversion._io.columns.titles import Height, Title
from inversion._io.text.cells import Table, check_size, packed
from inversion._io.text.decoding import numbered_lines

_NULL = -999.0
_LINES_ABOVE_LOGS, _PATH_COLUMNS = 4, 3


def parse_rms_well(path: str, text: str) -> tuple[Table, Header]:
    xtgeo = require("xtgeo", "rms")
    lines = ((number, line) for number, line in numbered_lines(text) if line.strip())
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
    table = Table(path, names, ("",) * width, blocks, numbers, " ")
    return table, Header(Title(heights=heights, nulls=[_NULL]), well=well.name)
