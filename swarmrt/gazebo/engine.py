"""Flies a scenario in Gazebo. Our world only looks on: it judges, records, and times the faults."""

import json
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from swarmrt.errors import RunError
from swarmrt.files import write_whole
from swarmrt.gazebo.broker import shared_air
from swarmrt.gazebo.crew import WORLD, Crew
from swarmrt.gazebo.sdf import model_name, world_sdf
from swarmrt.kernels.compiled import Array
from swarmrt.network.sockets import Network
from swarmrt.onboard.gazebo_link import state_of
from swarmrt.onboard.senses import State
from swarmrt.protocol.clock import TICKS_PER_CYCLE
from swarmrt.protocol.messages import NO_DRONE, Activity, Command
from swarmrt.results.folder import SCENARIO, writing
from swarmrt.results.summary import Summary
from swarmrt.runtime.first_start import compile_kernels
from swarmrt.runtime.flight import HostState, OnProgress, fly
from swarmrt.runtime.launch import library_for
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.launcher import socket_folder
from swarmrt.runtime.signals import on_interrupt
from swarmrt.runtime.watchers import watchers_for
from swarmrt.scenario.resolve import Resolved
from swarmrt.world.conditions import Life
from swarmrt.world.simulation import Simulation

with suppress(ImportError):  # `check_for_gazebo` says how to install them
    from gz.msgs.boolean_pb2 import Boolean
    from gz.msgs.odometry_pb2 import Odometry
    from gz.msgs.stringmsg_pb2 import StringMsg
    from gz.msgs.twist_pb2 import Twist
    from gz.msgs.world_control_pb2 import WorldControl
    from gz.transport import Node as Transport

_START_TIMEOUT_S, _SILENCE_TIMEOUT_S = 300.0, 60.0
# As an autopilot does, a vehicle stops once its computer has been silent this long.
_FAILSAFE_S, _HOLD_GAIN = 0.4, 2.0


def run_in_gazebo(
    resolved: Resolved, options: RunOptions, folder: Path, on_progress: OnProgress
) -> Summary:
    compile_kernels(folder / SCENARIO)
    with writing(folder / WORLD):
        write_whole(folder / WORLD, world_sdf(resolved, options.speed or 1.0))
    with ExitStack() as stack:
        sockets = stack.enter_context(socket_folder())
        crew = stack.enter_context(closing(Crew(resolved, folder, sockets, options.record_inputs)))
        world = Simulation(resolved, library_for(resolved))
        swarm = _GazeboSwarm(world, crew, Path(sockets))
        world.look_on(swarm.poses_at)
        stack.callback(swarm.hang_up)
        swarm.assemble()
        watchers = stack.enter_context(watchers_for(options, folder, swarm, Network()))
        stack.enter_context(on_interrupt(swarm.interrupt))
        return fly(world, swarm, folder, 0.0, on_progress, watchers)


