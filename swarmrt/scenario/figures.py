"""The figures that a scenario's summary will have, by their dotted names.

They are needed before the flight, so they are listed. A test compares them with real summaries.
"""

from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from typing import Any

from swarmrt.scenario.schema import Scenario

Value = float | bool | str | None


class Kind(Enum):
    """The value is an example of a condition on such a figure."""

    COUNT = '"<= 3"'
    MEASURE = '"<= 1.5"'
    SHARE = '">= 95%"'
    TRUTH = "true"
    TEXT = '"finished"'


CHOICES = {
    "ending": ("finished", "stopped", "interrupted", "failed"),
    "engine": ("processes", "inline", "gazebo"),
    "clock": ("lockstep", "free"),
}
# A summary leaves these out where there is nothing to count.
_ZERO_IF_ABSENT = (
    "collision_causes.", "unsafe_plan_causes.", "dropped_messages.", "orders.by_status.",
    "silent", "lost_hosts", "planner_failures", "without_goals",
)  # fmt: skip
_CAUSES = "tracking dodging ground sensing obstacle_speed sight pilot"
_STATUSES = (
    "not yet due", "waiting", "assigned", "on board", "stranded", "delivered", "out of range",
    "blocked",
)  # fmt: skip
# What a scenario needs for its summary to have each of these tables.
NEEDS = {
    "orders": "dispatch.orders or dispatch.rate",
    "deliveries": "a [dispatch] without orders",
    "batteries": "a vehicle.endurance",
    "shield": "a shielded planner.kind of your own",
}


def figures_of(scenario: Scenario) -> dict[str, Kind]:
    """On whichever engine it is flown. A list stands for the number of its entries."""
    figures = {
        **_each(Kind.TEXT, "", "scenario engine ending clock"),
        **_each(Kind.TRUTH, "", "clock_slowed"),
        **_each(Kind.COUNT, "", "format seed drones arrived not_arrived without_goals collisions"),
        **_each(Kind.COUNT, "", "crashed silent lost_hosts planner_failures assumptions_broken"),
        **_each(Kind.COUNT, "", "unsafe_plans withdrawals evasions radio.sent radio.delivered"),
        **_each(Kind.COUNT, "collision_causes.", _CAUSES),
        **{f"unsafe_plan_causes.{cause}.count": Kind.COUNT for cause in _CAUSES.split()},
        **_each(Kind.COUNT, "dropped_messages.", "world broker drones control"),
        **_each(Kind.MEASURE, "", "min_separation_m min_clearance_m max_tracking_error_m"),
        **_each(Kind.MEASURE, "", "max_final_margin_m mean_flight_time_s mean_flight_distance_m"),
        **_each(Kind.MEASURE, "", "sim_time_s wall_time_s real_time_factor startup_s"),
        **_each(Kind.COUNT, "deadlines.", "count missed late_plans"),
        **_each(Kind.SHARE, "deadlines.", "missed_share"),
    }
    for timed in ("replan_ms.", "radio.latency_ms.", "deadlines.latency_ms."):
        figures |= _each(Kind.COUNT, timed, "count") | _each(
            Kind.MEASURE, timed, "mean p50 p99 max"
        )
    drones = range(len(scenario.drones))
    if scenario.vehicle.downwash > 1:
        figures["downwash"] = Kind.MEASURE
    if scenario.has_orders:
        figures |= _order_figures(scenario, drones)
    if scenario.has_random_goals:
        figures |= {"deliveries.completed": Kind.COUNT, "deliveries.longest_s": Kind.MEASURE}
        figures |= _each(Kind.SHARE, "deliveries.", "within_20s within_50s")
        figures |= _each(Kind.MEASURE, "deliveries.under_way_s.", drones)
    if scenario.vehicle.endurance:
        figures["batteries.lowest_share"] = Kind.SHARE
        figures |= _each(Kind.COUNT, "batteries.", "emptied grounded")
    if "planner.kind" in scenario.code and scenario.planner.shield:
        figures |= _each(Kind.COUNT, "shield.", "wishes stepped_in") | {"shield.share": Kind.SHARE}
        figures |= _each(Kind.MEASURE, "shield.", "mean_off_m_s max_off_m_s")
    return figures


def lacks(name: str, engine: str, clock: str) -> str | None:
    """What a flight would need to give this figure, if that is another engine or clock."""
    top = name.partition(".")[0]
    if top in ("unsafe_plans", "unsafe_plan_causes") and engine != "inline":
        return "--engine inline"
    if top == "deadlines" and (engine, clock) != ("processes", "free"):
        return "--engine processes and --clock free"
    is_of_processes = top in ("radio", "startup_s") or (top, engine) == ("clock", "inline")
    return "--engine processes" if is_of_processes and engine != "processes" else None


def value_in(summary: Mapping[str, Any], name: str) -> Value:
    """None if the run gave no such figure."""
    for found in _follow(summary, name):
        value: Value = len(found) if isinstance(found, list | dict) else found
        return value
    return 0 if name.startswith(_ZERO_IF_ABSENT) else None


def _follow(table: Any, name: str) -> Iterator[Any]:
    """A pad's name may have dots of its own."""
    if isinstance(table, list):
        table = {str(place): one for place, one in enumerate(table)}
    if isinstance(table, Mapping):
        if name in table:
            yield table[name]
        head, _, rest = name.partition(".")
        yield from _follow(table.get(head), rest)


def _order_figures(scenario: Scenario, drones: range) -> dict[str, Kind]:
    return {
        **_each(Kind.COUNT, "orders.", "total delivered in_time late closed_pads"),
        **_each(Kind.COUNT, "orders.by_status.", _STATUSES),
        **_each(Kind.TRUTH, "orders.", "drawn fulfilled"),
        **_each(Kind.SHARE, "orders.", "in_time_share"),
        **_each(Kind.MEASURE, "orders.", "oldest_open_s deadline_s per_hour"),
        **_each(Kind.MEASURE, "orders.waiting_s.", "mean p50 p95 max"),
        **_each(Kind.MEASURE, "orders.delivery_s.", "mean p50 p95 max"),
        **_each(Kind.SHARE, "orders.drones_busy.", drones),
        **_each(Kind.SHARE, "orders.drones_airborne.", drones),
        **_each(Kind.SHARE, "orders.pads_busy.", (pad.name for pad in scenario.pads)),
    }


def _each(kind: Kind, table: str, names: str | Iterable[object]) -> dict[str, Kind]:
    return {f"{table}{name}": kind for name in (names.split() if isinstance(names, str) else names)}
