"""The world, one tick at a time. It does no I/O: the engines carry its messages.

A tick goes: `airspace` to the radio, `frames` to each of `listeners`, `obey` each answer, `step`.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.protocol.clock import FIRST_TICK, INSTANT_S, TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.messages import Airspace, Command, Status
from swarmrt.protocol.slots import as_command, as_record
from swarmrt.scenario.fields import MAX_SECONDS
from swarmrt.scenario.geometry import random_stream
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests
from swarmrt.world.audit import Audit
from swarmrt.world.causes import Causes
from swarmrt.world.conditions import Conditions, Life
from swarmrt.world.fleet import Fleet
from swarmrt.world.frames import Frames
from swarmrt.world.ground import Ground
from swarmrt.world.judge import OBSTACLE, Judge
from swarmrt.world.landings import Landings
from swarmrt.world.missions.missions import Missions
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.ledger import Stage
from swarmrt.world.operation.operation import Operation
from swarmrt.world.operation.parking import Parking, Telemetry
from swarmrt.world.presence import Presence
from swarmrt.world.tally import Tally
from swarmrt.world.vehicles.models import new_vehicles
from swarmrt.world.vehicles.seam import STILL_SPEED

# A drone that reports its goal unreachable gets this long to think again.
_GIVE_UP_S = 3.0
# A vehicle that never quite touches down rests once it is still, and this near to its place.
_RESTS_M = 0.03
_UNREACHABLE, _EVADED = int(Status.UNREACHABLE), int(Status.EVADED)
_NOTEWORTHY = ~int(Status.REPLANNED | Status.WITHDREW)


class Simulation:
    def __init__(self, resolved: Resolved, library: Library) -> None:
        scenario = resolved.scenario
        self.resolved, self.ids, self.settings = resolved, resolved.ids, resolved.settings
        self.tick = FIRST_TICK
        self.end_s, self.is_stepped = scenario.duration or 0.0, False
        # Filled as things happen; the recorder empties them.
        self.events: list[dict[str, Any]] = []
        self.answers = bytearray()  # COMMAND records

        self.missions, self.tally = Missions(resolved, self.log), Tally(len(self.ids), self.log)
        self.conditions = Conditions(resolved, self.log)
        # Places are in the flight's coordinates here, and in the user's in events.
        self.positions, obstacles = resolved.local_starts, resolved.local_obstacles
        east, north, _ = (self.missions.goals - self.positions).T
        vehicles = new_vehicles(
            scenario.vehicle.model, self.positions, np.arctan2(north, east), resolved.origin
        )
        yaw_rate = math.radians(scenario.sensor.yaw_rate)
        self.fleet = Fleet(vehicles, library.timing, self.settings, yaw_rate)
        resting = rests(obstacles, self.positions, scenario.vehicle.radius)
        if resting.any():
            self.fleet.ground = Ground(self.positions, resting)
        self.landings = Landings(self.positions, resting, scenario.vehicle.radius)
        self.judge = Judge(
            obstacles, self.positions, scenario.vehicle.radius, scenario.vehicle.downwash
        )
        self.audit: Audit | None = None

        # Drones take turns to wake, so that they plan out of step.
        self._phases = (
            random_stream(scenario.seed, "phases").permutation(len(self.ids)) % TICKS_PER_CYCLE
        )
        self.margins_m = np.full(len(self.ids), self.settings.margin_m)  # as last announced
        self.presence, self._was_dead = Presence(len(self.ids)), np.zeros(len(self.ids), bool)
        self.crashed = self.presence.crashed
        self.restarts = 0
        self.unreachable_since_s: dict[int, float] = {}
        self.frames = Frames(resolved, self.fleet, self.missions, self.conditions, self.tally)
        self._causes = Causes(self.settings, self.fleet, self.conditions, self.frames.sensors)
        self.batteries = Batteries(resolved, self.log)
        self._parking = Parking(resolved, self.missions, self.batteries, self.log)
        self.operation = (
            Operation(resolved, self._parking, self.batteries, self.log)
            if resolved.orders
            else None
        )
        self._begin_tick()

    @property
    def time_s(self) -> float:
        return self.tick / TICKS_PER_S

    @property
    def listeners(self) -> list[int]:
        """The running drones that wake on this tick."""
        return self._listeners[self.tick % TICKS_PER_CYCLE].tolist()

    @property
    def is_down(self) -> Array:
        """Whose planner does not answer, for whatever reason."""
        return np.asarray(~self._is_asked | self.presence.silent)

    @property
    def arrived(self) -> Array:
        """Who would count as arrived if the run ended now."""
        arrived = self.operation.is_done if self.operation else self.missions.arrived(self.tick)
        if not self.resolved.scenario.dispatch:
            return arrived
        # A dispatcher needs its drones to the end, wherever they are.
        is_gone = self.crashed | self.presence.lost | self.conditions.out_until(self.time_s)
        is_gone[list(self.tally.complaints)] = True
        return np.asarray(arrived & ~is_gone & ~self.missions.is_called_off)

    @property
    def deliveries(self) -> int | None:
        if self.operation:
            return self.operation.ledger.counts[Stage.DELIVERED]
        return self.missions.dispatcher.completed if self.missions.dispatcher else None

    def hand_over(self) -> None:
        """A program steps this flight, and ends it when it likes, whatever the duration."""
        self.end_s, self.is_stepped = MAX_SECONDS, True

    def audit_plans(self, library: Library) -> None:
        """From now on, check each committed plan against the truth."""
        self.audit = Audit(
            self.judge.scenery, library.timing, self.settings, self.fleet, self._causes
        )

    def log(self, kind: str, drones: list[int], **details: Any) -> None:
        ids = [self.ids[drone] for drone in drones]
        self.events.append({"t": max(self.time_s, 0.0), "kind": kind, "drones": ids} | details)

    def position_of(self, drone: int) -> list[float]:
        """In the user's coordinates."""
        return list((self.positions[drone] + self.resolved.origin).tolist())

    def airspace(self) -> Airspace:
        listeners = self._listeners[self.tick % TICKS_PER_CYCLE]
        return Airspace(self.tick, self.positions, self.conditions.links, listeners)

    def obey_all(self, commands: Array) -> list[int]:
        """Take COMMAND records of this tick. Return the drones whose beacons may go out."""
        drones, is_plain = commands["drone"], commands["status"] & _NOTEWORTHY == 0
        for drone in self.unreachable_since_s:
            is_plain &= drones != drone
        self.fleet.obey_plain(commands, is_plain, self.time_s, self.conditions.skews_s)
        self.tally.count_plain(commands, is_plain, self.margins_m)
        self.tally.answered_s[drones] = self.time_s
        if is_plain.all():
            self.answers += commands.tobytes()
            return list(drones.tolist())
        self.answers += commands[is_plain].tobytes()
        for row in np.flatnonzero(~is_plain).tolist():
            is_plain[row] = self.obey(int(drones[row]), as_command(commands[row : row + 1]))
        return list(drones[is_plain].tolist())

    def obey(self, drone: int, command: Command) -> bool:
        """Return whether the command was taken. If not, its beacon must not go out."""
        now_s, skew_s = self.time_s, float(self.conditions.skews_s[drone])
        if command.tick != self.tick or not self.fleet.obey(drone, command, now_s, skew_s):
            self.tally.break_assumption("timeliness", drone, now_s)
            return False
        self.tally.count(drone, command, now_s)
        self.answers += as_record(drone, command).tobytes()
        self.margins_m[drone] = command.margin_m
        if not command.status & _UNREACHABLE:
            self.unreachable_since_s.pop(drone, None)
        elif drone not in self.unreachable_since_s:
            self.unreachable_since_s[drone] = now_s
            self.log("unreachable", [drone], goal=self.missions.goal_of(drone))
        return True

    def refuse(self, drone: int, command: Command) -> bool:
        """Take note of a command that came late. Return whether its beacon is true all the same."""
        self.tally.count(drone, replace(command, status=command.status & ~_EVADED), self.time_s)
        return command.plan is None and command.velocity is None

    def set_crashed(self, drone: int, crashed: bool) -> None:
        """Note that a process died unplanned, or is back. Its autopilot flies on either way."""
        self.crashed[drone] = crashed
        self._sort_listeners()

    def lose_host(self, host: str, drones: list[int]) -> None:
        self.presence.lose_host(host, tuple(drones), max(self.time_s, 0.0))
        self._sort_listeners()

    def regain(self, drones: list[int]) -> None:
        """These have a host again."""
        self.presence.lost[drones] = False
        self._sort_listeners()

    def notice_silence(self) -> None:
        """For an engine whose drones can hang."""
        self.presence.notice_silence(self.tally.answered_s, self._is_asked, self.time_s)

    def step(self) -> None:
        conditions, before = self.conditions, self.positions
        if self.audit:
            is_borne = self.landings.under_way | self.missions.lands
            self.audit.observe(self.time_s, is_borne, self.margins_m)
        self.fly_tick()
        self.tick += 1
        self.positions = self.fleet.positions.copy()
        self._begin_tick()
        self.landings.update(self.positions, self.missions.goals, self.missions.lands)
        self._watch_tracking()
        if self.tick % TICKS_PER_CYCLE == 0:
            self._causes.note(self.time_s, self.positions, self.is_down)
        is_landing = self.landings.under_way
        for drone, other in self.judge.observe(self.positions, conditions.movers, is_landing):
            drones = [drone] if other == OBSTACLE else [drone, other]
            cause = self._causes.of(drones, self.time_s)
            self.tally.collisions[cause] += 1
            self.log("collision", drones, position=self.position_of(drone), cause=cause)
        if self.tick >= 0:
            self.missions.observe(before, self.positions, self.tick)
        if (self.operation or self.batteries.are_finite) and self.tick >= 0:
            self._operate()

    def _watch_tracking(self) -> None:
        off_plan_m = float(self.fleet.off_plan_m.max())
        self.tally.max_off_plan_m = max(self.tally.max_off_plan_m, off_plan_m)
        if off_plan_m > self.settings.margin_m:
            for drone in np.flatnonzero(self.fleet.off_plan_m > self.margins_m).tolist():
                self.tally.break_assumption("tracking", drone, self.time_s)
                self._causes.strayed_s[drone] = self.time_s

    def fly_tick(self) -> None:
        conditions, before = self.conditions, self.positions
        if not self.fleet.ground and self.missions.lands.any():
            self.fleet.ground = Ground(before, np.zeros(len(before), bool))
        self.fleet.step(self.time_s, conditions.winds, (self.missions.goals, self.missions.lands))
        if not self.fleet.feels_wind and conditions.winds.any():
            for drone in np.flatnonzero(conditions.winds.any(axis=1)).tolist():
                self.tally.break_assumption("wind", drone, self.time_s)

    @property
    def is_over(self) -> bool:
        """The time is up, or everybody is at rest with nothing left that it could do."""
        now_s, missions = self.time_s, self.missions
        if now_s + INSTANT_S >= self.end_s and self.tick > 0:
            return True
        if self.tick <= 0 or self.tick % TICKS_PER_CYCLE or missions.dispatcher or self.is_stepped:
            return False
        if self.operation:
            return self.operation.is_finished(self.crashed | self.conditions.out_until(self.end_s))
        done = missions.at_goal | self.crashed | self.conditions.out_until(self.end_s)
        for drone, since_s in self.unreachable_since_s.items():
            done[drone] |= now_s > since_s + _GIVE_UP_S
        done[list(self.tally.complaints)] = True
        return bool(
            done.all()
            and missions.has_goal.any()
            and self.fleet.is_at_rest
            and not self.conditions.may_yet_disturb(now_s)
        )

    def _operate(self) -> None:
        if self.tick % TICKS_PER_CYCLE:
            return
        fleet, missions = self.fleet, self.missions
        is_still = np.linalg.norm(fleet.velocities, axis=1) < STILL_SPEED
        is_low = missions.lands & (
            np.linalg.norm(self.positions - missions.goals, axis=1) < _RESTS_M
        )
        is_resting = fleet.landed | (is_still & is_low)
        seen = Telemetry(self.positions, is_resting, self.is_down)
        self.batteries.use(self.positions, is_resting)
        self._parking.land_the_flat(seen)
        if self.operation:
            self.operation.observe(seen, self.time_s)

    def _begin_tick(self) -> None:
        # Whether a fault began or ended on this tick, so that processes may have to follow.
        self.lives_changed = self.conditions.update(self.time_s)
        self.fleet.locate(self.conditions.position_errors)
        if self.lives_changed:
            self._sort_listeners()
        self.frames.begin_tick(self.tick, self.positions)

    def _sort_listeners(self) -> None:
        is_dead = (self.conditions.lives == Life.DEAD) | self.crashed
        self.restarts += int(np.count_nonzero(self._was_dead & ~is_dead))
        self._was_dead = is_dead
        # A silent drone is still asked, or it could never be heard again.
        self._is_asked = (self.conditions.lives == Life.RUNNING) & ~(
            self.crashed | self.presence.lost
        )
        self._listeners = [
            np.flatnonzero(self._is_asked & (self._phases == phase)).astype(np.int32)
            for phase in range(TICKS_PER_CYCLE)
        ]
