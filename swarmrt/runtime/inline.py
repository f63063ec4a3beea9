"""The inline engine: every pilot and the radio in one process, repeatable bit for bit."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swarmrt.errors import RunError
from swarmrt.library.tables import Library
from swarmrt.pilot.inputs import new_pilot
from swarmrt.pilot.own_planner import Wishing
from swarmrt.pilot.pilot import NO_BATCH, Pilot
from swarmrt.protocol.messages import Command
from swarmrt.protocol.slots import commands_of, frame_in, new_board, port_of, write_command
from swarmrt.radio.model import Radio
from swarmrt.runtime.flight import HostState
from swarmrt.world.conditions import Life
from swarmrt.world.simulation import Simulation


def _fail(why: str) -> None:
    raise RunError(why)


class InlineSwarm:
    name = "inline"

    def __init__(
        self,
        world: Simulation,
        library: Library,
        inputs_folder: Path | None = None,
        planners: Sequence[Wishing] = (),
    ) -> None:
        """`planners`, one for each drone, stand in for the class that the scenario names."""
        self._planners = planners
        self._world, self._library, self._inputs_folder = world, library, inputs_folder
        self._radio: Radio | None = None
        self.pilots: dict[int, Pilot] = {}
        self.ending: str | None = None
        self.board = new_board(len(world.ids))

    def exchange(self, due_at: float) -> None:
        world = self._world
        if world.lives_changed:
            self._follow_faults()
        airspace, radio, board = world.airspace(), self._radio, self.board
        drones = airspace.listeners
        batches = radio.deliver(airspace) if radio else [NO_BATCH] * len(drones)
        if not len(drones):
            return
        too_large, messages, took_s = world.frames.post(board, drones), dict[int, Command](), []
        for drone, batch in zip(drones.tolist(), batches, strict=True):
            pilot, started = self.pilots[drone], time.perf_counter()
            if pilot.answers_in_place and drone not in too_large:
                pilot.answer(board, drone, batch.beacons, batch.tick, batch.echo_tick)
            else:
                frame = too_large.get(drone) or frame_in(port_of(board, drone))
                messages[drone], _ = pilot.step(frame, (batch,) if radio else ())
                write_command(board, drone, messages[drone])
            took_s.append(time.perf_counter() - started)
        commands = commands_of(board, drones)
        commands["replan_s"] = took_s
        for drone in world.obey_all(commands, messages):
            if radio:
                radio.transmit(self.pilots[drone].beacon)

    def interrupt(self) -> None:
        self.ending = "interrupted"

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def figures(self) -> dict[str, Any]:
        return {}

    def hosts(self) -> list[HostState]:
        return []

    def _follow_faults(self) -> None:
        """What is killed loses its memory, as a process would."""
        settings, conditions = self._world.settings, self._world.conditions
        for drone, life in enumerate(conditions.lives.tolist()):
            if life == Life.DEAD:
                self.pilots.pop(drone, None)
            elif drone in self.pilots:
                continue
            elif self._planners:
                self.pilots[drone] = Pilot(drone, settings, self._library, self._planners[drone])
            else:
                self.pilots[drone] = new_pilot(
                    drone,
                    self._world.ids[drone],
                    settings,
                    self._library,
                    self._inputs_folder,
                    _fail,
                )
        if conditions.broker_is_down:
            self._radio = None
        elif self._radio is None:
            tag = self._library.spec.tag
            self._radio = Radio(settings.drones, settings.radio_range_m, settings.seed, tag)
