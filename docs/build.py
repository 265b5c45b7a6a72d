"""Rebuild the API reference from the docstrings, and the README's figure: `make docs`."""

import dataclasses
import enum
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import inversion
import jaxrt
from inversion import plot

FOLDER = Path(__file__).parent
PACKAGES = {"jaxrt": jaxrt, "inversion": inversion, "inversion.plot": plot}


def signature(function: Any) -> str:
    """Names and defaults, without the annotations."""

    def plain(parameter: inspect.Parameter) -> str:
        text = str(parameter.replace(annotation=parameter.empty, default=parameter.empty))
        default = parameter.default
        if default is parameter.empty:
            return text
        return f"{text}={default.__name__ if callable(default) else repr(default)}"

    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind == parameter.KEYWORD_ONLY and not any(w.startswith("*") for w in words):
            words.append("*")
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_"):
            words.append(plain(parameter))
    return f"({', '.join(words)})"


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """The public methods and properties that this project gave the class."""
    for base in cls.__mro__:
        is_listed_itself = base is not cls and any(base is item for _, item in public_names())
        if base.__module__.split(".")[0] in PACKAGES and not is_listed_itself:
            for name in vars(base):
                if not name.startswith("_") and name not in field_names(cls):
                    member = inspect.getattr_static(cls, name)
                    if hasattr(member, "__get__") and not isinstance(member, enum.Enum):
                        yield name, getattr(cls, name)


def field_names(cls: type) -> list[str]:
    if issubclass(cls, enum.Enum):
        return [f"{member.name}={member.value}" for member in cls]
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")]
    return list(getattr(cls, "_fields", ()))


def public_names() -> Iterator[tuple[str, Any]]:
    for prefix, package in PACKAGES.items():
        for name in package.__all__:
            yield f"{prefix}.{name}", getattr(package, name)


def heading(name: str, item: Any) -> str:
    is_built_by_users = not inspect.isclass(item) or issubclass(item, jaxrt.Medium)
    if callable(item) and is_built_by_users:
        return name + signature(item)
    fields = field_names(item) if inspect.isclass(item) else []
    return f"{name}: {', '.join(fields)}" if fields else name


def interface() -> list[str]:
    """One line for everything that a program can depend on."""
    lines = []
    for name, item in public_names():
        lines.append(heading(name, item))
        if inspect.isclass(item):
            lines += [
                heading(f"{name}.{key}", member) for key, member in dict(members(item)).items()
            ]
    return lines


def as_markdown(item: Any) -> str:
    """Sections such as "Args:" become lists."""
    lines, in_section = [], False
    for line in (inspect.getdoc(item) or "").splitlines():
        if re.fullmatch(r"(Args|Attributes|Returns|Raises):", line):
            in_section, line = True, f"**{line[:-1]}**\n"
        elif in_section and re.match(r" {4}\S", line):
            line = re.sub(r"^ {4}([\w*, ]+): ", r"- `\1`: ", line).lstrip()
        elif in_section and line.startswith(" "):
            line = "  " + line.lstrip()
        elif line:
            in_section = False
        lines.append(line)
    return "\n".join(lines)


def reference() -> str:
    parts = ["# API reference", "Built from the docstrings by `make docs`."]
    for name, item in public_names():
        parts += [f"## `{name}`", f"`{heading(name, item)}`", as_markdown(item)]
        for key, member in dict(members(item)).items() if inspect.isclass(item) else ():
            summary = " ".join((inspect.getdoc(member) or "").split())
            parts.append(f"- `.{heading(key, member)}` {summary}".rstrip())
    return "\n\n".join(parts) + "\n"


def draw_readme_figure() -> None:
    example = re.search(r"```python\n(.*?)```", (FOLDER.parent / "README.md").read_text(), re.S)
    assert example
    names: dict[str, Any] = {}
    exec(example[1], names)
    figure = plt.figure(figsize=(10, 3.9), layout="constrained")
    panels = figure.add_gridspec(2, 2, height_ratios=(2, 1), width_ratios=(1, 1.25))
    theta, phi = np.arange(46.0), np.arange(0.0, 361, 3)[:, None]
    rpp = jaxrt.exact(names["shale"], names["cracked"], theta, phi).rpp
    polar = figure.add_subplot(panels[:, 0], projection="polar")
    plot.coefficient_map(rpp, theta, phi, polar=True, label="rpp", ax=polar)
    top = figure.add_subplot(panels[0, 1])
    plot.fit(names["fit"], ax=(top, figure.add_subplot(panels[1, 1], sharex=top)))
    figure.savefig(FOLDER / "cracked_rock.png", dpi=100)


if __name__ == "__main__":
    (FOLDER / "api.md").write_text(reference(), encoding="utf-8")
    draw_readme_figure()
