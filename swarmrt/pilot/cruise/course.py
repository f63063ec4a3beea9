"""The plan that a cruising drone flies: the announced one, if that is due and still clear."""

from typing import NamedTuple

import numpy as np

from swarmrt.guidance.progress import UNDER_WAY_M
from swarmrt.kernels.compiled import Array, Record, stage
from swarmrt.pilot.commit import Objection, is_due, objection_to
from swarmrt.pilot.cruise.mind import Mind
from swarmrt.pilot.cruise.scene import Scene
from swarmrt.pilot.senses import Senses, limits_of, walls_of
from swarmrt.planner.neighbours import NO_CONFLICT
from swarmrt.planner.obstacles import free_length, length_in_bounds
from swarmrt.planner.planner import conflict_sample, has_right_of_way
from swarmrt.protocol.clock import LEAD_S
from swarmrt.protocol.plan import State, write_remainder
from swarmrt.protocol.records import PLAN


class Course(NamedTuple):
    is_common: bool
    decides: bool  # on its announcement
    commits: bool
    plan: Array  # (1,)
    rest: State  # what is left of it
    start_s: float  # when a new plan would leave it
    branch: State  # and what is left of it then


@stage
def take_course(mind: Mind, frame: Record, scene: Scene) -> Course:
    senses, rules, tick = mind.senses, mind.rules[0], frame["tick"]
    timing, link, first_s = senses.timing, senses.roll.link[0], scene.now_s + LEAD_S
    plans = np.zeros(2, PLAN)  # their padding goes on the wire
    plan, left = plans[0:1], plans[1:2]
    plan[0], decides = rules["plan"][0], is_due(rules, tick)
    is_agreed = decides and objection_to(rules, tick, link, False, False) == Objection.NONE
    commits = is_agreed and has_right_of_way(timing, plan, first_s, scene.tracks)
    if not commits:
        plan[0] = frame["flying"][0]
        plan[0]["start_s"] -= senses.clocks[0]["given_ahead_s"]
    start_s = first_s + scene.reach.budget_s
    branch = write_remainder(timing, plan, start_s, left)
    rest = write_remainder(timing, plan, first_s, left)  # last, since `left` is checked
    may_be_in_way = link["anyone_waiting"] and left[0]["length"] <= UNDER_WAY_M
    is_common = not (may_be_in_way or _is_in_conflict(senses, left, first_s, scene))
    return Course(is_common, decides, commits, plan, rest, start_s, branch)


@stage
def _is_in_conflict(senses: Senses, rest: Array, first_s: float, scene: Scene) -> bool:
    timing, limits, length = senses.timing, limits_of(senses), rest[0]["length"]
    tracks, points = scene.tracks, scene.points
    if len(tracks.kind) and conflict_sample(timing, rest, first_s, tracks) != NO_CONFLICT:
        return True
    if length == 0:
        return False
    free_m = free_length(timing, rest, points, limits["obstacle_danger_m"])
    if limits["wider_m"]:
        slack_m, resting_m = limits["wall_slack_m"], senses.limits[0]["wall_slack_m"]
        free_m = min(free_m, length_in_bounds(timing, rest, walls_of(senses), slack_m, resting_m))
    return bool(free_m < length)
