"""TOML files whose mistakes are reported with their line, key and remedy."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from inversion._io.schema import Misspelt, Mistake, Table
from inversion._io.text.decoding import MEGABYTE, read_text

# The way to an entry: names of tables and keys, and positions in lists.
Key = str | int
Schema = TypeVar("Schema", bound=Table)

_KEY = re.compile(r"(?:^|[{,])([\w.\"' \t-]{1,200})=")
_HEADER = re.compile(r"\s*\[+\s*([^\[\]=,]+?)\s*\]+\s*(?:#.*)?")
_HINTS = (
    (r"^```", "remove the lines of backticks that were copied with the text"),
    (r"=\s*[-+]?\d+,\d", "write numbers with a decimal point"),
    (r"[“”‘’„]", 'use straight quotes, as in type = "vti"'),
    (r"\u2212|\u2013", "use a plain minus sign"),
    (r"\u00a0", "replace the non-breaking space with a plain one"),
    (r"=\s*[-+]?(\.\d|\d+\.(\s|$))", "write a digit on both sides of the point, as in 0.5"),
    (r"=\s*[-+]?[\d.]+\s*[a-df-z°]", "leave out the unit"),
    (r'"[^"]*\\', "write a path with / or in single quotes, as in file = 'C:\\data\\well.las'"),
    (r"=\s*\[?\s*[a-z]", 'put words in quotes, as in type = "vti"'),
)


@dataclass(frozen=True)
class TomlFile:
    """The text of a file, and its entries with their keys in lower case."""

    path: Path
    text: str
    entries: dict[str, Any]

    def place(self, *keys: Key) -> str:
        """The file, line and table, to begin a message with."""
        line = self._line_of(keys)
        parts = [str(self.path), *([f"line {line}"] if line else [])]
        tables = [key for key in keys[:1] if isinstance(self.entries.get(str(key)), dict | list)]
        return ", ".join(parts + [f"[{table}]" for table in tables])

    @contextmanager
    def blame(self, *keys: Key, unless: str | None = None) -> Iterator[None]:
        """Begin the message of any ValueError with the place of an entry.

        `unless` is the name of the option that has replaced the entry, if one has.
        """
        try:
            yield
        except ValueError as error:
            if str(error).startswith(f"{self.path}, "):
                raise
            inner = (error.key,) if isinstance(error, Mistake) else ()
            raise ValueError(f"{unless or self.place(*keys, *inner)}: {error}") from None

    def validated(self, schema: type[Schema], entries: Any, *keys: Key) -> Schema:
        """The table at `keys`, or a message about its first mistake."""
        try:
            return schema.model_validate(entries, context={"folder": self.path.parent})
        except pydantic.ValidationError as failure:
            errors = failure.errors()
        first = errors[0]
        keys, cause = (*keys, *first["loc"]), first.get("ctx", {}).get("error")
        name = next((key for key in reversed(keys) if isinstance(key, str)), "")
        if first["type"] == "missing":
            siblings = (e["loc"] for e in errors if e["type"] == "missing")
            names = [str(loc[-1]) for loc in siblings if loc[:-1] == first["loc"][:-1]]
            message = f"{', '.join(names)} missing; add {name} = ..."
            message = message if len(keys) > 1 else f"there is no [{name}]; add that table"
        elif isinstance(cause, Misspelt):
            message = f"{name} is {first['input']!r:.40}; {cause}"
        elif cause is None:  # Every kind of value has a remedy, so a table was expected.
            message = f"{name} must be a table; open it with [{name}], or write {name} = {{...}}"
        else:
            keys, message = (*keys, cause.key) if isinstance(cause, Mistake) else keys, str(cause)
        raise ValueError(f"{self.place(*keys)}: {message}")

    def _line_of(self, keys: tuple[Key, ...]) -> int | None:
        """The first of the lines that lead furthest towards an entry."""
        # The first of a list of tables is found like a single one.
        wanted = [part for key in keys if key != 0 for part in str(key).split(".")]
        table, seen, found, depth = list[str](), Counter[str](), None, 0
        for number, line in enumerate(self.text.lower().split("\n"), start=1):
            if header := _HEADER.fullmatch(line):
                outer, *inner = re.findall(r"[\w-]+", header[1]) or [""]
                seen[outer] += not inner
                table = [outer, *[str(seen[outer] - 1)] * (seen[outer] > 1), *inner]
            if wanted[: len(table)] != table:
                continue
            names = re.findall(r"[\w-]+", " ".join(_KEY.findall(line.partition("#")[0])))
            reach = len(table)
            if names[:1] == wanted[reach : reach + 1]:
                while reach < len(wanted) and wanted[reach] in names:
                    reach += 1
            if reach > depth:
                found, depth = number, reach
        return found


def read_toml(path: str | os.PathLike[str], format_version: int) -> TomlFile:
    """A file of at most 1 MB. Its `format_version` is checked, and left out of the entries."""
    text = read_text(path, max_bytes=MEGABYTE)
    try:
        file = TomlFile(Path(path), text, _lower_keys(tomllib.loads(text)))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_syntax_message(str(path), text.split("\n"), str(error))) from None
    except RecursionError:
        raise ValueError(f"{path}: brackets are nested too deeply; check the file") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if (stated := file.entries.pop("format_version", format_version)) != format_version:
        is_newer = isinstance(stated, int) and stated > format_version
        remedy = "upgrade it" if is_newer else f"write format_version = {format_version}, unquoted"
        raise ValueError(
            f"{file.place('format_version')}: this jaxrt reads format {format_version}; {remedy}"
        )
    return file


def _lower_keys(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise ValueError(f"{key!r:.40} is given twice, in different letter case; keep one")
        lowered[key.lower()] = _lower_keys(item)
    return lowered


def _syntax_message(path: str, lines: list[str], message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    number = int(found[1]) if found else len("\n".join(lines).rstrip().split("\n"))
    line = lines[number - 1].strip()
    hints = (hint for pattern, hint in _HINTS if re.search(pattern, line[:500], re.IGNORECASE))
    if "overwrite" in message or "twice" in message:
        remedy = "it is given twice; keep one, or open each of several tables with double brackets"
    else:
        remedy = next(hints, "write each line as [table] or key = value, and close every bracket")
    return f"{path}, line {number}: {line!r:.60} is not valid TOML; {remedy}"
