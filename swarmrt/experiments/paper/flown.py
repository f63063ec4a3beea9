"""The paper's flight experiments."""

from pathlib import Path

from swarmrt.experiments.deliveries import delivery_cells, plot_deliveries
from swarmrt.experiments.estimates import column, show_least, total, wilson
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.paper.part import Measured, Part, Scale, grouped, image
from swarmrt.experiments.plots import figure, plot_estimates
from swarmrt.experiments.pool import Json
from swarmrt.experiments.tables import markdown, outcome_cells

_TREES = "world.forest.trees"


def swap(scale: Scale) -> Part:
    ideal = {"vehicle.model": "ideal", "vehicle.max_accel": 6}
    cases = [
        scale.case({"vehicle": "quadrotor, 3 m/s²"}, Flight("swap-8"), 10),
        scale.case({"vehicle": "ideal, 6 m/s²"}, Flight("swap-8", ideal), 10),
    ]
    return Part("Eight drones swap places", cases, _outcomes)


def libraries(scale: Scale) -> Part:
    """The paper has no guidance, so its figure compares with the flights without."""
    cases = [
        scale.case(
            {"guidance": "on" if guided else "off", "paths": paths, "trees": trees},
            Flight(
                "forest-single", {"library.paths": paths, _TREES: trees, "planner.guidance": guided}
            ),
            20 if guided else 100,
        )
        for guided in (False, True)
        for paths in scale.pick((37, 61, 109, 181), (37, 181))
        for trees in scale.pick((100, 150, 200), (100,))
    ]
    return Part("Success by library size and tree count", cases, _present_libraries)


def sensors(scale: Scale) -> Part:
    cases = [
        scale.case({"sensor": kind}, Flight("forest-single", {"sensor.kind": kind}), 100)
        for kind in ("sphere", "lidar", "depth")
    ]
    return Part("One drone in 200 trees, by sensor", cases, _outcomes)


def crossings(scale: Scale) -> Part:
    corners = {"formation.starts": [[-18, -9, 1]] * 2, "formation.goals": [[18, 9, 1]] * 2}
    flights = {
        "forest-single, corner to corner": Flight("forest-single", corners),
        "fast-single": Flight("fast-single"),
        "forest-cross": Flight("forest-cross"),
        "four-vs-four": Flight("four-vs-four"),
    }
    chosen = list(flights.items())[: scale.pick(None, 1)]
    cases = [scale.case({"scenario": name}, flight, 30) for name, flight in chosen]
    return Part("The other flights of the paper", cases, _outcomes)


def swarm_flights(scale: Scale) -> list[tuple[Json, Flight]]:
    sizes = scale.pick([(20, 50), (40, 50), (60, 50), (80, 50), (80, 150)], [(2, 50), (4, 50)])
    return [
        ({"drones": drones, "trees": trees}, Flight("forest-swarm", {_TREES: trees}, drones))
        for drones, trees in sizes
    ]


def swarms(scale: Scale) -> Part:
    cases = [
        scale.case(labels, flight, 30 if labels["trees"] > 50 else 10)
        for labels, flight in swarm_flights(scale)
    ]
    return Part("Success by swarm size", cases, _present_swarms)


def deliveries(scale: Scale) -> Part:
    flight = Flight("logistics", {"duration": scale.pick(300, 10)})
    return Part("Delivery times", [scale.case({}, flight, 11)], _present_deliveries, "round")


def swarm_name(labels: Json) -> str:
    return f"{labels['drones']} drones\n{labels['trees']} trees"


def _outcomes(measured: list[Measured], _: Path) -> str:
    """Replan times are left to the parts that have the machine to themselves."""
    table = []
    for labels, rows in measured:
        cells = labels | outcome_cells(rows)
        del cells["replan (ms)"]
        table.append(cells | {"to obstacles (m)": show_least(column(rows, "min_clearance_m"))})
    return markdown(table)


def _present_libraries(measured: list[Measured], path: Path) -> str:
    table, by_guidance = [], grouped(measured, "guidance")
    with figure(path, len(by_guidance), share_y=True) as panels:
        for panel, (guidance, cases) in zip(panels, by_guidance.items(), strict=True):
            for number, (paths, line) in enumerate(grouped(cases, "paths").items()):
                trees = [labels["trees"] for labels, _ in line]
                shares = [wilson(total(rows, "success"), len(rows)) for _, rows in line]
                aside = [count + 2 * number - 3 for count in trees]  # so that none hides another
                plot_estimates(panel, aside, shares, f"{paths} paths", 100)
                cells = {
                    f"{labels['trees']} trees": f"{total(rows, 'success')}/{len(rows)}"
                    for labels, rows in line
                }
                collisions = sum(total(rows, "collisions") for _, rows in line)
                table.append(
                    {"guidance": guidance, "paths": paths, **cells, "collisions": collisions}
                )
            panel.set(title=f"Guidance {guidance}", xlabel="trees", xticks=trees, ylim=(-3, 103))
        panels[0].set_ylabel("success (%), with 95% CI")
    return markdown(table) + image(path, "Success by library size")


def _present_swarms(measured: list[Measured], path: Path) -> str:
    with figure(path, 1) as (panel,):
        names = [swarm_name(labels) for labels, _ in measured]
        shares = [100 * total(rows, "arrived") / total(rows, "drones") for _, rows in measured]
        notes = [f"{total(rows, 'collisions')} collisions" for _, rows in measured]
        labels = [f"{share:.2f}%\n{note}" for share, note in zip(shares, notes, strict=True)]
        panel.bar_label(panel.bar(names, shares), labels, fontsize="small")
        panel.set(ylabel="drones that arrived (%)", ylim=(0, 115))
    return _outcomes(measured, path) + image(path, "Success by swarm size")


def _present_deliveries(measured: list[Measured], path: Path) -> str:
    rounds = measured[0].rows
    plot_deliveries(rounds, path)
    table = markdown([{"rounds": len(rounds)} | delivery_cells(rounds)])
    return table + image(path, "Delivery times")
