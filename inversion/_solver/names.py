"""Refusing an unknown name, with the one that was probably meant."""

import difflib
from collections.abc import Iterable

_MOST_LISTED = 30


def check_name(name: object, known: Iterable[str], what: str) -> None:
    """Raise a ValueError unless `name` is among `known`. `what` is, for example, "key"."""
    known = list(known)
    if name in known:
        return
    typed = str(name).lower()[:80]
    likeness = {k: difflib.SequenceMatcher(None, typed, k.lower()).ratio() for k in known}
    close = max(likeness, key=likeness.__getitem__, default="")
    is_close = likeness.get(close, 0) >= 0.6
    listed = ", ".join(known[:_MOST_LISTED]) + (", ..." if len(known) > _MOST_LISTED else "")
    remedy = f"did you mean {close!r}? The choices are" if is_close else "choose from"
    raise ValueError(f"unknown {what} {name!r:.80}; {remedy} {listed}")
