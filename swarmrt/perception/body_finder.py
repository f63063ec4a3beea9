"""Takes the bodies out of a cloud that does not label them, and finds their velocities.

A body is a sphere. One that beacons or earlier frames lead us to expect is fitted where it should
be, even beside a tree. Any other is found as a cluster of its own, or nearby as a round patch.
"""

import math
from dataclasses import dataclass

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.perception.clusters import label_clusters
from swarmrt.perception.own_clock import own_time_s
from swarmrt.perception.peers import Peers
from swarmrt.perception.spheres import (
    LEAST_POINTS,
    fit_clusters,
    fit_patches,
    holds,
    outside,
    settle,
    settle_all,
)
from swarmrt.perception.strangers import RESTING_SPEED
from swarmrt.perception.tracks import states_at
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.records import BODY_COLUMNS, NO_TIME
from swarmrt.protocol.settings import NEAR_M, PilotSettings
from swarmrt.protocol.slots import Port, frame_in
from swarmrt.safety.belief import Belief

# A surface's points lie this close to it: so many units of rounding, and deviations of noise.
_SKIN_UNITS, _NOISE_SIGMAS = 4, 2.5
# The drone's own noise makes one that hovers seem to shift, by up to this many deviations a frame.
_JITTER_SIGMAS = 4
# How far from where it is expected a body is looked for.
_SEARCH_M = 0.12
# A cluster is the body that was last seen within this speed of it. A camera that turns loses one
# drone as it finds the next, so for drones it allows only this many top speeds.
_FASTEST, _CAMERA_SPEEDS = 6.0, 1.3
# A hidden drone is taken to fly on for this long. Other bodies are steadier, and a change
# in their speed of less than this is mostly noise, of which this share is taken.
_DRONE_COASTS_S, _COASTS_S, _NOISY_SPEED, _NOISY_SHARE = 0.7, 8.0, 0.08, 0.3
# Clusters are looked for no further off, which bounds the grid.
_CLUSTERS_WITHIN_M = 10.0
# Patches are dearer, and are looked for within this many seconds of flight.
_PATCHES_WITHIN_S = 2.5
# A sphere of about a drone's size is a drone. Any other may be a piece of a tree, until it
# has moved this far sideways.
_SIZE_SHARE, _LARGEST_M, _MOVED_M = 0.08, 3.5, 0.05
# Scraps that are further off are not remembered: they may be the edge of a body.
_SCRAPS_FROM_M = NEAR_M + 0.5


@dataclass(slots=True)
class _Body:
    sphere: Array  # (4,) in the world
    velocity: Array
    seen_s: float
    is_certain: bool  # a drone, or seen to move
    first_sphere: Array
    is_told: bool = False  # a beacon explained it, and still does while it is hidden


