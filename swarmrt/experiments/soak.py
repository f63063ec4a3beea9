"""Flies deliveries in rounds, each on a new map."""

import secrets
import sys
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path

from swarmrt.errors import InputError
from swarmrt.experiments.begun import check_begun
from swarmrt.experiments.deliveries import delivery_cells, plot_deliveries
from swarmrt.experiments.estimates import total
from swarmrt.experiments.evidence import (
    expectation_paragraphs,
    fault_paragraphs,
    suite_of,
    verdict_table,
    write_faults,
)
from swarmrt.experiments.flights import Flight, read_overrides
from swarmrt.experiments.inputs import INPUTS, Inputs, moved
from swarmrt.experiments.journal import Journal, open_journal
from swarmrt.experiments.plots import figure
from swarmrt.experiments.pool import Cluster, Json, Task, Workers
from swarmrt.experiments.recordings import RECORDINGS, check_room, prune
from swarmrt.experiments.report import Report
from swarmrt.experiments.rounds import with_faults
from swarmrt.experiments.service import compare_service, has_orders, service_cells
from swarmrt.experiments.tables import literal, markdown, planner_failures, scalars, write_csv
from swarmrt.experiments.usage import SETTLES_IN_S, by_role, usage_cells
from swarmrt.files import write_whole
from swarmrt.results.junit import check_junit, unfinished, write_junit
from swarmrt.runtime.checkpoint import saved_state
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.limits import check_connections, check_processes
from swarmrt.runtime.processes.linux import require_linux
from swarmrt.scenario.write import format_toml

LIVE = "live.md"
CHECKPOINTS, ROUNDS = "checkpoints", "rounds"


def round_of(
    scenario: str,
    duration_s: float,
    overrides: list[str] | None,
    drones: int | None,
    allow_code: bool,
) -> Flight:
    keys = {"duration": duration_s} | read_overrides(overrides)
    return Flight(scenario, keys, drones, 1, allow_code)


def soak(
    base: Flight,
    seeds: range,
    how: RunOptions,
    jobs: Workers,
    out: Path | None,
    faults: int = 0,
    junit: Path | None = None,
) -> Report:
    first = replace(base, seed=seeds[0])
    _check(first, how, jobs)
    check_junit(junit)
    definition = {
        "scenario": base.source,
        "--engine": how.engine,
        "--set and --duration": list(base.overrides.items()),
        "--drones": base.drones,
        "--first-seed": seeds[0],
    } | ({"--faults": faults} if faults else {})
    definition |= {"--clock": how.clock} if how.clock != RunOptions.clock else {}
    inputs = Inputs(isinstance(jobs, Cluster))
    inputs.add(first, first.prepare(how.engine, how.clock))
    with open_journal("soak", Path(base.source).stem, definition, inputs, out) as journal:
        rounds = enumerate(journal.kept(base).over(seeds), 1)
        flights = {f"round {number}": one for number, one in rounds}
        progress = _Progress(journal, flights, how, bool(inputs.code_key), junit)
        begun = _begun(journal, flights) if isinstance(jobs, int) else []
        tasks = {
            key: Task("round", progress.arguments(flight) | {"faults": faults})
            for key, flight in flights.items()
        }
        for key in begun if journal.is_outdated else ():
            if not journal.has_copies:
                check_begun(journal, first, flights[key])
            tasks[key].arguments["was_begun_by_other_code"] = True
        try:
            progress.write_junit()
            progress.check_room()
            # Hosts that failed one round would keep each of the others waiting too.
            journal.complete(
                tasks, jobs, "rounds", progress.end_round, progress.show, begun, bool(how.listen)
            )
        finally:
            (journal.folder / LIVE).unlink(missing_ok=True)
        return progress.report()


def _begun(journal: Journal, flights: dict[str, Flight]) -> list[str]:
    """The unfinished rounds that have a checkpoint."""
    files = {key: _checkpoint(journal, one) for key, one in flights.items()}
    return [
        key
        for key, file in files.items()
        if key not in journal.results and file.exists() and saved_state(file)
    ]


def _checkpoint(journal: Journal, flight: Flight) -> Path:
    return journal.folder / CHECKPOINTS / f"seed-{flight.seed}.sqlite"


