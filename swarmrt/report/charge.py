"""Each drone's charge. It is not recorded, so the flight's own batteries are run on the poses."""

from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import CYCLE_S, TICK_S, TICKS_PER_CYCLE
from swarmrt.results.reader import RunFolder
from swarmrt.world.operation.batteries import ON_PAD_M, Batteries
from swarmrt.world.vehicles.seam import STILL_SPEED

_MAX_SAMPLES = 300_000
_CYCLES_A_SAMPLE = 5
_PLACES_AT_ONCE = 100_000
# A drone that is still, and this near to touching something, rests on it.
_TOUCHES_M = 0.03


class Charge(NamedTuple):
    step_s: float
    shares: Array  # (S, N), from time 0 on
    lowest: tuple[float, float, int]  # the share, when, and the drone's index
    stays: list[tuple[float, int, int]]  # on chargers: until when, and the indices of drone and pad


def recompute_charge(run: RunFolder) -> Charge | None:
    """None without batteries."""
    resolved, count = run.resolved, len(run.recording.ids)
    if not resolved.scenario.vehicle.endurance:
        return None
    stride = max(run.recording.frames * count // (TICKS_PER_CYCLE * _MAX_SAMPLES), _CYCLES_A_SAMPLE)
    batteries = Batteries(resolved, lambda *_: None)
    pads = cKDTree(resolved.local_pads)
    shares, lowest, stays = [batteries.shares], (1.0, 0.0, 0), []
    was_charging, places = np.zeros(count, bool), resolved.local_starts

    def note_stays(drones: Array, time_s: float) -> None:
        for drone in np.flatnonzero(drones).tolist():
            gap_m, pad = pads.query(places[drone])
            if gap_m < ON_PAD_M:
                stays.append((time_s, drone, int(pad)))

    for cycle, (positions, is_resting) in enumerate(_cycles(run), 1):
        before = batteries.shares
        batteries.use(positions, is_resting)
        now = batteries.shares
        note_stays(was_charging & (now <= before), cycle * CYCLE_S)
        was_charging, places = now > before, positions
        lowest = min(lowest, (float(now.min()), cycle * CYCLE_S, int(now.argmin())))
        if cycle % stride == 0:
            shares.append(now)
    note_stays(was_charging, run.end_s + 1)
    return Charge(stride * CYCLE_S, np.array([*shares, batteries.shares]), lowest, stays)


def _cycles(run: RunFolder) -> Iterator[tuple[Array, Array]]:
    """After each cycle: where the drones are, and which of them rest."""
    resolved, count = run.resolved, len(run.recording.ids)
    near_m = resolved.scenario.vehicle.radius + _TOUCHES_M
    poses = (one.positions for one in islice(run.recording.poses(), run.recording.frames))
    steps = islice(pairwise(poses), TICKS_PER_CYCLE - 1, None, TICKS_PER_CYCLE)
    while batch := list(islice(steps, -(-_PLACES_AT_ONCE // count))):
        before, places = (np.array(batch) - resolved.origin).swapaxes(0, 1)
        is_resting = np.linalg.norm(places - before, axis=2) < STILL_SPEED * TICK_S
        if is_resting.any():
            gaps_m, _ = resolved.local_obstacles.nearest(places[is_resting], near_m)
            is_resting[is_resting.copy()] = gaps_m < near_m
        yield from zip(places, is_resting, strict=True)
