"""The bodies that no beacon explains. Each is remembered until its place has been seen empty."""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Rows, Vector, new_rows
from swarmrt.perception.peers import SILENT_TICKS, Roll
from swarmrt.perception.silence import HEARD, JUST_LOST, Silence
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, point_of
from swarmrt.protocol.settings import NOISE_SIGMAS, SAMPLE_S
from swarmrt.protocol.slots import FrameRecord
from swarmrt.safety.belief import Belief, Drone, points_of, set_point
from swarmrt.safety.free_space import faces, is_hidden

RESTING_SPEED = 0.08  # m/s; a hovering drone is slower
# The longest that a body is carried on along its course unseen.
LONGEST_COAST_S = 10.0
# A body keeps its course while it strays from it by less than this share of its way.
SWERVE = 0.15
# Memory is bounded: besides a place for each drone, there are so many.
_SPARE = 64
_ZERO = (0.0, 0.0, 0.0)


class Stranger(TypedDict):
    """As it was last seen."""

    radius_m: float
    seen_s: float
    moved_s: float
    coasts_s: float  # for how long it is taken to fly on
    first_speed: float  # at which it took up its course
    sender: int  # -1, unless this is where the plan of a silent neighbour ends
    may_be_drone: int
    is_hearsay: int
    seen_empty: int
    place: Vector
    velocity: Vector
    seen_from: Vector


class Strangers(NamedTuple):
    rows: Rows[Stranger]
    used: Array  # (1,)


def new_strangers(drones: int) -> Strangers:
    return Strangers(new_rows(Stranger, drones + _SPARE), np.zeros(1, np.int64))


@kernel
def _moved_on(place: Point, velocity: Point, for_s: float) -> Point:
    (x, y, z), (east, north, up) = place, velocity
    return x + east * for_s, y + north * for_s, z + up * for_s


@kernel
def expected(one: Stranger, at_s: float) -> Point:
    flown_s = min(max(at_s - one["seen_s"], 0.0), one["coasts_s"])
    return _moved_on(point_of(one["place"]), point_of(one["velocity"]), flown_s)


@kernel
def speed_of(one: Stranger) -> float:
    return distance(point_of(one["velocity"]), _ZERO)


@kernel
def is_steady(drone: Drone, one: Stranger) -> bool:
    """Whether it has kept its course longer than a drone would. A fast one may hold its plan."""
    is_slow = not one["may_be_drone"] or speed_of(one) < (1 + SWERVE) * drone["max_speed"] / 2
    return bool(is_slow and one["coasts_s"] > 2 * drone["dodge_s"] + drone["turn_s"])


@kernel
def is_parked(drone: Drone, one: Stranger) -> bool:
    """Whether it has been seen to rest for so long that it is most likely dead, or on its goal."""
    return bool(one["seen_s"] > one["moved_s"] + drone["hides_s"] / 2)


@kernel
def add_stranger(
    strangers: Strangers, drone: Drone, place: Point, velocity: Point, radius_m: float,
    seen_s: float, seen_from: Point,
) -> Stranger:  # fmt: skip
    """In a full memory, it takes the last place."""
    row = min(strangers.used[0], len(strangers.rows) - 1)
    one, strangers.used[0] = strangers.rows[row], row + 1
    moves = distance(velocity, _ZERO) > RESTING_SPEED
    set_point(one["place"], place)
    set_point(one["velocity"], velocity if moves else _ZERO)
    set_point(one["seen_from"], seen_from)
    one["radius_m"], one["seen_s"], one["moved_s"] = radius_m, seen_s, seen_s
    one["may_be_drone"] = abs(radius_m - drone["radius_m"]) < 1e-3 * radius_m
    one["coasts_s"] = moves * (drone["dodge_s"] if one["may_be_drone"] else LONGEST_COAST_S)
    one["first_speed"] = speed_of(one)
    one["sender"], one["is_hearsay"], one["seen_empty"] = -1, False, False
    return one


@kernel
def is_heard(roll: Roll, silence: Silence, row: int, tick: int) -> bool:
    """Whether a neighbour and this drone hear each other."""
    is_live = tick - roll.heard[row] <= SILENT_TICKS
    return bool(is_live and silence.links[roll.beacons[row]["sender"]] == HEARD)


@kernel
def is_on_plan(claims: Array, place: Point) -> bool:
    """`claims` (4, C) are where plans put drones, and the squares of how far off they may be."""
    x, y, z, matches = np.float32(place[0]), np.float32(place[1]), np.float32(place[2]), 0
    for claim in range(claims.shape[1]):
        square = (claims[0, claim] - x) ** 2 + (claims[1, claim] - y) ** 2
        matches += square + (claims[2, claim] - z) ** 2 <= claims[3, claim]
    return matches > 0


