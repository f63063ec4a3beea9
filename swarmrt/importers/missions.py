"""A QGroundControl plan as one drone's waypoints."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from swarmrt.errors import InputError
from swarmrt.protocol.messages import ARRIVAL_M
from swarmrt.scenario.geodesy import to_metres
from swarmrt.scenario.schema import Geodetic
from swarmrt.text import read_text

# MAVLink's commands and frames.
_WAYPOINTS, _LOITERS, _TAKE_OFFS, _LANDINGS = (16, 82, 19), (17, 18, 31), (22, 84), (21, 85)
_RETURN, _JUMP, _CHANGE_SPEED, _LOITER_FOR_GOOD, _PLAIN_WAYPOINT = 20, 177, 178, 17, 16
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)


@dataclass
class Mission:
    """Its places are x and y from the origin, and a height above home; 0 is on the ground."""

    home: Geodetic
    start: list[float]
    goals: list[list[float]] = field(default_factory=list)
    tolerances_m: list[float] = field(default_factory=list)
    dwells_s: list[float] = field(default_factory=list)
    speed: float | None = None

    def go(self, place: list[float], tolerance_m: float = 0.0, dwell_s: float = 0.0) -> None:
        if place == self.here and not (self.goals and dwell_s):
            return
        self.goals.append(place)
        self.tolerances_m.append(max(tolerance_m, ARRIVAL_M))
        self.dwells_s.append(dwell_s)

    def land(self, spot: list[float]) -> None:
        self.go([*spot, self.here[2]])
        self.go([*spot, 0.0])

    @property
    def here(self) -> list[float]:
        return [self.start, *self.goals][-1]


def read_mission(path: Path, origin: Geodetic | None, note: Callable[[str], None]) -> Mission:
    """Without an origin, its home is that."""
    text = read_text(path)
    try:
        plan = json.loads(text)
        return _mission(plan, origin, lambda remark: note(f"{path}: {remark}"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    except KeyError as error:
        raise InputError(f"{path}: it is not a whole plan, since it lacks {error}") from None
    except (ValidationError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(
            f"{path}: a plan's mission has a plannedHomePosition of latitude, longitude and "
            "altitude, and items with seven numbers as their params"
        ) from None


def _mission(plan: Any, origin: Geodetic | None, note: Callable[[str], None]) -> Mission:
    lat, lon, alt = map(float, plan["mission"]["plannedHomePosition"])
    home, unused = Geodetic(lat=lat, lon=lon, alt=alt), set()
    origin = origin or home
    mission = Mission(home, [*to_metres(origin, lat, lon), 0.0])
    mission.speed = float(plan["mission"].get("hoverSpeed") or 0) or None
    for item in _simple_items(plan["mission"]["items"]):
        command, params = item["command"], [*item.get("params", ()), *item.get("coordinate", ())]
        if command == _JUMP:
            raise InputError("it has a jump (DO_JUMP); repeat the waypoints instead")
        if command == _RETURN:
            mission.land(mission.start[:2])
        elif command == _CHANGE_SPEED and float(params[1] or 0) > 0:
            mission.speed = float(params[1])
            note(f"it changes speed; all of it is flown at the last, {mission.speed:g} m/s")
        elif command in (*_WAYPOINTS, *_LOITERS, *_TAKE_OFFS, *_LANDINGS):
            if item["frame"] in _ABOVE_TERRAIN:
                unused.add("heights above the terrain, which were taken to be above home")
            if command in _LOITERS:
                unused.add("the circles of its loiters")
            _fly_to(mission, origin, command, item["frame"], [float(one or 0) for one in params])
        else:
            unused.add(f"command {command}")
        if command in (_RETURN, _LOITER_FOR_GOOD):
            break
    if any(plan.get("geoFence", {}).get(kind) for kind in ("circles", "polygons", "polygon")):
        unused.add("the geofence")
    if plan.get("rallyPoints", {}).get("points"):
        unused.add("the rally points")
    if unused:
        note(f"these were not used: {', '.join(sorted(unused))}")
    if not mission.goals:
        raise InputError("its mission has no waypoints")
    return mission


def _simple_items(items: list[Any]) -> Iterator[Any]:
    for item in items:
        if item["type"] == "SimpleItem":
            yield item
        elif inner := item.get("TransectStyleComplexItem", {}).get("Items"):
            yield from _simple_items(inner)
        else:
            kind = str(item.get("complexItemType", item["type"]))[:40]
            raise InputError(f"its item {kind!r} does not list its waypoints")


def _fly_to(
    mission: Mission, origin: Geodetic, command: int, frame: int, params: list[float]
) -> None:
    hold_s, radius_m, _, _, lat, lon, height_m = params
    if frame not in (*_ABOVE_SEA, *_ABOVE_HOME, *_ABOVE_TERRAIN):
        raise InputError(f"command {command} has frame {frame}, which is not in degrees")
    height_m = round(height_m - mission.home.alt * (frame in _ABOVE_SEA), 4)
    spot = to_metres(origin, lat, lon) if lat or lon else mission.here[:2]
    if command in _LANDINGS:
        mission.land(spot)
        return
    if command in _TAKE_OFFS:
        mission.go([*mission.here[:2], height_m])
    tolerance_m = radius_m if command == _PLAIN_WAYPOINT else 0.0
    mission.go([*spot, height_m], tolerance_m, max(hold_s, 0.0) if command in _WAYPOINTS else 0.0)
