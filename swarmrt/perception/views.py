"""Where the sensor has looked. A new view takes the place of an older one from about there."""

import math

from swarmrt.kernels.compiled import kernel
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.belief import Belief, set_point

# A camera's views reach back over a few turns on the spot, or over twice its range along a way.
_CAMERA_VIEWS, _PLACES_IN_RANGE = 48, 20


def views_for(settings: PilotSettings) -> int:
    """A view counts only for as long as its points are kept."""
    keeps_unfaced = not settings.sees_all_round and settings.cloud_frames > 1
    return _CAMERA_VIEWS if keeps_unfaced else settings.cloud_frames


@kernel
def remember_view(draft: Belief, eye: Point, yaw: float, now_s: float) -> None:
    drone, now, views = draft.drone[0], draft.now[0], draft.views
    sectors = 1 if drone["sees_all_round"] else math.ceil(math.tau / drone["half_width"])
    place = math.floor(yaw / math.tau * sectors + 0.5) % sectors
    for axis in range(3):
        cell = math.floor(eye[axis] * _PLACES_IN_RANGE / drone["sensor_range_m"] + 0.5)
        place = place * 65536 + (cell & 65535)
    same = 0
    while same < now["views"] and views[same]["place"] != place:
        same += 1
    frames = 1 + (views[same]["frames"] if same < now["views"] else 0)
    now["views"] = min(max(now["views"], same + 1), len(views))
    for newer in range(min(same, len(views) - 1) - 1, -1, -1):
        views[newer + 1] = views[newer]
    view = views[0]
    set_point(view["eye"], eye)
    view["east"], view["north"], view["time_s"] = math.cos(yaw), math.sin(yaw), now_s
    view["place"], view["frames"] = place, frames