@kernel
def claims_of(draft: Belief, roll: Roll, silence: Silence, tick: int, heard: bool) -> Array:
    """For the neighbours that are heard, or for those that are not."""
    claims = np.empty((4, draft.now[0]["tubes"]), np.float32)
    for number in range(claims.shape[1]):
        tube = draft.tubes[number]
        for axis in range(3):
            claims[axis, number] = draft.centres[number, axis, 0]
        counts = is_heard(roll, silence, tube["row"], tick) == heard
        claims[3, number] = tube["margin_m"] ** 2 if counts else -1.0
    return claims


@kernel
def track_strangers(
    strangers: Strangers, draft: Belief, roll: Roll, silence: Silence, frame: FrameRecord,
    bodies: Array, within_m: float,
) -> None:  # fmt: skip
    """Take in the bodies of a frame that are within a distance."""
    drone, at, tick = draft.drone[0], point_of(frame["position"]), frame["tick"]
    now_s, claims = draft.now[0]["first_s"] - LEAD_S, claims_of(draft, roll, silence, tick, True)
    older, strangers.used[0] = strangers.rows[: strangers.used[0]].copy(), 0
    is_found, vague = np.zeros(len(older), np.bool_), claims.copy()
    for claim in range(claims.shape[1]):  # for a neighbour that has strayed
        vague[3, claim] = (2 * drone["separation_m"]) ** 2 if claims[3, claim] >= 0 else -1.0
    hears_all = roll.link[0]["live"] == drone["drones"] - 1 and not silence.state[0]["missing"]
    for body in bodies:
        place, velocity = (at[0] + body[0], at[1] + body[1], at[2] + body[2]), point_of(body[3:])
        soon = _moved_on(place, velocity, LEAD_S)
        if distance(soon, at) < within_m + body[6] and not is_on_plan(claims, soon):
            seen = add_stranger(strangers, drone, place, velocity, np.float64(body[6]), now_s, at)
            _carry_over(drone, older, is_found, seen, NOISE_SIGMAS * frame["noise_m"])
            if hears_all and not is_on_plan(vague, soon):
                seen["may_be_drone"] = False
            if seen["coasts_s"] and not seen["may_be_drone"]:
                seen["coasts_s"] = LONGEST_COAST_S

    unplaced = drone["drones"] - 1  # the latest sightings come first, and any more are doubles
    for one in strangers.rows[: strangers.used[0]]:
        unplaced -= one["may_be_drone"]
    for row in range(len(older)):
        one = older[row]
        is_explained = is_on_plan(claims, expected(one, now_s))
        is_back = one["may_be_drone"] and (
            is_explained or (hears_all and not is_steady(drone, one))
        )
        if one["sender"] >= 0:
            is_back = is_heard(roll, silence, roll.row_of[one["sender"]], tick)
        is_stale = one["seen_empty"] or now_s > one["seen_s"] + drone["hides_s"]
        is_double = one["may_be_drone"] and is_stale and unplaced <= 0
        has_room = strangers.used[0] < len(strangers.rows) and not is_double
        if has_room and not (is_found[row] or is_back or _has_gone(draft, one, frame, now_s)):
            strangers.rows[strangers.used[0]] = one
            strangers.used[0] += 1
            unplaced -= one["may_be_drone"]

    for number in range(claims.shape[1] if drone["occludes"] else 0):
        tube, end = draft.tubes[number], point_of(draft.centres[number, :, -1])
        beacon = roll.beacons[tube["row"]]
        if (
            silence.links[beacon["sender"]] == JUST_LOST
            and nearest_to(strangers, end, now_s) > 1e-3
        ):
            ends_s, radius_m = now_s + tube["resting_from"] * SAMPLE_S, beacon["radius_mm"] / 1e3
            one = add_stranger(strangers, drone, end, _ZERO, radius_m, ends_s, at)
            one["sender"], one["may_be_drone"] = beacon["sender"], True


@kernel
def a_drone_moves(strangers: Strangers, drone: Drone, now_s: float, is_wary: int) -> bool:
    """Points give no velocity at first, so a drone that `is_wary` takes a new one to move."""
    moves = False
    for one in strangers.rows[: strangers.used[0]]:
        is_recent = now_s - one["seen_s"] < one["coasts_s"] + drone["turn_s"]
        is_new = is_wary and drone["sees_points_only"] != 0 and one["moved_s"] > now_s - CYCLE_S / 2
        moves |= one["may_be_drone"] and (
            is_new or one["seen_s"] > now_s or (one["coasts_s"] > 0 and is_recent)
        )
    return moves


