"""When the committed plan no longer passes and no new one does: take the most room."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel, stage
from swarmrt.kernels.records import Rows
from swarmrt.protocol.clock import CYCLE_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import distance, new_knots, point_of, stopping_length
from swarmrt.protocol.records import Plan
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.admit import ESCAPE, LAST_RESORT, Reason, admit
from swarmrt.safety.belief import Belief, Kind, set_point
from swarmrt.safety.solids import solid_room_m
from swarmrt.safety.tubes import closest_squares, gap_m, sampled

# The ways that are tried: each arc rolled so often, or from rest straight lines at so many
# bearings and these slopes. Each goes on beyond its shortest stop by these shares of a dodge.
_ROLLS, _SLOPES, _EXTRAS = 12, (0.0, 0.17, -0.17, 0.8, -0.8, 1.57, -1.57), (0.0, 0.07, 0.3, 1.0)
# Of two ways with as much room the shorter wins, and one that has more of it where it ends. Room
# counts up to a drone's radius, and a later encounter counts as wider, since there is time yet.
_TIE_BREAK, _END_WEIGHT, _TIME_IN_HAND = 0.02, 0.1, 0.07
_BLOCKED = -1e3


@stage
def take_most_room(rest: Rows[Plan], belief: Belief, speed_cap: float, out: Rows[Plan]) -> bool:
    """Write a plan that leaves more room than `rest` (1,) of the committed one, if there is one.

    It crosses a fence, enters unseen space or uses up the margin towards solids only if every other
    way uses up most of the margin towards a body.
    """
    drone, timing, trials = belief.drone[0], belief.timing, np.empty(1, out.dtype)
    trial, speed, best, found = trials[0], rest[0]["speed"], -1e9, False
    dodge_m = 3 * drone["separation_m"] + speed * drone["dodge_s"]
    ways = _ROLLS * (len(timing.length) if speed > 0 else len(_SLOPES))
    centres = _with_stops(belief)
    for number in range(-2, ways * len(_EXTRAS)):  # first the committed plan, and a stop on it
        trials[0] = rest[0]
        if number >= 0:
            trial["speed_cap"] = speed_cap
            _turn_onto(trial, number % ways)
        shortest_m = stopping_length(timing, trial["arc"], speed)
        if number == -1:
            trial["length"] = min(shortest_m, trial["length"])
        elif number >= 0:
            longest_m = min(timing.length[trial["arc"]], max(belief.now[0]["horizon_m"], dodge_m))
            trial["length"] = min(shortest_m + _EXTRAS[number // ways] * dodge_m, longest_m)
            if not 0 < trial["length"] >= shortest_m:
                continue
        score = _score(
            trial, belief, centres, best, _EXTRAS[number // ways] if number >= 0 else -1.0
        )
        if score > best:
            best, found, out[0] = score, number > -2, trial
    return found


@kernel
def _with_stops(belief: Belief) -> Array:
    """The tubes' centres, if each stranger that may be a drone stops as soon as it can.

    It most likely does, at its own fence. Two that both fled would pick the same way out.
    """
    drone, centres = belief.drone[0], belief.centres[: belief.now[0]["tubes"]].copy()
    for number in range(len(centres)):
        if belief.tubes[number]["kind"] == Kind.STRANGER:
            track = centres[number]
            speed = distance(point_of(track[:, 0]), point_of(track[:, 1])) / SAMPLE_S
            stops = math.ceil((CYCLE_S + speed / (2 * drone["max_accel"])) / SAMPLE_S)
            for sample in range(stops, track.shape[1]):
                for axis in range(3):
                    track[axis, sample] = track[axis, stops]
    return centres


@kernel
def _turn_onto(plan: Plan, way: int) -> None:
    angle = math.tau * (way % _ROLLS) / _ROLLS
    cosine, sine = math.cos(angle), math.sin(angle)
    if plan["speed"] == 0:
        level, rise = math.cos(_SLOPES[way // _ROLLS]), math.sin(_SLOPES[way // _ROLLS])
        set_point(plan["heading"], (cosine * level, sine * level, rise))
        set_point(plan["bend"], (-sine, cosine, 0.0))
        plan["arc"] = 0
        return
    x, y, z = plan["heading"][0], plan["heading"][1], plan["heading"][2]
    level = math.hypot(x, y)
    east, north = (x / level, y / level) if level > 1e-6 else (1.0, 0.0)
    up = -z * east * sine, -z * north * sine, level * sine
    set_point(plan["bend"], (up[0] - north * cosine, up[1] + east * cosine, up[2]))
    plan["arc"] = way // _ROLLS


@stage
def _score(plan: Plan, belief: Belief, centres: Array, to_beat: float, extra: float) -> float:
    """The dear checks can only lower it, so they are made only while it beats a score.

    `extra` is below 0 on the committed arc, which was seen when it was new.
    """
    own, _ = sampled(belief, plan, new_knots())
    end = np.float64(own[0, -1]), np.float64(own[1, -1]), np.float64(own[2, -1])
    ample_m = belief.drone[0]["radius_m"] + belief.now[0]["margin_m"] / 2
    score = _room_on_way_m(belief, centres, own, ample_m) - _TIE_BREAK * ample_m * max(extra, 0.0)
    if score > to_beat:
        end_m = min(room_at_m(belief, centres, end, 0.5), ample_m)
        score -= _END_WEIGHT * (ample_m - end_m) + max(-end_m, 0.0)
    for standard in range(ESCAPE, LAST_RESORT + 1):
        if score <= to_beat:
            return float(score)
        ruling = admit(plan, belief, standard)
        if ruling.reason == Reason.NONE or (extra < 0 and ruling.reason > Reason.FENCE):
            return float(score)
        # A risk, however long, weighs less than a sure contact, which is a whole margin deep.
        half_m, beyond_m = belief.now[0]["margin_m"] / 2, plan["length"] - ruling.length_m
        score = min(score, -half_m) - half_m * beyond_m / (beyond_m + ample_m)
    return float(_BLOCKED + ruling.length_m - plan["length"])


@kernel
def _room_on_way_m(belief: Belief, centres: Array, own: Array, room_m: float) -> float:
    squares = np.empty(own.shape[1] - 1, np.float32)
    in_hand_m = _TIME_IN_HAND * belief.drone[0]["radius_m"] / belief.drone[0]["dodge_s"]
    for number in range(belief.now[0]["tubes"]):
        tube = belief.tubes[number]
        closest_squares(own, centres[number], tube["flatten"], 0, squares)
        radius_m = tube["contact_m"] + tube["margin_m"] / 2
        gained_m = in_hand_m * (tube["kind"] != Kind.COMMITTED)  # that one will be flown
        for step in range(1, len(squares)):  # the first is the same whatever is chosen
            room_m = min(room_m, math.sqrt(squares[step]) - radius_m + gained_m * step)
    return room_m


@kernel
def room_at_m(belief: Belief, centres: Array, place: Point, share: float) -> float:
    """How far a drone that rests at a place is outside all clearances, once all else rests too."""
    room_m = solid_room_m(belief, place, share)
    for number in range(belief.now[0]["tubes"]):
        tube = belief.tubes[number]
        radius_m = tube["contact_m"] + share * tube["margin_m"]
        room_m = min(room_m, gap_m(centres[number], tube, -1, place) - radius_m)
    return room_m
