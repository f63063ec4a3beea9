"""Flies a scenario with faults, and sorts its failure under one of the checks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swarmrt.experiments.flights import why
from swarmrt.results.outcome import Cause, outcome_of
from swarmrt.results.summary import Summary
from swarmrt.results.verdict import unsafe_plans
from swarmrt.runtime.launch import fly_untimed
from swarmrt.scenario.faults import Drift, Gust, PositionNoise
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.operation.ledger import Stage
from swarmrt.world.operation.operation import Operation
from swarmrt.world.simulation import Simulation

CHECKS = ("separation", "clearance", "plans", "speed", "arrival", "expect")
# A controller may overshoot the speed of its plan by this factor.
_OVERSHOOT = 1.15


class Verdict(NamedTuple):
    failed: str | None  # one of CHECKS
    detail: str
    summary: Summary
    causes: frozenset[Cause] = frozenset()


def examine(resolved: Resolved) -> Verdict:
    """The flight ends at its first collision. What no planner could help is excused."""
    worlds: list[Simulation] = []
    top_speed = 0.0

    def watch(world: Simulation) -> None:
        nonlocal top_speed
        worlds[:] = [world]
        top_speed = max(top_speed, float(np.linalg.norm(world.fleet.velocities, axis=1).max()))
        if world.judge.collisions:
            world.end_s = world.time_s

    summary = fly_untimed(resolved, [watch])
    outcome = outcome_of(summary)
    excused = {Cause.GOAL_TAKEN, Cause.NOBODY_LEFT, *_taken_with_drones(worlds[0])}
    failures = [one for one in outcome.failures if one.cause not in excused]
    causes = frozenset(one.cause for one in failures)
    if Cause.COLLISION in causes:
        return Verdict(*_collision(summary, resolved), summary, frozenset({Cause.COLLISION}))
    if unsafe := summary.get("unsafe_plan_causes", {}).get("pilot"):
        return Verdict("plans", unsafe_plans(unsafe), summary)
    # Wind and a wrong estimate move a vehicle, whatever its plan.
    is_pushed = any(
        isinstance(one, Drift | Gust | PositionNoise) for one in resolved.scenario.faults
    )
    if not is_pushed and top_speed > _OVERSHOOT * resolved.scenario.vehicle.max_speed:
        return Verdict("speed", f"a drone flew at {top_speed:.2f} m/s", summary)
    if causes == {Cause.EXPECTATION}:
        return Verdict("expect", why(failures), summary, causes)
    if failures:  # a smaller flight fails alike whatever becomes of the expectations
        return Verdict("arrival", why(failures), summary, causes - {Cause.EXPECTATION})
    return Verdict(None, why(outcome.failures), summary, frozenset(outcome.causes))


def _taken_with_drones(world: Simulation) -> Iterator[Cause]:
    """A drone that a schedule removes keeps its load, may close a pad, and hovers until empty."""
    is_removed, operation = world.conditions.out_until(world.time_s), world.operation
    if not (world.batteries.emptied & ~is_removed).any():
        yield Cause.BATTERY
    if operation and is_removed.any() and (is_removed.all() or _only_held_are_left(operation)):
        yield Cause.ORDERS


def _only_held_are_left(operation: Operation) -> bool:
    ledger, pads = operation.ledger, operation.pads
    is_left = ~np.isin(ledger.stages, (Stage.DELIVERED, Stage.STRANDED))
    if operation.rules.rate:  # young ones may be under way, if any has been delivered
        is_left &= ledger.stages != Stage.NOT_YET_DUE
        if ledger.counts[Stage.DELIVERED]:
            is_left &= operation.is_overdue | (ledger.stages == Stage.OUT_OF_RANGE)
    # A pad is also closed when landings miss it, and that is the pilot's doing.
    blocked = pads.blocked
    has_no_charger = bool(pads.chargers) and blocked.issuperset(pads.chargers)
    return all(
        has_no_charger or blocked.intersection(ledger.pads_of(order))
        for order in np.flatnonzero(is_left).tolist()
    )


def _collision(summary: Summary, resolved: Resolved) -> tuple[str, str]:
    when, apart_m = f"by {summary['sim_time_s']:.1f} s", summary["min_separation_m"]
    if apart_m is not None and apart_m < 2 * resolved.scenario.vehicle.radius:
        return "separation", f"two drones {apart_m:.3f} m apart {when}"
    return "clearance", f"a drone {summary['min_clearance_m']:.3f} m from an obstacle {when}"
