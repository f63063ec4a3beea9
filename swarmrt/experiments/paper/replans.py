"""The time of a whole replan, by library and by swarm size."""

from pathlib import Path

from swarmrt.experiments.estimates import column, mean, show_mean
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.paper.flown import swarm_flights, swarm_name
from swarmrt.experiments.paper.part import Measured, Part, Scale, grouped, image
from swarmrt.experiments.plots import figure, plot_estimates
from swarmrt.experiments.tables import markdown


def replans(scale: Scale) -> Part:
    cases = [
        scale.case(
            {"scenario": "swap-8", "paths": paths, "drones": 8, "trees": 0},
            Flight("swap-8", {"library.paths": paths}),
            10,
        )
        for paths in scale.pick((37, 61, 109, 181), (181,))
    ]
    cases += [
        scale.case({"scenario": flight.source, "paths": 181} | labels, flight, 3)
        for labels, flight in swarm_flights(scale)
    ]
    return Part("Replan time", cases, _present)


def _present(measured: list[Measured], path: Path) -> str:
    with figure(path, 2, share_y=True) as panels:
        for panel, (name, cases) in zip(panels, grouped(measured, "scenario").items(), strict=True):
            places = [
                swarm_name(labels) if labels["trees"] else f"{labels['paths']} paths"
                for labels, _ in cases
            ]
            for statistic in ("mean", "p99"):
                times = [mean(column(rows, f"replan_{statistic}_ms")) for _, rows in cases]
                plot_estimates(panel, places, times, statistic)
            panel.set_title(name)
        panels[0].set(ylabel="replan (ms), with 95% CI", ylim=(0, None))
    table = [
        labels
        | {
            f"{statistic} (ms)": show_mean(column(rows, f"replan_{statistic}_ms"), 3)
            for statistic in ("mean", "p50", "p99")
        }
        for labels, rows in measured
    ]
    return markdown(table) + image(path, "Replan time")
