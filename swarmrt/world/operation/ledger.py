"""What has become of each order. It is in exactly one state, so none is lost or done twice."""

from enum import IntEnum
from functools import cached_property

import numpy as np

from swarmrt.scenario.orders import Orders

NOBODY = -1


class Stage(IntEnum):
    NOT_YET_DUE = 0
    WAITING = 1
    ASSIGNED = 2
    ON_BOARD = 3
    STRANDED = 4
    DELIVERED = 5
    OUT_OF_RANGE = 6

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " ")


class Ledger:
    def __init__(self, orders: Orders) -> None:
        self.orders, count = orders, len(orders.ids)
        self.stages, self.drones = np.zeros(count, np.int8), np.full(count, NOBODY, np.int32)
        self.picked_up_s, self.delivered_s = np.full((2, count), np.nan)
        self.counts = [count] + [0] * (len(Stage) - 1)  # of each stage
        # Those loaded or unloaded since a checkpoint last took them, if one is kept.
        self.unsaved: set[int] | None = None

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {str(name): number for number, name in enumerate(self.orders.ids)}

    def move(self, order: int, stage: Stage, drone: int = NOBODY) -> None:
        self.counts[self.stages[order]] -= 1
        self.counts[stage] += 1
        self.stages[order], self.drones[order] = stage, drone
        if self.unsaved is not None and stage in (Stage.ON_BOARD, Stage.DELIVERED):
            self.unsaved.add(order)

    def name(self, order: int) -> str:
        return str(self.orders.ids[order])

    def pads_of(self, order: int) -> tuple[int, int]:
        return int(self.orders.origins[order]), int(self.orders.destinations[order])
