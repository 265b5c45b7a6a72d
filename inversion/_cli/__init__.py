"""The `jaxrt` command."""

from .demo import demo
from .group import main
from .invert import invert
from .invert_gathers import invert_gathers
from .tabulate import kernels, model

for _command in (demo, model, kernels, invert, invert_gathers):
    main.add_command(_command)

__all__ = ["main"]
