"""The first step of a cycle: a frame and the radio become a belief."""

from typing import NamedTuple

from swarmrt.kernels.compiled import kernel, stage
from swarmrt.kernels.direct import direct
from swarmrt.kernels.pinned import pin
from swarmrt.kernels.records import Rows, new_rows
from swarmrt.library.tables import Library
from swarmrt.perception.cloud import UNFACED_FRAMES, remember_points
from swarmrt.perception.fences import add_strangers
from swarmrt.perception.hearsay import hear_of_strangers
from swarmrt.perception.margin import Margin, new_margin, speed_share, update_margin
from swarmrt.perception.own_clock import Clocks, own_time_s, read_clock
from swarmrt.perception.peers import Peers, Roll, hear, take_survey
from swarmrt.perception.reception import (
    Reception,
    is_steady,
    judge_reception,
    new_reception,
    note_arrivals,
)
from swarmrt.perception.silence import Silence, new_silence, note_losses, set_mode
from swarmrt.perception.strangers import (
    Strangers,
    a_drone_moves,
    claims_of,
    new_strangers,
    track_strangers,
)
from swarmrt.perception.tracks import TUBES_A_NEIGHBOUR, add_neighbours
from swarmrt.perception.views import remember_view, views_for
from swarmrt.protocol.clock import CYCLE_S, LEAD_S
from swarmrt.protocol.plan import distance, place_on, point_of
from swarmrt.protocol.records import NO_TIME, Beacon
from swarmrt.protocol.settings import FLARE_M, PilotSettings
from swarmrt.protocol.slots import Board, FrameRecord, Port
from swarmrt.safety.belief import Belief, new_belief, points_of, set_point, wider_m
from swarmrt.safety.commit import Commitments, LinkState, new_commitments
from swarmrt.safety.solids import nearest_m

# A drone loses this share of its speed for each further cycle that its announcements have to wait.
_SLOWER_A_CYCLE = 0.1


class Senses(NamedTuple):
    """What a drone keeps from one cycle to the next."""

    draft: Belief
    belief: Belief
    roll: Roll
    reception: Reception
    silence: Silence
    strangers: Strangers
    clocks: Rows[Clocks]
    margin: Rows[Margin]
    rules: Rows[Commitments]


def new_senses(settings: PilotSettings, library: Library, peers: Peers) -> Senses:
    drones, strangers = settings.drones, new_strangers(settings.drones)
    tubes = TUBES_A_NEIGHBOUR * drones + len(strangers.rows)
    # The bare protocol and a user's planner get every beacon that comes.
    reception = new_reception(drones, not (settings.bare_protocol or settings.own_planner))
    return pin(
        Senses(
            *new_belief(settings, library, views_for(settings), tubes), peers.roll, reception,
            new_silence(drones), strangers,
            new_rows(Clocks), new_margin(settings), new_commitments(),
        )
    )  # fmt: skip


@direct
@kernel
def listen(
    senses: Senses,
    board: Board,
    seat: int,
    batch: Rows[Beacon],
    tick: int,
    echo_tick: int,
    is_last: bool,
) -> None:
    """Take in a frame's clock and margin, and one of its batches."""
    frame, clocks, link = board.slots[seat]["frame"], senses.clocks[0], senses.roll.link[0]
    read_clock(clocks, frame["tick"], frame["time_s"])
    link["echo_tick"] = max(link["echo_tick"], echo_tick)
    note_arrivals(senses.reception, batch, frame["tick"])
    is_poor = senses.reception.state[0]["is_poor"]
    at_once = 1 if is_poor else max(len(batch), 1)
    for first in range(0, len(batch), at_once):
        if not is_poor or is_steady(senses.reception, batch[first]["sender"]):
            heard = batch[first : first + at_once]
            hear(senses.draft.timing, senses.roll, clocks, heard, min(tick, frame["tick"]))
    if is_last:
        judge_reception(senses.reception, frame["tick"])
        margin_m = update_margin(senses.margin[0], frame, own_time_s(frame["tick"]))
        senses.draft.now[0]["margin_m"] = margin_m
        take_survey(senses.roll, clocks, point_of(frame["position"]))