def _check(first: Flight, how: RunOptions, jobs: Workers) -> None:
    resolved = first.load()
    if resolved.scenario.dispatch is None:
        raise InputError(
            f"{first.source}: a soak needs a [dispatch] section to hand out goals; "
            "`swarmrt sweep` repeats other scenarios"
        )
    if how.watchers and jobs != 1:
        raise InputError("--metrics: it shows one round at a time, on this machine")
    if how.engine == "inline":
        if how.speed is not None:
            raise InputError("--speed: inline rounds always fly as fast as they can")
        return
    if not isinstance(jobs, int):
        return
    if jobs > 1:
        raise InputError("--jobs: rounds on real processes fly one at a time; try --engine inline")
    require_linux()
    check_connections(len(resolved.ids))
    if not how.listen:
        check_processes(len(resolved.ids))


class _Progress:
    """Keeps the terminal, the live file and the report up to date."""

    def __init__(
        self,
        journal: Journal,
        flights: dict[str, Flight],
        how: RunOptions,
        has_code: bool,
        junit: Path | None,
    ) -> None:
        self._has_code, self._junit = has_code, junit
        self._journal, self._flights, self._how = journal, flights, how
        self._folder, self._attempt = journal.folder, secrets.token_hex(3)
        self._live: dict[str, str] = {}
        scenario = next(iter(flights.values())).load().scenario
        self._name, self._duration_s = scenario.name, scenario.duration or 0.0

    def arguments(self, flight: Flight) -> Json:
        checkpoint, how = _checkpoint(self._journal, flight), self._how
        common = asdict(flight) | {"checkpoint": str(checkpoint), "options": asdict(how)}
        if how.engine == "inline":  # its seed repeats it, so it needs no recording
            return common
        # A new name each time: the processes of a killed soak may still be writing.
        folder = self._folder / RECORDINGS / f"seed-{flight.seed}-{self._attempt}"
        return common | {"folder": str(folder)}

    def show(self, key: str, news: Json) -> None:
        if "note" in news:
            print(f"{key}: {news['note']}", file=sys.stderr, flush=True)
            return
        if key not in self._live:
            self.check_room()
        state = (
            f"{key} at {news['time_s']:.0f} of {self._duration_s:.0f} s: "
            f"{news['deliveries']} deliveries, {news['collisions']} collisions"
        )
        loads = (_brief(role, rows) for role, rows in by_role(news["processes"]).items())
        print(f"{state}; {', '.join(loads)}", file=sys.stderr, flush=True)
        table = [{"process": row["process"]} | usage_cells([row]) for row in news["processes"]]
        self._live[key] = f"{state}\n\n{markdown(table)}\n"
        self._write_live()

    def end_round(self, key: str, result: Json) -> str:
        self._live.pop(key, None)
        self._write_live()
        prune(self._folder / RECORDINGS, self._journal.results.values())
        self.report()
        self.check_room()
        cells = ", ".join(f"{name} {value}" for name, value in _cells([result]).items())
        return (
            f"{key} done: {cells}"
            if result["success"]
            else f"{key} failed ({result['why']}): {cells}"
        )

    def check_room(self) -> None:
        if self._flights.keys() - self._journal.results.keys():
            check_room(self._folder / RECORDINGS)

    def write_junit(self) -> None:
        """A round without a result is an error, so a soak that is killed never passes."""
        journal, suites = self._journal, []
        for key, flight in self._flights.items() if self._junit else ():
            name, why = f"{self._name}, {key} (seed {flight.seed})", journal.errors.get(key)
            result = journal.results.get(key)
            suites.append(
                suite_of(name, result)
                if result
                else unfinished(name, why or "not flown to its end")
            )
        if self._junit:
            write_junit(self._junit, suites)

    def report(self) -> Report:
        self.write_junit()
        results = self._journal.results
        done = {key: results[key] for key in self._flights if key in results}
        rounds = list(done.values())
        if not rounds:
            return Report.save(self._journal, "No round has finished.", False)
        for one in rounds:
            if "orders_csv" in one:
                _write_once(self._folder / f"orders-seed-{one['seed']}.csv", one["orders_csv"])
        rows = [
            scalars(one | {"orders_csv": []}) | {"command": self._command(self._flights[key], one)}
            for key, one in done.items()
        ]
        write_csv(self._folder / "results.csv", rows)
        loads = [{"seed": one["seed"]} | row for one in rounds for row in one["processes"]]
        write_csv(self._folder / "processes.csv", loads)
        numbered = {at: done[key] for at, key in enumerate(self._flights, 1) if key in done}
        write_faults(numbered, self._folder)
        if has_orders(rounds):
            picture = compare_service(
                [({"seed": one["seed"]}, [one]) for one in rounds], self._folder
            )
        else:
            plot_deliveries(rounds, self._folder / "deliveries.png")
            picture = "![Delivery times](deliveries.png)"
        _plot_memory(rounds, self._folder / "memory.png")
        table = [{"seed": one["seed"]} | _cells([one]) for one in rounds]
        table.append({"seed": "all"} | _cells(rounds))
        usage = [{"process": role} | usage_cells(group) for role, group in by_role(loads).items()]
        paragraphs = (
            f"{len(rounds)} of {len(self._flights)} rounds on the {self._how.engine} engine.",
            verdict_table(numbered),
            *(remark for key, one in done.items() for remark in _remarks(key, one)),
            *expectation_paragraphs(numbered),
            markdown(table) + planner_failures([({}, rounds)]),
            picture,
            *fault_paragraphs(numbered),
            f"The worst process of each kind. Growth counts from {SETTLES_IN_S:g} s into a round, "
            f"or from the middle of one under {2 * SETTLES_IN_S:g} s. CPU is per simulated second.",
            markdown(usage) if usage else "The rounds were too short to measure.",
            "![Memory](memory.png)",
        )
        return Report.save(
            self._journal, "\n\n".join(paragraphs), all(one["success"] for one in rounds)
        )

    def _write_live(self) -> None:
        write_whole(self._folder / LIVE, "\n".join(self._live.values()))

    def _command(self, flight: Flight, result: Json) -> str:
        how = self._how
        command = self._repeat(flight, result).command(how.engine)
        if how.listen:  # in a container, only the way from its working folder is the user's too
            command = command.replace(f"{Path.cwd() / 'runs'}/", "runs/")
        return command if how.clock == RunOptions.clock else f"{command} --clock {how.clock}"

    def _repeat(self, flight: Flight, result: Json) -> Flight:
        """Drawn faults are too many for a command line, so they get a scenario file."""
        if not result.get("drawn_faults"):
            return flight
        file = self._folder.absolute() / ROUNDS / f"seed-{flight.seed}.toml"
        if not file.exists():
            keys = with_faults(flight, result["drawn_faults"]).scenario.model_dump(
                exclude_none=True
            )
            keys = moved(keys, str(self._journal.inputs_folder), f"../{INPUTS}")
            _write_once(file, format_toml(keys))
        return Flight(str(file), seed=flight.seed, allow_code=self._has_code)


