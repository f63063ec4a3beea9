"""Flies deliveries in rounds, each on a new map."""

import secrets
import shutil
import sys
from dataclasses import asdict, replace
from pathlib import Path

from swarmrt.errors import InputError
from swarmrt.experiments.deliveries import delivery_cells, plot_deliveries
from swarmrt.experiments.estimates import total
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.journal import Journal, open_journal
from swarmrt.experiments.plots import figure
from swarmrt.experiments.pool import Json, Task, Workers
from swarmrt.experiments.report import Report
from swarmrt.experiments.rounds import settled_s
from swarmrt.experiments.service import compare_service, has_orders, service_cells
from swarmrt.experiments.tables import markdown, scalars, write_csv, write_file
from swarmrt.experiments.usage import by_role, usage_cells
from swarmrt.runtime.options import RunOptions
from swarmrt.runtime.processes.limits import check_connections, check_processes
from swarmrt.runtime.processes.linux import require_linux

LIVE = "live.md"
RECORDINGS, CHECKPOINTS = "recordings", "checkpoints"
# Besides the latest round's, the recordings of this many rounds that went wrong are kept.
KEPT_FAILURES = 3


def soak(
    base: Flight, seeds: range, how: RunOptions, jobs: Workers, out: Path | None, faults: int = 0
) -> Report:
    first = replace(base, seed=seeds[0])
    _check(first, how, jobs)
    definition = {
        "scenario": base.source,
        "--engine": how.engine,
        "--set and --duration": list(base.overrides.items()),
        "--drones": base.drones,
        "--first-seed": seeds[0],
        "scenario contents": first.prepare(),
    } | ({"--faults": faults} if faults else {})
    with open_journal("soak", Path(base.source).stem, definition, out) as journal:
        flights = {f"round {number}": one for number, one in enumerate(base.over(seeds), 1)}
        progress = _Progress(journal, flights, how.engine)
        tasks = {
            key: Task("round", progress.arguments(flight, how) | {"faults": faults})
            for key, flight in flights.items()
        }
        try:
            journal.complete(tasks, jobs, "rounds", progress.end_round, progress.show)
        finally:
            (journal.folder / LIVE).unlink(missing_ok=True)
        return progress.report()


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
    check_processes(len(resolved.ids))


class _Progress:
    """Keeps the terminal, the live file and the report up to date."""

    def __init__(self, journal: Journal, flights: dict[str, Flight], engine: str) -> None:
        self._journal, self._flights, self._engine = journal, flights, engine
        self._folder, self._attempt = journal.folder, secrets.token_hex(3)
        self._live: dict[str, str] = {}
        self._duration_s = next(iter(flights.values())).load().scenario.duration or 0.0

    def arguments(self, flight: Flight, how: RunOptions) -> Json:
        checkpoint = self._folder / CHECKPOINTS / f"seed-{flight.seed}.sqlite"
        common = asdict(flight) | {"checkpoint": str(checkpoint), "watchers": how.watchers}
        if how.engine == "inline":  # its seed repeats it, so it needs no recording
            return common
        # A new name each time: the processes of a killed soak may still be writing.
        folder = self._folder / RECORDINGS / f"seed-{flight.seed}-{self._attempt}"
        return common | {"folder": str(folder), "speed": how.speed}

    def show(self, key: str, news: Json) -> None:
        if "note" in news:
            print(f"{key}: {news['note']}", file=sys.stderr, flush=True)
            return
        if key not in self._live:
            self._prune(flying=self._flights[key].seed)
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
        self._prune(flying=None)
        self.report()
        if "orders_csv" in result:
            write_file(self._folder / f"orders-seed-{result['seed']}.csv", result["orders_csv"])
        cells = _cells([result])
        return f"{key} done: " + ", ".join(f"{name} {value}" for name, value in cells.items())

    def report(self) -> Report:
        results = self._journal.results
        done = {key: results[key] for key in self._flights if key in results}
        rounds = list(done.values())
        if not rounds:
            return Report.save(self._journal, "No round has finished.", False)
        rows = [
            scalars(one | {"orders_csv": []})
            | {"command": self._flights[key].command(self._engine)}
            for key, one in done.items()
        ]
        write_csv(self._folder / "results.csv", rows)
        loads = [{"seed": one["seed"]} | row for one in rounds for row in one["processes"]]
        write_csv(self._folder / "processes.csv", loads)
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
            f"{len(rounds)} of {len(self._flights)} rounds on the {self._engine} engine.",
            markdown(table),
            picture,
            "The worst process of each kind. Growth counts from "
            f"{settled_s(self._duration_s):g} s into a round, and CPU is per simulated second.",
            markdown(usage) if usage else "The rounds were too short to measure.",
            "![Memory](memory.png)",
        )
        return Report.save(
            self._journal, "\n\n".join(paragraphs), all(one["success"] for one in rounds)
        )

    def _write_live(self) -> None:
        write_file(self._folder / LIVE, "\n".join(self._live.values()))

    def _prune(self, flying: int | None) -> None:
        """Keep the recordings of the latest round, the first few failures, and one under way."""
        rounds = list(self._journal.results.values())
        failures = [one for one in rounds if not one["success"]][:KEPT_FAILURES]
        kept = {one["recording"] for one in [*failures, *rounds[-1:]]}
        broken = [self._flights[key].seed for key in self._journal.errors][:KEPT_FAILURES]
        kept |= {f"seed-{seed}-{self._attempt}" for seed in [*broken, flying]}
        for folder in (self._folder / RECORDINGS).glob("seed-*-??????"):
            if folder.name not in kept:
                shutil.rmtree(folder, ignore_errors=True)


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
