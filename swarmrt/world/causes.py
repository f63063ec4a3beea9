"""Names the cause of a collision: an assumption that the truth shows broken, or else the pilot."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S, TICK_S
from swarmrt.protocol.records import MAX_COPIES
from swarmrt.protocol.settings import PilotSettings
from swarmrt.world.conditions import Conditions
from swarmrt.world.fleet import Fleet
from swarmrt.world.sensors.sensors import Sensors

# docs/safety.md has each of them.
CAUSES = {
    "tracking": "a vehicle was further from its plan than its margin",
    "dodging": "a moving obstacle hit a drone whose planner was down",
    "ground": "a moving obstacle ran into a drone on the ground",
    "sensing": "a drone whose sensor was blind met a body that it did not hear",
    "obstacle_speed": "a moving obstacle was faster than the drones can fly",
    "sight": "a body that was not heard stayed out of the sensor's sight until it was too late",
    "pilot": "no assumption was broken, so the pilot is to blame, unless its protection was off",
}
# A link that loses all copies of fewer beacons than this excuses nothing.
_RARELY = 0.01


class _Moment(NamedTuple):
    time_s: float
    positions: Array
    is_unheard: Array  # whose beacons may not get through
    is_down: Array
    blind: Array


class Causes:
    """It keeps the truth of the last few seconds, in which a drone would have had to act."""

    def __init__(
        self, settings: PilotSettings, fleet: Fleet, conditions: Conditions, sensors: Sensors
    ) -> None:
        self._settings, self._fleet = settings, fleet
        self._conditions, self._sensors = conditions, sensors
        # A body has to show in one turn of the sensor, and early enough for a dodge.
        cycles = math.ceil((settings.dodge_s + settings.turn_s) / CYCLE_S) + 1
        self._past: deque[_Moment] = deque(maxlen=cycles)
        self.strayed_s = np.full(settings.drones, -math.inf)  # when each was last past its margin

    def note(self, time_s: float, positions: Array, is_down: Array) -> None:
        """Call it once a cycle."""
        blind = self._conditions.blind.copy()
        self._past.append(_Moment(time_s, positions, self.is_unheard(is_down), is_down, blind))

    def is_unheard(self, is_down: Array) -> Array:
        """Whose beacons may not get through now."""
        conditions, links = self._conditions, self._conditions.links
        is_lossy = (links["loss"] ** MAX_COPIES > _RARELY) | (links["burst_loss"] > 0)
        is_cut = (links["cut_from"] | links["cut_to"] > 0) | is_lossy
        return np.asarray(
            is_cut
            | is_down
            | conditions.broker_is_down
            | (links["delay"] + links["jitter"] > CYCLE_S)
        )

    def of(self, drones: list[int], time_s: float) -> str:
        """`drones` are the two that touch, or the one that touches something else."""
        settings, fleet, movers, drone = (
            self._settings,
            self._fleet,
            self._conditions.movers,
            drones[0],
        )
        speeds = np.linalg.norm(movers[:, 3:6], axis=1)
        gaps_m = np.linalg.norm(movers[:, :3] - fleet.positions[drone], axis=1) - movers[:, 6]
        # The contact was at some instant of the last tick.
        hits = np.flatnonzero(gaps_m < settings.radius_m + (speeds + settings.max_speed) * TICK_S)
        past, places = self._past, None
        if len(drones) == 1 and len(hits):
            mover = movers[hits[gaps_m[hits].argmin()]]
            places = [mover[:3] - mover[3:6] * (time_s - one.time_s) for one in past]
            if fleet.landed[drone]:
                return "ground"
            if any(one.is_down[drone] for one in past):
                return "dodging"
            if speeds[hits].max() > settings.max_speed:
                return "obstacle_speed"
        elif any(one.is_unheard[drones].any() for one in past) and len(drones) == 2:
            places = [one.positions[drones[1]] for one in past]
        if places and any(one.blind[drones].any() for one in past):
            return "sensing"
        # A margin follows an error only afterwards, so one within the time of a stop counts.
        if (
            self.strayed_s[drones].max()
            > time_s - settings.max_speed / settings.max_accel - CYCLE_S
        ):
            return "tracking"
        return "sight" if places and self._was_hidden(drone, places, time_s) else "pilot"

    def of_plan(self, drones: list[int]) -> str:
        """For a plan that would touch. Two that do not hear each other have to see each other."""
        looks = list(self._past)[-round(self._settings.turn_s / CYCLE_S) - 1 :]
        if len(drones) == 1 or not any(one.is_unheard[drones].any() for one in self._past):
            return "pilot"
        if any(one.blind[drones].any() for one in looks):
            return "sensing"
        shows = all(self._shows(one, drones[0], one.positions[drones[1]]) for one in looks)
        return "pilot" if shows else "sight"

    def _shows(self, moment: _Moment, drone: int, place: Array) -> bool:
        x, y, z = eye = moment.positions[drone]
        if math.dist(place, eye) > self._settings.sensor_range_m:
            return False
        return self._sensors.shows((float(x), float(y), float(z)), (place - eye).astype(np.float32))

    def _was_hidden(self, drone: int, places: list[Array], time_s: float) -> bool:
        """Whether a body was out of sight, wherever the sensor was turned, when it had to show."""
        return any(
            moment.time_s <= time_s - self._settings.dodge_s
            and not self._shows(moment, drone, place)
            for moment, place in zip(self._past, places, strict=True)
        )
