"""A run's result in words, for the terminal and the report."""

from collections import defaultdict
from typing import NamedTuple

from swarmrt.results.outcome import Outcome, Reason, outcome_of
from swarmrt.results.summary import Summary
from swarmrt.results.wording import NAMED_AT_MOST, counted, headline, name_drones
from swarmrt.scenario.spacing import spacing_advice
from swarmrt.text import printable_line
from swarmrt.world.causes import CAUSES


class Verdict(NamedTuple):
    word: str
    headline: str
    figures: list[tuple[str, str]]
    troubles: list[tuple[str, str]]  # first each reason for a failure, then what else went wrong


def verdict_of(summary: Summary, outcome: Outcome | None = None) -> Verdict:
    """`outcome` is that of the run's folder, which may know more than the summary."""
    outcome = outcome or outcome_of(summary)
    done = total = None
    rows: list[tuple[str, str]] = []
    if orders := summary.get("orders"):
        done, total = orders["delivered"], orders["total"]
        rows += _order_figures(orders)
    elif deliveries := summary.get("deliveries"):
        done = deliveries["completed"]
        if deliveries["within_20s"] is not None:
            share = f"{deliveries['within_20s']:.2%} within 20 s"
            rows.append(("deliveries", f"{share}, longest {deliveries['longest_s']:.1f} s"))
    elif summary["mean_flight_time_s"] is not None:
        time_s, distance_m = summary["mean_flight_time_s"], summary["mean_flight_distance_m"]
        rows.append(("mean flight", f"{time_s:.2f} s, {distance_m:.2f} m"))
    if batteries := summary.get("batteries"):
        rows.append(("charge", f"{batteries['lowest_share']:.0%} at the lowest"))
    if shield := summary.get("shield"):
        how_far = "by {mean_off_m_s:.2f} m/s on average, {max_off_m_s:.2f} at most".format(**shield)
        rows.append(("shield", f"stepped in on {shield['share']:.1%} of wishes, {how_far}"))
    if expectations := outcome.expectations:
        met = sum(one.is_met for one in expectations)
        rows.append(("expectations", f"{met:,} of {len(expectations):,} met"))
    line = headline(summary["drones"], summary["arrived"], summary["collisions"], done, total)
    reasons = [(failure.label, failure.text) for failure in outcome.failures]
    return Verdict(outcome.word, line, rows + _figures(summary), reasons + _troubles(summary))


def _order_figures(orders: Summary) -> list[tuple[str, str]]:
    rows = [
        (label, "{p50:.0f} s median, {p95:.0f} s p95, {max:.0f} s at most".format(**orders[name]))
        for label, name in (("waiting", "waiting_s"), ("delivery", "delivery_s"))
        if orders[name]
    ]
    if overdue := orders["in_time"] + orders["late"] - orders["delivered"]:
        # Earlier summaries, which do not say whether orders were drawn, left them out.
        aged = f", counting {overdue:,} overdue by their age so far" * ("drawn" in orders)
        rows = [(label, text + aged) for label, text in rows]
    if judged := orders["in_time"] + orders["late"]:
        share = f"{orders['in_time'] / judged:.1%} within {orders['deadline_s']:g} s"
        rows.append(("orders", f"{share}, {orders['per_hour']:.0f} an hour"))
    if left := [f"{n:,} {name}" for name, n in orders["by_status"].items() if name != "delivered"]:
        rows.append(("undelivered", ", ".join(left)))
    closed = list(orders["closed_pads"].items())[:NAMED_AT_MOST]
    return rows + [("closed pad", f"{printable_line(name)}: {why}") for name, why in closed]


