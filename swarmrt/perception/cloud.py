"""The solid points: the latest cloud, and what the drone still remembers of earlier ones.

A point ages only while the sensor faces it, so a camera keeps what it has turned away from.
Thinning is by voxel and then by range, never at random, so a thin pole always survives.
"""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.perception.voxels import twins_of
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import point_of
from swarmrt.safety.belief import FINE, Belief, Drone, View, points_of
from swarmrt.safety.free_space import faces

# The mark of a point that has shown only once, and so may be the edge of a body. It is not mapped.
UNCONFIRMED = FINE // 2
# Where bodies show as points, some stay behind unrecognised. So once in so many frames all age.
UNFACED_FRAMES = 10
_SHELLS = 256


@kernel
def remember_points(draft: Belief, cloud: Array) -> float:
    """Add a cloud (3, N) that was taken from the newest view. Return how far all are kept."""
    drone, now, view = draft.drone[0], draft.now[0], draft.views[0]
    eye, range_m = point_of(view["eye"]), drone["sensor_range_m"]
    older = now["points"] * (drone["cloud_frames"] > 1 or drone["sees_points_only"] != 0)
    total, is_crowded = older + cloud.shape[1], cloud.shape[1] > drone["max_points"]
    floats, marks = draft.floats, draft.marks
    if older or is_crowded:  # otherwise the cloud is stored as it is
        floats, marks = np.empty(3 * total, np.float32), np.empty(total, np.int16)
    points = floats[: 3 * total].reshape(3, total)
    join(draft, older, cloud, eye, points)
    _mark_fresh(drone, cloud, marks[older:])
    now["points"] = total
    if older or is_crowded:
        squares = squares_from(points, eye)
        _age(drone, view, points, squares, draft.marks[:older], marks)
        kept = _merge(drone, points, squares, marks, older, is_crowded)
        if len(kept) > drone["max_points"]:
            kept, range_m = nearest_of(kept, squares, range_m, drone["max_points"])
        _store(draft, points, marks, kept)
    return float(range_m)


@kernel
def join(belief: Belief, older: int, cloud: Array, eye: Point, out: Array) -> None:
    """Write so many of the solid points, and then where those of a cloud are."""
    unit_m = np.float32(belief.drone[0]["cloud_unit_m"])
    for axis in range(3):
        stored, sensed, offset = points_of(belief)[axis], cloud[axis], np.float32(eye[axis])
        first, then = out[axis], out[axis, older:]
        for point in range(older):
            first[point] = stored[point]
        for point in range(len(sensed)):
            then[point] = offset + np.float32(sensed[point]) * unit_m


@kernel
def squares_from(points: Array, eye: Point) -> Array:
    x, y, z = np.float32(eye[0]), np.float32(eye[1]), np.float32(eye[2])
    xs, ys, zs, squares = points[0], points[1], points[2], np.empty(points.shape[1], np.float32)
    for point in range(len(xs)):
        squares[point] = (xs[point] - x) ** 2 + (ys[point] - y) ** 2 + (zs[point] - z) ** 2
    return squares


@kernel
def _mark_fresh(drone: Drone, cloud: Array, marks: Array) -> None:
    fine = np.float32(drone["fine_m"] / drone["cloud_unit_m"]) ** 2
    xs, ys, zs = cloud[0], cloud[1], cloud[2]
    for point in range(len(xs)):
        x, y, z = np.float32(xs[point]), np.float32(ys[point]), np.float32(zs[point])
        marks[point] = FINE * (x * x + y * y + z * z < fine)
        marks[point] += UNCONFIRMED * drone["sees_points_only"]


@kernel
def _age(
    drone: Drone, view: View, points: Array, squares: Array, before: Array, marks: Array
) -> None:
    # At the edge of a view, the points that would take a point's place may not show.
    narrowest = min(drone["half_width"], drone["half_height"])
    back_m = drone["spacing_m"] * math.sqrt(2) / math.sin(narrowest)
    east, north, fine = back_m * view["east"], back_m * view["north"], drone["fine_m"] ** 2
    frame = round(view["time_s"] / CYCLE_S)
    all_age = drone["sees_points_only"] != 0 and frame % UNFACED_FRAMES == 0
    xs, ys, zs = points[0], points[1], points[2]
    for point in range(len(before)):
        is_faced = faces(drone, view, (xs[point] - east, ys[point] - north, np.float64(zs[point])))
        is_fine = is_faced & (squares[point] < fine)
        marks[point] = before[point] + (is_faced | all_age) | FINE * is_fine


@kernel
def _merge(
    drone: Drone, points: Array, squares: Array, marks: Array, older: int, is_crowded: bool
) -> Array:
    """The points to keep. A later point takes the place of one in its voxel, and is confirmed."""
    # Two points of one surface never share a voxel, or a hole would open.
    twins = twins_of(points, drone["spacing_m"] / (4 if is_crowded else math.sqrt(3)))
    for point in range(older):
        marks[twins[point]] &= ~(UNCONFIRMED * (twins[point] != point))
    kept, count = np.empty(len(twins), np.uint32), 0
    frames, reach = drone["cloud_frames"], drone["sensor_range_m"] ** 2
    for point in range(len(kept)):
        is_live = (marks[point] % UNCONFIRMED < frames) & (squares[point] < reach)
        is_fresh, is_last = point >= older, twins[point] == point
        kept[count] = point
        count += (is_fresh | is_live) & (is_last | (is_fresh & (not is_crowded)))
    return kept[:count]


@kernel
def nearest_of(kept: Array, squares: Array, range_m: float, most: int) -> tuple[Array, float]:
    """Keep as many whole shells round the eye as fit. Return their points, and their reach."""
    shell_m, counts, shells, count = range_m / _SHELLS, np.zeros(_SHELLS + 1, np.int64), 0, 0
    for point in kept:
        counts[min(int(math.sqrt(squares[point]) / shell_m), _SHELLS)] += 1
    while shells < _SHELLS and counts[shells] <= most:
        most, shells = most - counts[shells], shells + 1
    for point in kept:
        kept[count] = point
        count += int(math.sqrt(squares[point]) / shell_m) < shells
    return kept[:count], shells * shell_m


@kernel
def _store(draft: Belief, points: Array, marks: Array, kept: Array) -> None:
    draft.now[0]["points"] = len(kept)
    for point in range(len(kept)):
        draft.marks[point] = marks[kept[point]]
    for axis in range(3):
        source, stored = points[axis], points_of(draft)[axis]
        for point in range(len(kept)):
            stored[point] = source[kept[point]]
