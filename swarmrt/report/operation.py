"""The report's picture of a delivery operation."""

import base64
import csv
import io
from typing import TYPE_CHECKING

import numpy as np

from swarmrt.kernels.compiled import Array
from swarmrt.results.folder import ORDERS
from swarmrt.results.reader import RunFolder
from swarmrt.text import printable_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PADS = 16


def operation_section(run: RunFolder) -> str:
    """HTML; nothing for a run without orders."""
    if not (run.summary and "orders" in run.summary and (run.path / ORDERS).is_file()):
        return ""
    from matplotlib.figure import Figure

    orders = run.summary["orders"]
    drawing = Figure(figsize=(13, 7), layout="constrained")
    times, flow, queue, drones, pads, charge = drawing.subplots(2, 3).ravel()
    ordered_s, picked_up_s, delivered_s = _moments(run)
    _plot_times(times, picked_up_s - ordered_s, delivered_s - ordered_s, orders["deadline_s"])
    for label, moments_s in (("ordered", ordered_s), ("delivered", delivered_s)):
        moments_s = np.sort(moments_s[~np.isnan(moments_s)])
        flow.step(moments_s / 60, np.arange(1, len(moments_s) + 1), where="post", label=label)
    flow.set(
        title=f"Throughput: {orders['per_hour']:.0f} an hour", xlabel="minutes", ylabel="orders"
    )
    times_s, waiting, mean, least = np.reshape(orders["history"], (-1, 4)).T
    queue.plot(times_s / 60, waiting)
    queue.set(title="Orders not yet picked up", xlabel="minutes", ylim=(0, None))
    for label, name in (("with an order", "drones_busy"), ("in the air", "drones_airborne")):
        drones.plot(run.recording.ids, 100 * np.array(orders[name]), "o", label=label)
    drones.set(title="Use of drones", xlabel="drone", ylabel="% of the time", ylim=(0, 105))
    busiest = sorted(orders["pads_busy"].items(), key=lambda one: one[1])[-_MOST_PADS:]
    pads.barh(range(len(busiest)), [100 * share for _, share in busiest])
    names = [printable_line(name)[:24] for name, _ in busiest]
    pads.set_yticks(range(len(busiest)), names, parse_math=False, fontsize="small")
    pads.set(title="Use of pads", xlabel="% of the time", xlim=(0, 100))
    for label, shares in (("mean", mean), ("lowest", least)):
        charge.plot(times_s / 60, 100 * shares, label=label)
    charge.set(title="Charge", xlabel="minutes", ylabel="%", ylim=(0, 105))
    for panel in (times, flow, drones, charge):
        panel.legend(fontsize="small")
    image = io.BytesIO()
    drawing.savefig(image, format="png", dpi=100)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return (
        f'<section id="operation" class="card"><h2>Operation</h2><img src="{source}" '
        'alt="Delivery times, throughput, use of drones and pads, and charge"></section>'
    )


def _moments(run: RunFolder) -> Array:
    with (run.path / ORDERS).open(encoding="utf-8", newline="") as file:
        names = ("ordered_s", "picked_up_s", "delivered_s")
        rows = [[float(row[name] or "nan") for name in names] for row in csv.DictReader(file)]
    return np.reshape(rows, (-1, 3)).T


def _plot_times(panel: "Axes", waited_s: Array, took_s: Array, deadline_s: float) -> None:
    for label, seconds in (("picked up", waited_s), ("delivered", took_s)):
        known = np.sort(seconds[~np.isnan(seconds)])
        panel.step(known, 100 * np.arange(1, len(known) + 1) / max(len(seconds), 1), label=label)
    panel.axvline(deadline_s, color="grey", linestyle="--", label="deadline")
    panel.set(title="Waiting and delivery times", xlabel="seconds after the order")
    panel.set(ylabel="% of orders", ylim=(0, 105), xlim=(0, None))