def _figures(summary: Summary) -> list[tuple[str, str]]:
    if not summary["sim_time_s"]:
        return []
    closest = f"{summary['min_clearance_m']:.3f} m to an obstacle or the bounds"
    if summary["min_separation_m"] is not None:
        scaled = (
            f" (heights / {summary['downwash']:g} for downwash)" if "downwash" in summary else ""
        )
        closest = f"{summary['min_separation_m']:.3f} m between drones{scaled}, {closest}"
    pace = f"{summary['sim_time_s']:.1f} s simulated in {summary['wall_time_s']:.1f} s"
    if summary["clock_slowed"]:
        pace += "; the machine could not keep up, so the clock slowed"
    replan, margin_m = summary["replan_ms"], summary.get("max_final_margin_m")
    rows = [
        ("closest", closest),
        *([("margin", f"up to {margin_m:.3f} m in the end")] if margin_m else []),
        ("replan", f"{replan['p50']:.2f} ms median, {replan['p99']:.2f} ms p99"),
        ("time", pace),
    ]
    if (deadlines := summary.get("deadlines")) and deadlines["count"]:
        missed = f"{deadlines['missed']:,} of {deadlines['count']:,} missed"
        latency = deadlines["latency_ms"]
        took = f"{latency['p50']:.1f} ms median, {latency['p99']:.1f} ms p99"
        unanswered = deadlines["count"] - latency["count"]
        of_some = f"; {unanswered:,} had no answer" if unanswered > 0 else ""
        rows.append(("deadlines", f"{missed} ({deadlines['missed_share']:.2%})"))
        rows += (
            [("latency", f"{took}, from sensing to command{of_some}")] if latency["count"] else []
        )
    return rows


def _troubles(summary: Summary) -> list[tuple[str, str]]:
    rows = [("host lost", _outage(one)) for one in summary.get("lost_hosts", [])[:NAMED_AT_MOST]]
    if removed := [one["id"] for one in summary["not_arrived"] if one["reason"] == Reason.REMOVED]:
        rows.append(("not arrived", f"{Reason.REMOVED}: {name_drones(removed)}"))
    rows += [("cause", text) for text in collision_causes(summary)]
    rows += [
        ("unsafe", f"{unsafe_plans(first)}; {CAUSES[name]}")
        for name, first in summary.get("unsafe_plan_causes", {}).items()
    ]
    if spacing_m := summary.get("goal_spacing_m"):
        advice = spacing_advice(spacing_m, summary.get("downwash", 1.0))
        rows.append(("goals", f"too close for that margin; {advice}"))
    by_why = defaultdict(list)
    for drone in summary.get("planner_failures", ()):
        by_why[drone["why"]].append(drone["id"])
    for why, ids in list(by_why.items())[:NAMED_AT_MOST]:
        rows.append(("planner", f"{name_drones(ids)}: it {printable_line(why)}"))
    if summary["crashed"]:
        rows.append(("crashed", name_drones(summary["crashed"])))
    if silent := summary.get("silent"):
        rows.append(("silent", f"no answer at the end from {name_drones(silent)}"))
    rows += [
        (
            "assumption",
            f"{one['what']}: {name_drones(one['drones'])}, first at {one['first_s']:.1f} s",
        )
        for one in summary["assumptions_broken"]
    ]
    return rows


def collision_causes(summary: Summary) -> list[str]:
    return [
        f"of {counted(count, 'collision')}, {name}: {CAUSES.get(name, 'unknown')}"
        for name, count in summary.get("collision_causes", {}).items()
    ]


def unsafe_plans(first: Summary) -> str:
    own, *other = first["drones"]
    what = name_drones(other) if other else "an obstacle or the bounds"
    return (
        f"{counted(first['count'], 'plan')} would have collided, first that of drone {own} at "
        f"{first['committed_s']:.1f} s, with {what}"
    )


def _outage(host: Summary) -> str:
    load = name_drones(host["drones"]) if host["drones"] else "the broker"
    fate = "not back" if host["back_s"] is None else f"back or replaced at {host['back_s']:.1f} s"
    return f"{printable_line(host['host'])} at {host['lost_s']:.1f} s, with {load}; {fate}"
