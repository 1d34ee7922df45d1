"""The `cfrsim` command."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from cfrsim.cli.console import note, say
from cfrsim.cli.questions import as_lines
from cfrsim.errors import InputError, InputWarning, Question, collect_warnings

# Each name is a module of this package that holds a function of the same name. Only "app" is in
# serve.py, since this module has its name.
COMMANDS = (
    "app",
    "new",
    "run",
    "check",
    "example",
    "classify",
    "circle",
    "calibrate",
    "predict",
    "decide",
    "optimize",
    "recruit",
    "place",
)


def command_line(commands: Iterable[str] = COMMANDS) -> typer.Typer:
    """Return the command line, with only some commands imported."""
    app = typer.Typer(
        help="Simulate how alerting community first responders works across a real city.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command in commands:
        name = "serve" if command == "app" else command
        app.command(command)(getattr(import_module(f"cfrsim.cli.{name}"), name))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        say(f"cfrsim {version('cfrsim')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Take the options that come before any command."""


def main() -> None:
    """Run a command. Bad input exits 2, and a failing disk 1, without a traceback."""
    # The libraries hold many objects, so garbage collection is slow. Make it rare, and skip it at
    # exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A redirected Windows console cannot encode every place name.
            stream.reconfigure(errors="backslashreplace")
    asked = [word for word in sys.argv[1:2] if word in COMMANDS]
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"Warning: {message}")

    with warnings.catch_warnings(), collect_warnings() as raised:
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_once
        try:
            command_line(asked or COMMANDS)(prog_name="cfrsim")
        except Question as error:
            note(f"Error: {error}" + as_lines(error.questions))
            sys.exit(2)
        except InputError as error:
            note(f"Error: {error}")
            sys.exit(2)
        except OSError as error:
            note(f"Error: {error}")
            sys.exit(1)
        finally:
            # Python's filters are not thread-safe, so a library may have swallowed some.
            for message in raised:
                show_once(message)
