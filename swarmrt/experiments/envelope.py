"""The faults that the planner has to survive, and random schedules of them."""

import math
import random
from typing import Any, NamedTuple

from swarmrt.experiments.pool import Json
from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.faults import MAX_CUTS
from swarmrt.scenario.schema import Scenario

Span = tuple[float, float]


class Limits(NamedTuple):
    weight: int  # how often it is drawn
    keys: dict[str, Span]
    duration_s: Span = (0.1, 10.0)
    for_good: float = 0.0  # the share that never ends


# docs/faults.md shows this table and gives the reasons for its limits.
ENVELOPE = {
    "radio": Limits(
        8,
        {
            "delay": (0.0, 2.0),
            "jitter": (0.0, 2.0),
            "loss": (0.0, 1.0),
            "burst_loss": (0.0, 1.0),
            "burst_length": (0.1, 3.0),
            "duplicate": (0.0, 1.0),
            "reorder": (0.0, 1.0),
            "bandwidth": (100.0, 20_000.0),
        },
    ),
    "partition": Limits(3, {}),
    "one_way": Limits(3, {}),
    "broker_down": Limits(3, {}, for_good=0.1),
    "kill": Limits(4, {}, for_good=0.4),
    "pause": Limits(3, {}, for_good=0.1),
    "late_start": Limits(2, {}, for_good=0.3),
    "blackout": Limits(2, {}),
    "position_noise": Limits(3, {"sigma": (0.001, 0.05)}, for_good=0.2),
    "drift": Limits(1, {"distance": (0.002, 0.015)}),
    "gust": Limits(3, {"speed": (0.2, 8.0)}),
    "clock_skew": Limits(3, {"digits": (-2.0, 9.0), "drift": (-5e-4, 5e-4)}, for_good=0.5),
    # Its speed and radius are in those of the drones.
    "moving_obstacle": Limits(3, {"speed": (0.1, 0.5), "radius": (0.7, 1.7)}, (4.0, 12.0)),
}
MOST_FAULTS = 6
# Two of one of these would add up to more than its limit.
ONCE = ("position_noise", "drift", "gust")
# In this share of the schedules, one of the faults kills every planner at once.
_ALL_DIE_SHARE = 0.05
# In this share, half of the faults are moving obstacles.
_TRAFFIC_SHARE = 0.1
# This share of wrong clocks is wrong from the start. The others are set in flight.
_WRONG_AT_START_SHARE = 0.6
# A drone under one of these cannot dodge, so none overlaps a moving obstacle.
HELPLESS = ("kill", "pause", "late_start", "blackout")
# A moving obstacle appears where a drone could fly for this long and still stop short of it.
_WARNING_S = 1.5
_MOST_COURSES = 50
_CUTS = {"partition", "one_way"}
_FOR_ALL_DRONES = ("radio", "blackout", "position_noise", "gust")


def draw_faults(scenario: Scenario, rng: random.Random) -> list[Json]:
    """One to six faults that begin while the drones are under way."""
    calm = {"gust"} if scenario.vehicle.model == "ideal" else set()
    kinds = [kind for kind in ENVELOPE if kind not in calm]
    weights = [ENVELOPE[kind].weight for kind in kinds]
    count = rng.randint(1, MOST_FAULTS)
    if rng.random() < _TRAFFIC_SHARE:
        weights[kinds.index("moving_obstacle")] = sum(weights)
    faults: list[Json] = []
    if rng.random() < _ALL_DIE_SHARE and (kill := _draw("kill", scenario, rng)):
        faults.append(kill | {"drones": [drone.id for drone in scenario.drones]})
    while len(faults) < count:
        fault = _draw(rng.choices(kinds, weights)[0], scenario, rng)
        if fault and not any(_exclude(fault, one) or _exclude(one, fault) for one in faults):
            faults.append(fault)
    return sorted(faults, key=lambda fault: fault["at"])


def draw_passing_faults(
    scenario: Scenario, count: int, span_s: float, rng: random.Random
) -> list[Json]:
    """For a soak: faults that end, one in each equal share of the time that it flies."""
    unfit = {"late_start", "moving_obstacle"} | (
        {"gust"} if scenario.vehicle.model == "ideal" else set()
    )
    share_s, faults = span_s / count, list[Json]()
    while len(faults) < count:
        if sum(one["kind"] in _CUTS for one in faults) == MAX_CUTS:
            unfit |= _CUTS
        kinds = [kind for kind in ENVELOPE if kind not in unfit]
        fault = _draw(rng.choices(kinds, [ENVELOPE[one].weight for one in kinds])[0], scenario, rng)
        if fault and "duration" in fault:
            at_s = len(faults) * share_s + rng.uniform(0, max(share_s - fault["duration"], 0.0))
            faults.append(fault | {"at": round(at_s, 2)})
    return faults


