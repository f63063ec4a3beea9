"""A depth camera: it sees what a lidar would, within a level field of view."""

import math

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.sensors.lidar import Lidar
from swarmrt.world.sensors.occlusion import in_view


class Depth:
    hides = True

    def __init__(self, obstacles: Obstacles, settings: PilotSettings) -> None:
        self._lidar = Lidar(obstacles, settings)
        self._half_view = [math.radians(angle) / 2 for angle in settings.field_of_view]

    def visible(self, points: Array, cloud: Array, eye: Point, yaw: float) -> Array:
        visible = in_view(points, yaw, *self._half_view)
        visible &= self._lidar.visible(points, cloud, eye, yaw)
        return visible
