"""A user's planner: what it is shown, and what is made of its answer."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from swarmrt.errors import InputError
from swarmrt.guidance.situation import Situation
from swarmrt.library.tables import Timing
from swarmrt.perception.peers import Peers
from swarmrt.perception.tracks import states_at
from swarmrt.protocol.messages import MAX_COMPLAINT, Point
from swarmrt.protocol.records import BODY_COLUMNS, MAX_PAYLOAD
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.belief import points_of
from swarmrt.user_code import explain, load_code

STILL: Point = (0.0, 0.0, 0.0)


@dataclass(frozen=True, slots=True)
class DroneInfo:
    """What a planner is told once, when it is made."""

    id: int
    radius: float
    max_speed: float
    max_accel: float
    bounds: NDArray[np.float64]
    """(2, 3): the lowest corner and the highest."""


@dataclass(frozen=True, slots=True)
class Neighbour:
    """A drone that was heard in the last second, where its last beacon puts it now."""

    id: int
    position: NDArray[np.float64]
    velocity: NDArray[np.float64]
    payload: bytes


@dataclass(frozen=True, slots=True)
class Seen:
    """What a drone knows in one cycle, in world coordinates. The arrays are the planner's own."""

    time_s: float
    position: NDArray[np.float64]
    velocity: NDArray[np.float64]
    goal: NDArray[np.float64]
    cloud: NDArray[np.float64]
    """(K, 3)"""
    neighbours: list[Neighbour]
    bodies: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, BODY_COLUMNS)))
    """(B, 7): the position, velocity and radius of each drone and moving obstacle in sight."""


class Wishing(Protocol):
    def step(self, seen: Seen) -> ArrayLike: ...


class _BadAnswerError(Exception):
    pass


def try_planner(settings: PilotSettings) -> None:
    """Refuse a class that cannot be loaded or has no `step`, before anything is started."""
    name = settings.own_planner
    if name and not callable(getattr(load_code("planner.kind", name), "step", None)):
        raise InputError(f"planner.kind: {name} should be a class with a method step(seen)")


class OwnPlanner:
    """Once the user's planner has failed it is not asked again, and the wish is to stay."""

    def __init__(
        self, index: int, settings: PilotSettings, timing: Timing, made: Wishing | None
    ) -> None:
        self._settings, self._timing, self._planner = settings, timing, made
        self._ids = settings.ids or range(settings.drones)
        self.complaint, self.payload, self._origin = "", b"", np.array(settings.origin)
        if made is None:
            limits = settings.radius_m, settings.max_speed, settings.max_accel
            drone = DroneInfo(self._ids[index], *limits, settings.bounds + self._origin)
            try:
                self._planner = load_code("planner.kind", settings.own_planner)(drone)
            except (Exception, SystemExit) as error:
                self._fail(f"could not be made: {explain(error)}")

    def wish(self, now: Situation, peers: Peers) -> Point:
        """The wished-for velocity, within the top speed."""
        if self._planner is None or now.frame.tick < 0:
            return STILL
        seen = self._seen(now, peers)
        try:
            wish = _checked_wish(self._planner.step(seen), self._settings.max_speed)
            self.payload = _checked_payload(getattr(self._planner, "payload", None))
        except _BadAnswerError as error:
            return self._fail(str(error))
        except (Exception, SystemExit) as error:
            return self._fail(f"raised {explain(error)}")
        return wish

    def _fail(self, why: str) -> Point:
        # A message may hold anything, even what UTF-8 cannot.
        self.complaint = why.encode(errors="replace").decode()[:MAX_COMPLAINT]
        self._planner, self.payload = None, b""
        return STILL

    def _seen(self, now: Situation, peers: Peers) -> Seen:
        frame, ids, origin = now.frame, self._ids, self._origin
        heard = peers.live_rows(frame.tick)
        beacons = peers.beacons
        heard = heard[np.argsort(beacons["sender"][heard])]
        positions, velocities = states_at(self._timing, beacons, heard, frame.time_s)
        names = [ids[sender] for sender in beacons["sender"][heard].tolist()]
        sizes, data = beacons["payload_size"][heard].tolist(), beacons["payload"][heard].tobytes()
        payloads = [
            data[row * MAX_PAYLOAD :][:size] if size else b"" for row, size in enumerate(sizes)
        ]
        neighbours = list(map(Neighbour, names, positions + origin, velocities, payloads))
        position, velocity, goal = np.array([frame.position, frame.velocity, frame.goal])
        cloud = np.stack(points_of(now.senses.belief) + origin[:, None], axis=1)
        position, bodies = position + origin, frame.bodies.astype(np.float64)
        bodies[:, :3] += position
        return Seen(frame.time_s, position, velocity, goal + origin, cloud, neighbours, bodies)


def _checked_wish(answer: Any, max_speed: float) -> Point:
    try:
        wish = np.asarray(answer, np.float64)
    except (TypeError, ValueError, OverflowError):
        wish = np.empty(0)
    if wish.shape != (3,):
        raise _BadAnswerError(f"returned {answer!r:.60}, and not a velocity of three numbers")
    x, y, z = wish.tolist()
    if not (math.isfinite(x) and math.isfinite(y) and math.isfinite(z)):
        raise _BadAnswerError(f"returned {[x, y, z]}, which is not finite")
    # Halved, so that the length of the largest floats does not overflow.
    scale = 0.5 * max_speed / max(math.hypot(x / 2, y / 2, z / 2), 0.5 * max_speed)
    return x * scale, y * scale, z * scale


def _checked_payload(payload: Any) -> bytes:
    if payload is None:
        return b""
    if not isinstance(payload, bytes | bytearray) or len(payload) > MAX_PAYLOAD:
        raise _BadAnswerError(
            f"set its payload to {payload!r:.60}, and not to {MAX_PAYLOAD} bytes or fewer"
        )
    return bytes(payload)
