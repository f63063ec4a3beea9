"""The world, one tick at a time. It does no I/O: the engines carry its messages.

A tick goes: `airspace` to the radio, `frames` to each of `listeners`, `obey` the answers, `step`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.tables import Library
from swarmrt.protocol.clock import FIRST_TICK, INSTANT_S, TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.messages import NO_DRONE, Airspace, Command, Status
from swarmrt.protocol.slots import as_record
from swarmrt.scenario.fields import MAX_SECONDS
from swarmrt.scenario.geometry import random_stream
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.resting import rests
from swarmrt.world.audit import Audit
from swarmrt.world.causes import Causes
from swarmrt.world.conditions import Conditions, Life
from swarmrt.world.fleet import Fleet
from swarmrt.world.frames import Frames
from swarmrt.world.judge import OBSTACLE, Judge
from swarmrt.world.landings import Landings
from swarmrt.world.missions.missions import Missions
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.operation import Operation
from swarmrt.world.operator import Operator
from swarmrt.world.presence import Presence
from swarmrt.world.tally import Tally
from swarmrt.world.vehicles.models import new_vehicles

_EVADED = int(Status.EVADED)


class Simulation:
    def __init__(self, resolved: Resolved, library: Library) -> None:
        scenario = resolved.scenario
        self.resolved, self.ids, self.settings = resolved, resolved.ids, resolved.settings
        self.tick = FIRST_TICK
        self.end_s, self.is_stepped = scenario.duration or 0.0, False
        # Filled as things happen; the recorder empties them.
        self.events: list[dict[str, Any]] = []
        self.answers = bytearray()  # COMMAND records

        self.operator, self.tally = Operator(resolved, self.log), Tally(len(self.ids), self.log)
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
        self.fleet.stand(resting)
        self._poses_at: Callable[[float], tuple[Array, Array]] | None = None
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
        self.activities = np.zeros(len(self.ids), np.int64)  # as last reported
        self.waits_for = np.full(len(self.ids), NO_DRONE)
        self.late_s = np.full(len(self.ids), -math.inf)  # when a command last came too late
        self.presence, self._was_dead = Presence(len(self.ids)), np.zeros(len(self.ids), bool)
        self.crashed = self.presence.crashed
        self.restarts = 0
        self.frames = Frames(resolved, self.fleet, self.missions, self.conditions, self.tally)
        self._causes = Causes(self.settings, self.fleet, self.conditions, self.frames.sensors)
        self._begin_tick()

    @property
    def time_s(self) -> float:
        return self.tick / TICKS_PER_S

    @property
    def missions(self) -> Missions:
        return self.operator.missions

    @property
    def batteries(self) -> Batteries:
        return self.operator.batteries

    @property
    def operation(self) -> Operation | None:
        return self.operator.operation

    @property
    def deliveries(self) -> int | None:
        return self.operator.deliveries

    @property
    def unreachable_since_s(self) -> Mapping[int, float]:
        return self.operator.unreachable_since_s

    @property
    def listeners(self) -> list[int]:
        """The running drones that wake on this tick."""
        return self._listeners[self.tick % TICKS_PER_CYCLE].tolist()

    @property
    def is_down(self) -> Array:
        """Whose planner does not answer, for whatever reason."""
        return np.asarray(~self._is_asked | self.presence.silent)

    @property
    def is_unheard(self) -> Array:
        return self._causes.is_unheard(self.is_down)

    @property
    def arrived(self) -> Array:
        """Who would count as arrived if the run ended now."""
        is_gone = self.crashed | self.presence.lost | self.conditions.out_until(self.time_s)
        is_gone[list(self.tally.complaints)] = True
        return self.operator.arrived(self.tick, is_gone)

    def hand_over(self) -> None:
        """A program steps this flight, and ends it when it likes, whatever the duration."""
        self.end_s, self.is_stepped = MAX_SECONDS, True

    def look_on(self, poses_at: Callable[[float], tuple[Array, Array]]) -> None:
        """Another simulator flies the vehicles, and gives their positions and yaws at a time."""
        self._poses_at = poses_at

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

    def obey_all(self, commands: Array, messages: Mapping[int, Command] | None = None) -> list[int]:
        """Take COMMAND records. Return the drones whose commands were taken, and so may speak.

        A record lacks what a user's planner adds, so `messages` has such commands whole, by drone.
        """
        now_s, messages, is_taken = self.time_s, messages or {}, commands["tick"] == self.tick
        self.tally.answered_s[commands["drone"]] = now_s
        self.fleet.obey(commands, messages, is_taken, now_s, self.conditions.skews_s)
        if np.count_nonzero(is_taken) < len(commands):
            refused, commands = commands["drone"][~is_taken].tolist(), commands[is_taken]
            messages = {drone: one for drone, one in messages.items() if drone not in refused}
            for drone in refused:
                self.tally.break_assumption("timeliness", drone, now_s)
        self.tally.count(commands, messages, now_s)
        self.operator.hear(commands, now_s)
        self.answers += commands.tobytes()
        _note_reports(commands, self.margins_m, self.activities, self.waits_for)
        return list(commands["drone"].tolist())

    def obey(self, drone: int, command: Command) -> bool:
        """Return whether the command was taken. If not, its beacon must not go out."""
        return bool(self.obey_all(as_record(drone, command), {drone: command}))

    def refuse(self, drone: int, command: Command) -> bool:
        """Take note of a command that came late. Return whether its beacon is true all the same."""
        command = replace(command, status=command.status & ~_EVADED)
        self.tally.answered_s[drone] = self.late_s[drone] = self.time_s
        self.tally.count(as_record(drone, command), {drone: command}, self.time_s)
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
        self._fly()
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
            self.operator.observe(before, self.positions, self.fleet, self.is_down, self.tick)

    def _watch_tracking(self) -> None:
        off_plan_m = float(self.fleet.off_plan_m.max())
        self.tally.max_off_plan_m = max(self.tally.max_off_plan_m, off_plan_m)
        if off_plan_m > self.settings.margin_m:
            for drone in np.flatnonzero(self.fleet.off_plan_m > self.margins_m).tolist():
                self.tally.break_assumption("tracking", drone, self.time_s)
                self._causes.strayed_s[drone] = self.time_s

    def _fly(self) -> None:
        conditions = self.conditions
        if self._poses_at:
            self.fleet.follow(*self._poses_at((self.tick + 1) / TICKS_PER_S))
            return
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
        is_gone = self.crashed | self.conditions.out_until(self.end_s)
        if self.operation:
            return self.operation.is_finished(is_gone)
        is_gone[list(self.tally.complaints)] = True
        return (
            not self.operator.has_goals_left(is_gone, now_s)
            and self.fleet.is_at_rest
            and not self.conditions.may_yet_disturb(now_s)
        )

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


@kernel
def _note_reports(commands: Array, margins_m: Array, activities: Array, waits_for: Array) -> None:
    for row in range(len(commands)):
        command = commands[row]
        drone = command["drone"]
        margins_m[drone], activities[drone] = command["margin_m"], command["activity"]
        waits_for[drone] = command["waits_for"]
