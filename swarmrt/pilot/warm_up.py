"""Loads every kernel that a pilot can call, so that none compiles or loads in flight."""

from dataclasses import replace

import numpy as np

from swarmrt.guidance.atlas import blocks_of, copy_blocks
from swarmrt.guidance.atlas_store import empty_atlas, known_atlas
from swarmrt.guidance.following import needed_until_s, needs_mapping, note_aim, resting_crowd
from swarmrt.guidance.progress import is_ahead, new_progress
from swarmrt.guidance.route_map import RouteMap
from swarmrt.guidance.segments import NO_SEGMENTS, gap_to
from swarmrt.guidance.time_field import times_to, way_down
from swarmrt.kernels.compiled import Array
from swarmrt.library.tables import Library
from swarmrt.perception.clusters import label_clusters
from swarmrt.perception.sight import Sight
from swarmrt.perception.situation import Surroundings
from swarmrt.perception.spheres import fit_clusters, fit_patches, settle
from swarmrt.perception.tracks import Tracks, states_at
from swarmrt.pilot.awareness import Awareness
from swarmrt.pilot.own_planner import try_planner
from swarmrt.pilot.pilot import Pilot
from swarmrt.planner.costs import try_terms
from swarmrt.planner.obstacles import free_length, length_in_bounds
from swarmrt.planner.planner import Planner, conflict_sample, has_right_of_way
from swarmrt.planner.query import Query
from swarmrt.protocol.clock import TICKS_PER_CYCLE, TICKS_PER_S
from swarmrt.protocol.messages import Batch, Frame
from swarmrt.protocol.plan import Remainder, hover_at, point_along, stopping_length
from swarmrt.protocol.records import BEACON, NO_TIME
from swarmrt.protocol.settings import PilotSettings
from swarmrt.protocol.slots import new_board, write_frame

_ROOM = ((-3.0, -3.0, 0.0), (3.0, 3.0, 2.0))
_HERE, _GOAL = (0.0, 0.0, 1.0), (2.0, 0.0, 1.0)


def warm_up_pilot(settings: PilotSettings, library: Library) -> Frame:
    """Fly a few cycles in a made-up room, and return the last frame."""
    try_users_code(settings, library)
    if settings.known_map:
        known_atlas(settings)  # drawn once, for all the drones that are forked
    warm_up_planner(settings, library)
    warm_up_perception(settings, library)
    frame = _fly_in_room(settings, library)
    if settings.sees_points_only:
        _fly_in_room(replace(settings, sees_points_only=False), library)  # with a body
    if settings.sensor == "depth":
        way_down(times_to(np.ones((2, 2)), 0.0, 0.0), 0, 0, 1)
    warm_up_routes()
    return frame


def try_users_code(settings: PilotSettings, library: Library) -> None:
    try_terms(settings, library)
    try_planner(settings)


def _fly_in_room(settings: PilotSettings, library: Library) -> Frame:
    pilot, flying = Pilot(0, _in_room(settings), library), hover_at(_HERE, -1.0)
    for tick in range(0, 12 * TICKS_PER_CYCLE, TICKS_PER_CYCLE):
        frame = _frame(tick, flying)
        command, _ = pilot.step(frame, [Batch(tick, tick, np.zeros(1, BEACON))])
        flying = flying if command.plan is None else command.plan

    # What only a drone with waypoints, or one that cruises, calls.
    waypoints = np.array([[*_GOAL, 0.1]] * 2)
    pilot.step(
        replace(frame, tick=frame.tick + TICKS_PER_CYCLE, goes_on=True, waypoints=waypoints), []
    )
    if settings.may_cruise and not settings.own_planner:
        pilot.warm_up_cruise()
    return frame


def warm_up_planner(settings: PilotSettings, library: Library) -> None:
    """All of it, though only a moving or cornered drone calls some."""
    settings, timing, flying = _in_room(settings), library.timing, hover_at(_HERE, -1.0)
    planner, points = Planner(settings, library), np.ones((3, 2), np.float32)
    kinds, gaps_m = np.zeros(1, np.int32), np.ones(1, np.float32)
    tracks = Tracks(np.ones((1, 3, planner.samples), np.float32), kinds, kinds, gaps_m, gaps_m)
    around = Surroundings(points, tracks, Sight(settings).view, planner.walls, wider_m=0.1)
    query = Query(0.0, 0, 0.0, settings.max_speed, 1.0, _GOAL, 1.0)
    planner.replan(_HERE, (1.0, 0.0, 0.0), query, around, 0.0)
    planner.replan_from_rest(_HERE, query, around, 0.0)
    frame_axes, free = planner.mark_obstacles(_HERE, (1.0, 0.0, 0.0), query, around)
    planner.mark_neighbours(frame_axes, query, tracks, free)
    planner.escape(Remainder().take(timing, flying, 0.0), query, around)
    free_length(timing, flying, points, 0.1)
    length_in_bounds(timing, flying, planner.walls, 0.1, 0.1)
    conflict_sample(timing, flying, 0.0, tracks)
    has_right_of_way(timing, flying, 0.0, tracks)
    point_along(timing, flying, 0.0)
    stopping_length(timing, 0, 0.0)


def warm_up_perception(settings: PilotSettings, library: Library) -> None:
    settings, frame, board = _in_room(settings), _frame(0, hover_at(_HERE, -1.0)), new_board(1)
    awareness = Awareness(0, settings, library, Planner(settings, library))
    write_frame(board, 0, frame)
    awareness.listen(board, 0, [])
    around = awareness.situation(frame, NO_TIME).around
    states_at(library.timing, np.zeros(1, BEACON), np.empty(0, np.int64), 0.0)
    resting_crowd(around.tracks.points, around.tracks.resting_from, _HERE, 1.0, 1.0, 1.0)
    if settings.sees_points_only:
        settle(around.points, np.ones(4), 0.1, 0.01)
        label_clusters(around.points, 1.0)
        fit_patches(around.points, 1.0, 0.01)
        fit_clusters(around.points, np.zeros(0, np.int32), 0, 0.01, 1.0)


def warm_up_routes() -> None:
    settings = PilotSettings(_ROOM)
    route_map, progress = RouteMap(settings), new_progress(settings)[0]
    route_map.remember(np.ones((3, 1), np.float32))
    route_map.open_trail(np.array([_HERE, _GOAL]))
    route = route_map.search(_HERE, _GOAL, NO_SEGMENTS)
    route_map.follow(route, _HERE, 0.0, NO_SEGMENTS)
    route_map.way_along(route)
    needs_mapping(progress, _HERE)
    needed_until_s(progress, route, 1.0, _HERE, _GOAL, 0.0)
    note_aim(progress, _HERE, _GOAL, 0.0)
    route_map.is_clear(_HERE, _GOAL, NO_SEGMENTS)
    copy_blocks(empty_atlas(), blocks_of(empty_atlas())[0], empty_atlas())
    gap_to(NO_SEGMENTS, _HERE)
    is_ahead(_HERE, _GOAL, _GOAL)


def _in_room(settings: PilotSettings) -> PilotSettings:
    return replace(
        settings, bounds=_ROOM, drones=2, cloud_frames=2, costs=(), own_planner="", known_map=b""
    )


def _frame(tick: int, flying: Array) -> Frame:
    cloud = np.array([[900, 900], [900, -900], [0, 0]], np.int16)
    bodies = np.array([[-1, 1, 0, 0, 0, 0, 0.15]], np.float32)
    return Frame(tick, tick / TICKS_PER_S, _HERE, 0.0, _GOAL, flying, False, cloud, bodies)
