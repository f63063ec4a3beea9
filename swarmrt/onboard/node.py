"""The core of an on-board node. It does no I/O, and has no clock but the times that it is given.

One thread calls `cycle`, which may be slow. Any other can feed it and ask for setpoints meanwhile.
"""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from swarmrt.errors import InputError, WireError
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.onboard.clouds import thinned
from swarmrt.onboard.course import Course, Setpoint, warm_up_course
from swarmrt.onboard.errand import Errand
from swarmrt.onboard.frames import SAME, Pose
from swarmrt.onboard.inbox import Inbox
from swarmrt.onboard.log import Log
from swarmrt.onboard.senses import JUMP_M, Senses, State
from swarmrt.onboard.sensor import Sensor, returns
from swarmrt.onboard.timeline import Timeline
from swarmrt.pilot.inputs import new_pilot
from swarmrt.pilot.pilot import Pilot
from swarmrt.protocol.clock import CYCLE_S, LEAD_S, PAUSE_S, TICK_S, TICKS_PER_CYCLE
from swarmrt.protocol.messages import (
    NO_BODIES,
    NO_CLOUD,
    NO_DRONE,
    Activity,
    Command,
    Frame,
    Status,
)
from swarmrt.radio.relay import with_place
from swarmrt.scenario.goals import Goal
from swarmrt.scenario.resolve import Resolved

# Plans are flown this much later than they say, which adds to the time that a replan may take.
_DELAY_S = TICK_S
_LOST_RADIO_S, _NO_RADIO = 1.5, "no radio"
# A vehicle that is moved this far while it is not enabled gets a new pilot there.
_MOVED_M = 0.1
_SETTLING = np.array([0, 0, -0.05])  # m/s
# The messages whose refusal may explain a trouble.
_SOURCES = {
    "no odometry": "odometry",
    "stale odometry": "odometry",
    "stale cloud": "clouds",
    "no radio": "radio",
}


def for_outside(resolved: Resolved) -> Resolved:
    """A real sensor is hidden from, and labels nothing. Gazebo has a lidar for a `sphere`."""
    scenario = resolved.scenario
    if not scenario.planner.shield:
        raise InputError("planner.shield: on a vehicle it cannot be off")
    kind = "lidar" if scenario.sensor.kind == "sphere" else scenario.sensor.kind
    sensor = scenario.sensor.model_copy(update={"kind": kind, "bodies": "points"})
    return replace(resolved, scenario=scenario.model_copy(update={"sensor": sensor}))


