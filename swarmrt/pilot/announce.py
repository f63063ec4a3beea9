"""The two ends of a cycle: what the drone knows and flies, and what it tells others."""

import math

from swarmrt.guidance.aim import Helm
from swarmrt.kernels.compiled import kernel
from swarmrt.kernels.direct import direct
from swarmrt.perception.believe import believe
from swarmrt.perception.hearsay import tell
from swarmrt.perception.own_clock import stamp_of
from swarmrt.perception.peers import copies_needed
from swarmrt.pilot.activity import activity_of
from swarmrt.pilot.replan import Mind
from swarmrt.protocol.clock import CYCLE_S, MAX_WAIT_CYCLES
from swarmrt.protocol.messages import Status
from swarmrt.protocol.records import MAX_COPIES
from swarmrt.protocol.slots import Port
from swarmrt.safety.commit import is_announced, keep_quiet, promise
from swarmrt.safety.course import review

_UNREACHABLE, _SEES_STRANGER = int(Status.UNREACHABLE), int(Status.SEES_STRANGER)


@direct
@kernel
def take_stock(helm: Helm, port: Port) -> bool:
    """Form the belief, and have the gate review the plans. Return whether the goal is a plain one.

    It is not if the drone lands, stands on the ground, or has been advised to go elsewhere first.
    """
    believe(helm.senses, port, helm.crowd[0]["horizon_m"])
    senses, course, frame = helm.senses, helm.course[0], port.frame[0]
    clocks, rules = senses.clocks[0], senses.rules[0]
    # A process that joins a flight may be a restart, whose promises the others still hold.
    if frame["tick"] == clocks["first_tick"] >= 0 and senses.belief.drone[0]["drones"] > 1:
        keep_quiet(rules, stamp_of(clocks) + MAX_WAIT_CYCLES * CYCLE_S)
    course["committed"][0] = frame["flying"][0]  # whichever the autopilot took last
    course["committed"][0]["start_s"] -= clocks["given_ahead_s"]
    review(course, rules, senses.belief, senses.roll.link[0], frame["tick"])
    return not (frame["lands"] or frame["landed"] or helm.advice[0]["has_goal"])


@direct
@kernel
def announce(mind: Mind, port: Port) -> None:
    """Write the command and the beacon."""
    senses, course, aim = mind.helm.senses, mind.helm.course[0], mind.helm.aim[0]
    drone, now, rules = senses.belief.drone[0], senses.belief.now[0], senses.rules[0]
    link = senses.roll.link[0]
    clocks = senses.clocks[0]
    command = port.command[0]
    beacon = mind.beacon[0]

    command["tick"] = clocks["tick"]
    command["yaw"] = aim["yaw"]
    command["margin_m"] = now["margin_m"]
    command["has_plan"], command["plan"][0] = course["is_new"], course["committed"][0]
    command["plan"][0]["start_s"] += clocks["given_ahead_s"]
    command["status"] = course["status"] | _UNREACHABLE * aim["is_unreachable"]
    command["status"] |= _SEES_STRANGER * (now["strangers"] > 0 and clocks["tick"] >= 0)
    command["neighbours"], command["dropped"], link["dropped"] = link["live"], link["dropped"], 0
    command["activity"], command["waits_for"] = activity_of(mind.helm, port.frame[0])

    beacon["sender"], beacon["library"], beacon["tick"] = link["index"], link["tag"], clocks["tick"]
    beacon["copies"] = 1 if drone["bare_protocol"] else copies_needed(link)
    if senses.reception.state[0]["is_poor"]:  # it has stopped measuring the loss
        beacon["copies"] = MAX_COPIES
    beacon["radius_mm"] = link["radius_mm"]
    beacon["downwash_percent"] = math.ceil(100 * drone["downwash"] - 1e-6)
    beacon["margin_m"], beacon["clock"] = now["margin_m"], senses.roll.echoes[0]
    beacon["quiet_until_s"] = promise(rules, stamp_of(clocks))
    beacon["announced_s"] = rules["made_s"]
    beacon["committed"] = course["committed"][0]
    beacon["announced"] = rules["plan"][0] if is_announced(rules) else course["committed"][0]
    beacon["committed"]["start_s"] += clocks["steady_ahead_s"]
    beacon["announced"]["start_s"] += clocks["steady_ahead_s"]
    beacon["waiting_since_s"], beacon["goes_on"] = aim["waiting_since_s"], aim["goes_on"]
    for axis in range(3):
        beacon["wants"][axis] = aim["wants"][axis]
    if drone["occludes"] and not beacon["payload_size"]:
        tell(senses.strangers, drone, clocks["tick"], beacon)
