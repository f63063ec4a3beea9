"""All that the page's scripts draw, as JSON of a bounded size."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from swarmrt.explain.spans import spans_of
from swarmrt.exports import style
from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICKS_PER_S
from swarmrt.report import operation
from swarmrt.report.charge import recompute_charge
from swarmrt.report.history import History
from swarmrt.report.moments import find_moments
from swarmrt.report.orders import read_orders
from swarmrt.report.phrases import describe_fault, is_on_all
from swarmrt.report.series import Series, measure
from swarmrt.report.states import timeline
from swarmrt.report.tables import tables
from swarmrt.results.reader import FaultSpan, RunFolder

# Every tick of 20 drones for an hour, or every 0.4 s of 1,000 drones for ten minutes.
MAX_SAMPLES = 1_500_000
_MAX_POINTS = 100_000
_MAX_CLOSURES = 2000
_UNIT_M = 0.001


def page_data(run: RunFolder, history: History) -> dict[str, Any]:
    scenario, obstacles = run.resolved.scenario, run.resolved.obstacles
    series, origin = measure(run), run.resolved.origin
    # However thin the replay is, it shows these instants exactly.
    exact = [series.separation.tick, series.clearance.tick]
    exact += [round(event["t"] * TICKS_PER_S) for event in history.first["collision"]]
    tracks = run.tracks(MAX_SAMPLES, exact)
    seconds = history.delivery_seconds
    deliveries = [seconds[second] for second in range(max(seconds, default=-1) + 1)]
    pad_places = run.resolved.local_pads + origin
    book = read_orders(run, history)
    orders = book.orders
    # A round that resumed began with charges that its folder does not hold.
    charge = None if book.began_s else recompute_charge(run)
    stretches = np.arange(len(series.separation.metres))
    ends_s = np.minimum((stretches + 1) * series.step_s, run.end_s)
    spans = spans_of(run)
    details = {
        "states": timeline(spans, run.recording.ids),
        "errands": operation.errands(run, history, orders, charge),
        "charges": charge
        and {"step": charge.step_s, "percent": np.rint(100 * charge.shares.T).astype(int).tolist()},
        "tables": tables(run, history, orders, charge, spans),
    }
    return {
        "ids": [str(one) for one in run.recording.ids],  # JavaScript's numbers have only 53 bits
        "end": run.end_s,
        "radius": scenario.vehicle.radius,
        "maxSpeed": scenario.vehicle.max_speed,
        "speedColours": style.SPEED_COLOURS,
        "bounds": obstacles.bounds.tolist(),
        "cylinders": obstacles.cylinders.round(3).tolist(),
        "boxes": obstacles.boxes.round(3).tolist(),
        "pads": [
            {"name": pad.name, "place": place, "charger": pad.charger}
            for pad, place in zip(scenario.pads, pad_places.round(3).tolist(), strict=True)
        ],
        "closures": [one._asdict() for one in history.closures[:_MAX_CLOSURES]],
        "map": _packed(style.thinned(obstacles.points, _MAX_POINTS), origin),
        "times": tracks.times_s.round(2).tolist(),
        "tracks": _packed(tracks.positions.transpose(1, 0, 2).reshape(-1, 3), origin),
        "goals": list(history.goals.values()),
        "series": _series(series),
        "faults": [_fault(span) for span in run.faults],
        "moments": [
            moment._asdict() | {"drones": list(map(str, moment.drones))}
            for moment in find_moments(run, history, series, tracks, orders, charge)
        ],
        "deliveries": deliveries if scenario.has_random_goals else None,
        "findings": operation.findings(run, history, orders),
        "orders": operation.order_charts(run, orders, ends_s) if scenario.has_orders else None,
        "charge": operation.charge_curves(run, book, charge, ends_s),
        "details": _deflated(details),
    }


def _deflated(value: Any) -> str:
    """For what grows with both the drones and the hours."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode())).decode()


def _packed(places: Array, origin: Array) -> dict[str, Any]:
    """(K, 3) as second differences, which are small along a path and so deflate well."""
    packer, parts = zlib.compressobj(3), []
    for axis in (places - origin).T:
        cells = np.rint(axis / _UNIT_M).astype("<i4")
        bends = np.diff(cells, 2, prepend=np.zeros(2, "<i4"))
        parts.append(packer.compress(bends.astype("<i4").tobytes()))
    text = base64.b64encode(b"".join(parts) + packer.flush()).decode()
    return {"unit": _UNIT_M, "origin": origin.tolist(), "bends": text}


def _series(series: Series) -> dict[str, Any]:
    return {
        "step": series.step_s,
        "separation": _listed(series.separation.metres),
        "clearance": _listed(series.clearance.metres),
        "neighbours": [_listed(row) for row in series.neighbours],
        "replan": [_listed(row) for row in series.replan_ms],
    }


def _listed(values: Array) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.round(4).tolist()]


def _fault(span: FaultSpan) -> dict[str, Any]:
    fault = span.fault
    return {
        "kind": fault["kind"],
        "from": span.start_s,
        "to": span.end_s,
        "drones": list(map(str, fault.get("drones", []))),
        "isOnAll": is_on_all(fault),
        "detail": describe_fault(fault),
        "mover": fault if fault["kind"] == "moving_obstacle" else None,
    }
