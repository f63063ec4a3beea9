"""One flight of an experiment: what to fly, the command that repeats it, and its figures."""

import bisect
import itertools
import json
import re
import shlex
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from swarmrt.errors import InputError
from swarmrt.experiments.pool import Json, Tell
from swarmrt.results.outcome import Failure, outcome_of
from swarmrt.results.summary import Summary
from swarmrt.runtime.flight import Loop
from swarmrt.runtime.launch import fly_unrecorded, fly_untimed, library_for, prepare_inline
from swarmrt.scenario.expectations import check_engine
from swarmrt.scenario.load import load_scenario, parse_override
from swarmrt.scenario.resolve import Resolved
from swarmrt.scenario.spacing import check_room
from swarmrt.user_code import forget_code
from swarmrt.world.simulation import Simulation

MAX_FLIGHTS = 1_000_000
_FAULT_KEY = re.compile(r"faults($|[.\[])")
_FAULT_DURATION = re.compile(r"faults[.\[](\d{1,9})\]?\.duration")


@dataclass(frozen=True)
class Flight:
    source: str
    overrides: dict[str, Any] = field(default_factory=dict)
    drones: int | None = None
    seed: int = 1
    allow_code: bool = False

    def load(self) -> Resolved:
        # Overrides are applied in place, so a nested one must not reach into a shared table.
        overrides = json.loads(json.dumps(self.overrides))
        return load_scenario(
            self.source, overrides | {"seed": self.seed}, self.drones, self.allow_code
        )

    def over(self, seeds: Iterable[int]) -> list["Flight"]:
        return [replace(self, seed=seed) for seed in seeds]

    def with_setting(self, setting: Json) -> "Flight":
        """Its keys are those of `--set`, or `drones`."""
        keys = {key: value for key, value in setting.items() if key != "drones"}
        return replace(
            self, overrides=self.overrides | keys, drones=setting.get("drones", self.drones)
        )

    def without_empty_faults(self) -> "Flight":
        """A fault whose duration is set to 0 is left out, since no scenario may hold one."""
        empty = {
            key: int(match[1])
            for key, value in self.overrides.items()
            if (match := _FAULT_DURATION.fullmatch(key)) and spell(value) in ("0", "0.0")
        }
        if not empty:
            return self
        faults = self.with_setting(dict.fromkeys(empty, 1.0)).load().scenario.faults
        left = [
            fault.model_dump(exclude_none=True)
            for number, fault in enumerate(faults)
            if number not in empty.values()
        ]
        others = {key: one for key, one in self.overrides.items() if not _FAULT_KEY.match(key)}
        return replace(self, overrides=others | {"faults": left})

    def command(self, engine: str = "inline") -> str:
        return self.words("run", "--engine", engine, "--seed", str(self.seed))

    def words(self, command: str, *options: str) -> str:
        """A command line that names this flight's scenario and settings."""
        source = f"./{self.source}" if self.source.startswith("-") else self.source
        words = ["swarmrt", command, *filter(None, [source]), *options]
        words += ["--drones", str(self.drones)] if self.drones else []
        for key, value in self.overrides.items():
            words += ["--set", f"{key}={spell(value)}"]
        return shlex.join(words + ["--allow-code"] * self.allow_code)

    def prepare(self, engine: str = "inline", clock: str = "lockstep") -> Resolved:
        """Refuse bad input, and build the library."""
        resolved = self.load()
        check_engine(resolved.scenario, engine, clock)
        check_room(resolved)
        library_for(resolved)
        return resolved


def span_s(resolved: Resolved) -> float:
    """The time to draw faults for. When a file's last order ends it, only a rehearsal can tell."""
    scenario = resolved.scenario
    if not (scenario.dispatch and scenario.dispatch.orders):
        return scenario.duration or 0.0
    flown_s: float = fly_untimed(resolved, [])["sim_time_s"]
    forget_code()
    return flown_s


def spell(value: Any) -> str:
    """A value as `--set` reads it: a bare word where that will do, or else TOML."""
    is_text = isinstance(value, str) and value and value.isprintable()
    is_word = is_text and parse_override(f"key={value}")[1] == value
    return str(value) if is_word else _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    # A CSV file would spell out what cannot be printed, and not as TOML does.
    text = json.dumps(value, ensure_ascii=False)
    return "".join(one if one.isprintable() else f"\\U{ord(one):08x}" for one in text)


def read_overrides(texts: list[str] | None, duration: float | None = None) -> Json:
    overrides = dict(map(parse_override, texts or []))
    check_settable(overrides, "--set")
    return overrides | ({} if duration is None else {"duration": duration})


def check_settable(values: Json, option: str) -> None:
    if "seed" in values:
        raise InputError(
            f"{option} seed: each flight has its own; --first-seed says where they start"
        )
    for key, value in values.items():
        try:
            json.dumps(value)
        except TypeError:
            raise InputError(f"{option} {key}: no key takes a date or a time") from None


