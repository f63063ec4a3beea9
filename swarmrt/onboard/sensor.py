"""What a driver's cloud means: on which axes it lies, and whether it shows anything at all."""

import math

import numpy as np

from swarmrt.errors import WireError
from swarmrt.kernels.compiled import Array
from swarmrt.onboard.frames import Pose
from swarmrt.protocol.settings import PilotSettings

# REP 103: in a camera's optical frame x is to the right, y down and z forward.
OPTICAL = Pose(np.zeros(3), np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]))
# Of a rotation by 45 degrees. Smaller ones have a larger trace.
_TRACE_OF_45 = 1 + math.sqrt(2)
# A cloud is searched in samples of this size, since the first nearly always settles the matter.
_SAMPLE = 2000


class Sensor:
    def __init__(self, mount: Pose, settings: PilotSettings) -> None:
        self._mount, self._settings = mount, settings
        self._half_view = np.radians(settings.field_of_view) / 2

    def pose_of(self, points: Array, frame: str) -> Pose:
        """Where the frame of a cloud (N, 3) is on the body. Refuse a cloud that is no view.

        A covered or failed sensor goes on publishing, so the lack of returns does not say that the
        way is clear. Only +Inf does (REP 117).
        """
        pose, stride = self._pose(frame), len(points) // _SAMPLE + 1
        has_returns = False
        for first in range(stride):
            sample = pose.place(returns(points[first::stride]))
            ways = sample[np.linalg.norm(sample, axis=1) > self._settings.radius_m] - pose.position
            if self._is_in_view(ways).any():
                return pose
            has_returns |= len(ways) > 0
        if has_returns:
            raise WireError(
                "no point is in the camera's view; check the cloud's frame_id, --mount and "
                "sensor.field_of_view"
            )
        if not np.isposinf(points).any():
            raise WireError("the sensor has no returns")
        return pose

    def _pose(self, frame: str) -> Pose:
        if "_optical" not in frame:
            return self._mount
        if self._settings.sees_all_round:
            raise WireError("an optical frame is a camera's, but sensor.kind is not depth")
        # A camera faces forward, so a mount that is turned like this is the optical frame's own.
        is_turned = np.trace(OPTICAL.rotation.T @ self._mount.rotation) > _TRACE_OF_45
        return self._mount if is_turned else self._mount.then(OPTICAL)

    def _is_in_view(self, ways: Array) -> Array:
        (x, y, z), (width, height) = ways.T, self._half_view
        aside, up = np.arctan2(abs(y), x), np.arctan2(abs(z), np.hypot(x, y))
        return np.asarray((aside <= width) & (up <= height))


def returns(points: Array) -> Array:
    """Drivers mark a ray that came back with nothing by NaN, by Inf or by (0, 0, 0)."""
    return np.asarray(points[np.isfinite(points).all(axis=1) & points.any(axis=1)])
