"""The inline engine: every pilot and the radio in one process, repeatable bit for bit."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swarmrt.library.tables import Library
from swarmrt.pilot.inputs import new_pilot
from swarmrt.pilot.own_planner import Wishing
from swarmrt.pilot.pilot import Pilot
from swarmrt.radio.model import Radio
from swarmrt.world.conditions import Life
from swarmrt.world.simulation import Simulation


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

    def exchange(self, due_at: float) -> None:
        world = self._world
        if world.lives_changed:
            self._follow_faults()
        listeners, radio = world.listeners, self._radio
        batches = radio.deliver(world.airspace()) if radio else None
        for number, drone in enumerate(listeners):
            frame = world.frame(drone)
            started = time.perf_counter()
            command, beacon = self.pilots[drone].step(frame, (batches[number],) if batches else ())
            command.replan_s = time.perf_counter() - started
            if world.obey(drone, command) and radio:
                radio.transmit(beacon)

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
                    drone, self._world.ids[drone], settings, self._library, self._inputs_folder
                )
        if conditions.broker_is_down:
            self._radio = None
        elif self._radio is None:
            tag = self._library.spec.tag
            self._radio = Radio(settings.drones, settings.radio_range_m, settings.seed, tag)
