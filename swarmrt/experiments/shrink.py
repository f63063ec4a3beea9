"""Makes a failing scenario smaller for as long as it keeps failing."""

from collections.abc import Callable, Iterator
from typing import Any

from swarmrt.experiments.pool import Json
from swarmrt.scenario.faults import LinkQuality

MOST_TRIES = 120
_SHORTEST_S = 0.25


def shrink(keys: Json, still_fails: Callable[[Json], bool]) -> Json:
    """`keys` spell out every drone and obstacle. Steps only take away, so faults stay in limits."""
    tries, shrank = 0, True
    while shrank:
        shrank = False
        for step in (_fewer_faults, _fewer_obstacles, _fewer_drones, _milder_faults):
            failed_at = 0  # a step goes on from where it last succeeded
            while smaller := list(step(keys))[failed_at:]:
                if (tries := tries + 1) > MOST_TRIES:
                    return keys
                if still_fails(smaller[0]):
                    keys, shrank = smaller[0], True
                else:
                    failed_at += 1
    return keys


def _sublists(items: list[Any]) -> Iterator[list[Any]]:
    """Without all, then without each half, each quarter, and so on down to each one."""
    size = len(items)
    while size:
        for start in range(0, len(items), size):
            yield items[:start] + items[start + size :]
        size //= 2


def _fewer_faults(keys: Json) -> Iterator[Json]:
    return (keys | {"faults": faults} for faults in _sublists(keys.get("faults", [])))


def _fewer_obstacles(keys: Json) -> Iterator[Json]:
    for kind in ("cylinders", "boxes"):
        for kept in _sublists(keys["world"].get(kind, [])):
            yield keys | {"world": keys["world"] | {kind: kept}}


def _fewer_drones(keys: Json) -> Iterator[Json]:
    for drones in filter(None, _sublists(keys["drones"])):
        ids, faults = {drone["id"] for drone in drones}, []
        for fault in keys.get("faults", []):
            named = {key: sorted(ids & set(fault[key])) for key in ("drones", "to") if key in fault}
            if all(named.values()):
                faults.append(fault | named)
        yield keys | {"drones": drones, "faults": faults}


def _milder_faults(keys: Json) -> Iterator[Json]:
    faults = keys.get("faults", [])
    for number, fault in enumerate(faults):
        milder = [fault | {"drones": few} for few in _sublists(fault.get("drones", [])) if few]
        milder += [
            {key: value for key, value in fault.items() if key != dropped}
            for dropped in LinkQuality.model_fields
            if dropped in fault
        ]
        if fault.get("duration", 0) >= 2 * _SHORTEST_S:
            milder.append(fault | {"duration": round(fault["duration"] / 2, 2)})
        for one in milder:
            yield keys | {"faults": [*faults[:number], one, *faults[number + 1 :]]}
