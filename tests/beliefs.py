"""Beliefs that are set up by hand."""

import numpy as np
from twins import knots_of, positions_of

from swarmrt.perception.cloud import remember_points
from swarmrt.perception.views import remember_view, views_for
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.belief import Kind, new_belief, points_of
from swarmrt.safety.solids import nearest_m

NOTHING = np.empty((0, 3))


class Draft:
    """`belief` follows what is written to `draft`. Its time is 0."""

    def __init__(self, settings, library, tubes=256):
        self.settings, self.timing = settings, library.timing
        self.draft, self.belief = new_belief(settings, library, views_for(settings), tubes)
        self.now = self.draft.now[0]
        self.now["horizon_m"], self.now["speed_cap"] = library.spec.length, settings.max_speed
        self.now["nearest_m"] = 1e9

    @property
    def points(self):
        """(N, 3)"""
        return points_of(self.belief).T

    def look(self, eye, offsets=NOTHING, yaw=0.0, time_s=0.0):
        """Return how far the points are complete."""
        eye = tuple(map(float, eye))
        cloud = np.ascontiguousarray(np.rint(offsets.T / self.settings.cloud_unit_m), np.int16)
        remember_view(self.draft, eye, float(yaw), time_s)
        complete_m = self.draft.views[0]["range_m"] = remember_points(self.draft, cloud)
        self.now["nearest_m"] = nearest_m(points_of(self.draft), eye)
        return complete_m

    def hear(self, plan, kind=Kind.COMMITTED):
        """A neighbour of the same size and margin."""
        number, times_s = self.now["tubes"], SAMPLE_S * np.arange(self.draft.centres.shape[2])
        self.draft.centres[number] = positions_of(self.timing, plan, times_s).T
        ends_s = plan["start_s"][0] + knots_of(self.timing, plan)[0, -1]
        resting_from = min(np.searchsorted(times_s, ends_s), len(times_s) - 1)
        margin_m, flatten = 2 * self.settings.margin_m, 1 / self.settings.downwash
        contact_m = self.settings.separation_m - margin_m
        self.draft.tubes[number] = contact_m, margin_m, 0, flatten, resting_from, kind, number
        self.now["tubes"] += 1
