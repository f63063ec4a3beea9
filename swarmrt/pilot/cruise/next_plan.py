"""The replan of a drone that cruises."""

from typing import NamedTuple

import numpy as np

from swarmrt.kernels.compiled import Array, Record, stage
from swarmrt.perception.own_clock import stamp_of
from swarmrt.perception.tracks import Tracks
from swarmrt.pilot.commit import has_kept_promise, is_announced
from swarmrt.pilot.cruise.aim import Aim
from swarmrt.pilot.cruise.course import Course
from swarmrt.pilot.cruise.mind import Mind
from swarmrt.pilot.cruise.scene import Scene, opens_countdown
from swarmrt.pilot.replanner import LEAST_PROGRESS_M, is_there, score_to_beat, timer_is_due
from swarmrt.pilot.senses import limits_of, walls_of
from swarmrt.planner.choose import UNUSABLE
from swarmrt.planner.from_rest import HEADINGS, good_progress_m, heading_from_rest
from swarmrt.planner.query import Query
from swarmrt.planner.replan import choose_among_neighbours, mark_still
from swarmrt.protocol.plan import State
from swarmrt.protocol.records import PLAN
from swarmrt.protocol.settings import SAMPLE_S


class NextPlan(NamedTuple):
    is_common: bool
    replans: bool
    is_found: bool  # one that is better than the course
    stops_early: bool
    plan: Array  # (1,)


@stage
def plan_ahead(mind: Mind, frame: Record, scene: Scene, course: Course, aim: Aim) -> NextPlan:
    senses, rules, planning = mind.senses, mind.rules[0], mind.planning[0]
    branch, plan = course.branch, np.zeros(1, PLAN)
    _, _, _, speed, length, _ = branch
    is_settled = course.decides or not is_announced(rules)
    may_announce = is_settled and has_kept_promise(rules, stamp_of(senses.clocks[0]))
    is_time = timer_is_due(planning, scene.now_s, limits_of(senses)["replan_period_s"])
    if (
        not (may_announce and is_time)
        or is_there(branch, aim.target)
        or opens_countdown(senses, frame)
    ):
        return NextPlan(True, False, False, False, plan)
    if length == 0 and frame["tick"] >= 0:  # something has stopped it
        return NextPlan(False, False, False, False, plan)

    query = Query(
        course.start_s, round(scene.reach.budget_s / SAMPLE_S), np.float64(speed),
        aim.speed_cap, aim.horizon_m, aim.target, aim.early_stop_weight, max(-course.start_s, 0.0),
    )  # fmt: skip
    stops_early = planning["next_stops_early"] if course.commits else planning["stops_early"]
    worth = score_to_beat(branch, query, stops_early != 0)
    score, early = _replan(mind, branch, query, scene.tracks, scene.points, worth, plan)
    # With neither, it has to brake, or cannot leave.
    return NextPlan(max(score, worth) > UNUSABLE, True, score > UNUSABLE, early, plan)


@stage
def _replan(
    mind: Mind,
    branch: State,
    query: Query,
    tracks: Tracks,
    points: Array,
    worth: float,
    out: Array,
) -> tuple[float, bool]:
    kit, walls, wider_m = mind.kit, walls_of(mind.senses), limits_of(mind.senses)["wider_m"]
    origin, onwards, _, _, length, _ = branch
    rests, trial = length == 0, np.zeros(1, PLAN)
    to_beat = LEAST_PROGRESS_M if rests else 0.0
    if worth > UNUSABLE:  # the committed plan is worth keeping
        to_beat = worth
    score, early = UNUSABLE, True
    for number in range(HEADINGS if rests else 1):
        heading = heading_from_rest(origin, query.target, number) if rests else onwards
        frame, free = mark_still(kit, origin, heading, walls, points, wider_m, np.float64(0))
        found, stops_early = choose_among_neighbours(
            kit, frame, query, free, tracks, mind.sight, points, kit.no_costs, to_beat, trial
        )
        if found > UNUSABLE:
            score, to_beat, early, out[0] = found, found, stops_early, trial[0]
        if score >= good_progress_m(origin, query.target):
            break
    return score, early