def seed_range(first: int, count: int, option: str, most: int = MAX_FLIGHTS) -> range:
    if not 1 <= count <= most:
        raise InputError(f"{option}: should be from 1 to {most:,}, not {count}")
    if not 0 <= first <= 2**63 - count:
        raise InputError(f"--first-seed: seeds run from 0 to 2^63 - 1, so not from {first}")
    return range(first, first + count)


def figures(summary: Summary) -> Json:
    """A summary as one flat row."""
    copied = (
        "drones", "arrived", "collisions", "min_separation_m", "min_clearance_m",
        "mean_flight_time_s", "mean_flight_distance_m", "sim_time_s", "wall_time_s",
    )  # fmt: skip
    outcome = outcome_of(summary)
    row = {"seed": summary["seed"], "success": int(outcome.ok)}
    row |= {name: summary[name] for name in copied}
    row |= {f"replan_{name}_ms": summary["replan_ms"][name] for name in ("mean", "p50", "p99")}
    if shield := summary.get("shield"):
        row["shield_share"] = shield["share"]
    if deliveries := summary.get("deliveries"):
        names = ("completed", "within_20s", "within_50s", "longest_s")
        row |= {f"deliveries_{name}": deliveries[name] for name in names}
        row["deliveries_p95_s"] = _delivery_p95_s(deliveries)
    if orders := summary.get("orders"):
        names_of_counts = ("total", "delivered", "in_time", "late", "deadline_s", "per_hour")
        row |= {f"orders_{name}": orders[name] for name in names_of_counts}
        for name in ("p95", "mean"):
            row[f"orders_{name}_s"] = orders["delivery_s"] and orders["delivery_s"][name]
    if batteries := summary.get("batteries"):
        row["empty_batteries"] = len(batteries["emptied"])
    if failures := summary.get("planner_failures"):
        row |= {"planner_failures": len(failures), "planner_why": failures[0]["why"]}
    return row | {"why": why(outcome.failures)}


def _delivery_p95_s(deliveries: Json) -> float | None:
    """To the second above. One that is under way counts with its age, once it is older."""
    done = list(itertools.accumulate(deliveries["histogram"]))
    ages_s = sorted(deliveries["under_way_s"])
    for second, count in enumerate(done, 1):
        older = len(ages_s) - bisect.bisect(ages_s, second)
        if count >= 0.95 * (done[-1] + older):
            return second
    return float(deliveries["longest_s"]) or None


def flight_time_of_all_s(summary: Summary, duration_s: float) -> float | None:
    """The mean. A drone that did not arrive counts with all the time that it was given."""
    if summary.get("orders") or summary.get("deliveries"):
        return None
    arrived = summary["arrived"] - summary.get("without_goals", 0)
    missing = summary["drones"] - summary["arrived"]
    total_s = arrived * (summary["mean_flight_time_s"] or 0.0) + missing * duration_s
    return float(total_s / (arrived + missing)) if arrived + missing else None


def why(failures: Iterable[Failure]) -> str:
    return "; ".join(f"{one.label}: {one.text}" for one in failures)


def fly_task(arguments: Json, tell: Tell) -> Json:
    started_s = time.process_time()
    resolved = Flight(**arguments).load()
    world, swarm = prepare_inline(resolved)
    loop, delivered = Loop(world, swarm, None, 0.0), Counter[int]()
    while not world.is_over:
        for event in loop.tick():
            if event["kind"] in ("delivery", "order_delivered"):
                delivered.update(event["drones"])
    row = figures(summary := loop.finish("finished"))
    if resolved.scenario.dispatch:
        row["by_drone"] = {"id": world.ids, "delivered": [delivered[one] for one in world.ids]}
    elif (mean_s := flight_time_of_all_s(summary, world.end_s)) is not None:
        row |= {"flight_time_of_all_s": mean_s, "by_drone": _flights_by_drone(world)}
        row["p95_flight_time_s"] = float(np.percentile(row["by_drone"]["time_s"], 95))
    if resolved.orders and summary["orders"]["drawn"]:
        ages_s = summary["sim_time_s"] - resolved.orders.times_s
        row["orders_past_deadline"] = int((ages_s > row["orders_deadline_s"]).sum())
    return row | {"cpu_s": time.process_time() - started_s}


def _flights_by_drone(world: Simulation) -> Json:
    """Of all but those that had no goal, and stayed where they were."""
    arrived, missions = world.arrived, world.missions
    is_counted = missions.has_goal | ~arrived
    times_s = np.where(arrived, missions.flights[:, 0], world.end_s)
    return {
        "id": list(itertools.compress(world.ids, is_counted)),
        "arrived": arrived[is_counted].astype(int).tolist(),
        "time_s": times_s[is_counted].round(3).tolist(),
    }


def warm_up(arguments: Json, tell: Tell) -> Json:
    """A short, crowded flight, which calls the kernels that most flights call."""
    fly_unrecorded(Flight("logistics", {"duration": 1.0}, 8).load())
    return {}
