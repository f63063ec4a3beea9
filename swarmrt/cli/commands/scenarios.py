"""`swarmrt list`."""

import tomllib

import typer


def register(app: typer.Typer) -> None:
    app.command("list")(list_scenarios)


def list_scenarios() -> None:
    """List the built-in scenarios."""
    from swarmrt.scenario.built_in import builtin_scenarios, drone_range

    builtins = builtin_scenarios()
    width = max(map(len, builtins)) + 2
    for name, path in builtins.items():
        description = tomllib.loads(path.read_text("utf-8"))["description"]
        print(f"{name:<{width}}{description} ({drone_range(name)})")
