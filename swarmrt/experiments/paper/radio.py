"""Twenty drones cross on an ever worse radio, with our protocol and with the paper's."""

import statistics
from pathlib import Path

from swarmrt.experiments.estimates import NOTHING, column, show_least, total
from swarmrt.experiments.flights import Flight
from swarmrt.experiments.paper.part import Measured, Part, Scale, grouped
from swarmrt.experiments.pool import Json
from swarmrt.experiments.tables import markdown

_PROTOCOLS = {"ours": "announce", "bare": "bare"}
# Once the radio is useless the sensor keeps drones apart, so the last rows weaken that too.
_EXTREME: dict[str, Json] = {
    **{f"{ms} ms delay": {"radio.delay": ms / 1000} for ms in (500, 1000, 2000)},
    **{f"{share}% loss": {"radio.loss": share / 100} for share in (90, 100)},
    "300 ms delay, 50% loss": {"radio.delay": 0.3, "radio.loss": 0.5},
    "2 to 4 s delay": {"radio.delay": 2, "radio.jitter": 2},
    "2 s delay, 1 m sensor": {"radio.delay": 2, "sensor.range": 1},
    "100% loss, forward camera": {"radio.loss": 1, "sensor.kind": "depth"},
}
_SETTINGS: dict[str, Json] = {
    "perfect": {},
    **{f"{ms} ms delay": {"radio.delay": ms / 1000} for ms in (50, 100, 200, 300)},
    **{f"{share}% loss": {"radio.loss": share / 100} for share in (10, 30, 50)},
    **_EXTREME,
}


def radio(scale: Scale) -> Part:
    cases = [
        scale.case(
            {"radio": name, "protocol": label},
            Flight("cross-20", _SETTINGS[name] | {"planner.protocol": protocol}),
            20 if name in _EXTREME else 100,
        )
        for name in scale.pick(list(_SETTINGS), ["perfect", "300 ms delay"])
        for label, protocol in _PROTOCOLS.items()
    ]
    return Part("Twenty drones cross on a bad radio", cases, _present, must_be_safe=False)


def _present(measured: list[Measured], _: Path) -> str:
    """The cost is our flight time over that of the bare protocol on the same radio."""
    table = []
    for name, pair in grouped(measured, "radio").items():
        cells, times_s = {"radio": name}, []
        for labels, rows in pair:
            flown_s = column(rows, "mean_flight_time_s")
            times_s.append(statistics.fmean(flown_s) if flown_s else None)
            found = {
                "collided": f"{sum(row['collisions'] > 0 for row in rows)}/{len(rows)}",
                "arrived": f"{total(rows, 'arrived')}/{total(rows, 'drones')}",
                "closest (m)": show_least(column(rows, "min_separation_m")),
                "time (s)": f"{times_s[-1]:.2f}" if flown_s else NOTHING,
            }
            cells |= {f"{labels['protocol']}: {what}": cell for what, cell in found.items()}
        ours_s, bare_s = times_s
        table.append(
            cells | {"cost": f"{ours_s / bare_s - 1:+.0%}" if ours_s and bare_s else NOTHING}
        )
    return markdown(table)
