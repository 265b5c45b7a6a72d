"""Which of our readers a file is for, judged by its content."""

import tomllib
from contextlib import suppress
from pathlib import Path

from inversion._io.columns.curves import MAX_BYTES, TIMES, Curves, read_curves
from inversion._io.columns.las import is_las
from inversion._io.columns.names import meaning_of
from inversion._io.columns.vocabulary import senses_of, words_of
from inversion._io.text.decoding import read_text
from inversion._io.text.formats import format_of, refuse_format

KINDS = ["logs", "checkshots", "deviation", "horizon", "wavelet", "picks", "gathers"]
KINDS += ["model", "settings", "store"]
_BY_READER = {
    "read_well": "logs",
    "read_horizon": "horizon",
    "read_wavelet": "wavelet",
    "read_gathers": "gathers",
}


def kind_of(path: Path) -> tuple[str, str]:
    """One of `KINDS`, and the name of the file's format. The kind is "" if nothing shows it."""
    if path.is_dir():
        return "store", "a Zarr store"
    with path.open("rb") as file:
        start = file.read(20_000)
    if path.suffix.lower() == ".su":
        return "gathers", "Seismic Unix"
    if not (found := format_of(start)) and path.suffix.lower() in (".sgy", ".segy"):
        return "gathers", "SEG-Y"
    text = "" if found else read_text(path, max_bytes=MAX_BYTES)
    if found := found or format_of(text):
        if not found.reader:
            refuse_format(path, text or start)
        return _BY_READER[found.reader], found.name
    if path.suffix.lower() == ".toml":
        with suppress(tomllib.TOMLDecodeError):
            is_settings = tomllib.loads(text).keys() & {"wavelet", "background", "gathers"}
            return "settings" if is_settings else "model", "TOML"
        return "settings" if "[wavelet]" in text else "model", "TOML"
    if "INLINE :" in text[:2000]:
        return "horizon", "a Charisma export"
    kind = _of_table(read_curves(path, {}, needs_header=False))
    return (kind or "logs", "LAS") if is_las(text) else (kind, "a table")


def _of_table(file: Curves) -> str:
    if not file.has_header:
        return _of_numbers(file)
    found = {meaning.quantity for meaning in file.meanings if meaning}
    senses = senses_of(*(word for name in file.names for word in words_of(name)))
    has_depth, has_time = found & {"depth", "md", "tvd", "tvdss"}, found.intersection(TIMES)
    has_place = any(pair <= found for pair in ({"inline", "crossline"}, {"x", "y"}, {"cdp"}))
    has_angle = any(meaning_of(name, among=("theta",)) for name in file.names)
    if found & {"vp", "rho"} and (has_depth or has_time):
        return "logs"
    if has_angle and senses & {"amplitude", "reflectivity", "mode"} and "time" not in senses:
        return "picks"
    if found & {"md", "depth"} and not has_time and found & {"inclination", "tvd", "tvdss"}:
        return "deviation"
    if has_depth and has_time and (found & {"md", "well"} or not has_place):
        return "checkshots"
    if has_place or {"line", "trace"} <= found:
        return "horizon"
    return "wavelet" if senses & {*TIMES, "lag"} else ""


def _of_numbers(file: Curves) -> str:
    """A first column that passes through zero is a wavelet's time, and one of angles follows MD."""
    if len(file.numeric) < 2:
        return ""
    first, second = (file.values(column, quietly=True) for column in file.numeric[:2])
    if len(file.numeric) == 2:
        return "wavelet" if first[0] <= 0 and second.min() < 0 else ""
    is_path = len(file.numeric) == 3 and all(first[1:] > first[:-1]) and second.max() <= 120
    return "deviation" if is_path else "horizon"
