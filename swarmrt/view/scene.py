"""The live view's scene and panel. Only the viewer's own process imports this."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import viser

from swarmrt.exports import style
from swarmrt.kernels.compiled import Array
from swarmrt.results.verdict import Verdict
from swarmrt.results.wording import counted
from swarmrt.scenario.resolve import Resolved
from swarmrt.view import shapes
from swarmrt.view.feed import NOBODY, Snapshot
from swarmrt.view.insight import Options

_MAX_MAP_POINTS = 300_000
# Sizes are for a sensor of this range, and grow with it.
_USUAL_RANGE_M = 5.0
_FOLLOW_FROM_M = np.array([-2.0, -5.0, 9.0])
_SAFE, _CLOUD, _PLAN = "#51cf66", "#e9b83a", style.SPEED_COLOURS[-1]
_WHITE = "#ffffff"
_NO_LINES = np.empty((0, 2, 3), np.float32)


class PrivateServer(viser.ViserServer):  # type: ignore[misc]
    def __init__(self, host: str, port: int) -> None:
        super().__init__(host, port, label="swarmrt", verbose=False)

    def request_share_url(self, verbose: bool = True) -> None:
        """viser would open a public tunnel for any page that asked it to."""


class Scene:
    def __init__(self, server: Any, resolved: Resolved) -> None:
        self._server, self._resolved, self._stage = server, resolved, server.scene
        self._index_of = {str(drone_id): index for index, drone_id in enumerate(resolved.ids)}
        # By browser: the drone that its camera was last moved to, and where that was.
        self._followed: dict[int, tuple[int, Array]] = {}
        self._scale = resolved.settings.sensor_range_m / _USUAL_RANGE_M
        self._add_panel()
        self._add_scenery()

        starts = resolved.local_starts.astype(np.float32)
        radius_m, is_crowd = resolved.scenario.vehicle.radius, len(starts) > 100
        self._drones = self._solids("drones", shapes.ball(), starts, radius_m, _WHITE)
        self._drones.on_click(lambda event: self._select(event.instance_index))
        # From afar a drone is smaller than a pixel, but a line keeps its width on the screen.
        self._dots = self._lines("dots", _WHITE, 3.0 if is_crowd else 5.0)
        self._plans = self._lines("plans", _PLAN, 1.0 if is_crowd else 1.5)
        self._goals = self._lines("goals", style.SPEED_COLOURS[3], 1.5)
        self._own_plan = self._lines("selected/plan", _WHITE, 4.0)
        self._safe = self._lines("selected/safe", _SAFE, 1.3)
        self._blocked = self._lines("selected/blocked", style.DANGER, 1.0)
        self._cloud = self._points("selected/cloud", np.empty((0, 3)), _CLOUD, 0.05 * self._scale)
        self._movers: list[Any] = []
        self._clock = ""

    @property
    def selected(self) -> int:
        return self._index_of.get(self._choice.value.strip(), NOBODY)

    def show(self, snapshot: Snapshot, plans: Array) -> None:
        """`plans` (N, K, 3) is what lies ahead of each drone."""
        positions, watched = snapshot.positions, snapshot.watched
        own = [] if watched == NOBODY else [watched]
        colours = np.where(snapshot.is_down[:, None], _linear(style.DANGER), _linear(_WHITE))
        self._drones.batched_positions = positions
        self._drones.batched_colors = colours
        self._dots.points = np.stack([positions, positions + np.float32(1e-3)], axis=1)
        self._plans.points = shapes.segments(plans[:, :: 1 if len(plans) <= 100 else 3])
        self._own_plan.points = shapes.segments(plans[own])
        goals = snapshot.goals if len(positions) <= 100 else snapshot.goals[own]
        cross = 0.12 * self._scale * np.stack([-np.eye(3), np.eye(3)], axis=1, dtype=np.float32)
        self._goals.points = (goals[:, None, None] + cross).reshape(-1, 2, 3)
        self._show_movers(snapshot.movers)
        self._follow(watched if self._follows.value else NOBODY, positions)
        self._clock = f"t = {max(snapshot.time_s, 0):.1f} s"
        self._status.content = _paragraph(f"{self._clock}<br>{snapshot.standing}")

    def show_options(self, options: Options | None) -> None:
        cloud, safe, blocked = options or Options(np.empty((0, 3)), _NO_LINES, _NO_LINES)
        self._cloud.points = np.ascontiguousarray(cloud, np.float32)
        self._safe.points, self._blocked.points = shapes.segments(safe), shapes.segments(blocked)
        keys = (
            (_WHITE, "its plan"),
            (_SAFE, counted(len(safe), "safe primitive")),
            (style.DANGER, f"{len(blocked)} blocked, drawn up to the block"),
            (_CLOUD, f"{counted(len(cloud), 'point')} in its cloud"),
        )
        legend = "<br>".join(f'<b style="color:{colour}">●</b> {text}' for colour, text in keys)
        hint = "Click a drone, or type its id, to see what it sees."
        if self.selected != NOBODY:
            hint = "Waiting for it to wake."
        self._legend.content = _paragraph(legend if options else hint)

    def show_end(self, verdict: Verdict | None, folder: Path) -> None:
        """A run that was killed leaves no verdict."""
        if verdict:
            lines = [self._clock, f"<b>{verdict.word}</b>: {escape(verdict.headline)}"]
            lines += [escape(f"{name}: {text}") for name, text in verdict.troubles]
            ending = (
                f"<b>The flight is over.</b> Its run folder is {escape(style.label(str(folder)))}"
            )
            self._status.content = _paragraph("<br>".join([*lines, ending]))
        else:
            self._status.content += _paragraph("<b>The flight was cut off</b>, without a verdict.")
        self._server.flush()

    def _add_panel(self) -> None:
        gui = self._server.gui
        gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        gui.add_html(_paragraph(f"<b>{escape(self._resolved.scenario.name)}</b>"))
        self._status = gui.add_html(_paragraph("Waiting for the flight"))
        self._choice = gui.add_text("Drone id", "")
        self._follows = gui.add_checkbox("Follow it", True)
        self._legend = gui.add_html("")

    def _add_scenery(self) -> None:
        obstacles, stage, camera = (
            self._resolved.local_obstacles,
            self._stage,
            self._server.initial_camera,
        )
        low, high = obstacles.bounds
        middle, size = (low + high) / 2, high - low
        camera.look_at, camera.fov = middle, np.radians(45)
        camera.position = middle + np.linalg.norm(size) * np.array([-0.15, -0.6, 0.65])
        camera.near, camera.far = 0.1, max(1000.0, 20 * size.max())
        stage.set_background_image(np.full((2, 2, 3), style.rgb(style.BACKGROUND), np.uint8), "png")
        stage.configure_environment_map(None)
        stage.add_light_ambient("/light", intensity=2.0)
        cell_m = 10.0 ** np.floor(np.log10(size[:2].max() / 6))
        stage.add_grid(
            "/floor", *size[:2], position=(*middle[:2], low[2]), shadow_opacity=0.0,
            cell_size=cell_m, section_size=5 * cell_m, fade_distance=1e5,
            cell_color=(44, 56, 74), section_color=(58, 72, 92),
        )  # fmt: skip
        self._lines("bounds", "#3a4759", 1.0).points = shapes.box_edges(low, high).astype("f4")
        x, y, radius, top = obstacles.cylinders.T
        if len(x):
            centres = np.column_stack([x, y, (low[2] + top) / 2])
            halves = np.column_stack([radius, radius, (top - low[2]) / 2])
            sides = 16 if len(x) <= 500 else 6
            self._solids("cylinders", shapes.cylinder(sides), centres, halves, style.OBSTACLE)
        if len(boxes := obstacles.boxes):
            self._solids("boxes", shapes.CORNERS, boxes[:, :3], boxes[:, 3:], style.OBSTACLE)
        if len(obstacles.points):
            points = style.thinned(obstacles.points, _MAX_MAP_POINTS)
            self._points("map", points, style.OBSTACLE, 0.06)

    def _select(self, drone: int | None) -> None:
        if drone is not None:
            self._choice.value = str(self._resolved.ids[drone])

    def _follow(self, drone: int, positions: Array) -> None:
        """Cameras move with the drone, and keep the angle that their users gave them."""
        before, self._followed = self._followed, {}
        for number, client in self._server.get_clients().items() if drone != NOBODY else ():
            place = positions[drone].astype(float)
            last_drone, last_place = before.get(number, (NOBODY, place))
            if last_drone == drone:
                client.camera.position = client.camera.position + place - last_place
            else:
                client.camera.position = place + _FOLLOW_FROM_M * self._scale
                client.camera.look_at = place
            self._followed[number] = drone, place

    def _show_movers(self, movers: Array) -> None:
        while len(self._movers) > len(movers):
            self._movers.pop().remove()
        for number in range(len(self._movers), len(movers)):
            colour = style.rgb(style.MOVER)
            self._movers.append(self._stage.add_icosphere(f"/movers/{number}", 1.0, colour))
        for ball, mover in zip(self._movers, movers, strict=True):
            ball.position, ball.scale = mover[:3], float(mover[6])

    def _solids(
        self, name: str, shape: Array, centres: Array, halves: Array | float, colour: str
    ) -> Any:
        return self._stage.add_batched_meshes_simple(
            f"/{name}", *shapes.hull(shape), np.tile([1.0, 0, 0, 0], (len(centres), 1)), centres,
            batched_scales=np.broadcast_to(halves, centres.shape),
            batched_colors=np.tile(_linear(colour), (len(centres), 1)),
            lod="off", flat_shading=True, cast_shadow=False, receive_shadow=False,
        )  # fmt: skip

    def _lines(self, name: str, colour: str, pixels: float) -> Any:
        return self._stage.add_line_segments(
            f"/{name}", _NO_LINES, style.rgb(colour), thickness=pixels, thickness_units="screen"
        )

    def _points(self, name: str, points: Array, colour: str, size_m: float) -> Any:
        return self._stage.add_point_cloud(
            f"/{name}", points, style.rgb(colour), point_size=size_m, precision="float32",
            point_shape="circle",
        )  # fmt: skip


def _linear(colour: str) -> Array:
    """Batched meshes take their colours without gamma."""
    return np.asarray(255 * (np.array(style.rgb(colour)) / 255) ** 2.2, np.uint8)


def _paragraph(html: str) -> str:
    look = "padding:2px 12px 8px;font-size:13px;overflow-wrap:anywhere"
    return f'<div style="{look}">{html}</div>'
