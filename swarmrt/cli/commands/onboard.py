"""`swarmrt onboard` and `swarmrt relay`: a pilot on a vehicle, and the radio between such."""

import math
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from swarmrt.cli import options
from swarmrt.cli.role_options import KeysPath, Listen, ReadyFile
from swarmrt.errors import InputError

_KEYS_TIMEOUT_S = 300.0


class Link(StrEnum):
    ros2 = "ros2"
    gazebo = "gazebo"


class Output(StrEnum):
    trajectory = "trajectory"
    twist = "twist"


def register(app: typer.Typer) -> None:
    passed_on = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(context_settings=passed_on)(onboard)
    app.command()(relay)


def onboard(
    context: typer.Context,
    scenario: options.ScenarioArgument,
    drone_id: Annotated[int, typer.Option("--id", metavar="N", help="Which of its drones.")],
    link: Annotated[Link, typer.Option(help="What the vehicle speaks.")] = Link.ros2,
    output: Annotated[Output, typer.Option(help="The kind of setpoint.")] = Output.trajectory,
    origin: Annotated[
        str, typer.Option(metavar="X,Y,Z[,YAW]", help="The odometry's zero, in the scenario.")
    ] = "0,0,0",
    mount: Annotated[
        str, typer.Option(metavar="X,Y,Z[,ROLL,PITCH,YAW]", help="The sensor, on the body.")
    ] = "0,0,0",
    broker: Annotated[
        str, typer.Option(metavar="HOST[:PORT]", help="Where `swarmrt relay` listens.")
    ] = "127.0.0.1",
    keys: KeysPath = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder for its log. Default: in runs/."),
    ] = None,
    log_size: Annotated[
        int, typer.Option(metavar="MB", min=100, help="The most that its log takes.")
    ] = 2000,
    drones: options.Drones = None,
    overrides: options.Overrides = None,
    allow_code: options.AllowCode = False,
    sockets: Annotated[Path | None, typer.Option(hidden=True)] = None,
    inputs: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Fly one drone's pilot on a vehicle, over ROS 2. What follows --ros-args goes to rclpy."""
    from swarmrt.network.addresses import BROKER_PORT, parse_address
    from swarmrt.network.sockets import Network
    from swarmrt.onboard.frames import Pose
    from swarmrt.onboard.log import Log
    from swarmrt.onboard.node import Node, for_outside
    from swarmrt.pilot.inputs import INPUTS
    from swarmrt.pilot.warm_up import warm_up_pilot
    from swarmrt.results.folder import create_run_folder
    from swarmrt.runtime.launch import library_for
    from swarmrt.runtime.processes import service

    if context.args and context.args[0] != "--ros-args":
        raise InputError(f"no such option: {context.args[0]}")
    poses = Pose.parse(origin, "--origin"), Pose.parse(mount, "--mount")
    address = parse_address(broker, BROKER_PORT, "--broker")
    found = service.await_keys(keys, "agents", _KEYS_TIMEOUT_S)
    network = Network("", address.endpoint(), address.endpoint(1), found)
    network = Network.in_folder(sockets) if sockets else network
    loaded = options.scenario_from_options(scenario, None, drones, None, overrides, allow_code)
    if loaded.scenario.sensor.kind == "sphere":
        raise InputError(
            "sensor.kind: no real sensor is a `sphere`, which is the default. Say what the vehicle "
            "has: `lidar` if it sees all round, or else `depth`, as in --set sensor.kind=lidar"
        )
    resolved = for_outside(loaded)
    if drone_id not in resolved.ids:
        raise InputError(f"--id: the scenario has no drone with id {drone_id}")

    def new_node(clock: Callable[[], float]) -> Node:
        library = library_for(resolved)
        warm_up_pilot(resolved.settings, library)
        folder = inputs if sockets else create_run_folder(resolved, out) / INPUTS
        # A flight in Gazebo has an end, and records only if it is asked to.
        log = Log(folder, math.inf if sockets else 1e6 * log_size) if folder else None
        return Node(resolved, drone_id, library, clock, *poses, log)

    with service.service("onboard", None, stopped=0):
        if link is Link.gazebo:
            from swarmrt.onboard import gazebo_link

            gazebo_link.fly(new_node, network, f"drone_{drone_id}")
        else:
            from swarmrt.onboard import ros_link

            ros_link.fly(new_node, network, output.value, context.args)
    raise typer.Exit(3)


def relay(
    scenario: options.ScenarioArgument,
    listen: Listen = "127.0.0.1",
    keys: KeysPath = None,
    drones: options.Drones = None,
    overrides: options.Overrides = None,
    ready_file: ReadyFile = None,
) -> None:
    """Run the broker of on-board nodes, which needs no world."""
    from swarmrt.network.addresses import BROKER_PORT, parse_address
    from swarmrt.network.sockets import Network
    from swarmrt.onboard.airwaves import serve_relay
    from swarmrt.radio.relay import Relay
    from swarmrt.runtime.processes import service

    with service.service("relay", ready_file, stopped=0) as set_ready:
        address = parse_address(listen, BROKER_PORT, "--listen", listens=True)
        found = service.await_keys(keys, "broker", _KEYS_TIMEOUT_S)
        network = Network("", address.endpoint(), address.endpoint(1), found)
        service.check_ports(address)
        settings = options.scenario_from_options(
            scenario, None, drones, None, overrides, True
        ).settings
        air = Relay(settings.drones, settings.radio_range_m)
        serve_relay(network, air, time.monotonic, lambda: set_ready(True))
