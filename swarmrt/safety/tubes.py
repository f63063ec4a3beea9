"""Where a plan meets a body's tube. Both are sampled on one grid of times, and straight between."""

import math

import numpy as np

from swarmrt.kernels.compiled import Array, kernel
from swarmrt.protocol.clock import INSTANT_S
from swarmrt.protocol.messages import Point
from swarmrt.protocol.plan import sample_plan
from swarmrt.protocol.records import Plan
from swarmrt.protocol.settings import SAMPLE_S
from swarmrt.safety.belief import Belief, Tube

# A drone that is already inside a tube may leave it, but come no nearer than this.
APPROACH_M = 2e-4
NO_MEETING = -1


@kernel
def sampled(belief: Belief, plan: Plan, knots: Array) -> tuple[Array, int]:
    """A plan's positions (3, K) at the times of the tubes, and its first sample at rest."""
    own = np.empty((3, belief.centres.shape[2]), np.float32)
    return own, sample_plan(belief.timing, plan, belief.now[0]["first_s"], SAMPLE_S, knots, own)


@kernel
def first_sample(belief: Belief, plan: Plan) -> int:
    """Until a plan starts, the drone flies another."""
    return int(max((plan["start_s"] - belief.now[0]["first_s"]) / SAMPLE_S + INSTANT_S, 0.0))


@kernel
def closest_squares(own: Array, centres: Array, flatten: float, first: int, out: Array) -> None:
    """The least squared distance in each step from sample `first` on."""
    ax, ay, az = own[0, first:], own[1, first:], own[2, first:]
    bx, by, bz = centres[0, first:], centres[1, first:], centres[2, first:]
    for step in range(len(out)):
        x, y, z = bx[step] - ax[step], by[step] - ay[step], (bz[step] - az[step]) * flatten
        dx = bx[step + 1] - ax[step + 1] - x
        dy = by[step + 1] - ay[step + 1] - y
        dz = (bz[step + 1] - az[step + 1]) * flatten - z
        share = -(x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + np.float32(1e-12))
        share = min(max(share, np.float32(0)), np.float32(1))
        x, y, z = x + share * dx, y + share * dy, z + share * dz
        out[step] = x * x + y * y + z * z


@kernel
def gap_m(centres: Array, tube: Tube, sample: int, place: Point) -> float:
    """From a place to the centre of a tube at one of its samples."""
    x, y = centres[0, sample] - place[0], centres[1, sample] - place[1]
    return math.sqrt(x * x + y * y + ((centres[2, sample] - place[2]) * tube["flatten"]) ** 2)


@kernel
def first_meeting(belief: Belief, own: Array, first: int, resting: int, shares: Array) -> int:
    """The first step of `own` from sample `first` on that is within a tube.

    `shares` has the part of a tube's margin that counts, by its kind. Below 0, the tube does not.
    """
    steps = own.shape[1] - 1 - first
    squares, found = np.empty(steps, np.float32), steps
    start = np.float64(own[0, first]), np.float64(own[1, first]), np.float64(own[2, first])
    for number in range(belief.now[0]["tubes"]):
        tube, centres = belief.tubes[number], belief.centres[number]
        share = shares[tube["kind"]]
        if share < 0:
            continue
        most_m = max(gap_m(centres, tube, first, start) - APPROACH_M, 0.0)
        radius_m, growth_m = tube["contact_m"] + share * tube["margin_m"], share * tube["growth_m"]
        # Once both are at rest, nothing changes.
        moving = min(max(tube["resting_from"], resting, first) - first + 1, found)
        closest_squares(own, centres, tube["flatten"], first, squares[:moving])
        for step in range(moving):
            grown_m = radius_m + growth_m * min(first + step, tube["resting_from"])
            if squares[step] < min(grown_m, most_m) ** 2:
                found = step
                break
    return NO_MEETING if found == steps else first + found
