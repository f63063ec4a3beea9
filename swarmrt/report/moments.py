"""The moments of a run that are worth a look, the worst first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from swarmrt.kernels.compiled import Array
from swarmrt.protocol.clock import TICK_S
from swarmrt.report.charge import Charge
from swarmrt.report.history import MAX_LISTED, Event, History
from swarmrt.report.orders import Order
from swarmrt.report.phrases import describe_closure, describe_command
from swarmrt.report.series import Series, nearest_to_an_obstacle
from swarmrt.results.outcome import Reason
from swarmrt.results.reader import RunFolder, Tracks
from swarmrt.results.wording import name_drones

# A drone that stays this close to where it ended has stopped getting anywhere.
_STUCK_WITHIN_M = 0.3
_STUCK_FOR_S = 3.0
_SLOW_DELIVERY_S = 20.0
_FLYING_LISTED = 10
_LATEST_LISTED = 5
_MISHAPS = {
    "crash": "Process crashed",
    "broker_crash": "The broker crashed",
    "host_lost": "Host lost",
    "unreachable": "Goal found unreachable",
    "planner_failed": "Planner failed",
    "order_stranded": "Order stranded",
    "order_returned": "Order taken back",
    "grounded": "Drone grounded",
    "battery_empty": "Battery empty",
    "holding": "Drone holding",
}
_RECOVERIES = {
    "pad_opened": "Pad open again",
    "order_recovered": "Order recovered",
    "host_back": "Host back",
    "host_joined": "Host joined",
}
# Such a drone stands still, but not for want of a way.
_OUT = (Reason.CRASHED, Reason.HOST_LOST, Reason.SILENT, Reason.GROUNDED)


class Moment(NamedTuple):
    level: str  # bad, warn or note
    time_s: float
    title: str
    detail: str
    drones: list[int]  # ids


def find_moments(
    run: RunFolder,
    history: History,
    series: Series,
    tracks: Tracks,
    orders: list[Order],
    charge: Charge | None,
) -> list[Moment]:
    found = [
        *_collisions(history),
        *_not_arrived(run, tracks),
        *_closures(run, history),
        *_mishaps(run, history),
        *_late_orders(run, orders),
        *_lowest_charge(run, charge),
        *_slow_deliveries(run, history),
        *_closest(run, series, tracks),
    ]
    shown = [moment for moment in found if moment.time_s <= run.end_s + TICK_S / 2]
    return sorted(shown, key=lambda moment: ("bad", "warn", "note").index(moment.level))


def _collisions(history: History) -> Iterator[Moment]:
    for event in history.first["collision"]:
        drones = event["drones"]
        other = "" if len(drones) > 1 else " and an obstacle or the bounds"
        cause = f"; cause: {event['cause']}" if "cause" in event else ""
        yield Moment("bad", event["t"], "Collision", name_drones(drones) + other + cause, drones)


def _not_arrived(run: RunFolder, tracks: Tracks) -> Iterator[Moment]:
    column = {drone_id: index for index, drone_id in enumerate(run.recording.ids)}
    stopped, flying = [], []
    # A drone may have been at rest long before a fault took it out.
    taken_out_s = {
        drone_id: span.start_s
        for span in run.faults
        if span.fault["kind"] in ("kill", "pause")
        for drone_id in span.fault["drones"]
    }
    for drone in run.summary["not_arrived"] if run.summary else []:
        drones, reason = [drone["id"]], drone["reason"]
        if reason == Reason.ORDERS_LEFT:
            continue
        detail = f"drone {drone['id']}, {drone['distance_m']:.2f} m from its goal: {reason}"
        path = tracks.positions[:, column[drone["id"]]]
        away = np.flatnonzero(np.linalg.norm(path - path[-1], axis=1) > _STUCK_WITHIN_M)
        stopped_s = float(tracks.times_s[away[-1] + 1]) if len(away) else 0.0
        if reason == Reason.REMOVED:
            out_s = taken_out_s.get(drone["id"], stopped_s)
            stopped.append(Moment("warn", out_s, "Out of the flight", detail, drones))
        elif reason in _OUT:
            stopped.append(Moment("bad", stopped_s, "Out of the flight", detail, drones))
        elif reason == Reason.UNREACHABLE or run.end_s - stopped_s >= _STUCK_FOR_S:
            stopped.append(Moment("bad", stopped_s, "Stuck", detail, drones))
        elif not reason.startswith("run "):  # which only means that it was cut short
            flying.append(Moment("bad", run.end_s, "Did not arrive", detail, drones))
    yield from sorted(stopped, key=lambda moment: moment[:2])[:MAX_LISTED]
    if len(flying) > _FLYING_LISTED:
        ids = [moment.drones[0] for moment in flying]
        flying = [flying[0]._replace(detail=f"{name_drones(ids)}: still flying", drones=ids)]
    yield from flying


def _closures(run: RunFolder, history: History) -> Iterator[Moment]:
    for closure in history.closures[:MAX_LISTED]:
        yield Moment("warn", closure.from_s, "Pad closed", describe_closure(closure, run.end_s), [])


def _mishaps(run: RunFolder, history: History) -> Iterator[Moment]:
    for level, titles in (("warn", _MISHAPS), ("note", _RECOVERIES)):
        for kind, title in titles.items():
            for event in history.first[kind]:
                yield Moment(level, event["t"], title, _subject(event), event["drones"])
    for event in history.first["control"]:
        request = event["request"]
        injected = request["fault"].get("drones") if request["command"] == "inject" else None
        drones = injected or event["drones"]
        title = f"Command: {request['command']}"
        yield Moment("note", event["t"], title, describe_command(request), drones)
    for broken in run.summary["assumptions_broken"] if run.summary else []:
        title = f"Assumption broken: {broken['assumption']}"
        firsts = (
            event["drones"]
            for event in history.first["assumption_broken"]
            if event["assumption"] == broken["assumption"]
        )
        detail = f"{name_drones(broken['drones'])}: {broken['what']}"
        yield Moment("warn", broken["first_s"], title, detail, next(firsts, []))


def _subject(event: Event) -> str:
    about = [f"{key} {event[key]}" for key in ("host", "order", "pad") if key in event]
    if event["drones"]:
        about.append(name_drones(event["drones"]))
    elif "host" in event:
        about.append("the broker")
    return ", ".join(about) + (f": {event['why']}" if "why" in event else "")


def _late_orders(run: RunFolder, orders: list[Order]) -> Iterator[Moment]:
    late = sorted((order for order in orders if order.is_late), key=lambda order: -order.took_s)
    for order in late[:_LATEST_LISTED]:
        drones = [] if order.drone is None else [order.drone]
        fate = f"was {order.status} after" if order.delivered_s is None else "took"
        detail = f"order {order.name}, {order.origin} to {order.destination}, "
        detail += f"{fate} {order.took_s:.0f} s" + (f", {name_drones(drones)}" if drones else "")
        time_s = run.end_s if order.delivered_s is None else max(order.delivered_s, 0.0)
        yield Moment("warn", time_s, "Late order", detail, drones)


def _lowest_charge(run: RunFolder, charge: Charge | None) -> Iterator[Moment]:
    if charge:
        share, time_s, drone = charge.lowest
        drone_id = run.recording.ids[drone]
        yield Moment("note", time_s, "Lowest charge", f"drone {drone_id}: {share:.0%}", [drone_id])


def _slow_deliveries(run: RunFolder, history: History) -> Iterator[Moment]:
    summary = run.summary or {}
    ages_s = summary.get("deliveries", {}).get("under_way_s", [])
    for age_s, drone_id in sorted(zip(ages_s, run.recording.ids, strict=False))[::-1][:MAX_LISTED]:
        if age_s > _SLOW_DELIVERY_S:
            detail = f"drone {drone_id} set out, and was still under way {age_s:.1f} s later"
            yield Moment("warn", summary["sim_time_s"] - age_s, "Open delivery", detail, [drone_id])
    for rank, (took_s, ended_s, drone_id) in enumerate(history.slowest_deliveries):
        detail = f"drone {drone_id} set out, and took {took_s:.1f} s"
        if took_s > _SLOW_DELIVERY_S:
            yield Moment("warn", ended_s - took_s, "Slow delivery", detail, [drone_id])
        elif rank == 0:
            yield Moment("note", ended_s - took_s, "Longest delivery", detail, [drone_id])


def _closest(run: RunFolder, series: Series, tracks: Tracks) -> Iterator[Moment]:
    ids = run.recording.ids
    if not run.recording.frames:
        return
    if len(ids) > 1:
        time_s = series.separation.tick * TICK_S
        downwash = run.resolved.scenario.vehicle.downwash
        places = _places_at(tracks, time_s) / (1, 1, downwash)
        gaps_m, nearest = cKDTree(places).query(places, 2)
        pair = [ids[drone] for drone in sorted(nearest[gaps_m[:, 1].argmin()])]
        detail = f"{name_drones(pair)}: {np.nanmin(series.separation.metres):.3f} m apart"
        detail += f", with heights divided by {downwash:g} for downwash" if downwash > 1 else ""
        yield Moment("note", time_s, "Least separation", detail, pair)

    time_s, least_m = series.clearance.tick * TICK_S, float(np.nanmin(series.clearance.metres))
    drone_id = ids[nearest_to_an_obstacle(run, series.clearance.tick)]
    yield Moment(
        "note", time_s, "Least clearance", f"drone {drone_id}: {least_m:.3f} m", [drone_id]
    )


def _places_at(tracks: Tracks, time_s: float) -> Array:
    return np.asarray(tracks.positions[abs(tracks.times_s - time_s).argmin()], float)
