"""ORCA, from the RVO2 library, as a user would write a planner. docs/planners.md has its name."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from swarmrt import DroneInfo, Seen
from swarmrt.experiments.roadmap import next_place
from swarmrt.extras import require

_STEP_S = 0.2
# How far ahead it avoids drones, and things that stand still.
_HORIZON_S, _OBSTACLE_HORIZON_S = 2.0, 1.0
_SLACK_M = 0.05
_MOST_NEIGHBOURS, _MOST_POINTS = 12, 40
# It slows down over the last half second to its goal.
_GAIN_PER_S = 2.0
# On a perfect ring nobody would have a side to prefer.
_VEER_RAD = 0.05


class Orca:
    """RVO2 is flat: it steers round what is at the drone's height, and the height goes straight."""

    def __init__(self, drone: DroneInfo) -> None:
        self._rvo, self._max_speed = require("pyrvo", "orca"), drone.max_speed
        self._radius_m = drone.radius + _SLACK_M

    def step(self, seen: Seen) -> NDArray[np.float64]:
        way = seen.goal - seen.position
        wish = way * min(_GAIN_PER_S, self._max_speed / (math.hypot(*way) + 1e-9))
        reach_m = 2 * (self._max_speed * _HORIZON_S + self._radius_m)
        world = self._rvo.RVOSimulator(
            _STEP_S, reach_m, _MOST_NEIGHBOURS, _HORIZON_S, _OBSTACLE_HORIZON_S, self._radius_m,
            self._max_speed,
        )  # fmt: skip
        level = [one for one in seen.neighbours if self._is_level(one.position, seen)]
        others = [(one.position, one.velocity) for one in level]
        for position, velocity in [(seen.position, seen.velocity), *others]:
            agent = world.add_agent(tuple(position[:2] - seen.position[:2]))
            world.set_agent_velocity(agent, tuple(velocity[:2]))
        points = self._level_points(seen)
        for point in points[np.argsort(abs(points), kind="stable")[:_MOST_POINTS]].tolist():
            world.add_obstacle([(point.real, point.imag), (point.real + 1e-3, point.imag)])
        world.process_obstacles()
        # ORCA has no way out of a dead end, so it is always given a way to follow.
        ahead = next_place(points, complex(*way[:2]), self._radius_m + _SLACK_M)
        veer_rad = -_VEER_RAD if math.hypot(*way) > reach_m / 2 else 0.0
        preferred = cmath.rect(math.hypot(*wish[:2]), cmath.phase(ahead) + veer_rad)
        world.set_agent_pref_velocity(0, (preferred.real, preferred.imag))
        world.do_step()
        chosen = world.get_agent_velocity(0)
        return np.array([chosen.x, chosen.y, wish[2]])

    def _is_level(self, position: NDArray[np.float64], seen: Seen) -> bool:
        return bool(abs(position[2] - seen.position[2]) < 4 * self._radius_m)

    def _level_points(self, seen: Seen) -> NDArray[np.complex128]:
        ways = seen.cloud - seen.position
        x, y = ways[abs(ways[:, 2]) < self._radius_m, :2].round(2).T
        return np.unique(x + 1j * y)
