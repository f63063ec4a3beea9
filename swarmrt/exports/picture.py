"""Pictures of a scenario or a flight, from above and from the side."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from PIL import Image

from swarmrt.exports import style
from swarmrt.exports.output import MAKER, whole_file
from swarmrt.exports.plotting import plotting
from swarmrt.kernels.compiled import Array
from swarmrt.results.reader import RunFolder, Tracks
from swarmrt.scenario.geometry import Obstacles
from swarmrt.scenario.resolve import Resolved

_MAX_SEGMENTS = 120_000
_SHADES, _SEGMENTS_PER_LAYER = 64, 5000
_MAX_POINTS = 150_000
_MAX_MARKED_COLLISIONS = 1000
_GIF_FRAMES = 100
_GIF_FRAME_MS = 80
_WIDTH_IN = 7.0
_THEME = {
    "figure.facecolor": style.BACKGROUND,
    "axes.facecolor": "#171f2b",
    "axes.edgecolor": "#3a4759",
    "axes.labelcolor": style.TEXT,
    "text.color": style.TEXT,
    "xtick.color": "#8896a9",
    "ytick.color": "#8896a9",
    "font.size": 9,
}


def draw_scenario(resolved: Resolved, output: Path) -> None:
    """Write a PNG of the obstacles, the map, and each drone's start and goals."""
    with whole_file(output) as file, _sheet(resolved, dpi=150) as sheet:
        routes = [np.array([one.start, *one.waypoints]) for one in resolved.scenario.drones]
        for axes, columns in sheet.views:
            lines = [route[:, columns] for route in routes]
            colour = style.SPEED_COLOURS[-1]
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=0.6, alpha=0.4))
        sheet.add_legend()
        sheet.save(file, "png")


def write_still(run: RunFolder, file: BinaryIO, format: str) -> None:
    """The whole flight, coloured by speed, as png or svg."""
    with _sheet(run.resolved, dpi=150, partial=run.partial) as sheet:
        sheet.add_paths(run.tracks(_MAX_SEGMENTS))
        for start_s, end_s, fault in run.mover_spans:
            since_s = np.array([start_s, run.end_s if end_s is None else end_s]) - fault["at"]
            ends = fault["start"] + np.outer(since_s, fault["velocity"])
            for axes, columns in sheet.views:
                axes.plot(*ends[:, columns].T, "--", color=style.MOVER, label="moving obstacle")
        crashes = (one["position"] for one in run.recording.events() if one["kind"] == "collision")
        if places := list(islice(crashes, _MAX_MARKED_COLLISIONS)):
            sheet.mark(np.array(places), "collision", "X", style.DANGER, size=60)
        sheet.add_legend()
        sheet.add_speed_scale()
        sheet.save(file, format)


def write_gif(run: RunFolder, file: BinaryIO) -> None:
    """The flight in at most 100 frames, whatever its length."""
    tracks = run.tracks(_MAX_SEGMENTS)
    shown = np.unique(np.linspace(0, len(tracks.times_s) - 1, _GIF_FRAMES).astype(int)).tolist()
    with _sheet(run.resolved, dpi=90, partial=run.partial) as sheet:
        sheet.add_legend()
        sheet.add_speed_scale()
        sheet.canvas.draw()  # type: ignore[no-untyped-call]
        frames = []
        for before, now in zip([0, *shown], shown, strict=False):
            # Paths stay on the canvas, so each frame draws only what is new.
            recent = Tracks(tracks.times_s[before : now + 1], tracks.positions[before : now + 1])
            sheet.stamp(sheet.add_paths(recent))
            with sheet.for_one_frame():
                time_s = float(tracks.times_s[now])
                sheet.stamp(sheet.add_bodies(tracks.positions[now], run.movers_at(time_s), time_s))
                frames.append(sheet.image())
    # One palette for all frames keeps the colours from flickering.
    palette = frames[-1].quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in frames)
    durations_ms = [_GIF_FRAME_MS] * len(rest) + [1500]
    first.info["comment"] = f"{MAKER}\n{sheet.caveat}".strip()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations_ms, loop=0)


@contextmanager
def _sheet(resolved: Resolved, dpi: int, partial: str | None = None) -> Iterator["_Sheet"]:
    with plotting(_THEME):
        yield _Sheet(resolved, dpi, partial)