@stage
def believe(senses: Senses, port: Port, wanted_m: float) -> None:
    """`wanted_m` is how far the drone would like to plan."""
    draft, roll, silence, frame = senses.draft, senses.roll, senses.silence, port.frame[0]
    drone, now, at, tick = draft.drone[0], draft.now[0], point_of(frame["position"]), frame["tick"]
    now_s = own_time_s(tick)
    _note_ground(draft, frame)
    if not frame["blind"]:
        remember_view(draft, at, frame["yaw"], now_s)
        cloud = port.cloud[: 3 * frame["points"]].reshape(3, frame["points"])
        draft.views[0]["range_m"] = complete_m = remember_points(draft, cloud)
        for view in draft.views[1 : now["views"]]:  # each has lost the points beyond that
            kept_m = max(complete_m - distance(point_of(view["eye"]), at), 0.0)
            # Once its eye is out of range, so may be what hid a place from there.
            if complete_m < drone["sensor_range_m"] or kept_m < drone["radius_m"]:
                view["range_m"] = min(view["range_m"], kept_m)
    now["nearest_m"] = nearest_m(points_of(draft), at)

    before_m = max(now["horizon_m"], frame["flying"][0]["length"])  # earlier plans may be longer
    lead_m = _set_limits(draft, roll.link[0], now_s, wanted_m)
    reach_m = max(now["horizon_m"], before_m) + lead_m
    # A stranger may fly towards a plan until the drone has got out of its way.
    watch_m = min(wanted_m + 2 * drone["max_speed"] * drone["dodge_s"], drone["sensor_range_m"])
    watch_m = max(watch_m, reach_m)
    add_neighbours(draft, roll, senses.rules[0], at, tick, watch_m)
    now["horizon_m"] *= not frame["blind"]  # it stays where it is while it cannot see
    if drone["bare_protocol"]:
        return

    note_losses(silence, draft, roll, senses.clocks[0], frame)
    if drone["occludes"]:
        hear_of_strangers(senses.strangers, drone, roll, at, tick)
    track_strangers(
        senses.strangers, draft, roll, silence, frame, port.bodies[: frame["bodies"]], watch_m
    )
    set_mode(
        silence,
        draft,
        now_s,
        a_drone_moves(
            senses.strangers, drone, now_s, now["holds"] or tick == senses.clocks[0]["woke_tick"]
        ),
    )
    now["horizon_m"] *= not now["must_turn"]  # and until it has looked round
    now["fences"] = now["strangers"] = 0
    if senses.strangers.used[0]:
        silent = claims_of(draft, roll, silence, tick, False)
        add_strangers(draft, senses.strangers, silent, at, watch_m)
    if now["is_alone"]:
        _limit_alone(draft)
    if now["is_alone"] or roll.link[0]["live"] == 0 < drone["drones"] - 1:
        # A drone that is not heard may be just out of sight.
        halfway_m = (draft.views[0]["range_m"] - drone["far_clearance_m"]) / 2
        now["horizon_m"] = min(now["horizon_m"], max(halfway_m - lead_m, 2 * lead_m))


@kernel
def _note_ground(draft: Belief, frame: FrameRecord) -> None:
    """The nearest pad is where the drone's plan last left it standing, or where it is to land."""
    now, plan, goal = draft.now[0], frame["flying"][0], point_of(frame["goal"])
    end = place_on(plan, draft.timing.curvature[plan["arc"]], plan["length"])
    now["landed"] = frame["landed"]
    if frame["landed"]:  # a real vehicle still stands there when its take-off has been planned
        set_point(now["pad"], point_of(plan["origin"]) if plan["origin"][2] < end[2] else end)
    if frame["lands"] and distance(end, goal) < distance(end, point_of(now["pad"])) + FLARE_M:
        set_point(now["pad"], goal)


@kernel
def _set_limits(draft: Belief, link: LinkState, now_s: float, wanted_m: float) -> float:
    """How far and how fast a new plan may be. Return how far the drone flies before it starts."""
    drone, now, wait_cycles = draft.drone[0], draft.now[0], link["wait_cycles"]
    now["budget_s"] = 0.0 if drone["bare_protocol"] else wait_cycles * CYCLE_S
    now["first_s"], now["seen_since_s"] = now_s + LEAD_S, -NO_TIME
    if drone["sees_points_only"]:  # by then its points may be gone
        now["seen_since_s"] = (
            draft.views[0]["time_s"] - UNFACED_FRAMES * (drone["cloud_frames"] - 1) * CYCLE_S
        )
    share = 1.0 if drone["bare_protocol"] else 1 - _SLOWER_A_CYCLE * (wait_cycles - 1)
    share = min(share, speed_share(drone["margin_m"], now["margin_m"]))
    now["speed_cap"] = min(share * drone["max_speed"], drone["dodging_speed"])
    lead_m = drone["max_speed"] * (LEAD_S + now["budget_s"])
    sensed_m = draft.views[0]["range_m"] - drone["far_clearance_m"] - wider_m(draft)
    # Plans stay apart from those of drones that are not waited for.
    in_range_m = min(
        drone["radio_range_m"] - 2 * drone["max_speed"] * CYCLE_S, link["contention_m"]
    )
    heard_m = (in_range_m - drone["separation_m"]) / 2 - wider_m(draft)
    # A slower plan is shorter, so that it ends within the samples.
    sampled_m = draft.timing.length[0] * now["speed_cap"] / drone["max_speed"]
    now["horizon_m"] = max(min(wanted_m, sampled_m, min(sensed_m, heard_m) - lead_m), 0.0)
    return float(lead_m)


@kernel
def _limit_alone(draft: Belief) -> None:
    """A drone that is not heard may have come since a look."""
    drone, now, view = draft.drone[0], draft.now[0], draft.views[0]
    now["seen_since_s"] = max(now["seen_since_s"], view["time_s"] - drone["hides_s"])
    now["speed_cap"] = min(now["speed_cap"], drone["alone_speed"])
    sampled_m = draft.timing.length[0] * now["speed_cap"] / drone["max_speed"]
    now["horizon_m"] = min(now["horizon_m"], sampled_m)
