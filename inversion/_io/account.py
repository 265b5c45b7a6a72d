"""What a reader understood of a file, and what it had to assume."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Account:
    """What `jaxrt inspect` prints beside the values that were read.

    Attributes:
        columns: What each column of the file is taken for, by its name.
        notes: Choices that a check or a documented rule settled.
    """

    columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


_OPEN: ContextVar[Account | None] = ContextVar("account", default=None)


@contextmanager
def kept_account() -> Iterator[Account]:
    token = _OPEN.set(account := Account())
    try:
        yield account
    finally:
        _OPEN.reset(token)


def note(text: str) -> None:
    if (account := _OPEN.get()) and text not in account.notes:
        account.notes.append(text)


def note_column(name: str, use: str) -> None:
    if account := _OPEN.get():
        account.columns[name] = use


def doubt(place: object, assumption: str, remedy: str) -> None:
    """Warn of a choice that nothing in the file checks."""
    warnings.warn(f"{place}: {assumption}; {remedy}", stacklevel=2)