class BodyFinder:
    def __init__(self, settings: PilotSettings) -> None:
        self._radius_m = settings.radius_m
        self._unit_m, self._coarse_m = settings.cloud_unit_m, settings.coarse_m
        self._scale = settings.scale
        self._skin_m = _SKIN_UNITS * self._unit_m + _NOISE_SIGMAS * settings.sensor_noise_m
        self._patches_within_m = _PATCHES_WITHIN_S * max(settings.max_speed, 1.0)
        self._is_camera = not settings.sees_all_round
        self._drone_speed = _CAMERA_SPEEDS * settings.max_speed if self._is_camera else _FASTEST
        self._bodies: list[_Body] = []
        self._eye, self._jitter_m = np.zeros(4), 0.0

    def separate(self, port: Port, peers: Peers, belief: Belief) -> int:
        """Rewrite a frame as a sensor with a tracker would give it.

        Its cloud then ends with scraps, which are to be avoided but not mapped. Return how many.
        """
        frame, header, beacons = frame_in(port), port.frame[0], peers.beacons
        if frame.blind:
            return 0
        frame.time_s, margin_m = own_time_s(frame.tick), belief.now[0]["margin_m"]
        heard, overdue = peers.live_rows(frame.tick), peers.overdue_rows(frame.tick)
        places, velocities = states_at(belief.timing, beacons, heard, frame.time_s)
        allowed_m = beacons["margin_m"][heard] + margin_m
        is_static, is_scrap, bodies = self.find(frame, places, velocities, allowed_m)
        # A drone that braked for the edge of one of those would leave the plan that all count on.
        if len(overdue):
            either = _on_either_plan(beacons, overdue, frame.time_s)
            places, _ = states_at(belief.timing, either, np.arange(len(either)), frame.time_s)
            radii_m = self._radius_m + np.minimum(either["margin_m"] + margin_m, _SEARCH_M)
            spheres = np.column_stack([places, radii_m]) - self._eye
            is_static &= outside(frame.cloud * np.float32(self._unit_m), spheres)
        kept = np.concatenate([np.flatnonzero(is_static), np.flatnonzero(is_scrap)])
        port.cloud[: 3 * len(kept)] = frame.cloud.take(kept, axis=1).ravel()
        header["points"], header["bodies"] = len(kept), min(len(bodies), len(port.bodies))
        port.bodies[: len(bodies)] = bodies[: len(port.bodies)]
        return int(np.count_nonzero(is_scrap))

    def find(
        self, frame: Frame, places: Array, velocities: Array, allowed_m: Array
    ) -> tuple[Array, Array, Array]:
        """Which points stand still, which are scraps, and the bodies.

        The other arguments are what heard neighbours say of themselves, and how far off it may be.
        """
        now_s = frame.time_s
        self._eye[:3], self._jitter_m = frame.position, _JITTER_SIGMAS * frame.noise_m
        points = frame.cloud * np.float32(self._unit_m)
        told = np.column_stack([places, np.full(len(places), self._radius_m)])
        found = self._find_told(points, told, velocities, allowed_m, now_s)
        hidden = self._find_known(points, found, now_s)

        told[:, 3] += np.minimum(allowed_m, _SEARCH_M)
        taken = _last_seen([one for one in found if one.is_certain])
        is_static = outside(points, np.vstack([told - self._eye, self._padded(taken)]))
        rest = np.flatnonzero(is_static)
        unknown, new = points.take(rest, axis=1), list[_Body]()
        clusters, is_scrap = self._clusters(unknown)
        patches = fit_patches(unknown, self._patches_within_m, self._skin_m)
        for sphere in np.vstack([clusters, patches]) + self._eye:
            if not _is_among(sphere, found + new):
                new.append(self._sighting(sphere, hidden, now_s))
        # Only now, since a hidden body that was fitted wrongly would mask the right one.
        taken = _expected([one for one in new + hidden if one.is_certain], now_s)
        is_static &= outside(points, self._padded(taken))
        scraps = np.zeros_like(is_static)
        scraps[rest] = is_scrap & is_static[rest]

        self._bodies = found + new + hidden
        shown = [one for one in self._bodies if one.is_certain and self._is_shown(one, now_s)]
        spheres = _expected(shown, now_s) - self._eye
        bodies = np.empty((len(shown), BODY_COLUMNS), np.float32)
        bodies[:, :3], bodies[:, 6] = spheres[:, :3], spheres[:, 3]
        bodies[:, 3:6] = _velocities(shown)
        return is_static & ~scraps, scraps, bodies

    def _find_told(
        self, points: Array, told: Array, velocities: Array, allowed_m: Array, now_s: float
    ) -> list[_Body]:
        """The neighbours that are where they say, and so have the velocity that they say."""
        fitted = told - self._eye
        is_there = settle_all(points, fitted, _SEARCH_M, self._skin_m)
        fitted += self._eye
        is_there &= ((fitted - told) ** 2).sum(axis=1) <= allowed_m**2
        return [
            _Body(sphere, velocity, now_s, True, sphere, is_told=True)
            for sphere, velocity in zip(fitted[is_there], velocities[is_there], strict=True)
        ]

    def _find_known(self, points: Array, found: list[_Body], now_s: float) -> list[_Body]:
        """Add the bodies of earlier frames to `found`. Return those that may be hidden."""
        hidden, told = [], len(found)
        spheres = _expected(self._bodies, now_s)
        for row in np.flatnonzero(~holds(spheres, _last_seen(found))).tolist():
            body, expected = self._bodies[row], spheres[row]
            is_steady = self._is_steady(body)
            coasts_s = _COASTS_S if is_steady else _DRONE_COASTS_S
            if now_s > body.seen_s + coasts_s or _is_among(expected, found[told:]):
                continue
            fitted = self._settled(points, expected)
            if fitted is None and not is_steady and body.velocity.any():  # it may have braked
                fitted = self._settled(points, (expected + body.sphere) / 2)
            if fitted is None:
                hidden.append(body)
            elif not _is_among(fitted, found):
                found.append(self._moved(body, fitted, now_s))
        return hidden

    def _settled(self, points: Array, expected: Array) -> Array | None:
        sphere = expected - self._eye
        return sphere + self._eye if settle(points, sphere, _SEARCH_M, self._skin_m) else None

    def _clusters(self, points: Array) -> tuple[Array, Array]:
        """The spheres among the clusters, and which points are in distant scraps."""
        distances = np.sqrt((points * points).sum(axis=0))
        near, is_scrap = (
            distances < _CLUSTERS_WITHIN_M * self._scale,
            np.zeros(len(distances), bool),
        )
        if not near.any():
            return np.empty((0, 4)), is_scrap
        points = np.compress(near, points, axis=1)
        labels, clusters = label_clusters(points, self._coarse_m)
        spheres = fit_clusters(points, labels, clusters, self._skin_m, 1.0)
        is_small = np.bincount(labels)[labels] < 2 * LEAST_POINTS
        is_scrap[near] = is_small & (distances[near] > _SCRAPS_FROM_M * self._scale)
        return spheres[(spheres[:, 3] > 0) & (spheres[:, 3] < _LARGEST_M)], is_scrap

    def _sighting(self, sphere: Array, hidden: list[_Body], now_s: float) -> _Body:
        """Also takes the body that it was out of `hidden`."""
        is_drone = math.isclose(sphere[3], self._radius_m, rel_tol=_SIZE_SHARE)
        if is_drone:
            sphere[3] = self._radius_m
        gaps_m = [
            math.dist(one, sphere)
            if math.isclose(one[3], sphere[3], rel_tol=_SIZE_SHARE)
            else math.inf
            for one in _expected(hidden, now_s).tolist()
        ]
        if gaps_m and min(gaps_m) < (self._drone_speed if is_drone else _FASTEST) * CYCLE_S:
            return self._moved(hidden.pop(gaps_m.index(min(gaps_m))), sphere, now_s)
        return _Body(sphere, np.zeros(3), now_s, is_drone, sphere)

    def _moved(self, body: _Body, sphere: Array, now_s: float) -> _Body:
        way = sphere[:3] - body.sphere[:3]
        if sphere[3] == self._radius_m and math.hypot(*way) < self._jitter_m:
            way[:] = 0.0
        velocity = way / max(now_s - body.seen_s, CYCLE_S)
        if self._is_steady(body) and math.dist(velocity, body.velocity) < _NOISY_SPEED:
            velocity = body.velocity + _NOISY_SHARE * (velocity - body.velocity)
        is_certain = body.is_certain or math.dist(sphere[:2], body.first_sphere[:2]) > _MOVED_M
        return _Body(sphere, velocity, now_s, is_certain, body.first_sphere)

    def _is_steady(self, body: _Body) -> bool:
        return body.is_certain and bool(body.sphere[3] != self._radius_m)

    def _is_shown(self, body: _Body, now_s: float) -> bool:
        """A hidden one is carried on if it moved, unless a beacon or a camera does that."""
        is_carried = self._is_steady(body) or not (body.is_told or self._is_camera)
        return body.seen_s == now_s or (is_carried and math.hypot(*body.velocity) > RESTING_SPEED)

    def _padded(self, spheres: Array) -> Array:
        """Relative to the eye, and wide enough to hold their points."""
        padded: Array = spheres - self._eye
        padded[:, 3] += 2 * self._skin_m
        return padded