def until_s(fault: Json) -> float:
    return float(fault["at"] + fault.get("duration", math.inf))


def _exclude(fault: Json, other: Json) -> bool:
    if fault["kind"] == "moving_obstacle" and other["kind"] in HELPLESS:
        return bool(other["at"] < until_s(fault))
    return fault["kind"] == other["kind"] and fault["kind"] in ONCE


def _draw(kind: str, scenario: Scenario, rng: random.Random) -> Json | None:
    limits, ids = ENVELOPE[kind], [drone.id for drone in scenario.drones]
    at_s = 0.0 if kind in ("late_start", "moving_obstacle") else rng.uniform(0, _busy_s(scenario))
    fault: Json = {"kind": kind, "at": round(at_s, 2)}
    if rng.random() >= limits.for_good:
        fault["duration"] = round(rng.uniform(*limits.duration_s), 2)
    hits_all = kind in _FOR_ALL_DRONES and rng.random() < 0.5
    if not (hits_all or kind in ("broker_down", "moving_obstacle")):
        fault["drones"] = _some(ids, rng)
    drawn = {key: round(rng.uniform(*span), 4) for key, span in limits.keys.items()}
    match kind:
        case "radio":
            return fault | _link_quality(limits.keys, rng)
        case "one_way":
            others = [one for one in ids if one not in fault["drones"]]
            return fault | ({"to": _some(others, rng)} if others and rng.random() < 0.5 else {})
        case "drift":
            return fault | {"velocity": _any_way(drawn["distance"] / fault["duration"], rng)}
        case "gust":
            return fault | {"velocity": _any_way(drawn["speed"], rng)}
        case "clock_skew":
            offset = round(rng.choice([-1, 1]) * 10 ** drawn["digits"], 3)
            fault["at"] = 0.0 if rng.random() < _WRONG_AT_START_SHARE else fault["at"]
            return fault | {"offset": offset, "drift": drawn["drift"]}
        case "moving_obstacle":
            radius_m = round(drawn["radius"] * scenario.vehicle.radius, 3)
            speed = drawn["speed"] * scenario.vehicle.max_speed
            courses = (_course(scenario, speed, radius_m, rng) for _ in range(_MOST_COURSES))
            course = next(filter(None, courses), None)
            return fault | course | {"radius": radius_m} if course else None
    return fault | drawn


def _busy_s(scenario: Scenario) -> float:
    """About how long the drones are under way."""
    if scenario.dispatch:
        return scenario.duration or 0.0
    routes = ([drone.start, *drone.waypoints] for drone in scenario.drones)
    longest_m = max(sum(map(math.dist, route, route[1:])) for route in routes)
    return 0.8 * longest_m / scenario.vehicle.max_speed


def _some(ids: list[Any], rng: random.Random) -> list[Any]:
    """Mostly a few, and now and then all."""
    return sorted(rng.sample(ids, 1 + int(len(ids) * rng.random() ** 2)))


def _link_quality(spans: dict[str, Span], rng: random.Random) -> Json:
    """Skewed towards low values: a poor link, which is still trusted, is the harder case."""
    keys = rng.sample([key for key in spans if key != "burst_length"], rng.randint(1, 4))
    keys += ["burst_length"] if "burst_loss" in keys else []
    return {
        key: round(low + (high - low) * rng.random() ** 2, 3)
        for key, (low, high) in spans.items()
        if key in keys
    }


def _any_way(length: float, rng: random.Random) -> list[float]:
    return _scaled([rng.gauss(0, 1) for _ in range(3)], length)


def _scaled(vector: list[float], length: float) -> list[float]:
    return [math.trunc(1e5 * part * length / math.hypot(*vector)) / 1e5 for part in vector]


def _course(scenario: Scenario, speed: float, radius_m: float, rng: random.Random) -> Json | None:
    """Level, towards a place on some drone's straight route, from well away from all drones."""
    drone = rng.choice(scenario.drones)
    share, bearing = rng.uniform(0.3, 1.0), rng.uniform(0, math.tau)
    goal = (drone.waypoints or [drone.start])[0]
    aim = [a + share * (b - a) for a, b in zip(drone.start, goal, strict=True)]
    velocity = _scaled([math.cos(bearing), math.sin(bearing), 0.0], speed)
    meets_s = share * math.dist(drone.start, goal) / scenario.vehicle.max_speed
    start = [round(at - meets_s * part, 3) for at, part in zip(aim, velocity, strict=True)]
    vehicle = scenario.vehicle
    braking_m = vehicle.max_speed**2 / (2 * pilot_settings(scenario).max_accel)
    stop_m = vehicle.max_speed * _WARNING_S + braking_m
    if any(
        math.dist(start, one.start) < stop_m + vehicle.radius + radius_m for one in scenario.drones
    ):
        return None
    return {"start": start, "velocity": velocity}
