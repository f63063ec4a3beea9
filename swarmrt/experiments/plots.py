"""What the experiments' plots have in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarmrt.experiments.estimates import Estimate
from swarmrt.experiments.pool import Json
from swarmrt.experiments.tables import name_setting
from swarmrt.files import whole_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@contextmanager
def figure(path: Path, panels: int, share_y: bool = False) -> Iterator[list["Axes"]]:
    """Panels side by side, saved as a PNG at the end of the block."""
    # Slow to import, and workers never draw.
    from matplotlib import ticker
    from matplotlib.figure import Figure

    from swarmrt.exports.plotting import plotting

    with plotting():
        drawing = Figure(figsize=(max(4.6 * panels, 6.5), 3.8), layout="constrained")
        axes = list(drawing.subplots(1, panels, squeeze=False, sharey=share_y)[0])
        for panel in axes:
            panel.grid(alpha=0.3)
            panel.set_axisbelow(True)
        yield axes
        for panel in axes:
            if panel.get_legend_handles_labels()[0]:
                panel.legend(fontsize="small")
            for axis in (panel.xaxis, panel.yaxis):
                if axis.get_scale() == "log":  # whose own labels are formulas
                    axis.set_major_formatter("{x:,.12g}")
                    axis.set_minor_formatter(ticker.NullFormatter())
        with whole_file(path) as file:
            drawing.savefig(file, format="png", dpi=110)


def as_lines(
    settings: list[tuple[Json, list[Json]]],
) -> tuple[str, dict[str, dict[Any, list[Json]]]]:
    """The key to plot along, and for each setting of the other keys, the rows at each value."""
    keys = settings[0][0] if settings else {}
    along = "drones" if "drones" in keys else next(iter(keys), "")
    lines: dict[str, dict[Any, list[Json]]] = {}
    for labels, rows in settings:
        others = name_setting({key: one for key, one in labels.items() if key != along})
        lines.setdefault(others, {})[labels.get(along, "all")] = rows
    return along, lines


def plot_estimates(
    panel: "Axes",
    places: Sequence[float | str],
    estimates: Sequence[Estimate],
    label: str | None = None,
    scale: float = 1.0,
) -> None:
    """A line through the values, with their intervals as whiskers."""
    below = [scale * max(one.value - one.low, 0.0) for one in estimates]
    above = [scale * max(one.high - one.value, 0.0) for one in estimates]
    values = [scale * one.value for one in estimates]
    panel.errorbar(places, values, [below, above], marker="o", capsize=3, label=label)