class _Sheet:
    """The two views of a world, with its obstacles, starts and goals drawn."""

    def __init__(self, resolved: Resolved, dpi: int, partial: str | None) -> None:
        self._scenario = scenario = resolved.scenario
        low, high = resolved.obstacles.bounds
        width_m, depth_m, height_m = (high - low).tolist()
        plan_in = min(max(_WIDTH_IN * depth_m / width_m, 1.5), _WIDTH_IN)
        side_in = min(max(_WIDTH_IN * height_m / width_m, 0.8), 2.0)
        size_in = (_WIDTH_IN + 1.5, plan_in + side_in + 1.4)
        self.figure = Figure(size_in, dpi, layout="constrained")
        self.canvas = FigureCanvasAgg(self.figure)
        plan, side = self.figure.subplots(2, height_ratios=[plan_in, side_in], sharex=True)
        self.views: list[tuple[Axes, list[int]]] = [(plan, [0, 1]), (side, [0, 2])]
        plan.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), ylabel="y (m)")
        plan.set_aspect("equal", adjustable="box")
        side.set(ylim=(low[2], high[2]), xlabel="x (m)", ylabel="z (m)")
        for axes in (plan, side):
            axes.ticklabel_format(useOffset=False, style="plain")
        # The side view is as wide as the plan above it, whatever shape the world has.
        side.set_box_aspect(side_in / plan_in * depth_m / width_m)
        count = len(scenario.drones)
        name = style.label(" ".join(scenario.name.split()))[:50]
        plan.set_title(f"{name}: {count:,} drone{'s' * (count > 1)}", loc="left", fontsize=11)
        self.caveat = f"PARTIAL: {partial}" if partial else ""
        if partial:
            self.figure.suptitle(self.caveat, color=style.DANGER, fontsize=10, wrap=True)
        self._dot = 22.0 if count <= 100 else 3.0
        _draw_obstacles(plan, side, resolved.obstacles)
        self.mark(np.array([one.start for one in scenario.drones]), "start", ".", style.TEXT)
        if goals := [goal for one in scenario.drones for goal in one.waypoints]:
            self.mark(np.array(goals), "goal", "x", style.SPEED_COLOURS[3])

    def mark(
        self, places: Array, label: str, marker: str, colour: str, size: float = 0.0
    ) -> list[Artist]:
        return [
            axes.scatter(
                places[:, across], places[:, up], s=size or self._dot, c=colour, marker=marker,
                label=label, linewidths=0.8 if self._dot > 3 else 0.3, zorder=4,
            )
            for axes, (across, up) in self.views
        ]  # fmt: skip

    def add_paths(self, tracks: Tracks) -> list[Artist]:
        lines, shares = _lines_by_speed(tracks, self._scenario.vehicle.max_speed)
        colours = style.speed_colours(shares)
        width = 1.3 if self._dot > 3 and tracks.times_s[-1] < 200 else 0.4
        return [
            axes.add_collection(
                LineCollection(
                    [line[:, columns] for line in lines],
                    colors=colours,
                    linewidths=width,
                    capstyle="round",
                ),
                autolim=False,
            )
            for axes, columns in self.views
        ]

    def add_bodies(self, drones: Array, movers: Array, time_s: float) -> list[Artist]:
        plan = self.views[0][0]
        balls = [
            _add_discs(axes, movers[:, columns], movers[:, 6], style.MOVER)
            for axes, columns in self.views
        ]
        clock = plan.text(0.99, 0.99, f"t = {time_s:.1f} s", ha="right", va="top")
        clock.set_transform(plan.transAxes)
        return [*balls, *self.mark(drones, "", "o", "white"), clock]

    def add_legend(self) -> None:
        handles, labels = self.views[0][0].get_legend_handles_labels()
        once = dict(zip(labels, handles, strict=True))
        self.figure.legend(
            list(once.values()), list(once), loc="outside lower center", ncols=4, frameon=False
        )

    def add_speed_scale(self) -> None:
        colours = LinearSegmentedColormap.from_list("speed", style.SPEED_COLOURS)
        scale = ScalarMappable(Normalize(0, self._scenario.vehicle.max_speed), colours)
        beside = [axes for axes, _ in self.views]
        self.figure.colorbar(scale, ax=beside, label="speed (m/s)", shrink=0.5, aspect=30, pad=0.02)

    def save(self, file: BinaryIO, format: str) -> None:
        about = {"Creator": MAKER, "Description": self.caveat or None, "Date": None}
        self.figure.savefig(file, format=format, metadata=about)

    def stamp(self, artists: list[Artist]) -> None:
        """Paint artists onto the drawn canvas, and forget them."""
        for artist in artists:
            self.figure.draw_artist(artist)
            artist.remove()

    @contextmanager
    def for_one_frame(self) -> Iterator[None]:
        saved = self.canvas.copy_from_bbox(self.figure.bbox)  # type: ignore[no-untyped-call]
        yield
        self.canvas.restore_region(saved)  # type: ignore[no-untyped-call]

    def image(self) -> Image.Image:
        pixels = self.canvas.buffer_rgba()  # type: ignore[no-untyped-call]
        return Image.fromarray(np.asarray(pixels)).convert("RGB")


