"""What the textual header of a SEG-Y file says of the vertical axis, for which it has no code."""

import re

from inversion._io.account import doubt, note
from inversion._io.segy.layout import Layout

_LINES, _LINE_LENGTH = 40, 80
_LENGTH, _DURATION = r"(?:m|met(?:er|re)s?|ft|feet)\b(?!/)", r"(?:[mu]?s(?:ecs?)?|\w*seconds?)\b"
# Processing histories mention water depths, gun depths and depth migration, so only statements
# about the traces themselves count.
_STATEMENTS = (
    r"^{domain} *(?:\(\w+\))? *(?:min\b|range|increment|interval|sampl|step)(?!.*water)",
    r"(?:domain|vertical axis|z axis|data type|time/depth)\W+{domain}\b(?!/)",
    r"^(?:data (?:is |are )?in )?{domain} domain",
    r"(?:first|last) sample\W+[-\d.]+ *{unit}",
    r"(?<!spatial )(?<!trace )sampl(?:e|ing) +(?:interval|rate|int|increment)"
    r"\W*?(?:[\d.]+ *|\(){unit}",
    r"(?:^dz|^z range|(?:record|trace) length)[-\W\d]+{unit}",
    r"(?:z|vertical|sample) units?\W+{unit}",
)


# These may just be steps in the processing of data that are in time again.
_HINT = re.compile(
    r"(?im)^.*(depth[ -](volume|cube|stack|gathers|domain|converted)|\bin depth|\(depth\)).*"
)
_IN_TIME_AGAIN = re.compile(r"(?i)\b(to|in) (two.way )?time|\btwt\b|time domain|\(time\)")


def check_in_time(layout: Layout) -> None:
    if layout.revision is None:
        return
    with layout.path.open("rb") as file:
        raw = file.read(_LINES * _LINE_LENGTH)
    text = max((raw.decode(code) for code in ("latin-1", "cp037")), key=lambda t: t.count(" "))
    lines = (text[start : start + _LINE_LENGTH] for start in range(0, len(text), _LINE_LENGTH))
    text = "\n".join(re.sub(r"^C? ?\d* *", "", line).strip("\0 ") for line in lines)
    in_depth, in_time = (
        _statement(text, "(?:depth|tvd(?:ss)?)", _LENGTH),
        _statement(text, "time", _DURATION),
    )
    remedy = "if the traces are in time, give their sample interval as dt"
    if in_depth and not in_time:
        raise ValueError(
            f"{layout.path}: the textual header says {in_depth!r}, so the traces are in depth; "
            f"convert them to two-way time or, {remedy}"
        )
    if in_depth:
        problem = f"the textual header says both {in_depth!r} and {in_time!r}; time is taken"
        doubt(layout.path, problem, remedy)
    elif not in_time and (hint := _HINT.search(text)) and not _IN_TIME_AGAIN.search(text):
        problem = f"the textual header says {' '.join(hint[0].split())!r}, but time is taken"
        doubt(layout.path, problem, remedy)
    elif not in_time:
        note(f"the header of {layout.path.name} gives no domain, so it is taken as two-way time")


def _statement(text: str, domain: str, unit: str) -> str:
    """The first line that says that the axis is in this domain, or ""."""
    pattern = "|".join(_STATEMENTS).format(domain=domain, unit=unit)
    return next((" ".join(x.split()) for x in text.split("\n") if re.search(pattern, x, re.I)), "")
