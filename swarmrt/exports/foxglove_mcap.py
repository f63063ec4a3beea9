"""A run as MCAP with Foxglove's well-known schemas, which its 3D panel draws as they are."""

import heapq
import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
from mcap.writer import Writer

from swarmrt.exports import style
from swarmrt.extras import require
from swarmrt.kernels.compiled import Array
from swarmrt.results.reader import RunFolder

fox = require("foxglove.messages", "foxglove")

_WORLD = "world"
_MAX_PATH_SAMPLES = 200_000
_LEVELS = {"collision": "Error", "unreachable": "Warning", "assumption_broken": "Warning"}
_Entry = tuple[float, str, Any]  # time, topic, message


def write_mcap(run: RunFolder, file: BinaryIO) -> None:
    # The SDK's own writer takes every channel in the process, and only a path to write to.
    writer = Writer(file)
    writer.start(library="swarmrt")
    schemas: dict[str, int] = {}
    channels: dict[str, int] = {}
    entries = heapq.merge(_scenery(run), _flight(run), _events(run), key=lambda entry: entry[0])
    for time_s, topic, message in entries:
        if topic not in channels:
            schema = message.get_schema()
            if schema.name not in schemas:
                schemas[schema.name] = writer.register_schema(schema.name, "protobuf", schema.data)
            channels[topic] = writer.register_channel(topic, "protobuf", schemas[schema.name])
        at_ns = round(time_s * 1e9)
        writer.add_message(channels[topic], at_ns, message.encode(), at_ns)
    writer.finish()


def _scenery(run: RunFolder) -> Iterator[_Entry]:
    obstacles, grey = run.resolved.obstacles, _colour(style.OBSTACLE)
    low, high = obstacles.bounds
    cylinders = [
        fox.CylinderPrimitive(
            pose=_pose((x, y, (low[2] + top) / 2)),
            size=_vector((2 * radius, 2 * radius, top - low[2])),
            bottom_scale=1.0,
            top_scale=1.0,
            color=grey,
        )
        for x, y, radius, top in obstacles.cylinders.tolist()
    ]
    boxes = [_cube(box[:3], 2 * box[3:], grey) for box in obstacles.boxes]
    room = _cube((low + high) / 2, high - low, _colour(style.TEXT, alpha=0.04))
    solid = _entity("obstacles", cylinders=cylinders, cubes=boxes)
    yield 0.0, "/obstacles", fox.SceneUpdate(entities=[solid])
    yield 0.0, "/bounds", fox.SceneUpdate(entities=[_entity("bounds", cubes=[room])])
    if len(obstacles.points):
        yield 0.0, "/map", _cloud(obstacles.points, run.resolved.origin)

    body = _ball((0, 0, 0), run.resolved.scenario.vehicle.radius, _colour(style.TEXT))
    drones = [
        _entity(f"drone_{one}", frame=f"drone_{one}", frame_locked=True, spheres=[body])
        for one in run.recording.ids
    ]
    yield 0.0, "/drones", fox.SceneUpdate(entities=drones)
    yield 0.0, "/paths", fox.SceneUpdate(entities=list(_paths(run)))


def _paths(run: RunFolder) -> Iterator[Any]:
    tracks = run.tracks(_MAX_PATH_SAMPLES)
    colours = style.speed_colours(tracks.speeds / run.resolved.scenario.vehicle.max_speed)
    colours = np.concatenate([colours[:1], colours])
    for drone, drone_id in enumerate(run.recording.ids):
        line = fox.LinePrimitive(
            type=fox.LinePrimitiveLineType.LineStrip,
            pose=_pose((0, 0, 0)),
            thickness=2.0,
            scale_invariant=True,
            points=[fox.Point3(x=x, y=y, z=z) for x, y, z in tracks.positions[:, drone].tolist()],
            colors=[fox.Color(r=r, g=g, b=b, a=1.0) for r, g, b in colours[:, drone].tolist()],
        )
        yield _entity(f"path_{drone_id}", lines=[line])


def _flight(run: RunFolder) -> Iterator[_Entry]:
    frames = [f"drone_{one}" for one in run.recording.ids]
    for time_s, positions, yaws in run.recording.poses():
        stamp = _stamp(time_s)
        places = [_vector(place) for place in positions.tolist()]
        turns = [_turn(yaw) for yaw in yaws.tolist()]
        transforms = [
            fox.FrameTransform(
                timestamp=stamp,
                parent_frame_id=_WORLD,
                child_frame_id=frame,
                translation=place,
                rotation=turn,
            )
            for frame, place, turn in zip(frames, places, turns, strict=True)
        ]
        yield time_s, "/tf", fox.FrameTransforms(transforms=transforms)
        poses = [
            fox.Pose(position=place, orientation=turn)
            for place, turn in zip(places, turns, strict=True)
        ]
        yield time_s, "/poses", fox.PosesInFrame(timestamp=stamp, frame_id=_WORLD, poses=poses)
        if run.mover_spans:
            balls = [_ball(row[:3], row[6], _colour(style.MOVER)) for row in run.movers_at(time_s)]
            movers = _entity("moving_obstacles", time_s, spheres=balls)
            yield time_s, "/moving_obstacles", fox.SceneUpdate(entities=[movers])


def _events(run: RunFolder) -> Iterator[_Entry]:
    for event in run.recording.events():
        time_s, kind = event.pop("t"), event.pop("kind")
        level = getattr(fox.LogLevel, _LEVELS.get(kind, "Info"))
        text = f"{kind} {json.dumps(event)}"
        yield (
            time_s,
            "/events",
            fox.Log(timestamp=_stamp(time_s), level=level, name=kind, message=text),
        )


def _cloud(points: Array, origin: Array) -> Any:
    single = fox.PackedElementFieldNumericType.Float32
    return fox.PointCloud(
        timestamp=_stamp(0.0),
        frame_id=_WORLD,
        pose=_pose(origin),
        point_stride=12,
        fields=[
            fox.PackedElementField(name=name, offset=4 * column, type=single)
            for column, name in enumerate("xyz")
        ],
        data=(points - origin).astype("<f4").tobytes(),
    )


def _entity(name: str, time_s: float = 0.0, frame: str = _WORLD, **parts: Any) -> Any:
    return fox.SceneEntity(timestamp=_stamp(time_s), frame_id=frame, id=name, **parts)


def _cube(centre: Array, size: Array, colour: Any) -> Any:
    return fox.CubePrimitive(pose=_pose(centre), size=_vector(size), color=colour)


def _ball(centre: Sequence[float], radius: float, colour: Any) -> Any:
    return fox.SpherePrimitive(pose=_pose(centre), size=_vector([2 * radius] * 3), color=colour)


def _pose(place: Sequence[float] | Array) -> Any:
    return fox.Pose(position=_vector(place), orientation=_turn(0.0))


def _vector(values: Sequence[float] | Array) -> Any:
    return fox.Vector3(x=values[0], y=values[1], z=values[2])


def _turn(yaw: float) -> Any:
    return fox.Quaternion(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def _colour(colour: str, alpha: float = 1.0) -> Any:
    red, green, blue = (value / 255 for value in style.rgb(colour))
    return fox.Color(r=red, g=green, b=blue, a=alpha)


def _stamp(time_s: float) -> Any:
    return fox.Timestamp(*divmod(round(time_s * 1e9), 10**9))
