"""The `swarmrt` command: gathers the subcommands, and turns errors into exit codes."""

import importlib
import inspect
import pkgutil
import sys
import traceback
from importlib import metadata
from typing import Annotated

import typer

from swarmrt.cli import commands
from swarmrt.cli.streams import make_streams_forgiving
from swarmrt.errors import InputError, RunError
from swarmrt.runtime.signals import interrupt_on_hang_up
from swarmrt.startup import start_quickly
from swarmrt.text import printable

# As a newcomer needs them. Any other command follows these.
_ORDER = (
    "run", "list", "init", "check", "import", "explain", "report", "export", "ctl", "replay",
    "sweep", "limit", "diff", "compare", "chaos", "soak", "paper", "bench", "keys", "world",
    "broker", "agents", "onboard", "relay",
)  # fmt: skip
_EXIT_CODES = (
    "Exit codes: 0 all is well, 1 a collision, a drone that did not arrive or a missed "
    "expectation, 2 bad input, 3 the runtime failed, 130 interrupted."
)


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
    """Fly decentralized drone swarms, one process per drone.

    Start with: swarmrt run demo
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_top,
        no_args_is_help=True,
        epilog=_EXIT_CODES,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    for command in app.registered_commands:
        assert command.callback
        command.name = command.name or command.callback.__name__
        # Left to itself, the list of commands cuts each summary off at the end of its line.
        command.short_help = (inspect.getdoc(command.callback) or "").partition("\n")[0]
    places = {name: place for place, name in enumerate(_ORDER)}
    app.registered_commands.sort(key=lambda command: places.get(str(command.name), len(places)))
    return app


def main() -> None:
    start_quickly()
    make_streams_forgiving()
    try:
        interrupt_on_hang_up()
        build_app()(prog_name="swarmrt")
    except (InputError, RunError) as error:
        print(printable(f"swarmrt: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except KeyboardInterrupt:
        sys.exit(130)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        print(printable(f"swarmrt: {cause}"), file=sys.stderr)
        sys.exit(3)
    except Exception:
        # Python's own exit code, 1, would read as a finished flight.
        traceback.print_exc()
        sys.exit(3)
