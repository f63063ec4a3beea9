"""A lidar: it sees all round, as far as the first obstacle."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.geometry import Obstacles
from swarmrt.world.sensors.occlusion import hide_behind_points, hide_behind_shapes


class Lidar:
    hides = True

    def __init__(self, obstacles: Obstacles, settings: PilotSettings) -> None:
        self._obstacles, self._range_m = obstacles, settings.sensor_range_m

    def visible(self, points: Array, cloud: Array, eye: Point, yaw: float) -> Array:
        obstacles, visible = self._obstacles, np.ones(points.shape[1], np.bool_)
        hide_behind_shapes(
            points, eye, obstacles.cylinders, obstacles.boxes, self._range_m, visible
        )
        if len(obstacles.points) and len(visible):
            hide_behind_points(points, cloud, visible)
        return visible
