"""Loads every kernel that a pilot can call, so that none compiles or loads in flight."""

from dataclasses import replace

import numpy as np

from swarmrt.errors import InputError, RunError
from swarmrt.guidance.atlas import blocks_of, copy_blocks
from swarmrt.guidance.atlas_store import empty_atlas, known_atlas
from swarmrt.guidance.climb import Climb
from swarmrt.guidance.following import is_straight_on
from swarmrt.guidance.progress import new_progress, note_progress
from swarmrt.guidance.queueing import waiting_place
from swarmrt.guidance.route_map import RouteMap
from swarmrt.guidance.segments import NO_SEGMENTS, gap_to
from swarmrt.guidance.situation import Situation
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.perception.tracks import states_at
from swarmrt.pilot.own_planner import try_planner
from swarmrt.pilot.pilot import Pilot
from swarmrt.pilot.replan import query_for, replan
from swarmrt.planner.costs import apply_terms, named_terms
from swarmrt.planner.kit import new_kit
from swarmrt.protocol.clock import TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.plan import hover_at
from swarmrt.protocol.records import BEACON
from swarmrt.protocol.settings import PilotSettings

_ROOM = ((-3.0, -3.0, 0.0), (3.0, 3.0, 2.0))
_HERE, _GOAL = (0.0, 0.0, 1.0), (2.0, 0.0, 1.0)


def warm_up_pilot(settings: PilotSettings, library: Library) -> Frame:
    """Fly a few cycles in a made-up room, and return the last frame."""
    try_users_code(settings, library)
    if settings.known_map:
        known_atlas(settings)  # drawn once, for all the drones that are forked
    pilot, flying = Pilot(0, _in_room(settings), library), hover_at(_HERE, -1.0)
    for tick in range(0, 12 * TICKS_PER_CYCLE, TICKS_PER_CYCLE):
        frame = _frame(tick, flying)
        command, _ = pilot.step(frame, [Batch(tick, tick, np.zeros(1, BEACON))])
        flying = flying if command.plan is None else command.plan

    # What only the guide calls.
    now = Situation(frame, settings, pilot.senses, pilot.mind.helm.course[0])
    gap_to(now.resting_crowd, now.rest.end)
    waiting_place(now, pilot.peers)
    states_at(library.timing, np.zeros(1, BEACON), np.empty(0, np.int64), now.stamp_s)
    if not settings.sees_all_round:
        Climb().towards(now, (0.0, 0.0, 2.0), is_stalled=True)
    warm_up_routes()
    return frame


def try_users_code(settings: PilotSettings, library: Library) -> None:
    """Refuse what fails at once, before anything is started."""
    if settings.costs:
        x, y, z = np.mean(settings.bounds, axis=0).tolist()
        helm = Pilot(0, replace(settings, costs=(), own_planner=""), library).mind.helm
        query = query_for(helm)._replace(
            origin=(x, y, z), target=(x + library.spec.length, y, z), speed_cap=settings.max_speed,
            horizon_m=library.spec.length, early_stop_weight=1.0,
        )  # fmt: skip
        try:
            terms, zero = named_terms(settings), np.array(settings.origin)
            apply_terms(terms, new_kit(library), helm.senses.belief, query, zero)
        except RunError as error:
            raise InputError(str(error)) from error.__cause__
    try_planner(settings)


def warm_up_replan(settings: PilotSettings, library: Library) -> None:
    """The largest kernel, for a process that shares the work of compiling."""
    replan(Pilot(0, _in_room(settings), library).mind)


def warm_up_routes() -> None:
    settings = PilotSettings(_ROOM)
    route_map = RouteMap(settings)
    route_map.remember(np.ones((3, 1), np.float32))
    route_map.open_trail(np.array([_HERE, _GOAL]))
    route = route_map.search(_HERE, _GOAL, NO_SEGMENTS)
    route_map.follow(route, _HERE, 0.0, NO_SEGMENTS)
    is_straight_on(route, 1.0, _HERE, _GOAL)
    note_progress(new_progress(settings)[0], _HERE, 0.0)
    route_map.is_clear(_HERE, _GOAL, NO_SEGMENTS)
    copy_blocks(empty_atlas(), blocks_of(empty_atlas())[0], empty_atlas())


def _in_room(settings: PilotSettings) -> PilotSettings:
    return replace(settings, bounds=_ROOM, drones=2, costs=(), own_planner="", known_map=b"")


def _frame(tick: int, flying: Array) -> Frame:
    cloud = np.array([[900, 900], [900, -900], [0, 0]], np.int16)
    bodies = np.array([[-1, 1, 0, 0, 0, 0, 0.15]], np.float32)
    return Frame(tick, tick / TICKS_PER_S, _HERE, 0.0, _GOAL, flying, False, cloud, bodies)
