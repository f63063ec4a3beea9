"""What one drone has to choose from, worked out again so that the drone does no extra work.

It is the planner's own marking, on the drone's own frame. The radio is taken to be perfect
within its range, so a neighbour that the drone did not hear counts here all the same.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library, Timing
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.replan import query_for
from swarmrt.planner.choose import UNUSABLE
from swarmrt.planner.costs import survey_paths
from swarmrt.protocol import wire
from swarmrt.protocol.clock import CYCLE_S, TICK_S
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.plan import remainder
from swarmrt.protocol.records import BEACON, NO_TIME
from swarmrt.protocol.settings import PilotSettings
from swarmrt.safety.belief import points_of
from swarmrt.view.feed import Snapshot

_POINTS_PER_ARC, _FAR_M = 13, 1e3


class Options(NamedTuple):
    cloud: Array  # (K, 3)
    safe: Array  # (S, K, 3): the primitives that are free to their end
    blocked: Array  # the others, each as far as it is free


class Insight:
    def __init__(self, drone: int, settings: PilotSettings, library: Library) -> None:
        self.drone, self._settings, self._library = drone, settings, library
        self._pilot = Pilot(drone, replace(settings, costs=(), own_planner=""), library)

    def options(self, snapshot: Snapshot) -> Options:
        """Call it once for each new frame: a drone remembers the points of earlier ones."""
        frame, _ = wire.decode_frame(snapshot.frame, self._library.timing)
        self._pilot.step(frame, [self._radio(frame, snapshot)])
        mind, belief = self._pilot.mind, self._pilot.senses.belief
        query = query_for(mind.helm)
        ahead = (
            query.heading if query.speed else tuple(np.subtract(frame.goal, query.origin).tolist())
        )
        # With a target beyond the horizon, each path is shown as far as it is free.
        x, y, z = (query.origin + _FAR_M * np.divide(ahead, np.linalg.norm(ahead) + 1e-9)).tolist()
        query = query._replace(heading=ahead, target=(x, y, z), is_straight=False)
        scores, points, are_early = survey_paths(mind.kit, belief, query)
        starts = np.broadcast_to(query.origin, (len(points), 1, 3))
        arcs = np.concatenate([starts, points], axis=1, dtype=np.float32)
        return Options(points_of(belief).T, arcs[~are_early], arcs[are_early & (scores > UNUSABLE)])

    def _radio(self, frame: Frame, snapshot: Snapshot) -> Batch:
        away_m = np.linalg.norm(snapshot.positions - snapshot.positions[self.drone], axis=1)
        is_heard = (away_m <= self._settings.radio_range_m) & ~snapshot.is_down
        is_heard[self.drone] = False
        beacons = np.zeros(is_heard.sum(), BEACON)
        beacons["sender"], beacons["library"] = np.flatnonzero(is_heard), self._library.spec.tag
        beacons["tick"], beacons["copies"] = frame.tick, 1
        now_s, clock = frame.tick * TICK_S, beacons["clock"]
        clock["sent_s"], clock["stamp_s"], clock["epoch"] = now_s, now_s, 1
        own = self._pilot.senses.clocks[0]
        clock["echo_peer"], clock["echo_epoch"] = self.drone, own["epoch"]
        clock["echo_s"] = -own["steady_ahead_s"]
        beacons["quiet_until_s"], beacons["margin_m"] = now_s + CYCLE_S, self._settings.margin_m
        beacons["radius_mm"] = round(1e3 * self._settings.radius_m)
        beacons["announced_s"] = beacons["waiting_since_s"] = NO_TIME
        beacons["committed"] = beacons["announced"] = snapshot.plans_at_frame[is_heard]
        return Batch(frame.tick, frame.tick, beacons)


def plans_ahead(timing: Timing, plans: Array, time_s: float) -> Array:
    """(N, _POINTS_PER_ARC, 3): what is still to be flown of each plan."""
    lengths = plans["length"]
    left = [remainder(timing, one, time_s)["length"][0] for one in plans[:, None]]
    curvatures = timing.curvature[plans["arc"]]
    return _arcs(
        plans["origin"], plans["heading"], plans["bend"], curvatures, lengths - left, lengths
    )


def _arcs(
    origins: Array, headings: Array, bends: Array, curvatures: Array, from_m: Array, to_m: Array
) -> Array:
    flown = np.linspace(from_m, to_m, _POINTS_PER_ARC, axis=1)[..., None]
    turned = flown * curvatures[:, None, None]
    ahead = flown * np.sinc(turned / np.pi)
    aside = flown * np.sinc(turned / (2 * np.pi)) * np.sin(turned / 2)
    places = origins[:, None] + ahead * headings[:, None] + aside * bends[:, None]
    return np.asarray(places, np.float32)
