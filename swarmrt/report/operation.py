"""What the page shows of a delivery operation: findings, charts and each drone's errands."""

from collections import defaultdict
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import INSTANT_S
from swarmrt.report.charge import Charge
from swarmrt.report.history import History
from swarmrt.report.orders import Order, Orders
from swarmrt.report.phrases import closed_for_s, describe_closure
from swarmrt.results.reader import RunFolder
from swarmrt.results.wording import counted, name_drones
from swarmrt.text import printable_line

_CLOSURES_NAMED = 3
_MAX_CORNERS = 300
_MAX_ERRANDS = 100_000


def findings(run: RunFolder, history: History, orders: list[Order]) -> list[str]:
    """What an operator has to know, and the verdict does not say since it fails no run."""
    closures = sorted(history.closures, key=lambda one: -closed_for_s(one, run.end_s))
    found = [f"Pad {describe_closure(one, run.end_s)}." for one in closures[:_CLOSURES_NAMED]]
    if others := closures[_CLOSURES_NAMED:]:
        found.append(f"Pads were closed {counted(len(others), 'more time')}.")
    if late := [order for order in orders if order.is_late]:
        still_open = sum(order.delivered_s is None for order in late)
        found.append(
            f"{counted(len(late), 'order was', 'orders were')} late: "
            f"{len(late) - still_open:,} delivered after the deadline of {_deadline_s(run):g} s, "
            f"and {still_open:,} overdue at the end."
        )
    for kind, what in (("order_stranded", "stranded on"), ("order_returned", "taken back from")):
        if count := history.counts[kind]:
            drones = name_drones(sorted({event["drones"][0] for event in history.first[kind]}))
            found.append(f"{counted(count, 'order was', 'orders were')} {what} {drones}.")
    return found


def order_charts(run: RunFolder, orders: list[Order], times_s: Array) -> dict[str, Any]:
    """The curves over time have a value for each of `times_s`."""

    def counted_up(moments_s: list[float | None]) -> Array:
        known_s = sorted(one for one in moments_s if one is not None)
        return np.searchsorted(known_s, times_s + INSTANT_S)

    flown = [order for order in orders if order.status != "out of range"]
    waiting = counted_up([order.ordered_s for order in flown])
    waiting -= counted_up([order.picked_up_s for order in flown])
    # The same orders as in the verdict's share.
    judged = [order for order in orders if order.is_late or order.delivered_s is not None]
    return {
        "ordered": counted_up([order.ordered_s for order in orders]).tolist(),
        "delivered": counted_up([order.delivered_s for order in orders]).tolist(),
        "waiting": waiting.tolist(),
        "deadline": _deadline_s(run),
        "judged": len(judged),
        "inTime": sum(not order.is_late for order in judged),
        "toPickUp": _distribution(judged, [order.picked_up_s for order in judged]),
        "toDeliver": _distribution(judged, [order.delivered_s for order in judged]),
    }


def charge_curves(
    run: RunFolder, orders: Orders, charge: Charge | None, times_s: Array
) -> list[list[float]] | None:
    """The mean and the lowest, in per cent."""
    noted = (run.summary or {}).get("orders", {}).get("history")
    if noted and run.resolved.scenario.vehicle.endurance:
        at_s, _, mean, lowest = (np.array(noted) - [orders.began_s, 0, 0, 0]).T
    elif charge:
        at_s = charge.step_s * np.arange(len(charge.shares))
        mean, lowest = charge.shares.mean(axis=1), charge.shares.min(axis=1)
    else:
        return None
    return [np.interp(times_s, at_s, 100 * one).round(1).tolist() for one in (mean, lowest)]


def errands(
    run: RunFolder, history: History, orders: list[Order], charge: Charge | None
) -> list[list[list[Any]]]:
    """For each drone, its visits to pads in turn: until when, task, the pad's index, and order.

    The recording does not say when an errand was given, only when it was done.
    """
    ids, never_s = run.recording.ids, run.end_s + 1
    pads = {printable_line(pad.name): at for at, pad in enumerate(run.resolved.scenario.pads)}
    by_name = {order.name: order for order in orders}
    visits: dict[int, list[list[Any]]] = defaultdict(list)

    def add(drone_id: int, until_s: float, order: Order, unloads: bool) -> None:
        task, pad = ("unload", order.destination) if unloads else ("load", order.origin)
        about = [order.name, round(order.ordered_s, 2), pads[order.origin], pads[order.destination]]
        visits[drone_id].append([round(until_s, 2), task, pads[pad], *about])

    for event in history.handovers[:_MAX_ERRANDS]:
        if order := by_name.get(printable_line(event["order"])):
            add(event["drones"][0], event["t"], order, event["kind"] == "order_delivered")
    for until_s, drone, pad in charge.stays[:_MAX_ERRANDS] if charge else ():
        visits[ids[drone]].append([round(until_s, 2), "charge", pad])
    if len(history.handovers) > _MAX_ERRANDS:
        last_s = history.handovers[_MAX_ERRANDS]["t"]
        return [sorted(one for one in visits[drone_id] if one[0] <= last_s) for drone_id in ids]
    for order in orders:
        if order.drone is not None and order.delivered_s is None:
            add(order.drone, never_s, order, order.picked_up_s is not None)
    return [sorted(visits[drone_id]) for drone_id in ids]


def _deadline_s(run: RunFolder) -> float:
    assert run.resolved.scenario.dispatch
    return run.resolved.scenario.dispatch.deadline


def _distribution(orders: list[Order], done_s: list[float | None]) -> list[list[float]]:
    """The corners of a curve of steps: seconds after the order, and per cent done by then."""
    pairs = zip(orders, done_s, strict=True)
    took_s = sorted(at_s - order.ordered_s for order, at_s in pairs if at_s is not None)
    kept = np.linspace(len(took_s) - 1, 0, min(len(took_s), _MAX_CORNERS)).round().astype(int)
    return [
        [round(took_s[at], 2), round(100 * (at + 1) / len(orders), 2)] for at in kept[::-1].tolist()
    ]
