"""What a curve or a column holds, judged by its name, its description and its unit together."""

import re
from functools import lru_cache
from typing import NamedTuple

from inversion._io.columns.units import find_unit, is_any_unit, is_blank_unit


class Quantity(NamedTuple):
    """How one quantity is written down."""

    kind: str  # The family of its units, or "" if it has none.
    mnemonics: str  # In order of preference.
    phrase: str = ""  # What names or descriptions say of it, as a regular expression.


class Meaning(NamedTuple):
    """What a column holds. Of columns that hold the same, the lowest `rank` is preferred."""

    quantity: str
    rank: int
    unit: str


_P_SLOWNESS = "DTCO DTC DT DTP DT4P DTCOMP AC SONIC DT24 DTLN DTLF"
_S_SLOWNESS = "DTSM DTS DT4S DTSH DTSHEAR ACS DTSD DTSFAST DT2 DT1"
_SPEED = r"(?=.*(sonic|slowness|velocity|\bvel\b|speed|delta ?t|\bdt\b|transit|travel ?time))"
_VERTICAL = r"(\btvd|vertical depth)"
# Where several phrases match, the first holds.
QUANTITIES = {
    "tvdss": Quantity(
        "depth",
        "TVDSS SSTVD TVDMSL TVDSRD TVDSD SUBSEA Z ELEVATION ELEV",
        rf"tvd ?ss|sub ?sea|(?=.*{_VERTICAL}).*\b(ss|msl|srd|sea level|seismic datum)\b",
    ),
    "tvd": Quantity("depth", "TVD TVDKB TVDRKB TVDRT TVDBRT TVDDF", r"\btvd\b|vertical depth"),
    "md": Quantity(
        "depth", "MD MDKB MDRKB MDRT MDBRT MDEPTH AHD", r"\bmd\b|meas(ured)? ?depth|along ?hole"
    ),
    "depth": Quantity("depth", "DEPT DEPTH DEP TDEP", r"^\W*depth\b|\bdepth( index)?\W*$"),
    "owt": Quantity("time", "OWT OWTT", r"\bowt\b|\b(one|1) ?way"),
    "twt": Quantity("time", "TWT TWTT", r"\btwt\b|\b(two|2) ?way"),
    "time": Quantity("time", "TIME T TRAVELTIME"),
    "vs": Quantity(
        "vs",
        f"VS SVEL VELS SWAVE SVELOCITY {_S_SLOWNESS}",
        rf"(?!.*compress){_SPEED}.*(\bshear|\bs ?wave|\bs (sonic|slowness|vel))",
    ),
    "vp": Quantity(
        "vp",
        f"VP PVEL VELP PWAVE PVELOCITY {_P_SLOWNESS}",
        rf"^(?!.*shear)({_SPEED}.*(compress|\bp ?wave|\bp (slowness|vel))|.*\bsonic)",
    ),
    "rho": Quantity("rho", "RHOB RHO RHOZ DEN DENS DENSITY ZDEN RHO8 DENB BDEN", r"\bdensity"),
    "inclination": Quantity("angle", "INCL INC DEVI DEV DEVIATION ANGLE DRIFT", r"\bincl|\bdevi"),
    "azimuth": Quantity("angle", "AZIM AZI AZ AZIMUTH HAZI DIRECTION", r"\bazi"),
    "inline": Quantity("", "INLINE ILINE IL INL LINE", r"^in? ?line"),
    "crossline": Quantity("", "CROSSLINE XLINE XL CRL XLN TRACE", r"^(cross|x) ?line"),
    "x": Quantity("depth", "X EASTING EAST CDPX UTMX XCOORD"),
    "y": Quantity("depth", "Y NORTHING NORTH CDPY UTMY YCOORD"),
    "well": Quantity("", "WELL WELLNAME WELLBORE WELLID BOREHOLE UWI"),
    "horizon": Quantity("", "HORIZON HORIZONNAME SURFACE"),
}
# These names leave open what a description may settle.
_VAGUE = {
    **dict.fromkeys(QUANTITIES["depth"].mnemonics.split(), ("tvdss", "tvd", "md")),
    **dict.fromkeys(QUANTITIES["time"].mnemonics.split(), ("owt", "twt")),
    **dict.fromkeys(("DT", "AC", "SONIC"), ("vs",)),
    **dict.fromkeys(("DT1", "DT2"), ("vp",)),
    "TVD": ("tvdss",),
}
# Words that mark a curve as being about the quantity, or about something else that has one.
_ASIDE = re.compile(
    r"\b(correction|err(or)?|std|sd|sigma|uncertainty|qc|quality|flag|coherence|ratio|min|max|diff"
    r"|porosity|impedance|matrix|grain|fluid|mud|water|stoneley|casing|invasion|source|vp vs)\b"
)
_QUALIFIERS = re.compile(
    r"tvd ?(ss)?|md|(?<![a-z])(ss|b?r?kb|b?rt|msl|srd|in|below|from)\b|twt|owt|(one|two|[12]).?way"
)
_GLUED_UNIT = re.compile(r"(?i)(\w+?)(ft|ms|m)")  # As in DEPTHFT.
_DESCRIBED_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]|\b(?i:in) ([^\s,()]+)")
_BY_FIRST_WORD, _BY_WORDS, _IN_DOUBT = 100, 200, 300


