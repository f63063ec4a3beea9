"""Faults, commands and closed pads, in words."""

from collections.abc import Mapping
from typing import Any

from swarmrt.report.history import Closure
from swarmrt.results.wording import name_drones

# Every other kind that names no drones is on all of them.
_ON_NO_DRONE = ("moving_obstacle",)
_GOALS_NAMED = 3
_UNITS = {
    **dict.fromkeys(("delay", "jitter", "burst_length", "offset", "replan_period"), "s"),
    **dict.fromkeys(("duration", "endurance", "recharge", "dwell"), "s"),
    **dict.fromkeys(("sigma", "radius", "margin", "spacing", "noise", "min_distance"), "m"),
    "velocity": "m/s",
    "max_accel": "m/s²",
    "bandwidth": "bytes/s",
    "rate": "an hour",
}


def is_on_all(fault: Mapping[str, Any]) -> bool:
    return not fault.get("drones") and fault["kind"] not in _ON_NO_DRONE


def describe_keys(keys: Mapping[str, Any], *left_out: str) -> list[str]:
    kept = {key: value for key, value in keys.items() if key not in left_out}
    return [f"{key} {_plain(value)} {_UNITS.get(key, '')}".rstrip() for key, value in kept.items()]


def describe_fault(fault: Mapping[str, Any]) -> str:
    """Whom it hits and how hard, without its kind and times."""
    whom = [name_drones(fault["drones"])] if fault.get("drones") else []
    keys = {key: value for key, value in fault.items() if value}
    idle = [] if fault.get("burst_loss") else ["burst_length"]
    how = describe_keys(keys, "kind", "at", "duration", "drones", *idle)
    return ", ".join((["all drones"] if is_on_all(fault) else whom) + how)


def describe_command(request: Mapping[str, Any]) -> str:
    match request["command"]:
        case "goal":
            goals = request["goals"]
            more = f" and {len(goals) - _GOALS_NAMED} more" if goals[_GOALS_NAMED:] else ""
            places = ", ".join(map(_plain, goals[:_GOALS_NAMED]))
            return f"drone {request['drone']} to {places}{more}"
        case "assign":
            return f"order {request['order']} to drone {request['drone']}"
        case "inject":
            fault = request["fault"]
            when = f" at {fault['at']:g} s" if "at" in fault else ""
            how_long = f" for {fault['duration']:g} s" if fault.get("duration") else ""
            return f"{fault['kind']}{when}{how_long}: {describe_fault(fault)}"
    return ", ".join(describe_keys(request, "command"))


def closed_for_s(closure: Closure, end_s: float) -> float:
    return (end_s if closure.to_s is None else closure.to_s) - closure.from_s


def describe_closure(closure: Closure, end_s: float) -> str:
    until = "the end" if closure.to_s is None else f"{closure.to_s:.0f} s"
    return (
        f"{closure.pad} was closed for {closed_for_s(closure, end_s):.0f} s, "
        f"from {closure.from_s:.0f} s to {until}: {closure.why}"
    )


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_plain, value))})"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
