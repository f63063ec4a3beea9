"""Flies several planners on the same seeds and faults, into one table and one plot."""

from dataclasses import replace
from pathlib import Path

from swarmrt.errors import InputError
from swarmrt.experiments.estimates import NOTHING, column, mean, total, wilson
from swarmrt.experiments.flight_times import mean_times_s, time_cells, time_note
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.inputs import Inputs
from swarmrt.experiments.journal import open_journal
from swarmrt.experiments.plots import figure
from swarmrt.experiments.pool import Json
from swarmrt.experiments.report import Report
from swarmrt.experiments.sweep import fly_settings, rows_of
from swarmrt.experiments.tables import markdown, outcome_cells, planner_cells, planner_failures
from swarmrt.extras import check_installed
from swarmrt.pilot.own_planner import try_planner
from swarmrt.scenario.derived import pilot_settings

ORCA = "swarmrt.experiments.orca:Orca"
_OURS = {"planner.kind": "primitives", "planner.shield": True, "planner.protocol": "announce"}


def compare(base: Flight, planners: list[str], seeds: range, jobs: int, out: Path | None) -> Report:
    """`planners` are users' classes. Without any, ORCA stands in."""
    if clash := [key for key in _OURS if key in base.overrides]:
        raise InputError(f"--set {clash[0]}: the comparison varies it; name a class with --planner")
    if not planners:
        check_installed("pyrvo", "orca")
    entrants = {
        label: replace(base, overrides=base.overrides | _OURS | keys).over(seeds)
        for label, keys in _entrants(planners or [ORCA]).items()
    }
    inputs = Inputs()
    for flights in entrants.values():
        inputs.add(flights[0], resolved := flights[0].without_empty_faults().prepare())
        try_planner(pilot_settings(resolved.scenario))
    definition = {
        "scenario": base.source,
        "--planner": planners,
        "--set": list(base.overrides.items()),
        "--drones": base.drones,
        "--first-seed": seeds[0],
    }
    with open_journal("compare", Path(base.source).stem, definition, inputs, out) as journal:
        fly_settings(journal, [({"planner": name}, one) for name, one in entrants.items()], jobs)
        flown = {label: rows_of(journal, flights) for label, flights in entrants.items()}
        _plot(journal.folder / "compare.png", {name: one for name, one in flown.items() if one})
        table = [{"planner": label} | _cells(rows) for label, rows in flown.items()]
        text = markdown(table) + time_note([row for rows in flown.values() for row in rows])
        text += planner_failures(({"planner": label}, rows) for label, rows in flown.items())
        return Report.save(journal, text, passed=True)  # a collision is a finding


def _entrants(planners: list[str]) -> dict[str, Json]:
    entrants: dict[str, Json] = {"primitives": {}, "bare protocol": {"planner.protocol": "bare"}}
    names = [one.rpartition(":")[2] for one in planners]
    for planner, name in zip(planners, names, strict=True):
        label = name if names.count(name) == 1 else planner
        entrants[f"{label}, shielded"] = {"planner.kind": planner}
        entrants[f"{label}, unshielded"] = {"planner.kind": planner, "planner.shield": False}
    return entrants


def _cells(rows: list[Json]) -> Json:
    cells, shares = outcome_cells(rows, time_cells(rows)), column(rows, "shield_share")
    del cells["replan (ms)"]
    cells["shield stepped in"] = f"{mean(shares).value:.0%}" if shares else NOTHING
    return cells | planner_cells(rows)


def _plot(path: Path, flown: dict[str, list[Json]]) -> None:
    with figure(path, 3, share_y=True) as (success, closest, time):
        for place, rows in enumerate(flown.values()):
            share, colour = wilson(total(rows, "success"), len(rows)), f"C{place}"
            whiskers = [[max(share.value - share.low, 0)], [max(share.high - share.value, 0)]]
            success.errorbar(share.value, place, xerr=whiskers, marker="o", capsize=3, color=colour)
            gaps_m = column(rows, "min_separation_m")
            for panel, values in ((closest, gaps_m), (time, mean_times_s(rows))):
                panel.plot(values, [place] * len(values), "o", alpha=0.5, color=colour)
        success.set_yticks(range(len(flown)), list(flown))
        success.set(xlabel="runs that succeeded (95% CI)", xlim=(-0.05, 1.05))
        success.invert_yaxis()
        closest.set(xlabel="closest two drones of each run (m)", xlim=(0, None))
        time.set(xlabel="mean flight time of each run (s)", xlim=(0, None))