class Node:
    def __init__(
        self,
        resolved: Resolved,
        drone_id: int,
        library: Library,
        clock: Callable[[], float],
        origin: Pose = SAME,
        mount: Pose = SAME,
        log: Log | None = None,
    ) -> None:
        """`origin` is where the vehicle's odometry has its zero, in the scenario."""
        self.index, self._settings = resolved.ids.index(drone_id), resolved.settings
        self._id, self._library, self._log = drone_id, library, log
        self._ids = resolved.ids
        self._site, self._timeline = resolved.origin, Timeline(clock, self._on_clock_jump)
        origin = origin._replace(position=origin.position - self._site)
        self._senses = Senses(origin, Sensor(mount, self._settings))
        self._errand, self._lock = Errand(resolved, self.index), threading.RLock()
        self._course: Course | None = None
        self._inbox = Inbox(self.index)
        self._zero_s, self._tick, self._strayed_m = math.nan, -TICKS_PER_CYCLE, 0.0
        self._jumped_s, self._needs_pilot = -math.inf, True
        warm_up_course(library.timing, self._settings)
        self.is_enabled, self.trouble = False, "no odometry"
        self.dropped, self.last = Counter[str](), Command(0, None, 0.0, 0, 0, 0)
        self.refused: dict[str, str] = {}  # by kind of message: why the last one was, if it was

    @contextmanager
    def receiving(self, what: str) -> Iterator[None]:
        """Round all that a link does with a message: a bad one is dropped and counted."""
        try:
            yield
        except WireError as error:
            self.dropped[what] += 1
            self.refused[what] = str(error)
        else:
            self.refused.pop(what, None)

    def take_odometry(self, state: State, frame: str = "odom") -> None:
        with self._lock:
            now_s, senses = self._clock(), self._senses
            was_cut_off = senses.missed_s is not None
            senses.take_odometry(
                state._replace(stamp_s=self._timeline.of_stamp(state.stamp_s)), frame, now_s
            )
            if senses.has_jumped and not self.is_enabled:
                senses.accept_jump()
            if was_cut_off and self._course and senses.state:
                wanted = self._course.setpoint(now_s - self._zero_s - _DELAY_S, None).position
                position = senses.state.position_at(now_s)
                if math.dist(wanted, position) > JUMP_M + self.last.margin_m:
                    self._begin_course(position, senses.state.pose.yaw)

    def take_cloud(self, stamp_s: float, points: Array, frame: str = "") -> None:
        """(N, 3), in the sensor's frame."""
        with self._lock:
            now_s = self._clock()
            self._senses.take_cloud(self._timeline.of_stamp(stamp_s), points, frame, now_s)

    def take_goal(self, place: Array, frame: str = "") -> None:
        """RViz has no way to give a height. It sends z = 0, in the frame that it shows plans in."""
        with self._lock:
            senses, has_height = self._senses, bool(place[2] != 0)
            if frame not in ("", "map", senses.frame):
                raise WireError("a goal in an unknown frame")
            by_odometry = frame and frame == senses.frame and not (frame == "map" and has_height)
            self._errand.replace(
                senses.origin.place(place) if by_odometry else place - self._site, has_height
            )

    def take_beacon(self, beacon: bytes) -> None:
        with self._lock:
            self._inbox.take(beacon, self._tick, self._clock())

    def enable(self, is_enabled: bool) -> None:
        """Turning it off and on again also accepts an estimate that has jumped."""
        with self._lock:
            self.is_enabled = is_enabled

    def setpoint(self) -> Setpoint | None:
        """In the odometry's frame. There is none while the node is not enabled."""
        with self._lock:
            now_s, senses = self._clock(), self._senses
            if not (self.is_enabled and self._course and senses.state):
                return None
            position = senses.state.position_at(now_s) if senses.has_odometry(now_s) else None
            wanted = self._course.setpoint(now_s - self._zero_s - _DELAY_S, position)
            steering = wanted.steering
            if position is not None:
                self._strayed_m = max(self._strayed_m, math.dist(position, wanted.position))
                stays_low = wanted.velocity[2] <= 0 and wanted.position[2] < position[2] + _MOVED_M
                steering = _SETTLING if stays_low and self._errand.is_landed(position) else steering
            turn = senses.origin.rotation
            return Setpoint(
                senses.origin.unplace(wanted.position), wanted.velocity @ turn,
                wanted.acceleration @ turn, wanted.yaw - senses.origin.yaw, steering @ turn,
            )  # fmt: skip

    def path(self) -> Array:
        """(K, 3), in the odometry's frame."""
        with self._lock:
            if not self._course:
                return np.empty((0, 3))
            return self._senses.origin.unplace(self._course.path(self._clock() - self._zero_s))

    def status(self) -> dict[str, Any]:
        state = "holding" if self.trouble else "flying"
        last, refused = self.last, dict(self.refused)
        if self._log and self._log.trouble:
            refused["log"] = self._log.trouble
        return {
            "state": state if self.is_enabled else "disabled",
            "why": self._why(),
            "flags": last.status,
            "activity": Activity(last.activity).name.lower(),
            "waits_for": [] if last.waits_for == NO_DRONE else [self._ids[last.waits_for]],
            "neighbours": last.neighbours,
            "margin_m": last.margin_m,
            "replan_s": last.replan_s,
            "dropped": dict(self.dropped),
            "refused": refused,
        }

    def cycle(self) -> bytes | None:
        """Think, if that is due. Return what is then to go to the broker."""
        with self._lock:
            now_s, state = self._clock(), self._senses.state
            if not (state and self._is_due(now_s)):
                return None
            self.trouble = self._find_trouble(now_s)
            frame = self._frame(state, now_s)
            seen = None if frame.blind else self._senses.cloud()
            batch = self._inbox.batch(self._tick, self._zero_s)
            needs_pilot, self._needs_pilot = self._needs_pilot, False
        self._keep_log(frame, needs_pilot)
        began = time.perf_counter()
        if seen:
            sensor, frame.yaw, points = seen  # only what it faced then has been seen
            points = sensor.place(returns(points))
            frame.cloud = thinned(points, np.array(frame.position), self._settings)
        if self._log and self._log.is_full:  # the plain pilot decides the same, and records nothing
            command, beacon = Pilot.step(self._pilot, frame, [batch])
        else:
            command, beacon = self._pilot.step(frame, [batch])
        command.replan_s = time.perf_counter() - began
        self.last = command
        self.dropped["beacons"] += command.dropped
        with self._lock:
            return with_place(frame.position, beacon) if self._obey(command) else None

    def _clock(self) -> float:
        with self._lock:
            return self._timeline.now_s()

    def _on_clock_jump(self, step_s: float, now_s: float) -> None:
        """All that the pilot remembers may be of another time, so it starts as after a crash."""
        self._senses.note_clock_jump(step_s)
        self._inbox.heard.clear()
        if self._course:
            self._jumped_s, self._needs_pilot = now_s, True

    def _why(self) -> str:
        trouble, last = self.trouble, self.last
        if cause := self.refused.get(_SOURCES.get(trouble, "")):
            return f"{trouble}: {cause}"
        is_lost = last.status & Status.UNREACHABLE
        return trouble or last.complaint or ("goal unreachable" if is_lost else "")

    def _begin_course(self, position: Array, yaw: float) -> None:
        self._course = Course(self._library.timing, self._settings, position, yaw)
        self._needs_pilot = True

    def _keep_log(self, frame: Frame, needs_pilot: bool) -> None:
        log, is_flying = self._log, self.is_enabled and not frame.landed
        if log:
            has_strayed = frame.strayed_m > self._settings.wall_clearance_m
            is_taken_over = not (self.is_enabled or frame.landed)
            log.note(is_flying, bool(self._why()) or has_strayed or is_taken_over)
            if needs_pilot := needs_pilot or log.needs_new_file(is_flying):
                log.begin_file(self._id)
        if needs_pilot:
            folder = log.folder if log else None
            self._pilot = new_pilot(self.index, self._id, self._settings, self._library, folder)

    def _is_due(self, now_s: float) -> bool:
        if math.isnan(self._zero_s):  # nodes whose clocks agree then take turns
            self._zero_s = (now_s // CYCLE_S - 1) * CYCLE_S + self.index % TICKS_PER_CYCLE * TICK_S
        tick = int((now_s - self._zero_s) / CYCLE_S + 1e-6) * TICKS_PER_CYCLE
        is_due, self._tick = tick > self._tick, max(tick, self._tick)
        return is_due

    def _find_trouble(self, now_s: float) -> str:
        if now_s < self._jumped_s + PAUSE_S:
            return "the clock jumped"
        if not self._senses.has_odometry(now_s):
            return "stale odometry"
        if self._senses.has_jumped:
            return "the estimate jumped; disable and enable to accept it"
        if not self._senses.has_cloud(now_s):
            return "stale cloud"
        is_cut_off = self._settings.drones > 1 and now_s - self._inbox.echo_s > _LOST_RADIO_S
        return _NO_RADIO if is_cut_off else ""

    def _frame(self, state: State, now_s: float) -> Frame:
        own_s, senses = self._tick * TICK_S, self._senses
        position = state.pose.position
        if senses.has_odometry(now_s):
            position = state.position_at(self._zero_s + own_s + _DELAY_S)
        if not self._course or not (self.is_enabled or self._is_at(self._course, position)):
            self._begin_course(position, state.pose.yaw)
        assert self._course
        if self.is_enabled and not senses.has_odometry(now_s):
            position = self._course.setpoint(own_s, None).position
        goal, landed = self._errand.goal(position, now_s), self._errand.is_landed(position)
        if self.trouble or not (self.is_enabled and goal):
            goal = Goal(self._course.stopping_place(own_s).tolist(), lands=landed)
        assert goal
        strayed_m, self._strayed_m = self._strayed_m, 0.0
        is_blind = not (senses.has_cloud(now_s) and senses.has_odometry(now_s))
        (x, y, z), (vx, vy, vz), (gx, gy, gz) = (
            position.tolist(),
            state.velocity.tolist(),
            goal.place,
        )
        return Frame(
            self._tick, self._zero_s + own_s, (x, y, z), state.pose.yaw,
            (float(gx), float(gy), float(gz)), self._course.latest(self._zero_s), is_blind,
            NO_CLOUD, NO_BODIES, (vx, vy, vz), strayed_m, float(state.noise_m), bool(landed),
            bool(goal.lands), self._errand.goes_on,
        )  # fmt: skip

    def _is_at(self, course: Course, position: Array) -> bool:
        return math.dist(course.setpoint(self._tick * TICK_S, None).position, position) < _MOVED_M

    def _obey(self, command: Command) -> bool:
        """Return whether the command was taken, and so whether its beacon is true."""
        assert self._course
        own_s = command.tick * TICK_S
        # Without the radio, a camera has to look round for the others.
        if self.is_enabled and self.trouble in ("", _NO_RADIO):
            self._course.yaw = command.yaw
        if command.plan is None:
            return True
        is_late = self._clock() - self._zero_s - _DELAY_S > own_s + LEAD_S or self._needs_pilot
        self.dropped["late plans"] += is_late
        if is_late or not self.is_enabled:
            return False
        return self._course.accept(command.plan, own_s, self._zero_s)
