"""Stand-ins for the sides of things that a camera passes without ever seeing them."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.perception.field_of_view import View
from swarmrt.protocol.messages import Point

# Further away there is time to see round a thing before reaching it.
_NEAR_M = 1.5
# As deep as a thick tree.
_DEPTHS_M = (0.12, 0.24, 0.36, 0.48, 0.6, 0.72)
# Up close the view is lower than the drone; what stands there is taken to go on this far.
_UPRIGHT_M = 0.2
# At the edge of the view, the point that cast a shadow may be out of it.
_EDGE_M = 0.08
_MAX_SHADOWS = 6000


@kernel
def cast_shadows(older: Array, cloud: Array, unit_m: float, eye: Point, view: View) -> Array:
    """(3, N): points behind the near ones of `cloud`, and the older ones that are out of view.

    `cloud` is relative to the eye. A shadow in view goes, and is cast again if it is still dark.
    """
    shadows, count = np.empty((3, _MAX_SHADOWS), np.float32), 0
    near_m = _NEAR_M * view.scale
    for point in range(cloud.shape[1]):
        x, y, z = cloud[0, point] * unit_m, cloud[1, point] * unit_m, cloud[2, point] * unit_m
        distance = math.sqrt(x * x + y * y + z * z) + 1e-6
        if distance < near_m and count + len(_DEPTHS_M) <= _MAX_SHADOWS // 2:
            for depth in _DEPTHS_M:
                stretch = 1 + depth * view.scale / distance
                shadows[0, count], shadows[1, count] = eye[0] + x * stretch, eye[1] + y * stretch
                shadows[2, count] = eye[2] + z * stretch
                count += 1
    east, north = view.poses[0, 3], view.poses[0, 4]
    sine, cosine = math.sin(view.half_width), math.cos(view.half_width)
    steepest = math.tan(view.half_height)
    for point in range(older.shape[1]):
        x, y, z = older[0, point] - eye[0], older[1, point] - eye[1], older[2, point] - eye[2]
        level = math.sqrt(x * x + y * y)
        inside_m = (x * east + y * north) * sine - abs(y * east - x * north) * cosine
        in_view = inside_m > _EDGE_M and abs(z) < steepest * level + _UPRIGHT_M * view.scale
        if not in_view and level**2 + z**2 < near_m**2 and count < _MAX_SHADOWS:
            for axis in range(3):
                shadows[axis, count] = older[axis, point]
            count += 1
    return shadows[:, :count].copy()
