"""How far a plan's arc stays clear of what stands still: the points, the bounds and other planes.

Something that is already inside a clearance may be left, but not approached.
"""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.library.arcs import NEVER, ball_crossing, length_of, plane_crossing
from swarmrt.protocol.messages import ARRIVAL_M, Point
from swarmrt.protocol.plan import place_on, point_of
from swarmrt.protocol.records import Plan
from swarmrt.protocol.settings import FLARE_M, NOISE_SIGMAS, TOUCHDOWN_SPEED
from swarmrt.safety.belief import FINE, Belief, points_of, wider_m

# A drone is taken to be this far outside what it is inside, so that it can leave.
LEAST_EXCESS = np.float32(2e-5)
# For rounding in float32.
_ROUNDING_M = 1e-3
# The sine of the least slope at which a plan counts as going up or down, not along.
_STEEP = 0.5


@kernel
def solid_length(belief: Belief, plan: Plan, share: float, is_fresh: bool) -> float:
    """`share` of the margin has to be left. A plan `is_fresh` until it is adopted."""
    drone, now, curvature = belief.drone[0], belief.now[0], belief.timing.curvature[plan["arc"]]
    if is_over_pad(belief, plan):  # it is slow and straight, and a pad may be beside a wall
        share = min(share, 0.5)
    elif is_fresh and _is_down(belief, point_of(plan["origin"])):
        return 0.0  # it would scrape along the ground
    near_m = far_m = point_clearance_m(belief, share)
    if share < 1 and now["nearest_m"] < near_m + drone["spacing_m"]:
        # It may slide along a surface at the distance that it has, which dips between the points.
        sliding_m = math.sqrt(max(now["nearest_m"] ** 2 - drone["spacing_m"] ** 2 / 2, 0.0))
        sliding_m -= NOISE_SIGMAS * drone["sensor_noise_m"]
        near_m = far_m = min(near_m, max(sliding_m, point_clearance_m(belief, 0.0)))
    # Coarse points are further apart, and may be from so few frames that some are still missing.
    if is_fresh and not is_over_pad(belief, plan):
        far_m = drone["far_clearance_m"] + wider_m(belief)
    clearance_m, walls, ground_m = drone["radius_m"] + share * now["margin_m"], 6, -1e9
    if _lands(belief, plan):
        walls, ground_m = 5, now["pad"][2] - drone["radius_m"] / 2 + now["margin_m"] / 2
    return min(
        _length_clear_of(belief, plan, near_m, far_m, ground_m),
        length_within(belief.bounds[:walls], plan, curvature, clearance_m),
    )


@kernel
def point_clearance_m(belief: Belief, share: float) -> float:
    """With less of the margin, it also allows for the noise in the points of a later frame."""
    drone = belief.drone[0]
    spare_m = belief.now[0]["margin_m"] + 2 * NOISE_SIGMAS * drone["sensor_noise_m"]
    kept_m = drone["near_clearance_m"] + wider_m(belief) - (1 - share) * spare_m
    return float(max(kept_m, drone["radius_m"]))


@kernel
def is_in_column(belief: Belief, place: Point) -> bool:
    """Whether a place is on the way up from the nearest pad."""
    drone, pad = belief.drone[0], belief.now[0]["pad"]
    top_m = drone["take_off_m"] + 2 * ARRIVAL_M
    is_above = math.hypot(place[0] - pad[0], place[1] - pad[1]) < 2 * ARRIVAL_M
    return bool(is_above and -ARRIVAL_M < place[2] - pad[2] < top_m)


@kernel
def _is_down(belief: Belief, place: Point) -> bool:
    now = belief.now[0]
    return bool(
        now["landed"]
        or (is_in_column(belief, place) and place[2] < now["pad"][2] + belief.drone[0]["margin_m"])
    )


