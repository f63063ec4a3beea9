"""What the dispatcher costs as its backlog grows."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.results import Request, Row, Table
from swarmrt.scenario.load import load_scenario
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.ledger import Ledger, Stage
from swarmrt.world.operation.matching import Backlog
from swarmrt.world.operation.pads import Pads

_DRONES, _FREE = 50, 10


def cost_per_order(_: Request) -> Iterator[Table]:
    method = (
        f"CPU time to queue and match all orders of `depot`, which all wait from the start, with "
        f"{_FREE} drones free in each round. Nothing is flown."
    )
    yield Table("dispatch", method, [_dispatch(count) for count in (10_000, 30_000, 100_000)])


def _dispatch(count: int) -> Row:
    resolved = load_scenario("depot", {"duration": 3600, "dispatch.rate": count}, _DRONES)
    assert resolved.orders
    ledger, log = Ledger(resolved.orders), print
    backlog = Backlog(ledger, Pads(resolved, log), Batteries(resolved, log))
    positions, rng = resolved.local_starts, np.random.default_rng(1)
    began = time.process_time()
    for order in range(len(ledger.stages)):
        backlog.add(order)
    while ledger.counts[Stage.WAITING]:
        free = rng.choice(_DRONES, _FREE, replace=False).tolist()
        for drone, order in backlog.match(free, positions):
            ledger.move(order, Stage.DELIVERED, drone)
    cpu_s, orders = time.process_time() - began, len(ledger.stages)
    return {"orders": orders, "cpu_s": cpu_s, "per_order_us": 1e6 * cpu_s / orders}
