"""The answer to `swarmrt ctl status`."""

from swarmrt.control.protocol import Message
from swarmrt.runtime.flight import Swarm, progress_line
from swarmrt.scenario.faults import Fault
from swarmrt.world.conditions import Life
from swarmrt.world.operation.ledger import NOBODY, Stage
from swarmrt.world.simulation import Simulation

_STATES = {Life.RUNNING: "running", Life.PAUSED: "paused", Life.DEAD: "down"}


def status_of(world: Simulation, swarm: Swarm) -> Message:
    arrived, operation = world.arrived, world.operation
    charges = world.batteries.shares.tolist() if world.batteries.are_finite else None
    drones = [
        {
            "id": drone_id,
            "process": _process(world, index),
            "position": world.position_of(index),
            "goal": world.missions.goal_of(index),
            "arrived": bool(arrived[index]),
            "charge": charges[index] if charges else None,
            "order": _order(world, index),
        }
        for index, drone_id in enumerate(world.ids)
    ]
    return {
        "scenario": world.resolved.scenario.name,
        "engine": swarm.name,
        "duration_s": world.end_s,
        "headline": progress_line(world),
        "arrived": int(arrived.sum()),
        "deliveries": world.deliveries,
        "orders": operation and {stage.words: operation.ledger.counts[stage] for stage in Stage},
        "collisions": world.judge.collisions,
        "hosts": swarm.hosts(),
        "lost_hosts": world.presence.lost_hosts,
        "faults": faults_left(world),
        "drones": drones,
    }


def faults_left(world: Simulation) -> list[Message]:
    """Those that hold or are to come."""
    faults = enumerate(world.conditions.faults)
    return [with_id(number, one) for number, one in faults if not one.is_over(world.time_s)]


def with_id(number: int, fault: Fault) -> Message:
    """Its id is its place among the run's faults, and the `number` of its events."""
    return {"id": number} | fault.model_dump(exclude_none=True)


def _process(world: Simulation, drone: int) -> str:
    presence = world.presence
    for word, holds in (
        ("crashed", presence.crashed),
        ("lost", presence.lost),
        ("silent", presence.silent),
    ):
        if holds[drone]:
            return word
    return _STATES[world.conditions.lives[drone]]


def _order(world: Simulation, drone: int) -> str | None:
    operation = world.operation
    if not operation or (order := operation.couriers[drone].order) == NOBODY:
        return None
    return operation.ledger.name(order)