@kernel
def is_over_pad(belief: Belief, plan: Plan) -> bool:
    """Whether a plan goes straight up or down within that column."""
    end = place_on(plan, 0.0, plan["length"])
    is_steep = plan["arc"] == 0 and abs(plan["heading"][2]) > _STEEP
    return is_steep and is_in_column(belief, point_of(plan["origin"])) and is_in_column(belief, end)


@kernel
def _lands(belief: Belief, plan: Plan) -> bool:
    """A plan may come down onto the ground if it is upright, and slow on its last stretch."""
    heading, height_m = plan["heading"], plan["origin"][2] - plan["length"]
    lowest_m = belief.now[0]["pad"][2] - _ROUNDING_M
    if plan["speed_cap"] > TOUCHDOWN_SPEED:
        lowest_m += FLARE_M
    is_upright = math.hypot(heading[0], heading[1]) < _ROUNDING_M and heading[2] < 0
    return is_upright and height_m >= lowest_m and is_over_pad(belief, plan)


@kernel
def _length_clear_of(
    belief: Belief, plan: Plan, near_m: float, far_m: float, ground_m: float
) -> float:
    """It keeps `near_m` from the fine points, and ignores those of the ground."""
    origin, heading, bend = plan["origin"], plan["heading"], plan["bend"]
    points, marks, curvature = points_of(belief), belief.marks, belief.timing.curvature[plan["arc"]]
    near, far = np.float32(near_m**2), np.float32(far_m**2)
    # Positive floats are ordered as their bits are, and only an integer minimum vectorises.
    least, ground = np.float32(NEVER).view(np.int32), np.float32(ground_m)
    xs, ys, zs = points[0], points[1], points[2]
    for point in range(len(xs)):
        x, y, z = xs[point] - origin[0], ys[point] - origin[1], zs[point] - origin[2]
        ahead = x * heading[0] + y * heading[1] + z * heading[2]
        aside = x * bend[0] + y * bend[1] + z * bend[2]
        square = x * x + y * y + z * z
        excess = max(square - (near if marks[point] >= FINE else far), LEAST_EXCESS)
        enter = ball_crossing(curvature, ahead, aside, excess)[0]
        enter = enter if zs[point] > ground else NEVER  # a call in a branch would not vectorise
        least = min(least, np.float32(enter).view(np.int32))
    return float(length_of(curvature, np.int32(least).view(np.float32)))


@kernel
def length_within(planes: Array, plan: Plan, curvature: float, clearance_m: float) -> float:
    """For planes (M, 4) of unit normals n and offsets d: how far n . x stays below d by so much."""
    reach = np.float64(NEVER)
    for plane in planes:
        room, ahead, aside = plane[3] - clearance_m, 0.0, 0.0
        for axis in range(3):
            room -= plane[axis] * plan["origin"][axis]
            ahead += plane[axis] * plan["heading"][axis]
            aside += plane[axis] * plan["bend"][axis]
        reach = min(reach, plane_crossing(curvature, ahead, aside, max(room, LEAST_EXCESS)))
    return float(length_of(curvature, reach))


@kernel
def nearest_m(points: Array, place: Point) -> float:
    x, y, z = np.float32(place[0]), np.float32(place[1]), np.float32(place[2])
    xs, ys, zs, least = points[0], points[1], points[2], np.float32(NEVER).view(np.int32)
    for point in range(len(xs)):
        square = (xs[point] - x) ** 2 + (ys[point] - y) ** 2 + (zs[point] - z) ** 2
        least = min(least, np.float32(square).view(np.int32))
    return math.sqrt(np.int32(least).view(np.float32))


@kernel
def solid_room_m(belief: Belief, place: Point, share: float) -> float:
    """How far a place is outside the clearances of the points and the bounds."""
    room_m = nearest_m(points_of(belief), place) - point_clearance_m(belief, share)
    clearance_m = belief.drone[0]["radius_m"] + share * belief.now[0]["margin_m"]
    for plane in belief.bounds:
        inside_m = plane[3] - plane[0] * place[0] - plane[1] * place[1] - plane[2] * place[2]
        room_m = min(room_m, inside_m - clearance_m)
    return room_m
