"""The figures of a run, as summary.json holds them."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.errors import InputError
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import Status
from swarmrt.results.orders import battery_figures, order_figures
from swarmrt.results.outcome import Reason, outcome_of
from swarmrt.scenario.spacing import spacing_for
from swarmrt.world.simulation import Simulation
from swarmrt.world.tally import ASSUMPTIONS

FORMAT = 1
Summary = dict[str, Any]
_SLOWED_BELOW = 0.95


def summarise(world: Simulation, engine: str, ending: str, wall_s: float, speed: float) -> Summary:
    """`ending` is finished, stopped, interrupted or failed. A `speed` of 0 is unpaced."""
    missions, tally, scenario = world.missions, world.tally, world.resolved.scenario
    arrived, ids = world.arrived, world.ids
    flights = missions.flights[arrived & missions.has_goal & (missions.flights[:, 0] >= 0)]
    time_s, distance_m = flights.mean(axis=0).tolist() if len(flights) else (None, None)
    sim_s = max(world.time_s, 0.0)
    factor = sim_s / wall_s if wall_s > 0 else None
    removed = world.conditions.out_until(sim_s)
    margin_m = float(world.margins_m.max())
    to_go_m = np.linalg.norm(world.positions - missions.goals, axis=1)
    summary = {
        "format": FORMAT,
        "scenario": scenario.name,
        "seed": scenario.seed,
        "engine": engine,
        "ending": ending,
        "drones": len(ids),
        "arrived": int(arrived.sum()),
        "not_arrived": [
            {
                "id": ids[drone],
                "reason": _reason(world, drone, bool(removed[drone]), ending),
                "distance_m": float(to_go_m[drone]),
            }
            | ({"goal_taken": True} if _is_goal_taken(world, drone, removed) else {})
            for drone in np.flatnonzero(~arrived).tolist()
        ],
        "crashed": [ids[drone] for drone in np.flatnonzero(world.crashed)],
        "collisions": world.judge.collisions,
        "collision_causes": dict(tally.collisions),
        "unsafe_plans": world.audit.counts.total() if world.audit else None,
        "min_separation_m": world.judge.min_separation_m if len(ids) > 1 else None,
        "min_clearance_m": world.judge.min_clearance_m,
        "max_tracking_error_m": tally.max_off_plan_m,
        "max_final_margin_m": margin_m,
        "mean_flight_time_s": time_s,
        "mean_flight_distance_m": distance_m,
        "sim_time_s": sim_s,
        "wall_time_s": wall_s,
        "real_time_factor": factor,
        "clock_slowed": bool(factor and sim_s > 1 and factor < _SLOWED_BELOW * speed),
        "replan_ms": tally.replans.summary_ms(),
        "withdrawals": tally.times(Status.WITHDREW),
        "evasions": tally.times(Status.EVADED),
        "dropped_messages": dict(tally.dropped),
        "assumptions_broken": [
            {
                "assumption": name,
                "what": ASSUMPTIONS[name],
                "first_s": tally.first_broken_s[name],
                "drones": sorted(ids[drone] for drone in drones),
            }
            for name, drones in tally.broken.items()
        ],
    }
    if not scenario.dispatch and (idle := int(np.sum(arrived & ~missions.has_goal))):
        summary["without_goals"] = idle
    if world.audit and world.audit.first:
        summary["unsafe_plan_causes"] = {
            cause: first._asdict()
            | {"drones": [ids[drone] for drone in first.drones], "count": world.audit.counts[cause]}
            for cause, first in world.audit.first.items()
        }
    if world.presence.silent.any():
        summary["silent"] = [ids[drone] for drone in np.flatnonzero(world.presence.silent)]
    if outages := world.presence.outages:
        summary["lost_hosts"] = [
            asdict(one) | {"drones": [ids[drone] for drone in one.drones]} for one in outages
        ]
    if world.settings.downwash > 1:
        summary["downwash"] = world.settings.downwash
    if ending == "finished" and not scenario.dispatch:
        left_m = np.where(arrived | removed, np.inf, to_go_m)
        if spacing_m := spacing_for(world.settings, margin_m, missions.goals, left_m):
            summary["goal_spacing_m"] = spacing_m
    if tally.times(Status.WISHED) and world.settings.shield:
        summary["shield"] = tally.shield()
    if failures := _planner_failures(world):
        summary["planner_failures"] = [
            {"id": ids[drone], "why": why} for drone, why in sorted(failures.items())
        ]
    if missions.dispatcher:
        summary["deliveries"] = missions.dispatcher.summary(max(world.tick, 0))
    if world.operation:
        summary["orders"] = order_figures(world.operation)
    if world.batteries.are_finite:
        summary["batteries"] = battery_figures(world.batteries, ids)
    if scenario.expect:
        summary["expect"] = scenario.expect
    return summary


def _hangs(world: Simulation, drone: int) -> bool:
    """Only the world can tell: a process that is stuck in a user's code says nothing."""
    return bool(world.settings.own_planner and world.presence.silent[drone])


def _planner_failures(world: Simulation) -> dict[int, str]:
    tally = world.tally
    return tally.complaints | {
        drone: f"hangs: no answer since {max(tally.answered_s[drone], 0.0):.1f} s"
        for drone in range(len(world.ids))
        if _hangs(world, drone)
    }


def _reason(world: Simulation, drone: int, removed: bool, ending: str) -> str:
    for reason, holds in (
        (Reason.REMOVED, removed),
        (Reason.CRASHED, world.crashed[drone]),
        (Reason.HOST_LOST, world.presence.lost[drone]),
        (Reason.GROUNDED, world.batteries.grounded[drone]),
        (Reason.PLANNER_FAILED, drone in world.tally.complaints or _hangs(world, drone)),
        (Reason.SILENT, world.presence.silent[drone]),
        (Reason.ORDERS_LEFT, world.operation),
        (Reason.UNREACHABLE, drone in world.unreachable_since_s),
    ):
        if holds:
            return reason.value
    return Reason.OUT_OF_TIME.value if ending == "finished" else f"run {ending}"


def _is_goal_taken(world: Simulation, drone: int, removed: Array) -> bool:
    """Whether a drone that a fault removed leaves this one no room on its goal."""
    if removed[drone] or world.operation:
        return False
    ways = (world.positions[removed] - world.missions.goals[drone]) / (
        1,
        1,
        world.settings.downwash,
    )
    return bool((np.linalg.norm(ways, axis=1) < world.settings.separation_m).any())


def summary_json(summary: Summary) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def read_summary(path: Path) -> Summary:
    try:
        summary: Summary = json.loads(path.read_bytes())
        if (version := summary["format"]) == FORMAT:
            outcome_of(summary)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: not the summary of a run") from None
    if version != FORMAT:
        raise InputError(f"{path}: summary format {version}, but this swarmrt reads {FORMAT}")
    return summary
