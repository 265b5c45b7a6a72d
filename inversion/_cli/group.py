"""What all commands share: float64, the compilation cache, and one line for a mistake."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
import jax

import jaxrt as rt
from inversion._extras import MissingExtraError
from inversion._io.atomic import NO_SPACE


class _Mistake(click.ClickException):
    exit_code = 2

    def __init__(self, message: str) -> None:
        super().__init__(one_line(message))


def one_line(message: object) -> str:
    text = " ".join(str(message).split())
    return "".join(character if character.isprintable() else "?" for character in text)


@contextmanager
def _plain_messages() -> Iterator[None]:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        click.echo(f"Warning: {one_line(message)}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        # A damaged cache entry is just compiled again.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        warnings.showwarning = show
        try:
            yield
        except (click.exceptions.NoArgsIsHelpError, BrokenPipeError):
            raise
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else "jaxrt"
            raise _Mistake(f"{error.format_message().rstrip('.')}. See {command} --help.") from None
        except OSError as error:
            if error.filename is None:
                raise _Mistake(str(error)) from None
            remedy = "" if error.errno in NO_SPACE else "; check the path"
            raise _Mistake(f"{error.filename}: {error.strerror}{remedy}") from None
        except (ValueError, MissingExtraError) as error:
            if os.environ.get("JAXRT_TRACEBACK"):
                raise
            raise _Mistake(str(error)) from None


class _Group(click.Group):
    def make_context(self, *args: Any, **kwargs: Any) -> click.Context:
        with _plain_messages():
            return super().make_context(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        with _plain_messages():
            return super().invoke(ctx)


@click.group("jaxrt", cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="jaxrt", prog_name="jaxrt")
@click.option(
    "--no-cache",
    is_flag=True,
    envvar="JAXRT_NO_CACHE",
    help="Do not keep compiled programs in your cache folder.",
)
def main(no_cache: bool) -> None:
    """Seismic reflection coefficients and AVO inversion. Start with: jaxrt demo"""
    jax.config.update("jax_enable_x64", True)
    if not no_cache:
        rt.use_compilation_cache()
