"""What became of each order of a run, on the clock of its recording."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from swarmrt.errors import InputError
from swarmrt.protocol.clock import INSTANT_S
from swarmrt.report.history import History
from swarmrt.results.folder import ORDERS
from swarmrt.results.reader import RunFolder
from swarmrt.text import printable_line

_TIMES = ("ordered_s", "picked_up_s", "delivered_s")
_TIME_OF = {"order_picked_up": "picked_up_s", "order_delivered": "delivered_s"}
# What keeps a spreadsheet from running a name as a formula.
_QUOTE = re.compile(r"^'(?=\s*[=+\-@])")
_Row = dict[str, str]


class Order(NamedTuple):
    name: str
    origin: str
    destination: str
    drone: int | None  # its id
    ordered_s: float
    picked_up_s: float | None
    delivered_s: float | None
    status: str
    reason: str
    took_s: float  # or its age at the end, which is negative if it was not yet due
    is_late: bool


class Orders(NamedTuple):
    orders: list[Order]
    # A soak's round that resumed has its orders' times from before the break, and so this much on.
    began_s: float


def read_orders(run: RunFolder, history: History) -> Orders:
    dispatch = run.resolved.scenario.dispatch
    if not (dispatch and run.resolved.orders):
        return Orders([], 0.0)
    path = run.path / ORDERS
    try:
        rows = list(_stored(run) if run.summary and path.is_file() else _recorded(run, history))
        began_s = _began_s(run, history, rows)
        end_s = run.summary["sim_time_s"] if run.summary and path.is_file() else run.end_s
        return Orders([_order(row, began_s, end_s, dispatch.deadline) for row in rows], began_s)
    except (KeyError, ValueError, TypeError, csv.Error):
        raise InputError(f"{path}: it is damaged; move it away to report without it") from None


def _stored(run: RunFolder) -> Iterator[_Row]:
    with (run.path / ORDERS).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            yield {name: _QUOTE.sub("", cell) for name, cell in row.items()}


def _recorded(run: RunFolder, history: History) -> Iterator[_Row]:
    """A run that was killed or is still going has no table, so its events have to tell."""
    assert run.resolved.orders
    pads = [printable_line(pad.name) for pad in run.resolved.scenario.pads]
    known: dict[str, _Row] = {}
    for event in history.handovers:
        if column := _TIME_OF.get(event["kind"]):
            status = "delivered" if column == "delivered_s" else "on board"
            news = {column: str(event["t"]), "drone": str(event["drones"][0]), "status": status}
            known[event["order"]] = known.get(event["order"], {}) | news
    blank = dict.fromkeys(("drone", "reason", *_TIMES), "") | {"status": "not picked up"}
    for name, time_s, origin, destination in zip(*run.resolved.orders, strict=True):
        if time_s <= run.end_s:
            given = {"from": pads[origin], "to": pads[destination], "ordered_s": str(time_s)}
            yield blank | given | {"id": printable_line(str(name))} | known.get(str(name), {})


def _began_s(run: RunFolder, history: History, rows: list[_Row]) -> float:
    by_name = {row["id"]: row for row in rows}
    for event in history.handovers:
        if (column := _TIME_OF.get(event["kind"])) and (
            row := by_name.get(printable_line(event["order"]))
        ):
            return round(float(row[column]) - float(event["t"]), 2)
    summary = run.summary or {}
    noted = summary.get("orders", {}).get("history")
    return max(float(noted[-1][0] - summary["sim_time_s"]), 0.0) if noted else 0.0


def _order(row: _Row, began_s: float, end_s: float, deadline_s: float) -> Order:
    picked_up_s, delivered_s = (
        float(row[name]) - began_s if row[name] else None for name in _TIMES[1:]
    )
    ordered_s = float(row["ordered_s"]) - began_s
    took_s = (end_s if delivered_s is None else delivered_s) - ordered_s
    return Order(
        row["id"],
        row["from"],
        row["to"],
        int(row["drone"]) if row["drone"] else None,
        ordered_s,
        picked_up_s,
        delivered_s,
        row["status"],
        row["reason"],
        took_s,
        took_s > deadline_s + INSTANT_S,
    )
