"""Checks commands as a scenario is checked, and carries them out. It does no I/O."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError

from swarmrt.control.protocol import Message
from swarmrt.control.status import faults_left, status_of, with_id
from swarmrt.errors import InputError
from swarmrt.protocol.clock import INSTANT_S, TICKS_PER_S
from swarmrt.results.wording import listed
from swarmrt.runtime.flight import Swarm
from swarmrt.scenario.checks import check_fault, check_goals
from swarmrt.scenario.faults import Fault
from swarmrt.scenario.fields import DroneId, Section, Triple
from swarmrt.scenario.goals import goals_of
from swarmrt.scenario.mistakes import explain
from swarmrt.scenario.resting import settled
from swarmrt.scenario.schema import Drone
from swarmrt.world.simulation import Simulation

# Each event of this kind holds the request that it stands for, so a replay can make it again.
EVENT = "control"
_MAX_FAULTS = 2000


class _Plain(Section):
    command: Literal["status", "stop"]


class _Goals(Section):
    command: Literal["goal"]
    drone: DroneId
    goals: Annotated[list[Triple], Field(min_length=1, max_length=1000)]


class _Assignment(Section):
    command: Literal["assign"]
    drone: DroneId
    order: str


class _Injection(Section):
    command: Literal["inject"]
    fault: Fault


class _Ending(Section):
    command: Literal["end"]
    id: int


_Request = TypeVar("_Request", bound=Section)


class Commander:
    def __init__(self, world: Simulation, swarm: Swarm) -> None:
        self._world, self._swarm = world, swarm
        # With the goals that commands have given.
        self._scenario = world.resolved.scenario

    def obey(self, request: Message) -> Message:
        """Return the answer. A request that raises InputError has changed nothing."""
        world = self._world
        match request.get("command"):
            case "goal":
                answer = self._send_to(_parse(_Goals, request))
            case "assign":
                answer = self._assign(_parse(_Assignment, request))
            case "inject":
                answer = self._inject(_parse(_Injection, request).fault)
            case "end":
                answer = self._end(_parse(_Ending, request).id)
            case _:
                command = _parse(_Plain, request).command
                answer = status_of(world, self._swarm) if command == "status" else self._stop()
        drones = [world.ids.index(request["drone"])] if "drone" in request else []
        world.log(EVENT, drones, request=request)
        return {"time_s": world.time_s} | answer

    def _send_to(self, request: _Goals) -> Message:
        world, drones = self._world, list(self._scenario.drones)
        if request.drone not in world.ids:
            raise InputError(f"goal: there is no drone with id {request.drone}")
        if self._scenario.dispatch:
            raise InputError("goal: with [dispatch], the dispatcher gives the goals")
        index = world.ids.index(request.drone)
        drones[index] = Drone(id=request.drone, start=drones[index].start, goals=request.goals)
        radius_m = self._scenario.vehicle.radius
        (drones[index],) = settled([drones[index]], world.resolved.obstacles, radius_m)
        scenario = self._scenario.model_copy(update={"drones": drones})
        # A program may well send a drone to a place that another is about to be sent away from.
        check_goals(scenario, world.resolved.obstacles, index, may_share=world.is_stepped)
        self._scenario = scenario
        world.operator.redirect(index, goals_of([drones[index]], world.resolved)[0])
        return {"drone": request.drone, "goals": request.goals}

    def _assign(self, request: _Assignment) -> Message:
        world, operation = self._world, self._world.operation
        if not operation:
            raise InputError("assign: the scenario has no dispatch.orders or dispatch.rate")
        if request.drone not in world.ids:
            raise InputError(f"assign: there is no drone with id {request.drone}")
        if (order := operation.ledger.numbers.get(request.order)) is None:
            raise InputError(f"assign: there is no order {request.order[:60]!r}")
        operation.assign(world.ids.index(request.drone), order, world.positions)
        return {"drone": request.drone, "order": request.order}

    def _inject(self, fault: Fault) -> Message:
        world, faults, soonest_s = self._world, self._world.conditions.faults, self._soonest_s
        if fault.kind == "late_start":
            raise InputError("fault.kind: the drones have started; use kill with a duration")
        if "at" not in fault.model_fields_set:
            fault = fault.model_copy(update={"at": soonest_s})
        if fault.at < soonest_s - INSTANT_S:
            raise InputError(
                f"fault.at: {fault.at:g} s is past, since the run is at {world.time_s:g} s; "
                "leave it out to begin now"
            )
        if fault.at >= world.end_s:
            raise InputError(f"fault.at: the run ends at {world.end_s:g} s at the latest")
        if len(faults) >= _MAX_FAULTS:
            raise InputError(f"fault: a run takes {_MAX_FAULTS} faults at most")
        check_fault(fault, "fault", self._scenario, faults)
        world.conditions.add(fault)
        return {"fault": with_id(len(faults) - 1, fault)}

    def _end(self, number: int) -> Message:
        world, faults = self._world, self._world.conditions.faults
        if not 0 <= number < len(faults):
            left = listed([one["id"] for one in faults_left(world)])
            others = f"those that hold or are to come are {left}" if left else "none is left to end"
            raise InputError(f"end: there is no fault with id {number}; {others}")
        if (fault := faults[number]).is_over(world.time_s):
            fate = "was called off" if fault.duration == 0 else f"ended at {fault.until:g} s"
            raise InputError(f"end: fault {number} {fate}")
        return {"fault": with_id(number, world.conditions.end(number, self._soonest_s))}

    @property
    def _soonest_s(self) -> float:
        """This tick's conditions are settled already."""
        return (self._world.tick + 1) / TICKS_PER_S

    def _stop(self) -> Message:
        self._swarm.ending = self._swarm.ending or "stopped"
        return {}


def _parse(kind: type[_Request], keys: dict[str, Any]) -> _Request:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, keys)) from None
