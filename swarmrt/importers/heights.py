"""Gives imported places their heights: on the ground where a file says so, and never under it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from swarmrt.clouds.ground import Ground
from swarmrt.errors import InputError
from swarmrt.importers.coordinates import Place
from swarmrt.importers.layout import Layout
from swarmrt.importers.table import Route
from swarmrt.scenario.fields import MAX_PLACE_M

_CRUISING_GAP_M = 0.5


def cruising_height(ground_m: float, layout: Layout) -> float:
    """For a place without a z: `--altitude` itself, unless the ground comes too near that."""
    is_clear = layout.altitude_m >= ground_m + _CRUISING_GAP_M
    return layout.altitude_m if is_clear else round(ground_m + layout.altitude_m, 2)


def with_heights(
    routes: Sequence[Route], ground: Ground, layout: Layout, note: Callable[[str], None]
) -> list[dict[str, Any]]:
    """The scenario's `drones`."""
    heights = _Heights(ground, layout)
    drones = [heights.drone(route, number) for number, route in enumerate(routes)]
    if heights.on_high_ground:
        note("places without a z are --altitude above the map's ground, where that is too high")
    if heights.covered:
        note(f"{heights.covered:,} places are under the lowest surface that the map has there")
    return drones


class _Heights:
    def __init__(self, ground: Ground, layout: Layout) -> None:
        self._ground, self._layout = ground, layout
        self.on_high_ground = self.covered = 0

    def drone(self, route: Route, number: int) -> dict[str, Any]:
        assert route.start
        name = f"drone {number if route.id is None else route.id}"
        start, *goals = (self._place(place, name) for place in (route.start, *route.goals))
        drone: dict[str, Any] = {} if route.id is None else {"id": route.id}
        drone["start"] = start
        if goals:
            drone |= {"goals": goals} if goals[1:] else {"goal": goals[0]}
        return drone | route.keys

    def _place(self, place: Place, name: str) -> Place:
        if not all(abs(value) <= MAX_PLACE_M for value in place):
            raise InputError(
                f"{name} is at {place}, which is not within {MAX_PLACE_M:,.0f} m of the origin; "
                "if the file is not in metres, put the unit in its headings"
            )
        layout, (x, y) = self._layout, place[:2]
        ground_m = self._ground.height_at(x, y)
        z = place[2] if place[2:] else cruising_height(ground_m, layout)
        self.on_high_ground += not place[2:] and z != layout.altitude_m
        if z < ground_m - layout.radius_m and layout.floor_m is not None:
            ground_m = layout.floor_m  # whoever gives the bounds knows where the ground is
            self.covered += 1
            if z >= ground_m - layout.radius_m:
                return [x, y, max(z, ground_m)]
        if z < ground_m - layout.radius_m:
            raise InputError(
                f"{name} would be under the ground at {[x, y, z]}, where the ground is at "
                f"z = {ground_m:.3g} and z is up; if there is free space, say so with "
                "--set world.bounds=..."
            )
        if not len(self._ground.points):
            return [x, y, max(z, ground_m)]
        resting_m = self._ground.resting_height(x, y, layout.radius_m)
        return [x, y, max(z, math.ceil(resting_m * 1e4) / 1e4)]
