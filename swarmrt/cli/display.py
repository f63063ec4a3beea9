"""Live progress on standard error, and the result on standard output."""

import sys
import time
from collections import defaultdict
from pathlib import Path
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from swarmrt.results.summary import Summary, exit_code
from swarmrt.runtime import flight

_PLAIN_LINE_EVERY_S = 5.0
_NAMED_AT_MOST = 8


class ProgressDisplay:
    """A bar on a terminal. Anywhere else, a plain line now and then."""

    def __init__(self) -> None:
        columns = (BarColumn(20), TextColumn("{task.description}", markup=False))
        self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._bar.add_task("starting", total=None)
        self._is_live = sys.stderr.isatty()
        self._printed_at = time.monotonic()

    def __enter__(self) -> "ProgressDisplay":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def note(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def update(self, progress: flight.Progress) -> None:
        done = f"{progress.arrived}/{progress.drones} arrived"
        if progress.deliveries is not None:
            done = f"{progress.deliveries} deliveries"
        text = (
            f"t = {progress.time_s:.1f} s, {done}, {progress.collisions} collisions, "
            f"{progress.real_time_factor:.2f}x real time"
        )
        if progress.real_time_factor < 0.9 * progress.wanted_factor:
            text += " (overloaded: the clock has slowed)"
        if self._is_live:
            self._bar.start()
            self._bar.update(
                self._task, description=text, completed=progress.time_s, total=progress.duration_s
            )
        elif time.monotonic() > self._printed_at + _PLAIN_LINE_EVERY_S:
            self._printed_at = time.monotonic()
            self.note(text)


def describe_result(summary: Summary, folder: Path | None = None) -> str:
    verdict = {0: "OK", 1: "FAILED", 3: "RUNTIME FAILURE", 130: "INTERRUPTED"}[exit_code(summary)]
    headline = f"{summary['arrived']} of {summary['drones']} drones arrived"
    rows: list[tuple[str, str]] = []
    if deliveries := summary.get("deliveries"):
        headline = f"{deliveries['completed']} deliveries by {summary['drones']} drones"
        if deliveries["within_20s"] is not None:
            share = f"{deliveries['within_20s']:.2%} within 20 s"
            rows.append(("deliveries", f"{share}, longest {deliveries['longest_s']:.1f} s"))
    elif summary["mean_flight_time_s"] is not None:
        time_s, distance_m = summary["mean_flight_time_s"], summary["mean_flight_distance_m"]
        rows.append(("mean flight", f"{time_s:.2f} s, {distance_m:.2f} m"))
    rows += _figures(summary) + _troubles(summary)
    if folder:
        rows.append(("run folder", str(folder)))
    lines = [f"{verdict}: {headline}, {summary['collisions']} collisions"]
    return "\n".join(lines + [f"  {name:<13}{text}" for name, text in rows])


def _figures(summary: Summary) -> list[tuple[str, str]]:
    if not summary["sim_time_s"]:
        return []
    closest = f"{summary['min_clearance_m']:.3f} m to an obstacle or the bounds"
    if summary["min_separation_m"] is not None:
        closest = f"{summary['min_separation_m']:.3f} m between drones, {closest}"
    pace = f"{summary['sim_time_s']:.1f} s simulated in {summary['wall_time_s']:.1f} s"
    if summary["clock_slowed"]:
        pace += "; the machine could not keep up, so the clock slowed"
    replan = summary["replan_ms"]
    return [
        ("closest", closest),
        ("replan", f"{replan['p50']:.2f} ms median, {replan['p99']:.2f} ms p99"),
        ("time", pace),
    ]


def _troubles(summary: Summary) -> list[tuple[str, str]]:
    by_reason = defaultdict(list)
    for drone in summary["not_arrived"]:
        by_reason[drone["reason"]].append(drone["id"])
    rows = [("not arrived", f"{why}: {_name(ids)}") for why, ids in by_reason.items()]
    if summary["crashed"]:
        rows.append(("crashed", _name(summary["crashed"])))
    rows += [
        ("assumption", f"{one['what']}: {_name(one['drones'])}, first at {one['first_s']:.1f} s")
        for one in summary["assumptions_broken"]
    ]
    return rows


def _name(ids: list[int]) -> str:
    more = f" and {len(ids) - _NAMED_AT_MOST} more" if len(ids) > _NAMED_AT_MOST else ""
    return f"drone{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:_NAMED_AT_MOST]))}{more}"