def _write_once(path: Path, text: str) -> None:
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        write_whole(path, text, replace=False)


def _remarks(key: str, result: Json) -> Iterator[str]:
    if not result["success"] and result.get("recording"):
        yield f"{key.capitalize()} failed. Its recording is {literal(result['recording'])}."
    if result.get("versions"):
        yield f"{key.capitalize()} was flown by two versions of swarmrt: an earlier one began it."


def _cells(rounds: list[Json]) -> Json:
    if not has_orders(rounds):
        return delivery_cells(rounds)
    counts = {name: total(rounds, name) for name in ("collisions", "resumes")}
    return service_cells(rounds) | counts


def _brief(role: str, rows: list[Json]) -> str:
    who = f"{len(rows)} {role}s up to" if len(rows) > 1 else role
    pss_mb, cpu = (max(row[name] for row in rows) for name in ("pss_mb", "cpu"))
    return f"{who} {pss_mb:.0f} MB {cpu:.1%}"


def _plot_memory(rounds: list[Json], path: Path) -> None:
    with figure(path, 1) as (panel,):
        colours: dict[str, str] = {}
        for one in rounds:
            for role in by_role(one["processes"]):
                points = [point for point in one["history"] if role in point["heap_mb"]]
                label = None if role in colours else role
                panel.plot(
                    [point["time_s"] / 60 for point in points],
                    [point["heap_mb"][role] for point in points],
                    color=colours.setdefault(role, f"C{len(colours)}"),
                    label=label,
                )
        panel.set(xlabel="simulated minutes", ylabel="heap (MB)", title="Memory in each round")
        panel.set_ylim(0, 1.1 * panel.get_ylim()[1])
