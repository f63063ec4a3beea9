"""Makes a delivery operation from a table of orders between coordinates."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from swarmrt.errors import InputError
from swarmrt.importers.sites import Site
from swarmrt.scenario.order_table import read_orders


def read_operation(
    path: Path, site: Site, folder: Path, note: Callable[[str], None]
) -> dict[str, Any]:
    """The keys `pads` and `dispatch`, with a pad at each place."""
    places: dict[tuple[float, ...], list[float]] = {}
    for order in read_orders(path, note):
        for end in (order.origin, order.destination):
            if isinstance(end, str) or "x" not in end:
                raise InputError(f"{path}: line {order.line}: give each place's x and y")
            x, y = end["x"], end["y"]
            places.setdefault(
                tuple(end.values()), [x, y, end.get("z", site.ground.height_at(x, y))]
            )
    pads = [{"name": f"pad-{at}", "position": one} for at, one in enumerate(places.values(), 1)]
    return {"dispatch": {"orders": os.path.relpath(path, folder)}, "pads": pads}
