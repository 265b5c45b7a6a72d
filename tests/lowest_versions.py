"""Print the lowest version of each library that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = (
    project["optional-dependencies"][name] for name in ("netcdf", "rms", "sampling", "seismic")
)
for requirement in sum(extras, project["dependencies"]):
    print("{}=={}".format(*re.fullmatch(r"([\w-]+)(?:\[.*])?>=([\d.]+)", requirement).groups()))
