"""A sweep's tables and plots."""

import math
from collections.abc import Callable
from pathlib import Path

from swarmrt.experiments.by_drone import report_drones
from swarmrt.experiments.estimates import Estimate, column, mean, total, wilson
from swarmrt.experiments.flight_times import mean_times_s, p95_s, time_cells, time_note
from swarmrt.experiments.plots import as_lines, figure, plot_estimates
from swarmrt.experiments.pool import Json
from swarmrt.experiments.service import compare_service, has_orders, service_cells
from swarmrt.experiments.tables import markdown, outcome_cells, planner_cells, planner_failures

PLOT = "sweep.png"
Measure = Callable[[list[Json]], Estimate | None]
_MOST_IN_A_LEGEND = 10  # the colours then repeat


def report_sweep(flown: list[tuple[Json, list[Json]]], folder: Path) -> str:
    """Takes each setting's labels and rows. Returns Markdown, which links the plots."""
    rows = [row for _, own in flown for row in own]
    cells_of = _operation_cells if has_orders(rows) else _flight_cells
    table = markdown([labels | cells_of(own) | planner_cells(own) for labels, own in flown])
    paragraphs = [table + time_note(rows) + planner_failures(flown)]
    if has_orders(rows):
        paragraphs.append(compare_service(flown, folder))
    if rows:
        _plot([(labels, own) for labels, own in flown if own], _measures(rows), folder / PLOT)
        paragraphs += [f"![The figures of each setting]({PLOT})", report_drones(flown, folder)]
    return "\n\n".join(paragraphs)


def _flight_cells(rows: list[Json]) -> Json:
    return outcome_cells(rows, time_cells(rows))


def _operation_cells(rows: list[Json]) -> Json:
    cells, safety = outcome_cells(rows), ("success (95% CI)", "collisions", "closest (m)")
    return {name: cells[name] for name in safety} | service_cells(rows)


def _measures(rows: list[Json]) -> dict[str, Measure]:
    """What to plot, by its title. Stored flights may lack some."""
    measures: dict[str, Measure] = {
        "Runs that passed (%)": lambda own: Estimate(
            *(100 * one for one in wilson(total(own, "success"), len(own)))
        ),
        "Mean flight time (s)": lambda own: _mean(mean_times_s(own)),
        "p95 of flight times (s)": lambda own: _mean(list(filter(None, [p95_s(own)]))),
        "Orders delivered an hour": lambda own: _mean(column(own, "orders_per_hour")),
        "Deliveries a flight": lambda own: _mean(column(own, "deliveries_completed")),
        "A run's p95 of delivery times (s)": lambda own: _mean(
            column(own, "orders_p95_s") + column(own, "deliveries_p95_s")
        ),
    }
    return {title: measure for title, measure in measures.items() if measure(rows)}


def _mean(values: list[float]) -> Estimate | None:
    return mean(values) if values else None


def _plot(flown: list[tuple[Json, list[Json]]], measures: dict[str, Measure], path: Path) -> None:
    along, lines = as_lines(flown)
    are_numbers = not any(isinstance(place, str) for line in lines.values() for place in line)
    nothing = Estimate(math.nan, math.nan, math.nan)
    with figure(path, len(measures)) as panels:
        for panel, (title, measure) in zip(panels, measures.items(), strict=True):
            has_legend = panel is panels[0] and len(lines) <= _MOST_IN_A_LEGEND
            for others, line in lines.items():
                places = sorted(line) if are_numbers else list(line)
                plot_estimates(
                    panel,
                    places if are_numbers else list(map(str, places)),
                    [measure(line[place]) or nothing for place in places],
                    others if has_legend else None,
                )
            panel.set(title=title, xlabel=along, ylim=(0, 1.1 * panel.get_ylim()[1]))
            if along == "drones":
                panel.locator_params("x", integer=True)
        panels[0].set(ylim=(-3, 103), ylabel="whiskers: 95% CI")
