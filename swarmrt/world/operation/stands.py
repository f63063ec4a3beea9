"""Places on the ground where a drone can wait, clear of the pads and of other drones."""

import math

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.settings import PilotSettings
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.resting import resting_heights

# In separations: from one stand to the next, and to a pad.
_APART, _FROM_PADS = 3.0, 4.0
# In radii: the free space round a stand.
_ROOM = 3.0
# A stand behind an obstacle counts as this many separations further away.
_HIDDEN = 12.0
_SIDES = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])


class Stands:
    def __init__(self, obstacles: Obstacles, pads: Array, settings: PilotSettings) -> None:
        self._obstacles, self._settings = obstacles, settings
        self._pads = cKDTree(pads[:, :2])
        self.apart_m = _APART * settings.separation_m
        steps = 5 + math.isqrt(min(settings.drones, 400))
        self._grid = (
            np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1).T
        ) * self.apart_m
        self._beside = [np.empty((0, 0))] * len(pads)
        self._pad_places = pads

    def beside(self, pad: int, taken: Array) -> Array | None:
        """The best that is clear of the places (K, 3) that are `taken`."""
        if not self._beside[pad].shape[1]:
            self._beside[pad] = self._round(self._pad_places[pad])
        return self._first_free(self._beside[pad], taken)

    def below(self, place: Array, taken: Array) -> Array | None:
        return self._first_free(self._round(place), taken)

    def is_clear_of_pads(self, places: Array) -> Array:
        return np.asarray(
            self._pads.query(places[..., :2])[0] >= _FROM_PADS * self._settings.separation_m
        )

    def _first_free(self, stands: Array, taken: Array) -> Array | None:
        gaps_m = cKDTree(taken[:, :2]).query(stands[:, :2])[0]
        free = np.flatnonzero(gaps_m > 0.9 * self.apart_m)
        return stands[free[0]] if len(free) else None

    def _round(self, centre: Array) -> Array:
        """(K, 3), the best first."""
        obstacles, radius_m = self._obstacles, self._settings.radius_m
        places = self._on_the_ground(centre[:2] + self._grid, centre[2])
        places = places[self.is_clear_of_pads(places)]
        if not len(places):
            return places
        up = np.array([0, 0, _ROOM * radius_m])
        is_open = obstacles.nearest(places + up, up[2])[0] >= up[2]
        is_open &= obstacles.nearest(places + 2 * up, up[2])[0] >= min(
            2 * radius_m, obstacles.bounds[1, 2] - (places[:, 2] + 2 * up[2]).max()
        )
        for side in _SIDES * radius_m:  # not on an edge
            is_open &= np.isfinite(
                resting_heights(obstacles, places + side - up / 12, radius_m)
            ) | (places[:, 2] < obstacles.bounds[0, 2] + 1.01 * radius_m)
        is_hidden = np.zeros(len(places), bool)
        for share in np.linspace(0, 1, 20)[1:-1]:
            between = centre + share * (places - centre) + up
            is_hidden |= obstacles.nearest(between, radius_m)[0] < radius_m
        ways_m = np.linalg.norm(places - centre, axis=1)
        ways_m += is_hidden * _HIDDEN * self._settings.separation_m
        return np.asarray(places[is_open][np.argsort(ways_m[is_open], kind="stable")])

    def _on_the_ground(self, spots: Array, below_m: float) -> Array:
        """A resting centre on the highest surface at each spot that is not far above a height."""
        obstacles, radius_m = self._obstacles, self._settings.radius_m
        tops, limit_m = np.full(len(spots), obstacles.bounds[0, 2]), below_m + self.apart_m
        for box in obstacles.boxes[obstacles.boxes[:, 2] + obstacles.boxes[:, 5] < limit_m]:
            is_over = (abs(spots - box[:2]) < box[3:5]).all(axis=1)
            tops[is_over] = np.maximum(tops[is_over], box[2] + box[5])
        points = obstacles.points
        is_near = ((points[:, :2] > spots[0] - 1) & (points[:, :2] < spots[-1] + 1)).all(axis=1)
        if len(points := points[is_near & (points[:, 2] < limit_m)]):
            gaps_m, nearest = cKDTree(spots).query(points[:, :2], distance_upper_bound=radius_m)
            np.maximum.at(tops, nearest[gaps_m < radius_m], points[gaps_m < radius_m, 2])
        places = np.column_stack([spots, tops])
        places[:, 2] = resting_heights(obstacles, places, radius_m)
        return np.asarray(places[np.isfinite(places[:, 2])])
