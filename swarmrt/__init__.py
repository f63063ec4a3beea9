"""A runtime for decentralized drone swarms. docs/api.md describes the names exported here.

They are imported on first use, since every drone process imports this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from swarmrt.errors import InputError, RunError

if TYPE_CHECKING:
    from swarmrt.api.learning import parallel_env
    from swarmrt.api.planning import Plan, Planner
    from swarmrt.api.runs import Result, load_run, run
    from swarmrt.api.scenarios import Scenario, build_scenario, load_scenario
    from swarmrt.api.stepping import Flight, start
    from swarmrt.pilot.own_planner import DroneInfo, Seen
    from swarmrt.planner.costs import Candidates, CostTerm

__all__ = [
    "Candidates",
    "CostTerm",
    "DroneInfo",
    "Flight",
    "InputError",
    "Plan",
    "Planner",
    "Result",
    "RunError",
    "Scenario",
    "Seen",
    "build_scenario",
    "load_run",
    "load_scenario",
    "parallel_env",
    "run",
    "start",
]
_HOMES = {
    "api.learning": ("parallel_env",),
    "api.planning": ("Plan", "Planner"),
    "api.runs": ("Result", "load_run", "run"),
    "api.scenarios": ("Scenario", "build_scenario", "load_scenario"),
    "api.stepping": ("Flight", "start"),
    "pilot.own_planner": ("DroneInfo", "Seen"),
    "planner.costs": ("Candidates", "CostTerm"),
}

if not TYPE_CHECKING:  # type checkers would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"swarmrt.{home}"), name)
        raise AttributeError(f"module 'swarmrt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
