"""The `swarmrt` command: gathers the subcommands, and turns errors into exit codes."""

import importlib
import io
import os
import pkgutil
import sys
import traceback
from importlib import metadata
from typing import Annotated

import typer

from swarmrt.cli import commands
from swarmrt.errors import InputError, RunError
from swarmrt.text import printable


def _print_version(asked: bool) -> None:
    if asked:
        print(f"swarmrt {metadata.version('swarmrt')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fly decentralized drone swarms, one process per drone. Start with: swarmrt run demo"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    # A name that the terminal's encoding lacks is no reason to lose a result.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="swarmrt")
    except (InputError, RunError) as error:
        print(printable(f"swarmrt: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(printable(f"swarmrt: {error}"), file=sys.stderr)
        sys.exit(3)
    except Exception:
        # Python's own exit code, 1, would read as a finished flight.
        traceback.print_exc()
        sys.exit(3)
