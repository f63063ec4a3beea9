"""Counts and lists of drones, in words."""

from collections.abc import Sequence

NAMED_AT_MOST = 8


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def headline(
    drones: int, arrived: int, collisions: int, deliveries: int | None, orders: int | None
) -> str:
    """With a dispatcher, drones have no last goal to arrive at."""
    fleet = counted(drones, "drone")
    if deliveries is None:
        done = f"{arrived:,} of {fleet} arrived"
    elif orders is None:
        done = f"{counted(deliveries, 'delivery', 'deliveries')} by {fleet}"
    else:
        done = f"{deliveries:,} of {counted(orders, 'order')} delivered by {fleet}"
    return f"{done}, {counted(collisions, 'collision')}"


def name_drones(ids: Sequence[int]) -> str:
    return f"drone{'s' * (len(ids) > 1)} {listed(ids)}"


def listed(ids: Sequence[int]) -> str:
    more = f" and {len(ids) - NAMED_AT_MOST} more" if len(ids) > NAMED_AT_MOST else ""
    return ", ".join(map(str, ids[:NAMED_AT_MOST])) + more
