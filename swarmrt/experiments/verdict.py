"""Flies a scenario with faults, and checks separation, clearance and arrival."""

from typing import NamedTuple

import numpy as np

from swarmrt.results.summary import Summary
from swarmrt.runtime.launch import fly_untimed
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.simulation import Simulation

CHECKS = ("separation", "clearance", "arrival")


class Verdict(NamedTuple):
    failed: str | None  # one of CHECKS
    detail: str
    summary: Summary


def examine(resolved: Resolved) -> Verdict:
    """The flight ends at its first collision."""
    worlds: list[Simulation] = []

    def watch(world: Simulation) -> None:
        worlds[:] = [world]
        if world.judge.collisions:
            world.end_s = world.time_s

    summary = fly_untimed(resolved, [watch])
    if summary["collisions"]:
        when, apart_m = f"by {summary['sim_time_s']:.1f} s", summary["min_separation_m"]
        if apart_m is not None and apart_m < 2 * resolved.scenario.vehicle.radius:
            return Verdict("separation", f"two drones {apart_m:.3f} m apart {when}", summary)
        room_m = summary["min_clearance_m"]
        return Verdict("clearance", f"a drone {room_m:.3f} m from an obstacle {when}", summary)
    if stranded := _stranded(summary, worlds[0]):
        return Verdict("arrival", "; ".join(stranded), summary)
    return Verdict(None, "", summary)


def _stranded(summary: Summary, world: Simulation) -> list[str]:
    """The surviving drones that did not arrive, unless a dead one sits on their goal."""
    dead = world.conditions.out_until(world.time_s)
    stranded = []
    for missing in summary["not_arrived"]:
        drone = world.ids.index(missing["id"])
        ways = world.positions[dead] - world.missions.goals[drone]
        gaps_m = np.linalg.norm(ways / (1, 1, world.settings.downwash), axis=1)
        if not (dead[drone] or (gaps_m < world.settings.separation_m).any()):
            stranded.append(
                f"drone {missing['id']} {missing['distance_m']:.2f} m short ({missing['reason']})"
            )
    return stranded
