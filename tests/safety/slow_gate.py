"""The gate, slow and obvious: it walks along a plan in small steps and measures distances.

Each check takes a `slack_m`, which widens its clearance or, below 0, narrows it. The real gate has
to lie between a strict and a lenient answer.
"""

import numpy as np
from twins import knots_of, positions_of, shape_of

from swarmrt.protocol.settings import GRAVITY, NOISE_SIGMAS, SAMPLE_S
from swarmrt.safety.admit import DUE, ESCAPE, FOUND, HELD, KEPT, LAST_RESORT, NEW, STOP
from swarmrt.safety.belief import FINE, Kind

STEP_M, STEP_S = 0.002, 0.005
STANDARDS = {
    "new": NEW,
    "due": DUE,
    "kept": KEPT,
    "held": HELD,
    "found": FOUND,
    "stop": STOP,
    "escape": ESCAPE,
    "last resort": LAST_RESORT,
}
# The share of its margin that a standard keeps from a thing. What is not listed does not count.
SOLID_SHARES = {NEW: 1, DUE: 0.5, KEPT: 0.5, HELD: 0.5, STOP: 0.5, ESCAPE: 0.5, LAST_RESORT: 0.25}
TUBE_SHARES = {
    Kind.OBSTACLE: {NEW: 1, STOP: 1, DUE: 0.5, KEPT: 0.5, HELD: 0.5, FOUND: 0.5},
    Kind.STRANGER: {NEW: 1, STOP: 1, DUE: 0.5, KEPT: 0.5},
    Kind.COMMITTED: {NEW: 1, STOP: 1, DUE: 0.95, KEPT: 0.5, HELD: 0},
    Kind.POSSIBLE: {NEW: 1, STOP: 1, DUE: 0.95},
    Kind.LATER: {NEW: 1, STOP: 1},
}
# How many cycles of flight a plan may go beyond a fence.
FENCE_CYCLES = {NEW: 0, DUE: 1, KEPT: 0, STOP: 0, ESCAPE: 0}


def walk(timing, plan):
    """The distances flown (K,) and the places (K, 3)."""
    length_m = float(plan["length"][0])
    flown = np.linspace(0, length_m, int(length_m / STEP_M) + 2)
    return flown, shape_of(timing, plan, flown)


def _first_inside(steps, gaps, clearances, slack_m):
    """`gaps` (K, N) are to N things. One that starts inside may be left, but not approached."""
    least = np.minimum(clearances + slack_m, gaps[0] + min(slack_m, -1e-9))
    is_inside = (gaps < least).any(axis=1)
    return steps[is_inside.argmax()] if is_inside.any() else np.inf


def _point_clearances(draft, share, standard):
    settings, margin_m = draft.settings, draft.now["margin_m"]
    wider_m, noise_m = margin_m - settings.margin_m, NOISE_SIGMAS * settings.sensor_noise_m
    near_m = settings.near_clearance_m + wider_m
    is_coarse = (draft.belief.marks[: len(draft.points)] < FINE) & (standard in (NEW, ESCAPE))
    far_m = settings.far_clearance_m + wider_m
    if share == 1:
        return np.where(is_coarse, far_m, near_m)
    kept_m, least_m = (
        max(near_m - (1 - one) * (margin_m + 2 * noise_m), settings.radius_m) for one in (share, 0)
    )
    # Beside a surface, it keeps the distance that it has to the plane through the points.
    surface_m = np.sqrt(max(draft.now["nearest_m"] ** 2 - settings.spacing_m**2 / 2, 0)) - noise_m
    return np.where(is_coarse, far_m, np.clip(surface_m, least_m, kept_m))


def solid_length(draft, plan, standard, slack_m):
    """For a plan in the air."""
    if standard not in SOLID_SHARES:
        return np.inf
    share, (flown, places) = SOLID_SHARES[standard], walk(draft.timing, plan)
    low, high = np.array(draft.settings.bounds)
    to_points = np.linalg.norm(places[:, None] - draft.points, axis=2)
    wall_m = draft.settings.radius_m + share * draft.now["margin_m"]
    return min(
        _first_inside(flown, to_points, _point_clearances(draft, share, standard), slack_m),
        _first_inside(flown, np.hstack([places - low, high - places]), wall_m, slack_m),
    )