def _lines_by_speed(tracks: Tracks, max_speed: float) -> tuple[list[Array], Array]:
    """Broken lines (K, 3), and the share of the top speed on each. Later ones lie on top.

    A line costs far more to draw than a segment of one, so segments of one shade share a line.
    """
    before, after = tracks.positions[:-1], tracks.positions[1:]
    segments = np.stack([before, after, np.full_like(after, np.nan)], axis=2).reshape(-1, 3, 3)
    shades = np.rint(np.minimum(tracks.speeds.ravel() / max_speed, 1) * (_SHADES - 1)).astype(int)
    keys = np.arange(len(shades)) // _SEGMENTS_PER_LAYER * _SHADES + shades
    found = np.unique(keys)
    return [segments[keys == key].reshape(-1, 3) for key in found], found % _SHADES / (_SHADES - 1)


def _draw_obstacles(plan: Axes, side: Axes, obstacles: Obstacles) -> None:
    cylinders, boxes = obstacles.cylinders, obstacles.boxes
    _add_discs(plan, cylinders[:, :2], cylinders[:, 2], style.OBSTACLE)
    x, _, radius, top = cylinders.T
    floor = np.full_like(top, obstacles.bounds[0, 2])
    low, high = boxes[:, :3] - boxes[:, 3:], boxes[:, :3] + boxes[:, 3:]
    _add_rectangles(plan, low[:, 0], low[:, 1], high[:, 0], high[:, 1], 1.0)
    _add_rectangles(side, low[:, 0], low[:, 2], high[:, 0], high[:, 2], 0.3)
    _add_rectangles(side, x - radius, floor, x + radius, top, 0.3)
    points = style.thinned(obstacles.points, _MAX_POINTS)
    # Higher points are lighter and lie on top, or a map's floor would hide its walls.
    points = points[np.argsort(points[:, 2])]
    shades = LinearSegmentedColormap.from_list("height", ["#232e3e", "#8a9cb5"])
    low_z, high_z = obstacles.bounds[:, 2].tolist()
    x, y, z = points.T
    # An SVG with an element for each point would not open.
    dots: dict[str, Any] = {"linewidths": 0, "rasterized": len(points) > 0}
    plan.scatter(x, y, s=1.5, c=z, cmap=shades, vmin=low_z, vmax=high_z, **dots)
    side.scatter(x, z, s=1.0, c=style.OBSTACLE, alpha=0.2, **dots)


def _add_discs(axes: Axes, centres: Array, radii: Array, colour: str) -> Artist:
    sizes = 2 * radii
    discs = EllipseCollection(
        sizes, sizes, 0, units="x", offsets=centres, offset_transform=axes.transData,
        color=colour, linewidths=0.3,
    )  # fmt: skip
    return axes.add_collection(discs, autolim=False)


def _add_rectangles(
    axes: Axes, left: Array, bottom: Array, right: Array, top: Array, alpha: float
) -> None:
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    shapes = PolyCollection(
        list(corners.transpose(2, 0, 1)), color=style.OBSTACLE, alpha=alpha, linewidths=0.3
    )
    axes.add_collection(shapes, autolim=False)
