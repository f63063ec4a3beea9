"""What one drone has to choose from, worked out again so that the drone does no extra work.

It is the planner's own marking, on the drone's own frame. The radio is taken to be perfect
within its range, so a neighbour that the drone did not hear counts here all the same.
"""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library, Timing
from swarmrt.pilot.awareness import Awareness
from swarmrt.planner.choose import reach_limits
from swarmrt.planner.planner import Planner
from swarmrt.planner.query import Query
from swarmrt.protocol import wire
from swarmrt.protocol.clock import CYCLE_S, LEAD_S, TICK_S
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.plan import Remainder, remainder
from swarmrt.protocol.records import BEACON, NO_TIME
from swarmrt.protocol.settings import SAMPLE_S, PilotSettings
from swarmrt.protocol.slots import new_board, write_frame
from swarmrt.view.feed import Snapshot

_POINTS_PER_ARC = 13


class Options(NamedTuple):
    cloud: Array  # (K, 3)
    safe: Array  # (S, _POINTS_PER_ARC, 3): the primitives that are free to their end
    blocked: Array  # the others, each as far as it is free


class Insight:
    def __init__(self, drone: int, settings: PilotSettings, library: Library) -> None:
        self.drone, self._settings, self._library = drone, settings, library
        self._planner, self._board = Planner(settings, library), new_board(1)
        self._awareness = Awareness(drone, settings, library, self._planner)

    def options(self, snapshot: Snapshot) -> Options:
        """Call it once for each new frame: a drone's cloud is a stack of the last few."""
        timing, paths = self._library.timing, self._library.paths
        frame, _ = wire.decode_frame(snapshot.frame, timing)
        write_frame(self._board, 0, frame)
        self._awareness.listen(self._board, 0, [self._radio(frame, snapshot)])
        now = self._awareness.situation(frame, NO_TIME)
        frame = now.frame
        start_s = frame.time_s + LEAD_S + now.budget_s
        rest = Remainder().take(timing, frame.flying, start_s)
        origin, heading, speed = rest.origin, rest.heading, rest.speed
        if rest.length == 0:
            heading = tuple(np.subtract(frame.goal, origin).tolist())
        first_sample = round(now.budget_s / SAMPLE_S)
        query = Query(start_s, first_sample, speed, now.speed_cap, now.horizon_m, frame.goal, 1.0)
        axes, free = self._planner.mark_obstacles(origin, heading, query, now.around)
        self._planner.mark_neighbours(axes, query, now.around.tracks, free)

        shortest, longest = reach_limits(timing, query)[:, paths.arc]
        can_turn = shortest <= longest
        lengths = _length_of(paths.curvature, np.minimum(free, longest))
        bends = np.outer(paths.bend_y, axes[2]) + np.outer(paths.bend_z, axes[3])
        arcs = _arcs(axes[None, 0], axes[None, 1], bends, paths.curvature, 0 * lengths, lengths)
        is_safe = free >= longest
        return Options(now.around.points.T, arcs[can_turn & is_safe], arcs[can_turn & ~is_safe])

    def _radio(self, frame: Frame, snapshot: Snapshot) -> Batch:
        away_m = np.linalg.norm(snapshot.positions - snapshot.positions[self.drone], axis=1)
        is_heard = (away_m <= self._settings.radio_range_m) & ~snapshot.is_down
        is_heard[self.drone] = False
        beacons = np.zeros(is_heard.sum(), BEACON)
        beacons["sender"], beacons["library"] = np.flatnonzero(is_heard), self._library.spec.tag
        beacons["tick"], beacons["copies"] = frame.tick, 1
        now_s, clock = frame.tick * TICK_S, beacons["clock"]
        clock["sent_s"], clock["stamp_s"], clock["epoch"] = now_s, now_s, 1
        own = self._awareness.clocks
        clock["echo_peer"], clock["echo_epoch"] = self.drone, own["epoch"]
        clock["echo_s"] = -own["steady_ahead_s"]
        beacons["quiet_until_s"], beacons["margin_m"] = now_s + CYCLE_S, self._settings.margin_m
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


def _length_of(curvatures: Array, reaches: Array) -> Array:
    curvatures = np.maximum(curvatures, 1e-9)
    return np.asarray(2 * np.arctan(0.5 * curvatures * reaches) / curvatures)
