"""Decoding text files as editors and spreadsheets save them."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path

from inversion._io.text.formats import refuse_format

MEGABYTE = 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What DOS, editors and transfers leave at the end: Ctrl-Z, padding, or one odd byte on its own.
_STRAY_END = re.compile(
    r"(?:[\r\n][^\x20-\x7e\r\n]|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f])[\x00-\x20\x7f]*\Z"
)


def read_text(path: str | os.PathLike[str], *, max_bytes: int = 64 * MEGABYTE) -> str:
    """The text of a file, with every line ending turned into a newline.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as the Western Windows code
    page: digits and signs are the same in all code pages, so only labels can come out wrong.

    Raises:
        ValueError: The file is empty, binary or larger than `max_bytes`.
        OSError: It cannot be opened.
    """
    return decoded(path, read_bytes(path, max_bytes))[0]


def read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    with Path(path).open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > max_bytes
        raw = b"" if too_large else file.read(max_bytes + 1)  # A pipe has no size.
    if too_large or len(raw) > max_bytes:
        raise ValueError(
            f"{path}: the file is larger than the limit of {max_bytes / MEGABYTE:g} MB; "
            "check that it is the right file, or split it"
        )
    return raw


def decoded(path: str | os.PathLike[str], raw: bytes) -> tuple[str, bool]:
    """The text that `read_text` gives, and whether its encoding had to be guessed."""
    refuse_format(path, raw)
    try:
        text = _decode(raw)
        is_guessed = text is None
        text = raw.decode("cp1252", errors="replace") if text is None else text
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path}: byte {error.start} is not valid {error.encoding}; save the file as UTF-8"
        ) from None
    del raw
    text = text.replace("\ufeff", "").rstrip("\x00")
    if stray := _STRAY_END.search(text, max(0, len(text) - 1024)):
        text = text[: stray.start()] + "\n"
    if "\x00" in text:
        raise ValueError(f"{path}: the file is binary, not text; save it as CSV or plain text")
    if not text or text.isspace():
        raise ValueError(f"{path}: the file is empty; check that it was saved")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), is_guessed


def numbered_lines(text: str, start: int = 0) -> Iterator[tuple[int, str]]:
    """Each line from character `start` on, with its number from 1, without holding them all."""
    number = text.count("\n", 0, start) + 1
    while start < len(text):
        end = text.find("\n", start + MEGABYTE)
        lines = text[start : end if end >= 0 else None].split("\n")
        yield from enumerate(lines, number)
        number, start = number + len(lines), end + 1 if end >= 0 else len(text)


def _decode(raw: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            is_padded = encoding != "utf-8" and len(raw) % 2 == 1 and raw.endswith(b"\x1a")
            return raw[: len(raw) - is_padded].decode(encoding)
    # Without a mark, UTF-16 shows in the zero half of its ASCII characters.
    head = raw[:4096]
    for zero_half, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[zero_half::2].count(0) > len(head) / 3 and 0 not in head[1 - zero_half :: 2]:
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return None