@kernel
def nearest_to(strangers: Strangers, place: Point, at_s: float) -> float:
    least_m = 1e9
    for one in strangers.rows[: strangers.used[0]]:
        least_m = min(least_m, distance(expected(one, at_s), place))
    return least_m


@kernel
def _carry_over(
    drone: Drone, older: Rows[Stranger], is_found: Array, seen: Stranger, jitter_m: float
) -> None:
    """Find which body a sighting is. The longer it has kept its course, the longer it will."""
    place, nearest, least_m = point_of(seen["place"]), -1, 1e9
    for row in range(len(older)):
        one, now_s = older[row], seen["seen_s"]
        gap_m = min(distance(expected(one, now_s), place), _off_course_m(one, place, now_s))
        strays_m = max(speed_of(one), speed_of(seen)) * (now_s - one["seen_s"]) / 2
        # A drone that has left may be anywhere, but among silent ones a camera keeps its height.
        has_left = one["may_be_drone"] and (one["seen_empty"] or one["coasts_s"] > 0)
        if has_left and abs(one["place"][2] - place[2]) < drone["separation_m"]:
            strays_m = max(strays_m, (now_s - one["seen_s"]) * drone["alone_speed"])
        is_alike = abs(one["radius_m"] - seen["radius_m"]) < SWERVE * one["radius_m"]
        if is_alike and not is_found[row] and gap_m < min(least_m, 2 * one["radius_m"] + strays_m):
            nearest, least_m = row, gap_m
    if nearest < 0:
        return
    one, is_found[nearest] = older[nearest], True
    age_s = max(seen["seen_s"] - one["seen_s"], CYCLE_S)
    off_m = _off_course_m(one, place, seen["seen_s"])
    allowed = SWERVE * one["first_speed"] + RESTING_SPEED / 2 + jitter_m / age_s
    change = abs(distance(point_of(one["place"]), place) / age_s - one["first_speed"])
    if one["coasts_s"] and max(off_m / age_s, change) < allowed:
        seen["may_be_drone"] = seen["may_be_drone"] & one["may_be_drone"]
        seen["first_speed"] = one["first_speed"]
        if not seen["coasts_s"]:  # points give no velocity in the first frame that shows a body
            set_point(seen["velocity"], point_of(one["velocity"]))
        seen["coasts_s"] = min(max(seen["coasts_s"], one["coasts_s"] + age_s), LONGEST_COAST_S)
    elif not seen["coasts_s"] and distance(point_of(one["place"]), place) < one["radius_m"] / 2:
        seen["moved_s"] = one["moved_s"]


@kernel
def _off_course_m(one: Stranger, place: Point, now_s: float) -> float:
    course = _moved_on(point_of(one["place"]), point_of(one["velocity"]), now_s - one["seen_s"])
    return distance(course, place)


@kernel
def _has_gone(draft: Belief, one: Stranger, frame: FrameRecord, now_s: float) -> bool:
    """One whose place is empty may be just beside it, until the sensor has been all round.

    A drone may also be just above or below, so a camera has to see that too, and then remembers it
    for as long as it may fly along unseen.
    """
    drone, view, age_s = draft.drone[0], draft.views[0], now_s - one["seen_s"]
    (x, y, z), eye = expected(one, now_s), point_of(view["eye"])
    may_slip = one["may_be_drone"] and not (drone["sees_all_round"] or is_parked(drone, one))
    if age_s < 0 or distance((x, y, z), eye) > drone["sensor_range_m"]:
        return bool(age_s >= 0)
    edge = x, y, z + may_slip * math.copysign(drone["separation_m"], z - eye[2])
    if not (frame["blind"] or one["seen_empty"]) and faces(drone, view, edge):
        may_hide = drone["occludes"] or drone["sees_points_only"]
        one["seen_empty"] = not (
            may_hide and is_hidden(drone, points_of(draft), eye, (x, y, z), one["radius_m"])
        )
    if may_slip and age_s < drone["hides_s"]:
        return False
    is_lost = one["coasts_s"] > 0 and age_s > one["coasts_s"] + 2 * drone["turn_s"]
    return bool(is_lost or (one["seen_empty"] and age_s > drone["turn_s"] - CYCLE_S / 2))