@lru_cache(maxsize=4096)
def meaning_of(name: str, label: str = "", description: str = "") -> Meaning | None:
    """The meaning of a column with this name, unit label and description, if it has one."""
    name = name[:100]
    if is_blank_unit(label):
        for gap in re.finditer(r"[_ .,/]", name):  # As in vp_m_s.
            found = meaning_of(name[: gap.start()], name[gap.end() :] or "?", description)
            if found and _is_unit_of(found.quantity, found.unit):
                return found
        if (glued := _GLUED_UNIT.fullmatch(name)) and _is_mnemonic(glued[1], glued[2]):
            return meaning_of(glued[1], glued[2], description)
        described = map("".join, _DESCRIBED_UNIT.findall(description))
        label = next(filter(is_any_unit, described), "")
    unit = label if is_any_unit(label) else _QUALIFIERS.sub("", label.lower()).strip(" ,_")
    unit = unit if is_any_unit(unit) or not unit else label
    own_words = _words(f"{name} {label if unit != label else ''}")
    words = f"{own_words} {_words(description)}".strip()
    said = [q for q, entry in QUANTITIES.items() if entry.phrase and re.search(entry.phrase, words)]

    is_aside = _ASIDE.search(words) is not None
    first_word = "" if is_aside else own_words.partition(" ")[0].upper()
    for mnemonic, rank in ((_letters(name), 0), (first_word, _BY_FIRST_WORD)):
        for quantity, entry in QUANTITIES.items():
            if mnemonic in (known := entry.mnemonics.split()) and (entry.kind or not rank):
                rank += known.index(mnemonic)
                quantity = next((q for q in said if q in _VAGUE.get(mnemonic, ())), quantity)
                # VS in metres is the vertical section of a deviated well, not a shear log.
                is_other = entry.kind and is_any_unit(unit) and not _is_unit_of(quantity, unit)
                if is_other and any(_is_unit_of(other, unit) for other in said):
                    break
                return Meaning(quantity, _IN_DOUBT if is_other else rank, unit)
    for quantity in () if is_aside else said:
        is_in_name = re.search(QUANTITIES[quantity].phrase, own_words)
        if _is_unit_of(quantity, unit) or (is_in_name and is_blank_unit(unit)):
            return Meaning(quantity, _BY_WORDS, unit)
    return None


def is_slowness(kind: str, name: str) -> bool | None:
    """Whether a name is that of a slowness; None if it does not tell."""
    for mnemonic in (_letters(name), _words(name).partition(" ")[0].upper()):
        if mnemonic in QUANTITIES[kind].mnemonics.split():
            return mnemonic in f"{_P_SLOWNESS} {_S_SLOWNESS}".split()
    return None


def _is_mnemonic(name: str, label: str) -> bool:
    """Whether the name is a usual one for a quantity that has this unit."""
    known = (q for q, entry in QUANTITIES.items() if name.upper() in entry.mnemonics.split())
    return len(name) > 1 and any(_is_unit_of(quantity, label) for quantity in known)


def _is_unit_of(quantity: str, label: str) -> bool:
    kind = QUANTITIES[quantity].kind
    return bool(kind and find_unit(kind, label))


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.lower()).strip()
