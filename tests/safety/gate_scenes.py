"""Small scenes for the gate, in a hall where it has seen everything unless a test says not."""

import numpy as np
from beliefs import Draft
from twins import new_plan, unit

from swarmrt.protocol.settings import SAMPLE_S, PilotSettings
from swarmrt.safety.admit import NEW, admit
from swarmrt.safety.belief import FINE, Kind
from swarmrt.safety.solids import nearest_m

HALL = ((-20, -20, 0), (20, 20, 20))
HERE = np.array([0.0, 0.0, 10.0])
EAST, NORTH, UP = np.eye(3)
CONTACT_M, TUBE_MARGIN_M = 0.3, 0.1


def line(length_m, heading=EAST, origin=HERE, speed=0.0, speed_cap=1.0):
    heading = np.divide(heading, np.linalg.norm(heading))
    bend = np.cross(heading, (0.3, 0.5, 0.7))
    return new_plan(origin, heading, bend / np.linalg.norm(bend), 0, speed, length_m, speed_cap)


def wall(centre, half_m):
    """(N, 3): a square of fine points that faces east."""
    steps = np.arange(-half_m, half_m + 0.01, 0.1)
    return np.array([centre + y * NORTH + z * UP for y in steps for z in steps])


class Scene(Draft):
    def __init__(self, library, at=HERE, looks=True, **keys):
        limits = {"max_speed": library.spec.max_speed, "max_accel": library.spec.max_accel}
        keys = {"bounds": HALL, "sensor_range_m": 10.0} | limits | keys
        super().__init__(PilotSettings(**keys), library, tubes=8)
        self.at = np.array(at, float)
        if looks:
            self.look(at)

    def ruling(self, plan, standard=NEW):
        return admit(plan[0], self.belief, standard)

    def reason(self, plan, standard=NEW):
        return self.ruling(plan, standard).reason

    def put_points(self, points, is_fine=True):
        points = np.ascontiguousarray(np.reshape(points, (-1, 3)).T, np.float32)
        self.draft.floats[: points.size], self.now["points"] = points.ravel(), points.shape[1]
        self.draft.marks[: points.shape[1]] = FINE * np.asarray(is_fine)
        self.now["nearest_m"] = nearest_m(points, tuple(self.at.tolist()))
        return self

    def put_fence(self, normal, gap_m):
        self.draft.fences[self.now["fences"]] = *normal, np.dot(normal, self.at) + gap_m
        self.now["fences"] += 1
        return self

    def put_body(self, place, velocity=(0, 0, 0), kind=Kind.OBSTACLE, moves_s=4.0, **tube):
        number, resting_from = self.now["tubes"], round(moves_s / SAMPLE_S)
        times_s = SAMPLE_S * np.minimum(np.arange(self.draft.centres.shape[2]), resting_from)
        self.draft.centres[number] = (place + np.outer(times_s, velocity)).T
        self.draft.tubes[number] = CONTACT_M, TUBE_MARGIN_M, 0, 1, resting_from, kind, -1
        for name, value in tube.items():
            self.draft.tubes[number][name] = value
        self.now["tubes"] += 1
        return self

    def memory(self):
        return [array.tobytes() for array in (*self.belief.timing, *list(self.belief)[1:])
                if isinstance(array, np.ndarray)]  # fmt: skip


def beside(rng, place, least_m, most_m):
    return place + rng.uniform(least_m, most_m) * unit(rng)
