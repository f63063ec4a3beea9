"""A few lines on what a scenario holds."""

from collections import Counter

from swarmrt.scenario.derived import pilot_settings
from swarmrt.scenario.resolve import Resolved
from swarmrt.text import printable


def describe(resolved: Resolved) -> str:
    scenario, obstacles = resolved.scenario, resolved.obstacles
    vehicle, sensor = scenario.vehicle, scenario.sensor
    size = " x ".join(f"{side:g}" for side in obstacles.bounds[1] - obstacles.bounds[0])
    counts = {
        ("cylinder", "cylinders"): len(obstacles.cylinders),
        ("box", "boxes"): len(obstacles.boxes),
        ("map point", "map points"): len(obstacles.points),
    }
    contents = [f"{count:,} {names[count > 1]}" for names, count in counts.items() if count]
    hovering = sum(not drone.waypoints for drone in scenario.drones)
    errand = f", {hovering:,} without a goal" if hovering else ""
    kinds = Counter(fault.kind for fault in scenario.faults)
    model = vehicle.model.rpartition(":")[2]
    size_and_speed = f"radius {vehicle.radius:g} m, up to {vehicle.max_speed:g} m/s"
    downwash = f", downwash {vehicle.downwash:g}" if vehicle.downwash > 1 else ""
    bodies = ", bodies as points" if sensor.bodies == "points" else ""
    rows = {
        "world": f"{size} m, {', '.join(contents) or 'empty'}",
        "drones": f"{len(scenario.drones):,}{', dispatched' if scenario.dispatch else errand}",
        "orders": _orders(resolved),
        "vehicle": f"{model}, {size_and_speed}{downwash}",
        "sensor": f"{sensor.kind}, {sensor.range:g} m{bodies}",
        "radio": f"{pilot_settings(scenario).radio_range_m:g} m",
        "faults": ", ".join(f"{count} {kind}" for kind, count in kinds.items()),
        "code": printable(", ".join(one for names in scenario.code.values() for one in names)),
        "expect": printable("; ".join(map(" ".join, (scenario.expect or {}).items()))),
        "duration": f"{scenario.duration:g} s at most{_too_late(resolved)}",
    }
    return "\n".join(f"  {name:<10}{text}" for name, text in rows.items() if text)


def _orders(resolved: Resolved) -> str:
    if not resolved.orders:
        return ""
    times_s = resolved.orders.times_s
    span = f", due from {times_s[0]:,.10g} to {times_s[-1]:,.10g} s" if len(times_s) else ""
    return f"{len(times_s):,} between {len(resolved.scenario.pads):,} pads{span}"


def _too_late(resolved: Resolved) -> str:
    orders, duration_s = resolved.orders, resolved.scenario.duration
    count = int((orders.times_s > duration_s).sum()) if orders and duration_s else 0
    verb = "is" if count == 1 else "are"
    return f"; {count:,} of the orders {verb} due after that, and will not be flown" * bool(count)
