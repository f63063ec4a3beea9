"""What each drone is told in a cycle: its estimated state, its goal and what its sensor sees."""

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.kernels.pinned import pin
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.protocol.messages import NO_WAYPOINTS, Frame
from swarmrt.protocol.records import BODY_COLUMNS, PLAN
from swarmrt.protocol.slots import Board, fits, write_frame
from swarmrt.scenario.derived import sensor_errors
from swarmrt.scenario.geometry import random_stream
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.conditions import Conditions
from swarmrt.world.fleet import Fleet
from swarmrt.world.missions.missions import Missions
from swarmrt.world.posting import Instruments, write_headers
from swarmrt.world.sensors.sensors import NO_BODIES, NO_CLOUD, Sensors
from swarmrt.world.tally import Tally


class Frames:
    def __init__(
        self,
        resolved: Resolved,
        fleet: Fleet,
        missions: Missions,
        conditions: Conditions,
        tally: Tally,
    ) -> None:
        self._fleet, self._missions = fleet, missions
        self._conditions, self._tally = conditions, tally
        scenario, estimate = resolved.scenario, fleet.estimate
        # The last frame of each drone that is watched. Sensing twice would change the flight.
        self.tapped: dict[int, Frame | None] = {}
        dropout, rng = sensor_errors(scenario.sensor)[1], random_stream(scenario.seed, "sensor")
        self.sensors = Sensors(resolved.local_obstacles, resolved.settings, dropout, rng)
        self._bodies = np.full((len(resolved.ids), BODY_COLUMNS), scenario.vehicle.radius)
        self._instruments = pin(
            Instruments(
                estimate.positions, estimate.velocities, estimate.noise_m, fleet.strayed_m,
                fleet.yaws, fleet.latest_plans, conditions.skews_s, missions.goals,
                missions.lands, missions.legs,
            )
        )  # fmt: skip

    def begin_tick(self, tick: int, positions: Array) -> None:
        self._tick, self._time_s, self._positions = tick, tick / TICKS_PER_S, positions
        self._bodies[:, :3], self._bodies[:, 3:6] = positions, self._fleet.velocities
        movers = self._conditions.movers
        self.sensors.set_bodies(
            np.concatenate([self._bodies, movers]) if len(movers) else self._bodies
        )

    def of(self, drone: int) -> Frame:
        fleet, missions, conditions = self._fleet, self._missions, self._conditions
        (x, y, z), yaw = self._positions[drone].tolist(), float(fleet.yaws[drone])
        blind, skew_s = bool(conditions.blind[drone]), float(conditions.skews_s[drone])
        cloud, bodies = (
            (NO_CLOUD, NO_BODIES) if blind else self.sensors.sense(drone, (x, y, z), yaw)
        )
        flying = np.frombuffer(bytearray(fleet.latest_plans[drone : drone + 1].tobytes()), PLAN)
        if skew_s:
            flying["start_s"] += skew_s
        if blind:
            self._tally.break_assumption("sensing", drone, self._time_s)
        estimate, leg = fleet.estimate, missions.legs[drone]
        frame = Frame(
            self._tick,
            self._time_s + skew_s,
            tuple(estimate.positions[drone].tolist()),
            yaw,
            tuple(missions.goals[drone].tolist()),
            flying,
            blind,
            cloud,
            bodies,
            tuple(estimate.velocities[drone].tolist()),
            fleet.take_strayed_m(drone),
            estimate.noise_m.item(drone),
            bool(fleet.landed[drone]),
            bool(missions.lands[drone]),
            bool(leg["goes_on"]),
            leg["waypoints"][: leg["count"]].copy() if leg["count"] else NO_WAYPOINTS,
        )
        if drone in self.tapped:
            self.tapped[drone] = frame
        return frame

    def post(self, board: Board, drones: Array) -> dict[int, Frame]:
        """Write some drones' frames into their slots. Return those that are too large for that."""
        is_written = self.sensors.write(board, drones) & ~self._conditions.blind[drones]
        for drone in self.tapped:
            is_written &= drones != drone
        landed, too_large = self._fleet.landed, {}
        write_headers(
            board, drones[is_written], self._instruments, landed, self._tick, self._time_s
        )
        for drone in drones[~is_written].tolist():
            if fits(frame := self.of(drone)):
                write_frame(board, drone, frame)
            else:
                too_large[drone] = frame
        return too_large
