"""What the names of a pick table's columns mean."""

import re
from typing import NamedTuple


class Column(NamedTuple):
    """A column's meaning. `mode` is the coefficient that it belongs to, or "" if none is named."""

    role: str
    mode: str = ""


def _role(role: str, spellings: str) -> dict[str, str]:
    return dict.fromkeys(spellings.split(), role)


_PLAIN = (
    _role("theta", "theta θ angle angles ang incidence inc aoi incidenceangle incangle")
    | _role("theta", "incidentangle angleofincidence reflectionangle phaseangle polarangle")
    | _role("phi", "phi φ ϕ azimuth azimuths azim azi az azimuthangle azimuthalangle")
    | _role("frequency", "frequency freq f")
    | _role("location", "location loc site station well gather bin cdp cmp")
    | _role("location", "inline iline il crossline xline xl")
    | _role("wave", "mode wave wavetype")
    | _role("offset", "offset")
)
_PARTS = (
    _role("real", "real re")
    | _role("imag", "imaginary imag im")
    | _role("sigma", "sigma σ stdev stddev std sd error err noise uncertainty")
)
_PART = "|".join(_PARTS)
_AMPLITUDE = (
    "amplitudes?|ampl?|reflectivity|reflectioncoefficient|reflectioncoeff?|coefficient|picks?|rc|r"
)
_VALUE = re.compile(
    rf"(?P<before>{_PART})?(?:{_AMPLITUDE})??(?P<mode>[rt]?(?:pp|ps|sp|ss))?(?:{_AMPLITUDE})?"
    rf"(?P<after>{_PART})?"
)
_UNIT_SUFFIX = re.compile(r"(.+?)(?:in)?(degrees?|degs?|radians?|rad|hz)")


def column_meaning(name: str) -> tuple[Column | None, str]:
    """A name's meaning, if it has one, and the unit with which it ends, as in "angle_deg"."""
    word = re.sub(r"[\W_]", "", name[:100].lower())
    if word in _PLAIN:
        return Column(_PLAIN[word]), ""
    if (match := _UNIT_SUFFIX.fullmatch(word)) and match[1] in _PLAIN:
        return Column(_PLAIN[match[1]]), match[2]
    if word and (match := _VALUE.fullmatch(word)):
        mode = match["mode"] or ""
        part = _PARTS.get(match["before"] or match["after"], "real")
        return Column(part, f"r{mode}" if len(mode) == 2 else mode), ""
    return None, ""
