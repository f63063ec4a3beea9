"""What each drone is doing and why: its own report, unless the world knows better."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.protocol.messages import ARRIVAL_M, NO_DRONE, Activity
from swarmrt.world.conditions import Life
from swarmrt.world.operation.courier import Task
from swarmrt.world.operation.ledger import Stage
from swarmrt.world.operation.operation import Operation
from swarmrt.world.simulation import Simulation

# A drone that stays this near to one place for this long stands still, whatever it reports.
STILL_M, STILL_S = 0.2, 3.0
_OWN = {int(activity): activity.name.lower() for activity in Activity}
_UNDER_WAY = {"flying", "alone", "routing"}
# A drone does not learn that its plans were refused, so it puts its stall down to one of these.
_UNEXPLAINED = {"still", "obstacle", "backing_off"}
_ON_PAD = {Task.LOAD: "loading", Task.UNLOAD: "unloading", Task.CHARGE: "charging"}


class State(NamedTuple):
    reason: str  # docs/explain.md lists them
    waits_for: int = NO_DRONE  # a drone's index
    place: str = ""  # the name of the pad or the host that it is about


_Plain = tuple[str, int, str]
# A drone's index, its state, and its margin.
Change = tuple[int, str, int, str, float]


class States:
    """It only reads the world. Ask it about once a cycle, so that it sees who stands still."""

    def __init__(self, world: Simulation) -> None:
        self._world, count = world, len(world.ids)
        self._told: list[tuple[_Plain, float] | None] = [None] * count
        self._stood_at: list[list[float]] = world.positions.tolist()
        self._since_s = [0.0] * count

    def of(self, drone: int) -> State | None:
        """As of the last `changes`."""
        told = self._told[drone]
        return State(*told[0]) if told else None

    def changes(self) -> list[Change]:
        """Of the drones whose state or margin is not as it was at the last call."""
        world, changes = self._world, []
        now_s, known = world.time_s, self._known()
        columns = world.positions, world.activities, world.waits_for, world.margins_m
        for drone, (at, activity, other, margin_m) in enumerate(
            zip(*(column.tolist() for column in columns), strict=True)
        ):
            reason, waits_for, place = state = known.get(drone) or ("", NO_DRONE, "")
            if reason or math.dist(at, self._stood_at[drone]) > STILL_M:
                self._stood_at[drone], self._since_s[drone] = at, now_s
            if not reason:
                reason, waits_for = _OWN[activity], other
                if reason in _UNDER_WAY and now_s > self._since_s[drone] + STILL_S:
                    reason = "still"
                if reason == "stranger":
                    reason, waits_for = self._stranger(drone)
                elif reason in _UNEXPLAINED and now_s < world.late_s[drone] + STILL_S:
                    reason = "late"
                state = reason, waits_for if 0 <= waits_for < len(self._told) else NO_DRONE, place
            if (state, margin_m) != self._told[drone]:
                self._told[drone] = state, margin_m
                changes.append((drone, *state, margin_m))
        return changes

    def _known(self) -> dict[int, _Plain]:
        """The states that the world knows of. Without a reason, it knows only the drone's pad."""
        world, missions = self._world, self._world.missions
        if world.operation:
            known = self._at_work(world.operation)
        else:
            known = dict.fromkeys(missions.dwelling, ("dwelling", NO_DRONE, ""))
            for drone in missions.at_goal.nonzero()[0].tolist():
                known[drone] = "arrived" if missions.has_goal[drone] else "no_goal", NO_DRONE, ""
        for drone in world.batteries.grounded.nonzero()[0].tolist():
            known[drone] = "grounded", NO_DRONE, ""
        for drone in world.tally.complaints:
            known[drone] = "planner_failed", NO_DRONE, ""
        for drone in world.is_down.nonzero()[0].tolist():
            known[drone] = self._why_down(drone)
        return known

    def _why_down(self, drone: int) -> _Plain:
        presence, life = self._world.presence, self._world.conditions.lives[drone]
        if life != Life.RUNNING:
            return "paused" if life == Life.PAUSED else "killed", NO_DRONE, ""
        if presence.lost[drone]:
            hosts = [one.host for one in presence.outages if drone in one.drones and not one.back_s]
            return "host_lost", NO_DRONE, hosts[-1] if hosts else ""
        return "crashed" if presence.crashed[drone] else "silent", NO_DRONE, ""

    def _at_work(self, operation: Operation) -> dict[int, _Plain]:
        pads, known = operation.pads, dict[int, _Plain]()
        places, goals = self._world.positions.tolist(), self._world.missions.goals.tolist()
        idle = self._why_idle(operation)
        for drone, courier in enumerate(operation.couriers):
            is_there = math.dist(places[drone], goals[drone]) < 2 * ARRIVAL_M
            if not courier.errands:
                if is_there:
                    known[drone] = idle
                continue
            task, pad = courier.errands[0]
            if courier.is_on_pad:
                known[drone] = _ON_PAD[task], NO_DRONE, pads.names[pad]
            elif pad in pads.closed and is_there:
                reason = "pad_blocked" if pad in pads.blocked else "pad_missed"
                known[drone] = reason, pads.closed_by[pad], pads.names[pad]
            elif pad not in pads.closed and (ahead := pads.ahead_of(drone)) is not None:
                known[drone] = "queueing", ahead, pads.names[pad]
            else:
                known[drone] = "", NO_DRONE, pads.names[pad]
        return known

    def _why_idle(self, operation: Operation) -> _Plain:
        pads = operation.pads
        if not operation.ledger.counts[Stage.WAITING]:
            return "no_order", NO_DRONE, ""
        for pad in (*operation.backlog.held_for, *pads.chargers):
            if pad in pads.closed:
                reason = "orders_blocked" if pad in pads.blocked else "orders_missed"
                return reason, pads.closed_by[pad], pads.names[pad]
        return "not_assigned", NO_DRONE, ""

    def _stranger(self, drone: int) -> tuple[str, int]:
        """A drone does not know who a stranger is. It is the nearest body that may be unheard."""
        world = self._world
        at, movers, is_unheard = world.positions[drone], world.conditions.movers, world.is_unheard
        gaps_m = np.linalg.norm(world.positions - at, axis=1)
        gaps_m[~(is_unheard | is_unheard[drone])] = gaps_m[drone] = math.inf
        mover_m = (np.linalg.norm(movers[:, :3] - at, axis=1) - movers[:, 6]).min(initial=math.inf)
        if min(mover_m, gaps_m.min()) > world.settings.sensor_range_m:
            return "stranger", NO_DRONE
        return ("mover", NO_DRONE) if mover_m < gaps_m.min() else ("stranger", int(gaps_m.argmin()))
