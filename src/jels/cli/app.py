"""The `jels` application: its commands, their shared options and their exit statuses."""

import io
import re
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import jels
from jels.cli import pair_commands
from jels.cli.batch import batch
from jels.cli.benchmark import benchmark
from jels.cli.memory import is_out_of_memory
from jels.cli.plot import plot
from jels.cli.portfolio import portfolio
from jels.cli.reproduce import reproduce
from jels.cli.sweep import sweep
from jels.cli.terminal import warn
from jels.errors import InputError, SolveError

#: The flags that take several `name=value` words, and the form of such a word.
_ASSIGNING = ("--set", "--fix", "--policy", "--limit", "--vary", "--range", "--ranges")
_ASSIGNMENT = re.compile(r"[A-Za-z][\w -]*[<>=].*", re.DOTALL)


#: Never run. It exists so that Typer builds the options that every command takes.
_shared = typer.Typer(add_completion=False)


@_shared.command()
def _options_of_every_command(
    models: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py", help="Run this file for its models. Repeat for more."),
    ] = None,
) -> None:
    """`_Command` adds these to each command, and acts on them."""


class _Command(TyperCommand):
    """A command that also takes `--models`, and runs with those files loaded."""

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.params += typer.main.get_command(_shared).params

    def invoke(self, ctx: Any) -> Any:
        if not (files := ctx.params.pop("models", None)):
            return super().invoke(ctx)
        from jels.cli.own_models import own_models

        with own_models(files):
            return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Let one flag take several `name=value` words: `--policy a=1 b=2`."""
        spread: list[str] = []
        for word in args:
            if len(spread) > 1 and spread[-2] in _ASSIGNING and _ASSIGNMENT.fullmatch(word):
                spread.append(spread[-2])
            spread.append(word)
        return super().parse_args(ctx, spread)


class _Group(TyperGroup):
    """The group of commands. It turns an error into one message and an exit status."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, SolveError) as error:
            warn(f"error: {error}")
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except Exception as error:
            if not is_out_of_memory(error):
                raise
        # Report it outside the handler, because the traceback keeps the memory in use.
        warn("error: out of memory; split the table or the sweep, or give fewer --jobs")
        raise typer.Exit(1)


app = typer.Typer(
    cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in (
    pair_commands.example,
    pair_commands.solve,
    pair_commands.evaluate,
    sweep,
    plot,
    batch,
    portfolio,
    pair_commands.export,
    reproduce,
    benchmark,
):
    app.command(cls=_Command)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"jels {jels.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Joint economic lot sizing: how much a supplier should ship, how often, and on which terms."""


def main() -> None:
    """The entry point of the `jels` script and of `python -m jels`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A narrow code page must not crash it.
    app(prog_name="jels")