class _GazeboSwarm:
    name = "gazebo"

    def __init__(self, world: Simulation, crew: Crew, sockets: Path) -> None:
        self._world, self._crew, self._transport = world, crew, Transport()
        self._air, count = shared_air(sockets, len(world.ids)), len(world.ids)
        self._states = [deque[State]() for _ in range(count)]
        self._statuses, self._whys = deque[tuple[int, dict[str, Any]]](), [""] * count
        self._heard_s, self._go_s = np.full(count, -np.inf), 0.0
        self._twists, self._switches, self._anchors = [], [], world.resolved.local_starts
        for drone, name in enumerate(map(model_name, world.ids)):
            self._transport.subscribe(Odometry, f"/{name}/odometry", partial(self._on_pose, drone))
            self._transport.subscribe(StringMsg, f"/{name}/status", partial(self._on_status, drone))
            self._twists.append(self._transport.advertise(f"/{name}/twist", Twist))
            self._switches.append(self._transport.advertise(f"/{name}/pilot", Boolean))
        self.ending: str | None = None

    def assemble(self) -> None:
        """Wait until every node senses and hears. Drones that start in the air hover meanwhile."""
        self._crew.set_life("gazebo", Life.RUNNING)
        self._follow_faults()
        awaited = set(np.flatnonzero(self._world.conditions.lives == Life.RUNNING).tolist())

        def is_ready() -> bool:
            self._crew.check()
            if not any(self._states) and all(one.has_connections() for one in self._twists):
                self._start_the_clock()
            elif all(self._states):
                self._hold(np.ones(len(self._states), bool))
            while self._statuses:
                drone, status = self._statuses.popleft()
                awaited.difference_update([] if status["why"] else [drone])
            return not awaited and all(self._states)

        self._await(is_ready, _START_TIMEOUT_S)
        self._go_s = self._air["time_s"].item() - self._world.time_s

    def exchange(self, due_at: float) -> None:
        world = self._world
        self._follow_faults()
        while self._statuses:
            self._count(*self._statuses.popleft())
        self._hold((self._air["time_s"] - self._heard_s > _FAILSAFE_S) | (world.tick <= 0))
        if world.tick % TICKS_PER_CYCLE == 0:  # again and again, for a node that has restarted
            for switch in self._switches:
                switch.publish(Boolean(data=world.tick >= 0))

    def poses_at(self, time_s: float) -> tuple[Array, Array]:
        at_s, positions, yaws = self._go_s + time_s, [], []
        self._await(
            lambda: all(one[-1].stamp_s >= at_s for one in self._states), _SILENCE_TIMEOUT_S
        )
        for states in self._states:
            while len(states) > 2 and states[1].stamp_s < at_s:
                states.popleft()
            first, then = states[0], states[min(len(states) - 1, 1)]
            share = np.clip((at_s - first.stamp_s) / (then.stamp_s - first.stamp_s + 1e-9), 0, 1)
            positions.append(first.pose.position * (1 - share) + then.pose.position * share)
            yaws.append(then.pose.yaw)
        return np.array(positions), np.array(yaws)

    def interrupt(self) -> None:
        self.ending = "interrupted"

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def figures(self) -> dict[str, Any]:
        return {"clock": "free", "max_tracking_error_m": None}

    def hosts(self) -> list[HostState]:
        return []

    def hang_up(self) -> None:
        for topic in self._transport.subscribed_topics():
            self._transport.unsubscribe(topic)

    def _hold(self, is_unpiloted: Array) -> None:
        """An autopilot's position hold, which Gazebo's controller lacks: it would drift."""
        for drone, states in enumerate(self._states):
            pose = states[-1].pose
            if not is_unpiloted[drone]:
                self._anchors[drone] = pose.position
                continue
            twist, pull = Twist(), _HOLD_GAIN * (self._anchors[drone] - pose.position)
            twist.linear.x, twist.linear.y, twist.linear.z = pull @ pose.rotation
            self._twists[drone].publish(twist)

    def _start_the_clock(self) -> None:
        """Not before each controller has been told to hover, or its vehicle would fall."""
        for _ in range(10):  # the first messages after discovery can be lost
            for twists in self._twists:
                twists.publish(Twist())
            time.sleep(0.1)
        request = WorldControl(pause=False)
        self._transport.request("/world/swarmrt/control", request, WorldControl, Boolean, 1000)

    def _on_pose(self, drone: int, message: Any) -> None:
        state = state_of(message)
        self._states[drone].append(state)
        self._air["time_s"] = max(self._air["time_s"].item(), state.stamp_s)

    def _on_status(self, drone: int, message: Any) -> None:
        self._heard_s[drone] = self._air["time_s"].item()
        self._statuses.append((drone, json.loads(message.data)))

    def _count(self, drone: int, status: dict[str, Any]) -> None:
        world = self._world
        command = Command(world.tick, None, 0.0, status["flags"], status["neighbours"], 0)
        command.replan_s, command.margin_m = status["replan_s"], status["margin_m"]
        command.activity = int(Activity[status["activity"].upper()])
        command.waits_for = next(map(world.ids.index, status["waits_for"]), NO_DRONE)
        world.obey(drone, command)
        if status["why"] not in ("", self._whys[drone]):
            world.log("holding", [drone], why=status["why"])
        self._whys[drone] = status["why"]

    def _follow_faults(self) -> None:
        world, crew = self._world, self._crew
        self._air["links"] = world.conditions.links
        crew.set_life("broker", Life.DEAD if world.conditions.broker_is_down else Life.RUNNING)
        for drone, drone_id in enumerate(world.ids):
            crew.set_life(f"drone {drone_id}", Life(world.conditions.lives[drone]))
            if crew.has_died(f"drone {drone_id}") and not world.crashed[drone]:
                world.set_crashed(drone, True)
                world.log("crash", [drone])

    def _await(self, is_done: Callable[[], bool], timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not is_done():
            self._crew.check("gazebo")
            if time.monotonic() > deadline:
                raise RunError(f"Gazebo or a node has been silent for {timeout_s:g} s")
            time.sleep(0.01)
