"""Keeps plans inside the space that a sensor with occlusion has really seen."""

import math
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, Record, kernel
from swarmrt.library.arcs import point_at_reach
from swarmrt.library.tables import Paths
from swarmrt.protocol.plan import place_on
from swarmrt.protocol.records import FINE_SPACING_M

# In spacings of the near points: the step along a path, and how far round itself a far point
# hides what is behind it, which is to the middle of the gap to the next ones.
_STEP, _SHADOW = 1.5, math.sqrt(2)
# The cone is narrower than the body just ahead of the camera; there it was seen earlier.
_FIT_PER_METRE = 0.25
# On a steeper slope the camera would pass close to things without seeing round them.
_SLOPE_SHARE = 0.7


class View(NamedTuple):
    poses: Array  # (V, 5) recent x, y, z, cos(yaw), sin(yaw), newest first; none without occlusion
    half_width: float  # radians
    half_height: float
    radius_m: float
    spacing_m: float = FINE_SPACING_M
    scale: float = 1.0


@kernel
def _seeing_pose(view: View, edges: tuple[float, ...], x: float, y: float, z: float) -> int:
    """The newest pose in whose field of view a body at this place fits; -1 if none."""
    poses = view.poses
    for pose in range(len(poses)):
        dx, dy, up = x - poses[pose, 0], y - poses[pose, 1], abs(z - poses[pose, 2])
        ahead = dx * poses[pose, 3] + dy * poses[pose, 4]
        aside = abs(dy * poses[pose, 3] - dx * poses[pose, 4])
        level = math.sqrt(dx * dx + dy * dy)
        fit = min(view.radius_m, _FIT_PER_METRE * level)
        if (view.half_width > 3 or ahead * edges[0] - aside * edges[1] >= fit) and (
            view.half_height > 1.5 or level * edges[2] - up * edges[3] >= fit
        ):
            return pose
    return -1


@kernel
def _edges(view: View) -> tuple[float, ...]:
    width, height = view.half_width, view.half_height
    return math.sin(width), math.cos(width), math.sin(height), math.cos(height)


@kernel
def mark_unseen(view: View, paths: Paths, frame: Array, longest: float, free: Array) -> None:
    """End each path where it leaves the view of all recent poses, or gets too steep to see."""
    edges = _edges(view)
    steepest = math.sin(_SLOPE_SHARE * view.half_height) if view.half_height < 1.5 else 2.0
    # A drone that is already steeper may level off.
    steepest = max(steepest, min(abs(frame[1, 2]), edges[2]))
    for path in range(len(free)):
        curvature = paths.curvature[path]
        end = min(free[path], 1.3 * longest, 2.0 / max(curvature, 1e-6))
        reach, before = 0.0, (0.0, 0.0, float(frame[0, 2]))
        while reach < end:
            further = min(reach + _STEP * view.spacing_m, end)
            ahead, aside = point_at_reach(curvature, further)
            left, up = aside * paths.bend_y[path], aside * paths.bend_z[path]
            x = frame[0, 0] + ahead * frame[1, 0] + left * frame[2, 0] + up * frame[3, 0]
            y = frame[0, 1] + ahead * frame[1, 1] + left * frame[2, 1] + up * frame[3, 1]
            z = frame[0, 2] + ahead * frame[1, 2] + left * frame[2, 2] + up * frame[3, 2]
            step = math.hypot(ahead - before[0], aside - before[1])
            if (
                abs(z - before[2]) > steepest * step + 1e-4
                or _seeing_pose(view, edges, x, y, z) < 0
            ):
                free[path] = reach
                break
            reach, before = further, (ahead, aside, z)


@kernel
def unhidden_length(view: View, points: Array, plan: Record, curvature: float) -> float:
    """How far a plan goes before it passes behind something, as seen from the sensor."""
    edges, length, seen = _edges(view), float(plan["length"]), 0.0
    xs, ys, zs = points[0], points[1], points[2]
    shadow = np.float32((_SHADOW * view.spacing_m) ** 2)
    while seen < length:
        further = min(seen + 2 * _STEP * view.spacing_m, length)
        place = place_on(plan, curvature, further)
        eye = view.poses[max(_seeing_pose(view, edges, place[0], place[1], place[2]), 0)]
        ex, ey, ez = np.float32(eye[0]), np.float32(eye[1]), np.float32(eye[2])
        dx, dy, dz = np.float32(place[0] - ex), np.float32(place[1] - ey), np.float32(place[2] - ez)
        span = dx * dx + dy * dy + dz * dz + np.float32(1e-9)
        hiding = 0
        for point in range(len(xs)):
            x, y, z = xs[point] - ex, ys[point] - ey, zs[point] - ez
            along = x * dx + y * dy + z * dz
            off_line = (x * x + y * y + z * z) * span - along * along
            hiding += (along > 0) & (along < span) & (off_line < shadow * span)
        if hiding:
            break
        seen = further
    return seen
