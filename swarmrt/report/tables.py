"""The page's tables of orders, drones and pads."""

from collections import Counter
from typing import Any, NamedTuple

from swarmrt.explain.spans import DOWN, WAITING, Span
from swarmrt.report.charge import Charge
from swarmrt.report.history import History
from swarmrt.report.orders import Order
from swarmrt.report.phrases import closed_for_s
from swarmrt.report.states import STANDING, time_in_s
from swarmrt.results.reader import RunFolder
from swarmrt.text import printable_line

_MAX_ORDERS = 5000
_Spans = dict[int, list[Span]]


class _Row(NamedTuple):
    cells: dict[str, str | float | None]  # by heading
    level: str  # bad, warn or nothing
    time_s: float | None  # where a click goes; None stays
    drone_id: int | None


def tables(
    run: RunFolder, history: History, orders: list[Order], charge: Charge | None, spans: _Spans
) -> list[dict[str, Any]]:
    left_out = len(orders) - _MAX_ORDERS
    note = f"{left_out:,} more are only in orders.csv" if left_out > 0 else ""
    found = [
        _table("Orders", _orders(orders), note),
        _table("Drones", _drones(run, history, charge, spans)),
        _table("Pads", _pads(run, history, orders)),
    ]
    return [table for table in found if table["rows"]]


def _table(title: str, rows: list[_Row], note: str = "") -> dict[str, Any]:
    """Rows in trouble come first, and a column that is empty is left out."""
    rows = sorted(rows, key=lambda row: ("bad", "warn", "").index(row.level))
    headings = [
        name
        for name in (rows[0].cells if rows else ())
        if any(row.cells[name] not in (None, "") for row in rows)
    ]
    return {
        "title": title,
        "note": note,
        "headings": headings,
        "rows": [
            {
                "cells": [_rounded(row.cells[name]) for name in headings],
                "level": row.level,
                "time": row.time_s,
                "drones": [] if row.drone_id is None else [str(row.drone_id)],
            }
            for row in rows
        ],
    }


def _rounded(cell: str | float | None) -> str | float | None:
    return round(cell, 1) if isinstance(cell, float) else cell


def _percent(share: float | None) -> int | None:
    return None if share is None else round(100 * share)


def _orders(orders: list[Order]) -> list[_Row]:
    rows = []
    for order in sorted(orders, key=lambda order: not order.is_late)[:_MAX_ORDERS]:
        is_open = order.delivered_s is None
        lateness = (", overdue" if is_open else " late") if order.is_late else ""
        cells = {
            "Order": order.name,
            "Status": order.status + lateness,
            "Took (s)": None if is_open else order.took_s,
            "From": order.origin,
            "To": order.destination,
            "Drone": None if order.drone is None else str(order.drone),
            "Ordered (s)": order.ordered_s,
            "Picked up (s)": order.picked_up_s,
            "Delivered (s)": order.delivered_s,
            "Reason": order.reason,
        }
        level = ("bad" if is_open else "warn") if order.is_late else ""
        time_s = order.ordered_s if order.picked_up_s is None else order.picked_up_s
        rows.append(_Row(cells, level, time_s, order.drone))
    return rows


def _drones(run: RunFolder, history: History, charge: Charge | None, spans: _Spans) -> list[_Row]:
    summary, scenario = run.summary or {}, run.resolved.scenario
    reasons = {one["id"]: one["reason"] for one in summary.get("not_arrived", [])}
    use = summary.get("orders")
    well = ("in service" if scenario.dispatch else "arrived") if summary else None
    faults: dict[int, Counter[str]] = {drone_id: Counter() for drone_id in run.recording.ids}
    for span in run.faults:
        for drone_id in span.fault.get("drones", []):
            faults[drone_id][span.fault["kind"]] += 1
    rows = []
    for at, drone_id in enumerate(run.recording.ids):
        kinds = (kind + f" ({count})" * (count > 1) for kind, count in faults[drone_id].items())
        cells = {
            "Drone": str(drone_id),
            "At the end": reasons.get(drone_id, well),
            "Arrived (s)": history.arrived_s.get(drone_id),
            "Deliveries": history.deliveries[drone_id] if scenario.dispatch else None,
            "Held up (s)": time_in_s(spans[drone_id], WAITING - {STANDING}) or None,
            "Down (s)": time_in_s(spans[drone_id], DOWN) or None,
            "With an order (%)": _percent(use["drones_busy"][at] if use else None),
            "In the air (%)": _percent(use["drones_airborne"][at] if use else None),
            "Last charge (%)": _percent(float(charge.shares[-1, at]) if charge else None),
            "Collisions": history.collisions[drone_id],
            "Faults of its own": ", ".join(kinds),
        }
        level = "bad" if history.collisions[drone_id] else "warn" if drone_id in reasons else ""
        rows.append(_Row(cells, level, None, drone_id))
    return rows


def _pads(run: RunFolder, history: History, orders: list[Order]) -> list[_Row]:
    busy = (run.summary or {}).get("orders", {}).get("pads_busy", {})
    loaded = Counter(order.origin for order in orders if order.picked_up_s is not None)
    unloaded = Counter(order.destination for order in orders if order.delivered_s is not None)
    closed_s, first_s = dict[str, float](), dict[str, float]()
    for closure in history.closures:
        closed_s[closure.pad] = closed_s.get(closure.pad, 0.0) + closed_for_s(closure, run.end_s)
        first_s.setdefault(closure.pad, closure.from_s)
    rows = []
    for pad in run.resolved.scenario.pads:
        name = printable_line(pad.name)
        cells: dict[str, str | float | None] = {
            "Pad": name,
            "Charger": "yes" if pad.charger else None,
            "Picked up": loaded[name] if orders else None,
            "Delivered": unloaded[name] if orders else None,
            "In use (%)": _percent(busy.get(pad.name)),
            "Closed (s)": closed_s.get(pad.name),
        }
        rows.append(_Row(cells, "warn" * (pad.name in closed_s), first_s.get(pad.name), None))
    return rows
