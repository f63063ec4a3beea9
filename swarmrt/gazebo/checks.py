"""What of a scenario the Gazebo engine cannot fly."""

import shutil

from swarmrt.errors import InputError
from swarmrt.onboard.gazebo_link import require_gazebo
from swarmrt.scenario.faults import RadioFault
from swarmrt.scenario.resolve import Resolved

_FAULTS = ("radio", "partition", "one_way", "broker_down", "kill", "pause", "late_start")


def check_for_gazebo(resolved: Resolved) -> None:
    scenario = resolved.scenario
    faults = list(enumerate(scenario.faults))
    unfit = {
        **{f"faults[{at}].kind = {one.kind}": one.kind not in _FAULTS for at, one in faults},
        **{
            f"faults[{at}].bandwidth": isinstance(one, RadioFault) and one.bandwidth
            for at, one in faults
        },
        "radio.bandwidth": scenario.radio.bandwidth,
        "world.map": scenario.world.map,
        "[dispatch]": scenario.dispatch,
        "vehicle.endurance": scenario.vehicle.endurance,
        "vehicle.model": scenario.vehicle.model != "quadrotor",
        "sensor.kind = depth": scenario.sensor.kind == "depth",
    }
    if named := [key for key, is_unfit in unfit.items() if is_unfit]:
        raise InputError(f"--engine gazebo: it cannot fly {', '.join(named)}")
    require_gazebo()
    if not shutil.which("gz"):
        raise InputError("--engine gazebo: `gz` is not on the PATH; conda-forge's gz-tools has it")
