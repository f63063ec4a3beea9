"""From the words of `swarmrt ctl` to a request, and from its answer to text."""

import json
import math
import re
from itertools import groupby
from typing import Any

from swarmrt.control.protocol import Message
from swarmrt.errors import InputError
from swarmrt.text import printable_line

_LISTS = ("drones", "to", "start", "velocity")
_ROWS_AT_MOST = 30


def read_request(command: str, words: list[str]) -> Message:
    if unknown := [word for word in words if word.startswith("--")]:
        raise InputError(f"no such option: {unknown[0]}")
    if command == "goal":
        return {"command": command} | _read_goals(words)
    if command == "inject":
        return {"command": command, "fault": _read_fault(words)}
    if command == "end":
        if len(words) != 1 or not re.fullmatch(r"\d{1,9}", words[0]):
            raise InputError(
                f"end: expected one FAULT_ID, as `inject` and `status` show them, "
                f"not {' '.join(words)!r:.60}; `stop` ends the run"
            )
        return {"command": command, "id": int(words[0])}
    if words:
        raise InputError(f"{command}: it takes nothing more, but got {words[0]!r}")
    return {"command": command}


def _read_goals(words: list[str]) -> Message:
    try:
        drone = int(words[0])
        goals = [[float(number) for number in word.split(",")] for word in words[1:]]
    except (ValueError, IndexError):
        goals = []
    if [len(goal) for goal in goals] == [1, 1, 1]:
        goals = [[number for (number,) in goals]]
    if {len(goal) for goal in goals} != {3}:
        raise InputError(f"goal: expected ID X,Y,Z and any further X,Y,Z, not {' '.join(words)!r}")
    return {"drone": drone, "goals": goals}


def _read_fault(words: list[str]) -> Message:
    if not words or "=" in words[0]:
        raise InputError("inject: expected KIND KEY=VALUE..., such as: kill drones=3 duration=2")
    fault: Message = {"kind": words[0]}
    for word in words[1:]:
        key, equals, text = word.partition("=")
        if not (key and equals) or key != key.strip():
            raise InputError(f"inject: expected KEY=VALUE, not {word!r}")
        if key in fault:
            raise InputError(f"fault.{key}: it is given twice")
        # Brackets are optional, since shells take them for a pattern.
        value = f"[{text}]" if key in _LISTS and not text.startswith("[") else text
        try:
            fault[key] = json.loads(value)
        except (ValueError, RecursionError):
            fault[key] = text  # the run says what the key takes
    return fault


def describe_answer(command: str, answer: Message) -> str:
    now = f"t = {answer['time_s']:.2f} s"
    if command == "goal":
        route = " then ".join(map(_place, answer["goals"]))
        return f"{now}: drone {answer['drone']} is sent to {route}"
    if command == "inject":
        return f"{now}: injected {_fault(answer['fault'])}"
    if command == "end":
        fault = answer["fault"]
        end_s = fault["at"] + fault["duration"]
        fate = f"ends at {end_s:.2f} s" if fault["duration"] else "is called off"
        return f"{now}: fault {fault['id']} ({fault['kind']}) {fate}"
    if command == "stop":
        return f"{now}: the run is stopping"
    lines = [
        f"{now} of {answer['duration_s']:g} s, {answer['engine']} engine: "
        + answer.get("headline", ""),
        *(f"host lost: {name}" for name in answer.get("lost_hosts", ())),
        *map(_fault, answer["faults"]),
    ]
    if orders := [f"{n:,} {stage}" for stage, n in (answer.get("orders") or {}).items() if n]:
        lines.append(f"orders: {', '.join(orders)}")
    lines += _host_table(answer.get("hosts", [])) + _drone_table(answer["drones"])
    return "\n".join(map(printable_line, lines))


def _host_table(hosts: list[Message]) -> list[str]:
    width = max((len(host["name"]) for host in hosts), default=0) + 2
    lines = [f"{'host':<{width}}{'role':<8}{'state':<7}{'last heard':<13}drones"] if hosts else []
    for host in hosts:
        state = ("spare" if host["is_spare"] else "alive") if host["alive"] else "down"
        heard = f"{host['last_heard_s']:.1f} s ago"
        row = f"{host['name']:<{width}}{host['role']:<8}{state:<7}{heard:<13}"
        lines.append((row + _ranges(host["drones"])).rstrip())
    return lines


def _ranges(ids: list[int]) -> str:
    """Such as `0-19, 24`."""
    groups = groupby(enumerate(sorted(ids)), lambda pair: pair[1] - pair[0])
    runs = [[one for _, one in group] for _, group in groups]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _drone_table(drones: list[Message]) -> list[str]:
    has_charge = any(drone.get("charge") is not None for drone in drones)
    has_order = any(drone.get("order") for drone in drones)
    head = f"{'id':>6}  {'process':<9}{'position':<26}{'goal':<26}{'to go':<10}"
    lines = [head + "charge  " * has_charge + "order" * has_order]
    # In a large swarm, those in trouble are the ones to show.
    shown = sorted(drones, key=lambda one: (one["process"] == "running", one["arrived"]))
    for drone in sorted(shown[:_ROWS_AT_MOST], key=lambda one: one["id"]):
        position, goal = drone["position"], drone["goal"]
        to_go = f"{math.dist(position, goal):.2f} m"
        charge = f"{drone['charge']:<8.0%}" if has_charge else ""
        lines.append(
            f"{drone['id']:>6}  {drone['process']:<9}{_place(position):<26}{_place(goal):<26}"
            f"{to_go:<10}{charge}{drone.get('order') or ''}"
        )
    if len(drones) > _ROWS_AT_MOST:
        lines.append(f"and {len(drones) - _ROWS_AT_MOST} more; --json lists them all")
    return [line.rstrip() for line in lines]


def _place(point: list[float]) -> str:
    return f"({', '.join(format(value, 'z.2f') for value in point)})"


def _fault(fault: dict[str, Any]) -> str:
    """A world of an earlier version gives no ids."""
    return f"fault {fault.get('id', '')}".rstrip() + f": {fault_words(fault)}"


def fault_words(fault: dict[str, Any]) -> str:
    """In the words that would inject it, without the keys that are at zero."""
    pairs = (
        f"{key}={','.join(map(str, value)) if isinstance(value, list) else value}"
        for key, value in fault.items()
        if key not in ("id", "kind") and value
    )
    return " ".join([fault["kind"], *pairs])
