"""Flies seeded random fault schedules, and shrinks those that fail."""

import math
import random
import shlex
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import tomli_w

from swarmrt.errors import InputError
from swarmrt.experiments.arenas import draw_arena
from swarmrt.experiments.envelope import ENVELOPE, draw_faults, until_s
from swarmrt.experiments.estimates import column, show_least, show_share, total
from swarmrt.experiments.flights import Flight, figures, span_s
from swarmrt.experiments.inputs import INPUTS, Inputs, moved
from swarmrt.experiments.journal import open_journal
from swarmrt.experiments.pool import Cluster, Json, Task, Tell, Workers
from swarmrt.experiments.report import Report
from swarmrt.experiments.shrink import shrink
from swarmrt.experiments.tables import markdown, write_csv
from swarmrt.experiments.verdict import CHECKS, examine
from swarmrt.files import write_whole
from swarmrt.results.outcome import Cause, outcome_of
from swarmrt.results.summary import Summary
from swarmrt.runtime.launch import library_for
from swarmrt.scenario.expectations import check_engine
from swarmrt.scenario.resolve import Resolved, resolve
from swarmrt.scenario.spacing import check_room
from swarmrt.user_code import forget_code

FAILURES = "failures"
_LISTED_AT_MOST = 20
# This share of the arenas is flown with no fault.
_CALM_SHARE = 0.2
# An arena that would be refused, as it may be with the user's keys, is drawn again.
_MOST_DRAWS = 100


@dataclass(frozen=True)
class Schedule:
    source: str | None  # without one, a random arena
    overrides: Json
    seed: int
    allow_code: bool = False

    def keys(self) -> Json:
        """The scenario with its faults. After they end, it leaves the drones their whole time."""
        rng = self._rng()
        calm = self.calm(rng)
        scenario = calm.scenario
        keys = scenario.model_dump(exclude_none=True, exclude_defaults=True)
        for fault in keys.get("faults", []):
            fault.setdefault("at", 0.0)
        is_calm = self.source is None and rng.random() < _CALM_SHARE
        flown = scenario.model_copy(update={"duration": span_s(calm)})
        faults = [] if is_calm else draw_faults(flown, rng)
        ends_s = [one["at"] if until_s(one) == math.inf else until_s(one) for one in faults]
        duration_s = keys["duration"] + math.ceil(max(ends_s, default=0))
        return keys | {"faults": keys.get("faults", []) + faults, "duration": duration_s}

    @property
    def flight(self) -> Flight:
        return Flight(self.source or "", self.overrides, None, self.seed, self.allow_code)

    def _rng(self) -> random.Random:
        return random.Random(f"chaos {self.seed}")

    def calm(self, rng: random.Random | None = None) -> Resolved:
        """The scenario before any fault is drawn."""
        if self.source is not None:
            return self.flight.load()
        rng = rng or self._rng()
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "arena.toml")
            refusals: Counter[str] = Counter()
            for _ in range(_MOST_DRAWS):
                file.write_text(tomli_w.dumps(draw_arena(rng, self.overrides)), encoding="utf-8")
                try:
                    resolved = Flight(str(file), self.overrides, seed=self.seed).load()
                    check_room(resolved)
                    return resolved
                except InputError as error:
                    refusals[str(error).replace(str(file), "--set")] += 1
            raise InputError(refusals.most_common(1)[0][0])


def chaos_task(arguments: Json, tell: Tell) -> Json:
    started_s, wants_shrinking = time.process_time(), arguments.pop("shrink")
    inputs = arguments.pop("inputs")
    keys = Schedule(**arguments).keys()
    resolved = resolve(keys)
    failed, detail, summary, causes = examine(resolved)
    result = figures(summary) | {
        "cpu_s": time.process_time() - started_s,
        "unsafe_plans": summary["unsafe_plans"],
        "collision_cause": " ".join(summary["collision_causes"]),
        "scenario_name": resolved.scenario.name,
        **resolved.scenario.vehicle.model_dump(include={"radius", "max_speed", "max_accel"}),
        "sensor": resolved.scenario.sensor.kind,
        "bodies": resolved.scenario.sensor.bodies,
        "downwash": resolved.scenario.vehicle.downwash,
        "faults": " ".join(fault["kind"] for fault in keys["faults"]),
        "failed": failed,
        "detail": detail,
        "nobody_left": int(Cause.NOBODY_LEFT in causes),
    }
    # `swarmrt run` does not excuse a drone whose goal is taken.
    del result["success"], result["why"]
    if failed and wants_shrinking:
        # A service level is for the whole fleet on its site, so there only the faults shrink.
        fixed = {name: keys[name] for name in ("drones", "world") if failed == "expect"}
        if not fixed:
            keys.pop("expect", None)

        def fails_alike(smaller: Json) -> bool:
            if smaller | fixed != smaller:
                return False
            forget_code()
            verdict = examine(resolve(smaller))
            is_alike = (verdict.failed, verdict.causes) == (failed, causes)
            return is_alike and (not fixed or _missed(verdict.summary) == _missed(summary))

        keys = shrink(keys, fails_alike)
        forget_code()
        detail = examine(resolve(keys)).detail
    if failed:
        description = f"Chaos schedule {keys.get('seed', 1)} fails on {failed}: {detail}"
        keys = moved(keys, inputs.removesuffix("/"), f"../{INPUTS}")
        result["scenario"] = tomli_w.dumps(keys | {"description": description})
    return result


