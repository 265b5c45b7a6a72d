"""Columns of time: whether they are one-way, and where they start."""

from inversion._io.account import doubt, note
from inversion._io.columns.curves import TIMES, Choices, Curves


def way_of(file: Curves, quantity: str, column: int, named: Choices) -> str:
    """ "twt" or "owt" by the user's word, the column's name or the title; else "time"."""
    meaning, name = file.meanings[column], file.names[column]
    if quantity not in named:
        datums = {meaning.datum} if meaning and meaning.datum else set()
        datums = datums or set().union(*(file.title.datums.get(way, ()) for way in TIMES))
        choice = f"if it needs no correction, name it as {quantity!r} among the columns"
        if datums and datums.isdisjoint({"sea", "seismic datum"}):
            problem = f"{name} starts at the {min(datums)}, but is taken as from the seismic datum"
            doubt(file.path, problem, choice)
        if meaning and meaning.says("raw"):
            doubt(file.path, f"{name} is taken as vertical time from the seismic datum", choice)
    if quantity != "time":
        return quantity
    if meaning and meaning.quantity in TIMES[:2]:
        return meaning.quantity
    said = file.title.subjects.intersection(TIMES[:2])
    if len(said) == 2:
        remedy = "say which by calling the column 'twt' or 'owt'"
        doubt(file.path, "the title speaks of both one-way and two-way time", remedy)
    elif said:
        note(f"the title says that {name} is {'one' if 'owt' in said else 'two'}-way time")
    return said.pop() if len(said) == 1 else "time"
