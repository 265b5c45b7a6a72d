"""Columns of time: whether they are one-way, and where they start."""

from inversion._io.account import doubt, note
from inversion._io.columns.curves import TIMES, Choices, Curves

_WAYS = {"twt": "two-way time", "owt": "one-way time"}


def way_of(file: Curves, quantity: str, column: int, named: Choices) -> str:
    """Either "twt" or "owt", by the user's word, the column's name or the title; else "time"."""
    meaning, name = file.meanings[column], file.names[column]
    if quantity not in named:
        datums = {meaning.datum} if meaning and meaning.datum else set()
        datums = datums or set().union(*(file.title.datums.get(way, ()) for way in TIMES))
        choice = f"if it needs no correction, name it as {quantity!r} among the columns"
        if datums and datums.isdisjoint({"sea", "seismic datum"}):
            problem = f"{name} starts at the {min(datums)}, but is taken as from the seismic datum"
            doubt(file.path, problem, choice)
        elif not datums and (statement := file.title.unread_on("datum", *TIMES)):
            problem = f"{name} is taken as from the seismic datum, despite {statement!r:.80}"
            doubt(file.path, problem, choice)
        if meaning and meaning.says("raw"):
            doubt(file.path, f"{name} is taken as vertical time from the seismic datum", choice)
    said = file.title.subjects.intersection(TIMES[:2])
    remedy = "say which by calling the column 'twt' or 'owt'"
    way = meaning.quantity if quantity == "time" and meaning else quantity
    if way in TIMES[:2]:
        has_column = any(other and other.quantity in said for other in file.meanings)
        if said and not has_column and way not in named:
            problem = f"{name} is taken as {_WAYS[way]}, though the title says {_WAYS[min(said)]}"
            doubt(file.path, problem, f"{remedy} among the columns")
        return way
    if len(said) == 2:
        doubt(file.path, "the title speaks of both one-way and two-way time", remedy)
    elif said:
        note(f"the title says that {name} is {_WAYS[min(said)]}")
    elif statement := file.title.unread_on("domain", *TIMES[:2]):
        doubt(file.path, f"{statement!r:.80} does not say which time {name} is", remedy)
    return said.pop() if len(said) == 1 else "time"
