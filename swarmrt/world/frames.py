"""What each drone is told in a cycle: its estimated state, its goal and what its sensor sees."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.kernels.pinned import pin
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.messages import Frame
from swarmrt.protocol.records import BODY_COLUMNS, PLAN
from swarmrt.protocol.slots import Board, frame_in, new_board, port_of, read_frame
from swarmrt.scenario.derived import sensor_errors
from swarmrt.scenario.geometry import random_stream
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.conditions import Conditions
from swarmrt.world.fleet import Fleet
from swarmrt.world.missions.missions import Missions
from swarmrt.world.posting import Instruments, write_headers
from swarmrt.world.sensors.sensors import Sensors
from swarmrt.world.tally import Tally

_FIRST_SEAT = np.zeros(1, np.int32)


class Frames:
    def __init__(
        self,
        resolved: Resolved,
        fleet: Fleet,
        missions: Missions,
        conditions: Conditions,
        tally: Tally,
    ) -> None:
        self._fleet, self._conditions, self._tally = fleet, conditions, tally
        self._board = new_board(1)
        self._port = port_of(self._board, 0)
        scenario, estimate = resolved.scenario, fleet.estimate
        # The last frame of each drone that is watched.
        self.tapped: dict[int, Frame | None] = {}
        dropout, rng = sensor_errors(scenario.sensor)[1], random_stream(scenario.seed, "sensor")
        self.sensors = Sensors(resolved.local_obstacles, resolved.settings, dropout, rng)
        self._bodies = np.full((len(resolved.ids), BODY_COLUMNS), scenario.vehicle.radius)
        self._instruments = pin(
            Instruments(
                estimate.positions, estimate.velocities, estimate.noise_m, fleet.strayed_m,
                fleet.yaws, fleet.latest_plans, conditions.skews_s, conditions.blind,
                missions.goals, missions.lands, missions.legs,
            )
        )  # fmt: skip

    def begin_tick(self, tick: int, positions: Array) -> None:
        self._tick = tick
        self._bodies[:, :3], self._bodies[:, 3:6] = positions, self._fleet.velocities
        movers = self._conditions.movers
        self.sensors.set_bodies(
            np.concatenate([self._bodies, movers]) if len(movers) else self._bodies
        )

    def post(self, board: Board, drones: Array) -> dict[int, Frame]:
        """Write some drones' frames into their slots. Return those that are too large for that."""
        fits = self._conditions.blind[drones]
        sighted = drones[~fits]
        fits[~fits] = self.sensors.write(board, sighted, self._fleet.yaws[sighted])
        self._write_headers(board, written := drones[fits], written)
        for drone in self.tapped:
            if drone in written:
                self.tapped[drone] = read_frame(board, drone)
        return {drone: self.of(drone) for drone in drones[~fits].tolist()}

    def of(self, drone: int) -> Frame:
        """The same frame as a message, however large it is."""
        self._write_headers(self._board, _FIRST_SEAT, np.array([drone], np.int32))
        frame = frame_in(self._port)
        # By its bytes, since a copy by fields would leave its padding to chance.
        frame.flying = np.frombuffer(bytearray(frame.flying.tobytes()), PLAN)
        frame.waypoints = frame.waypoints.copy()
        if not frame.blind:
            x, y, z = self._bodies[drone, :3].tolist()
            frame.cloud, frame.bodies = self.sensors.sense(drone, (x, y, z), frame.yaw)
        if drone in self.tapped:
            self.tapped[drone] = frame
        return frame

    def _write_headers(self, board: Board, seats: Array, drones: Array) -> None:
        read, now_s = self._instruments, self._tick / TICKS_PER_S
        write_headers(board, seats, drones, read, self._fleet.landed, self._tick, now_s)
        for drone in drones[read.blind[drones]].tolist():
            self._tally.break_assumption("sensing", drone, now_s)
