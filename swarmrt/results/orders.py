"""What became of the orders: a row for each, and the figures for an operator."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.results.outcome import OrderResults
from swarmrt.results.tables import csv_text
from swarmrt.world.operation.batteries import Batteries
from swarmrt.world.operation.ledger import NOBODY, Stage
from swarmrt.world.operation.operation import Operation

_COLUMNS = "id drone picked_up_s delivered_s ordered_s from to status reason"
_OPEN = (Stage.WAITING, Stage.ASSIGNED, Stage.ON_BOARD)


def orders_csv(operation: Operation) -> str:
    return csv_text(_COLUMNS.split(), _rows(operation))


def order_figures(operation: Operation) -> dict[str, Any]:
    """An order that is not delivered counts with its age so far, once it is past the deadline."""
    ledger, rules, now_s = operation.ledger, operation.rules, operation.now_s
    ordered_s, is_delivered = ledger.orders.times_s, ledger.stages == Stage.DELIVERED
    statuses = Counter(_status(operation, order)[0] for order in range(len(ordered_s)))
    if rules.rate:
        del statuses["not yet due"]
    took_s = (ledger.delivered_s - ordered_s)[is_delivered]
    ages_s, is_overdue = now_s - ordered_s, operation.is_overdue
    waited_s = ledger.picked_up_s - ordered_s
    waited_s = np.where(is_overdue & np.isnan(waited_s), ages_s, waited_s)
    open_s = ages_s[~is_delivered & (ledger.stages != Stage.NOT_YET_DUE)]
    span_s = max(now_s, 1e-9)
    in_time = int((took_s <= rules.deadline).sum())
    late = len(took_s) - in_time + int(is_overdue.sum())
    figures = {
        "total": operation.total,
        "delivered": len(took_s),
        "by_status": dict(statuses),
        "drawn": bool(rules.rate),
        "oldest_open_s": float(open_s.max()) if len(open_s) else None,
        "deadline_s": rules.deadline,
        "in_time": in_time,
        "late": late,
        "in_time_share": in_time / (in_time + late) if in_time + late else None,
        "waiting_s": _spread(waited_s),
        "delivery_s": _spread(np.append(took_s, ages_s[is_overdue])),
        "per_hour": 3600 * len(took_s) / span_s,
        "drones_busy": (operation.busy_s / span_s).round(4).tolist(),
        "drones_airborne": (operation.batteries.airborne_s / span_s).round(4).tolist(),
        "pads_busy": dict(
            zip(
                operation.pads.names,
                (operation.pads.used_s / span_s).round(4).tolist(),
                strict=True,
            )
        ),
        "closed_pads": {operation.pads.names[at]: why for at, why in operation.pads.closed.items()},
        "history": operation.history,
    }
    return figures | {"fulfilled": not OrderResults.model_validate(figures).shortfall()}


def battery_figures(batteries: Batteries, ids: list[int]) -> dict[str, Any]:
    return {
        "lowest_share": batteries.lowest_share,
        "emptied": [ids[drone] for drone in np.flatnonzero(batteries.emptied)],
        "grounded": [ids[drone] for drone in np.flatnonzero(batteries.grounded)],
    }


def _rows(operation: Operation) -> Iterator[list[Any]]:
    ledger, names = operation.ledger, operation.pads.names
    for order, drone in enumerate(ledger.drones.tolist()):
        if operation.rules.rate and ledger.stages[order] == Stage.NOT_YET_DUE:
            return
        moments_s = (ledger.picked_up_s, ledger.delivered_s, ledger.orders.times_s)
        yield [
            ledger.name(order),
            None if drone == NOBODY else operation.ids[drone],
            *(None if np.isnan(one[order]) else round(float(one[order]), 2) for one in moments_s),
            *(names[pad] for pad in ledger.pads_of(order)),
            *_status(operation, order),
        ]


def _status(operation: Operation, order: int) -> tuple[str, str]:
    ledger, pads = operation.ledger, operation.pads
    stage, drone = Stage(ledger.stages[order]), ledger.drones[order]
    word = stage.words
    if stage is Stage.STRANDED:
        fate = "landed with a low battery" if operation.batteries.grounded[drone] else "is down"
        return word, f"it is on board drone {operation.ids[drone]}, which {fate}"
    if stage is Stage.OUT_OF_RANGE:
        return word, "a full battery does not cover it, the way to a charger and the reserve"
    for pad in ledger.pads_of(order)[stage is Stage.ON_BOARD :] if stage in _OPEN else ():
        if pad in pads.closed:
            return "blocked", f"pad {pads.names[pad]} is closed: {pads.closed[pad]}"
    return word, "no drone was free and had the charge for it" if stage is Stage.WAITING else ""


def _spread(seconds: Array) -> dict[str, float] | None:
    if not len(seconds := seconds[~np.isnan(seconds)]):
        return None
    median, high, most = np.percentile(seconds, [50, 95, 100]).tolist()
    return {"mean": float(seconds.mean()), "p50": median, "p95": high, "max": most}
