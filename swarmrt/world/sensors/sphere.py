"""An ideal sensor: it sees all round, and through things."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.messages import Point
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.geometry import Obstacles


class Sphere:
    hides = False

    def __init__(self, obstacles: Obstacles, settings: PilotSettings) -> None:
        pass

    def visible(self, points: Array, cloud: Array, eye: Point, yaw: float) -> Array:
        return np.ones(points.shape[1], np.bool_)
