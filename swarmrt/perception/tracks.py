"""The tubes of heard neighbours: their plans, with both margins and the clocks' doubt."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.kernels.records import Rows
from swarmrt.library.tables import Timing
from swarmrt.perception.peers import FORGET_TICKS, SILENT_TICKS, Roll, is_deaf
from swarmrt.protocol.clock import INSTANT_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import new_knots, sample_plan, state_at
from swarmrt.protocol.records import NO_TIME, Beacon, Plan
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.belief import Belief, Drone, Kind, Tube, set_point
from swarmrt.safety.commit import Commitments, goes_before

# Doubt about a neighbour's clock is paid for in margin. More than a sample's worth is first split
# among copies of its tubes at other times, which take up less room.
_SLICE_S, _MOST_SLICES = 1.2 * SAMPLE_S, 4
TUBES_A_NEIGHBOUR = 2 * (1 + _MOST_SLICES)


@kernel
def contact_m(drone: Drone, radius_m: float) -> float:
    """How near a body's centre may come. Each path strays from the line between its samples."""
    return float(drone["separation_m"] - 2 * drone["margin_m"] - drone["radius_m"] + radius_m)


@kernel
def add_neighbours(
    draft: Belief, roll: Roll, rules: Commitments, at: Point, tick: int, reach_m: float
) -> None:
    """Those whose plans may come near a plan that stays within a distance of the drone."""
    drone, now, link, knots = draft.drone[0], draft.now[0], roll.link[0], new_knots()
    now["tubes"] = now["neighbours"] = 0
    for row in range(link["rows"]):
        beacon, offset, age = roll.beacons[row], roll.offsets[row], tick - roll.heard[row]
        touch_m = contact_m(drone, beacon["radius_mm"] / 1e3)
        margin_m = now["margin_m"] + beacon["margin_m"]
        downwash = max(drone["downwash"], beacon["downwash_percent"] / 100)
        within_m = reach_m + (touch_m + margin_m) * downwash
        plans = 2 if beacon["announced_s"] < NO_TIME else 1
        is_near = _may_come_within(beacon["committed"], at, within_m) or (
            plans == 2 and _may_come_within(beacon["announced"], at, within_m)
        )
        if age > FORGET_TICKS or not is_near:
            continue
        now["neighbours"] += 1
        is_earlier = goes_before(rules, link["index"], beacon, is_deaf(beacon, link["index"]))
        # The times of one that is silent are left to sensing.
        moves = age <= SILENT_TICKS and (plans == 2 or beacon["committed"]["length"] > 0)
        span_s = (offset["early_s"] + offset["late_s"]) * moves
        slices = min(math.ceil(span_s / _SLICE_S), _MOST_SLICES) if span_s > _SLICE_S else 0
        for copy in range(-1, slices):  # first at the likeliest time
            late_s = 0.0
            doubt_s = 0.0 if slices else max(offset["early_s"], offset["late_s"]) * moves
            if copy >= 0:
                doubt_s = span_s / (2 * slices)
                late_s = (2 * copy + 1) * doubt_s - offset["early_s"]
            for is_announced in range(plans):
                plan = beacon["announced"] if is_announced else beacon["committed"]
                tube = _add_plan(draft, plan, now["first_s"] - late_s, is_announced, knots)
                speed = max(plan["speed"], plan["speed_cap"]) if tube["resting_from"] else 0.0
                tube["contact_m"], tube["margin_m"] = touch_m, margin_m + speed * doubt_s
                tube["growth_m"], tube["flatten"], tube["row"] = 0.0, 1 / downwash, row
                tube["kind"] = Kind.POSSIBLE if copy >= 0 or is_announced else Kind.COMMITTED
                if is_announced and not is_earlier:
                    tube["kind"] = Kind.LATER


@kernel
def _add_plan(draft: Belief, plan: Plan, first_s: float, branches: int, knots: Array) -> Tube:
    """A plan that `branches` follows the tube before it until it starts."""
    number = draft.now[0]["tubes"]
    tube, centres = draft.tubes[number], draft.centres[number]
    tube["resting_from"] = sample_plan(draft.timing, plan, first_s, SAMPLE_S, knots, centres)
    before = branches * math.ceil((plan["start_s"] - first_s) / SAMPLE_S - INSTANT_S)
    for sample in range(min(before, centres.shape[1] - 1)):
        for axis in range(3):
            centres[axis, sample] = draft.centres[number - 1, axis, sample]
    draft.now[0]["tubes"] += 1
    return tube


@kernel
def _may_come_within(plan: Plan, at: Point, within_m: float) -> bool:
    # The arc lies within half its length of the point half that length along its first tangent,
    # give or take how far it bends away; a quarter circle bends by 0.65 of its length in all.
    square = 0.0
    for axis in range(3):
        middle = plan["origin"][axis] + 0.4 * plan["length"] * plan["heading"][axis]
        square += (middle - at[axis]) ** 2
    return bool(square < (within_m + 0.7 * plan["length"]) ** 2)


@kernel
def states_at(
    timing: Timing, beacons: Rows[Beacon], peers: Array, now_s: float
) -> tuple[Array, Array]:
    """The same (K, 3), for the committed plans of some peers."""
    positions, velocities = np.empty((len(peers), 3)), np.empty((len(peers), 3))
    for row in range(len(peers)):
        position, velocity = state_at(timing, beacons[peers[row]]["committed"], now_s)
        set_point(positions[row], position)
        set_point(velocities[row], velocity)
    return positions, velocities
