"""From `vehicle.model` to the vehicles."""

from collections.abc import Callable

import numpy as np

from swarmrt.errors import InputError, RunError
from swarmrt.extras import check_installed
from swarmrt.kernels.compiled import Array
from swarmrt.scenario.derived import flight_origin
from swarmrt.scenario.schema import Scenario
from swarmrt.world.vehicles.crazyflow import Crazyflow
from swarmrt.world.vehicles.ideal import Ideal
from swarmrt.world.vehicles.quadrotor import Quadrotors
from swarmrt.world.vehicles.rotorpy import RotorPy
from swarmrt.world.vehicles.seam import CONTROL_STEPS, REF_VELOCITY, REFERENCE_SIZE, Vehicles
from swarmrt.world.vehicles.users import UsersVehicles

_MODELS: dict[str, Callable[[Array, Array], Vehicles]] = {
    "quadrotor": Quadrotors,
    "ideal": Ideal,
    "crazyflow": Crazyflow,
    "rotorpy": RotorPy,
}
# Each needs the extra, and the package, of its own name.
_EXTRAS = ("crazyflow", "rotorpy")


def new_vehicles(model: str, starts: Array, yaws: Array, origin: Array) -> Vehicles:
    if model in _MODELS:
        return _MODELS[model](starts, yaws)
    return UsersVehicles(model, starts, yaws, origin)


def check_extra(model: str) -> None:
    if model in _EXTRAS:
        check_installed(model, model)


def try_vehicles(scenario: Scenario) -> None:
    """Refuse a class that cannot hover for a tick, before anything is started."""
    check_extra(scenario.vehicle.model)
    if scenario.vehicle.model in _MODELS:
        return
    origin = flight_origin(scenario.world.bounds)
    starts = [drone.start for drone in scenario.drones] - origin
    hover = np.zeros((len(starts), CONTROL_STEPS + 1, REFERENCE_SIZE))
    hover[:, :, :REF_VELOCITY] = starts[:, None]
    try:
        vehicles = new_vehicles(scenario.vehicle.model, starts, np.zeros(len(starts)), origin)
        vehicles.fly(hover, np.zeros_like(starts))
    except RunError as error:
        raise InputError(str(error)) from error.__cause__
