"""Slow, obvious versions of what the kernels compute, and random inputs for both."""

import numpy as np

from swarmrt.protocol.plan import STRETCHES, fill_knots, stopping_length
from swarmrt.protocol.records import PLAN
from swarmrt.scenario.schema import World


def unit(rng):
    direction = rng.normal(size=3)
    return direction / np.linalg.norm(direction)


def arc_points(origin, heading, bend, curvature, flown):
    """(K, 3): the places after some distances along a circle, by trigonometry."""
    flown, curvature = np.asarray(flown, float)[:, None], float(curvature)
    if curvature == 0:
        return origin + flown * heading
    angle = curvature * flown
    return origin + (np.sin(angle) * heading + (1 - np.cos(angle)) * bend) / curvature


def length_at_reach(curvature, reach):
    curvature, reach = float(curvature), float(reach)
    return 2 * np.arctan(curvature * reach / 2) / curvature if curvature else reach


def new_plan(origin, heading, bend, arc, speed, length, speed_cap, start_s=0.0):
    plan = np.zeros(1, PLAN)
    plan[0] = (start_s, origin, heading, bend, arc, speed, length, speed_cap)
    return plan


def primitive(library, path, frame, speed=0.0, start_s=0.0):
    """One path of the library at full length, placed in a frame."""
    paths, arc = library.paths, library.paths.arc[path]
    bend = paths.bend_y[path] * frame[2] + paths.bend_z[path] * frame[3]
    length, cap = library.timing.length[arc], library.spec.max_speed
    return new_plan(frame[0], frame[1], bend, arc, speed, length, cap, start_s)


def random_plan(library, rng, origin, heading=None, start_s=0.0):
    """Any plan that a pilot could choose: any arc, start speed, early stop and speed cap."""
    timing, top = library.timing, library.spec.max_speed
    heading = unit(rng) if heading is None else heading
    bend = np.cross(heading, unit(rng))
    while True:
        arc, speed = int(rng.integers(len(timing.length))), rng.uniform(0, top)
        shortest, longest = stopping_length(timing, arc, speed), timing.length[arc]
        if shortest <= longest:
            break
    length = rng.choice([shortest, rng.uniform(shortest, longest), longest, longest])
    cap = top * rng.choice([0.6, 1.0, 1.0])
    return new_plan(origin, heading, bend / np.linalg.norm(bend), arc, speed, length, cap, start_s)


def knots_of(timing, plan):
    """The times and speeds at which a plan's acceleration changes."""
    knots, plan = np.empty((2, STRETCHES + 1), np.float32), plan[0]
    speed, length, cap = (float(plan[name]) for name in ("speed", "length", "speed_cap"))
    fill_knots(timing, int(plan["arc"]), speed, length, cap, knots)
    return knots.astype(float)


def shape_of(timing, plan, flown):
    plan = plan[0]
    curvature = timing.curvature[plan["arc"]]
    return arc_points(plan["origin"], plan["heading"], plan["bend"], curvature, flown)


def positions_of(timing, plan, times_s):
    """(K, 3): where a plan is, by integrating its speed."""
    knots_s, speeds = knots_of(timing, plan)
    grid_s = np.union1d(knots_s, np.linspace(0, knots_s[-1], 1000))
    speed = np.interp(grid_s, knots_s, speeds)
    flown = np.concatenate([[0], np.cumsum(np.diff(grid_s) * (speed[1:] + speed[:-1]) / 2)])
    return shape_of(timing, plan, np.interp(times_s - plan["start_s"][0], grid_s, flown))


def clearance(world, places):
    """The signed distance from each place (..., 3) to the bounds, cylinders and boxes."""
    low, high = np.array(world.bounds)
    least = np.minimum(places - low, high - places).min(axis=-1)
    excesses = [abs(places - box.center) - np.divide(box.size, 2) for box in world.boxes]
    for cylinder in world.cylinders:
        radial = np.linalg.norm(places[..., :2] - cylinder.center, axis=-1) - cylinder.radius
        excesses.append(np.stack([radial, places[..., 2] - low[2] - cylinder.height], axis=-1))
    for excess in excesses:
        outside = np.linalg.norm(np.maximum(excess, 0), axis=-1)
        least = np.minimum(least, outside + np.minimum(excess.max(axis=-1), 0))
    return least


def separation(places):
    """The least distance between two of N drones, over places (..., N, 3)."""
    first, second = np.triu_indices(places.shape[-2], 1)
    gaps = np.linalg.norm(places[..., first, :] - places[..., second, :], axis=-1)
    return gaps.min(initial=np.inf)


def in_between(places, steps):
    """Places (T, ...) with straight lines filled in between them."""
    shares = (np.arange(steps) / steps).reshape(1, -1, *[1] * (places.ndim - 1))
    filled = places[:-1, None] + shares * np.diff(places, axis=0)[:, None]
    return np.concatenate([filled.reshape(-1, *places.shape[1:]), places[-1:]])


def random_world(rng):
    """Cylinders, some lower than the ceiling, and boxes, in 8 x 8 x 3 m."""
    cylinders = [
        {"center": [x, y], "radius": radius, "height": height}
        for x, y, radius, height in rng.uniform((-4, -4, 0.01, 1), (4, 4, 0.5, 4), (6, 4)).tolist()
    ]
    boxes = [
        {"center": row[:3], "size": row[3:]}
        for row in rng.uniform((-4, -4, 0, 0.1, 0.1, 0.1), (4, 4, 3, 2, 2, 2), (3, 6)).tolist()
    ]
    return World(bounds=[[-4, -4, 0], [4, 4, 3]], cylinders=cylinders, boxes=boxes)
