"""What the textual header of a SEG-Y file says of the vertical axis, for which it has no code."""

import re

from inversion._io.account import doubt, note
from inversion._io.segy.layout import Layout

_LINES, _LINE_LENGTH = 40, 80
_LENGTH, _DURATION = r"(?:m|met(?:er|re)s?|ft|feet)\b(?!/)", r"(?:[mu]?s(?:ecs?)?|\w*seconds?)\b"
# Processing histories mention water depths, gun depths and depth migration, so only statements
# about the traces themselves count.
_STATEMENTS = (
    r"^{domain} *(?:\(\w+\))? *(?:min\b|range|increment|interval|sampl)",
    r"(?:domain|vertical axis|z axis)\W+{domain}\b|^(?:data (?:is |are )?in )?{domain} domain",
    r"(?:first|last) sample\W+[-\d.]+ *{unit}",
    r"sampl(?:e|ing) +(?:interval|rate|int|increment)\W*?(?:[\d.]+ *|\(){unit}",
    r"(?:z|vertical|sample) units?\W+{unit}",
)


def check_in_time(layout: Layout) -> None:
    if layout.revision is None:
        return
    with layout.path.open("rb") as file:
        raw = file.read(_LINES * _LINE_LENGTH)
    text = max((raw.decode(code) for code in ("latin-1", "cp037")), key=lambda t: t.count(" "))
    lines = (text[start : start + _LINE_LENGTH] for start in range(0, len(text), _LINE_LENGTH))
    text = "\n".join(re.sub(r"^C? ?\d* *", "", line).strip("\0 ") for line in lines)
    in_depth, in_time = _statement(text, "depth", _LENGTH), _statement(text, "time", _DURATION)
    remedy = "if the traces are in time, give their sample interval as dt"
    if in_depth and not in_time:
        raise ValueError(
            f"{layout.path}: the textual header says {in_depth!r}, so the traces are in depth; "
            f"convert them to two-way time or, {remedy}"
        )
    if in_depth:
        problem = f"the textual header says both {in_depth!r} and {in_time!r}; time is taken"
        doubt(layout.path, problem, remedy)
    elif not in_time:
        note(f"the header of {layout.path.name} gives no domain, so it is taken as two-way time")


def _statement(text: str, domain: str, unit: str) -> str:
    """The first line that says that the axis is in this domain, or ""."""
    pattern = "|".join(_STATEMENTS).format(domain=domain, unit=unit)
    return next((" ".join(x.split()) for x in text.split("\n") if re.search(pattern, x, re.I)), "")
