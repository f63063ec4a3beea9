"""What was flown: the line under the report's heading, and its table of conditions."""

import re

from swarmrt.report.phrases import describe_fault, describe_keys
from swarmrt.results.reader import RunFolder
from swarmrt.results.wording import counted
from swarmrt.scenario.describe import describe

_FAULTS_NAMED = 8
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_COUNT = re.compile(rf"\b(\d[\d,]*|{'|'.join(_NUMBERS)}) drones?\b")
# For each section, the keys that `describe` tells already, or that say little to an operator.
_TOLD = {
    "vehicle": ("model", "radius", "max_speed", "downwash"),
    "sensor": ("kind", "range", "bodies"),
    "radio": ("range",),
    "planner": ("costs", "kind"),
    "dispatch": ("orders", "deadline"),
}


def about(run: RunFolder) -> str:
    scenario = run.resolved.scenario
    engine = run.summary["engine"] if run.summary else run.recording.engine
    parts = [scenario.description] if _description_holds(run) else []
    if not any(_COUNT.search(part.lower()) for part in parts):
        parts.append(counted(len(scenario.drones), "drone"))
    parts += [f"seed {scenario.seed}", f"{engine} engine" if engine else ""]
    return " · ".join(filter(None, parts))


def conditions(run: RunFolder) -> list[tuple[str, str]]:
    scenario = run.resolved.scenario
    lines = (line.strip().partition(" ") for line in describe(run.resolved).split("\n"))
    rows = {name: text.strip() for name, _, text in lines if name != "faults"}
    for name, told in _TOLD.items():
        if section := getattr(scenario, name):
            keys = describe_keys(section.model_dump(exclude_defaults=True), *told)
            rows[name] = ", ".join(filter(None, [rows.get(name), *keys]))
    if scenario.dispatch and scenario.has_orders:
        rows["deadline"] = f"{scenario.dispatch.deadline:g} s for an order"
    rows["clock"] = (run.summary or {}).get("clock", "")
    if not _description_holds(run):
        rows["written as"] = scenario.description
    return [(name, text) for name, text in rows.items() if text] + _faults(run)


def _description_holds(run: RunFolder) -> bool:
    """`--drones` changes how many fly, but not what the scenario says of itself."""
    scenario = run.resolved.scenario
    counts = [
        _NUMBERS.index(word) + 1 if word in _NUMBERS else word.replace(",", "")
        for word in _COUNT.findall(scenario.description.lower())
    ]
    return not counts or str(len(scenario.drones)) in map(str, counts)


def _faults(run: RunFolder) -> list[tuple[str, str]]:
    """Those that began, be they the scenario's or a command's."""
    rows = []
    for start_s, end_s, fault in run.faults[:_FAULTS_NAMED]:
        until = "the end" if end_s is None else f"{end_s:g} s"
        text = f"{fault['kind']} from {start_s:g} s to {until}: {describe_fault(fault)}"
        rows.append(("fault", text))
    if more := run.faults[_FAULTS_NAMED:]:
        rows.append(("faults", f"{len(more):,} more, which the chart of faults shows"))
    return rows or [("faults", "none")]
