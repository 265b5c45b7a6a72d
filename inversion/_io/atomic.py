"""Outputs that are written whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output file that could not be written, before any work is spent on it."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path}: this is a folder; give a file name")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path}: the folder {path.parent} does not exist; create it first")
    if not os.access(path.parent, os.W_OK):
        raise PermissionError(f"{path}: the folder {path.parent} is read-only; choose another")
    if path.exists() and not path.is_file():
        raise OSError(f"{path}: this is not a regular file; give a file name")


@contextmanager
def naming_a_full_disk(path: str | os.PathLike[str], remedy: str) -> Iterator[None]:
    """The system's own error names no file, or a temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_SPACE:
            raise
        raise OSError(error.errno, f"{os.strerror(error.errno)}; {remedy}", str(path)) from error


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary sibling of the file `path`, which replaces it if the block succeeds.

    The sibling does not exist yet, and keeps the suffix, from which libraries choose a format.
    """
    check_writable(path)
    target = Path(path).resolve()  # Write through a symbolic link, not over it.
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        with naming_a_full_disk(path, "free some space, and run again"):
            yield temporary
            with temporary.open("r+b") as written:
                os.fsync(written.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