def _missed(summary: Summary) -> list[str]:
    return [one.name for one in outcome_of(summary).expectations if not one.is_met]


def chaos(base: Schedule, seeds: range, shrinks: bool, jobs: Workers, out: Path | None) -> Report:
    first = replace(base, seed=seeds[0]).calm()
    check_engine(first.scenario, "inline")
    library_for(first)
    definition = {
        "scenario": base.source,
        "--set": list(base.overrides.items()),
        "--first-seed": seeds[0],
        "--shrink": shrinks,
    }
    inputs = Inputs(isinstance(jobs, Cluster))
    inputs.add(base.flight, first)
    with open_journal("chaos", Path(base.source or "").stem, definition, inputs, out) as journal:
        kept = journal.kept(base.flight)
        common = {"source": kept.source or None, "overrides": kept.overrides, "shrink": shrinks}
        common |= {"allow_code": base.allow_code, "inputs": f"{journal.inputs_folder}/"}
        tasks = {f"schedule {seed}": Task("chaos", common | {"seed": seed}) for seed in seeds}

        def announce(key: str, result: Json) -> str | None:
            if not result["failed"]:
                return None
            file = _save_failure(journal.folder, result)
            return f"{key} fails on {result['failed']}: {result['detail']}; see {file}"

        try:
            journal.complete(tasks, jobs, "schedules", announce)
        finally:
            results = [journal.results[key] for key in tasks if key in journal.results]
            rows = [
                {key: one[key] for key in one if key != "scenario"}
                | {"command": _command(kept, one["seed"])}
                for one in results
            ]
            write_csv(journal.folder / "results.csv", rows)
        failures = [result for result in results if result["failed"]]
        text = markdown(_by_kind(results))
        if failures:
            text += "\n\n" + _list_failures(journal.folder, failures, bool(inputs.code_key))
        return Report.save(journal, text, not failures)


def _command(flight: Flight, seed: int) -> str:
    return flight.words("chaos", "--first-seed", str(seed), "--schedules", "1", "--no-shrink")


def _save_failure(folder: Path, result: Json) -> Path:
    file: Path = folder / FAILURES / f"{result['seed']}-{result['failed']}.toml"
    if not file.exists():  # the user may have edited it since
        file.parent.mkdir(exist_ok=True)
        write_whole(file, result["scenario"], replace=False)
    return file


def _by_kind(results: list[Json]) -> list[Json]:
    groups = {kind: [one for one in results if kind in one["faults"].split()] for kind in ENVELOPE}
    calm = [one for one in results if not one["faults"]]
    return [
        {
            "schedules with": kind,
            "passed (95% CI)": _show_passed(group),
            **{f"failed {name}": sum(one["failed"] == name for one in group) for name in CHECKS},
            "nobody left": total(group, "nobody_left"),
            "closest (m)": show_least(column(group, "min_separation_m")),
            "to obstacles (m)": show_least(column(group, "min_clearance_m")),
        }
        for kind, group in (groups | {"no fault": calm, "all": results}).items()
        if group or kind == "all"
    ]


def _show_passed(results: list[Json]) -> str:
    """A schedule that removed every drone has shown nothing about arrival."""
    judged = [one for one in results if not one.get("nobody_left")]
    return show_share(sum(not one["failed"] for one in judged), len(judged))


def _list_failures(folder: Path, failures: list[Json], has_code: bool) -> str:
    files = [_save_failure(folder, result) for result in failures]
    lines = [
        f"    swarmrt run {shlex.quote(str(file))} --engine inline{' --allow-code' * has_code}"
        for file in files[:_LISTED_AT_MOST]
    ]
    more = f"\n\nThe other {len(files) - len(lines)} are beside them." * (len(files) > len(lines))
    return f"{len(files)} failed. To fly them again:\n\n" + "\n".join(lines) + more
