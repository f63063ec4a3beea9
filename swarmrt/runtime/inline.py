"""The inline engine: every pilot and the radio in one process, repeatable bit for bit."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.errors import RunError
from swarmrt.library.tables import Library
from swarmrt.pilot.inputs import new_pilot
from swarmrt.pilot.own_planner import Wishing
from swarmrt.pilot.pilot import NO_BATCH, Pilot
from swarmrt.protocol.messages import Batch
from swarmrt.protocol.slots import commands_of, new_board
from swarmrt.radio.model import Radio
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
        world.audit_plans(library)
        self._planners = planners
        self._world, self._library, self._inputs_folder = world, library, inputs_folder
        self._radio: Radio | None = None
        self.pilots: dict[int, Pilot] = {}
        self.ending: str | None = None
        self._board, self._answer_in_place = new_board(len(world.ids)), False

    def exchange(self, due_at: float) -> None:
        world = self._world
        if world.lives_changed:
            self._follow_faults()
        airspace, radio = world.airspace(), self._radio
        batches = radio.deliver(airspace) if radio else [NO_BATCH] * len(airspace.listeners)
        heard = dict(zip(airspace.listeners.tolist(), batches, strict=True))
        if self._answer_in_place and heard:
            frames = world.frames.post(self._board, airspace.listeners)
            self._answer(
                {drone: one for drone, one in heard.items() if drone not in frames}
                if frames
                else heard
            )
        else:
            frames = {drone: world.frames.of(drone) for drone in heard}
        for drone, frame in frames.items():
            started = time.perf_counter()
            command, beacon = self.pilots[drone].step(frame, (heard[drone],) if radio else ())
            command.replan_s = time.perf_counter() - started
            if world.obey(drone, command) and radio:
                radio.transmit(beacon)

    def _answer(self, heard: dict[int, Batch]) -> None:
        board, pilots, took_s = self._board, self.pilots, []
        for drone, batch in heard.items():
            started = time.perf_counter()
            pilots[drone].answer(board, drone, batch.beacons, batch.tick, batch.echo_tick)
            took_s.append(time.perf_counter() - started)
        commands = commands_of(board, np.array(list(heard), np.int32))
        commands["replan_s"] = took_s
        for drone in self._world.obey_all(commands):
            if self._radio:
                self._radio.transmit(pilots[drone].beacon)

    def interrupt(self) -> None:
        self.ending = "interrupted"

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def figures(self) -> dict[str, Any]:
        return {}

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
        self._answer_in_place = all(pilot.answers_in_place for pilot in self.pilots.values())
        if conditions.broker_is_down:
            self._radio = None
        elif self._radio is None:
            tag = self._library.spec.tag
            self._radio = Radio(settings.drones, settings.radio_range_m, settings.seed, tag)
