"""The formats that show themselves in their first bytes, whether we read them or not."""

import re
from typing import NamedTuple

_AS_TEXT = "save it as CSV or plain text"
_AS_HORIZON = "export the horizon as columns of text, or as an Irap or ZMAP grid"
_AS_LAS = "export the logs as LAS or CSV"


class Format(NamedTuple):
    """A format. One that we read has a `reader`, and any other a `remedy`."""

    name: str
    signature: str
    reader: str = ""
    remedy: str = ""


IRAP_BINARY = Format("a binary Irap grid", r"\A\0\0\0\x20\xff\xff\xfc\x1c", "read_horizon")
SEGY = Format(
    "SEG-Y", r"(?s)\A(?=.{3224}(\0[\1-\x10]|[\1-\x10]\0))(?!(.\0){8}|(\0[^\0]){8})", "read_gathers"
)
_BINARY = (
    IRAP_BINARY,
    Format("a spreadsheet or zip archive", r"\APK\x03\x04", remedy=_AS_TEXT),
    Format("a spreadsheet or Office document", r"\A\xd0\xcf\x11\xe0", remedy=_AS_TEXT),
    Format("compressed", r"\A(\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf)", remedy="unpack it first"),
    Format("a PDF document", r"\A%PDF-", remedy=_AS_TEXT),
    Format("netCDF or HDF5", r"\A(CDF[\1\2\5]|\x89HDF)", remedy=_AS_TEXT),
    Format("a NumPy array", r"\A\x93NUMPY", remedy=_AS_TEXT),
    Format("a TIFF image or grid", r"\A(II\*\0|MM\0\*)", remedy=_AS_HORIZON),
    Format("DLIS", r"(?s)\A.{0,16}V1\.\d\dRECORD", remedy=_AS_LAS),
    Format("a Surfer grid", r"\ADS(AA\s|BB|RB)", remedy=_AS_HORIZON),
    Format("a ROFF file", r"\Aroff-(bin|asc)", remedy=_AS_HORIZON),
    Format("a ZGY cube", r"\AVBS\0", remedy="export it as SEG-Y"),
    SEGY,
)

IRAP = Format("an Irap grid", r"(?m)^[ \t]*-996\s+\d+(\s+\S+){10}(\s+0){7}\s", "read_horizon")
ZMAP = Format("a ZMAP grid", r"(?im)^@[^,\n]*,\s*GRID\s*,\s*\d", "read_horizon")
IESX = Format("an IESX horizon", r"(?m)^PROFILE .* TYPE ", "read_horizon")
RMS_WELL = Format(
    "an RMS well",
    r"(?m)^[ \t]*1(\.0+)?\s*\n.*[A-Za-z].*\n\s*\S.*[ \t][-\d.]+[ \t]+[-\d.]+\s*\n[ \t]*\d+\s*\n",
    "read_well",
)
PETREL_WAVELET = Format("a Petrel wavelet", r"(?m)^[ \t]*WAVELET-TFS\b", "read_wavelet")
HAMPSON_RUSSELL = Format("a HampsonRussell wavelet", r"(?m)^[ \t]*~TZ\s*[-\d]", "read_wavelet")
LANDMARK = Format("a Landmark wavelet", r"(?im)^\W*Landmark ASCII Wavelet", "read_wavelet")
_TEXT = (
    *(IRAP, ZMAP, IESX, RMS_WELL, PETREL_WAVELET, HAMPSON_RUSSELL, LANDMARK),
    Format("a ZMAP file of points or lines", r"(?m)^@.*HEADER *, *[A-Z]+ *, *\d", "", _AS_HORIZON),
    Format("a CPS-3 grid", r"(?m)^FSASCI\b", remedy=_AS_HORIZON),
    Format("an Esri grid", r"(?i)\A\s*ncols\s+\d+\s+nrows\s", remedy=_AS_HORIZON),
    Format("a GXF grid", r"(?m)^#POINTS *\n\s*\d", remedy=_AS_HORIZON),
    Format("a GOCAD object", r"(?m)^GOCAD +\w+ +\d", remedy=_AS_HORIZON),
    Format("one of OpendTect's own files", r"\AdTect V", remedy="export it as ASCII"),
    Format(
        "a Jason wavelet",
        r'(?im)^"wavelet" *, *"\w*" *, *"time"',
        remedy="export it as columns of time and amplitude",
    ),
    Format("XML, such as WITSML", r"\A\s*<\?xml", remedy=_AS_TEXT),
    Format("JSON", r'\A\s*(\[\s*)?\{\s*"', remedy=_AS_TEXT),
)


def format_of(content: str | bytes) -> Format | None:
    """From the first bytes of a file, or from its text."""
    head = content[:20_000]
    known, text = (
        (_TEXT, head.replace("\xa0", " "))
        if isinstance(head, str)
        else (_BINARY, head.decode("latin-1"))
    )
    return next((entry for entry in known if re.search(entry.signature, text)), None)


def refuse_format(path: object, content: str | bytes) -> None:
    """For content that the caller is about to read as plain text, or as a plain table."""
    if found := format_of(content):
        remedy = found.remedy or f"{found.reader} reads that, so check that it is the right file"
        raise ValueError(f"{path}: the file is {found.name}; {remedy}")
