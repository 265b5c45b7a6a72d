"""Refusing an unknown name, with the one that was probably meant."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 30


def check_name(name: object, known: Iterable[str], what: str) -> None:
    """Raise a ValueError unless `name` is among `known`. `what` is, for example, "key"."""
    known = list(known)
    if name in known:
        return
    close = difflib.get_close_matches(str(name).lower()[:80], known, n=1)
    listed = ", ".join(known[:_MOST_LISTED]) + (", ..." if len(known) > _MOST_LISTED else "")
    remedy = f"did you mean {close[0]!r}? The choices are" if close else "choose from"
    raise ValueError(f"unknown {what} {name!r:.80}; {remedy} {listed}")