def fenced_length(draft, plan, standard, slack_m, cycle_m):
    if standard not in FENCE_CYCLES:
        return np.inf
    fences, (flown, places) = draft.belief.fences[: draft.now["fences"]], walk(draft.timing, plan)
    gaps = fences[:, 3] - places @ fences[:, :3].T
    return _first_inside(flown, gaps, -FENCE_CYCLES[standard] * cycle_m, slack_m)


def meeting_s(draft, plan, standard, slack_m):
    """How long after its start the plan meets a tube. It is followed until everything rests."""
    samples_s = draft.now["first_s"] + SAMPLE_S * np.arange(draft.belief.centres.shape[2])
    start_s, takes_s = float(plan["start_s"][0]), knots_of(draft.timing, plan)[0, -1]
    times_s = np.arange(start_s, max(samples_s[-1], start_s + takes_s) + STEP_S, STEP_S)
    own, first_s = positions_of(draft.timing, plan, times_s), np.inf
    for number in range(draft.now["tubes"]):
        tube, centres = draft.belief.tubes[number], draft.belief.centres[number]
        share = TUBE_SHARES[tube["kind"]].get(standard)
        if share is None:
            continue
        body = np.column_stack([np.interp(times_s, samples_s, axis) for axis in centres])
        gaps = np.linalg.norm((body - own) * (1, 1, tube["flatten"]), axis=1)
        grown = np.minimum((times_s - samples_s[0]) // SAMPLE_S, tube["resting_from"])
        radii = tube["contact_m"] + share * (tube["margin_m"] + grown * tube["growth_m"])
        first_s = min(first_s, _first_inside(times_s, gaps[:, None], radii[:, None], slack_m))
    return first_s - start_s


def lag_m(draft, plan):
    """How far a drone falls behind the plan for want of thrust, if spare thrust only stops that."""
    settings, (knots_s, speeds) = draft.settings, knots_of(draft.timing, plan)
    times_s = np.arange(0, knots_s[-1], STEP_S)
    speed = np.interp(times_s, knots_s, speeds)
    flown = np.cumsum(speed) * STEP_S
    ahead, behind = (shape_of(draft.timing, plan, flown + by) for by in (1e-4, -1e-4))
    velocity = speed[:, None] * (ahead - behind) / 2e-4
    thrust = np.gradient(velocity, STEP_S, axis=0) + settings.drag_per_s * velocity
    lag_speed = behind_m = 0.0
    for x, y, z in thrust + np.array([0, 0, GRAVITY]):
        sideways = np.hypot(x, y) - max(z, settings.least_lift) * np.tan(settings.max_tilt)
        lacking = max(sideways, settings.least_lift - z if z < settings.least_lift else -z)
        lag_speed = max(lag_speed + lacking * STEP_S, 0)
        behind_m += lag_speed * STEP_S
    return behind_m


def was_faced(draft, places, slack_m):
    """(K,): whether some recent view had a drone at each place in range, and its centre in view."""
    settings, faced = draft.settings, np.zeros(len(places), bool)
    half_width, half_height = settings.half_view
    for view in draft.belief.views[: draft.now["views"]]:
        if view["time_s"] < draft.now["seen_since_s"]:
            continue
        x, y, z = (places - view["eye"]).T
        far_m = np.sqrt(x * x + y * y + z * z) + 1e-9
        aside = np.arctan2(
            y * view["east"] - x * view["north"], x * view["east"] + y * view["north"]
        )
        rise, slack = np.arctan2(z, np.hypot(x, y)), slack_m / far_m
        in_view = (abs(aside) + slack <= half_width) & (abs(rise) + slack <= half_height)
        in_range = far_m + settings.radius_m + slack_m <= view["range_m"]
        faced |= in_range & (in_view | settings.sees_all_round)
    return faced
