"""The solid points: the latest cloud, and what the drone still remembers of earlier ones.

A point ages only while the sensor faces it, so a camera keeps what it has turned away from.
Thinning is by voxel and then by range, never at random, so a thin pole always survives.
"""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import point_of
from swarmrt.safety.belief import FINE, Belief, points_of
from swarmrt.safety.free_space import faces

# The age of a point that may be the edge of a body. It is avoided for one frame, and never mapped.
FLEETING = 127
# Where bodies show as points, some stay behind unrecognised. So once in so many frames all age.
UNFACED_FRAMES = 10
_SCRAMBLE = np.uint64(0x5851F42D4C957F2D)
_SHELLS = 256


@kernel
def remember_points(draft: Belief, cloud: Array, fleeting: int) -> float:
    """Add a cloud (3, N) that was taken from the newest view. It ends with the fleeting points.

    Return how far from there the points are complete.
    """
    drone, now, view = draft.drone[0], draft.now[0], draft.views[0]
    eye, fresh = point_of(view["eye"]), cloud.shape[1]
    older = points_of(draft)[:, : now["points"] * (drone["cloud_frames"] > 1)]
    is_crowded, most = fresh > drone["max_points"], fresh + older.shape[1]
    points, marks = np.empty((3, most), np.float32), np.zeros(most, np.int16)
    marks[fresh - fleeting : fresh] = FLEETING
    for axis in range(3):
        offset, unit_m = np.float32(eye[axis]), np.float32(drone["cloud_unit_m"])
        source, placed = cloud[axis], points[axis]
        for point in range(fresh):
            placed[point] = offset + np.float32(source[point]) * unit_m
    fine = np.float32(drone["fine_m"] / drone["cloud_unit_m"]) ** 2
    for point in range(fresh):
        x, y, z = (
            np.float32(cloud[0, point]),
            np.float32(cloud[1, point]),
            np.float32(cloud[2, point]),
        )
        marks[point] += FINE * (x * x + y * y + z * z < fine)

    count, complete_m = fresh, drone["sensor_range_m"]
    if is_crowded or older.size:
        taken = np.zeros(1 << int(math.log2(2 * most) + 1), np.int64)
        # Two points of one surface never share a voxel, or a hole would open.
        voxel, count = drone["spacing_m"] / (4 if is_crowded else math.sqrt(3)), 0
        for point in range(fresh):
            if _claim(taken, _at(points, point), voxel) or not is_crowded:
                count = _keep(points, marks, count, _at(points, point), marks[point])
        # At the edge of a view, the points that would take its place may not show.
        back = (
            math.sqrt(2)
            * drone["spacing_m"]
            / math.sin(min(drone["half_width"], drone["half_height"]))
        )
        all_age = (
            drone["sees_points_only"] != 0 and round(view["time_s"] / CYCLE_S) % UNFACED_FRAMES == 0
        )
        for point in range(older.shape[1]):
            place = _at(older, point)
            is_faced = faces(
                drone,
                view,
                (place[0] - back * view["east"], place[1] - back * view["north"], place[2]),
            )
            square = _square(place, eye)
            mark = draft.marks[point] + (is_faced | all_age) | FINE * (
                is_faced & (square < drone["fine_m"] ** 2)
            )
            is_kept = mark % FINE < drone["cloud_frames"] and square < complete_m**2
            if is_kept and _claim(taken, place, voxel):
                count = _keep(points, marks, count, place, mark)
    if count > drone["max_points"]:
        count, complete_m = _nearest(points, marks, count, eye, complete_m, drone["max_points"])

    now["points"] = count
    for axis in range(3):
        source, stored = points[axis], points_of(draft)[axis]
        for point in range(count):
            stored[point] = source[point]
    for point in range(count):
        draft.marks[point] = marks[point]
    return float(complete_m)


@kernel
def _at(points: Array, point: int) -> Point:
    return np.float64(points[0, point]), np.float64(points[1, point]), np.float64(points[2, point])


@kernel
def _square(place: Point, eye: Point) -> float:
    return (place[0] - eye[0]) ** 2 + (place[1] - eye[1]) ** 2 + (place[2] - eye[2]) ** 2


@kernel
def _keep(points: Array, marks: Array, count: int, place: Point, mark: int) -> int:
    points[0, count], points[1, count], points[2, count] = place
    marks[count] = mark
    return count + 1


@kernel
def _claim(taken: Array, place: Point, voxel: float) -> bool:
    """Mark a point's voxel in an open-addressed set; return whether it was still free.

    Voxels are fixed in the world. If they moved with the drone, remembered points would come to
    share one, frame after frame, until holes opened in a surface that is out of view.
    """
    key = 1
    for axis in range(3):
        key = key * 65536 + (math.floor(place[axis] / voxel) & 65535)
    # Unsigned, since the compiler takes a signed product never to overflow.
    slot = np.int64(np.uint64(key) * _SCRAMBLE >> np.uint64(40)) & (len(taken) - 1)
    while taken[slot] != 0:
        if taken[slot] == key:
            return False
        slot = (slot + 1) & (len(taken) - 1)
    taken[slot] = key
    return True


@kernel
def _nearest(
    points: Array, marks: Array, count: int, eye: Point, range_m: float, most: int
) -> tuple[int, float]:
    """Keep as many whole shells round the eye as fit. Return the count, and how far they reach."""
    shell_m, counts, shells, kept = range_m / _SHELLS, np.zeros(_SHELLS + 1, np.int64), 0, 0
    shell_of = np.empty(count, np.int64)
    for point in range(count):
        shell_of[point] = min(int(math.sqrt(_square(_at(points, point), eye)) / shell_m), _SHELLS)
        counts[shell_of[point]] += 1
    while counts[shells] <= most:
        most, shells = most - counts[shells], shells + 1
    for point in range(count):
        if shell_of[point] < shells:
            kept = _keep(points, marks, kept, _at(points, point), marks[point])
    return kept, shells * shell_m
