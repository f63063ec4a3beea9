"""Gives imported places their heights, so that every drone is above the ground."""

from collections.abc import Callable, Sequence
from typing import Any

from swarmrt.errors import InputError
from swarmrt.importers.coordinates import Place
from swarmrt.importers.ground import Ground
from swarmrt.importers.layout import Layout
from swarmrt.importers.table import Route
from swarmrt.protocol.records import MAX_COORDINATE_M

# Between a drone and the ground: more than the planner's margin and the vehicle's error.
_GAP_M = 0.1
_CRUISING_GAP_M = 0.5


def cruising_height(ground_m: float, layout: Layout) -> float:
    """For a place without a z: `--altitude` itself, unless the ground comes too near that."""
    is_clear = layout.altitude_m >= ground_m + _CRUISING_GAP_M
    return layout.altitude_m if is_clear else round(ground_m + layout.altitude_m, 2)


def airborne(
    routes: Sequence[Route], ground: Ground, layout: Layout, note: Callable[[str], None]
) -> list[dict[str, Any]]:
    """The scenario's `drones`."""
    heights = _Heights(ground, layout)
    drones = [heights.drone(route, number) for number, route in enumerate(routes)]
    if heights.lifted:
        note(
            f"drones cannot rest on the ground yet, so places on or near it ({heights.lifted:,}) "
            f"were raised to {layout.radius_m + _GAP_M:g} m above it; "
            "drones take off from there, fly at --altitude, and come down again"
        )
    if heights.on_high_ground:
        note("places without a z are --altitude above the map's ground, where that is too high")
    if heights.covered:
        note(f"{heights.covered:,} places are under the lowest surface that the map has there")
    return drones


class _Heights:
    def __init__(self, ground: Ground, layout: Layout) -> None:
        self._ground, self._layout = ground, layout
        self.lifted = self.on_high_ground = self.covered = 0

    def drone(self, route: Route, number: int) -> dict[str, Any]:
        assert route.start
        name = f"drone {number if route.id is None else route.id}"
        stops = [self._stop(place, name) for place in (route.start, *route.goals)]
        path: list[Place] = []
        for at, (place, above) in enumerate(stops):
            # A drone comes down onto a place on the ground, and leaves it, vertically.
            before, after = (above if at else None), (above if stops[at + 1 :] else None)
            for point in filter(None, (before, place, after)):
                if point is place or point != path[-1]:
                    path.append(point)
        start, *goals = path
        drone: dict[str, Any] = {} if route.id is None else {"id": route.id}
        drone["start"] = start
        if goals:
            drone |= {"goals": goals} if goals[1:] else {"goal": goals[0]}
        return drone

    def _stop(self, place: Place, name: str) -> tuple[Place, Place | None]:
        """Where the drone is to be and, if that stands for the ground, a waypoint above it."""
        if not all(abs(value) <= MAX_COORDINATE_M for value in place):
            raise InputError(
                f"{name} is at {place}, which is not within {MAX_COORDINATE_M:,g} m of the origin; "
                "if the file is not in metres, put the unit in its headings"
            )
        layout, (x, y) = self._layout, place[:2]
        ground_m = self._ground.height_at(x, y)
        z = place[2] if place[2:] else cruising_height(ground_m, layout)
        self.on_high_ground += not place[2:] and z != layout.altitude_m
        if z < ground_m - layout.radius_m and layout.floor_m is not None:
            ground_m = layout.floor_m  # whoever gives the bounds knows where the ground is
            self.covered += 1
        if z < ground_m - layout.radius_m:
            raise InputError(
                f"{name} would be under the ground at {[x, y, z]}, where the ground is at "
                f"z = {ground_m:.3g} and z is up; if there is free space, say so with "
                "--set world.bounds=..."
            )
        lowest_m = round(ground_m + layout.radius_m + _GAP_M, 3)
        if z >= lowest_m:
            return [x, y, z], None
        self.lifted += 1
        above_m = round(ground_m + layout.altitude_m, 3)
        is_resting = z < ground_m + layout.radius_m and above_m > lowest_m
        return [x, y, lowest_m], [x, y, above_m] if is_resting else None
