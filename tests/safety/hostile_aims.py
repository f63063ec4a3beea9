"""Guidance that means harm, in flights of the wide generator."""

import numpy as np
from twins import unit

from swarmrt.experiments.chaos import Schedule
from swarmrt.experiments.verdict import examine
from swarmrt.guidance.aim import take_aim
from swarmrt.protocol.records import NO_TIME
from swarmrt.safety.belief import points_of
from swarmrt.scenario.resolve import resolve

TARGETS = ("random", "point", "body", "wall", "down", "up")
# In one flight of so many, the sensor is turned at random too.
_YAW_EVERY = 10


class Hostile:
    """Stands in for `take_aim`. Each drone keeps a whim for between one cycle and a few seconds."""

    def __init__(self, seed):
        self.aims, self._whims = 0, {}
        self._rng, self._turns = np.random.default_rng(seed), seed % _YAW_EVERY == 0

    def __call__(self, helm, port):
        take_aim(helm, port)
        belief, aim, frame = helm.senses.belief, helm.aim[0], port.frame[0]
        index = int(helm.senses.roll.link[0]["index"])
        if index not in self._whims or self._whims[index]["cycles"] == 0:
            self._whims[index] = self._new_whim(belief.drone[0])
        whim, at = self._whims[index], np.array(frame["position"], float)
        whim["cycles"] -= 1
        aim["target"] = aim["wants"] = at + whim["beyond"] * _way(whim, belief, at)
        for name, value in whim["fields"].items():
            aim[name] = value
        self.aims += 1

    def _new_whim(self, drone):
        rng = self._rng
        fields = {
            "speed_cap": drone["max_speed"] * rng.choice([0.03, 0.3, 1, 1, 3, 100]),
            "horizon_m": rng.choice([0.3, 2, 100, 100, 1e4]),
            "is_straight": rng.random() < 0.3,
            "early_stop_weight": rng.choice([0.5, 1, 10]),
            "least_room_m": rng.choice([-NO_TIME, -NO_TIME, -1, 0, drone["radius_m"], 100]),
        }
        if self._turns:
            fields["yaw"] = rng.uniform(-np.pi, np.pi)
        return {
            "cycles": rng.choice([1, 3, 10, 40]),
            "target": rng.choice(TARGETS),
            "way": 5 * unit(rng),
            "beyond": rng.choice([1, 1, 2, 20]),
            "fields": fields,
        }


def _way(whim, belief, at):
    """From the drone to its target."""
    normals, offsets = belief.bounds[:4, :3], belief.bounds[:4, 3]
    ways = {
        "random": whim["way"][None],
        "point": points_of(belief).T - at if whim["target"] == "point" else None,
        "body": belief.centres[: belief.now[0]["tubes"], :, 2] - at,
        "wall": normals * (offsets - normals @ at)[:, None],
        "down": np.array([[0, 0, -5.0]]),
        "up": np.array([[0, 0, 5.0]]),
    }[whim["target"]]
    # The walls stand in for a point or a body where there is none.
    if not len(ways):
        return _way(whim | {"target": "wall"}, belief, at)
    return ways[np.einsum("ij,ij->i", ways, ways).argmin()]


def assert_no_collision(seed, monkeypatch, **keys):
    """Nor may the audit find a plan that would collide. Return the flight's summary."""
    hostile = Hostile(seed)
    monkeypatch.setattr("swarmrt.pilot.pilot.take_aim", hostile)
    verdict = examine(resolve(Schedule(None, {"duration": 10} | keys, seed).keys()))
    summary = verdict.summary
    assert hostile.aims or not summary["replan_ms"]["count"]  # a schedule may start no pilot
    assert summary["collisions"] == 0, f"{verdict.detail}; cause: {summary['collision_causes']}"
    assert verdict.failed != "plans", verdict.detail
    return summary