def warm_up_finder() -> None:
    points = np.ones((3, 2), np.float32)
    settle(points, np.ones(4), 0.1, 0.01)
    label_clusters(points, 1.0)
    fit_patches(points, 1.0, 0.01)
    fit_clusters(points, np.zeros(0, np.int32), 0, 0.01, 1.0)


def _on_either_plan(beacons: Array, rows: Array, now_s: float) -> Array:
    """Some beacons, and after them as they would be if their announcements had been committed."""
    has_begun = (beacons["announced_s"] < NO_TIME) & (beacons["announced"]["start_s"] <= now_s)
    either: Array = beacons[np.concatenate([rows, rows[has_begun[rows]]])]
    either["committed"][len(rows) :] = either["announced"][len(rows) :]
    return either


def _last_seen(bodies: list[_Body]) -> Array:
    return np.array([one.sphere for one in bodies]).reshape(-1, 4)


def _velocities(bodies: list[_Body]) -> Array:
    return np.array([one.velocity for one in bodies]).reshape(-1, 3)


def _expected(bodies: list[_Body], now_s: float) -> Array:
    spheres, ages_s = _last_seen(bodies), np.array([now_s - one.seen_s for one in bodies])
    spheres[:, :3] += _velocities(bodies) * ages_s[:, None]
    return spheres


def _is_among(sphere: Array, bodies: list[_Body]) -> bool:
    values = sphere.tolist()  # math.dist is slow on arrays
    return any(math.dist(values, one.sphere.tolist()) < values[3] for one in bodies)
