"""The `jaxrt` command."""

from inversion._cli.demo import demo
from inversion._cli.example import example
from inversion._cli.group import main
from inversion._cli.inspect import inspect
from inversion._cli.invert import invert
from inversion._cli.invert_gathers import invert_gathers
from inversion._cli.map import map_command
from inversion._cli.shot import shot
from inversion._cli.tabulate import kernels, model
from inversion._cli.tie import tie

for _command in (
    demo,
    example,
    inspect,
    model,
    kernels,
    shot,
    invert,
    tie,
    invert_gathers,
    map_command,
):
    main.add_command(_command)

__all__ = ["main"]
